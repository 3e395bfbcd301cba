"""Where a statement with a FILTER or a FOR covers a triple pattern.

What reads only values in hand is settled row by row, by the endpoint if it cannot be told here. What reads a frozen
variable is left as a formula.
"""

import threading
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast

from cachetools import LRUCache, cached

from ...rewriter.model.algebra import Expression
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Literal, Term, Variable
from ...rewriter.trees.traverse import conjunction, conjuncts, mentioned
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import is_known
from ..filters.expressions import formula_of
from ..filters.formulas import Formula, Test, all_of, rewritten, tests_in
from ..filters.traits import Is, applied, compared_with, outcome, traits_of
from ..goals.unsupported import Unaskable
from ..probe import Proof, together
from ..statements.clauses import Clauses, read_clauses
from ..statements.index import Filling
from ..statements.statement import Quad, Template
from .branch import Branch
from .lookups import Lookups, agreeing, predicates_of, slot_values, slots_of
from .matching import Matcher, StatementMatch
from .questions import MAX_VALUES, Prober
from .remainders import Remainders, with_guard
from .table import Table

_CACHED_CHARACTERS = 5_000_000


class Offer(NamedTuple):
    """For each of these rows, its statement covers the pattern wherever the formula is true."""

    template: Template
    stated: Mapping[Row, Filling]
    formula: Formula


class _Part(NamedTuple):
    """The conjuncts of a FILTER that read the same variables."""

    variables: frozenset[Variable]
    expression: Expression
    formula: Formula
    size: int


class _Claim(NamedTuple):
    """An offer for those of the rows whose remainder the endpoint confirms."""

    offer: Offer
    way: StatementMatch
    keys: Mapping[Row, Filling]
    found: Mapping[Filling, list[Filling]]


class Narrowed:
    def __init__(self, lookups: Lookups, remainders: Remainders, engine: Engine, budget: Budget) -> None:
        self._lookups = lookups
        self._remainders = remainders
        self._engine = engine
        self._budget = budget

    def about(self, predicate: Term, table: Table) -> Collection[Template]:
        if not (index := self._lookups.index).has_narrowed:
            return ()
        topics = (*predicates_of(predicate, table), None)
        return dict.fromkeys(template for topic in topics for template in index.narrowed_about(topic))

    def offers(self, quad: Quad, branch: Branch, matcher: Matcher, prober: Prober | None) -> Proof[list[Offer]]:
        """Without a prober, only those that need no data."""
        left = branch.table
        offers: list[Offer] = []
        claims: list[_Claim] = []
        for template, way in matcher.promises(quad, self.about(quad.predicate, left), with_data=prober is not None):
            keys = slot_values(way, agreeing(way, left, matcher))
            for claim in self._claims(template, way._replace(service=quad.service), keys, left.columns):
                if claim.way.needs_data:
                    claims.append(claim)
                    continue
                offers.append(claim.offer._replace(stated={row: claim.found[k][0] for row, k in claim.keys.items()}))
                left = left.without(claim.keys) if claim.offer.formula is True else left
            if not left.rows:
                return offers
        if prober is None:
            return offers
        rows = set(left.rows)
        asked = yield from together(self._confirmed(claim, rows, branch, prober) for claim in claims)
        return offers + [offer for offer in asked if offer.stated]

    def _confirmed(self, claim: _Claim, rows: Collection[Row], branch: Branch, prober: Prober) -> Proof[Offer]:
        keys = {row: key for row, key in claim.keys.items() if row in rows}
        found = {key: claim.found[key] for key in keys.values()}
        try:
            stated = yield from self._remainders.confirmed(claim.offer.template, claim.way, keys, found, branch, prober)
        except Unaskable:
            return claim.offer
        return claim.offer._replace(stated=stated)

    def _claims(
        self, template: Template, way: StatementMatch, keys: Mapping[Row, Filling], columns: tuple[Variable, ...]
    ) -> Iterator[_Claim]:
        by_clauses: dict[Term, dict[Filling, list[Filling]]] = {}
        for key, fillings in self._lookups.find(template, slots_of(way), keys.values()).items():
            self._budget.spend(len(fillings))
            for values in fillings:
                by_clauses.setdefault(values[-1], {}).setdefault(key, []).append(values)
        by_key: dict[Filling, list[Row]] = {}
        for row, key in keys.items() if by_clauses else ():
            by_key.setdefault(key, []).append(row)
        frozen = {own for own, term in way.mapping.items() if type(term) is Variable and term not in columns}
        for text, found in by_clauses.items():
            clauses = read_clauses(cast(Literal, text))
            guarded, parts = with_guard(way, clauses.guard), _parts(clauses, self._engine)
            unmapped = [part for part in parts if not part.variables <= way.mapping.keys()]
            if any(frozen.intersection(terms) for terms in (*guarded.rest, *(part.variables for part in unmapped))):
                continue
            mapped = [part for part in parts if part.variables <= way.mapping.keys()]
            in_hand = [part for part in mapped if frozen.isdisjoint(part.variables)]
            settled, free = (
                applied(all_of(*(part.formula for part in some)), way.mapping.__getitem__)
                for some in (in_hand, [part for part in mapped if not frozen.isdisjoint(part.variables)])
            )
            table = Table(columns, [row for key in found for row in by_key[key]])
            passing: dict[bool, dict[Row, Filling]] = {}
            for rows, [verdict] in by_values(table, [settled], self._budget) if free else ():
                if verdict is not False:
                    passing.setdefault(verdict is True, {}).update((row, keys[row]) for row in rows)
            for is_settled, some_keys in passing.items():
                tests = tuple(part.expression for part in (unmapped if is_settled else unmapped + in_hand))
                yield _Claim(Offer(template, {}, free), guarded._replace(tests=tests), some_keys, found)


