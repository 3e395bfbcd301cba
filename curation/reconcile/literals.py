"""Telling a typed literal that an engine has respelled or rounded from one that has changed."""

import math
import re
import struct
from collections.abc import Callable, Hashable, Iterable, Mapping
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from ...rewriter.model.terms import XSD, Iri, Literal
from .scope import Fact
from .spelling import is_triple_term, parts_of

FLOATING = (Iri.of(XSD + "double"), Iri.of(XSD + "float"))
_WHOLE = re.compile(r"integer|long|int|short|byte|(?:non)?(?:[nN]egative|[pP]ositive)Integer|unsigned\w+")
_INTEGER = re.compile(r"[+-]?[0-9]+")
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")
_FLOAT = re.compile(rf"{_DECIMAL.pattern}(?:[eE][+-]?[0-9]+)?|[+-]?INF", re.IGNORECASE)
_TRUTH = {"true": True, "1": True, "false": False, "0": False}
_MOMENTS = frozenset({"dateTime", "dateTimeStamp", "time", "date", "gYear", "gYearMonth"})
_TRAILING_ZEROS = re.compile(r"\.0+(?![0-9])|(\.[0-9]*[1-9])0+(?![0-9])")
_TRIED = 100
# Is given triples of the source, each with the endpoint's that may stand for it.
Finds: TypeAlias = Callable[[Mapping[Fact, Fact]], dict[Fact, bool]]


def is_typed(term: str) -> bool:
    return term[0] == '"' and term[-1] == ">"


@lru_cache(maxsize=10_000)
def value_of(term: str) -> tuple[str, Hashable]:
    """A kind and a value that all spellings of a typed literal share. Numbers of different kinds stay apart."""
    literal = Literal(term)
    text, name = literal.lexical.strip(), (literal.datatype or "")[1:-1].removeprefix(XSD)
    if _WHOLE.fullmatch(name) and _INTEGER.fullmatch(text):
        return "integer", Decimal(text)
    if name == "decimal" and _DECIMAL.fullmatch(text):
        return name, Decimal(text)
    if name in ("double", "float") and _FLOAT.fullmatch(text):
        number = float(text)
        is_single = name == "float" and abs(number) < 3e38
        return name, struct.unpack("f", struct.pack("f", number))[0] if is_single else number
    if name == "boolean" and text in _TRUTH:
        return name, _TRUTH[text]
    if name in _MOMENTS:
        return name, re.sub("[+-]00:00$", "Z", _TRAILING_ZEROS.sub(r"\1", text))
    return "other", term


def exactly(term: str) -> Hashable:
    """What is left of a term after respelling."""
    if is_triple_term(term):
        return tuple(map(exactly, parts_of(term)))
    return value_of(term) if is_typed(term) else term


def roughly(term: str) -> Hashable:
    """What is left of a term after any engine's rounding, as a rule."""
    if not is_typed(term):
        return tuple(map(roughly, parts_of(term))) if is_triple_term(term) else term
    _, value = value_of(term)
    return f"{float(value):.5g}" if isinstance(value, Decimal | float) else value


def _may_be(term: str, other: str) -> bool:
    """Whether an engine might write the one for the other, although their values differ."""
    (kind, value), (other_kind, other_value) = value_of(term), value_of(other)
    if isinstance(value, Decimal | float | bool) and isinstance(other_value, Decimal | float | bool):
        is_exact = kind == other_kind and kind in ("integer", "boolean")
        return not is_exact and math.isclose(value, other_value, rel_tol=1e-5, abs_tol=1e-12)
    return True


def _is_alike(term: str, other: str) -> bool:
    return Literal(term).datatype == Literal(other).datatype and _may_be(term, other)


class Settled(NamedTuple):
    missing: set[Fact]
    extra: set[Fact]
    # Of the source: the endpoint may have them, but that cannot be told.
    doubtful: set[Fact]


def settle(source: set[Fact], endpoint: set[Fact], finds: Finds) -> Settled:
    """Each triple of the endpoint stands for one of the source at most.

    `finds` asks the engine for triples as the source spells them, and leaves out those that it cannot ask for. An
    engine that respells a literal finds it by the old spelling too. If it does not, a query can tell them apart.
    """
    missing, extra = source - endpoint, endpoint - source
    respelled: dict[Fact, Fact] = {}
    unmatched = []
    spare = _by_value(extra)
    for fact in sorted(filter(_has_value, missing)):
        if partners := spare.get((fact[:3], exactly(fact[3]))):
            respelled[fact] = partners.pop()
        elif is_typed(fact[3]):
            unmatched.append(fact)
    extra.difference_update(respelled.values())
    places = {fact[:3] for fact in unmatched}
    # The source spells a value twice. The engine may have merged the two, or lost one.
    merged = _by_value(fact for fact in endpoint if fact[:3] in places) if places else {}
    others: dict[tuple[str, ...], list[Fact]] = {}
    for fact in sorted(fact for fact in extra if fact[:3] in places and is_typed(fact[3])):
        others.setdefault(fact[:3], []).append(fact)
    doubtful = {fact for fact in unmatched if (fact[:3], value_of(fact[3])) in merged}
    changed: dict[Fact, Fact] = {}
    # A value of the same type is the likelier partner.
    for fits in (_is_alike, _may_be):
        for fact in unmatched:
            is_open = fact not in doubtful and fact not in changed
            if is_open and (partner := _take(others.get(fact[:3], []), fact[3], fits)):
                changed[fact] = partner
    found = finds(respelled | changed) if respelled or changed else {}
    doubtful.update(fact for fact in respelled if not found.get(fact))
    missing.difference_update(respelled)
    for fact, partner in changed.items():
        if fact not in found:
            doubtful.add(fact)
        if found.get(fact, True):
            missing.remove(fact)
            extra.remove(partner)
    return Settled(missing - doubtful, extra, doubtful)


def _has_value(fact: Fact) -> bool:
    return is_typed(fact[3]) or is_triple_term(fact[3])


def _by_value(facts: Iterable[Fact]) -> dict[Hashable, list[Fact]]:
    grouped: dict[Hashable, list[Fact]] = {}
    for fact in filter(_has_value, facts):
        grouped.setdefault((fact[:3], exactly(fact[3])), []).append(fact)
    return grouped


def _take(candidates: list[Fact], term: str, fits: Callable[[str, str], bool]) -> Fact | None:
    at = next((at for at, other in enumerate(candidates[:_TRIED]) if fits(term, other[3])), None)
    return None if at is None else candidates.pop(at)
