"""Doubts about graphs, which the engine settles by counting. No triples are fetched, so the data may have any size."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from ...rewriter.model.algebra import (
    NO_DATASET,
    Aggregate,
    Bgp,
    Column,
    Graph,
    Join,
    PathPattern,
    Pattern,
    RepeatedPath,
    Select,
    Triple,
)
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri, Literal, Variable
from ...rewriter.normal.drop_hints import drop_hints
from ...rewriter.trees.paths import is_nullable, unfold
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import Fresh, Node, Renaming, children, mentioned
from ..engines.engine import Engine
from ..probe import Probe, Proof
from .fetching import Fetcher


def has_copies(select: Select, engine: Engine, fetcher: Fetcher) -> Proof[bool]:
    """Whether the query reads a triple twice. Unless it does, a basic pattern has each of its rows once."""
    patterns, fresh = _patterns(select, engine, _connected)
    total = fresh()
    pairs = [(_count(pattern, total), _count(_different(pattern), total)) for pattern in patterns]
    return not (yield from _are_equal([fetcher.probe(count) for pair in pairs for count in pair], fetcher))


def is_all_in(graph: Iri, select: Select, engine: Engine, fetcher: Fetcher) -> Proof[bool]:
    """For a query FROM this graph: whether it has each triple that the query could read in the default graph.

    The default graph has the triples of all graphs. So a triple that this graph gains is then new to it too, and its
    statements rule that out. One shared triple guards against an endpoint that is set up otherwise.
    """
    patterns, fresh = _patterns(select, engine, lambda triples: [(triple,) for triple in triples], with_nodes=True)
    total, anything = fresh(), Bgp((Triple(fresh(), fresh(), fresh()),))
    shared = Select(Join((Graph(graph, anything), anything)), limit=1)
    if not (yield from fetcher.ask([fetcher.probe(shared, NO_DATASET)]))[0]:
        return False
    counts = [_count(_different(pattern), total) for pattern in patterns]
    return (yield from _are_equal([fetcher.probe(it, where) for it in counts for where in (None, NO_DATASET)], fetcher))


def _count(pattern: Pattern, total: Variable) -> Select:
    return Select(pattern, (Column(total, Aggregate("COUNT", None)),))


def _different(pattern: Pattern) -> Select:
    return Select(pattern, tuple(map(Column, in_scope(pattern))), "DISTINCT")


def _are_equal(pairs: Sequence[Probe], fetcher: Fetcher) -> Proof[bool]:
    counts = list(map(_number, (yield from fetcher.ask(pairs)))) if pairs else []
    return counts[::2] == counts[1::2]


def _number(rows: Sequence[Row]) -> str:
    match rows:
        case [(Literal() as number,)] if number.lexical.isdecimal():
            return number.lexical
    raise Stopped("upstream", "a count is not a number")


def _patterns(
    select: Select,
    engine: Engine,
    split: Callable[[Sequence[Triple]], Iterable[tuple[Triple, ...]]],
    *,
    with_nodes: bool = False,
) -> tuple[list[Pattern], Fresh]:
    """The parts of each basic pattern and of each path's steps. `with_nodes` adds what a path of length zero reads."""
    fresh = Fresh.avoiding(written := mentioned(select))

    def under(node: Node, graph: Iri | Variable | None) -> Iterator[Pattern]:
        match node:
            case Bgp(triples):
                for group in split([_with_safe_shape(triple, fresh) for triple in triples]):
                    yield Bgp(group) if graph is None else Graph(graph, Bgp(group))
            case PathPattern(subject, RepeatedPath(step) as path, object_):
                yield from under(unfold(fresh(), step, fresh(), None, fresh), graph)
                if with_nodes and is_nullable(path) and type(subject) is type(object_) is Variable:
                    yield Bgp((Triple(fresh(), fresh(), fresh()),))
            case PathPattern(subject, path, object_):
                yield from under(unfold(subject, path, object_, None, fresh), graph)
            case _:
                for child in filter(None, children(node)):
                    yield from under(child, node.name if type(node) is Graph else graph)

    return list(dict.fromkeys(under(Renaming(fresh, written).pattern(drop_hints(select, engine.is_hint)), None))), fresh


def _with_safe_shape(triple: Triple, fresh: Fresh) -> Triple:
    """A wider one in place of a pattern that has no variable, or one twice."""
    variables = [term for term in triple if type(term) is Variable]
    if not variables or len(set(variables)) < len(variables):
        return Triple(triple.subject, fresh() if type(triple.predicate) is Variable else triple.predicate, fresh())
    return triple


def _connected(triples: Sequence[Triple]) -> list[tuple[Triple, ...]]:
    """Parts that share no variable are asked about apart, which spares their product."""
    groups: list[tuple[set[Variable], list[Triple]]] = []
    for triple in triples:
        variables, members, apart = mentioned(Bgp((triple,))), [triple], []
        for group in groups:
            if variables.isdisjoint(group[0]):
                apart.append(group)
            else:
                variables, members = variables | group[0], group[1] + members
        groups = [*apart, (variables, members)]
    return [tuple(members) for _, members in groups]
