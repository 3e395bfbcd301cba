"""The IRI that was probably meant."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher
from functools import cache

from ...rewriter.model.algebra import Call, Expression
from ...rewriter.model.terms import Iri, Literal, Variable

_NEAR = 0.8
# Long names that share most of their letters, such as two people's addresses, are not near for that.
_MOST_STRAY_LETTERS = 4
_LONGEST = 200


def near_spelling(iri: Iri, candidates: Iterable[Iri]) -> Iri | None:
    """The candidate that was most likely meant: one with a slip in its last part, or with that in another namespace."""
    namespace, name = parts(iri)

    candidates = set(candidates) - {iri}
    # Q41 is no misspelling of Q42, nor apollo14 of its many neighbours. apollo111 is one slip from apollo11 alone.
    letters = re.sub("[0-9]", "", name)
    numbered = {other for other in candidates if re.sub("[0-9]", "", parts(other)[1]) == letters}
    slips = {other for other in numbered if _is_one_slip(name, parts(other)[1])}
    lone = slips if len(slips) == 1 and len(letters) > 2 else set()

    @cache
    def likeness(other_namespace: str) -> float:
        return SequenceMatcher(None, namespace[-_LONGEST:], other_namespace[-_LONGEST:]).ratio()

    @cache
    def nearness(other: Iri) -> float:
        other_namespace, other_name = parts(other)
        if name.lower() == other_name.lower():
            return 1 + likeness(other_namespace) if name or likeness(other_namespace) >= 0.9 else 0
        if likeness(other_namespace) < 0.9 or (other in numbered and other not in lone):
            return 0
        return _name_likeness(name.lower()[:_LONGEST], other_name.lower()[:_LONGEST])

    best = max(sorted(candidates), key=nearness, default=None)
    return best if best and nearness(best) >= _NEAR else None


def near_text(text: str, candidates: Iterable[str]) -> str | None:
    """The same for a literal. Another number is no misspelling."""

    def nearness(other: str) -> float:
        is_renumbered = re.sub("[0-9]", "", text) == re.sub("[0-9]", "", other)
        return 0 if is_renumbered else _name_likeness(text.lower()[:_LONGEST], other.lower()[:_LONGEST])

    best = max(sorted(set(candidates)), key=nearness, default=None)
    return best if best and nearness(best) >= _NEAR else None


def _name_likeness(one: str, other: str) -> float:
    letters = len(one) + len(other)
    if abs(len(one) - len(other)) > _MOST_STRAY_LETTERS:
        return 0
    own, others = _differing(one, other)
    same = len(one) - len(own) + sum(block.size for block in SequenceMatcher(None, own, others).get_matching_blocks())
    return 0 if letters - 2 * same > _MOST_STRAY_LETTERS else max(2 * same / letters, _NEAR * _is_one_slip(one, other))


def _is_one_slip(one: str, other: str) -> bool:
    own, others = _differing(one, other)
    return min(len(one), len(other)) > 2 and (
        max(len(own), len(others)) == 1 or (len(own) == 2 and own == others[::-1])
    )


def _differing(one: str, other: str) -> tuple[str, str]:
    """Without their common start and end."""
    start = _common_start(one, other)
    end = _common_start(one[start:][::-1], other[start:][::-1])
    return one[start : len(one) - end], other[start : len(other) - end]


def _common_start(one: str, other: str) -> int:
    return next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), min(len(one), len(other)))


def parts(iri: Iri) -> tuple[str, str]:
    """The namespace and the last part."""
    value = iri.value.removesuffix("/").removesuffix("#")
    at = max(map(value.rfind, "/#:")) + 1
    return value[:at], value[at:]


def guesses(iri: Iri, namespaces: Iterable[str]) -> Iterator[Iri]:
    """The usual slips, which can be looked up in a graph of any size: the scheme, `#` for `/`, the case, the prefix."""
    namespace, name = parts(iri)
    scheme, _, rest = iri.value.partition(":")
    spellings = [
        {"http": "https", "https": "http"}.get(scheme, scheme) + ":" + rest,
        namespace[:-1] + {"#": "/", "/": "#"}.get(namespace[-1:], namespace[-1:]) + name,
        *(namespace + cased for cased in (name, name[:1].swapcase() + name[1:], name.lower(), name.upper())),
        *(other + name for other in namespaces),
    ]
    return (guess for guess in map(Iri.of, dict.fromkeys(spellings)) if guess != iri and guess.is_writable)


def resembles(variable: Variable, name: str) -> Iterator[Expression]:
    """For the endpoint to sift a sample with, the finer sieve first. One slip leaves the start or the end as it is.

    Many names may share their first half, so a long one is first looked for without its last letters.
    """
    name = name.lower()
    half = max((len(name) - 1) // 2, 1)
    text = Call("LCASE", (Call("STR", (variable,)),))
    if len(name) > 7:
        yield Call("CONTAINS", (text, Literal.of(name[:-2])))
    starts = [Call("CONTAINS", (text, Literal.of(name[:half] if half > 3 else sign + name[:half]))) for sign in "/#:"]
    ends = [
        Call(side, (text, Literal.of(part))) for side, part in (("STRSTARTS", name[:half]), ("STRENDS", name[-half:]))
    ]
    yield Call("||", (*dict.fromkeys(starts), *ends))
