"""SPARQL results in CSV and TSV. Neither shows where it ends, nor tells a row from an error message."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import pyoxigraph as ox

from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm, TripleTerm, Variable
from ...rewriter.parser import tokens
from .result import (
    MAX_COLUMNS,
    Result,
    boolean,
    check_last_lines,
    check_table,
    malformed,
    most_items,
    tag_of,
    unknown_term,
)
from .spool import IN_MEMORY, Spool
from .tsv import is_spelled, term_in, text_of

# Virtuoso names an expression without AS `callret-0`.
_NAME = re.compile(f"[{tokens.NAME_CHARACTERS}]+")
_EMPTY = Literal.of("")
# The protocol has no ASK in these formats, so each engine writes the truth under a heading of its own, or none.
# Fuseki 4.3 writes nothing at all.
_TRUTH = re.compile(rb'(?:"?\??[A-Za-z_]+"?\r?\n)?"?(?:(true|1|yes(?=\s))|false|0|no(?=\s))"?\s*')


def read_truth(body: Spool) -> Result:
    truth = _TRUTH.fullmatch(body.read_at(0, 100)) if body.size <= 100 else None
    if not truth and body.read_at(0, 100).strip() == b'"__ASK_RETVAL"':
        raise Stopped("unsupported", "in CSV and TSV this engine writes false as it would a true that was cut off")
    if not body.size:
        raise Stopped("unsupported", "the engine writes nothing for an ASK in this format; ask for JSON or XML")
    if not truth:
        raise malformed("true or false")
    return boolean(bool(truth[1]))


def read_csv(body: Spool, keep: int, charset: str, delimiter: str = ",") -> Result:
    # The limit is global and only guards memory, which the limit on the body does here.
    csv.field_size_limit(max(csv.field_size_limit(), min(body.size, 2**31 - 1)))
    try:
        check_last_lines(body, is_csv=True)
        _check_width(body, delimiter.encode())
        lines = csv.reader(_lines(body, charset, ""), delimiter=delimiter, strict=True)
        names = _names(next(lines, []))
        remaining = _of_width(lines, len(names))
        rows = list(map(_fields, islice(remaining, min(keep, most_items(body) // max(1, len(names))))))
        size = len(rows) + sum(1 for _ in remaining)
    except (csv.Error, ValueError, LookupError):
        raise malformed("CSV" if delimiter == "," else "TSV") from None
    check_table(body, len(names), size if size <= keep else 0)
    answer = Answer(tuple(map(Variable.of, names)), rows, text_only=True) if size <= keep else None
    return Result(size, answer, shows_end=False, rows_are_real=False)


def _check_width(body: Spool, delimiter: bytes) -> None:
    """Before the reader of CSV makes a list of millions of fields."""
    if body.size <= IN_MEMORY:
        return
    quotes = fields = 0
    for piece in body.pieces():
        parts = piece.split(b'"')
        outside = b"".join(parts[quotes % 2 :: 2])
        quotes += len(parts) - 1
        fields = 0 if b"\n" in outside else fields + outside.count(delimiter)
        check_table(body, fields)


def read_tsv(body: Spool, keep: int, charset: str) -> Result:
    """If some field may not be the engine's very term, all are given as text, as those of CSV are."""
    # Virtuoso writes CSV with tabs.
    if body.read_at(0, 4).removeprefix(codecs.BOM_UTF8).startswith(b'"'):
        return read_csv(body, keep, charset, "\t")
    kept: list[list[str]] = []
    size, first_bare = 0, None
    try:
        check_last_lines(body)
        lines = (line.removesuffix("\n").removesuffix("\r") for line in _lines(body, charset, "\n"))
        rows = (line.split("\t", MAX_COLUMNS) if line else [] for line in lines)
        check_table(body, len(heading := next(rows, [])))
        fields = names = _names(heading)
        room = min(keep, most_items(body) // max(1, len(names)))
        for size, fields in enumerate(_of_width(rows, len(names)), 1):
            if not all(list(map(is_spelled, fields))):
                first_bare = first_bare or size
            if size <= room:
                kept.append(fields)
    except (ValueError, LookupError):
        raise malformed("TSV") from None
    # A message may have taken the place of the last row.
    if first_bare == size > 1 and len(fields) == 1 and " " in fields[0] and fields[0][0] not in '<"':
        raise malformed("TSV")
    if size > keep:
        return Result(size, shows_end=False, rows_are_real=False)
    check_table(body, len(names), size)
    text_only = bool(first_bare) or not _is_utf8(body, charset)
    columns = tuple(map(Variable.of, names))
    answer = Answer(columns, [tuple(map(text_of if text_only else term_in, row)) for row in kept], text_only)
    return Result(size, answer, shows_end=False, rows_are_real=False)


def _lines(body: Spool, charset: str, newline: str) -> Iterator[str]:
    """A count cannot show that the last row was cut, or that a message took its place. Its line end can."""
    if body.last(1) != b"\n":
        raise ValueError
    start = len(codecs.BOM_UTF8) if body.read_at(0, 3) == codecs.BOM_UTF8 else 0
    return io.TextIOWrapper(body.open(start), charset, "replace", newline)


def _names(heading: list[str]) -> list[str]:
    """A first line that names no variables is a message, or a table in some other dialect."""
    names = [name.strip().lstrip("?$") for name in heading]
    if not all(map(_NAME.fullmatch, names)):
        raise ValueError
    return names


def _is_utf8(body: Spool, charset: str) -> bool:
    try:
        return codecs.lookup(charset).name == "utf-8" and all(codecs.iterdecode(body.pieces(), "utf-8"))
    except UnicodeDecodeError:
        return False


def _of_width(lines: Iterator[list[str]], width: int) -> Iterator[list[str]]:
    """An empty line is a row with one unbound cell, or else may only end the text."""
    for fields in lines:
        if not fields and width > 1 and not any(lines):
            return
        if len(fields) != width and (fields or width != 1):
            raise ValueError
        yield fields or [""] * width


def _fields(fields: list[str]) -> Row:
    return tuple([Literal.of(field) if field else _EMPTY for field in fields])


def term_of(node: object) -> RdfTerm | None:
    """Our term for one of pyoxigraph's."""
    return None if node is None else _term(node)


def _term(node: object) -> RdfTerm:
    match node:
        case ox.NamedNode():
            return Iri.of(node.value)
        case ox.BlankNode():
            return BlankNode.of(node.value)
        case ox.Literal():
            is_plain = node.language or node.datatype.value == XSD + "string"
            tag = tag_of(node.language, node.direction and node.direction.value)
            return Literal.of(node.value, tag, None if is_plain else Iri.of(node.datatype.value))
        case ox.Triple():
            return TripleTerm.of(_term(node.subject), _term(node.predicate), _term(node.object))
    raise unknown_term()
