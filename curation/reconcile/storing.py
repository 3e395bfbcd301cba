"""Committing a draft: the record, its differences and its statements change in one transaction.

A draft is made without a lock, so others may commit meanwhile. Its reading of a part is *late* if that part has been
written since it began, or if a comparison that began no earlier has been over it. A late reading is never stored.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Literal, NamedTuple

from ...catalog.entry import Entry, now
from ...catalog.errors import CatalogError
from ...catalog.life_cycle import stage_of
from ...catalog.store import changes, feed, known_differences
from ...catalog.store.record_tables import RecordTables
from ...reasoner.statements.extent import ANY, Extent
from ...reasoner.statements.statement import Statement
from .editing import Change, edit, read_changes, write_changes
from .header import Header, RunCoverage
from .parts import BLANK, Key
from .record import Record
from .scope import DEFAULT
from .views import coverage_of, warrant_of
from .warranting import Warrant

RULE = "reconcile"


class FullRun(NamedTuple):
    """What a full run commits beside its draft."""

    # The record's serial number before the source was read.
    serial: int
    triples: Mapping[Statement, int]
    # Statements of earlier releases' runs, and imported ones, whose place it takes.
    superseded: Sequence[Entry]


class Restated(NamedTuple):
    written: list[Entry]
    withdrawn: list[Entry]


class Committed(NamedTuple):
    # The places whose differences have changed, and those of which a reading was late.
    changed: set[Key]
    late: set[Key]
    withdrawn: list[Entry]


def commit(
    tables: RecordTables,
    draft: Record,
    if_late: Literal["refuse", "skip", "unsettle"],
    edits: Sequence[Change] = (),
    run: FullRun | None = None,
) -> Committed | None:
    """Inside `writing`. `None` if nothing was stored, and the work has to be done again on a new draft."""
    with closing(Record(tables)) as live:
        is_patch = run is None and draft.header.last_patch != draft.last_patch
        if live.epoch != draft.epoch or (is_patch and live.last_patch != draft.last_patch):
            return None
        late = _late(live, draft, is_full=run is not None)
        if late and if_late == "refuse":
            return None
        before = live.header
        live.header = _merged(before, draft, is_blank_late=any(bucket == BLANK for _, bucket in late))
        live.header.blank_serial = live.serial + 1 if draft.header.blank_serial > draft.serial else before.blank_serial
        changed, is_restated = _take(live, draft, late, if_late == "unsettle", run is not None)
        is_restated |= live.header.epoch != live.epoch or live.header.blank_fault != before.blank_fault
        again = _replay(tables, live, before, run.serial) if run else set()
        # The statements depend on the record's triples only where the endpoint has others.
        is_restated |= bool(edits) and any(_depends_on_triples(live, key) for key in live.places())
        touched = changed | again | {(fact[0], fact[2]) for _, fact in edits}
        if run:
            touched |= {(graph, ANY) for graph in live.header.coverage[-1].graphs}
        # A union changes with its graphs, also where it comes to differ from the record no more than before.
        touched |= {(DEFAULT, predicate) for graph, predicate in touched if live.header.is_echoed(graph)}
        live.swept = draft.swept - {key for key, _ in late}
        restated = _restate(tables, live, before, run, touched) if is_restated or run else None
        if not restated and touched:
            feed.append(tables.database, tables.connection, Extent(touched))
        if not any(one.is_kept for one in live.header.coverage):
            _strip(live)
        live.flush(tables, draft.serial)
        if run and not live.header.coverage[-1].is_kept:
            tables.drop_triples()
        if edits:
            tables.add_edit(live.serial + 1, write_changes(live, edits))
    return Committed(changed, {key for key, _ in late} | again, restated.withdrawn if restated else [])


def _late(live: Record, draft: Record, is_full: bool) -> set[tuple[Key, int]]:
    if live.serial == draft.serial:
        return set()
    if len(draft.drafted) > 20:
        live.load_parts(live.places().keys() & draft.drafted.keys())
    late = set()
    for key, buckets in draft.drafted.items():
        place = live.place(key)
        is_swept, is_cut = place.swept >= draft.serial, key in draft.cleared
        for bucket in buckets:
            stored = live.part(key, bucket)
            if is_swept or (place.serial if is_cut else stored.serial) > draft.serial:
                # Both have found the endpoint the same, and the edits to the record are applied again.
                agrees = not (is_cut or stored.counts.unsettled) and stored.sum == draft.part(key, bucket).sum
                if not (is_full and agrees and stored.sum):
                    late.add((key, bucket))
    # They stand on one pairing, so all are taken or none.
    if live.header.blank_serial > draft.serial or any(bucket == BLANK for _, bucket in late):
        late.update((key, BLANK) for key, buckets in draft.drafted.items() if BLANK in buckets)
    return late


def _merged(stored: Header, draft: Record, is_blank_late: bool) -> Header:
    """The draft's header, with what commits of the same epoch may have changed since."""
    own = draft.header
    known = {one.began: one for one in stored.coverage}
    coverage = [
        replace(one, stated=known[one.began].stated, held=known[one.began].held) if one.began in known else replace(one)
        for one in own.coverage
    ]
    paired = own if own.blank_serial > draft.serial and not is_blank_late else stored
    last_patch = own.last_patch if own.last_patch != draft.last_patch else stored.last_patch
    return replace(own, coverage=coverage, wiring=paired.wiring, blank_fault=paired.blank_fault, last_patch=last_patch)


