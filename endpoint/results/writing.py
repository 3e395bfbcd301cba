"""Writing a result from its rows, piece by piece, in the format that the endpoint chose for the start of it."""

import csv
import io
import re
import sqlite3
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from xml.sax.saxutils import escape, quoteattr

import orjson
import pyoxigraph as ox

from ...rewriter.model.algebra import Triple
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm, Term, TripleTerm, Variable
from ...rewriter.trees.triple_terms import folded
from .graph import GRAPH_SYNTAXES
from .reading import JSON_TYPES, XML_TYPES, no_room
from .result import Result
from .spool import Spool

_PARTS = ("subject", "predicate", "object")
_NOT_IN_LABEL = re.compile(r"[^A-Za-z0-9]")
_NOT_IN_IRI = re.compile(r'[<>"{}|^`\\\x00-\x20]')
# A parser would read a bare carriage return as a line feed.
_XML_CONTROLS = {chr(code): f"&#{code};" for code in (*range(9), *range(11, 32))}
_HAS_CONTROL = re.compile("[\x00-\x08\x0b-\x1f]")


class ResultWriter(ABC):
    """Its methods raise `Stopped` once the body has more than `max_size` bytes, or the disk takes no more."""

    def __init__(self, columns: Sequence[Variable], max_size: int) -> None:
        self.body = Spool()
        self._close = weakref.finalize(self, self.body.close)
        self._columns = columns
        self._names = [column.name for column in columns]
        self._max_size = max_size
        self._size = 0

    @abstractmethod
    def extend(self, rows: Sequence[Row]) -> None: ...

    def finish(self) -> Result:
        """The caller now owns the body."""
        self._close.detach()
        return Result(self._size)

    def write(self, piece: bytes | str) -> int:
        self._check_size(self.body.size + len(piece))
        try:
            self.body.append(piece.encode() if isinstance(piece, str) else piece)
        except OSError:
            raise no_room() from None
        return len(piece)

    def flush(self) -> None:  # noqa: B027
        """With `write`, it makes this a file for Oxigraph."""

    def _check_size(self, size: int) -> None:
        if size > self._max_size:
            raise Stopped("too-large", f"it is larger than the {self._max_size:,} bytes that max_whole_size allows")


def table_writer(media_type: str, start: bytes, columns: Sequence[Variable], max_size: int) -> ResultWriter:
    """`start` is that of the endpoint's own body. For TSV, Virtuoso's clients expect CSV with tabs."""
    if media_type in JSON_TYPES + XML_TYPES:
        return (_Json if media_type in JSON_TYPES else _Xml)(columns, max_size)
    if media_type == "text/csv" or start.startswith(b'"'):
        return _Csv(columns, max_size, "," if media_type == "text/csv" else "\t")
    return _Tsv(columns, max_size)


class _Json(ResultWriter):
    def __init__(self, columns: Sequence[Variable], max_size: int) -> None:
        super().__init__(columns, max_size)
        self.write(b'{"head":{"vars":%b},"results":{"bindings":[\n' % orjson.dumps(self._names))

    def extend(self, rows: Sequence[Row]) -> None:
        names = self._names
        bindings = [{name: term_json(term) for name, term in zip(names, row, strict=True) if term} for row in rows]
        self.write(b",\n" * bool(self._size) + b",\n".join(map(orjson.dumps, bindings)))
        self._size += len(rows)

    def finish(self) -> Result:
        self.write(b"\n]}}\n")
        return super().finish()


def term_json(term: str | None) -> dict[str, object] | None:
    """A term as SPARQL's JSON results spell it, and a variable in the same manner."""
    if type(term) is Iri:
        return {"type": "uri", "value": term[1:-1]}
    if type(term) is Literal and term[-1] == '"' and "\\" not in term:
        return {"type": "literal", "value": term[1:-1]}
    match term:
        case Literal():
            language, _, direction = (term.language or "").partition("--")
            extras = {"xml:lang": language, "its:dir": direction, "datatype": term.datatype and term.datatype.value}
            return {"type": "literal", "value": term.lexical, **{key: value for key, value in extras.items() if value}}
        case BlankNode():
            return {"type": "bnode", "value": term[2:]}
        case TripleTerm():
            return {"type": "triple", "value": dict(zip(_PARTS, map(term_json, term.parts), strict=True))}
        case Variable():
            return {"type": "variable", "value": term.name}
    return None


class _Xml(ResultWriter):
    def __init__(self, columns: Sequence[Variable], max_size: int) -> None:
        super().__init__(columns, max_size)
        head = "".join(f'<variable name="{name}"/>' for name in self._names)
        self.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        self.write(f'<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head>{head}</head><results>\n')

    def extend(self, rows: Sequence[Row]) -> None:
        def bindings(row: Row) -> str:
            cells = zip(self._names, row, strict=True)
            return "".join([f'<binding name="{name}">{_xml(term)}</binding>' for name, term in cells if term])

        self.write("".join([f"<result>{bindings(row)}</result>\n" for row in rows]))
        self._size += len(rows)

    def finish(self) -> Result:
        self.write("</results></sparql>\n")
        return super().finish()


