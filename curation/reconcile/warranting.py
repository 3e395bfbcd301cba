"""What the record and its differences warrant. This is the one place where the statements of `reconcile` are made.

A missing triple is outside a statement as soon as its predicate, its subject or its object is. So everything but the
damaged predicates is stated at once, and each of those twice: but for some subjects, and but for some objects. These
statements are true wherever they are taken. Beside them go the differences themselves, from which a proof tells
exactly what a loss touches.

An extra triple that is not outdated shows that the source is not the whole record. Then the source's silence proves
nothing: only predicates that it has are stated, and an exceeded one only where the source speaks of it.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Literal, NamedTuple, Protocol, TypeAlias

from ...catalog.store.known_differences import DifferenceListing, StoredBasis
from ...catalog.store.staging import batches
from ...reasoner.statements.extent import ANY, NAMED
from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import RDF_TYPE
from ..selection import is_nameable
from .scope import DEFAULT, GRAPH, OBJECT, PREDICATE, SUBJECT, ComparisonScope, Fact, has_blank, is_blank
from .surroundings import surroundings
from .term_lists import MOST_LISTED, Terms, among, but_objects, but_subjects, not_in

# A graph and a predicate.
Place: TypeAlias = tuple[str, str]
Kind: TypeAlias = Literal["missing", "doubtful", "extra", "outdated"]

# The most triples of each kind that proofs are told of. Of the rest they know the predicates.
MOST_KNOWN = 100_000
# The most damaged predicates of a graph that get statements of their own beside the graph's.
_MOST_APART = 100
_EXAMPLES = 10


class PlaceTally(NamedTuple):
    """`missing` counts the doubtful triples too, and `extra` leaves the outdated ones out."""

    in_record: bool
    missing: int = 0
    extra: int = 0
    outdated: int = 0
    # It has changed since it was compared.
    is_unknown: bool = False

    @property
    def is_damaged(self) -> bool:
        return bool(self.missing) or self.is_unknown


class RecordView(Protocol):
    """The record of one comparison's scope, and its differences. A default graph that is a union has its echoes."""

    @property
    def scope(self) -> ComparisonScope: ...

    @property
    def graphs(self) -> Collection[str]: ...

    @property
    def every_graph(self) -> bool:
        """Whether the endpoint has no named graph that was not compared."""

    @property
    def ignore_extra(self) -> bool: ...

    @property
    def is_all_read(self) -> bool:
        """Whether the triples with blank nodes were compared."""

    @property
    def is_default_apart(self) -> bool:
        """Whether the endpoint's default graph is known to be no union of its named ones."""

    @property
    def is_kept(self) -> bool:
        """Whether the store may hold triples."""

    def tallies(self) -> Mapping[Place, PlaceTally]:
        """For each place that the record has, or that has a difference."""

    def differences(self, place: Place, kind: Kind) -> Iterable[Fact]: ...

    def facts(self, place: Place) -> Iterable[Fact]: ...

    def has_subjects(self, graph: str, subjects: Collection[str]) -> Collection[str]:
        """Those of them that the record has triples of."""

    def blank_facts(self) -> Iterable[Fact]:
        """All triples of the record that have a blank node, under the labels that the differences have."""


class Warrant(NamedTuple):
    statements: dict[Statement, RecordView]
    known: DifferenceListing
    # Where the endpoint shows that the source is not the whole record.
    exceeded: set[Place]


def warranted(records: Iterable[RecordView]) -> Warrant:
    """It reads the differences, and the record's triples only where there are extra ones or damaged blank nodes."""
    statements: dict[Statement, RecordView] = {}
    listings = []
    exceeded: set[Place] = set()
    for number, record in enumerate(records):
        grounds = _Grounds(record, number)
        statements.update(dict.fromkeys(grounds.statements(), record))
        listings.append(grounds.listing())
        exceeded |= grounds.exceeded
    return Warrant(
        statements, DifferenceListing(*(list(chain(*parts)) for parts in zip(*listings, strict=True))), exceeded
    )


