"""Keeping the record and its differences up to date between full runs.

Each function commits what it has found together with the statements, does nothing in a store without a record, and is
safe beside any other in any process. It raises `CatalogError`, and has then stored nothing that is not so.
"""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from contextlib import closing
from typing import NamedTuple, TypeAlias

from ...catalog.errors import CatalogError
from ...catalog.store.store import Store
from ...reasoner.statements.extent import ALL_DATA, ANY, NAMED, NO_DATA, Extent
from ..selection import EndpointError, RowSource
from .arrangement import look_at_graphs, look_at_union
from .blank_nodes import structures
from .blank_parts import as_own
from .comparing import Comparison, is_within
from .dataset import has_triples
from .editing import Change, cover_new_graphs, differing, edit, explained, is_loose_fact, likeness
from .hashing import hashing_of
from .parts import Key, key_of
from .record import Record, reading_record
from .scope import DEFAULT, Fact
from .spelling import labels_of, spelled
from .storing import commit

# It works on a draft, and returns the changes that it has made to the record's triples.
Work: TypeAlias = Callable[[Record], Sequence[Change]]
FRESH = "_:fresh"
_TRIES = 3
_MOST_RESTARTS = 20


class UpkeepOutcome(NamedTuple):
    """The places whose differences have changed, and those that are changing and could not be read."""

    changed: frozenset[Key] = frozenset()
    unsettled: frozenset[Key] = frozenset()


def check(store: Store, endpoint: RowSource, extent: Extent = ALL_DATA) -> UpkeepOutcome:
    """Take the endpoint's sums, and read the parts whose sums have moved.

    A part that cannot be read is stored as unsettled before the error is raised.
    """
    changed: set[Key] = set()
    unsettled: set[Key] = set()
    errors: list[EndpointError] = []
    tries = 0
    for _ in range(_MOST_RESTARTS):
        with closing(Record(store.record)) as draft:
            if not draft.serial or not extent:
                break
            errors += compare(draft, endpoint, extent)
            with store.record.writing() as tables:
                committed = commit(tables, draft, "skip" if tries + 1 < _TRIES else "unsettle")
            if committed:
                changed |= committed.changed
                unsettled = {key for key in unsettled if not is_within(key, extent)} | _unsettled(draft)
                tries += 1
                extent = Extent(committed.late)
                if tries == _TRIES or not extent:
                    unsettled |= extent
                    break
    else:
        raise CatalogError("the record was replaced again and again during the check")
    if errors:
        raise errors[0]
    return UpkeepOutcome(frozenset(changed), frozenset(unsettled))


def compare(draft: Record, endpoint: RowSource, extent: Extent) -> list[EndpointError]:
    """The work of a `check`. Returns why parts that stood still could not be read."""
    header = draft.header
    hashing = hashing_of(endpoint, header.hashing)
    if header.hashing and not hashing:
        has_triples(endpoint, DEFAULT)
        raise EndpointError(
            "the endpoint no longer gives the sums that it gave; if it is another engine, reconcile again"
        )
    header.epoch += hashing != header.hashing
    header.hashing = hashing
    look_at_graphs(draft, endpoint, {graph for graph, _ in extent})
    comparison = Comparison(draft, endpoint)
    comparison.places(_widened(draft, extent))
    return comparison.errors


def compare_facts(store: Store, endpoint: RowSource, facts: Iterable[Fact]) -> UpkeepOutcome:
    """After an update that leaves the record alone. The labels of its blank nodes do not matter."""
    touched = list(map(_spelled, facts))

    def work(draft: Record) -> list[Change]:
        read_back(draft, endpoint, touched)
        return []

    return transact(store, work)


