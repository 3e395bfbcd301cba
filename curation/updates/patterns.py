"""Sets of triple patterns that a change may touch, and what the endpoint has of them."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

from ...reasoner.engines.literals import canonical
from ...reasoner.statements.extent import ANY, DEFAULT, NAMED, Extent
from ...reasoner.statements.statement import Quad, Statement, make_statement
from ...rewriter.model.algebra import Bgp, Graph, PathPattern, Pattern, Values
from ...rewriter.model.terms import BlankNode, Iri, Literal, Term, TripleTerm, Variable
from ...rewriter.trees.paths import is_nullable, path_leaves
from ...rewriter.trees.traverse import walk
from ..covered import NUMBER, batched, variables_of
from ..selection import RowSource, Selection, is_nameable, stray_row

S, P, O, G = map(Variable, ("?s", "?p", "?o", "?g"))  # noqa: E741
EVERY_TRIPLE = Quad(S, P, O), Quad(S, P, O, G)
# The most triples of one update that are held in memory. More are compared where they are.
MOST = 500_000


def likeness(term: Term | None) -> str | None:
    """The same for terms that an engine may take for one, or that two answers may label otherwise."""
    if isinstance(term, Variable):
        return None
    if type(term) is Literal:
        return canonical(term)
    return "_:" if type(term) is BlankNode else "<<" if type(term) is TripleTerm else term or ""


class QuadSet:
    """A variable matches any term. The default graph may be a union, so it matches any graph."""

    def __init__(self, quads: Iterable[Quad] = ()) -> None:
        self.quads = list(dict.fromkeys(quads))
        # By predicate, subject and object.
        self._tree: dict[str | None, Any] = {}
        for quad in self.quads:
            objects = self._tree.setdefault(likeness(quad[1]), {}).setdefault(likeness(quad[0]), {})
            objects.setdefault(likeness(quad[2]), []).append(quad)

    def matching(self, quad: Quad) -> Iterator[Quad]:
        """Those that can match a triple that this one matches."""
        level: Iterable[Any] = [self._tree]
        for term in (quad.predicate, quad.subject, quad.object):
            level = _below(level, likeness(term))
        is_named = type(quad.graph) is Iri
        return (
            own
            for own in chain.from_iterable(level)
            if not is_named or type(own.graph) is not Iri or own.graph == quad.graph
        )

    def meets(self, quads: Iterable[Quad]) -> bool:
        return any(own for quad in quads for own in self.matching(quad))


def _below(nodes: Iterable[dict[str | None, Any]], key: str | None) -> Iterator[Any]:
    for node in nodes:
        yield from node.values() if key is None else (node[name] for name in (key, None) if name in node)


def quads_of(extent: Extent) -> list[Quad]:
    graphs: dict[str, list[Term | None]] = {DEFAULT: [None], NAMED: [G], ANY: [None, G]}
    return [
        Quad(S, P if predicate == ANY else Iri(predicate), O, place)
        for graph, predicate in sorted(extent)
        for place in graphs.get(graph, [Iri(graph)])
    ]


def read_by(pattern: Pattern) -> list[Quad]:
    """Patterns for all the triples on which its rows may depend, in whichever graph."""
    quads: list[Quad] = []
    for node in walk(pattern):
        if type(node) is Bgp:
            quads += [Quad(*(O if type(term) is BlankNode else term for term in triple)) for triple in node.triples]  # type: ignore[arg-type]
        elif type(node) is PathPattern:
            steps = [P] if is_nullable(node.path) else path_leaves(node.path)
            quads += [Quad(S, step if type(step) is Iri else P, O) for step in steps]
        elif type(node) is Graph and node.pattern == Bgp():
            quads.append(Quad(S, P, O))
    return quads


def covering(quad: Quad) -> Statement:
    """A statement that covers at least what the pattern matches."""
    terms = (
        term if term is None or is_nameable(term) else name for term, name in zip(quad, (S, P, O, G), strict=False)
    )
    return make_statement([Quad(*terms)])  # type: ignore[arg-type]


def matches(endpoint: RowSource, statements: Iterable[Statement]) -> dict[Statement, list[tuple[Quad, ...]]]:
    """The triples of each match of each statement, with its condition's. A FOR that reads data is left out."""
    found: dict[Statement, list[tuple[Quad, ...]]] = {}
    for batch in batched(statements):
        unguarded = (
            batch if batch.guard is None or type(batch.guard) is Values else batch._replace(filters=[], guard=None)
        )
        variables = variables_of(batch.template.pattern + batch.template.condition)
        patterns = [statement.pattern + statement.condition for statement in batch.statements]
        found.update((statement, []) for statement in batch.statements)
        for number, *row in endpoint.rows(Selection([NUMBER, *variables], unguarded.pattern()), MOST):
            if None in row:
                raise stray_row()
            at, values = batch.place(number), dict[Any, Any](zip(variables, row, strict=True))
            found[batch.statements[at]].append(tuple(Quad._make(map(values.get, q, q)) for q in patterns[at]))
    return found


def absent(endpoint: RowSource, quads: Iterable[Quad]) -> list[Quad]:
    """Those of which the endpoint has nothing alike."""
    statements = {quad: covering(quad) for quad in quads}
    found = matches(endpoint, statements.values())
    return [quad for quad, statement in statements.items() if not found[statement]]
