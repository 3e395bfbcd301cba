"""Statements that are published in a graph on the endpoint."""

from collections.abc import Iterator

from ..catalog.entry import Entry
from ..catalog.formats.options import FormatOptions
from ..catalog.formats.rdf_reading import RdfTriple, read_triples
from ..rewriter.model.terms import BlankNode, Iri
from .selection import EndpointError, RowSource, Selection


def read_graph(endpoint: RowSource, graph: Iri, options: FormatOptions) -> Iterator[Entry]:
    """All triples are fetched before any is read as a statement, since a lost condition would widen its promise."""
    return read_triples(_triples(endpoint, graph), f"the graph {graph}", options)


def _triples(endpoint: RowSource, graph: Iri) -> Iterator[RdfTriple]:
    pattern = f"GRAPH {graph} {{ ?s ?p ?o }}"
    subjects, objects = set(), set()
    for subject, predicate, value in endpoint.rows(Selection(["?s", "?p", "?o"], pattern)):
        if subject is None or predicate is None or value is None:
            raise EndpointError("the endpoint gave a triple with a part missing")
        if type(subject) is BlankNode:
            subjects.add(subject)
        if type(value) is BlankNode:
            objects.add(value)
        yield subject, predicate, value
    # An endpoint may label blank nodes anew in each page. There would then be too few labels, or too many.
    for variable, labels in (("?s", subjects), ("?o", objects)):
        if labels and len(labels) != endpoint.count(Selection([variable], f"{pattern} FILTER (isBlank({variable}))")):
            raise EndpointError(
                f"the graph {graph} takes several pages, and the endpoint's blank node labels differ between them; "
                "raise --page-size and the endpoint's row cap, or import a dump of the graph"
            )
