"""Reading a dump, as a stream or into a store."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

import pyoxigraph as ox

from .archives import LeftOut, Member, Stream, Walk, reading
from .decoding import Warn, log_warning
from .errors import CatalogError
from .syntax.parsing import RdfFile

__all__ = ["Dump", "LeftOut", "Stream", "load_store"]


class Dump:
    """Files, archives, folders and streams that together hold some data.

    `format` is for what is named itself, and for files within whose name shows none. `skipped` has patterns for names.
    Once the quads have been read, `unread` has the files that may hold more. The quads are then only a part.
    """

    def __init__(
        self,
        paths: Sequence[Path | Stream],
        base: str | None = None,
        format: ox.RdfFormat | None = None,
        skipped: Sequence[str] = (),
        warn: Warn = log_warning,
    ) -> None:
        self.paths, self.base, self._format, self._skipped, self._warn = paths, base, format, skipped, warn
        self.unread: list[LeftOut] = []
        self.passed_over: list[LeftOut] = []

    def quads(self, *, keeps_labels: bool = True) -> Iterator[ox.Quad]:
        """Raises `CatalogError` with the file and the cause.

        The first file's blank nodes keep their labels, so that a patch can name them. No two files share one.
        """
        walk = Walk(self._format, self._skipped)
        self.unread, self.passed_over = walk.unread, walk.passed_over
        found = 0
        for found, member in enumerate(walk.members(self.paths), 1):
            with reading(member.name):
                quads = self._of(member, fresh_labels=found > 1 or not keeps_labels)
                if not (first := list(islice(quads, 1))):
                    self._warn(
                        f"{member.name} has no triples. If its export or download failed, the source is not whole."
                    )
                yield from chain(first, quads)
        if self.paths and not found:
            raise CatalogError(self._why_none())
        if others := self.passed_over:
            more = f" and {len(others) - 1:,} more" * (len(others) > 1)
            self._warn(f"Passed over {others[0].file!r}{more}: {others[0].cause}")

    def _of(self, member: Member, *, fresh_labels: bool) -> Iterator[ox.Quad]:
        file = RdfFile(member.name, member.content, member.format, self.base or member.iri, warn=self._warn)
        quads = file.quads(fresh_labels=fresh_labels)
        if member.graph is None:
            return quads
        return (ox.Quad(s, p, o, member.graph if type(graph) is ox.DefaultGraph else graph) for s, p, o, graph in quads)

    def _why_none(self) -> str:
        named = [path.name if isinstance(path, Stream) else str(path) for path in self.paths]
        file, cause = [*self.unread, *self.passed_over, LeftOut(named[0], "it holds no file")][0]
        if file not in named:
            return f"{named[0]}: it holds no file that can be read. {file!r}: {cause}"
        return f"{file}: {cause}"


def load_store(paths: Iterable[Path], warn: Warn = log_warning) -> ox.Store:
    """Raises `CatalogError` with the file and the cause."""
    store, dump = ox.Store(), Dump(list(paths), warn=warn)
    quads = dump.quads(keeps_labels=False)
    while batch := list(islice(quads, 10_000)):
        store.extend(batch)
    for file, cause in dump.unread:
        warn(f"{file!r} was not loaded: {cause}")
    return store
