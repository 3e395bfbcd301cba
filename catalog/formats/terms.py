"""A subject, an object or a bound as it stands in a cell."""

from ...rewriter.model.errors import SparqlSyntaxError
from ...rewriter.model.terms import Constant, Literal, Variable
from ..errors import shorten
from .compl_syntax import StatementParser
from .names import Names


def read_term(text: str, names: Names) -> Constant | Variable:
    """Raises `ValueError`."""
    if text[0] not in "?\"'":
        return names.iri(text)
    try:
        parser = StatementParser(text, names.prefixes)
        term = parser.name() or parser.literal()
        if isinstance(term, Variable | Literal) and parser.at == len(parser.tokens) - 1:
            return term
    except SparqlSyntaxError:
        pass
    raise ValueError(f"{shorten(text)} is not a variable or a literal as SPARQL writes them")
