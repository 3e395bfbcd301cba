"""A part of an endpoint's data, by graph and predicate: what a proof reads, or what a change touches."""

from collections.abc import Iterable
from typing import Self

from ...rewriter.model.terms import Iri, Term
from .statement import Quad

DEFAULT, NAMED, ANY = "", "?", "*"


class Extent(frozenset[tuple[str, str]]):
    """Pairs of a graph and a predicate. Each is an IRI in brackets or `ANY`, and a graph may be `DEFAULT` or `NAMED`.

    `NAMED` is any named graph. The default graph is taken to be apart from those, so whoever describes a change adds it
    where it may be their union.
    """

    __slots__ = ()

    @classmethod
    def of_quads(cls, quads: Iterable[Quad]) -> Self:
        return cls((graph_of(quad.graph), predicate_of(quad.predicate)) for quad in quads)

    def __or__(self, other: "Extent") -> "Extent":  # type: ignore[override]
        return Extent(self.union(other)) if self and other else self or other

    def overlaps(self, other: "Extent") -> bool:
        if not self or not other:
            return False
        graphs: dict[str, list[str]] = {ANY: []}
        for graph, predicate in self:
            graphs.setdefault(predicate, []).append(graph)
        return any(
            may_be_same(graph, ours)
            for graph, predicate in other
            for candidates in (graphs.values() if predicate == ANY else (graphs[ANY], graphs.get(predicate, ())))
            for ours in candidates
        )

    def is_within(self, other: "Extent") -> bool:
        return all(
            any((around, name) in other for around in _around(graph) for name in (predicate, ANY))
            for graph, predicate in self
        )


NO_DATA = Extent()
ALL_DATA = Extent({(ANY, ANY)})


def graph_of(graph: Term | None) -> str:
    return DEFAULT if graph is None else graph if type(graph) is Iri else NAMED


def predicate_of(predicate: Term) -> str:
    return predicate if type(predicate) is Iri else ANY


def _around(graph: str) -> tuple[str, ...]:
    return (graph, ANY) if graph in (DEFAULT, ANY) else (graph, NAMED, ANY)


def may_be_same(one: str, other: str) -> bool:
    return one == other or ANY in (one, other) or (NAMED in (one, other) and DEFAULT not in (one, other))
