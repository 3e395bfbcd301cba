"""CSV and TSV, as spreadsheets and people save them."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from ..entry import Details, Entry, trimmed
from ..errors import CatalogError, located, shorten
from .columns import check_description, check_descriptive, field_of, is_ignored, refusal
from .compl import escaped
from .fields import read_fields, subject_and_predicate
from .names import Names, is_plain
from .options import FormatOptions
from .version import check_format

_DELIMITERS = ",\t;|"
_LINES_ABOVE_HEADER = 1000
_DECLARATION = re.compile(r"""[\s"#]*@?prefix\s+([\w.-]*):\s*<([^<>\s]*)>""", re.IGNORECASE)
# A spreadsheet would run such a cell as a formula. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"'*[=+@-]")

csv.field_size_limit(max(csv.field_size_limit(), 1 << 24))


class _Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


def read(lines: Iterable[str], name: str, options: FormatOptions) -> Iterator[Entry]:
    lines = iter(lines)
    names = Names(options.prefixes, lambda message: options.warn(f"{name}: {message}"))
    header = _find_header(((line, _as_header(number, line)) for number, line in enumerate(lines, 1)), name, names)
    return _entries(header, _split(lines, header, name), name, names, options)


def read_rows(rows: Iterator[tuple[int, list[str]]], name: str, options: FormatOptions) -> Iterator[Entry]:
    """A table that is already split into cells, with the number of each row."""
    names = Names(options.prefixes, lambda message: options.warn(f"{name}: {message}"))
    above = (("\t".join(row), _Header(number, "\t", row) if is_header(row) else None) for number, row in rows)
    return _entries(_find_header(above, name, names), rows, name, names, options)


def _split(lines: Iterator[str], header: _Header, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for row in reader:
            yield line, row
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise located(name, line, f"a quoted cell is not closed, or text follows its quote ({error})") from None


def _entries(
    header: _Header, rows: Iterable[tuple[int, list[str]]], name: str, names: Names, options: FormatOptions
) -> Iterator[Entry]:
    line, widths = header.line, {len(header.cells)}
    try:
        columns, left_out = _columns(header, name, options)
        for line, row in rows:
            fields = {field: cell for at, field in columns if at < len(row) and (cell := trimmed(row[at]))}
            if len(row) > len(header.cells) and fields:
                _check_width(row, header, widths)
            if fields and not _is_remark(row, header):
                widths = widths if len(widths) > 1 else {len(header.cells), len(row), 0}
                if left_out:
                    _check_left_out(row, left_out)
                if "format" in fields:
                    check_format(fields.pop("format"), f"{name}:{line}")
                yield from read_fields({field: _unguarded(cell) for field, cell in fields.items()}, names)
    except ValueError as error:
        raise located(name, line, error) from None


def is_header(cells: Iterable[str]) -> bool:
    fields = set(map(field_of, cells))
    return {"subject", "predicate"} <= fields or "text" in fields


def has_header(lines: Iterable[str]) -> bool:
    return any(_as_header(1, line) for line in lines)


def _find_header(lines: Iterable[tuple[str, _Header | None]], name: str, names: Names) -> _Header:
    """Above it may stand a title, empty rows and PREFIX lines."""
    for number, (line, header) in enumerate(islice(lines, _LINES_ABOVE_HEADER), 1):
        if declaration := _DECLARATION.match(line):
            names.prefixes[declaration[1]] = declaration[2]
        elif header:
            return header
        elif re.match(r"""["<\s]*https?://\S+[,;\t|]["<\s]*https?://""", line):
            raise located(name, number, "this row comes before any header; add a row with 'subject' and 'predicate'")
    raise CatalogError(f"{name}: no row names the columns 'subject' and 'predicate', or the column 'statement'")


def _as_header(number: int, line: str) -> _Header | None:
    best = None
    for delimiter in _DELIMITERS:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            continue
        if is_header(cells) and (not best or len(cells) > len(best.cells)):
            best = _Header(number, delimiter, cells)
    return best


def _columns(header: _Header, name: str, options: FormatOptions) -> tuple[list[tuple[int, str]], dict[int, str]]:
    """The place and the field of those that are read, and the headings of those that are taken to describe."""
    columns: dict[str, int] = {}
    left_out = {}
    for at, heading in enumerate(map(trimmed, header.cells)):
        if is_ignored(heading or str(at + 1), options):
            continue
        if (field := field_of(heading)) in columns:
            raise ValueError(f"two columns hold the {field}; the second is {shorten(heading)}")
        if field:
            columns[field] = at
            continue
        left_out[at] = heading
        if heading:
            check_descriptive(heading, "column")
            options.warn(f"{name}:{header.line}: the column {shorten(heading)} only describes, and was left out")
    return [(at, field) for field, at in columns.items()], left_out


def _check_left_out(row: list[str], left_out: dict[int, str]) -> None:
    """A first column without a heading may number the rows, as data frames do."""
    for at, heading in left_out.items():
        cell = trimmed(row[at]) if at < len(row) else ""
        if heading:
            check_description(heading, cell, "column")
        elif cell and not (at == 0 and cell.isdecimal()):
            cause = f"column {at + 1} has no heading and holds {shorten(cell)}, which might limit the statement"
            raise refusal(cause, str(at + 1))


def _check_width(row: list[str], header: _Header, widths: set[int]) -> None:
    """A delimiter may end every row. Any other extra cell is most likely the rest of an IRI with a comma in it."""
    if any(map(trimmed, row[len(header.cells) :])) or (len(widths) > 1 and len(row) not in widths):
        raise ValueError(
            f"this row has {len(row)} cells and the header has {len(header.cells)}; "
            f"a cell that holds {header.delimiter!r} must be in double quotes"
        )


def _is_remark(row: list[str], header: _Header) -> bool:
    """A comment, or the header again, as in files that were joined."""
    first = row[0]
    return (first[:1] == "#" and not any(row[1:])) or (
        trimmed(first) == header.cells[0] and row[1:] == header.cells[1:]
    )


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and _FORMULA.match(cell) else cell


def write(entries: Iterable[Entry], delimiter: str) -> Iterator[str]:
    """A statement that a subject and a predicate cannot express stands whole in the column `statement`."""
    line = io.StringIO(newline="")
    writer = csv.writer(line, delimiter=delimiter, lineterminator="\n")
    for row in chain([["subject", "predicate", "statement", *Details._fields]], map(_row, entries)):
        writer.writerow(row)
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _row(entry: Entry) -> list[str]:
    pair = subject_and_predicate(entry.statement)
    plain = pair and all(map(is_plain, pair))
    cells = [pair[0].value, pair[1].value, ""] if pair and plain else ["", "", escaped(entry.statement.text)]
    written = entry.details.written()
    texts = (written.get(name, "") for name in Details._fields)
    return cells + [f"'{text}" if _FORMULA.match(text) else text for text in texts]
