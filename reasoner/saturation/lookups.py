"""Finding the statements that rows fill, and keeping count of those that a proof has used."""

from collections.abc import Collection, Iterable, Sequence
from itertools import chain, repeat
from typing import cast

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Constant, Iri, Literal, Term, Variable
from ..budget import Budget
from ..engines.literals import canonical, is_known
from ..statements.index import Filling, Index
from ..statements.statement import Slot, Template
from ..statements.support import Support
from .matching import Matcher, StatementMatch
from .table import Table


class Lookups:
    def __init__(self, index: Index, equivalences: Collection[str], budget: Budget) -> None:
        self.index = index
        self.support = Support()
        self._equivalences = equivalences
        self._budget = budget

    def use(self, template: Template, fillings: Iterable[Filling]) -> None:
        self.support = self.support.using(template, list(fillings), self.index)

    def stated(self, template: Template, way: StatementMatch, table: Table) -> Collection[Row]:
        """The rows for which the template has a statement with the values that the way puts in its slots."""
        slots = slots_of(way)
        terms = tuple(way.mapping[Slot(f"${slot}")] for slot in slots)
        if terms and terms == table.columns and table.only_iris(table.columns):
            # Each row is its own key, in the only spelling that there is. Large tables are mostly of this kind.
            self._budget.spend(len(table.rows))
            fillings = list(self.index.find(template, slots, cast(Collection[Filling], table.rows)))
            self.use(template, fillings)
            return set(fillings)
        keys = slot_values(way, table)
        found = self.find(template, slots, keys.values())
        self.use(template, (statements[0] for statements in found.values()))
        return {row for row, key in keys.items() if key in found}

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Iterable[Filling], limit: int | None = None
    ) -> dict[Filling, list[Filling]]:
        """The index also returns spellings that only some engines treat as the same; keep those that this one does."""
        wanted = dict.fromkeys(keys)
        self._budget.spend(len(wanted))
        respells = self._equivalences and Literal in map(type, chain.from_iterable(wanted))
        spelled: dict[Filling, list[Filling]] = {}
        for values in self.index.find(template, slots, wanted, limit) if wanted else ():
            key = values if len(values) == len(slots) else tuple(values[slot] for slot in slots)
            spelled.setdefault(self._canonical(key) if respells else key, []).append(values)
        if not respells:
            return {key: found for key, found in spelled.items() if key in wanted}
        return {key: found for key in wanted if (found := spelled.get(self._canonical(key)))}

    def _canonical(self, key: Filling) -> Filling:
        return tuple(canonical(term, self._equivalences) if type(term) is Literal else term for term in key)


def predicates_of(predicate: Term, table: Table) -> Sequence[Iri]:
    if type(predicate) is Iri:
        return (predicate,)
    if type(predicate) is Variable and predicate in table.columns:
        return [value for (value,) in table.project([predicate]) if type(value) is Iri]
    return ()


def slots_of(way: StatementMatch) -> tuple[int, ...]:
    return tuple(sorted(own.position for own in way.mapping if type(own) is Slot))


def slot_values(way: StatementMatch, table: Table) -> dict[Row, Filling]:
    """The values that the way puts into slots, for each row whose values are known exactly."""
    terms = [way.mapping[Slot(f"${slot}")] for slot in slots_of(way)]
    columns = [term for term in terms if type(term) is Variable]
    rows: Iterable[Row] = table.rows
    if not table.only_iris(columns):
        pick = table.picker(columns)
        rows = [row for row in rows if all(map(is_known, pick(row)))]
    cells = [_cells(term, table.columns, rows) for term in terms]
    return dict(zip(rows, cast(Iterable[Filling], zip(*cells, strict=False)) if cells else repeat(()), strict=False))


def _cells(term: Term, columns: tuple[Variable, ...], rows: Iterable[Row]) -> Iterable[Term | None]:
    if type(term) is not Variable:
        return repeat(cast(Constant, term))
    place = columns.index(term)
    return [row[place] for row in rows]


def agreeing(way: StatementMatch, table: Table, matcher: Matcher) -> Table:
    """The rows on which the terms that the way equates are known to be equal."""
    for pair in way.equal:
        ones, others = (_cells(term, table.columns, table.rows) for term in pair)
        rows = zip(table.rows, ones, others, strict=False)
        table = Table(table.columns, [row for row, one, other in rows if is_known(one) and matcher.same(one, other)])
    return table
