"""What does not fit into memory, in temporary files."""

import marshal
import tempfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, TypeAlias

from ...catalog.errors import CatalogError
from .parts import BLANK, MAX_DEPTH, Key, code, is_loose
from .scope import Fact

# The code of a subject or `BLANK`, the subject, and an object.
Spooled: TypeAlias = tuple[int, str, str]
_HELD = 200_000
_IN_MEMORY = 1 << 22
# A large place is read back in slices, whose codes differ in only so many bits.
_SLICE_BITS = 10
_SLICED_FROM = 512


class Shelf:
    """Values that `marshal` can write, each with a ticket."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115

    def close(self) -> None:
        with _disk():
            self._file.close()

    def put(self, value: Any) -> tuple[int, int]:
        with _disk():
            return self._file.seek(0, 2), self._file.write(marshal.dumps(value))

    def take(self, ticket: tuple[int, int]) -> Any:
        with _disk():
            self._file.seek(ticket[0])
            return marshal.loads(self._file.read(ticket[1]))


class FactSpool:
    """Triples by their place, to be read back a part at a time."""

    def __init__(self) -> None:
        self._shelf = Shelf()
        self._waiting: dict[Key, list[Spooled]] = defaultdict(list)
        # For each place, by the slice that they are of. `None` is for blocks that may be of any.
        self._blocks: dict[Key, dict[int | None, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        self._written: Counter[Key] = Counter()
        self._held = 0

    def close(self) -> None:
        self._shelf.close()

    def extend(self, facts: Iterable[Fact]) -> None:
        waiting, last, last_code = self._waiting, "", 0
        for graph, subject, predicate, value in facts:
            if subject != last:
                last, last_code = subject, code(subject)
            waiting[graph, predicate].append((BLANK if is_loose(subject, value) else last_code, last, value))
            self._held += 1
            if self._held >= _HELD:
                self._write()

    def _write(self) -> None:
        for key, rows in self._waiting.items():
            self._written[key] += len(rows)
            slices: dict[int | None, list[Spooled]] = defaultdict(list)
            if len(rows) < _SLICED_FROM:
                slices[None] = rows
            else:
                for row in rows:
                    slices[row[0] >> _SLICE_BITS].append(row)
            for number, some in slices.items():
                self._blocks[key][number].append(self._shelf.put(zlib.compress(marshal.dumps(some), 1)))
        self._waiting.clear()
        self._held = 0

    def sizes(self) -> Counter[Key]:
        return self._written + Counter({key: len(rows) for key, rows in self._waiting.items()})

    def parts(self, key: Key, depth: int) -> Callable[[int], list[Spooled]]:
        """Gives the rows in a bucket. If the buckets are asked for in order, each block is read once."""
        unsliced = _by_bucket(self._read(key, [None]) + self._waiting.get(key, []), depth)
        sliced = lru_cache(1)(lambda slices: _by_bucket(self._read(key, slices), depth))
        width = 16 ** (MAX_DEPTH - depth)

        def rows(bucket: int) -> list[Spooled]:
            first, last = (BLANK, BLANK) if bucket == BLANK else (bucket * width, (bucket + 1) * width - 1)
            slices = range(first >> _SLICE_BITS, (last >> _SLICE_BITS) + 1)
            return sliced(slices).get(bucket, []) + unsliced.get(bucket, [])

        return rows

    def _read(self, key: Key, slices: Iterable[int | None]) -> list[Spooled]:
        blocks = self._blocks.get(key, {})
        tickets = (ticket for number in slices for ticket in blocks.get(number, ()))
        return [row for ticket in tickets for row in marshal.loads(zlib.decompress(self._shelf.take(ticket)))]


def _by_bucket(rows: Iterable[Spooled], depth: int) -> dict[int, list[Spooled]]:
    grouped, shift = defaultdict(list), 4 * (MAX_DEPTH - depth)
    # `BLANK` is negative, and so stays as it is.
    for row in rows:
        grouped[row[0] >> shift].append(row)
    return grouped


@contextmanager
def _disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CatalogError(
            f"a temporary file cannot be written: {error.strerror}; set TMPDIR to a larger disk"
        ) from None
