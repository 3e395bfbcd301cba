"""RDF lists in a schema, read without relying on the labels of their cells."""

from collections.abc import Iterator

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import RDF, Constant
from .rules import Data, constant, is_true

# Virtuoso gets this path right, unlike others with `*`. It leaves ?end unbound if this says `sameTerm`.
_CELLS = f"""?list <{RDF}rest>* ?cell . ?cell <{RDF}rest> ?next OPTIONAL {{ ?cell <{RDF}first> ?member }}
BIND (isIRI(?next) && STR(?next) = "{RDF}nil" AS ?end)"""


def members(data: Data, variables: str, pattern: str) -> Iterator[tuple[Row, tuple[Constant, ...]]]:
    """Each row of the variables with the members of the `?list` that the pattern gives it, if all can be named.

    Where a row has several lists it gets the members of all, and so too many and never too few.
    """
    cells: dict[Row, list[Row]] = {}
    for row in data.schema_rows(f"{variables} ?member ?end", f"{pattern} {_CELLS}", allowing=_CELLS):
        cells.setdefault(row[:-2], []).append(row[-2:])
    exact = data.schema is not None or data.is_local
    for key, found in cells.items():
        terms = [constant(member, exact) for member, _ in found]
        if None in terms or not any(is_true(end) for _, end in found):
            data.skipped["the list is broken, or has a blank node or a value that engines round"] += 1
        else:
            yield key, tuple(sorted(set(filter(None, terms))))
