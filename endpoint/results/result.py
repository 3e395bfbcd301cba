"""What reading a body to its end tells us."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Variable
from .spool import Spool

T = TypeVar("T")

# Triple terms within one another.
MAX_NESTING = 100
# QLever's, Fuseki's and Blazegraph's ways to report an error once the status line has gone. Fuseki's lines are the
# last, or end as they begin, which tells them from a Markdown heading within a value.
_ERROR_MARK = re.compile(rb"!!!!>>#|\n## [^\n]*?(?:##|\n\s*+\Z|\Z)|SPARQL-QUERY: queryStr=|\n\tat java\.")


class Result(NamedTuple):
    """`size` counts rows, or the distinct triples of a graph. `answer` is set if its rows were to be kept."""

    size: int
    answer: Answer | None = None
    # Whether the format shows where the result ends, so that only a cap can have cut a well-formed one.
    shows_end: bool = True
    # Whether an error message would have been told from a row.
    rows_are_real: bool = True
    # The number of rows that the body itself says there are in all.
    total: int | None = None


def malformed(name: str) -> Stopped:
    return Stopped("truncated", f"the result is not well-formed {name} to its end")


def unknown_term() -> Stopped:
    return Stopped("unsupported", "the result holds a term that cannot be read")


def check_last_lines(body: Spool) -> None:
    """For formats that are lines of text, where a cut line or a message can pass for data."""
    tail = body.last(8192)
    if _ERROR_MARK.search(b"\n" + tail if body.size == len(tail) else tail):
        raise Stopped("truncated", "the endpoint appended an error to the result")


def table(names: Sequence[str], items: Iterable[T], row: Callable[[T], Row], keep: int) -> Result:
    """Counts all the items, and makes rows of them unless there are more than `keep`."""
    remaining = iter(items)
    rows = list(map(row, islice(remaining, keep)))
    size = len(rows) + sum(1 for _ in remaining)
    return Result(size, Answer(tuple(map(Variable.of, names)), rows) if size == len(rows) else None)


def boolean(truth: bool) -> Result:
    return Result(int(truth), Answer((), [()] * truth))


def tag_of(language: str | None, direction: str | None) -> str | None:
    """What follows the `@` of a literal."""
    if direction is None:
        return language
    if not language or direction not in ("ltr", "rtl"):
        raise unknown_term()
    return f"{language}--{direction}"
