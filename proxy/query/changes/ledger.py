"""What has changed at a source, in order, so that a cache can keep all that a change has not touched.

Whoever keeps something takes a stamp before reading anything for it. It may be used again once a new stamp is taken,
if nothing that it depends on has changed since its own. Whatever cannot be found out counts as a change to everything.
"""

import asyncio
from collections.abc import Hashable, Mapping
from contextlib import suppress
from itertools import takewhile
from typing import NamedTuple

from ....catalog.catalogue import Catalogue
from ....catalog.entry import now
from ....reasoner.statements.differences import NO_DIFFERENCES, KnownDifferences
from ....reasoner.statements.extent import ALL_DATA, ANY, NO_DATA, Extent
from ....reasoner.statements.index import IndexUnavailable
from ....rewriter.model.terms import Iri
from .watch import ChangeWatch

_MAX_PAIRS = 10_000
# A query waits no longer for a remote store to tell what has changed.
_PATIENCE = 1.0


class Touched:
    """The stamp of the last change to each graph and predicate, the latest last."""

    def __init__(self) -> None:
        self._stamps: dict[tuple[str, str], int] = {}

    def add(self, extent: Extent, stamp: int) -> None:
        if len(self._stamps) + len(extent) > _MAX_PAIRS:
            self._stamps, extent = {}, ALL_DATA
        for pair in extent:
            self._stamps.pop(pair, None)
            self._stamps[pair] = stamp

    def since(self, stamp: int) -> Extent:
        return Extent(takewhile(lambda pair: self._stamps[pair] > stamp, reversed(self._stamps)))


class _Mark(NamedTuple):
    """How far the feed, the files and the clock have been followed."""

    position: int
    editions: Mapping[Iri | None, Hashable]
    moment: int


class Ledger:
    """Each worker has its own, on its event loop.

    `verdicts` has all that may change a proof. `answers` leaves out that reconciling has rewritten a statement, since
    what was proved of data that has not changed stays true.
    """

    def __init__(self, catalogue: Catalogue, watch: ChangeWatch) -> None:
        self.verdicts, self.answers = Touched(), Touched()
        self.differences = NO_DIFFERENCES
        self._catalogue, self._watch = catalogue, watch
        self._stamp = 0
        self._version: Hashable = None
        self._mark: _Mark | None = None
        self._turn = asyncio.Lock()

    async def stamp(self) -> int:
        """Take in all that the statements' version and the watch's position stand for at this moment."""
        if self._current() != self._version:
            async with self._turn:
                if (version := self._current()) != self._version:
                    await self._follow()
                    self._version = version
        return self._stamp

    def _current(self) -> Hashable:
        try:
            return self._catalogue.index.version, self._watch.position
        except IndexUnavailable:
            return object()

    async def _follow(self) -> None:
        store, mark = self._watch.store, _Mark(self._watch.position, self._catalogue.editions, now())
        changed, restated, differences = ALL_DATA, NO_DATA, self.differences
        if not (store and store.version.fault):
            with suppress(Exception):
                changed, restated, differences = await self._read(mark)
        self._stamp, self._mark, self.differences = self._stamp + 1, mark, differences
        self.answers.add(changed, self._stamp)
        # A statement may be matched in another graph than it names.
        self.verdicts.add(Extent((ANY, predicate) for _, predicate in changed | restated), self._stamp)

    async def _read(self, mark: _Mark) -> tuple[Extent, Extent, KnownDifferences]:
        if not self._catalogue.blocking:
            return self._changes(mark)
        return await asyncio.wait_for(asyncio.to_thread(self._changes, mark), _PATIENCE)

    def _changes(self, mark: _Mark) -> tuple[Extent, Extent, KnownDifferences]:
        last, differences = self._mark, self._catalogue.index.differences()
        if last is None:
            return ALL_DATA, NO_DATA, differences
        reloaded = {topic for topic, _ in last.editions.items() ^ mark.editions.items()}
        changed, restated = Extent((ANY, topic or ANY) for topic in reloaded), NO_DATA
        for store in filter(None, (self._catalogue.file_store, self._catalogue.store)):
            changed |= store.expiring(*sorted((last.moment, mark.moment)))
        if self._watch.store and mark.position != last.position:
            feed = self._watch.store.feed.changes(last.position)
            changed, restated = changed | feed.data | feed.statements, feed.restated
        return changed | _differing(self.differences, differences), restated, differences


def _differing(old: KnownDifferences, new: KnownDifferences) -> Extent:
    """Through a blank node, a change to one predicate can make a difference of a triple with another."""
    if old.missing is new.missing:
        return NO_DATA
    before, after = ((set(one.missing), one.doubtful, set(one.outdated), set(one.open)) for one in (old, new))
    facts = [fact for one, other in zip(before, after, strict=True) for fact in one ^ other]
    if (set(old.around), old.surrounded) != (set(new.around), new.surrounded):
        facts += [fact for some in (*before, *after) for fact in some if "_" in (fact[1][0], fact[3][0])]
    return Extent((graph, predicate) for graph, _, predicate, _ in facts)
