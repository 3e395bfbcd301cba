"""Triples that are in another graph than the one that the query reads."""

from ...rewriter.model.algebra import Bgp, Pattern
from ...rewriter.model.terms import Iri
from ...rewriter.trees.traverse import joined
from ..probe import Proof
from ..statements.statement import Quad
from .lookups import NoteLookups, pattern_of, union
from .note import Note
from .steps import written

_SAMPLE = 1000
_NAMED = 3
_NO_ROWS_YET = Bgp()


def other_graph(lookups: NoteLookups, quad: Quad, rows: Pattern = _NO_ROWS_YET) -> Proof[Note | None]:
    """For a triple pattern that has no match for these rows."""
    if not lookups.has_graphs or (lookups.has_from and rows != _NO_ROWS_YET):
        return None
    graph = lookups.fresh()
    places = [lookups.sample(joined([rows, pattern_of(quad._replace(graph=graph))]), _SAMPLE)]
    if quad.graph is not None or lookups.has_from:
        places.append(lookups.sample(joined([rows, pattern_of(quad._replace(graph=None))]), 1))
    found = yield from lookups.rows(union(places), [graph], _NAMED + 1, anywhere=True)
    if not found:
        return None
    pattern = written(pattern_of(quad._replace(graph=None)), lookups.fresh)
    names = sorted(name for (name,) in found if type(name) is Iri and name.is_writable)[:_NAMED]
    start = f"{pattern} has no match where the query looks, but it has in the"
    if names:
        advice = (
            "name it in FROM" if lookups.has_from and not quad.graph else f"write GRAPH {names[0]} {{ ... }} around it"
        )
        advice = "name it in FROM NAMED and in GRAPH" if lookups.has_from and quad.graph else advice
        detail = f"{start} named graph{'s' * (len(names) > 1)} {' and '.join(names)}; {advice}."
    elif (None,) in found:
        detail = f"{start} default graph; leave {'FROM' if quad.graph is None else 'GRAPH'} out."
    else:
        return None
    return Note("other-graph", detail, graphs=tuple(name.value for name in names), pattern=pattern)
