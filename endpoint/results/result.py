"""What reading a body to its end tells us."""

import re
from typing import NamedTuple

from ...rewriter.model.answer import Answer
from ...rewriter.model.errors import Stopped
from .spool import Spool

# Triple terms within one another.
MAX_NESTING = 100
# Elements of XML, and brackets of Turtle.
MAX_DEPTH = 1000
MAX_COLUMNS = 10_000
# Cells or triples that are kept from a result of up to 64 MiB. A larger result may have more, in proportion.
_MAX_ITEMS, _BYTES_AN_ITEM = 4 << 20, 16
# QLever's, Fuseki's and Blazegraph's ways to report an error once the status line has gone. Fuseki's lines end as they
# begin, or are the last, which tells them from a Markdown heading within a value.
_ERROR_MARK = re.compile(rb"!!!!>>#|\n## [^\n]*?##|SPARQL-QUERY: queryStr=|\n\tat java\.")
_LAST_HEADING = re.compile(rb"\n(## [^\n]*+)\s*+\Z")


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


def too_deep() -> Stopped:
    return Stopped("too-large", "the result is nested more deeply than can be read")


def check_last_lines(body: Spool, *, is_csv: bool = False) -> None:
    """For formats that are lines of text, where a cut line or a message can pass for data."""
    tail = body.last(8192)
    tail = b"\n" + tail if body.size == len(tail) else tail
    last = _LAST_HEADING.search(tail)
    # A message neither closes a quote nor ends as the rows of CSV do.
    is_row = is_csv and last and (last[1].endswith(b"\r") or last[1].count(b'"') % 2)
    if _ERROR_MARK.search(tail) or (last and not is_row):
        raise Stopped("truncated", "the endpoint appended an error to the result")


def most_items(body: Spool) -> int:
    return max(_MAX_ITEMS, body.size // _BYTES_AN_ITEM)


def check_table(body: Spool, columns: int, rows: int = 0) -> None:
    """For the rows that are to be kept. An unbound cell takes memory, though it takes few bytes of the body or none."""
    if columns > MAX_COLUMNS:
        raise Stopped("too-large", f"the result has more than {MAX_COLUMNS} columns")
    if columns * rows > most_items(body):
        raise Stopped("too-large", f"the result has more than {most_items(body)} cells")


def boolean(truth: bool) -> Result:
    return Result(int(truth), Answer((), [()] * truth))


def tag_of(language: str | None, direction: str | None) -> str | None:
    """What follows the `@` of a literal."""
    if direction is None:
        return language
    if not language or direction not in ("ltr", "rtl"):
        raise unknown_term()
    return f"{language}--{direction}"
