"""How an endpoint arranges its graphs: which make up its default graph, and which are the engine's own."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from ...rewriter.model.terms import Iri, constant
from ...rewriter.text.printer import print_term
from ..selection import EndpointError, PagedRowSource, RowSource, Selection, is_nameable
from .scope import GRAPH, OBJECT, PREDICATE, SUBJECT, Fact

_TRIPLE = f"{SUBJECT} {PREDICATE} {OBJECT}"
_SAMPLED_GRAPHS = 20
_SAMPLE = 100
# Virtuoso fills these when it is installed, and its default graph has them. The first tells that it is Virtuoso.
_VIRTUOSO = (
    "<http://www.openlinksw.com/schemas/virtrdf#>",
    "<http://www.w3.org/ns/ldp#>",
    "<http://www.w3.org/2002/07/owl#>",
    "<urn:activitystreams-owl:map>",
    "<urn:core:services:sparql>",
    "<http://localuriqaserver/sparql>",
    "<http://localhost:8890/sparql>",
    "<http://localhost:8890/DAV/>",
)


class UnionGraph(NamedTuple):
    """A default graph that has, or may have, the triples of all named graphs but those that are `apart`."""

    apart: frozenset[str]
    is_shown: bool


def union_of(endpoint: RowSource, graphs: Iterable[str]) -> UnionGraph | None:
    """From samples of some of these named graphs. `None` if they show that the default graph is one of its own.

    An endpoint that has lost all its named graphs shows nothing, and so is taken to have a union.
    """
    if not isinstance(endpoint, PagedRowSource):
        return None
    shares = {graph: _is_in_default(endpoint, graph) for graph in sorted(graphs)[:_SAMPLED_GRAPHS]}
    seen = set(shares.values()) - {None} or {_is_in_default(endpoint, GRAPH)}
    if seen == {False}:
        return None
    return UnionGraph(frozenset(graph for graph in shares if shares[graph] is False), True in seen)


def _is_in_default(endpoint: RowSource, graph: str) -> bool | None:
    """`None` for an empty graph. An engine may fail to join a few odd literals with themselves."""
    sample = f"{{ SELECT {_TRIPLE} WHERE {{ GRAPH {graph} {{ {_TRIPLE} }} }} LIMIT {_SAMPLE} }}"
    if not (size := endpoint.count(Selection(_TRIPLE.split(), sample))):
        return None
    return endpoint.count(Selection(_TRIPLE.split(), f"{sample} {_TRIPLE}")) >= 0.9 * size


def own_graphs(endpoint: RowSource) -> list[str]:
    """Their triples come from no source, and are no sign that one is incomplete."""
    # An engine without named graphs may refuse the question.
    with suppress(EndpointError):
        if has_triples(endpoint, _VIRTUOSO[0]):
            return [graph for graph in _VIRTUOSO if has_triples(endpoint, graph)]
    return []


def has_triples(endpoint: RowSource, graph: str) -> bool:
    pattern = f"GRAPH {graph} {{ {_TRIPLE} }}" if graph else _TRIPLE
    return bool(endpoint.answer(f"SELECT {SUBJECT} WHERE {{ {pattern} }} LIMIT 1", [SUBJECT]))


def named_graphs(endpoint: RowSource) -> set[str]:
    return {str(name) for (name,) in endpoint.rows(Selection([GRAPH], f"GRAPH {GRAPH} {{ {_TRIPLE} }}"))}


def misplaced(endpoint: RowSource, fact: Fact) -> str | None:
    """A sentence of advice, if the endpoint has this missing triple in another graph."""
    if not all(map(is_nameable, fact[1:])):
        return None
    triple = " ".join(print_term(constant(term)) for term in fact[1:])
    with suppress(EndpointError):
        rows = endpoint.answer(f"SELECT {GRAPH} WHERE {{ GRAPH {GRAPH} {{ {triple} }} }} LIMIT 1", [GRAPH])
        if rows and type(other := rows[0][0]) is Iri and other != fact[0]:
            advice = "" if fact[0] else f" If the source was loaded there, give --graph {other.value}"
            return f"The endpoint has some of the missing triples in the graph {other}.{advice}"
        if fact[0] and not rows and endpoint.answer(f"SELECT (1 AS ?one) WHERE {{ {triple} }} LIMIT 1", ["?one"]):
            return (
                "The endpoint has some of the missing triples in its default graph. "
                "If all of the source was loaded there, give --union."
            )
    return None
