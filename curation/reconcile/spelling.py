"""The one spelling in which the terms of files and of endpoints are compared and kept."""

import re
from collections.abc import Callable

import pyoxigraph as ox

from ...catalog.formats.oxigraph import from_oxigraph
from ...rewriter.model.terms import XSD
from .scope import Fact

_STRING = f'"^^<{XSD}string>'
_TRIPLE_TERM = re.compile(r"<<\( (<[^>]*>|\S+) (<[^>]*>) (.*) \)>>", re.DOTALL)


def parsed(term: object) -> str:
    """For a term of pyoxigraph."""
    if type(term) is ox.Triple:
        return triple_term(*map(parsed, term))
    text = str(term)
    # Oxigraph escapes more characters than we do.
    return str(from_oxigraph(term)) if "\\" in text else text


def spelled(term: str) -> str:
    """For a term of a result or an update."""
    if term[0] != '"':
        return triple_term(*map(spelled, parts_of(term))) if is_triple_term(term) else str(term)
    if term[-1] == ">":
        return term[: 1 - len(_STRING)] if term.endswith(_STRING) else str(term)
    end = term.rindex('"')
    return term[:end] + term[end:].lower()


def is_triple_term(term: str) -> bool:
    return term.startswith("<<(")


def triple_term(*parts: str) -> str:
    return f"<<( {' '.join(parts)} )>>"


def parts_of(term: str) -> tuple[str, ...]:
    found = _TRIPLE_TERM.fullmatch(term)
    if not found:
        raise ValueError(f"this is no triple term: {term}")
    return found.groups()


def relabelled(term: str, label: Callable[[str], str]) -> str:
    """With another label for each blank node, also within a triple term."""
    if is_triple_term(term):
        return triple_term(*(relabelled(part, label) for part in parts_of(term)))
    return label(term) if term[0] == "_" else term


def labels_in(term: str) -> list[str]:
    if is_triple_term(term):
        return [label for part in parts_of(term) for label in labels_in(part)]
    return [term] if term[0] == "_" else []


def labels_of(fact: Fact) -> list[str]:
    return [*labels_in(fact[1]), *labels_in(fact[3])]


def shape(term: str) -> str:
    """What is left of it without labels."""
    return relabelled(term, lambda _: "_")
