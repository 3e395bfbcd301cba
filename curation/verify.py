"""Comparing what statements covered when they were made with what they cover now."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..catalog.entry import Details, Entry, now
from ..catalog.life_cycle import STAGES, Happening, Stage, Transition, stage_of
from ..catalog.store.feed import Precondition
from ..catalog.store.staging import batches
from ..catalog.store.store import Store
from . import digests
from .covered import Measurement, batched, can_measure
from .digests import WINDOW, is_digest
from .selection import RowSource


class Finding(NamedTuple):
    entry: Entry
    now: Measurement


@dataclass
class Verification:
    unchanged: int = 0
    changed: list[Finding] = field(default_factory=list)
    # Marked stale before, and now as they were when they were made. They count as unchanged too.
    restored: list[Finding] = field(default_factory=list)
    # Those without a digest, and of those the ones that were measured for the first time.
    unrecorded: int = 0
    first: list[Finding] = field(default_factory=list)
    # Those about another service.
    remote: int = 0


def verify(
    endpoint: RowSource, entries: Iterable[Entry], *, record: bool = False, awaited: Container[str] = ()
) -> Verification:
    """Only reads, and leaves out expired statements.

    Statements without a digest are measured too: all with `record`, and otherwise those whose id is `awaited`.
    """
    result = Verification()
    for window in batches(_lasting(entries), WINDOW):
        local = [entry for entry in window if can_measure(entry.statement)]
        recorded = [entry for entry in local if is_digest(entry.details.digest)]
        result.remote += len(window) - len(local)
        result.unrecorded += len(local) - len(recorded)
        measured = digests.remeasure(endpoint, ((statement, then.digest or "") for statement, then in recorded))
        for entry in recorded:
            finding = Finding(entry, measured[entry.statement])
            if entry.details.digest != finding.now.digest:
                result.changed.append(finding)
            else:
                result.unchanged += 1
                if entry.details.stale is not None or entry.details.suspended is not None:
                    result.restored.append(finding)
        wanted = (entry for entry in local if not is_digest(entry.details.digest))
        fresh = [entry for entry in wanted if record or entry.statement.id in awaited]
        measured = digests.record(endpoint, (entry.statement for entry in fresh))
        for entry in fresh:
            finding = Finding(entry, measured[entry.statement])
            # A number that came with the statement is a record too.
            agrees = entry.details.triples in (None, finding.now.triples)
            (result.first if agrees else result.changed).append(finding)
    return result


def _lasting(entries: Iterable[Entry]) -> Iterator[Entry]:
    moment = now()
    return (entry for entry in entries if entry.details.expires is None or entry.details.expires > moment)


def shares(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    """The entries in groups that share their queries, so that a query that fails holds up no other."""
    for window in batches(_lasting(entries), WINDOW):
        by_statement = {entry.statement: entry for entry in window}
        yield from ([by_statement[statement] for statement in batch.statements] for batch in batched(by_statement))


def save(store: Store, result: Verification, *, suspend: bool, accept: bool, by: str | None = None) -> None:
    """For a check by hand, which ends a suspension only when it is asked to, with `accept`."""
    if accept:
        store.apply(_transitions("accept", result.first + result.restored + result.changed), by=by)
        return
    mended = [finding for finding in result.restored if stage_of(finding.entry.details) != "suspended"]
    bad = _transitions("lost" if suspend else "changed", result.changed)
    store.apply([*bad, *_transitions("matched", mended), *_transitions("recorded", result.first)])


def enforce(store: Store, result: Verification, unless: Precondition | None = None) -> tuple[int, int]:
    """Keep in force just those whose triples are as recorded. How many it suspended, and how many it restored."""
    suspended = store.apply(_transitions("lost", result.changed, among=("active", "stale")), unless=unless)
    restored = store.apply(_transitions("matched", result.restored, among=("stale", "suspended")), unless=unless)
    store.apply(
        [
            *_transitions("lost", result.changed, among=("held",)),
            *_transitions("matched", result.restored, among=("held-stale",)),
            *_transitions("recorded", result.first),
        ],
        unless=unless,
    )
    return suspended, restored


def _transitions(event: Happening, findings: Iterable[Finding], among: Container[Stage] = STAGES) -> list[Transition]:
    return [
        Transition(statement.id, event, Details(triples=found.triples, digest=found.digest), then)
        for (statement, then), found in findings
        if stage_of(then) in among
    ]
