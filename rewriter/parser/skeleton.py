"""A query's tokens without its constants. Programs send one text again and again with other IRIs or literals.

The parser sees only tokens, and treats all tokens of one kind alike. So a text parses as its skeleton does with markers
for the constants, if each marker comes out as a whole term.
"""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from hashlib import blake2b
from secrets import randbelow
from typing import NamedTuple

from ..model.terms import Iri
from .lexer import END, UNREADABLE, Lexer
from .terms import TermParser

# No client can guess these digits, so no constant of a query is taken for a marker.
SIGN = str(10**11 + randbelow(9 * 10**11))
MARKER = re.compile(rf"marker:1\d{{4}}{SIGN}|1\d{{4}}{SIGN}(?:\.5)?")
MAX_CONSTANTS = 10_000
_SHORT = 4000

# What engines read in different ways, and escapes that are replaced before there are tokens.
_UNUSUAL = re.compile(r"\\[uU]|[\0\ufeff]|\r(?!\n)")
# Constants that are spelled in a term as in the token. Zero and an empty string mean more than a value to some rules.
_PLAIN = re.compile(
    r"""<(?P<iri>[^>]*)> | (?P<prefix>[A-Za-z][\w-]*|):(?P<local>[\w-]*)
    | (?P<quote>["'])(?P<string>\w[^"'\\\t]*)(?P=quote)
    | (?P<integer>[1-9][0-9]*) | (?P<decimal>[1-9][0-9]*\.[0-9]+)""",
    re.VERBOSE,
)
_MARKED = {"iri": "<marker:{}>", "string": '"{}"', "integer": "{}", "decimal": "{}.5"}
_STARTS = frozenset("<\"'123456789")
# The number of tokens in each. They stay as they are, since they decide what the others mean.
_DECLARATIONS = {"PREFIX": 3, "BASE": 2, "VERSION": 2}


class Skeleton(NamedTuple):
    """`bones` are the tokens, with `None` in the place of each of the `constants`."""

    bones: tuple[str | None, ...]
    constants: list[str]

    @classmethod
    def of(cls, text: str) -> "Skeleton | None":
        """`None` if the tokens are not all that there is to know about the text."""
        return _recent(text) if len(text) <= _SHORT else cls._read(text)

    @classmethod
    def _read(cls, text: str) -> "Skeleton | None":
        if _UNUSUAL.search(text) or (tokens := Lexer(text).tokens)[-2:] == [UNREADABLE, END]:
            return None
        start = 0
        while start < len(tokens) and (length := _DECLARATIONS.get(tokens[start].upper())):
            start += length
        body = tokens[start:]
        constants = [token for token in body if token[0] in _STARTS or ":" in token]
        return cls((*tokens[:start], *map(dict.fromkeys(constants).get, body, body)), constants)

    def text(self, constants: Sequence[str]) -> str:
        """The text with these constants."""
        filling = iter(constants)
        return " ".join([bone or next(filling) for bone in self.bones[:-1]])


# A request needs it for its plan, and again for its line in the log.
_recent = lru_cache(64)(Skeleton._read)


def fingerprint(text: str) -> str:
    """The same for texts with one skeleton, in every process."""
    skeleton = Skeleton.of(text)
    outline = " ".join([bone or "_" for bone in skeleton.bones]) if skeleton else text
    return blake2b(outline.encode(errors="surrogatepass"), digest_size=8).hexdigest()


def kind_of(constant: str) -> str | None:
    """`None` for a token that no marker can stand for."""
    plain = _PLAIN.fullmatch(constant)
    return plain and ("iri" if plain.lastgroup == "local" else plain.lastgroup)


def marker_token(kind: str, number: int) -> str:
    """The number comes first, so that two markers differ even when they are rounded."""
    return _MARKED[kind].format(f"1{number:04}{SIGN}")


def spelling(constant: str, prefixes: Mapping[str, str]) -> str | None:
    """What a constant that has a kind puts into its term. `None` for an IRI that is not the same on all engines."""
    if constant[0] in "\"'":
        return constant[1:-1]
    if constant[0].isdigit():
        return constant
    if constant[0] == "<":
        value = constant[1:-1]
    else:
        prefix, _, local = constant.partition(":")
        if prefix not in prefixes:
            return None
        value = prefixes[prefix] + local
    return value if Iri.of(value).is_portable else None


def declared_prefixes(text: str, prefixes: Mapping[str, str]) -> dict[str, str]:
    """Those of a valid query, beside the engine's own."""
    parser = TermParser(text, prefixes=prefixes)
    parser.prologue()
    return dict(parser.prefixes)
