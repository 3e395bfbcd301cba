"""Sets of rows: the values that the variables of a goal may still have.

A table may hold rows too many and never one too few. So wherever two terms might be the same, they are joined.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from itertools import chain, filterfalse
from operator import itemgetter
from typing import NamedTuple

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Iri, RdfTerm, Variable
from ..budget import Budget
from ..engines.literals import FRAGILE_IN_IRI, Unsure
from .likeness import keys_of


class Table(NamedTuple):
    """`iris` are columns that are known to have an IRI in every row, which spares going over a large table again."""

    columns: tuple[Variable, ...]
    rows: Collection[Row]
    iris: frozenset[Variable] = frozenset()

    @classmethod
    def read(cls, columns: tuple[Variable, ...], rows: Collection[Row]) -> "Table":
        """The rows of a result. An IRI that may have changed on the way is not kept as one, so all others are exact."""
        if FRAGILE_IN_IRI.search("".join([cell for cell in chain.from_iterable(rows) if type(cell) is Iri])):
            rows = [tuple(map(_unless_fragile, row)) for row in rows]
        table = cls(columns, rows)
        return cls(columns, rows, frozenset(column for column in columns if table.only_iris([column])))

    def keeping(self, rows: Collection[Row]) -> "Table":
        """The table with some of its rows."""
        return Table(self.columns, rows, self.iris)

    def projected(self, columns: tuple[Variable, ...]) -> "Table":
        return Table(columns, self.project(columns), self.iris.intersection(columns))

    def picker(self, variables: Sequence[Variable]) -> Callable[[Row], Row]:
        places = [self.columns.index(variable) for variable in variables]
        if places == list(range(len(self.columns))):
            return tuple
        if len(places) > 1:
            return itemgetter(*places)
        return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))

    def project(self, variables: Sequence[Variable]) -> Collection[Row]:
        return dict.fromkeys(map(self.picker(variables), self.rows)).keys()

    def only_iris(self, variables: Iterable[Variable]) -> bool:
        for variable in variables:
            if variable not in self.iris:
                cells = map(itemgetter(self.columns.index(variable)), self.rows)
                if not set(map(type, cells)) <= {Iri}:
                    return False
        return True

    def without(self, rows: Collection[Row]) -> "Table":
        return self.keeping(list(filterfalse(rows.__contains__, self.rows))) if rows else self

    def by_bound_columns(self) -> list["Table"]:
        """Tables without unbound cells: one for each set of columns that some rows bind."""
        if self.iris.issuperset(self.columns) or all(chain.from_iterable(self.rows)):
            return [self] if self.rows else []
        groups: dict[tuple[Variable, ...], dict[Row, None]] = defaultdict(dict)
        for row in self.rows:
            columns = tuple(column for column, cell in zip(self.columns, row, strict=True) if cell is not None)
            groups[columns][tuple(cell for cell in row if cell is not None)] = None
        return [Table(columns, rows.keys()) for columns, rows in groups.items()]

    def join(self, other: "Table", budget: Budget) -> list["Table"]:
        """Join with a table that may have unbound cells. This table's columns and values come first."""
        merged: dict[tuple[Variable, ...], dict[Row, None]] = defaultdict(dict)
        for part in other.by_bound_columns():
            shared = [column for column in part.columns if column in self.columns]
            added = tuple(column for column in part.columns if column not in self.columns)
            partners: dict[Hashable, list[Row]] = defaultdict(list)
            own, others = likenesses(shared, self, part)
            for key, extra in zip(others, map(part.picker(added), part.rows), strict=True):
                partners[key].append(extra)
            matches = [partners.get(key, ()) for key in own]
            size = sum(map(len, matches))
            budget.check_rows(size)
            budget.spend(size + len(self.rows))
            rows = (row + extra for row, extras in zip(self.rows, matches, strict=True) for extra in extras)
            merged[self.columns + added].update(dict.fromkeys(rows))
        return [Table(columns, rows.keys()) for columns, rows in merged.items() if rows]


UNIT = Table((), ((),))


def likenesses(variables: Sequence[Variable], *tables: Table) -> list[Iterable[tuple[Hashable, ...]]]:
    """For each row of each table, a key that all rows share which may have the same values for these variables."""
    picked: list[Iterable[Row]] = [map(table.picker(variables), table.rows) for table in tables]
    vague = [at for at, variable in enumerate(variables) if not all(table.only_iris([variable]) for table in tables)]
    if not vague:
        return list(picked)
    columns: list[list[Sequence[RdfTerm | None]]] = [
        list(zip(*rows, strict=True)) or [()] * len(variables) for rows in picked
    ]
    keyed: list[list[Iterable[Hashable]]] = [list(own) for own in columns]
    for at in vague:
        keys = keys_of(chain.from_iterable(own[at] for own in columns))
        for own, target in zip(columns, keyed, strict=True):
            target[at] = map(keys.__getitem__, own[at])
    return [zip(*own, strict=True) for own in keyed]


def _unless_fragile(cell: RdfTerm | None) -> RdfTerm | None:
    return Unsure.reading(cell) if type(cell) is Iri and FRAGILE_IN_IRI.search(cell) else cell
