"""Splitting a pattern with a variable predicate into parts that an endpoint has an index for."""

from collections.abc import Iterable, Sequence

from ..rewriter.model.terms import Iri, Literal
from ..rewriter.text.printer import print_term
from .selection import TOTAL, RowSource, Selection, is_nameable, packed, stray_row, values, whole

LARGE = 500_000


def predicate_groups(endpoint: RowSource, pattern: str, variable: str, size: int) -> list[list[Iri]] | None:
    """Groups of predicates with at most `size` rows, and single ones with more. `None` if the whole is not large."""
    if endpoint.number(f"SELECT (COUNT(*) AS {TOTAL}) WHERE {{ {pattern} }}") <= LARGE:
        return None
    counts = {}
    query = f"SELECT {variable} (COUNT(*) AS ?verdict_rows) WHERE {{ {pattern} }} GROUP BY {variable}"
    for predicate, count in endpoint.rows(Selection([variable, "?verdict_rows"], query)):
        if type(predicate) is not Iri:
            raise stray_row()
        counts[predicate] = whole(count)
    return [group for group, _ in packed(counts, size)]


def among(variable: str, iris: Sequence[Iri], pattern: str) -> str:
    """The pattern, for these values of a variable that it always binds."""
    if all(map(is_nameable, iris)):
        return f"{values(variable, iris)} {pattern}"
    return f"{pattern} FILTER (STR({variable}) IN ({_texts(iris)}))"


def _texts(iris: Iterable[Iri]) -> str:
    return ", ".join(print_term(Literal.of(iri.value)) for iri in iris)