class _Grounds:
    def __init__(self, record: RecordView, number: int) -> None:
        self._record, self._scope, self._number = record, record.scope, number
        self._tallies = record.tallies()
        self._by_graph: dict[str, dict[str, PlaceTally]] = defaultdict(dict)
        for (graph, predicate), tally in sorted(self._tallies.items()):
            self._by_graph[graph][predicate] = tally
        self.exceeded = {place for place, tally in self._tallies.items() if tally.extra and not record.ignore_extra}
        may_close = record.is_all_read or record.ignore_extra
        self._closed = set(record.graphs if may_close else ()) - {graph for graph, _ in self.exceeded}
        self._missing = self._listed("missing", "doubtful")
        self._bases: dict[Place, Sequence[Statement]] = {}

    def _listed(self, *kinds: Kind) -> dict[Place, list[Fact] | None]:
        """The places with the fewest go first. Those for which no room is left get `None`."""
        counts = {place: getattr(tally, kinds[0]) for place, tally in self._tallies.items()}
        found: dict[Place, list[Fact] | None] = {}
        room = MOST_KNOWN
        for count, place in sorted((count, place) for place, count in counts.items() if count):
            found[place] = None
            if count <= room:
                facts = sorted(islice(self._differences(place, *kinds), count + 1))
                # A store that keeps no triples may have only their number.
                found[place], room = facts if len(facts) == count else None, room - count
        return found

    def _differences(self, place: Place, *kinds: Kind) -> Iterator[Fact]:
        return chain.from_iterable(self._record.differences(place, kind) for kind in kinds)

    def statements(self) -> Iterator[Statement]:
        named = sorted(filter(None, self._record.graphs))
        apart = [graph for graph in named if any(tally.is_damaged for tally in self._by_graph[graph].values())]
        if self._record.every_graph and self._closed.issuperset(named) and len(apart) <= MOST_LISTED:
            of_apart = [statement for graph in apart for statement in self._of_graph(graph)]
            predicates: Iterable[str] = self._scope.compared_predicates or [PREDICATE]
            for predicate in predicates:
                wide = self._stated(GRAPH, predicate, [not_in(GRAPH, apart)] if apart else [])
                self._bases[NAMED, ANY if predicate == PREDICATE else predicate] = wide + of_apart
                yield from wide
            yield from of_apart
            named = []
        for graph in [DEFAULT] * (DEFAULT in self._record.graphs) + named:
            yield from self._of_graph(graph)

    def _stated(self, graph: str, predicate: str, filters: Iterable[str] = ()) -> list[Statement]:
        return list(self._scope.statements(graph, predicate, filters))

    def _of_graph(self, graph: str) -> list[Statement]:
        tallies = self._by_graph[graph]
        damaged = [predicate for predicate, tally in tallies.items() if tally.is_damaged]
        wide: list[Statement] = []
        done: set[str] = set()
        if is_closed := graph in self._closed and not self._scope.predicates:
            if len(damaged) <= MOST_LISTED and all(map(is_nameable, damaged)):
                wide += self._stated(graph, PREDICATE, [not_in(PREDICATE, damaged)] if damaged else [])
                done.update(tallies.keys() - damaged)
            if len(damaged) > _MOST_APART:
                wide += self._but_missing(graph, PREDICATE, damaged)
                done.update(sorted(damaged, key=lambda one: -tallies[one].missing)[_MOST_APART:] if wide else ())
        own = []
        for predicate, tally in tallies.items():
            if predicate in done or not tally.in_record or tally.is_unknown or not is_nameable(predicate):
                continue
            if (graph, predicate) in self.exceeded:
                for condition in self._where_spoken((graph, predicate)):
                    own += self._stated(graph, predicate, [condition])
                continue
            some = self._but_missing(graph, predicate, [predicate]) if tally.missing else self._stated(graph, predicate)
            self._bases[graph, predicate] = some
            own += some
        if is_closed and wide:
            self._bases[graph, ANY] = wide + own
        return wide + own

    def _but_missing(self, graph: str, stated: str, predicates: Iterable[str]) -> list[Statement]:
        subjects, objects = self._lacking((graph, predicate) for predicate in predicates)
        exceptions = filter(None, (but_subjects(subjects), but_objects(objects)))
        return [statement for filters in exceptions for statement in self._stated(graph, stated, filters)]

    def _lacking(self, places: Iterable[Place]) -> tuple[Terms, Terms]:
        """The subjects and the objects of the missing triples."""
        subjects, objects = Terms(), Terms()
        for place in places:
            tally, count = self._tallies[place], 0
            for fact in self._missing.get(place) or self._differences(place, "missing", "doubtful"):
                subjects.note(fact[1])
                objects.note(fact[3])
                count += 1
                if not (subjects.is_whole or objects.is_whole):
                    break
            if tally.is_unknown or count < tally.missing:
                subjects.is_whole = objects.is_whole = False
        return subjects, objects

    def _where_spoken(self, place: Place) -> Iterator[str]:
        """For its subjects, if the endpoint adds to none of the source's; and for its classes with no extra member."""
        is_added_to, classes, count = False, Terms(), 0
        for some in batches(self._record.differences(place, "extra"), MOST_LISTED):
            count += len(some)
            is_added_to = is_added_to or bool(self._record.has_subjects(place[0], {fact[1] for fact in some}))
            if place[1] == RDF_TYPE:
                for fact in some:
                    classes.note(fact[3])
            elif is_added_to:
                return
        if count < self._tallies[place].extra:
            return
        subjects, objects = Terms(), Terms()
        subjects.is_whole, objects.is_whole = not is_added_to, place[1] == RDF_TYPE
        for fact in self._record.facts(place):
            subjects.note(fact[1])
            objects.note(fact[3])
            if not (subjects.is_whole or objects.is_whole):
                return
        lost_subjects, lost_objects = self._lacking([place])
        yield from among(SUBJECT, subjects, lost_subjects)
        yield from among(OBJECT, objects, lost_objects, classes)

    def listing(self) -> DifferenceListing:
        """Call it after `statements`."""
        is_kept = self._record.is_kept
        outdated = self._listed("outdated")
        unknown = {place for place, tally in self._tallies.items() if tally.is_unknown}
        if not (self._missing or outdated or self.exceeded):
            return DifferenceListing()
        missing = {place: facts for place, facts in self._missing.items() if facts and is_kept}
        unlisted = sorted(self.exceeded.union(unknown, self._missing.keys() - missing.keys()))
        lost = list(chain.from_iterable(missing.values()))
        wrong = [
            fact for place, facts in outdated.items() for fact in (facts if facts and is_kept else [_all_of(place)])
        ]
        around, surrounded = self._surroundings(lost, wrong)
        doubtful = sorted(fact for place in missing for fact in self._record.differences(place, "doubtful"))
        extra = (one for place in sorted(self.exceeded) for one in islice(self._differences(place, "extra"), _EXAMPLES))
        # A statement that is limited to classes says nothing of a triple whose subject is not known to be a member.
        bases = [
            StoredBasis(*place, self._number, [statement.id for statement in statements])
            for place, statements in self._bases.items()
            if statements and (lost or wrong) and is_kept and not self._scope.classes
        ]
        return DifferenceListing(
            self._labelled(lost) + [_all_of(place) for place in self._missing if place not in missing],
            self._labelled(doubtful),
            self._labelled([*wrong, *self._echoes(wrong)]),
            self._labelled(islice(extra, MOST_KNOWN if is_kept else 0)),
            list(map(_all_of, unlisted)),
            self._labelled(around),
            [(self._label(node), self._number) for node in surrounded],
            bases,
        )

    def _echoes(self, facts: Sequence[Fact]) -> list[Fact]:
        """The same triples in the graphs that were not compared, where a union may show them or have them from."""
        record = self._record
        if record.is_default_apart or (record.every_graph and DEFAULT in record.graphs):
            return []
        named = {fact[1:] for fact in facts if fact[0]}
        echoes = [(NAMED, *fact[1:]) for fact in facts if fact[1:] not in named]
        return echoes if DEFAULT in record.graphs else [(DEFAULT, *triple) for triple in sorted(named)]

    def _surroundings(self, lost: Sequence[Fact], wrong: Sequence[Fact]) -> tuple[list[Fact], list[str]]:
        starts = [term for fact in (*lost, *wrong) for term in fact[1::2] if is_blank(term)]
        if not (starts and self._record.is_all_read and self._record.is_kept) or self._scope.classes:
            return [], []
        recorded = set(self._record.blank_facts())
        beyond = [*self._listed("extra").values(), *self._listed("outdated").values()]
        if None in beyond or not recorded.issuperset(fact for fact in lost if has_blank(fact)):
            return [], []
        recorded.update(fact for some in beyond for fact in some or () if has_blank(fact))
        return surroundings(starts, recorded, MOST_KNOWN)

    def _label(self, term: str) -> str:
        return f"{term}-{self._number}" if self._number and is_blank(term) else term

    def _labelled(self, facts: Iterable[Fact]) -> list[Fact]:
        return [(graph, self._label(s), p, self._label(o)) for graph, s, p, o in facts] if self._number else [*facts]


def _all_of(place: Place) -> Fact:
    return place[0], ANY, place[1], ANY