def _take(
    live: Record, draft: Record, late: Collection[tuple[Key, int]], unsettles: bool, is_full: bool
) -> tuple[set[Key], bool]:
    """Returns the places whose differences change, and whether the statements may."""
    counts = {key: live.place(key).counts for key in draft.cleared.union(draft.drafted)}
    skipped = set() if is_full else {key for key, _ in late if key in draft.cleared}
    changed = set()
    for key in draft.cleared - skipped:
        live.clear(key, draft.place(key).depth if key in draft.places() else None)
    for key, buckets in draft.drafted.items():
        for bucket in buckets:
            part, blobs = draft.part(key, bucket), draft.blobs(key, bucket)
            if is_full and (key, bucket) in late:
                live.put(key, bucket, part._replace(sum=None).unsettled(), blobs)
            elif key in skipped or (key, bucket) in late:
                if unsettles:
                    at = BLANK if key in skipped else bucket
                    live.put(key, at, live.part(key, at).unsettled())
            else:
                has_differences = key not in draft.cleared and live.part(key, bucket).counts.differs
                if has_differences and blobs.differences != live.blobs(key, bucket).differences:
                    changed.add(key)
                live.put(key, bucket, part, blobs)
    after = {key: live.place(key).counts for key in counts}
    changed.update(key for key in counts if counts[key][2:] != after[key][2:])
    return changed, bool(changed) or any(bool(counts[key].triples) != bool(after[key].triples) for key in counts)


def _depends_on_triples(record: Record, key: Key) -> bool:
    counts = record.place(key).counts
    return bool(counts.extra) or (counts.differs and record.part(key, BLANK).counts.differs)


def _replay(tables: RecordTables, live: Record, before: Header, serial: int) -> set[Key]:
    """Apply the edits that came while the source was read and compared. Returns the places to compare again."""
    bodies = tables.edits(serial) if live.serial > serial else []
    replayed = [read_changes(body) for body in bodies]
    if None in replayed or (live.serial > serial and tables.is_forgotten(live.header.coverage[-1].began)):
        raise CatalogError("a patch or a trusted update has changed the record during this run; run it again")
    if not bodies:
        live.header.last_patch = None if live.header.last_patch == before.last_patch else live.header.last_patch
        return set()
    edit(live, (change for some in replayed for change in some or ()), is_compared=False)
    return {key for key, buckets in live.drafted.items() if any(not live.part(key, at).sum for at in buckets)}


def _strip(record: Record) -> None:
    for key, buckets in record.drafted.items():
        for bucket in buckets:
            record.put(key, bucket, record.part(key, bucket), record.blobs(key, bucket)._replace(body=None))


def _restate(tables: RecordTables, live: Record, before: Header, run: FullRun | None, touched: set[Key]) -> Restated:
    warrant = warrant_of(live)
    restated = plan(tables, warrant, live.header, before, run)
    is_known_anew = known_differences.put(tables.database, tables.connection, warrant.known)
    if is_known_anew or touched or any(restated):
        graphs = {(graph, ANY) for graph in before.graphs ^ live.header.graphs}
        feed.append(tables.database, tables.connection, Extent(touched | graphs))
    if any(restated):
        details = live.header.coverage[-1].details if run else None
        reason = f"a comparison with {details.source} took its place" if details else "its differences have changed"
        withdrawn = [entry.statement.id for entry in restated.withdrawn]
        changes.rewrite(
            tables.database, tables.connection, restated.written, withdrawn, details and details.author, reason
        )
    return restated


def plan(
    tables: RecordTables | None, warrant: Warrant, header: Header, before: Header, run: FullRun | None
) -> Restated:
    """What brings the store's statements to those of the warrant. It notes their ids in the `header`.

    A statement that somebody else has made stays theirs. One that a person has removed stays away while it is
    warranted, and if they have removed all, only a full run makes new ones.
    """
    ids = {statement: statement.id for statement in warrant.statements}
    earlier = {name for one in before.coverage for name in one.stated}
    stored = tables.entries(earlier.union(ids.values())) if tables else {}
    ours = {name: entry for name, entry in stored.items() if entry.details.rule == RULE}
    renewed = header.coverage[-1] if run else None
    silent = {id(one) for one in header.coverage if one.stated and ours.keys().isdisjoint(one.stated)}
    for one in header.coverage:
        if own := [ours[name] for name in one.stated if name in ours]:
            one.held = _held(own)
        one.stated = one.stated if id(one) in silent else []
    if renewed and run:
        replaced = (old for old in before.coverage if _is_replaced(old, renewed))
        own = [ours[name] for old in replaced for name in old.stated if name in ours]
        renewed.held = _held([*own, *run.superseded]) if own or run.superseded else renewed.held
    written = []
    for statement, view in warrant.statements.items():
        one = next(one for one in header.coverage if one is coverage_of(view) or one.began == coverage_of(view).began)
        name, other = ids[statement], stored.get(ids[statement])
        is_theirs = other and name not in ours and (one is not renewed or other.details.in_force(now()))
        if not is_theirs and id(one) not in silent:
            one.stated.append(name)
            if name not in earlier or one is renewed:
                triples = run.triples.get(statement) if run else None
                written.append(Entry(statement, one.details._replace(triples=triples, suspended=one.held)))
    wanted = set(ids.values())
    withdrawn = [ours[name] for name in sorted(earlier - wanted) if name in ours]
    return Restated(
        written, withdrawn + [old for old in (run.superseded if run else ()) if old.statement.id not in wanted]
    )


def _is_replaced(old: RunCoverage, new: RunCoverage) -> bool:
    return new.contains(old.scope) and not new.graphs.isdisjoint(old.graphs)


def _held(entries: Iterable[Entry]) -> int | None:
    times = (details.suspended for _, details in entries if stage_of(details) in ("held", "held-stale"))
    return min(filter(None, times), default=None)
