"""SPARQL results in XML."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TypeVar
from xml.parsers import expat

from ...rewriter.model.answer import Answer
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, TripleTerm, Variable
from .result import MAX_DEPTH, MAX_NESTING, Result, boolean, check_table, malformed, tag_of, too_deep, unknown_term
from .spool import Spool

T = TypeVar("T")

_RESULTS = "http://www.w3.org/2005/sparql-results# "
_LANGUAGE = "http://www.w3.org/XML/1998/namespace lang"
_DIRECTION = "http://www.w3.org/2005/11/its dir"
_ROW = ("result", _RESULTS + "result")
_TERMS = ("uri", "literal", "bnode")
_PARTS = ("subject", "predicate", "object")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"&#(?:x([0-9A-Fa-f]{1,8})|([0-9]{1,8}));")
_LONGEST_REFERENCE = 12
# Expat reads an unfinished tag or comment again from its start with each piece.
_LONGEST_TAG = 4 << 20
_LONGEST_ENTITY = 500


def read_xml(body: Spool, keep: int) -> Result:
    def read(pieces: Iterable[bytes | str]) -> Result:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        reader = _Reader(parser, keep)
        _feed(parser, pieces)
        return reader.result(body)

    return _leniently(read, body)


def check_xml(body: Spool) -> None:
    def read(pieces: Iterable[bytes | str]) -> None:
        parser = expat.ParserCreate()
        _Counter(parser)
        _feed(parser, pieces)

    _leniently(read, body)


def _leniently(read: Callable[[Iterable[bytes | str]], T], body: Spool) -> T:
    try:
        try:
            return read(body.pieces())
        except expat.ExpatError:
            return read(_without_controls(body))
    except (expat.ExpatError, LookupError, ValueError):
        raise malformed("XML") from None


def _feed(parser: expat.XMLParserType, pieces: Iterable[bytes | str]) -> None:
    parser.EntityDeclHandler = _check_entity
    fed = 0
    for piece in pieces:
        parser.Parse(piece)
        if (fed := fed + len(piece)) - parser.CurrentByteIndex > _LONGEST_TAG:
            raise Stopped("too-large", f"a tag or a comment in the result is longer than {_LONGEST_TAG >> 20} MiB")
    parser.Parse(b"", True)


def _check_entity(_name: str, _is_parameter: bool, value: str | None, *_: object) -> None:
    """RDF/XML may abbreviate its namespaces so. Any other entity could multiply the result, or leave a part out."""
    if value is None or len(value) > _LONGEST_ENTITY or "&" in value or "<" in value:
        raise Stopped("unsupported", "the result declares an XML entity that is more than a namespace")


def _without_controls(body: Spool) -> Iterator[str]:
    """XML cannot hold most control characters, but engines write them. U+FFFD marks a term as changed on the way."""

    def replaced(reference: re.Match[str]) -> str:
        code = int(reference[1], 16) if reference[1] else int(reference[2])
        return "\ufffd" if code <= 0xFFFF and _CONTROL.match(chr(code)) else reference[0]

    declared = _ENCODING.match(body.read_at(0, 200))
    rest = ""
    for piece in codecs.iterdecode(body.pieces(), declared[1].decode() if declared else "utf-8-sig"):
        text = rest + piece
        cut = text.rfind("&", -_LONGEST_REFERENCE)
        text, rest = (text, "") if cut < 0 else (text[:cut], text[cut:])
        yield _REFERENCE.sub(replaced, _CONTROL.sub("\ufffd", text))
    yield _REFERENCE.sub(replaced, _CONTROL.sub("\ufffd", rest))


class _Counter:
    """Counts the rows, and keeps the elements that are open few: expat holds them all, and Oxigraph recurses."""

    def __init__(self, parser: expat.XMLParserType, size: int = 0, depth: int = 0) -> None:
        self.size, self._depth = size, depth
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = None

    def _start(self, tag: str, _: object) -> None:
        self.size += tag in _ROW
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep()

    def _end(self, _: str) -> None:
        self._depth -= 1


class _Reader:
    """Past the rows that are kept, it only counts."""

    def __init__(self, parser: expat.XMLParserType, keep: int) -> None:
        self._parser = parser
        self._keep = keep
        self._names: list[str] = []
        self._rows: list[dict[str, RdfTerm]] = []
        self._size = self._depth = 0
        self._counter: _Counter | None = None
        self._has_results = False
        self._truth: bool | None = None
        self._bound: dict[str, RdfTerm] = {}
        self._name = ""
        # What was being filled around each triple term that has begun.
        self._around: list[tuple[dict[str, RdfTerm], str]] = []
        self._attributes: dict[str, str] = {}
        self._text: list[str] = []
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.removeprefix(_RESULTS)
        self._text.clear()
        self._attributes = attributes
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise too_deep()
        if tag == "binding":
            self._name = attributes["name"]
        elif tag == "result":
            self._size += 1
            if self._size > self._keep:
                self._counter = _Counter(self._parser, self._size, self._depth)
        elif tag == "variable":
            self._names.append(attributes["name"])
        elif tag == "results":
            self._has_results = True
        elif tag == "triple" and len(self._around) < MAX_NESTING:
            self._around.append((self._bound, self._name))
            self._bound = {}
        elif tag in _PARTS and self._around:
            self._name = tag
        elif self._size and tag not in (*_TERMS, "unbound"):
            raise unknown_term()

    def _end(self, tag: str) -> None:
        tag = tag.removeprefix(_RESULTS)
        self._depth -= 1
        if tag in _TERMS:
            self._bound[self._name] = self._term(tag, "".join(self._text))
        elif tag == "result":
            self._rows.append(self._bound)
            self._bound = {}
        elif tag == "triple":
            term = TripleTerm.of(*map(self._bound.__getitem__, _PARTS))
            self._bound, self._name = self._around.pop()
            self._bound[self._name] = term
        elif tag == "boolean":
            self._truth = _TRUTH["".join(self._text).strip()]

    def _term(self, tag: str, text: str) -> RdfTerm:
        if tag == "literal":
            datatype = self._attributes.get("datatype")
            language = tag_of(self._attributes.get(_LANGUAGE), self._attributes.get(_DIRECTION))
            return Literal.of(text, language, Iri.of(datatype) if datatype else None)
        return Iri.of(text) if tag == "uri" else BlankNode.of(text)

    def result(self, body: Spool) -> Result:
        if self._truth is not None:
            return boolean(self._truth)
        if not self._has_results:
            raise ValueError
        if self._counter:
            return Result(self._counter.size)
        names = self._names or list(dict.fromkeys(chain.from_iterable(self._rows)))
        check_table(body, len(names), self._size)
        rows = [tuple(map(bound.get, names)) for bound in self._rows]
        return Result(self._size, Answer(tuple(map(Variable.of, names)), rows))
