"""SPARQL results in XML."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TypeVar
from xml.parsers import expat

from ...rewriter.model.answer import Answer
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, TripleTerm, Variable
from .result import MAX_NESTING, Result, boolean, malformed, tag_of, unknown_term
from .spool import Spool

T = TypeVar("T")

_RESULTS = "http://www.w3.org/2005/sparql-results# "
_LANGUAGE = "http://www.w3.org/XML/1998/namespace lang"
_DIRECTION = "http://www.w3.org/2005/11/its dir"
_TERMS = ("uri", "literal", "bnode")
_PARTS = ("subject", "predicate", "object")
_TRUTH = {"true": True, "false": False, "1": True, "0": False}
_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"&#(?:x([0-9A-Fa-f]{1,8})|([0-9]{1,8}));")
_LONGEST_REFERENCE = 12


def read_xml(body: Spool, keep: int) -> Result:
    def read(pieces: Iterable[bytes | str]) -> Result:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.buffer_text = True
        reader = _Reader(parser, keep)
        _feed(parser, pieces)
        return reader.result()

    return _leniently(read, body)


def check_xml(body: Spool) -> None:
    _leniently(lambda pieces: _feed(expat.ParserCreate(), pieces), body)


def _leniently(read: Callable[[Iterable[bytes | str]], T], body: Spool) -> T:
    try:
        try:
            return read(body.pieces())
        except expat.ExpatError:
            return read(_without_controls(body))
    except (expat.ExpatError, LookupError, ValueError):
        raise malformed("XML") from None


def _feed(parser: expat.XMLParserType, pieces: Iterable[bytes | str]) -> None:
    for piece in pieces:
        parser.Parse(piece)
    parser.Parse(b"", True)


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


class _Reader:
    """Past the rows that are kept, it only counts."""

    def __init__(self, parser: expat.XMLParserType, keep: int) -> None:
        self._parser = parser
        self._keep = keep
        self._names: list[str] = []
        self._rows: list[dict[str, RdfTerm]] = []
        self._size = 0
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
        if tag == "binding":
            self._name = attributes["name"]
        elif tag == "result":
            self._size += 1
            if self._size > self._keep:
                self._parser.StartElementHandler = self._count
                self._parser.EndElementHandler = self._parser.CharacterDataHandler = None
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

    def _count(self, tag: str, _: object) -> None:
        self._size += tag.removeprefix(_RESULTS) == "result"

    def _end(self, tag: str) -> None:
        tag = tag.removeprefix(_RESULTS)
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

    def result(self) -> Result:
        if self._truth is not None:
            return boolean(self._truth)
        if not self._has_results:
            raise ValueError
        if self._size > self._keep:
            return Result(self._size)
        names = self._names or list(dict.fromkeys(chain.from_iterable(self._rows)))
        rows = [tuple(map(bound.get, names)) for bound in self._rows]
        return Result(self._size, Answer(tuple(map(Variable.of, names)), rows))
