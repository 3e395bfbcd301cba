"""The results of CONSTRUCT."""

import pyoxigraph as ox

from ...rewriter.model.errors import Stopped
from .result import Result, check_last_lines, malformed
from .spool import Spool
from .xml import check_xml

_FORMATS = {
    "application/n-triples": ox.RdfFormat.N_TRIPLES,
    "application/n-quads": ox.RdfFormat.N_QUADS,
    "text/x-nquads": ox.RdfFormat.N_QUADS,
    "text/plain": ox.RdfFormat.TURTLE,
    "text/ntriples": ox.RdfFormat.TURTLE,
    "text/turtle": ox.RdfFormat.TURTLE,
    "application/turtle": ox.RdfFormat.TURTLE,
    "application/x-turtle": ox.RdfFormat.TURTLE,
    "text/n3": ox.RdfFormat.N3,
    "text/rdf+n3": ox.RdfFormat.N3,
    "application/trig": ox.RdfFormat.TRIG,
    "application/rdf+xml": ox.RdfFormat.RDF_XML,
    "application/xml": ox.RdfFormat.RDF_XML,
    "application/ld+json": ox.RdfFormat.JSON_LD,
}
GRAPH_TYPES = frozenset(_FORMATS)
# Its parser builds a tree of the whole document.
_MAX_JSON_LD = 4 << 20


def read_graph(body: Spool, media_type: str) -> Result:
    """No format counts as showing its end, since Virtuoso caps a graph without a sign at a size that is not round."""
    syntax = _FORMATS[media_type]
    if syntax == ox.RdfFormat.RDF_XML:
        check_xml(body)
    elif syntax != ox.RdfFormat.JSON_LD:
        check_last_lines(body)
    elif body.size > _MAX_JSON_LD:
        raise Stopped("too-large", "JSON-LD of this size cannot be read piece by piece")
    try:
        # Two triples with one hash would count as one, which can only withhold a verdict.
        triples = {hash(quad) for quad in ox.parse(body.open(), syntax, base_iri="urn:base:", lenient=True)}
    except (SyntaxError, ValueError, OSError):
        raise malformed(syntax.name) from None
    return Result(len(triples), shows_end=False)