def vouch(store: Store, endpoint: RowSource, removed: Iterable[Fact], added: Iterable[Fact]) -> UpkeepOutcome:
    """After a trusted update, which changes the record as it has changed the endpoint. The removals come first.

    A blank node that the update makes has a label that starts with `FRESH`. The endpoint's own have other labels than
    the record's, and an engine may remove a value in another spelling or from other graphs. So a difference that is
    like one of the update's triples is taken to be its work too.
    """
    gone, come = list(dict.fromkeys(map(_spelled, removed))), list(dict.fromkeys(map(_spelled, added)))
    named, attached = [fact for fact in come if not is_loose_fact(fact)], []
    for structure in structures([fact for fact in come if is_loose_fact(fact)]):
        if all(label.startswith(FRESH) for fact in structure for label in labels_of(fact)):
            named += as_own(structure, are_all_new=True)
        else:
            attached += structure

    def work(draft: Record) -> list[Change]:
        look_at_union(draft, endpoint, {fact[0] for fact in come})
        new = cover_new_graphs(draft, [(True, fact) for fact in come], only_if_empty=True)
        known = {fact for is_missing in (True, False) for fact in _like(draft, [*gone, *attached], is_missing)}
        strays = _strays(draft) if any(map(is_loose_fact, gone)) else []
        changes = [*((False, fact) for fact in gone if not is_loose_fact(fact)), *((True, fact) for fact in named)]
        edit(draft, changes)
        # What was removed and added again has to be there.
        lost = _everywhere(draft, set(gone).difference(come))
        read_back(draft, endpoint, [*gone, *come], new)
        more = _adopted(draft, lost, attached, known, strays)
        if more:
            edit(draft, more)
            read_back(draft, endpoint, [fact for _, fact in more])
        return changes + more

    return transact(store, work)


def _like(draft: Record, facts: Iterable[Fact], is_missing: bool) -> list[Fact]:
    return list(differing(draft, set(map(key_of, _everywhere(draft, facts))), is_missing=is_missing))


def _strays(draft: Record) -> list[Fact]:
    """The endpoint's triples with blank nodes that the record lacks."""
    return list(filter(is_loose_fact, differing(draft, draft.blank_places(), is_missing=False)))


def _adopted(
    draft: Record, lost: Collection[Fact], blank: Collection[Fact], known: Collection[Fact], strays: Collection[Fact]
) -> list[Change]:
    """The changes that make the record follow the update. What the endpoint lacks of an addition is missing.

    The `strays` are from before the update. To delete one says nothing of a lost triple that is like it, and a node
    that had one may only resemble the record's node that it was paired with.
    """
    header, is_new = draft.header, lambda fact: fact not in known
    tidied = Counter(map(likeness, strays)) - Counter(map(likeness, _strays(draft) if strays else ()))
    deleted = []
    for fact in lost:
        tidied[like := likeness(fact)] -= 1
        deleted += [fact] if tidied[like] < 0 else []
    doubted = {label for fact in strays for label in labels_of(fact)}
    removed = explained((f for f in _like(draft, lost, True) if doubted.isdisjoint(labels_of(f))), deleted, is_new)
    # A graph that is not covered shows only in a default graph that is a union.
    shown = {graph for graph, *_ in blank if graph not in header.graphs and header.is_echoed(graph)}
    blank = [(DEFAULT, *fact[1:]) if fact[0] in shown else fact for fact in blank]
    added = explained(_like(draft, blank, False), blank, is_new)
    # An update may add to the endpoint's own nodes what they have already.
    present = set(map(likeness, [*added, *draft.blank_facts()])) if blank else set()
    lacking = [fact for fact in blank if likeness(fact) not in present]
    return [*((False, fact) for fact in removed), *((True, fact) for fact in (*as_own(added), *as_own(lacking, True)))]


def beyond(store: Store, extent: Extent) -> Counter[Hashable]:
    """What the endpoint is known to have beyond the record in an extent, for a later `adopt`."""
    with reading_record(store) as record:
        keys = [key for key in record.places() if is_within(key, _widened(record, extent))] if record else []
        return Counter(map(likeness, differing(record, keys, is_missing=False))) if record else Counter()


