"""Saturation: narrow a branch down, a step at a time, until it closes or is an open leaf.

A step returns the branches that take this one's place, or `None` when it has nothing to try. The steps that need only
the statements come first. Each step works on all rows of a branch at once, so probes follow depth and not rows.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from functools import partial

from ...rewriter.model.algebra import Values
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Literal, Variable
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Fresh, joined
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import is_literal
from ..goals.facts import Atom, Closure, Facts, pattern_of, variables_of
from ..probe import Proof, together, without_probes
from ..statements.statement import Quad
from .branch import MAX_SIBLINGS, Branch
from .coverage import Coverage
from .filtering import Filtering
from .instantiation import ask_conditions, ask_waiting
from .missing import FEW_ROWS, MANY_ROWS, MissingTriples
from .paths import Closures
from .questions import Prober
from .table import Table


class Saturation:
    def __init__(self, coverage: Coverage, engine: Engine, fresh: Fresh, budget: Budget) -> None:
        self._coverage = coverage
        self._budget = budget
        self._closures = Closures(self._leaves, engine, fresh, budget)
        self._filtering = Filtering(coverage, engine, budget)
        self._missing = MissingTriples(coverage, engine, fresh, budget)

    def from_statements(self, branch: Branch) -> list[Branch]:
        """The open leaves when the data is not looked at."""
        leaves = []
        for stuck in self._without_data([branch]):
            alternatives = _alternatives(stuck, partial(self._could_cover, stuck))
            if alternatives is None:
                alternatives = self._filtering.halve(stuck, stuck.targets)
            leaves += [stuck] if alternatives is None else [x for b in alternatives for x in self.from_statements(b)]
        return leaves

    def from_data(self, branches: Iterable[Branch], prober: Prober, leaves: list[Branch]) -> Proof[None]:
        """Adds the open leaves to `leaves` as it finds them, so that a proof that is stopped keeps those."""
        while stuck := self._without_data(branches):
            successors = yield from together(self._ask(branch, prober, leaves) for branch in stuck)
            branches = [branch for some in successors for branch in some]

    def _leaves(self, branches: list[Branch], prober: Prober | None) -> Proof[list[Branch]]:
        if prober is None:
            return [leaf for branch in branches for leaf in self.from_statements(branch)]
        leaves: list[Branch] = []
        yield from self.from_data(branches, prober, leaves)
        return leaves

    def _without_data(self, branches: Iterable[Branch]) -> list[Branch]:
        steps = (
            self._join_constants,
            self._cover,
            self._missing.cover,
            self._join_table,
            self._cover_paths,
            self._exclude,
            self._narrow,
            self._missing.from_a_target,
        )
        stuck = []
        work = list(branches)
        for branch in work:
            self._budget.spend()
            for step in steps:
                if (successors := step(branch)) is not None:
                    work += successors
                    break
            else:
                stuck.append(branch)
        return stuck

    def _ask(self, branch: Branch, prober: Prober, leaves: list[Branch]) -> Proof[list[Branch]]:
        """The steps that ask for little come before those that may ask for much, and those that only close rows."""
        keeps = bool(branch.waiting) and self._coverage.may_fill_slots(branch)
        steps: tuple[Callable[[], Proof[list[Branch] | None]], ...] = (
            lambda: self._missing.ask_routes(branch, prober),
            lambda: self._from_missing(branch, () if _can_ask(branch) else branch.facts.assumed, FEW_ROWS),
            lambda: ask_waiting(branch, prober, anchored=True, keeps=keeps),
            lambda: self._cover_through_data(branch, prober),
            lambda: self._filtering.narrow(branch, prober),
            lambda: self._from_missing(branch, branch.pending, MANY_ROWS),
            lambda: self._paths(branch, prober),
            lambda: ask_waiting(branch, prober, anchored=False, keeps=keeps),
            lambda: ask_conditions(branch, prober),
            lambda: self._drop_present(branch, prober),
            lambda: self._absences(branch, prober),
            lambda: self._unroll(branch, prober),
        )
        for step in steps:
            if (successors := (yield from step())) is not None:
                return successors
        if (alternatives := _alternatives(branch, _is_unasked)) is None:
            alternatives = self._filtering.halve(branch, branch.pending)
        if alternatives is None:
            leaves.append(branch)
        return alternatives or []

    def _could_cover(self, branch: Branch, option: Facts) -> bool:
        """Whether an alternative has values for the branch, or triples that a statement or a path could rest on."""
        return (
            any(not branch.needed().isdisjoint(table.variables) or not table.rows for table in option.tables)
            or any(not branch.needed().isdisjoint(condition.variables) for condition in option.conditions)
            or any(
                isinstance(a, Closure) or self._coverage.might_need_data(a.predicate, branch.table)
                for a in branch.targets
            )
            or any(absence.conjunctions for absence in option.absences + branch.facts.absences)
            or any(self._could_cover(branch, inner) for choice in option.choices for inner in choice)
        )

    def _join_constants(self, branch: Branch) -> list[Branch] | None:
        table = next((table for table in branch.facts.tables if len(table.rows) <= 1), None)
        return None if table is None else self._joined(branch, table)

    def _join_table(self, branch: Branch) -> list[Branch] | None:
        """A table that shares no variable with anything else would only multiply the rows."""
        if not (tables := branch.facts.tables):
            return None
        wanted = branch.needed().union(branch.table.columns)
        table = next((table for table in tables if not wanted.isdisjoint(table.variables)), None)
        return None if table is None else self._joined(branch, table)

    def _joined(self, branch: Branch, values: Values) -> list[Branch]:
        facts = branch.facts._replace(tables=tuple(table for table in branch.facts.tables if table is not values))
        tables = branch.table.join(Table(values.variables, values.rows), self._budget)
        return [branch._replace(table=table, facts=facts) for table in tables]

    def _cover(self, branch: Branch) -> list[Branch] | None:
        attempt = cover_attempt(branch)
        if attempt in branch.tried:
            return None
        table = _storable(branch)
        if not table.rows:
            return []
        matcher, templates = self._coverage.matcher(branch.atoms, table), self._coverage.templates(branch)
        covered: dict[Atom, Collection[Row]] = {}
        for atoms in (branch.targets, branch.facts.assumed):
            for atom in atoms:
                if type(atom) is Quad and atom not in covered and not self._coverage.is_recorded(atom):
                    covered[atom] = self._coverage.directly(atom, table, matcher, templates)
            if all(len(covered.get(target, ())) == len(table.rows) for target in branch.targets):
                return []
        return branch._replace(table=table, tried=branch.tried | {attempt}).split(covered)

    def _cover_through_data(self, branch: Branch, prober: Prober) -> Proof[list[Branch] | None]:
        attempt = "cover through data", len(branch.table.columns), len(branch.atoms)
        if attempt in branch.tried:
            return None
        quads = self._coverage.unrecorded(branch.pending)
        quads = [quad for quad in quads if self._coverage.might_need_data(quad.predicate, branch.table)]
        if not quads:
            return None
        rows = yield from together(self._coverage.through_data(quad, branch, prober) for quad in quads)
        return branch.having_tried(attempt).split(dict(zip(quads, rows, strict=True)))

    def _from_missing(self, branch: Branch, atoms: Sequence[Atom], most: int) -> Proof[list[Branch] | None]:
        yield from ()
        return self._missing.take_apart(branch, atoms, most)

    def _narrow(self, branch: Branch) -> list[Branch] | None:
        return without_probes(self._filtering.narrow(branch, None))

    def _cover_paths(self, branch: Branch) -> list[Branch] | None:
        return without_probes(self._paths(branch, None))

    def _paths(self, branch: Branch, prober: Prober | None) -> Proof[list[Branch] | None]:
        attempt = "paths", prober is None, len(branch.table.columns), len(branch.facts.settled), len(branch.pending)
        paths = [atom for atom in dict.fromkeys(branch.pending) if type(atom) is Closure]
        paths = [path for path in paths if not self._missing.is_routed(path)]
        if not paths or attempt in branch.tried:
            return None
        results = yield from together(self._closures.covered(path, branch, prober) for path in paths)
        within = tuple((path, leaf) for path, (_, leaves) in zip(paths, results, strict=True) for leaf in leaves)
        within += tuple((path, leaf) for path, leaf in branch.within if self._missing.is_routed(path))
        covered: dict[Atom, Collection[Row]] = {path: rows for path, (rows, _) in zip(paths, results, strict=True)}
        return branch.having_tried(attempt)._replace(within=within).split(covered)

    def _unroll(self, branch: Branch, prober: Prober) -> Proof[list[Branch] | None]:
        """A statement of several triples may cover the step at one end of a path together with its neighbours."""
        path = next((atom for atom in branch.targets if type(atom) is Closure), None)
        if path is None or "unroll" in branch.tried:
            return None
        topics = [*path_iris(path.path), *(atom.predicate for atom in branch.pending if type(atom) is Quad)]
        if not any(self._coverage.might_need_data(topic, branch.table) for topic in topics):
            return None
        branch = branch.having_tried("unroll")
        return branch.without((yield from self._closures.closed_by_length(path, branch, prober)))

    def _drop_present(self, branch: Branch, prober: Prober) -> Proof[list[Branch] | None]:
        """Targets that are all in the data are nothing new. In a merge, engines count a copy from another graph."""
        attempt = "present", len(branch.targets)
        if attempt in branch.tried or not all(map(branch.is_ground, branch.targets)):
            return None
        if any(map(self._coverage.is_in_a_merge, branch.targets)):
            return None
        table = branch.table
        for service in dict.fromkeys(target.service for target in branch.targets):
            pattern = joined(pattern_of(target) for target in branch.targets if target.service == service)
            table = Table(table.columns, (yield from prober.matches(branch, table, pattern, service)))
        return branch.having_tried(attempt).without(table.rows)

    def _exclude(self, branch: Branch) -> list[Branch] | None:
        return without_probes(self._absences(branch, None)) if branch.facts.absences else None

    def _absences(self, branch: Branch, prober: Prober | None) -> Proof[list[Branch] | None]:
        """A row for which something absent has a match describes no counterexample."""
        attempt = "absences", prober is None, len(branch.table.columns), len(branch.atoms), len(branch.facts.absences)
        if not branch.facts.absences or attempt in branch.tried:
            return None
        proofs = [self._coverage.excluded(absence, branch, prober) for absence in branch.facts.absences]
        proofs += [
            prober.matches(branch, branch.table, absence.pattern, absence.service, absence.condition)
            for absence in branch.facts.absences
            if prober and absence.pattern and absence.linked.issubset(branch.table.columns)
        ]
        found = yield from together(proofs)
        return branch.having_tried(attempt).without({row for rows in found for row in rows})


def cover_attempt(branch: Branch) -> Hashable:
    """What marks a branch whose atoms were looked up with all the values that it has."""
    return "cover", len(branch.table.columns), len(branch.atoms)


def _storable(branch: Branch) -> Table:
    """The rows that put no literal where a graph cannot hold one."""
    table = branch.table
    places = {term for atom in branch.pending if type(atom) is Quad for term in (atom[0], atom[1], atom[3])}
    if Literal in map(type, places):
        return Table(table.columns, ())
    columns = [term for term in places if type(term) is Variable and term in table.columns]
    if table.only_iris(columns):
        return table
    pick = table.picker(columns)
    return Table(table.columns, [row for row in table.rows if not any(map(is_literal, pick(row)))])


def _alternatives(branch: Branch, helps: Callable[[Facts], bool]) -> list[Branch] | None:
    """A branch for each alternative of one choice in which some alternative helps."""
    for choice in branch.facts.choices:
        siblings = branch.siblings * len(choice)
        if siblings <= MAX_SIBLINGS and any(map(helps, choice)):
            others = tuple(other for other in branch.facts.choices if other is not choice)
            rest = branch._replace(facts=branch.facts._replace(choices=others), siblings=siblings)
            return [rest.given(option) for option in choice]
    return None


def _can_ask(branch: Branch) -> bool:
    """Whether a probe can go on from the branch's values."""
    return any(not variables_of(part).isdisjoint(branch.table.columns) for part in branch.waiting)


def _is_unasked(facts: Facts) -> bool:
    return bool(facts.assumed or facts.known or facts.tables) or any(
        _is_unasked(option) for choice in facts.choices for option in choice
    )
