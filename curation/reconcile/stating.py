"""The fewest, widest statements that the differences warrant.

A missing triple is outside a statement as soon as its predicate, its subject or its object is. So everything but the
damaged predicates is stated at once, and each of those twice: but for some subjects, and but for some objects.

An extra triple that is not just a changed value shows that the source is not the whole record. Then the source's
silence proves nothing: only predicates that it has are stated, and an exceeded one only where the source speaks of it.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from ...reasoner.engines.literals import moment_of, number_of
from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import RDF_TYPE, Literal, constant
from ...rewriter.text.printer import print_term
from ..selection import is_nameable
from .comparing import MOST_LISTED, Difference, Terms
from .literals import is_typed
from .scope import GRAPH, OBJECT, PREDICATE, SUBJECT, ComparisonScope

# An engine compares each triple with each of these, where it looks a list of IRIs up.
_MOST_LITERALS = 500


@dataclass
class Spoken:
    """The subjects and objects that the source has for a predicate."""

    subjects: Terms = field(default_factory=Terms)
    objects: Terms = field(default_factory=Terms)


@dataclass
class Grounds:
    """What is known of one graph."""

    graph: str
    differences: Mapping[str, Difference]
    # For each predicate that the source is not the whole record of.
    exceeded: Mapping[str, Spoken]
    # Whether there is no sign of anything beyond the source.
    is_closed: bool

    @property
    def is_intact(self) -> bool:
        return self.is_closed and not any(difference.is_damaged for difference in self.differences.values())


def warranted(scope: ComparisonScope, graphs: Collection[Grounds], every_graph: bool) -> list[Statement]:
    """`every_graph` says that the endpoint has no named graph that was not compared."""
    named = [grounds for grounds in graphs if grounds.graph]
    apart = [grounds.graph for grounds in named if not grounds.is_intact]
    if every_graph and all(grounds.is_closed for grounds in named) and len(apart) <= MOST_LISTED:
        filters = [_not_in(GRAPH, apart)] if apart else []
        predicates: Iterable[str] = scope.compared_predicates or [PREDICATE]
        statements = [one for predicate in predicates for one in scope.statements(GRAPH, predicate, filters)]
        graphs = [grounds for grounds in graphs if not grounds.graph or not grounds.is_intact]
    else:
        statements = []
    return list(dict.fromkeys([*statements, *(one for grounds in graphs for one in _of_graph(scope, grounds))]))


def _of_graph(scope: ComparisonScope, grounds: Grounds) -> Iterator[Statement]:
    graph, differences = grounds.graph, grounds.differences
    damaged = [predicate for predicate, difference in differences.items() if difference.is_damaged]
    at_once = grounds.is_closed and not scope.predicates and len(damaged) <= MOST_LISTED and _are_nameable(damaged)
    if at_once:
        yield from scope.statements(graph, PREDICATE, [_not_in(PREDICATE, damaged)] if damaged else [])
    for predicate, difference in sorted(differences.items()):
        if not difference.is_in_source or not is_nameable(predicate):
            continue
        if spoken := grounds.exceeded.get(predicate):
            for condition in _where_spoken(predicate, difference, spoken):
                yield from scope.statements(graph, predicate, [condition])
        elif difference.is_damaged:
            for filters in (_but_subjects(difference.subjects), _but_objects(difference.objects)):
                if filters:
                    yield from scope.statements(graph, predicate, filters)
        elif not at_once:
            yield from scope.statements(graph, predicate)


def _but_subjects(subjects: Terms) -> list[str]:
    """Nothing if they cannot be told from the others."""
    named = subjects - {"_"}
    if not subjects.is_whole or not _are_nameable(named):
        return []
    return [f"isIRI({SUBJECT})"] * ("_" in subjects) + [_not_in(SUBJECT, named)] * bool(named)


def _but_objects(objects: Terms) -> list[str]:
    literals = {term for term in objects if term[0] == '"'}
    listed = objects - literals - {"_"}
    if not objects.is_whole or not _are_nameable(listed):
        return []
    filters = [f"!isBlank({OBJECT})"] * ("_" in objects)
    if len(literals) <= _MOST_LITERALS and all(map(_is_excluded_by_name, literals)):
        listed |= literals
    elif listed:
        filters.append(f"!isLiteral({OBJECT})")
    else:
        return []
    return filters + [_not_in(OBJECT, listed)] * bool(listed)


def _is_excluded_by_name(literal: str) -> bool:
    """NaN differs from itself, and so passes any NOT IN. An engine may fail on a value that it cannot read."""
    if is_typed(literal):
        number = number_of(Literal(literal))
        return moment_of(Literal(literal)) is not None if number is None else -(2**63) < number < 2**63
    return is_nameable(literal)


def _where_spoken(predicate: str, difference: Difference, spoken: Spoken) -> Iterator[str]:
    """For its subjects, if the endpoint adds to none of the source's; and for its classes that have no extra member."""
    sides = [] if difference.added else [(SUBJECT, spoken.subjects, [difference.subjects])]
    if predicate == RDF_TYPE:
        sides.append((OBJECT, spoken.objects, [difference.objects, difference.extra_classes]))
    for variable, terms, excepted in sides:
        if terms.is_whole and all(some.is_whole for some in excepted):
            kept = [term for term in terms.difference(*excepted) if term[0] == "<" and is_nameable(term)]
            if kept:
                yield f"{variable} IN ({_listed(kept)})"


def _are_nameable(terms: Iterable[str]) -> bool:
    return all(map(is_nameable, terms))


def _not_in(variable: str, terms: Iterable[str]) -> str:
    return f"{variable} NOT IN ({_listed(terms)})"


def _listed(terms: Iterable[str]) -> str:
    return ", ".join(print_term(constant(term)) for term in sorted(terms))
