"""The rows of a result, as terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .terms import Iri, Literal, RdfTerm, Variable

Row: TypeAlias = tuple[RdfTerm | None, ...]


@dataclass(frozen=True, slots=True)
class Answer:
    """The client's rows, in the order of the body. A true ASK is one empty row.

    `text_only` is for CSV, which writes no term kinds: each cell is then a plain literal holding the field.
    """

    columns: tuple[Variable, ...]
    rows: Sequence[Row]
    text_only: bool = False

    def as_text(self) -> "Answer":
        """As CSV would have it, for a result whose kinds of term cannot be trusted."""

        def text(cell: RdfTerm | None) -> Literal:
            return Literal.of(
                cell.value if type(cell) is Iri else cell.lexical if type(cell) is Literal else cell or ""
            )

        return Answer(self.columns, [tuple(map(text, row)) for row in self.rows], text_only=True)

    @property
    def bindings(self) -> list[dict[str, RdfTerm]]:
        """The rows by their variables' names, without the unbound."""
        names = [column.name for column in self.columns]
        return [{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in self.rows]
