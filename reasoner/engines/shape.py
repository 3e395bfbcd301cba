"""A shape, which is a kind of query that some engine answers wrongly, and the parts in which it is looked for."""

from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from types import UnionType
from typing import Any, NamedTuple, TypeAlias, TypeVar

from ...rewriter.model.algebra import Call
from ...rewriter.trees.traverse import Node, by_kind, walk

T = TypeVar("T")


class Parts:
    """The `walk` of a node, sorted by kind. All the shapes share it, with what they work out from it."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.root = nodes[0]
        self.nodes = nodes
        self.worked_out: dict[object, Any] = {}
        self.kinds = by_kind(nodes)

    def of(self, kind: type[T]) -> Sequence[T]:
        return self.kinds.get(kind, ())

    def has(self, *kinds: type) -> bool:
        return not self.kinds.keys().isdisjoint(kinds)

    def under(self, node: Node) -> "Parts":
        """Those of a node of this query."""
        if node is self.root:
            return self
        if (found := self.worked_out.get(id(node))) is None:
            found = self.worked_out[id(node)] = Parts(walk(node))
        return found


def shared(find: Callable[[Parts], Iterable[T]]) -> Callable[[Parts], Sequence[T]]:
    """Runs it once for a query, however many shapes ask."""

    @wraps(find)
    def once(parts: Parts) -> Sequence[T]:
        if (found := parts.worked_out.get(find)) is None:
            found = parts.worked_out[find] = list(find(parts))
        return found

    return once


@shared
def equations(parts: Parts) -> Iterable[Call]:
    return (call for call in parts.of(Call) if call.name in ("=", "SAMETERM", "IN"))


Test: TypeAlias = Callable[[Parts], bool]


class Shape(NamedTuple):
    """`found_in` is asked only of a query that has a node of each of the kinds in `needs`."""

    name: str
    description: str
    needs: tuple[type | UnionType, ...] = ()
    found_in: Test = lambda parts: False


def shape(description: str, *needs: type | UnionType) -> Callable[[Test], Shape]:
    """Makes a shape of a test. Profiles know it by the function's name, written with hyphens."""
    return lambda test: Shape(test.__name__.replace("_", "-"), description, needs, test)
