"""Evidence for an engine that counts a triple once for each graph: none that the query reads is in two.

A basic pattern has each of its rows once unless one of its triples comes twice. The engine counts the rows and the
different ones, so this takes no triples and serves for data of any size.
"""

from collections.abc import Iterator, Sequence

from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Column,
    Graph,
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
from ...rewriter.trees.paths import unfold
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import Fresh, Node, Renaming, children, mentioned
from ..engines.engine import Engine
from ..probe import Proof
from .fetching import Fetcher


def has_copies(select: Select, engine: Engine, fetcher: Fetcher) -> Proof[bool]:
    written = mentioned(select)
    fresh, probes = Fresh.avoiding(written), []
    plain = Renaming(fresh, written).pattern(drop_hints(select, engine.is_hint))
    for pattern in dict.fromkeys(_basic_patterns(plain, None, fresh)):
        different = Select(pattern, tuple(map(Column, in_scope(pattern))), "DISTINCT")
        total = (Column(fresh(), Aggregate("COUNT", None)),)
        probes += fetcher.probe(Select(pattern, total)), fetcher.probe(Select(different, total))
    counts = list(map(_number, (yield from fetcher.ask(probes)))) if probes else []
    return counts[::2] != counts[1::2]


def _number(rows: Sequence[Row]) -> str:
    match rows:
        case [(Literal() as number,)] if number.lexical.isdecimal():
            return number.lexical
    raise Stopped("upstream", "a count is not a number")


def _basic_patterns(node: Node, graph: Iri | Variable | None, fresh: Fresh) -> Iterator[Pattern]:
    match node:
        case Bgp(triples):
            for group in _connected([_with_safe_shape(triple, fresh) for triple in triples]):
                yield Bgp(group) if graph is None else Graph(graph, Bgp(group))
        case PathPattern(_, RepeatedPath(step)):
            yield from _basic_patterns(unfold(fresh(), step, fresh(), None, fresh), graph, fresh)
        case PathPattern(subject, path, object_):
            yield from _basic_patterns(unfold(subject, path, object_, None, fresh), graph, fresh)
        case _:
            for child in filter(None, children(node)):
                yield from _basic_patterns(child, node.name if type(node) is Graph else graph, fresh)


def _with_safe_shape(triple: Triple, fresh: Fresh) -> Triple:
    """A wider one in place of a pattern that has no variable, or one twice."""
    variables = [term for term in triple if type(term) is Variable]
    if not variables or len(set(variables)) < len(variables):
        return Triple(triple.subject, fresh() if type(triple.predicate) is Variable else triple.predicate, fresh())
    return triple


def _connected(triples: Sequence[Triple]) -> list[tuple[Triple, ...]]:
    """Parts that share no variable are asked about apart, which spares their product."""
    groups: list[tuple[Triple, ...]] = []
    for triple in triples:
        own = mentioned(Bgp((triple,)))
        linked = [group for group in groups if not own.isdisjoint(mentioned(Bgp(group)))]
        groups = [group for group in groups if group not in linked] + [(*(t for g in linked for t in g), triple)]
    return groups
