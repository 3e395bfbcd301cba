"""A goal part-way through its proof, for a set of rows that have all come the same way."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from itertools import filterfalse
from typing import NamedTuple

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Variable
from ..goals.facts import NO_FACTS, Atom, Closure, Facts, Goal, Known, Subquery, variables_of
from .table import UNIT, Table

# Alternatives are taken apart until there are this many combinations.
MAX_SIBLINGS = 32
# Marks a branch whose targets were taken apart.
HALVED = "halved"


class Branch(NamedTuple):
    """Each counterexample to the goal that is not ruled out yet agrees with a row of some branch.

    `facts.known` holds for these rows in the endpoint's graph; of it, `waiting` has not been asked yet. `tried` are
    the attempts that failed for them, each marked with what it could use at the time. `within` are the open leaves
    that kept a path from being covered; their tables begin with the columns that the branch had then. `siblings`
    counts the combinations of alternatives of which this branch is one. `missing` are assumed atoms that are not in the
    endpoint's graph.
    """

    table: Table
    targets: tuple[Atom, ...]
    facts: Facts = NO_FACTS
    waiting: tuple[Known, ...] = ()
    tried: frozenset[Hashable] = frozenset()
    within: tuple[tuple[Closure, "Branch"], ...] = ()
    siblings: int = 1
    missing: tuple[Atom, ...] = ()

    @classmethod
    def of(cls, goal: Goal) -> "Branch":
        return cls(UNIT, goal.targets).given(goal.facts)

    @property
    def pending(self) -> tuple[Atom, ...]:
        """The atoms that may be missing from the data."""
        return self.targets + self.facts.assumed

    @property
    def atoms(self) -> tuple[Atom, ...]:
        return self.targets + self.facts.assumed + self.facts.settled

    def needed(self) -> set[Variable]:
        """The variables whose values could still make a difference."""
        return _read_by(self.facts._replace(assumed=self.pending, known=self.waiting))

    def given(self, facts: Facts) -> "Branch":
        """The branch with more facts. Their tables are joined without a probe, but may give values to one."""
        waiting = self.waiting + facts.known
        if facts.tables:
            facts = facts._replace(known=facts.known + tuple(Subquery(table, None) for table in facts.tables))
        return self._replace(facts=facts if self.facts is NO_FACTS else self.facts.plus(facts), waiting=waiting)

    def split(self, covered: Mapping[Atom, Collection[Row]]) -> list["Branch"]:
        """A branch for each set of atoms that some rows have covered. Rows with every target covered are closed."""
        size = len(self.table.rows)
        always = tuple(atom for atom, rows in covered.items() if len(rows) == size)
        sometimes = [(atom, rows) for atom, rows in covered.items() if 0 < len(rows) < size]
        groups: dict[tuple[Atom, ...], Collection[Row]] = {always: self.table.rows}
        for atom, rows in sometimes:
            finer: dict[tuple[Atom, ...], list[Row]] = defaultdict(list)
            for atoms, group in groups.items():
                if not self._is_closed_by(more := (*atoms, atom)):
                    finer[more] = list(filter(rows.__contains__, group))
                finer[atoms] = list(filterfalse(rows.__contains__, group))
            groups = {atoms: group for atoms, group in finer.items() if group}
        return [
            self._covering(atoms, self.table.keeping(rows))
            for atoms, rows in groups.items()
            if not self._is_closed_by(atoms)
        ]

    def _is_closed_by(self, covered: tuple[Atom, ...]) -> bool:
        return all(map(covered.__contains__, self.targets)) or any(map(covered.__contains__, self.missing))

    def by_presence_of(self, atom: Atom) -> list["Branch"]:
        """The branches in which an atom, which is not the only target, is in the endpoint's graph and is not."""
        if atom not in self.targets:
            half = self._replace(siblings=2 * self.siblings)
            return [half._covering((atom,), self.table), half._replace(missing=(*self.missing, atom))]
        others = tuple(target for target in self.targets if target != atom)
        facts = self.facts._replace(assumed=self.facts.assumed + others)
        half = self.having_tried(HALVED)
        return [half._covering((atom,), self.table), half._replace(targets=(atom,), facts=facts)]

    def _covering(self, atoms: tuple[Atom, ...], table: Table) -> "Branch":
        """The branch for rows on which these atoms, where they hold at all, hold in the endpoint's graph."""
        facts = self.facts._replace(
            assumed=tuple(atom for atom in self.facts.assumed if atom not in atoms),
            settled=self.facts.settled + atoms,
            known=self.facts.known + atoms,
        )
        targets = tuple(atom for atom in self.targets if atom not in atoms)
        return self._replace(table=table, targets=targets, facts=facts, waiting=self.waiting + atoms)

    def without(self, rows: Collection[Row]) -> list["Branch"]:
        table = self.table.without(rows)
        return [self._replace(table=table)] if table.rows else []

    def having_tried(self, attempt: Hashable) -> "Branch":
        return self._replace(tried=self.tried | {attempt})

    def is_ground(self, atom: Atom) -> bool:
        return variables_of(atom).issubset(self.table.columns)


def _read_by(facts: Facts) -> set[Variable]:
    return set().union(
        *map(variables_of, facts.assumed + facts.known),
        *(condition.variables for condition in facts.conditions),
        *(absence.linked for absence in facts.absences),
        *(_read_by(option) for choice in facts.choices for option in choice),
    )
