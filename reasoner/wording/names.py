"""What a sentence calls a term, and how it quotes SPARQL."""

import re
from collections.abc import Mapping, Sequence
from typing import TypeAlias
from urllib.parse import unquote

from ...rewriter.model.terms import XSD, Iri, Literal, Term, Variable

# The label of an IRI, by the IRI without its brackets.
Labels: TypeAlias = Mapping[str, str]

LISTED = 4
_LETTERS = "XYZUVWRST"
_LONGEST_NAME = 80
_LONGEST_QUOTE = 240
_LAST_SEGMENT = re.compile(r"[^/#:]+(?=[/#]*\Z)")
_BARE = re.compile(r"[\w.:+-]+")
_TERM = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>"\s]+>|[?]\w+')


class PlainNames:
    """Variables get letters in the order of their first mention. `asked` are the IRIs named so far."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._letters: dict[str, str] = {}
        self._owners: dict[str, Iri] = {}
        self.asked: dict[Iri, None] = {}

    def __call__(self, term: Term) -> str:
        if type(term) is Iri:
            return self._iri(term)
        if type(term) is Literal:
            return _literal(term)
        number = len(self._letters)
        return self._letters.setdefault(term, _LETTERS[number] if number < len(_LETTERS) else f"X{number + 1}")

    def _iri(self, iri: Iri) -> str:
        self.asked[iri] = None
        segment = _LAST_SEGMENT.search(iri.value)
        name = self._labels.get(iri.value, "").strip() or unquote(segment[0] if segment else iri.value)
        name = _cut(" ".join(name.split()), _LONGEST_NAME)
        # Two things of one name must not read as one.
        return f"“{name}”" if self._owners.setdefault(name, iri) == iri else f"“{name}” ({iri.value})"

    def listing(self, terms: Sequence[Term], word: str) -> str:
        if len(terms) > LISTED + 1:
            return f"{', '.join(map(self, terms[:LISTED]))} {word} {len(terms) - LISTED:,} others"
        return enumerated(list(map(self, terms)), word)

    def quoted(self, sparql: str) -> str:
        """With the same names as the rest of the sentence."""

        def named(match: re.Match[str]) -> str:
            word = match[0]
            return word if word[0] == '"' else self(Iri(word) if word[0] == "<" else Variable(word))

        if len(sparql) <= 2 * _LONGEST_QUOTE:
            return _TERM.sub(named, sparql)
        return _cut(_TERM.sub(named, sparql[: 2 * _LONGEST_QUOTE].rpartition(" ")[0]), _LONGEST_QUOTE).rstrip("…") + "…"


def enumerated(phrases: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(phrases[:-1])} {word} {phrases[-1]}" if len(phrases) > 1 else "".join(phrases)


def _literal(literal: Literal) -> str:
    text, datatype = _cut(" ".join(literal.lexical.split()), _LONGEST_NAME), literal.datatype
    if datatype and datatype.value.startswith(XSD) and datatype.value != XSD + "string" and _BARE.fullmatch(text):
        return text
    return f'"{text}"@{literal.language}' if literal.language else f'"{text}"'


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
