"""The matches of one triple pattern, by probes that every engine answers rightly. Nothing is asked for twice."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias, cast

from ...rewriter.model.algebra import (
    Bgp,
    Call,
    Column,
    Dataset,
    Filter,
    Graph,
    Pattern,
    Query,
    Select,
    Triple,
    Union,
    Values,
)
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, Term, Variable
from ...rewriter.text.printer import print_query
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import joined, walk
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import is_precise
from ..goals.unsupported import check_probe
from ..probe import Probe, Proof
from .portable import NoOpinion

# An IRI, or any term that passes a test: other terms cannot be sent back as they were read.
Node: TypeAlias = Iri | OneOf["ISBLANK", "ISLITERAL"]
# A subject, a predicate, an object and a graph, which is `None` for the default graph.
Fact: TypeAlias = tuple[RdfTerm, RdfTerm, RdfTerm, RdfTerm | None]

_BATCH = 500
_NOTHING = Iri.of("urn:x-sparql-verdict:nothing")
_NAMES = "?s", "?p", "?o", "?g"


def node_of(term: Term | None) -> Node:
    return term if type(term) is Iri else "ISBLANK" if type(term) is BlankNode else "ISLITERAL"


class FetchedPlace(NamedTuple):
    """A pattern's constants, with `None` for a variable. A variable as the `graph` is any named one."""

    subject: Term | None
    predicate: Term | None
    object: Term | None
    graph: Iri | Variable | None


class _Request(NamedTuple):
    """The matches that have one of the `nodes` at a position, or all of them. The nodes are IRIs, or one test."""

    place: FetchedPlace
    at: int | None = None
    nodes: tuple[Node, ...] = ()

    def terms(self, tag: str = "") -> list[Term | None]:
        *triple, graph = self.place
        names = [Variable(name + tag) for name in _NAMES]
        own = (term or name for term, name in zip(triple, names, strict=False))
        return [*own, names[3] if type(graph) is Variable else graph]

    def pattern(self, tag: str = "") -> Pattern:
        *triple, graph = self.terms(tag)
        found: Pattern = Bgp((Triple._make(triple),))
        found = found if graph is None else Graph(cast(Iri | Variable, graph), found)
        if self.at is None:
            return found
        variable = Variable(_NAMES[self.at] + tag)
        if iris := tuple((node,) for node in self.nodes if type(node) is Iri):
            # Virtuoso may never end planning a query that computes with the matches of a table with one row.
            return joined([Values((variable,), iris + ((_NOTHING,),) * (len(iris) == 1)), found])
        return Filter(found, Call(self.nodes[0], (variable,)))

    def facts(self, columns: Sequence[Variable], rows: Sequence[Row], tag: str = "") -> Iterator[Fact]:
        terms = self.terms(tag)
        for row in rows:
            cells = dict(zip(columns, row, strict=True))
            if all(cells[term] for term in terms if type(term) is Variable):
                yield cast(Fact, tuple([cells[term] if type(term) is Variable else term for term in terms]))
            elif not tag:
                raise Stopped("upstream", "a probe's result has a triple that lacks a term")


