"""One request's claims, held against what has changed since it began at its own source and at those that it names."""

import asyncio
from collections.abc import Collection, Mapping
from itertools import islice
from typing import NamedTuple

from ....catalog.errors import StoreError
from ....curation.digests import is_digest
from ....reasoner.goals.plan import Plan
from ....reasoner.report import Report
from ....reasoner.statements.extent import ANY, NO_DATA, Extent
from ....reasoner.statements.statement import Statement
from ....reasoner.statements.support import Support
from ....reasoner.verdicts.claims import withdrawn
from ....reasoner.verdicts.dependencies import Dependencies
from ....rewriter.model.errors import Reason
from ....rewriter.model.terms import Iri
from ...federation.peers import named_in
from .watch import SETTLED, ChangeWatch, Unsettled

_MOST_LOOKED_UP = 1000
_CHANGING = "the data that the query reads is changing, or changed while it ran"
_RESTATED = "statements about the data that the query reads changed while it ran"
_UNKNOWN = "the statement store does not answer, so it is not known whether the data is changing"
_LAPSED = "an update has changed triples that a statement of the proof covers"
_UNCHECKED = "no check of the statements has gone through for longer than max_unchecked"


class ChangeDoubt(NamedTuple):
    """With `monotone`, the data may even hold something false."""

    reason: Reason
    detail: str
    monotone: bool = False


class Lookout:
    """`watches` are by SERVICE, where `None` is the source itself. Make it before any statement is read."""

    def __init__(self, watches: Mapping[Iri | None, ChangeWatch]) -> None:
        self._watches = watches
        self._positions = {service: watch.position for service, watch in watches.items()}
        self._has_begun = False

    async def begin(self, text: str) -> None:
        """Start from this moment. Without it, a change that has just ended may count as overlapping the request."""
        if not self._has_begun:
            self._has_begun, watches = True, self._watches
            for service in watches if len(watches) > 1 and "service" in text.lower() else (None,):
                await watches[service].catch_up()
                self._positions[service] = watches[service].position

    async def standing(self, report: Report, plan: Plan) -> Report:
        """What is left of the claims. Call it once the last result that they rest on has arrived."""
        for doubt in await self.doubts(plan, report.support) if report.has_claim else ():
            report = withdrawn(report, doubt.reason, doubt.detail, monotone=doubt.monotone)
        return report

    async def doubts(self, plan: Plan, support: Support) -> list[ChangeDoubt]:
        """The dependencies are worked out only if anything has changed."""
        doubts, needed = [], None
        peers = len(self._watches) > 1 and {service: watch for service, watch in self._watches.items() if service}
        for service in (None, *named_in(plan.query, peers)) if peers else (None,):
            watch = self._watches[service]
            if (unsettled := await watch.since(self._positions[service])) is not SETTLED:
                needed = needed or Dependencies.of(plan, support)
                # A peer's statements have other ids here, so any of them may be among those used.
                used = None if service else needed.statements
                if (read := needed.at(service)) and (doubt := await doubt_of(watch, unsettled, read, used)):
                    doubts.append(doubt)
        return doubts


async def doubt_of(
    watch: ChangeWatch, unsettled: Unsettled, read: Extent, used: Collection[Statement] | None = None
) -> ChangeDoubt | None:
    """About a proof that has `read` this at the watched source, and `used` these statements or any."""
    if read.overlaps(unsettled.data):
        return ChangeDoubt("changing", _CHANGING, unsettled.has_record)
    if unsettled.is_unknown:
        return ChangeDoubt("changing", _UNKNOWN)
    if read.overlaps(unsettled.statements):
        return ChangeDoubt("changing", _RESTATED)
    if lapsed := unsettled.lapsed:
        extents = lapsed.values() if used is None else (lapsed.get(statement.id, NO_DATA) for statement in used)
        # The statement may have been matched in another graph of the query's dataset.
        if any(read.overlaps(Extent((ANY, predicate) for _, predicate in extent)) for extent in extents):
            return ChangeDoubt("uncovered", _LAPSED)
    if unsettled.unchecked and (used is None or await asyncio.to_thread(_is_unchecked, watch, unsettled, used)):
        return ChangeDoubt("uncovered", _UNCHECKED)
    return None


def _is_unchecked(watch: ChangeWatch, unsettled: Unsettled, used: Collection[Statement]) -> bool:
    """Whether a check should have watched one of them. Those of files have no check to wait for."""
    assert watch.store is not None
    try:
        for found in map(watch.store.get, (statement.id for statement in islice(used, _MOST_LOOKED_UP))):
            details = found and found.entry.details
            kind = details and ("digests" if is_digest(details.digest) else details.rule == "reconcile" and "record")
            if kind in unsettled.unchecked:
                return True
    except StoreError:
        return True
    return len(used) > _MOST_LOOKED_UP
