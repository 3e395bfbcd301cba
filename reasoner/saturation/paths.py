"""The rule for `*`, `+` and `?` paths.

If the step is complete from one end, and from every node that the data leads to from there, then by induction a
possible world has no route that the data lacks. A match of length zero is new only when its node is.
"""

from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

from ...rewriter.model.algebra import InversePath, Path, RepeatedPath, Union
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Iri, Literal, Term, Variable
from ...rewriter.trees.paths import is_nullable, unfold
from ...rewriter.trees.traverse import Fresh, joined
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.wrong_shapes import ZERO_LENGTH
from ..goals.assume import Assumptions, Scope, assigned
from ..goals.facts import Closure, Facts, Goal, pattern_of, takes_a_step
from ..goals.rules import Context, Rules
from ..probe import Proof
from ..statements.statement import Quad
from .branch import Branch
from .questions import Prober
from .table import Table

_Leaves: TypeAlias = Callable[[list[Branch], Prober | None], Proof[list[Branch]]]
_Result: TypeAlias = tuple[Collection[Row], list[Branch]]


class Closures:
    def __init__(self, leaves: _Leaves, engine: Engine, fresh: Fresh, budget: Budget) -> None:
        """`leaves` saturates branches, with the data if it is given a prober."""
        self._leaves = leaves
        self._needs_witness = ZERO_LENGTH in engine.wrong_shapes
        self._fresh = fresh
        self._budget = budget
        self._goals: dict[tuple[Closure, bool, bool], list[Goal]] = {}

    def covered(self, path: Closure, branch: Branch, prober: Prober | None) -> Proof[_Result]:
        """The rows for which the path is covered, and the open leaves that stand in the way of the others."""
        uncovered, leaves = yield from self._routes(path, branch, prober)
        if is_nullable(path.path):
            new_nodes, more = yield from self._standing_still(path, branch, prober)
            uncovered, leaves = {*uncovered, *new_nodes}, leaves + more
        if uncovered and prober and branch.is_ground(path):
            table = Table(branch.table.columns, uncovered)
            uncovered = set(
                table.without((yield from prober.matches(branch, table, pattern_of(path), path.service))).rows
            )
        return {row for row in branch.table.rows if row not in uncovered}, leaves

    def closed_by_length(self, path: Closure, branch: Branch, prober: Prober) -> Proof[Collection[Row]]:
        """The rows that close both when the path takes no step and when it has a first and a last one."""
        assert path.graph is None or isinstance(path.graph, Iri | Variable)
        ends = (path.subject, self._fresh()), (self._fresh(), path.object)
        steps = joined(unfold(start, path.path.step, end, path.graph, self._fresh) for start, end in ends)
        cases = [branch.given(Assumptions(self._fresh, self._budget).in_world(steps, Scope(service=path.service)))]
        if path.path.times != "+":
            cases += _with_equal_ends(path, branch)
        still_open = _rows_of((yield from self._leaves(cases, prober)), branch.table)
        return set(branch.table.without(still_open.rows).rows)

    def _routes(self, path: Closure, branch: Branch, prober: Prober | None) -> Proof[_Result]:
        """The rows that may gain a route of one step or more."""
        ends = [(True, _has_value(path.subject, branch)), (False, _has_value(path.object, branch))]
        if path.path.times != "?":
            ends = [end for end in ends if end[1]] or ends[:1]
        table = branch.table
        explanation: list[Branch] = []
        for forward, anchored in sorted(ends, key=lambda end: not end[1]):
            leaves = yield from self._open(self._steps(path, forward, anchored), branch, table, prober)
            table, explanation = _rows_of(leaves, table), explanation or leaves
            if not table.rows:
                return (), []
        return table.rows, explanation

    def _steps(self, path: Closure, forward: bool, anchored: bool) -> list[Goal]:
        """The goals for the first step and for the later ones. Only from an anchored end is the data followed."""
        if (path, forward, anchored) not in self._goals:
            start = path.subject if forward else path.object
            step: Path = path.path.step if forward else InversePath(path.path.step)
            goals = self._step_from(start, step, path, Facts())
            if path.path.times != "?":
                node, onward = self._fresh(Variable("?node")), RepeatedPath(path.path.step, "+")
                reached = (
                    path._replace(path=onward, object=node) if forward else path._replace(path=onward, subject=node)
                )
                goals += self._step_from(node, step, path, Facts(settled=(reached,), known=(reached,) * anchored))
            self._goals[path, forward, anchored] = goals
        return self._goals[path, forward, anchored]

    def _step_from(self, start: Term, step: Path, path: Closure, facts: Facts) -> list[Goal]:
        assert path.graph is None or isinstance(path.graph, Iri | Variable)
        pattern = unfold(start, step, self._fresh(Variable("?next")), path.graph, self._fresh)
        return list(Rules(self._fresh, self._budget).gains(pattern, Context(facts, Scope(service=path.service))))

    def _standing_still(self, path: Closure, branch: Branch, prober: Prober | None) -> Proof[_Result]:
        """The rows that may gain a match of length zero."""
        ends, place, facts = (path.subject, path.object), (path.graph, path.service), branch.facts
        constants = [end for end in ends if type(end) is not Variable]
        graph_exists = path.graph is None or any(atom[3:] == place and takes_a_step(atom) for atom in facts.settled)
        if (
            (constants and graph_exists and not self._needs_witness)
            or (type(path.subject) is type(path.object) is Iri and path.subject != path.object)
            or any(facts.has_node(end, *place, settled=True) for end in ends)
        ):
            return (), []

        node = next((end for end in (*constants, *ends) if _has_value(end, branch)), path.subject)
        predicate, other = self._fresh(Variable("?p")), self._fresh(Variable("?other"))
        mentions = [Quad(node, predicate, other, *place), Quad(other, predicate, node, *place)]
        table = branch.table
        if prober and _has_value(node, branch) and _has_value(path.graph, branch):
            witness = Union(tuple(map(pattern_of, mentions)))
            table = table.without((yield from prober.matches(branch, table, witness, path.service)))
        if not table.rows or (constants and self._needs_witness):
            # Such an engine leaves out a row that the query has on any data, and no statement makes up for that.
            return table.rows, []
        leaves = yield from self._open([Goal((quad,), Facts()) for quad in mentions], branch, table, prober)
        # Once another target that mentions the node is covered, it is known to be in the data.
        others = Facts(assumed=branch.targets)
        explained = any(others.has_node(end, *place, settled=False) for end in ends)
        return _rows_of(leaves, table).rows, [] if explained else leaves

    def _open(self, goals: Iterable[Goal], branch: Branch, table: Table, prober: Prober | None) -> Proof[list[Branch]]:
        around = Facts(settled=branch.facts.settled, known=branch.facts.known)
        return self._leaves([Branch(table, goal.targets, around).given(goal.facts) for goal in goals], prober)


def _with_equal_ends(path: Closure, branch: Branch) -> list[Branch]:
    """The branch with one end's value given to the other, where that can be done."""
    table = branch.table
    for end, other in ((path.subject, path.object), (path.object, path.subject)):
        if type(end) is Variable and end not in table.columns:
            if isinstance(other, Iri | Literal):
                return [branch.given(assigned(end, other))]
            if type(other) is Variable and other in table.columns:
                value = table.picker([other])
                return [branch._replace(table=Table((*table.columns, end), [row + value(row) for row in table.rows]))]
    return [branch]


def _has_value(term: Term | None, branch: Branch) -> bool:
    return type(term) is not Variable or term in branch.table.columns


def _rows_of(leaves: Iterable[Branch], table: Table) -> Table:
    """The rows of the table that the leaves grew from."""
    return Table(table.columns, {row: None for leaf in leaves for row in leaf.table.project(table.columns)})
