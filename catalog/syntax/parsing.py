"""One file as quads. Oxigraph parses it, once it is in a form in which that drops nothing and cannot crash.

Published data has language tags and IRIs that their own standards forbid, and that engines load. A file with such
terms is read as it stands, with a warning.
"""

import io
import re
import shutil
import tempfile
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

import pyoxigraph as ox

from ..decoding import LONGEST_LINE, Warn, declared_encoding, decoded, log_warning
from ..errors import CatalogError, located, shorten
from .bounds import DEEPEST_TRIPLE_TERM
from .rdf_xml import NO_TAG, PlainXml
from .scanning import Scan, check_contexts

_PLACE = re.compile(r"Parser error (?:at|between) line.*?: ")
_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:")
_BRACKET = re.compile(r"[<>\r\n]")
_TAG = re.compile(r"[\w-]*")


@dataclass
class RdfFile:
    """`content` can seek. With `is_strict`, a term that the standards forbid is an error."""

    name: str
    content: BinaryIO
    format: ox.RdfFormat
    base: str | None = None
    encoding: str | None = None
    is_strict: bool = False
    warn: Warn = log_warning

    def quads(self, *, fresh_labels: bool = False) -> Iterator[ox.Quad]:
        """Raises `CatalogError` with the place and the cause."""
        self._scan = Scan(self.name, is_json=self.format == ox.RdfFormat.JSON_LD)
        with ExitStack() as self._stack:
            self._input = self._utf8()
            try:
                if self.format == ox.RdfFormat.RDF_XML:
                    yield from self._xml(fresh_labels)
                elif self.format == ox.RdfFormat.JSON_LD:
                    yield from self._json(fresh_labels)
                else:
                    yield from self._turtle(fresh_labels)
            except SyntaxError as error:
                raise self._located(error) from None
            except MemoryError as error:
                if "buffer maximal size" not in str(error):
                    raise
                raise CatalogError(f"{self.name}: a name, a number or a comment is longer than 16 MiB") from None

    def _turtle(self, fresh_labels: bool) -> Iterator[ox.Quad]:
        """Most files are in order, and are spared the scan."""
        try:
            watched = _Watched(self._input)
            fault = self._first_fault(watched)
            is_plain = not fault and not watched.may_be_deep
        except MemoryError:
            is_plain = False
        if not is_plain:
            self._scanned()
            fault = self._first_fault(self._input)
        if fault and "No scheme found" in fault.msg and self.format == ox.RdfFormat.N_TRIPLES:
            # Loaders resolve relative IRIs there too.
            self.format = ox.RdfFormat.TURTLE
        quads = self._parser(self._input, fresh_labels, lenient=bool(fault) and not self.is_strict)
        yield from map(self._restored, quads) if self._scan.literals else quads
        self._tolerate(self._located(fault) if fault else None)

    def _xml(self, fresh_labels: bool) -> Iterator[ox.Quad]:
        plain, source, self._input = PlainXml(self.name), self._input, self._temporary()
        plain.copy(source, self._input)
        fault = self._xml_fault(lenient=False) if self._first_fault(self._input) else None
        if fault and (fatal := fault if self.is_strict else self._xml_fault(lenient=True)):
            raise fatal
        quads = self._parser(self._input, fresh_labels, lenient=bool(fault))
        for quad in map(self._restored, quads) if plain.has_empty_tags else quads:
            if fault:
                self._flaw(quad)
            yield quad
        self._tolerate(fault)

    def _xml_fault(self, *, lenient: bool) -> CatalogError | None:
        """The parser names no line, so it is handed one at a time."""
        lines = _Lines(self._input)
        fault = self._first_fault(lines, lenient=lenient)
        return located(self.name, lines.number, _cause(fault)) if fault else None

    def _json(self, fresh_labels: bool) -> Iterator[ox.Quad]:
        """The strict parser drops a triple with a forbidden term. The lenient one keeps keys that mean nothing."""
        self._scanned()
        check_contexts(self._input, self.name)
        flaw = undefined = None
        for quad in map(self._restored, self._parser(self._input, False, lenient=True)):
            if _SCHEME.match(quad.predicate.value):
                flaw = self._flaw(quad) or flaw
            else:
                undefined = undefined or quad.predicate.value
        self._tolerate(flaw)
        if undefined:
            self.warn(f"{self.name}: the context does not define the key {shorten(undefined)}, so it gives no triple")
        quads = self._parser(self._input, fresh_labels or bool(flaw), lenient=bool(flaw))
        yield from (self._restored(quad) for quad in quads if not undefined or _SCHEME.match(quad.predicate.value))

    def _utf8(self) -> BinaryIO:
        """Line ends stay as they are, since a long string may hold them."""
        encoding = self.encoding or declared_encoding(self.content)
        longest = None if self.format in (ox.RdfFormat.RDF_XML, ox.RdfFormat.JSON_LD) else LONGEST_LINE
        with decoded(self.content, self.name, encoding, newline="", warn=self.warn, longest_line=longest) as text:
            if text.encoding.lower() == "utf-8":
                return self.content
            copy = self._temporary()
            copy.writelines(map(str.encode, iter(lambda: text.read(1 << 20), "")))
        copy.seek(0)
        return copy

    def _temporary(self) -> BinaryIO:
        return self._stack.enter_context(tempfile.TemporaryFile())

    def _scanned(self) -> None:
        source, self._input = self._input, self._temporary()
        with tempfile.TemporaryFile() as copy:
            source.seek(0)
            shutil.copyfileobj(source, copy)
            self._scan.copy(copy, self._input)

    def _parser(self, source: object, fresh_labels: bool, *, lenient: bool) -> Iterator[ox.Quad]:
        self._input.seek(0)
        stream = cast(BinaryIO, source)
        return ox.parse(stream, self.format, base_iri=self.base, rename_blank_nodes=fresh_labels, lenient=lenient)

    def _first_fault(self, source: object, *, lenient: bool = False) -> SyntaxError | None:
        try:
            deque(self._parser(source, False, lenient=lenient), 0)
        except SyntaxError as error:
            return error
        return None

    def _tolerate(self, fault: CatalogError | None) -> None:
        if fault and self.is_strict:
            raise fault
        if fault:
            self.warn(f"{fault}. The file is read as it stands; other tools may refuse it.")

    def _located(self, error: SyntaxError) -> CatalogError:
        if error.lineno:
            return located(self.name, error.lineno, _cause(error), error.offset)
        return CatalogError(f"{self.name}: {_cause(error)}")

    def _flaw(self, terms: ox.Quad | ox.Triple) -> CatalogError | None:
        """What the standards forbid in it. Raises that if the term cannot even be written down."""
        flaw = None
        for term in terms:
            try:
                if isinstance(term, ox.Literal):
                    text, is_writable = term.language or "", bool(_TAG.fullmatch(term.language or ""))
                    ox.Literal("", language=term.language)
                    term = term.datatype
                if isinstance(term, ox.NamedNode):
                    text, is_writable = (
                        term.value,
                        not _BRACKET.search(term.value) and self._scan.mark not in term.value,
                    )
                    ox.NamedNode(text if is_writable else "")
                elif isinstance(term, ox.BlankNode):
                    text, is_writable = str(term), True
                    ox.BlankNode(term.value)
                elif isinstance(term, ox.Triple):
                    flaw = self._flaw(term) or flaw
            except ValueError:
                flaw = CatalogError(f"{self.name}: {shorten(text)} is not a valid IRI, label or language tag")
                if not is_writable:
                    raise flaw from None
        return flaw

    def _restored(self, quad: Any) -> Any:
        """A quad or a triple, with the literal that a mark in it stands for."""
        value = quad.object
        if type(value) is ox.Triple:
            value = self._restored(value)
        elif type(value) is not ox.Literal:
            return quad
        elif value.language in (NO_TAG, ""):
            value = ox.Literal(self._scan.literals.get(value.value, value.value))
        elif self._scan.literals and self._scan.mark in value.value:
            try:
                text = self._scan.literals[value.value]
                kind = {"language": value.language} if value.language else {"datatype": value.datatype}
                value = ox.Literal(text, **kind, direction=value.direction)
            except (KeyError, ValueError):
                raise CatalogError(f"{self.name}: a string over 1 MiB is in a JSON literal or has a bad tag") from None
        else:
            return quad
        return type(quad)(quad.subject, quad.predicate, value, *list(quad)[3:])


def _cause(error: SyntaxError) -> str:
    """The parser quotes the file, which may hold what a terminal takes for a command."""
    if "remote context" in error.msg:
        return "its context is in another document, which is not fetched; put the context in the file"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in _PLACE.sub("", error.msg)[:300])


class _Watched(io.RawIOBase):
    """Ends early, before the parser has seen so many triple terms that they might be too deeply nested."""

    def __init__(self, source: BinaryIO) -> None:
        self._source, self._last, self._opened = source, b"", 0

    @property
    def may_be_deep(self) -> bool:
        return self._opened > DEEPEST_TRIPLE_TERM

    def read(self, size: int = -1) -> bytes:
        block = self._source.read(size)
        self._opened += (self._last + block).count(b"<<(")
        self._last = (self._last + block[-2:])[-2:]
        return b"" if self.may_be_deep else block


class _Lines(io.RawIOBase):
    def __init__(self, source: BinaryIO) -> None:
        self._source, self._ended, self.number = source, 0, 1

    def read(self, size: int = -1) -> bytes:
        line = self._source.readline(size)
        self.number = self._ended + 1
        self._ended += line.endswith(b"\n")
        return line
