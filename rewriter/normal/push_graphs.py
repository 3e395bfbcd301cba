"""Move each GRAPH down to the triple and path patterns that it governs."""

from collections.abc import Iterable

from ..model.algebra import (
    Bgp,
    Exists,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
    Union,
    Values,
)
from ..model.terms import Iri, Variable
from ..trees.bindings import certain, joinable
from ..trees.traverse import Node, exists_in, joined, map_children, walk
from . import Unsupported
from .layer_selects import NO_ROWS, is_grouping

_NOT_TIED = "a sub-select or a negation inside GRAPH with a variable is not tied to that graph"


def check_graph_variables(nodes: Iterable[Node]) -> None:
    """Some engines treat the variable of a GRAPH as one of the patterns inside, where these operators show it."""
    for graph in (node for node in nodes if type(node) is Graph and type(node.name) is Variable):
        for node in walk(graph.pattern):
            if type(node) is Select or (type(node) is Minus and not certain(node.left) & certain(node.right)):
                raise Unsupported(_NOT_TIED)
            tested = node.right if type(node) is Minus else node.pattern if type(node) is Exists else None
            if tested and graph.name in walk(tested):
                raise Unsupported(f"{graph.name} names a graph and is used again in a MINUS or an EXISTS inside it")


def push_graphs(pattern: Pattern, named: tuple[Iri, ...] | None, active: Iri | Variable | None = None) -> Pattern:
    """`named` lists the dataset's named graphs, when the request limits them."""
    match pattern:
        case Graph(name, inner):
            return _enter(name, inner, named)
        case Service(name, inner, silent):
            return Service(name, push_graphs(inner, None), silent)
        case Bgp((_, *_)) | PathPattern() if active:
            return Graph(active, pattern)
    if type(active) is Variable and not _same_in_every_graph(pattern):
        raise Unsupported(_NOT_TIED)
    return map_children(pattern, lambda child: push_graphs(child, named, active))


def _enter(name: Iri | Variable, inner: Pattern, named: tuple[Iri, ...] | None) -> Pattern:
    if not _anchored(inner):
        raise Unsupported("a GRAPH pattern that matches without a triple depends on which graphs exist")
    if type(name) is Iri and named is not None and name not in named:
        return NO_ROWS
    if type(name) is not Variable:
        return push_graphs(inner, named, name)
    if not joinable(inner, {name}):
        raise Unsupported(f"{name} names a graph and is read inside it where it may be unbound")
    pushed = push_graphs(inner, named, name)
    return pushed if named is None else joined([Values((name,), tuple((iri,) for iri in named)), pushed])


def _anchored(pattern: Pattern) -> bool:
    """Whether every row comes from matching something in the active graph."""
    match pattern:
        case Bgp((_, *_)) | PathPattern():
            return True
        case Join(parts):
            return any(map(_anchored, parts))
        case Union(branches):
            return all(map(_anchored, branches))
        case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner):
            return _anchored(inner)
        case Select(inner):
            return _anchored(inner) and (bool(pattern.group_by) or not is_grouping(pattern))
    return False


def _same_in_every_graph(pattern: Pattern) -> bool:
    """Whether the node means the same when the graph is just one more variable of the patterns below it."""
    match pattern:
        case LeftJoin(left):
            return _anchored(left)
        case Minus(left, right):
            return _anchored(left) and bool(certain(left) & certain(right))
        case Filter(inner, expression) | Extend(inner, _, expression):
            return _anchored(inner) or not any(exists_in(expression))
    return type(pattern) is not Select