def adopt(
    store: Store,
    endpoint: RowSource,
    extent: Extent,
    *,
    gains: bool,
    losses: bool,
    spared: Counter[Hashable] | None = None,
) -> UpkeepOutcome:
    """After a trusted update of whole graphs, what the endpoint has gained or lost there goes into the record.

    `spared` is what it had `beyond` the record before the update.
    """

    def work(draft: Record) -> list[Change]:
        graphs = [(True, (graph, "", "", "")) for graph, _ in extent if graph not in (ANY, NAMED)]
        cover_new_graphs(draft, graphs if gains else (), only_if_empty=True)
        _compare_or_fail(draft, endpoint, extent)
        own = [key for key in draft.places() if is_within(key, extent)]
        # A union follows the graphs that are covered by itself.
        is_uncovered = any(draft.header.is_echoed(graph) and graph not in draft.header.graphs for graph, _ in extent)
        keys = [key for key in draft.places() if is_within(key, _widened(draft, extent))] if is_uncovered else own
        changes: list[Change] = []
        if losses:
            changes += [(False, fact) for fact in differing(draft, own, is_missing=True)]
        if gains:
            left, gained = Counter(spared), []
            for fact in differing(draft, keys, is_missing=False):
                left[like := likeness(fact)] -= 1
                gained += [fact] if left[like] < 0 else []
            changes += [(True, fact) for fact in as_own(gained)]
        edit(draft, changes)
        if any(is_loose_fact(fact) for _, fact in changes):
            _compare_or_fail(draft, endpoint, extent)
        return changes

    return transact(store, work)


def transact(store: Store, work: Work) -> UpkeepOutcome:
    """If others keep writing the same parts, the work is done once more while they wait."""
    for is_last in (*[False] * (_TRIES - 1), True):
        if is_last:
            with store.record.writing() as tables, closing(Record(tables)) as draft:
                committed = commit(tables, draft, "refuse", work(draft)) if draft.serial else None
        else:
            with closing(Record(store.record)) as draft:
                if not draft.serial:
                    break
                changes = work(draft)
                with store.record.writing() as tables:
                    committed = commit(tables, draft, "refuse", changes)
        if committed:
            return UpkeepOutcome(frozenset(committed.changed), frozenset(_unsettled(draft)))
    return UpkeepOutcome()


def read_back(draft: Record, endpoint: RowSource, facts: Collection[Fact], new: Extent = NO_DATA) -> None:
    """Compare these triples wherever the endpoint may have changed them, and the `new` graphs whole."""
    look_at_graphs(draft, endpoint, {fact[0] for fact in facts} | {NAMED for _ in new})
    comparison = Comparison(draft, endpoint)
    comparison.triples(_everywhere(draft, facts))
    if new:
        comparison.places(new)
    if error := next(iter(comparison.errors), comparison.blank.error):
        raise error


def _compare_or_fail(draft: Record, endpoint: RowSource, extent: Extent) -> None:
    if errors := compare(draft, endpoint, extent):
        raise errors[0]


def _everywhere(draft: Record, facts: Iterable[Fact]) -> list[Fact]:
    """A union shows a change to a named graph, and some engines take a change to it for one to all graphs."""
    found = dict.fromkeys(facts)
    if draft.is_union:
        for graph, *triple in list(found):
            others = [DEFAULT] if graph else _graphs_with(draft, triple[1])
            found.update(dict.fromkeys((other, triple[0], triple[1], triple[2]) for other in others))
    return list(found)


def _graphs_with(draft: Record, predicate: str) -> list[str]:
    return [graph for graph, other in draft.places() if other == predicate] if any(draft.header.graphs) else []


def _widened(draft: Record, extent: Extent) -> Extent:
    if not draft.is_union:
        return extent
    return extent | Extent((DEFAULT if graph else NAMED, predicate) for graph, predicate in extent)


def _unsettled(draft: Record) -> set[Key]:
    return {key for key in draft.swept.union(draft.drafted) if draft.place(key).counts.unsettled}


def _spelled(fact: Fact) -> Fact:
    graph, subject, predicate, value = fact
    return str(graph), str(subject), str(predicate), spelled(value)