def _size(parts: Sequence[_Part]) -> int:
    return 100 + sum(part.size for part in parts)


@cached(LRUCache(_CACHED_CHARACTERS, _size), lock=threading.Lock())
def _parts(clauses: Clauses, engine: Engine) -> list[_Part]:
    groups: dict[frozenset[Variable], list[Expression]] = {}
    for conjunct in conjuncts(clauses.filter):
        groups.setdefault(frozenset(mentioned(conjunct)), []).append(conjunct)
    joint = {variables: whole for variables, some in groups.items() if (whole := conjunction(some))}
    return [_Part(variables, whole, formula_of(whole, engine), len(clauses.text)) for variables, whole in joint.items()]


def by_values(table: Table, formulas: Sequence[Formula], budget: Budget) -> Iterator[tuple[list[Row], list[Formula]]]:
    """The rows in groups, each with what is left of the formulas once its values are put in."""
    tests = (test for formula in formulas if table.columns for test in tests_in(formula))
    compared = {trait.terms[-1] for trait, _ in tests if isinstance(trait.name, Is)}
    columns = [column for column in table.columns if column in compared]
    if not columns or len(table.project(columns)) > MAX_VALUES:
        yield from _by_traits(table, formulas, budget)
        return
    # These are compared with something computed, such as the subject of a triple term, so each value is put in.
    groups: dict[Row, list[Row]] = {}
    for row, cells in zip(table.rows, map(table.picker(columns), table.rows), strict=True):
        groups.setdefault(tuple(cell if is_known(cell) else None for cell in cells), []).append(row)
    for cells, rows in groups.items():
        budget.spend(len(formulas))
        values: dict[Term, Term] = {column: cell for column, cell in zip(columns, cells, strict=True) if cell}
        yield from _by_traits(table.keeping(rows), [compared_with(formula, values) for formula in formulas], budget)


def _by_traits(table: Table, formulas: Sequence[Formula], budget: Budget) -> Iterator[tuple[list[Row], list[Formula]]]:
    tests: dict[Term, dict[Test, None]] = {column: {} for column in table.columns}
    for test in (test for formula in formulas if tests for test in tests_in(formula)):
        if len(terms := test.trait.terms) == 1 and terms[0] in tests:
            tests[terms[0]][test] = None
    read = [column for column in table.columns if tests[column]]
    if not read:
        yield list(table.rows), list(formulas)
        return
    outcomes: list[dict[Hashable, tuple[bool | None, ...]]] = [{} for _ in read]
    for column, known in zip(read, outcomes, strict=True):
        for (cell,) in table.project([column]):
            budget.spend(len(tests[column]))
            traits = traits_of(cell)
            known[cell] = tuple([outcome(test, traits) for test in tests[column]])
    groups: dict[tuple[tuple[bool | None, ...], ...], list[Row]] = {}
    for row, cells in zip(table.rows, map(table.picker(read), table.rows), strict=True):
        groups.setdefault(tuple(map(dict.__getitem__, outcomes, cells)), []).append(row)
    for signature, rows in groups.items():
        settled: dict[Test, Formula] = {
            test: test if verdict is None else verdict
            for column, verdicts in zip(read, signature, strict=True)
            for test, verdict in zip(tests[column], verdicts, strict=True)
        }
        budget.spend(len(settled))
        yield rows, [_replaced(formula, settled) for formula in formulas]


def _replaced(formula: Formula, tests: Mapping[Test, Formula]) -> Formula:
    return rewritten(formula, lambda test: tests.get(test, test))
