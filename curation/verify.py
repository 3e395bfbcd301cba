"""Comparing what statements covered when they were made with what they cover now."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..catalog.entry import Entry, now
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


def verify(endpoint: RowSource, entries: Iterable[Entry], *, record: bool = False) -> Verification:
    """Only reads, and leaves out expired statements. With `record`, statements without a digest are measured too."""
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
        fresh = [entry for entry in local if record and not is_digest(entry.details.digest)]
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


def save(store: Store, result: Verification, *, suspend: bool, accept: bool) -> None:
    """A suspension ends only when it is asked for, with `accept`."""
    fresh = [finding for finding in result.first + result.restored if accept or finding.entry.details.suspended is None]
    if accept:
        fresh += result.changed
    else:
        _mark(store, result.changed, suspend)
    if fresh:
        store.mark_fresh((entry.statement.id, found.triples, found.digest) for entry, found in fresh)


def enforce(store: Store, result: Verification) -> tuple[int, int]:
    """Keep in force just those whose triples are as recorded. How many it suspended, and how many it restored."""
    suspended = _mark(store, [found for found in result.changed if found.entry.details.suspended is None], True)
    restored = [(entry.statement.id, found.digest) for entry, found in result.restored]
    return suspended, store.restore(restored) if restored else 0


def _mark(store: Store, changed: list[Finding], suspend: bool) -> int:
    """A statement that was made anew while it was being checked is left alone."""
    compared = {statement.id: then.digest for (statement, then), _ in changed if then.digest}
    ids = [entry.statement.id for entry, _ in changed]
    return store.mark_stale(ids, suspend=suspend, digests=compared) if ids else 0
