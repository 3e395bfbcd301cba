"""The text to give Oxigraph so that the services of a query are asked what the client wrote."""

from dataclasses import replace

from ...rewriter.derived.fence_services import fence_services
from ...rewriter.model.errors import SparqlSyntaxError, TooComplex
from ...rewriter.parser import parse_query
from ...rewriter.text.operation import service_targets
from ...rewriter.text.printer import print_query


def with_fences(text: str) -> str:
    """A text that we cannot read gets no claim, and is left for Oxigraph to judge."""
    try:
        query = parse_query(text) if service_targets(text) else None
    except (SparqlSyntaxError, TooComplex):
        return text
    if query is None or (select := fence_services(query.select)) == query.select:
        return text
    return print_query(replace(query, select=select))  # type: ignore[arg-type]
