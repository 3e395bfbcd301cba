"""`.compl` files, read a statement at a time and written one a line."""

import io
import re
from collections.abc import Iterable, Iterator, Mapping

from ...reasoner.statements.clauses import escaped as escaped
from ...reasoner.statements.statement import Quad, Statement, Template, make_statement
from ...rewriter.model.errors import SparqlSyntaxError
from ...rewriter.model.memory import weighed_cache
from ...rewriter.model.terms import RDF_TYPE, Iri, Literal, Variable
from ...rewriter.parser import tokens
from ...rewriter.parser.iris import is_absolute
from ..entry import NO_DETAILS, Details, Entry, read_details
from ..errors import located
from .compl_syntax import DETAIL_KEYWORDS, StatementParser
from .version import check_format

_HEADING = "# sparql-verdict statements, format "
_NUMBERED = re.compile(rf"{_HEADING}([0-9]{{1,9}})\b")
_START = re.compile(r"[ \t]*+(?:COMPLETE|PREFIX|BASE)[\s{]", re.IGNORECASE)
# What may hold three quotes without starting a long string, and then what does start one.
_BEFORE_LONG_STRING = re.compile(rf"""{tokens.IRI}|#.*|\\.|("{{3}}|'{{3}})|"(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?""")
_IN_LONG_STRING = {quotes: re.compile(rf"\\.|({quotes})") for quotes in ('"""', "'''")}

# The commonest statement by far, in its plainest spelling. Whatever this does not match goes to the parser.
_NAME = r"""<[A-Za-z][A-Za-z0-9+.-]*+:[^<>"{}|^`\\\x00-\x20\ud800-\udfff]*+>|(?:[A-Za-z][\w-]*+)?:\w[\w-]*+"""
_DETAIL = rf""" ({"|".join(DETAIL_KEYWORDS)}) "([^"\\\n]++)\""""
_REMARK = re.compile(r"[ \t]*+(?:#[^\n\\]*+)?\n?")
_SUBJECT_PREDICATE = re.compile(
    rf"[ \t]*+COMPLETE *+\{{ *+({_NAME})[ \t]++({_NAME}|a)[ \t]++\?\w++ *+\.? *+\}}"
    rf"((?:{_DETAIL})*+){_REMARK.pattern}",
    re.ASCII,
)
_REMEMBERED_PREDICATES = 20_000
_DETAILS = re.compile(_DETAIL)


def parse_statements(text: str, name: str = "statements") -> list[Statement]:
    """Every statement of the text, whatever its details say. Raises `CatalogError`."""
    return [entry.statement for entry in read(io.StringIO(text, newline=None), name)]


def read(lines: Iterable[str], name: str, prefixes: Mapping[str, str] = {}) -> Iterator[Entry]:
    """Lines end in `\\n`. Raises `CatalogError`, which names the line and the column.

    The text is cut into pieces before each line that starts a statement or a declaration.
    """
    reader = _Reader(name, prefixes)
    # The piece so far: its first line with its number, that line's match if it is plain, and any further lines.
    head, first, plain, rest = "", 1, None, None
    quotes = None
    for number, line in enumerate(lines, 1):
        if not quotes:
            match = _SUBJECT_PREDICATE.fullmatch(line)
            if not match:
                # Files that were joined keep their byte-order marks.
                line = line.removeprefix("\ufeff")
            if match or _START.match(line):
                if plain and (entry := reader.plain_entry(plain)):
                    yield entry
                else:
                    yield from reader.parse(head, rest, first, "the next statement")
                head, first, plain, rest = line, number, match, None
                quotes = None if match else _open_quotes(line, None)
                continue
            if numbered := _NUMBERED.match(line):
                check_format(numbered[1], f"{name}:{number}")
        rest = rest or io.StringIO(newline="")
        rest.write(line)
        plain = plain if _REMARK.fullmatch(line) else None
        quotes = _open_quotes(line, quotes)
    yield from reader.parse(head, rest, first, "the end of the text")


class _Reader:
    def __init__(self, name: str, prefixes: Mapping[str, str]) -> None:
        self._name = name
        self._base: str | None = None
        self._prefixes = dict(prefixes)
        # How the IRIs of a prefix begin, and the templates of predicates as written, until the parser next reads.
        self._beginnings: dict[str, str] = {}
        self._templates: dict[str, Template] = {}

    def plain_entry(self, plain: re.Match[str]) -> Entry | None:
        """`None` leaves the line to the parser, which says what is wrong with it."""
        subject, predicate, details = plain.group(1, 2, 3)
        try:
            template = self._templates.get(predicate) or self._template(predicate)
            # Quicker than the named tuples' own constructors.
            statement = tuple.__new__(Statement, (template, (Iri(self._expanded(subject)),)))
            return tuple.__new__(Entry, (statement, _plain_details(details) if details else NO_DETAILS))
        except (KeyError, ValueError):
            return None

    def _template(self, predicate: str) -> Template:
        if len(self._templates) >= _REMEMBERED_PREDICATES:
            self._templates.clear()
        template = subject_predicate(RDF_TYPE if predicate == "a" else self._expanded(predicate))
        return self._templates.setdefault(predicate, template)

    def _expanded(self, name: str) -> str:
        if name[0] == "<":
            return name
        prefix, _, local = name.partition(":")
        if prefix not in self._beginnings:
            if not is_absolute(namespace := self._prefixes[prefix]):
                raise ValueError(name)
            self._beginnings[prefix] = "<" + namespace
        return f"{self._beginnings[prefix]}{local}>"

    def parse(self, head: str, rest: io.StringIO | None, line: int, follows: str) -> Iterator[Entry]:
        if rest:
            head += rest.getvalue()
            rest.close()
        self._beginnings.clear()
        self._templates.clear()
        try:
            parser = StatementParser(head, self._prefixes, self._base, line)
            yield from parser.entries()
        except SparqlSyntaxError as error:
            message = error.message.replace("the end of the text", follows)
            raise located(self._name, error.line, message, error.column) from None
        self._base = parser.base


def _open_quotes(line: str, quotes: str | None) -> str | None:
    """The quotes of the long string that is open after this line, given those open before it."""
    if '"""' not in line and "'''" not in line:
        return quotes
    at = 0
    while found := (_IN_LONG_STRING[quotes] if quotes else _BEFORE_LONG_STRING).search(line, at):
        at = found.end()
        if found[1]:
            quotes = None if quotes else found[1]
    return quotes


@weighed_cache(256, 4)
def _plain_details(text: str) -> Details:
    pairs = _DETAILS.findall(text)
    if len(texts := {DETAIL_KEYWORDS[keyword]: value for keyword, value in pairs}) < len(pairs):
        raise ValueError(text)
    return read_details(texts)


@weighed_cache(65536, 16)
def subject_predicate(predicate: str) -> Template:
    """The template of `COMPLETE { subject predicate ?o }`."""
    return make_statement([Quad(RDF_TYPE, Iri(predicate), Variable("?o"))]).template


def heading(version: int) -> str:
    return f"{_HEADING}{version}\n"


def write(entries: Iterable[Entry]) -> Iterator[str]:
    """What follows the heading."""
    return (write_line(entry) + "\n" for entry in entries)


def write_line(entry: Entry) -> str:
    details = entry.details.written() if entry.details != NO_DETAILS else {}
    words = (f"{name.upper()} {Literal.of(text)}" for name, text in details.items())
    return escaped(" ".join([entry.statement.text, *words]))
