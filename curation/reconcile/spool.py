"""Triples in a temporary file, in buckets by their subject, so that two sets are compared a bucket at a time."""

import marshal
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from ...catalog.errors import CatalogError
from ...catalog.store.staging import batches
from .scope import Fact, has_blank

_BUCKETS = 1024
_HELD = 200_000
_STEP = 20_000


class FactSpool:
    """Buckets go by Python's hash, so they agree only between the spools of one process."""

    def __init__(self) -> None:
        with _disk():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._waiting: list[list[Fact]] = [[] for _ in range(_BUCKETS)]
        self._blocks: list[list[tuple[int, int]]] = [[] for _ in range(_BUCKETS)]
        self._held = self.size = 0
        self.has_blank_nodes = False

    def close(self) -> None:
        self._file.close()

    def extend(self, facts: Iterable[Fact], counted: Callable[[int], None] = lambda _: None) -> None:
        for batch in batches(facts, _STEP):
            waiting = self._waiting
            for fact in batch:
                waiting[hash(fact[1]) % _BUCKETS].append(fact)
            self.has_blank_nodes = self.has_blank_nodes or any(map(has_blank, batch))
            self.size += len(batch)
            self._held += len(batch)
            if self._held >= _HELD:
                self._write()
            counted(self.size)

    def _write(self) -> None:
        with _disk():
            place = self._file.seek(0, 2)
            for waiting, blocks in zip(self._waiting, self._blocks, strict=True):
                if waiting:
                    size = self._file.write(zlib.compress(marshal.dumps(waiting), 1))
                    blocks.append((place, size))
                    place += size
                    waiting.clear()
            self._file.flush()
        self._held = 0

    def read(self, buckets: range) -> list[Fact]:
        facts: list[Fact] = []
        with _disk():
            for bucket in buckets:
                for place, size in self._blocks[bucket]:
                    self._file.seek(place)
                    facts += marshal.loads(zlib.decompress(self._file.read(size)))
                facts += self._waiting[bucket]
        return facts


def portions(size: int) -> list[range]:
    """The buckets, in groups that can be held in memory if a spool has so many facts."""
    step = max(1, _BUCKETS * _HELD // 2 // max(size, 1))
    return [range(start, min(start + step, _BUCKETS)) for start in range(0, _BUCKETS, step)]


@contextmanager
def _disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CatalogError(
            f"a temporary file cannot be written: {error.strerror}; set TMPDIR to a larger disk"
        ) from None
