"""pyoxigraph's terms as ours."""

import pyoxigraph as ox

from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm


def from_oxigraph(term: object) -> RdfTerm:
    if isinstance(term, ox.NamedNode):
        return Iri(f"<{term.value}>")
    if isinstance(term, ox.Literal):
        datatype = term.datatype.value
        tag = f"{term.language}--{term.direction.value}" if term.direction else term.language
        return Literal.of(term.value, tag, None if datatype == XSD + "string" else Iri.of(datatype))
    # A triple term can no more be named in a statement than a blank node can.
    return BlankNode.of(term.value if isinstance(term, ox.BlankNode) else str(term))
