"""What is known to differ between an endpoint and its source of record, in the form in which a proof looks it up."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeAlias

from ...rewriter.model.terms import Iri, Variable
from .extent import ANY, DEFAULT, NAMED, Extent, graph_of, may_be_same, predicate_of
from .statement import Quad, Statement

# Graph, subject, predicate and object, spelled as terms are. `ANY` stands for every term, where triples are not listed.
# A graph may also be `NAMED`, for any that has a name.
Fact: TypeAlias = tuple[str, str, str, str]

_FREE = Variable("?any")


class FactIndex:
    """Some triples, found by the IRIs of a pattern."""

    def __init__(self, facts: Iterable[Fact] = ()) -> None:
        self._facts = list(facts)
        self._by_place: dict[int, dict[str, list[Fact]]] = {}

    def __len__(self) -> int:
        return len(self._facts)

    def __iter__(self) -> Iterator[Fact]:
        return iter(self._facts)

    def __contains__(self, fact: Fact) -> bool:
        return fact in self._all

    @cached_property
    def _all(self) -> frozenset[Fact]:
        return frozenset(self._facts)

    @cached_property
    def extent(self) -> Extent:
        return Extent((fact[0], fact[2]) for fact in self._facts)

    def having(self, place: int, term: str) -> Sequence[Fact]:
        """Those with this very term at a place: 1 is the subject, and 3 the object."""
        if place not in self._by_place:
            grouped: dict[str, list[Fact]] = {}
            for fact in self._facts:
                grouped.setdefault(fact[place], []).append(fact)
            self._by_place[place] = grouped
        return self._by_place[place].get(term, ())

    def near(self, quad: Quad) -> list[Fact]:
        """Those that agree with the pattern's graph and IRIs. Literals are left to whoever knows their spellings."""
        if not self._facts:
            return []
        iris = [(place, term) for place, term in enumerate(quad[:3], 1) if type(term) is Iri]
        pools = [(self.having(place, term), self.having(place, ANY)) for place, term in iris]
        named, unlisted = min(pools, key=lambda pool: len(pool[0]) + len(pool[1]), default=(self._facts, ()))
        return [fact for fact in (*named, *unlisted) if is_near(fact, quad)]

    def beside(self, quad: Quad) -> list[Fact]:
        """Those of the pattern's graph and predicate."""
        return self.near(quad._replace(subject=_FREE, object=_FREE))

    def in_any_graph(self, quad: Quad) -> list[Fact]:
        return list(dict.fromkeys(self.near(quad._replace(graph=None)) + self.near(quad._replace(graph=_FREE))))


def is_near(fact: Fact, quad: Quad) -> bool:
    graph = graph_of(quad.graph)
    if graph != fact[0] and not may_be_same(graph, fact[0]):
        return False
    for own, term in zip(fact[1:], quad, strict=False):
        if type(term) is Iri and own != term and own != ANY:
            return False
    return True


class Basis(NamedTuple):
    """That part of the data is complete but for the missing triples. A proof from this names the `statement`."""

    statement: Statement
    # Of the statement, or `-inf`.
    time: float
    # Which comparison it is from. Each has its own labels for blank nodes.
    comparison: int


@dataclass(frozen=True, eq=False)
class KnownDifferences:
    """`missing` also has the triples that could not be compared, which are the `doubtful` ones.

    `extra` has a few of those that keep a predicate from being stated. Nothing is known of the parts that are `open`,
    whatever their basis says. `around` has every triple, of the record or the endpoint, that mentions one of the blank
    nodes which are `surrounded`, as far as its comparison went.
    """

    missing: FactIndex = field(default_factory=FactIndex)
    doubtful: frozenset[Fact] = frozenset()
    outdated: FactIndex = field(default_factory=FactIndex)
    extra: FactIndex = field(default_factory=FactIndex)
    open: FactIndex = field(default_factory=FactIndex)
    around: FactIndex = field(default_factory=FactIndex)
    surrounded: Mapping[str, int] = field(default_factory=dict)
    # By graph and predicate, as in an `Extent`. Only those whose statements are all in force.
    bases: Mapping[tuple[str, str], Basis] = field(default_factory=dict)

    def basis(self, quad: Quad) -> Basis | None:
        """Given one, each real match of the pattern is on the endpoint or among the missing triples."""
        if not self.bases or quad.service or self.open.beside(quad):
            return None
        graphs = (graph_of(quad.graph), NAMED) if quad.graph else (DEFAULT,)
        places = ((graph, predicate) for graph in graphs for predicate in (predicate_of(quad.predicate), ANY))
        return next(filter(None, map(self.bases.get, places)), None)


NO_DIFFERENCES = KnownDifferences()
