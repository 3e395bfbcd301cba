"""The filters by which a statement leaves terms out, in SPARQL that every engine reads the same way."""

from collections.abc import Iterable, Iterator

from ...reasoner.engines.literals import moment_of, number_of
from ...rewriter.model.terms import Literal, constant
from ...rewriter.text.printer import print_term
from ..selection import is_nameable
from .literals import is_typed
from .scope import OBJECT, SUBJECT, is_blank

# The longest list of terms in a statement.
MOST_LISTED = 10_000
# An engine compares each triple with each of these, where it looks a list of IRIs up.
_MOST_LITERALS = 500


class Terms(set[str]):
    """It stops growing once it is too long to list, and is then no longer whole. `_` stands for all blank nodes."""

    is_whole = True

    def note(self, term: str) -> None:
        if self.is_whole:
            self.add("_" if is_blank(term) else term)
            self.is_whole = len(self) <= MOST_LISTED


def but_subjects(subjects: Terms) -> list[str]:
    """Nothing if they cannot be told from the others."""
    named = subjects - {"_"}
    if not subjects.is_whole or not all(map(is_nameable, named)):
        return []
    return [f"isIRI({SUBJECT})"] * ("_" in subjects) + [not_in(SUBJECT, named)] * bool(named)


def but_objects(objects: Terms) -> list[str]:
    literals = {term for term in objects if term[0] == '"'}
    listed = objects - literals - {"_"}
    if not objects.is_whole or not all(map(is_nameable, listed)):
        return []
    filters = [f"!isBlank({OBJECT})"] * ("_" in objects)
    if len(literals) <= _MOST_LITERALS and all(map(_is_excluded_by_name, literals)):
        listed |= literals
    elif listed:
        filters.append(f"!isLiteral({OBJECT})")
    else:
        return []
    return filters + [not_in(OBJECT, listed)] * bool(listed)


def _is_excluded_by_name(literal: str) -> bool:
    """NaN differs from itself, and so passes any NOT IN. An engine may fail on a value that it cannot read."""
    if is_typed(literal):
        number = number_of(Literal(literal))
        return moment_of(Literal(literal)) is not None if number is None else -(2**63) < number < 2**63
    return is_nameable(literal)


def among(variable: str, terms: Terms, *excepted: Terms) -> Iterator[str]:
    """The filter for the IRIs among the terms, if there are any and all the lists are whole."""
    kept = [term for term in terms.difference(*excepted) if term[0] == "<" and is_nameable(term)]
    if kept and all(some.is_whole for some in (terms, *excepted)):
        yield f"{variable} IN ({_listed(kept)})"


def not_in(variable: str, terms: Iterable[str]) -> str:
    return f"{variable} NOT IN ({_listed(terms)})"


def _listed(terms: Iterable[str]) -> str:
    return ", ".join(print_term(constant(term)) for term in sorted(terms))
