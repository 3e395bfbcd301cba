"""Formulas about the traits of terms, such as their kind, text or language, and the search for a way to satisfy one."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple, TypeAlias

from ...rewriter.model.terms import Term
from ..budget import Budget
from .lines import Line, intersection, union

# A search that has tried this many cases takes the formula to be satisfiable.
_MAX_CASES = 2000


class Trait(NamedTuple):
    """Something that has one value for these terms. Most traits are of one term."""

    terms: tuple[Term, ...]
    name: Hashable


class Test(NamedTuple):
    trait: Trait
    line: Line


class Joint(NamedTuple):
    """A conjunction if `every`, else a disjunction."""

    every: bool
    parts: tuple[Formula, ...]


Formula: TypeAlias = bool | Test | Joint
# The values that some traits are confined to.
Case: TypeAlias = Mapping[Trait, Line]


def all_of(*parts: Formula) -> Formula:
    return _joint(True, parts)


def any_of(*parts: Formula) -> Formula:
    return _joint(False, parts)


def _joint(every: bool, parts: Iterable[Formula]) -> Formula:
    lines: dict[Trait, list[Line]] = {}
    others: list[Formula] = []
    for outer in parts:
        for part in outer.parts if type(outer) is Joint and outer.every == every else (outer,):
            if isinstance(part, Test):
                lines.setdefault(part.trait, []).append(part.line)
            elif isinstance(part, Joint):
                others.append(part)
            elif part != every:
                return part
    merged: list[Formula] = []
    for trait, some in lines.items():
        line = some[0] if len(some) == 1 else intersection(some) if every else union(some)
        if line.cuts:
            merged.append(Test(trait, line))
        elif line.starts_inside != every:
            return not every
    merged += others
    return Joint(every, tuple(merged)) if len(merged) > 1 else merged[0] if merged else every


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Joint):
        return Joint(not formula.every, tuple(map(negated, formula.parts)))
    return Test(formula.trait, ~formula.line) if isinstance(formula, Test) else not formula


def tests_in(formula: Formula) -> Iterator[Test]:
    if isinstance(formula, Joint):
        for part in formula.parts:
            yield from tests_in(part)
    elif isinstance(formula, Test):
        yield formula


def rewritten(formula: Formula, change: Callable[[Test], Formula]) -> Formula:
    if isinstance(formula, Joint):
        return _joint(formula.every, (rewritten(part, change) for part in formula.parts))
    return change(formula) if isinstance(formula, Test) else formula


def decided(line: Line, values: Line) -> bool | None:
    """Whether all the values are on the line, or none. `None` if some are."""
    common = values & line
    return False if not common else True if common == values else None


def independent_parts(formula: Formula) -> list[Formula]:
    """Formulas that share no term, and whose conjunction is this one."""
    if not (isinstance(formula, Joint) and formula.every):
        return [formula]
    groups: list[tuple[set[Term], list[Formula]]] = []
    for part in formula.parts:
        terms = {term for test in tests_in(part) for term in test.trait.terms}
        near = [group for group in groups if not terms.isdisjoint(group[0])]
        if not near:
            groups.append((terms, [part]))
            continue
        for group in near[1:]:
            groups.remove(group)
            near[0][0].update(group[0])
            near[0][1].extend(group[1])
        near[0][0].update(terms)
        near[0][1].append(part)
    return [all_of(*parts) for _, parts in groups]


def is_possible(formula: Formula, budget: Budget) -> bool:
    return all(next(cases(part, budget), None) is not None for part in independent_parts(formula))


def cases(formula: Formula, budget: Budget) -> Iterator[Case]:
    """All that satisfies the formula lies in one of these cases."""
    work: list[tuple[Formula, Case]] = [(formula, {})]
    for _ in range(_MAX_CASES):
        if not work:
            return
        rest, case = _propagated(*work.pop(), budget)
        if rest is True:
            yield case
        elif rest is not False:
            trait, line = next(tests_in(rest))
            work += [(all_of(Test(trait, side), rest), case) for side in (~line, line)]
    yield from (case for _, case in work)


def _propagated(formula: Formula, known: Case, budget: Budget) -> tuple[Formula, Case]:
    """Move the tests that must hold into the case, until only disjunctions are left."""
    case = dict(known)

    def simplified(test: Test) -> Formula:
        budget.spend()
        verdict = decided(test.line, case[test.trait]) if test.trait in case else None
        return test if verdict is None else verdict

    while True:
        parts = formula.parts if isinstance(formula, Joint) and formula.every else (formula,)
        if not (tests := [part for part in parts if isinstance(part, Test)]):
            return formula, case
        for trait, line in tests:
            case[trait] = case[trait] & line if trait in case else line
            if not case[trait]:
                return False, case
        formula = all_of(*(rewritten(part, simplified) for part in parts if not isinstance(part, Test)))
