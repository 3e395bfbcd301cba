"""What an endpoint holds, and how much of that is stated complete.

It is asked one query at a time, and no query goes over more than a set number of triples. What is found is a guide for
people. No statement rests on it, so a count that could not be finished is given as a lower bound.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ..reasoner.advice.differences import ruled_out
from ..reasoner.budget import Budget
from ..reasoner.engines.engine import Engine
from ..reasoner.goals.plan import plan_query
from ..reasoner.prove import prove_from_statements
from ..reasoner.statements.index import Index
from ..reasoner.statements.promise import Promise
from ..reasoner.statements.statement import Quad, Slot, Statement, make_statement, write_quads
from ..rewriter.model.terms import RDF_TYPE, Iri, Variable
from .covered import Stated
from .selection import EndpointError, RowSource, is_nameable, whole

_S, _P, _O, _G = map(Variable, ("?s", "?p", "?o", "?g"))
_SMALLER = 100


@dataclass(frozen=True)
class Limits:
    # The most triples that one query goes over.
    sample: int = 5_000_000
    # The most entries of a list, and the most named graphs that are looked into.
    entries: int = 200
    graphs: int = 10
    # After so long, no other query is sent.
    seconds: float = 120.0


@dataclass(frozen=True)
class Item:
    """A graph, a class or a property. The IRI has no brackets, and `statement` would state it complete.

    There is none if a query cannot name the IRI, if a missing triple refutes it, or if it is suspended. The
    last two make it `damaged`.
    """

    iri: str | None
    count: int
    stated: Stated
    statement: str | None
    damaged: bool = False


@dataclass(frozen=True)
class Listing:
    """The largest come first. Unless `is_exact`, the counts are of a sample, and there may be other items."""

    items: list[Item] = field(default_factory=list)
    distinct: int = 0
    triples: int = 0
    is_exact: bool = False


@dataclass(frozen=True)
class GraphSurvey:
    graph: Item
    classes: Listing
    properties: Listing


@dataclass(frozen=True)
class Survey:
    named_graphs: Listing
    # The default graph, and the named ones that were looked into.
    graphs: list[GraphSurvey]
    # A sentence for each place where it stopped short.
    gave_up: list[str]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def survey(
    endpoint: RowSource,
    index: Index,
    limits: Limits,
    graphs: Sequence[Iri] = (),
    show: Callable[[str], None] = lambda _: None,
) -> Survey:
    """Of these named graphs, or else of the whole endpoint. Raises `EndpointError` if it answers nothing at all."""
    endpoint.answer(f"SELECT {_S} WHERE {{ {_S} {_P} {_O} }} LIMIT 1", [_S])
    surveyor = _Surveyor(endpoint, index, limits, show)
    named = Listing() if graphs else surveyor.listing("the named graphs", Quad(_S, _P, _O, _G), _G)
    largest = [Iri.of(item.iri) for item in named.items if item.iri and is_nameable(Iri.of(item.iri))][: limits.graphs]
    if named.distinct > len(largest):
        surveyor.gave_up.append(f"Only {len(largest):,} of {named.distinct:,} named graphs were looked into.")
    chosen: list[Iri | None] = [*graphs] or [None, *largest]
    return Survey(named, list(map(surveyor.graph, chosen)), surveyor.gave_up)


class _Surveyor:
    def __init__(self, endpoint: RowSource, index: Index, limits: Limits, show: Callable[[str], None]) -> None:
        self._endpoint, self._index, self._limits, self._show = endpoint, index, limits, show
        self._deadline = time.monotonic() + limits.seconds
        self._engine = Engine()
        self.gave_up: list[str] = []

    def graph(self, graph: Iri | None) -> GraphSurvey:
        name = f"the graph {graph}" if graph else "the default graph"
        properties = self.listing(f"the properties of {name}", Quad(_S, _P, _O, graph), _P)
        classes = self.listing(f"the classes of {name}", Quad(_S, RDF_TYPE, _O, graph), _O)
        whole_graph = self._item(graph, properties.triples, Quad(_S, _P, _O, graph))
        if whole_graph.stated == "none" and any(item.stated != "none" for item in properties.items):
            whole_graph = Item(whole_graph.iri, whole_graph.count, "part", whole_graph.statement)
        return GraphSurvey(whole_graph, classes, properties)

    def listing(self, what: str, quad: Quad, variable: Variable) -> Listing:
        """If the endpoint fails, it is asked once more, about a small sample."""
        self._show(f"Counting {what}")
        fault = None
        for sample in (self._limits.sample, max(1, self._limits.sample // _SMALLER)):
            try:
                listing = self._count(quad, variable, sample)
            except EndpointError as error:
                fault = error
                continue
            if not listing.is_exact:
                cause = f", since more failed: {fault}" if fault else ""
                self.gave_up.append(f"Counted {what} in the first {sample:,} triples only{cause}".rstrip(".") + ".")
            if listing.distinct > len(listing.items):
                self.gave_up.append(
                    f"Of {what}, the largest {len(listing.items):,} of {listing.distinct:,} are listed."
                )
            return listing
        self.gave_up.append(f"Gave up on {what}: {fault}".rstrip(".") + ".")
        return Listing()

    def _count(self, quad: Quad, variable: Variable, sample: int) -> Listing:
        some = f"{{ SELECT {variable} WHERE {{ {write_quads([quad])} }} LIMIT {sample + 1} }}"
        totals = self._ask(f"SELECT (COUNT(*) AS ?n) (COUNT(DISTINCT {variable}) AS ?m) WHERE {{ {some} }}", "?n", "?m")
        triples, distinct = map(whole, totals[0]) if totals else (0, 0)
        query = (
            f"SELECT {variable} (COUNT(*) AS ?n) WHERE {{ {some} }} GROUP BY {variable} ORDER BY DESC(?n) {variable}"
        )
        wanted, read, items = min(distinct, self._limits.entries), 0, {}
        # There is more than one page only under a low row cap.
        while read < wanted and (page := self._ask(f"{query} LIMIT {wanted - read} OFFSET {read}", variable, "?n")):
            read += len(page)
            for term, count in page:
                if type(term) is Iri:
                    items[term] = self._item(term, whole(count), Quad._make(term if t == variable else t for t in quad))
        # A class that is a blank node cannot be stated, and is left out.
        return Listing(list(items.values()), distinct - (read - len(items)), min(triples, sample), triples <= sample)

    def _ask(self, query: str, *variables: str) -> list[Any]:
        if time.monotonic() > self._deadline:
            raise EndpointError(f"the time of {self._limits.seconds:g} s was over")
        return self._endpoint.answer(query, variables)

    def _item(self, iri: Iri | None, count: int, quad: Quad) -> Item:
        if iri and not is_nameable(iri):
            return Item(iri.value, count, "none", None)
        statement = make_statement([quad])
        [is_ruled_out] = ruled_out([Promise.of(statement)], self._index)
        return Item(
            iri.value if iri else None,
            count,
            self._stated(statement),
            None if is_ruled_out else statement.text,
            is_ruled_out,
        )

    def _stated(self, statement: Statement) -> Stated:
        plan = plan_query(f"SELECT * {{ {write_quads(statement.pattern)} }}", self._engine)
        report = prove_from_statements(plan, self._index, Budget(), with_data=False).report
        if report.completeness.status == "complete":
            return "all"
        return "part" if any(self._touching(statement.pattern[0])) else "none"

    def _touching(self, wanted: Quad) -> Iterator[bool]:
        """For each template about the predicate, whether a statement in force may cover some of these triples."""
        index, topic = self._index, wanted.predicate if type(wanted.predicate) is Iri else None
        for template in (*index.templates_about(topic), *index.narrowed_about(topic)):
            for quad in template.pattern:
                is_there = quad.graph == wanted.graph or (type(quad.graph) is Variable and wanted.graph is not None)
                if is_there and (topic is None or quad.predicate == topic):
                    is_keyed = type(wanted.object) is Iri and type(quad.object) is Slot
                    slots, key = ((int(quad.object[1:]),), (Iri(wanted.object),)) if is_keyed else ((), ())
                    yield any(True for _ in index.find(template, slots, [key], 1))