class Fetcher:
    """For the dataset of a query. All its results together keep to the budget's rows."""

    def __init__(self, query: Query, engine: Engine, budget: Budget) -> None:
        self.budget = budget
        self._query = query
        self._engine = engine
        self._asked: set[tuple[FetchedPlace, int | None, Node | None]] = set()
        self._found: dict[FetchedPlace, set[Fact]] = defaultdict(set)
        self._rows = 0
        # The request whose result had each triple with a blank node.
        self._blank: dict[Fact, set[_Request]] = defaultdict(set)

    def matches(self, place: FetchedPlace, limits: Mapping[int, Set[Node]]) -> Proof[list[Fact]]:
        """`limits` are the nodes that some positions can have."""
        if None not in place[:3]:
            # Some engines get a pattern without variables wrong.
            place, limits = place._replace(subject=None), {0: {node_of(place.subject)}}
        if type(place.subject) is Literal or not all(limits.values()):
            return []
        if requests := self._requests(place, limits):
            probes = [self.probe(Select(request.pattern()), pages=True) for request in requests]
            for request, probe, rows in zip(requests, probes, (yield from self.ask(probes)), strict=True):
                self._keep(request, list(request.facts(probe.columns, rows)))
        self.budget.spend(len(found := self._found[place]))
        return [fact for fact in found if all(node_of(fact[at]) in nodes for at, nodes in limits.items())]

    def _requests(self, place: FetchedPlace, limits: Mapping[int, Set[Node]]) -> list[_Request]:
        """Narrowed at the position where the fewest nodes are new."""
        if (place, None, None) in self._asked:
            return []
        choices = []
        for at, nodes in limits.items():
            new = sorted(node for node in nodes if (place, at, node) not in self._asked)
            iris, tests = [it for it in new if type(it) is Iri], [it for it in new if type(it) is not Iri]
            if all(iri.is_portable and not self._engine.is_special(iri) for iri in iris):
                batches = [tuple(iris[first : first + _BATCH]) for first in range(0, len(iris), _BATCH)]
                # Only an object can be a literal, and no predicate is blank.
                possible = [(test,) for test in tests if at == 2 or (at, test) == (0, "ISBLANK")]
                breadth = (bool(new) and at == 1, len(possible), len(iris))
                choices.append((breadth, [_Request(place, at, some) for some in (*batches, *possible)]))
        return min(choices, key=lambda choice: choice[0])[1] if choices else [_Request(place)]

    def _keep(self, request: _Request, facts: Sequence[Fact]) -> None:
        place, at, nodes = request
        if at is not None and not {node_of(fact[at]) for fact in facts} <= set(nodes):
            raise Stopped("upstream", "a probe's result has another term than one that was sent")
        vague = [fact for fact in facts if type(fact[2]) is Literal and not is_precise(fact[2])]
        if len(set(vague)) < len(vague):
            raise NoOpinion("the endpoint may write two values alike")
        self._found[place].update(facts)
        self._asked.update((place, at, node) for node in nodes or (None,))
        for fact in filter(_has_blank_node, facts):
            self._blank[fact].add(request)

    def with_one_labelling(self, facts: Set[Fact]) -> Proof[Set[Fact]]:
        """A blank node's label holds only within one result, so those of several are fetched again together."""
        blank = set(filter(_has_blank_node, facts))
        requests = sorted({request for fact in blank for request in self._blank[fact]}, key=repr)
        if len(requests) < 2:
            return facts
        branches = tuple(_only_blank(request.pattern(str(tag))) for tag, request in enumerate(requests))
        probe = self.probe(Select(Union(branches)), pages=True)
        [rows] = yield from self.ask([probe])
        again = (request.facts(probe.columns, rows, str(tag)) for tag, request in enumerate(requests))
        return (set(facts) - blank).union(*again)

    def probe(self, select: Select, dataset: Dataset | None = None, *, pages: bool = False) -> Probe:
        """With all its variables as columns unless it names them, and the query's FROM unless there is a `dataset`."""
        columns = in_scope(select)
        limit = select.limit or self.budget.rows + 1
        select = replace(select, columns=select.columns or tuple(map(Column, columns)), limit=limit)
        check_probe(walk(select), self._engine)
        dataset = self._query.dataset if dataset is None else dataset
        query = Query("SELECT", select, dataset, base=self._query.base, version=self._query.version)
        return Probe(query, print_query(query), columns, is_paged=pages)

    def ask(self, probes: Sequence[Probe]) -> Proof[Sequence[Sequence[Row]]]:
        self.budget.spend_probes(len(probes))
        results = yield probes
        self._rows += sum(map(len, results))
        self.budget.check_rows(self._rows)
        return results


def _has_blank_node(fact: Fact) -> bool:
    return BlankNode in map(type, fact)


def _only_blank(pattern: Pattern) -> Pattern:
    tests = tuple(Call("ISBLANK", (variable,)) for variable in in_scope(pattern))
    test = Call("||", tests) if len(tests) > 1 else tests[0]
    if type(pattern) is Filter:
        return Filter(pattern.pattern, Call("&&", (pattern.condition, test)))
    return Filter(pattern, test)