def _xml(term: Term) -> str:
    if type(term) is TripleTerm:
        parts = "".join(f"<{name}>{_xml(part)}</{name}>" for name, part in zip(_PARTS, term.parts, strict=True))
        return f"<triple>{parts}</triple>"
    fields = term_json(term) or {}
    tag, text = fields.pop("type"), str(fields.pop("value"))
    if "its:dir" in fields:
        fields["xmlns:its"] = "http://www.w3.org/2005/11/its"
    attributes = "".join([f" {name}={quoteattr(str(value))}" for name, value in fields.items()])
    return f"<{tag}{attributes}>{escape(text, _XML_CONTROLS if _HAS_CONTROL.search(text) else {})}</{tag}>"


class _Csv(ResultWriter):
    def __init__(self, columns: Sequence[Variable], max_size: int, delimiter: str) -> None:
        super().__init__(columns, max_size)
        self._delimiter = delimiter
        self.write(delimiter.join(self._names if delimiter == "," else [f'"{name}"' for name in self._names]) + "\r\n")

    def extend(self, rows: Sequence[Row]) -> None:
        text = io.StringIO()
        csv.writer(text, delimiter=self._delimiter).writerows([map(_field, row) for row in rows])
        self.write(text.getvalue())
        self._size += len(rows)


def _field(term: RdfTerm | None) -> str:
    if type(term) is BlankNode:
        return term.replace("_:nodeID://", "nodeID://")
    return term.value if type(term) is Iri else term.lexical if type(term) is Literal else _turtle(term)


class _Tsv(ResultWriter):
    def __init__(self, columns: Sequence[Variable], max_size: int) -> None:
        super().__init__(columns, max_size)
        self.write("\t".join(columns) + "\n")

    def extend(self, rows: Sequence[Row]) -> None:
        self.write("".join(["\t".join(map(_turtle, row)) + "\n" for row in rows]))
        self._size += len(rows)


def _turtle(term: Term | None) -> str:
    """Also N-Triples. An engine's labels and IRIs may have characters that these do not allow."""
    match term:
        case Iri():
            return f"<{_NOT_IN_IRI.sub(_code_point, term.value)}>"
        case Literal() if term[-1] == ">":
            return term[: term.rindex('"') + 3] + _turtle(term.datatype)
        case BlankNode():
            return "_:" + _NOT_IN_LABEL.sub(lambda found: f"_{ord(found[0]):x}_", term[2:])
        case TripleTerm():
            return f"<<( {' '.join(map(_turtle, term.parts))} )>>"
    return term or ""


def _code_point(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04X}"


class GraphWriter(ResultWriter):
    """It fills a template with the rows. The triples wait in a temporary database, which drops the repeated ones."""

    def __init__(self, media_type: str, template: Sequence[Triple], columns: Sequence[Variable], max_size: int) -> None:
        super().__init__(columns, max_size)
        self._syntax = GRAPH_SYNTAXES[media_type]
        self._template = folded(template)
        self._rows = self._bytes = 0
        self._triples = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._triples.close)
        self._triples.execute("CREATE TABLE triples (line TEXT PRIMARY KEY) WITHOUT ROWID")

    def extend(self, rows: Sequence[Row]) -> None:
        try:
            self._triples.executemany("INSERT OR IGNORE INTO triples VALUES (?)", self._lines(rows))
        except sqlite3.Error:
            raise no_room() from None
        (pages,), (page_size,) = (self._triples.execute(f"PRAGMA page_{it}").fetchone() for it in ("count", "size"))
        # Its pages are at least half full.
        self._check_size(pages * page_size // 2)

    def _lines(self, rows: Sequence[Row]) -> Iterator[tuple[str]]:
        for self._rows, row in enumerate(rows, self._rows + 1):  # noqa: B020
            values: dict[Term, RdfTerm | None] = dict(zip(self._columns, row, strict=True))
            yield from ((f"{line} .\n",) for triple in self._template if (line := self._filled(triple, values)))

    def _filled(self, triple: Sequence[Term], values: Mapping[Term, RdfTerm | None]) -> str | None:
        """`None` unless it is a legal triple."""
        words = []
        for term in triple:
            if type(term) is TripleTerm:
                inner = self._filled(term.parts, values)
                words.append(inner and f"<<( {inner} )>>")
            elif type(term) is BlankNode:
                # No label of the data is written with a hyphen.
                words.append(f"{_turtle(term)}-{self._rows}")
            else:
                words.append(_turtle(values.get(term) if type(term) is Variable else term))
        subject, predicate, object_ = words
        if not (subject and predicate and object_) or subject.startswith(('"', "<<")):
            return None
        return f"{subject} {predicate} {object_}" if predicate[0] == "<" != predicate[1] else None

    def finish(self) -> Result:
        lines = self._triples.execute("SELECT line FROM triples")
        while some := lines.fetchmany(10_000):
            self.write("".join([line for (line,) in some]))
            self._size += len(some)
        if self._syntax in (ox.RdfFormat.RDF_XML, ox.RdfFormat.JSON_LD):
            plain, self.body = self.body, Spool()
            try:
                ox.serialize(ox.parse(plain.open(), ox.RdfFormat.N_TRIPLES, lenient=True), self, self._syntax)  # type: ignore[arg-type]
            except (SyntaxError, ValueError, OSError):
                self.body.close()
                raise Stopped("unsupported", f"it cannot be written in {self._syntax.name}; ask for Turtle") from None
            finally:
                plain.close()
        return super().finish()
