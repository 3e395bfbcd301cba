"""What differs between the source and the endpoint, for each predicate of each graph."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from heapq import nsmallest
from operator import itemgetter

from ...catalog.store.staging import batches
from ...rewriter.model.terms import RDF_TYPE, constant
from ...rewriter.text.printer import print_term
from ..selection import EndpointError, RowSource, Selection, is_nameable, whole
from .literals import settle
from .scope import DEFAULT, Fact, is_blank
from .sources import Portion

# The longest list of terms in a statement.
MOST_LISTED = 10_000
_EXAMPLES = 3
_ASKED_AT_ONCE = 200
_PLACE = itemgetter(0, 2)


class Terms(set[str]):
    """It stops growing once it is too long to list. `_` stands for all blank nodes."""

    def note(self, term: str) -> None:
        if len(self) <= MOST_LISTED:
            self.add("_" if is_blank(term) else term)

    @property
    def is_whole(self) -> bool:
        return len(self) <= MOST_LISTED


@dataclass
class Some:
    count: int = 0
    examples: list[Fact] = field(default_factory=list)

    def add(self, facts: Collection[Fact]) -> None:
        self.count += len(facts)
        self.examples = nsmallest(_EXAMPLES, [*self.examples, *facts])


@dataclass
class Difference:
    source: int = 0
    # Whether a default graph that is a union is to have such triples from the source's named graphs.
    is_echoed: bool = False
    missing: Some = field(default_factory=Some)
    extra: Some = field(default_factory=Some)
    doubtful: Some = field(default_factory=Some)
    # Those of the missing and the doubtful triples, and the changed values.
    subjects: Terms = field(default_factory=Terms)
    objects: Terms = field(default_factory=Terms)
    # Extra triples that take the place of no missing one: about a subject of the source, and about another.
    added: int = 0
    foreign: int = 0
    # The classes that have extra members.
    extra_classes: Terms = field(default_factory=Terms)

    @property
    def is_in_source(self) -> bool:
        return bool(self.source) or self.is_echoed

    @property
    def is_damaged(self) -> bool:
        return bool(self.subjects)

    @property
    def is_exceeded(self) -> bool:
        """Whether the endpoint shows that the source is not the whole record of this predicate."""
        return bool(self.added or self.foreign)


class Comparison:
    """`own` are triples of the engine's own, which are never extra."""

    def __init__(self, endpoint: RowSource, is_by_class: bool, own: Set[Fact]) -> None:
        self._endpoint = endpoint
        self._is_by_class = is_by_class
        self._own = own
        # By graph and predicate.
        self.differences: dict[tuple[str, str], Difference] = defaultdict(Difference)

    def add(self, portion: Portion, endpoint: set[Fact], unread: Collection[Fact] = ()) -> set[Fact]:
        """Compare all triples of some subjects, and return the missing ones. The `unread` cannot be compared."""
        source, echoes = portion
        for place, count in Counter(map(_PLACE, source - echoes if echoes else source)).items():
            self.differences[place].source += count
        for place in set(map(_PLACE, echoes & source)):
            self.differences[place].is_echoed = True
        missing, extra, doubtful = settle(source.difference(unread) if unread else source, endpoint, self._finds)
        extra -= self._own
        doubtful.update(unread)
        for graph, subject, predicate, value in missing | doubtful:
            difference = self.differences[graph, predicate]
            difference.subjects.note(subject)
            difference.objects.note(value)
        if self._is_by_class and missing:
            # The triples of a member that has lost its class were not read. They stay exceptions, but may be there.
            members = {fact[:2] for fact in endpoint}
            found = self._finds([fact for fact in missing if fact[:2] not in members])
            missing.difference_update(fact for fact in found if found[fact])
        if extra:
            self._explain(extra, missing, {fact[:2] for fact in source})
        if echoes:
            # What differs in a named graph differs in the union too, and is reported once.
            missing, doubtful = missing - echoes, doubtful - echoes
            extra -= {(DEFAULT, *fact[1:]) for fact in extra if fact[0]}
        for kind, facts in (("missing", missing), ("extra", extra), ("doubtful", doubtful)):
            for place, some in _by_place(facts).items():
                getattr(self.differences[place], kind).add(some)
        return missing

    def _explain(self, extra: Iterable[Fact], missing: Iterable[Fact], subjects: Collection[tuple[str, str]]) -> None:
        vacant = Counter(fact[:3] for fact in missing)
        for fact in extra:
            difference = self.differences[_PLACE(fact)]
            if fact[2] == RDF_TYPE:
                difference.extra_classes.note(fact[3])
            if vacant[fact[:3]]:
                vacant[fact[:3]] -= 1
                difference.objects.note(fact[3])
            elif fact[:2] in subjects:
                difference.added += 1
            else:
                difference.foreign += 1

    def _finds(self, facts: Sequence[Fact]) -> dict[Fact, bool]:
        found = {}
        for (graph, predicate), some in _by_place(fact for fact in facts if all(map(is_nameable, fact[1:]))).items():
            pattern = f"GRAPH {graph} {{ ?s {predicate} ?o }}" if graph else f"?s {predicate} ?o"
            for batch in batches(some, _ASKED_AT_ONCE):
                table = " ".join(f"({at} {fact[1]} {print_term(constant(fact[3]))})" for at, fact in enumerate(batch))
                # An engine may refuse a literal that is not valid for its type.
                with suppress(EndpointError):
                    rows = self._endpoint.rows(Selection(["?n"], f"VALUES (?n ?s ?o) {{ {table} }} {pattern}"))
                    there = {whole(number) for (number,) in rows}
                    found.update({fact: at in there for at, fact in enumerate(batch)})
        return found


def _by_place(facts: Iterable[Fact]) -> dict[tuple[str, str], list[Fact]]:
    grouped = defaultdict(list)
    for fact in facts:
        grouped[_PLACE(fact)].append(fact)
    return grouped
