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

    @cache
    def likeness(other_namespace: str) -> float:
        return SequenceMatcher(None, namespace[-_LONGEST:], other_namespace[-_LONGEST:]).ratio()

    @cache
    def nearness(other: Iri) -> float:
        other_namespace, other_name = parts(other)
        if name.lower() == other_name.lower():
            return 1 + likeness(other_namespace) if name or likeness(other_namespace) >= 0.9 else 0
        # Q41 is no misspelling of Q42.
        if re.sub("[0-9]", "", name) == re.sub("[0-9]", "", other_name) or likeness(other_namespace) < 0.9:
            return 0
        return _name_likeness(name.lower()[:_LONGEST], other_name.lower()[:_LONGEST])

    best = max(sorted(set(candidates) - {iri}), key=nearness, default=None)
    return best if best and nearness(best) >= _NEAR else None


def _name_likeness(one: str, other: str) -> float:
    letters = len(one) + len(other)
    if abs(len(one) - len(other)) > _MOST_STRAY_LETTERS:
        return 0
    start = _common_start(one, other)
    end = _common_start(one[start:][::-1], other[start:][::-1])
    own, others = one[start : len(one) - end], other[start : len(other) - end]
    same = start + end + sum(block.size for block in SequenceMatcher(None, own, others).get_matching_blocks())
    is_one_slip = min(len(one), len(other)) > 2 and (
        max(len(own), len(others)) == 1 or (len(own) == 2 and own == others[::-1])
    )
    return 0 if letters - 2 * same > _MOST_STRAY_LETTERS else max(2 * same / letters, _NEAR * is_one_slip)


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


def resembles(variable: Variable, iri: Iri) -> Expression:
    """For the endpoint to sift a sample with. One slip leaves the start or the end of a name as it is."""
    name = parts(iri)[1].lower()
    half = max((len(name) - 1) // 2, 1)
    text = Call("LCASE", (Call("STR", (variable,)),))
    starts = [Call("CONTAINS", (text, Literal.of(name[:half] if half > 3 else sign + name[:half]))) for sign in "/#:"]
    return Call("||", (*dict.fromkeys(starts), Call("STRENDS", (text, Literal.of(name[-half:])))))
