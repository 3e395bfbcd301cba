"""SPARQL results in JSON."""

import codecs
import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from operator import methodcaller
from typing import Any

import ijson
import orjson

from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, TripleTerm, Variable
from .result import MAX_NESTING, Result, boolean, malformed, tag_of, unknown_term
from .spool import Spool

# A tree takes some eight times the memory of its text, and no other thread runs while it is built.
_PIECE = 1 << 19
_ERRORS = ("error", "exception")
_TOTAL = "result-size-total"
_TOTAL_AT_END = re.compile(rb'"result-size-total"\s*:\s*([0-9]{1,18})')
_BINDINGS = re.compile(rb'"bindings"\s*:\s*\[')
_BETWEEN_ROWS = re.compile(rb"\}\s*\}\s*(,)\s*\{")
_SURROGATE = re.compile("[\ud800-\udfff]")
_MARK = "the place of the rows that were read"


def read_json(body: Spool, keep: int) -> Result:
    try:
        if body.size <= 2 * _PIECE:
            return _from_tree(_tree(body.whole().removeprefix(codecs.BOM_UTF8)), keep)
        with suppress(ValueError, LookupError):
            return _in_pieces(body, keep)
        return _as_stream(body, keep)
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError, ijson.JSONError):
        raise malformed("JSON") from None


def _tree(text: bytes) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        # Some engines leave a control character unescaped, or write half of a surrogate pair.
        mended = json.dumps(json.loads(text.decode(), strict=False), ensure_ascii=False)
        return orjson.loads(_SURROGATE.sub("\ufffd", mended))


def _from_tree(document: Any, keep: int) -> Result:
    if any(key in document for key in _ERRORS):
        raise ValueError
    if type(document.get("boolean")) is bool:
        return boolean(document["boolean"])
    names, bindings = document["head"].get("vars", []), document["results"]["bindings"]
    if type(bindings) is not list or type(names) is not list:
        raise TypeError
    answer = _answer(names, bindings) if len(bindings) <= keep else None
    meta = document.get("meta")
    total = int(meta[_TOTAL]) if isinstance(meta, dict) and _TOTAL in meta else None
    return Result(len(bindings), answer, total=total)


def _in_pieces(body: Spool, keep: int) -> Result:
    """Several times as fast as a stream, for the usual layout. Raises `ValueError` or `LookupError` for any other.

    The text is cut where two rows seem to meet. A piece that parses as a list was cut between rows indeed, and the rest
    must parse with a mark in the place of the pieces.
    """
    file = body.open()
    start = file.read(_PIECE).removeprefix(codecs.BOM_UTF8)
    if not (opening := _BINDINGS.search(start)):
        raise ValueError
    head, text = start[: opening.end()], start[opening.end() :]
    if not (names := _tree(head + b"]}}")["head"]["vars"]):
        raise ValueError
    rows: list[Row] = []
    size = 0
    while len(more := file.read(_PIECE)) == _PIECE:
        if not (cut := _BETWEEN_ROWS.search(more)):
            raise ValueError
        bindings = _tree(b"[%s%s]" % (text, more[: cut.start(1)]))
        text = more[cut.end(1) :]
        size += len(bindings)
        if size <= keep:
            rows += _rows(names, bindings)
    document = _tree(b'%s"%s",%s%s' % (head, _MARK.encode(), text, more))
    if document["results"]["bindings"].pop(0) != _MARK or document["head"]["vars"] != names:
        raise ValueError
    last = _from_tree(document, keep - size)
    answer = last.answer and replace(last.answer, rows=[*rows, *last.answer.rows])
    return last._replace(size=size + last.size, answer=answer)


def _as_stream(body: Spool, keep: int) -> Result:
    start = len(codecs.BOM_UTF8) if body.read_at(0, 3) == codecs.BOM_UTF8 else 0
    if any(prefix in _ERRORS for prefix, _, _ in ijson.parse(body.open(start))):
        raise ValueError
    names = next(ijson.items(body.open(start), "head")).get("vars", [])
    bindings = ijson.items(body.open(start), "results.bindings.item")
    kept = list(islice(bindings, keep))
    size = len(kept) + sum(1 for _ in bindings)
    # A body of this size without a row is something else than a result.
    if not size:
        raise ValueError
    total = _TOTAL_AT_END.search(body.last(1024))
    return Result(size, _answer(names, kept) if size <= keep else None, total=int(total[1]) if total else None)


def _answer(names: Sequence[str], bindings: Sequence[Mapping[str, Any]]) -> Answer:
    """Comunica may send an empty head, and the columns are then those that some row binds."""
    names = names or list(dict.fromkeys(chain.from_iterable(bindings)))
    return Answer(tuple(map(Variable.of, names)), _rows(names, bindings))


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
