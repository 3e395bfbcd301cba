"""The statements of files, as they were at one moment."""

import math
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path

from ..reasoner.statements.index import Index, MemoryIndex
from ..reasoner.statements.statement import Statement
from ..rewriter.model.terms import Iri
from .entry import Entry
from .formats.options import DEFAULTS, FormatOptions
from .formats.registry import read_file
from .store.sqlite import ScratchSqlite
from .store.store import Store

# Up to this many statements are also kept as objects, which are quicker to look up and take far more memory.
_IN_MEMORY = 50_000


class LoadedFiles:
    """The files are copied into a temporary store, so memory stays bounded and they list and expire like any other."""

    def __init__(self, paths: Sequence[Path], options: FormatOptions = DEFAULTS) -> None:
        self._lasting: list[Statement] | None = []
        self._times: dict[Statement, int] = {}
        # For each predicate, a hash of the statements about it.
        self.sums: dict[Iri | None, int] = {}
        self.store = Store(ScratchSqlite(), max_staleness=math.inf)
        self.store.add(self._entries(paths, options))
        self.index: Index = self.store.index if self._lasting is None else MemoryIndex(self._lasting, self._times)
        self._lasting, self._times = None, {}

    def _entries(self, paths: Sequence[Path], options: FormatOptions) -> Iterator[Entry]:
        for path in paths:
            for entry in read_file(path, None, options):
                for topic in entry.statement.template.topics:
                    self.sums[topic] = hash((self.sums.get(topic), entry))
                if self._lasting is not None:
                    statement, details = entry
                    self._lasting.append(statement)
                    # As in a store, the time that comes last holds.
                    if details.time is not None:
                        self._times[statement] = details.time
                    if len(self._lasting) > _IN_MEMORY or (details.expires, details.suspended) != (None, None):
                        self._lasting = None
                yield entry


def signature(paths: Sequence[Path]) -> Hashable:
    """Differs once a file has been written, replaced or removed, also behind a link."""
    return tuple(map(_signature, paths))


def _signature(path: Path) -> Hashable:
    try:
        status = path.stat()
    except OSError:
        return None
    # A pipe can be read only once.
    return (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns) if path.is_file() else "pipe"
