"""SPARQL results in JSON."""

import codecs
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from operator import methodcaller
from typing import Any

import orjson

from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, TripleTerm, Variable
from .result import MAX_NESTING, Result, boolean, check_table, malformed, tag_of, unknown_term
from .spool import Spool

# A tree takes some eight times the memory of its text, and no other thread runs while it is built.
_PIECE = 1 << 19
# In one tree, which is a piece of the rows or all that stands around them.
_MAX_VALUES = 1 << 20
_TOTAL = "result-size-total"
_BINDINGS = re.compile(rb'"bindings"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(rb"\}\s*+(,)\s*+\{")
_SURROGATE = re.compile("[\ud800-\udfff]")
_MARK = "the place of the rows that are read apart"
_FAULTS = (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError)


def read_json(body: Spool, keep: int) -> Result:
    try:
        if body.size > 2 * _PIECE:
            try:
                return _in_pieces(body, keep)
            except _FAULTS:
                # It is damaged, or has other lists of objects than its rows.
                if _has_many_values(body.whole()):
                    raise
        return _result(body, _tree(body.whole()), (), keep)
    except _FAULTS:
        raise malformed("JSON") from None


def _tree(text: bytes) -> Any:
    text = text.removeprefix(codecs.BOM_UTF8)
    if _has_many_values(text):
        raise Stopped("too-large", f"one row of the result, or its head, has more than {_MAX_VALUES} values")
    # orjson sets many times the text's size aside, which a text with one long literal does not need.
    try:
        return orjson.loads(text) if len(text) <= 8 * _PIECE else _lenient_tree(text)
    except orjson.JSONDecodeError:
        return _lenient_tree(text)


def _lenient_tree(text: bytes) -> Any:
    """Some engines leave a control character unescaped, or write half of a surrogate pair."""

    def mended(members: dict[str, Any]) -> dict[str, Any]:
        return {key: _SURROGATE.sub("\ufffd", one) if type(one) is str else one for key, one in members.items()}

    return json.loads(text.decode(), strict=False, object_hook=mended, parse_constant=int)


def _has_many_values(text: bytes) -> bool:
    if len(text) <= _MAX_VALUES or _values(text) <= _MAX_VALUES:
        return False
    plain = without_escapes(text)
    return plain.count(b'"') > 4 * _MAX_VALUES or _values(b"".join(plain.split(b'"')[::2])) > _MAX_VALUES


def _values(text: bytes) -> int:
    return text.count(b",") + text.count(b"{") + text.count(b"[")


def without_escapes(text: bytes) -> bytes:
    """JSON of the same length, in which each quote opens or closes a string."""
    return text.replace(b"\\\\", b"__").replace(b'\\"', b"__")


def _result(body: Spool, document: Any, earlier: Iterable[list[Any]], keep: int) -> Result:
    """The `earlier` rows come before those of the document."""
    if "error" in document or "exception" in document:
        raise ValueError
    if type(document.get("boolean")) is bool:
        return boolean(document["boolean"])
    declared, last = document["head"].get("vars", []), document["results"]["bindings"]
    if type(last) is not list or type(declared) is not list:
        raise TypeError
    names, size = declared, 0
    rows: list[Row] = []
    for bindings in chain(earlier, [last]):
        if (size := size + len(bindings)) <= keep:
            # Comunica may send an empty head, and the columns are then those that some row binds.
            names = declared or list(dict.fromkeys(chain(names, *bindings)))
            check_table(body, len(names), size)
            rows += _rows(names, bindings)
    if not declared and size <= keep:
        rows = [row + (None,) * (len(names) - len(row)) for row in rows]
    meta = document.get("meta")
    total = int(meta[_TOTAL]) if isinstance(meta, dict) and _TOTAL in meta else None
    return Result(size, Answer(tuple(map(Variable.of, names)), rows) if size <= keep else None, total=total)


def _in_pieces(body: Spool, keep: int) -> Result:
    """The text is cut where two rows seem to meet.

    A piece that parses as a list was cut between rows indeed, and the rest must parse with a mark in their place.
    """
    opening = _BINDINGS.search(body.between(0, _PIECE))
    cuts = [opening.end() - 1, *_commas_between_rows(body, opening.end())] if opening else []
    if len(cuts) < 2:
        return _result(body, _tree(body.whole()), (), keep)
    around = body.between(0, cuts[0] + 1), _MARK.encode(), body.between(cuts[-1], body.size)
    document = _tree(b'%s"%s"%s' % around)
    if document["results"]["bindings"].pop(0) != _MARK or "boolean" in document:
        raise ValueError
    pieces = (_tree(b"[%s]" % body.between(start + 1, end)) for start, end in pairwise(cuts))
    return _result(body, document, pieces, keep)


def _commas_between_rows(body: Spool, start: int) -> Iterator[int]:
    """The first after each `_PIECE`. The last piece is left whole, since other keys may follow the rows."""
    end, ahead = body.size - _PIECE, _PIECE // 16
    while start + _PIECE < end:
        stop = min(start + _PIECE + ahead, end)
        if comma := _comma_outside_strings(without_escapes(body.between(start, stop)), _PIECE):
            yield start + comma
            start, ahead = start + comma + 1, _PIECE // 16
        elif stop == end:
            return
        else:
            ahead *= 4


def _comma_outside_strings(text: bytes, at: int) -> int | None:
    counted = 0
    while found := _BETWEEN_ROWS.search(text, at):
        if not text.count(b'"', counted, found.start()) % 2:
            return found.start(1)
        if not (at := text.find(b'"', found.start()) + 1):
            break
        counted = at
    return None


def _rows(names: Sequence[str], bindings: Sequence[Mapping[str, Any]]) -> list[Row]:
    """A column at a time, and with no call for an IRI, since this loop sets the speed of judging rows."""
    columns = [
        [
            term and (Iri(f"<{term['value']}>") if term["type"] == "uri" else _other_term(term))
            for term in map(methodcaller("get", name), bindings)
        ]
        for name in names
    ]
    return list(zip(*columns, strict=True)) if columns else [()] * len(bindings)


def _other_term(term: Mapping[str, Any], depth: int = 0) -> RdfTerm:
    kind, value = term["type"], term["value"]
    if kind in ("literal", "typed-literal"):
        datatype, tag = term.get("datatype"), tag_of(term.get("xml:lang"), term.get("its:dir"))
        return Literal.of(value, tag, Iri.of(datatype) if datatype else None)
    if kind == "bnode":
        return BlankNode.of(value)
    if kind == "uri":
        return Iri.of(value)
    if kind == "triple" and depth < MAX_NESTING and "subject" in value:
        return TripleTerm.of(*[_other_term(value[part], depth + 1) for part in ("subject", "predicate", "object")])
    raise unknown_term()
