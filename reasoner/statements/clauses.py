"""The FILTER and FOR clauses that narrow a statement.

Their canonical text is part of a statement's id, and so a stored format. It is made from the tokens as they were
written, with full IRIs, canonical variables and one way of spacing. No printer of the algebra has a say in it.
"""

import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from cachetools import LRUCache, cached

from ...rewriter.model.algebra import Aggregate, Call, Exists, Expression, Filter, Pattern, Select, Service
from ...rewriter.model.errors import SparqlSyntaxError, TooComplex
from ...rewriter.model.memory import weighed_cache
from ...rewriter.model.terms import RDF_TYPE, XSD, Iri, Literal, Term, Variable
from ...rewriter.parser import parse_query
from ...rewriter.parser.lexer import UNREADABLE
from ...rewriter.parser.terms import TermParser
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import conjunction, conjuncts, mentioned, walk

_VOLATILE = frozenset({"RAND", "NOW", "UUID", "STRUUID", "BNODE", "SAMPLE", "GROUP_CONCAT"})
_BARE = {
    Iri.of(XSD + name): re.compile(form)
    for name, form in (
        ("integer", r"[+-]?[0-9]+"),
        ("decimal", r"[+-]?[0-9]*\.[0-9]+"),
        ("double", r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+"),
        ("boolean", "true|false"),
    )
}
_SPACED_KEYWORDS = frozenset({"IN", "VALUES", "SELECT", "DISTINCT", "BY", "true", "false"})
_BRACKETS = {"(": 1, "{": 1, ")": -1, "}": -1}
# A backslash before `u` would be read as an escape by some, and the others end a line in some programs.
_NEEDS_ESCAPE = re.compile("(?<=\\\\)[uU]|[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]")
_CACHED_CHARACTERS = 20_000_000


class Clauses:
    """A statement's clauses as algebra over its template's variables. Any other variable is the FOR's own.

    `filter` is the conjunction of the FILTERs, and may also read what the FOR binds. `guard` is the FOR's pattern.
    Hashing one takes no time, however long its lists are.
    """

    __slots__ = ("filter", "guard", "text")

    def __init__(self, text: Literal) -> None:
        self.text = text
        filters, guard = split(text)
        self.filter = conjunction(part for one in filters for part in conjuncts(_expression(escaped(one))))
        self.guard = None if guard is None else _pattern(escaped(guard), "FOR")

    def __hash__(self) -> int:
        return hash(self.text)

    def __eq__(self, other: object) -> bool:
        return type(other) is Clauses and self.text == other.text


@cached(LRUCache(_CACHED_CHARACTERS, lambda clauses: len(clauses.text) + 200), lock=threading.Lock())
def read_clauses(text: Literal) -> Clauses:
    return Clauses(text)


class Texts(NamedTuple):
    """The expression of each FILTER, and what stands between the FOR's braces."""

    filters: tuple[str, ...]
    guard: str | None


def split(text: Literal) -> Texts:
    """The parts of what `join` made. They need `escaped` before they are read as SPARQL."""
    guard, *filters = text.lexical.split("\n")
    return Texts(tuple(filters), guard or None)


def join(filters: Iterable[str], guard: str | None) -> Literal:
    return Literal.of("\n".join([guard or "", *filters]))


@weighed_cache(64, 4)
def canonical_clauses(written: Texts, renamed: tuple[tuple[Term, Term], ...]) -> Literal:
    """`renamed` gives each variable of the triples its name in the template. Raises `ValueError`."""
    names: dict[str, str] = {old: new for old, new in renamed if type(old) is Variable}
    known, guard = set(names), None
    if written.guard is not None:
        words = _words(written.guard, "FOR")
        if not words:
            raise ValueError("FOR has no pattern")
        pattern = _pattern(escaped(" ".join(words)), "FOR")
        _check_deterministic(pattern, "FOR")
        known.update(in_scope(pattern))
        for sign in ("?", "_:"):
            own = dict.fromkeys(word for word in words if word.startswith(sign) and word not in (*names, "?"))
            names.update({word: f"{sign}v{number if number > 1 else ''}" for number, word in enumerate(own, 1)})
        guard = _spaced([names.get(word, word) for word, after in pairwise([*words, "}"]) if word + after != ".}"])
    filters = set()
    for text in written.filters:
        words = _unbracketed(_words(text, "FILTER"))
        expression = _expression(escaped(" ".join(words)))
        _check_deterministic(expression, "FILTER")
        if stray := sorted(mentioned(expression) - known):
            raise ValueError(f"the FILTER reads {stray[0]}, which does not occur in the statement")
        filters.add(_spaced([names.get(word, word) for word in words]))
    return join(sorted(filters), guard)


def filled(written: Texts, cells: Mapping[str, str]) -> Texts:
    """The clauses once a row of VALUES has given some variables a value, each in SPARQL. Raises `ValueError`.

    The FOR is joined with the row, since a constant in place of a variable would change a MINUS or a subquery.
    """
    filters = []
    for text in written.filters:
        words = _words(text, "FILTER")
        for at in reversed(range(len(words) - 2)):
            if words[at] == "BOUND" and words[at + 2] in cells:
                words[at : at + 4] = ["true"]
        filters.append(escaped(" ".join(_word(cells[word]) if word in cells else word for word in words)))
    guard = written.guard
    if guard is not None:
        given = [word for word in dict.fromkeys(_words(guard, "FOR")) if word in cells]
        tables = (f"VALUES {word} {{ {escaped(_word(cells[word]))} }}" for word in given)
        guard = " ".join([*tables, f"{{ {guard}\n}}"]) if given else guard
    return Texts(tuple(filters), guard)


def variables_in(written: Texts) -> list[Variable]:
    """Those that the clauses read or bind. Raises `ValueError`."""
    read = [word for text in written.filters for word in _words(text, "FILTER") if type(word) is Variable]
    return [*map(Variable, read), *(() if written.guard is None else in_scope(_pattern(written.guard, "FOR")))]


def spelled(parser: TermParser, end: int) -> list[str]:
    """The parser's tokens up to `end`, each in its one spelling. Raises `SparqlSyntaxError`."""
    words: list[str] = []
    while parser.at < end:
        token = parser.tokens[parser.at]
        if token == UNREADABLE:
            raise parser.expected("a term, an operator or a keyword")
        if term := parser.name() or parser.literal():
            words.append(_word(term))
        else:
            words.append(RDF_TYPE if token == "a" else token if token[0] == "_" else token.upper())
            parser.at += 1
    return words


def escaped(line: str) -> str:
    """The spelling of a statement that reads back as that statement."""
    if line.isprintable() and "\\" not in line:
        return line
    return _NEEDS_ESCAPE.sub(lambda found: f"\\u{ord(found[0]):04X}", line)


def _word(term: str) -> str:
    if type(term) is Literal and (form := _BARE.get(term.datatype or RDF_TYPE)) and form.fullmatch(term.lexical):
        return term.lexical
    return term


def _words(text: str, clause: str) -> list[str]:
    """Its brackets must match, so that no part of the text can end the clause and begin something else."""
    try:
        parser = TermParser(text)
        words = spelled(parser, len(parser.tokens) - 1)
    except SparqlSyntaxError as error:
        raise ValueError(f"in the {clause}, {error.message}") from None
    depth = 0
    for word in words:
        if (depth := depth + _BRACKETS.get(word, 0)) < 0:
            raise ValueError(f"in the {clause}, {word!r} closes no bracket")
        if type(word) is Iri and not word.is_writable:
            raise ValueError(f"in the {clause}, {word[:80]} is not an absolute IRI")
    return words


def _unbracketed(words: list[str]) -> list[str]:
    """Without brackets around the whole."""
    outer = next((at for at, word in enumerate(words) if word != "("), 0)
    depth = outer
    closing = next((at for at, word in enumerate(reversed(words)) if word != ")"), 0)
    for word in words[outer : len(words) - closing]:
        outer = min(outer, depth := depth + _BRACKETS.get(word, 0))
    outer = min(outer, closing)
    return words[outer : len(words) - outer]


def _spaced(words: Sequence[str]) -> str:
    """A space is left out only where the two tokens cannot be read as one."""
    parts = list(words[:1])
    for before, word in pairwise(words):
        is_call = word == "(" and before[0].isalpha() and before not in _SPACED_KEYWORDS
        is_path = before[0] == "<" and before[-1] == ">" and word in ("*", "+", "?")
        is_tight = before in ("(", "!", "^") or word in (")", ",") or before + word == "[]"
        parts += [word] if is_call or is_path or is_tight else [" ", word]
    return "".join(parts)


def _pattern(text: str, clause: str) -> Pattern:
    try:
        return parse_query(f"ASK {{ {text}\n}}").select.pattern
    except SparqlSyntaxError as error:
        raise ValueError(f"in the {clause}, {error.message}") from None
    except TooComplex as error:
        raise ValueError(f"in the {clause}, {error}") from None


def _expression(text: str) -> Expression:
    group = _pattern(f"FILTER({text})", "FILTER")
    assert type(group) is Filter
    return group.condition


def _check_deterministic(root: Pattern | Expression, clause: str) -> None:
    """Whether a function of an engine's own is pure is for the endpoint's profile to say, when a proof needs it."""
    for node in walk(root):
        match node:
            case str():
                continue
            case Call(name) | Aggregate(name) if name in _VOLATILE:
                cause = f"{name}(), which may give another value each time"
            case Exists() if clause == "FILTER":
                cause = "EXISTS; a condition on reality goes in WHERE, and one on the endpoint's data in FOR"
            case Select(duplicates="REDUCED"):
                cause = "REDUCED, which may give other rows each time"
            case Select() if (node.limit is not None or node.offset) and not _is_ordered(node):
                cause = "LIMIT or OFFSET without ORDER BY on every column, which may give other rows each time"
            case Service(name, _, silent) if silent or type(name) is not Iri:
                cause = "SERVICE SILENT or a SERVICE named by a variable"
            case _:
                continue
        raise ValueError(f"a statement's {clause} cannot use {cause}")


def _is_ordered(select: Select) -> bool:
    return {key.expression for key in select.order_by}.issuperset(in_scope(select))
