"""The version of the exported formats. A file that names none has the first.

Format 2 adds FILTER and FOR, which also hold triple terms, and base directions. An export has the lowest format that
can hold it, so that earlier releases read it too.
"""

from collections.abc import Iterable, Iterator

from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import Literal
from ..entry import Entry
from ..errors import CatalogError, shorten

FORMAT = 2


def check_format(found: object, place: str) -> None:
    if str(found).removesuffix(".0") not in map(str, range(1, FORMAT + 1)):
        advice = "; upgrade sparql-verdict" if str(found).isdecimal() else ""
        raise CatalogError(
            f"{place}: this is format {shorten(str(found))}, and this release reads formats up to {FORMAT}{advice}"
        )


def format_for(entries: Iterable[Entry]) -> int:
    return 2 if any(_is_newer(entry.statement) for entry in entries) else 1


def _is_newer(statement: Statement) -> bool:
    """A release that knows no directions would read one in RDF as the same string without it."""
    template, values = statement
    return template.narrowed or any(type(value) is Literal and value.direction for value in values)


class Versioned:
    """Passes entries on. `version` is the lowest format that holds those that have passed."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._entries = entries
        self.version = 1

    def __iter__(self) -> Iterator[Entry]:
        for entry in self._entries:
            if self.version < FORMAT and _is_newer(entry.statement):
                self.version = FORMAT
            yield entry
