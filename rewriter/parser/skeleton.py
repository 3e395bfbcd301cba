"""A query's tokens without its constants. Programs send one text again and again with other IRIs or literals."""

import re
from collections.abc import Mapping
from functools import lru_cache
from hashlib import blake2b
from typing import NamedTuple

from ..model.terms import Iri
from .lexer import END, UNREADABLE, tokens_of
from .terms import TermParser

_SHORT = 4000

# What engines read in different ways, and escapes that are replaced before there are tokens.
_UNUSUAL = re.compile(r"\\[uU]|[\0\ufeff]|\r(?!\n)")
# Constants that are spelled in a term as in the token. Zero and an empty string mean more than a value to some rules.
_PLAIN = re.compile(
    r"""<(?P<iri>[^>]*)> | (?P<prefix>[A-Za-z][\w-]*|):(?P<local>[\w-]*)
    | (?P<quote>["'])(?P<string>(?!0["'])\w[^"'\\\t]*)(?P=quote)
    | (?P<integer>[1-9][0-9]*) | (?P<decimal>[1-9][0-9]*\.[0-9]+)""",
    re.VERBOSE,
)
_STARTS = frozenset("<\"'123456789")
# The number of tokens in each. They stay as they are, since they decide what the others mean.
_DECLARATIONS = {"PREFIX": 3, "BASE": 2, "VERSION": 2}


class Skeleton(NamedTuple):
    """The `outline` has the tokens between spaces, with `_` in the place of each of the `constants`."""

    outline: str
    constants: list[str]

    @staticmethod
    def of(text: str) -> "Skeleton | None":
        """`None` if the tokens are not all that there is to know about the text."""
        return _recent(text) if len(text) <= _SHORT else _read(text)


def _read(text: str) -> Skeleton | None:
    if ("\\" in text or "\r" in text or "\0" in text or "\ufeff" in text) and _UNUSUAL.search(text):
        return None
    if (tokens := tokens_of(text))[-2:] == [UNREADABLE, END]:
        return None
    start = 0
    while start < len(tokens) and (length := _DECLARATIONS.get(tokens[start].upper())):
        start += length
    body = tokens[start:]
    constants = [token for token in body if ":" in token or token[0] in _STARTS]
    return Skeleton(" ".join([*tokens[:start], *map(dict.fromkeys(constants, "_").get, body, body)]), constants)


# A request needs it for its plan, and again for its line in the log.
_recent = lru_cache(64)(_read)


def fingerprint(text: str) -> str:
    """The same for texts with one skeleton, in every process."""
    skeleton = Skeleton.of(text)
    outline = skeleton.outline if skeleton else text
    return blake2b(outline.encode(errors="surrogatepass"), digest_size=8).hexdigest()


def kind_of(constant: str) -> str | None:
    """`None` for a token that is not plain."""
    plain = _PLAIN.fullmatch(constant)
    return plain and ("iri" if plain.lastgroup == "local" else plain.lastgroup)


def spelling(constant: str, prefixes: Mapping[str, str]) -> tuple[str, str] | None:
    """Its kind, and what it puts into its term. `None` unless it is plain, and the same on all engines."""
    if (plain := _PLAIN.fullmatch(constant)) is None or (kind := plain.lastgroup) is None:
        return None
    value = plain[kind]
    if kind == "local":
        if (namespace := prefixes.get(plain["prefix"])) is None:
            return None
        kind, value = "iri", namespace + value
    return (kind, value) if kind != "iri" or Iri(f"<{value}>").is_portable else None


def declared_prefixes(text: str, prefixes: Mapping[str, str]) -> dict[str, str]:
    """Those of a valid query, beside the engine's own."""
    parser = TermParser(text, prefixes=prefixes)
    parser.prologue()
    return parser.prefixes
