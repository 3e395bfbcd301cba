"""A pass over the tokens of Turtle, its relatives or JSON, for what Oxigraph's parsers must not be given.

They hold no token over 16 MiB, so a long string is taken out and a mark left in its place. In lenient mode they read
on past a lost quote or bracket, and would take the triples up to the next one for a single term.
"""

import json
import mmap
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

import ijson
import pyoxigraph as ox

from ..errors import CatalogError, located
from .bounds import DEEPEST_JSON, DEEPEST_TRIPLE_TERM, LONGEST_LITERAL, MOST_CHAINED_TERMS, TOO_DEEP, TOO_LONG

_LONG = 1 << 20
# Each match skips what is plainly in order, and ends in one token that needs a look. Before Python 3.11.5, a
# possessive group goes wrong unless its last branch fails at once, as `(?!)` does.
_TURTLE = re.compile(
    rb"""(?:[^<"'\#\\)]++|<[^<>\\\r\n]*+>|"(?!"")[^"\\\r\n]{0,9999}+"|\#[^\r\n]*+|\\.|<<(?!\()|<[=-]|\)(?!>>)|(?!))*+
    (?:(?P<open><<\()|(?P<close>\)>>)|(?P<iri><[^<>\r\n]*+>)
      |(?P<long>"{3}(?:[^"\\]++|\\.|"(?!"")|(?!))*+"{3}|'{3}(?:[^'\\]++|\\.|'(?!'')|(?!))*+'{3})
      |(?P<string>"(?!"")(?:[^"\\\r\n]++|\\.|(?!))*+"|'(?!'')(?:[^'\\\r\n]++|\\.|(?!))*+')
      |(?P<stray>.)|\Z)""",
    re.VERBOSE | re.DOTALL,
)
_JSON = re.compile(
    rb"""(?:[^"\[\]{}]++|"[^"\\]{0,9999}+"|(?!))*+
    (?:(?P<open>[\[{])|(?P<close>[\]}])|(?P<string>"(?:[^"\\]++|\\.|(?!))*+")|(?P<stray>.)|\Z)""",
    re.VERBOSE | re.DOTALL,
)
_BACKSLASH = re.compile(rb"\\(?:(?:u|U0000)00(3[CcEe]|0[AaDd])|(?!u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}))")
# Whole characters and escapes, few enough for the parser to hold.
_PIECE = re.compile(rb"(?:[^\\]{1,4000}+[\x80-\xbf]*+|(?:\\.[0-9A-Fa-f]{0,8}+){1,400}){1,1000}", re.DOTALL)


class Scan:
    """`literals` has the value for each mark."""

    def __init__(self, name: str, *, is_json: bool) -> None:
        self._name, self._is_json = name, is_json
        self.mark = secrets.token_hex(16)
        self.literals: dict[str, str] = {}

    def copy(self, source: BinaryIO, target: BinaryIO) -> None:
        """The source is a temporary file in UTF-8. Lines keep their numbers."""
        if not source.seek(0, 2):
            return
        with mmap.mmap(source.fileno(), 0, access=mmap.ACCESS_READ) as self._text:
            done = 0
            for start, end, replacement in [*self._edits(), (len(self._text), 0, b"")]:
                target.writelines(self._between(done, start))
                target.write(replacement)
                done = end

    def _between(self, start: int, end: int) -> Iterator[bytes]:
        return (self._text[at : min(at + _LONG, end)] for at in range(start, end, _LONG))

    def _edits(self) -> Iterator[tuple[int, int, bytes]]:
        depth = end = 0
        tokens, deepest = (_JSON, DEEPEST_JSON) if self._is_json else (_TURTLE, DEEPEST_TRIPLE_TERM)
        while (token := tokens.match(self._text, end)) and (kind := token.lastgroup):
            start, end = token.span(kind)
            if kind == "open" and (depth := depth + 1) > deepest:
                raise self._error(start, f"the JSON is nested more than {deepest} deep" if self._is_json else TOO_DEEP)
            if kind == "close":
                depth = max(0, depth - 1)
            elif kind == "stray":
                what = "an IRI lacks its closing '>'" if token[kind] == b"<" else "a string lacks its closing quote"
                raise self._error(start, what)
            elif kind == "iri" and (iri := _BACKSLASH.sub(_in_iri, token[kind])) != token[kind]:
                yield start, end, iri
            elif kind in ("long", "string") and end - start > _LONG:
                yield start, end, self._taken_out(start, end, 3 if kind == "long" else 1)

    def _taken_out(self, start: int, end: int, quotes: int) -> bytes:
        if end - start > LONGEST_LITERAL + 2 * quotes:
            raise self._error(start, TOO_LONG)
        body = self._text[start + quotes : end - quotes]
        mark = f"{self.mark}-{len(self.literals)}"
        try:
            self.literals[mark] = json.loads(b'"%s"' % body) if self._is_json else _unescaped(body)
            self.literals[mark].encode()
        except (SyntaxError, ValueError):
            raise self._error(start, "this string has a wrong escape") from None
        return b"\n" * body.count(b"\n") + f'"{mark}"'.encode()

    def _error(self, at: int, cause: str) -> CatalogError:
        line = 1 + sum(block.count(b"\n") for block in self._between(0, at))
        return located(self._name, line, cause, at - self._text.rfind(b"\n", 0, at))


def check_contexts(content: BinaryIO, name: str) -> None:
    """The parser recurses over the terms of JSON-LD that define each other. The JSON has been scanned."""
    content.seek(0)
    uses: set[tuple[str, str]] = set()
    # The key that is open in each object, and `None` for an array.
    keys: list[str | None] = []
    with suppress(ijson.JSONError, ValueError):  # The parser stops there too, and says why.
        for event, value in ijson.basic_parse(content):
            if event in ("start_map", "start_array"):
                keys.append(None)
            elif event in ("end_map", "end_array"):
                keys.pop()
            elif event == "map_key":
                keys[-1] = value
            elif event == "string" and "@context" in keys:
                term = next(key for key in reversed(keys) if key == "@context" or (key is not None and key[:1] != "@"))
                uses.update((term, used) for used in (value, value.partition(":")[0], term.partition(":")[0]))
    terms = {term for term, _ in uses}
    chained = [(term, used) for term, used in uses if used != term and used in terms]
    if len({term for term, _ in chained} & {used for _, used in chained}) > MOST_CHAINED_TERMS:
        raise CatalogError(f"{name}: more than {MOST_CHAINED_TERMS} terms of its context are defined by one another")


def _in_iri(backslash: re.Match[bytes]) -> bytes:
    """Engines load a bare backslash as itself. No term of ours has a bracket or a line break within an IRI."""
    return b"%" + backslash[1].upper() if backslash[1] else rb"\u005C"


def _unescaped(body: bytes) -> str:
    values = []
    for piece in _PIECE.finditer(body):
        # Doubled backslashes go first, so that each one that is left starts an escape.
        text = piece[0].replace(rb"\\", rb"\u005C").replace(rb"\"", b'"').replace(b'"', rb"\"")
        [quad] = ox.parse(b'<a:> <a:> """%s""" .' % text, ox.RdfFormat.TURTLE)
        assert isinstance(quad.object, ox.Literal)
        values.append(quad.object.value)
    return "".join(values)
