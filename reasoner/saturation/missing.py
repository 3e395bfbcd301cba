"""The steps that use what a comparison with the source of record has found missing.

Where the record is all there is, a real triple is on the endpoint or among the missing ones. So an atom that no missing
triple can be is covered, and otherwise the proof goes on from those that it can be.
"""

from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import cast

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Variable
from ...rewriter.trees.traverse import Fresh
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.facts import Atom, Closure, variables_of
from ..probe import Proof
from ..statements.differences import FactIndex
from ..statements.statement import Quad
from .branch import Branch
from .coverage import Coverage
from .placing import Placings, cells_of, count_placed, placed, rows_placed
from .questions import Prober
from .routes import Routes
from .table import UNIT, Table

# The most rows that missing triples may make: at any time, and where a scan would otherwise be the larger evil.
FEW_ROWS, MANY_ROWS = 1000, 100_000


class MissingTriples:
    def __init__(self, coverage: Coverage, engine: Engine, fresh: Fresh, budget: Budget) -> None:
        self._coverage = coverage
        self._engine = engine
        self._fresh = fresh
        self._budget = budget
        self._routes = Routes(coverage, engine, budget)
        self.is_routed = self._routes.is_routed

    def cover(self, branch: Branch) -> list[Branch] | None:
        if not self._coverage.differences.missing:
            return None
        # A path may lose its match of length zero when another atom is settled, and it may have been asked for since.
        paths = tuple(self._missing(atom, branch) for atom in branch.pending if type(atom) is Closure)
        if (attempt := ("missing", len(branch.table.columns), len(branch.atoms), paths)) in branch.tried:
            return None
        covered: dict[Atom, Collection[Row]] = {}
        for atom, placings in self._placings(branch.pending, branch).items():
            self._budget.spend(len(branch.table.rows))
            if rows := branch.table.without(rows_placed(branch.table, placings)).rows:
                covered[atom] = set(rows)
                self._use(atom, branch)
        for path in self._unasked(branch):
            steps = (Branch(UNIT, (quad,)) for quad in self._routes.reads(path, branch.facts) if self._lacks(quad))
            branch = _explained(branch, path, steps)
        return branch.having_tried(attempt).split(covered)

    def ask_routes(self, branch: Branch, prober: Prober) -> Proof[list[Branch] | None]:
        """Another branch may have found them since this one was last looked at."""
        if paths := self._unasked(branch):
            yield from self._routes.ask(paths, branch.facts, prober.sender)
            return [branch]
        if not any(type(atom) is Closure for atom in branch.pending):
            return None
        return self.from_a_target(branch) if (successors := self.cover(branch)) is None else successors

    def from_a_target(self, branch: Branch) -> list[Branch] | None:
        return self.take_apart(branch, branch.targets, FEW_ROWS)

    def take_apart(self, branch: Branch, atoms: Sequence[Atom], most: int) -> list[Branch] | None:
        """One of the atoms is on the endpoint, which can be asked for it, or it is one of the missing triples."""
        if not self._coverage.differences.missing:
            return None
        atoms = [a for a in atoms if not is_placed(a, branch) and (a in branch.targets or _gives_values(a, branch))]
        found = self._placings(atoms, branch)
        sizes = {atom: count_placed(branch.table, placings) for atom, placings in found.items()}
        atom = min(sizes, key=sizes.__getitem__, default=None)
        if atom is None or sizes[atom] > min(max(most, len(branch.table.rows)), self._budget.rows):
            return None
        self._use(atom, branch)
        halves = [branch] if (atom,) == branch.targets else branch.by_presence_of(atom)
        *present, missing = (half._replace(siblings=branch.siblings) for half in halves)
        return present + [
            successor
            for placings in found[atom]
            for one in placed(missing.having_tried(_placed(atom)), atom, placings, self._engine, self._budget)
            for successor in _settled(self._with_causes(one, atom, placings), placings)
        ]

    def _placings(self, atoms: Sequence[Atom], branch: Branch) -> dict[Atom, list[Placings]]:
        """For those whose missing matches are known."""
        pools = ((atom, self._missing(atom, branch)) for atom in atoms)
        placer = self._coverage.placer
        return {atom: placer.placings(facts, atom, branch) for atom, facts in pools if facts is not None}

    def _missing(self, atom: Atom, branch: Branch) -> FactIndex | None:
        if type(atom) is not Closure:
            return self._coverage.differences.missing if self._coverage.is_recorded(atom) else None
        matches = self._routes.new_matches(atom, branch.facts) if self.is_routed(atom) else None
        return matches.facts if matches else None

    def _unasked(self, branch: Branch) -> list[Closure]:
        paths = (atom for atom in branch.pending if type(atom) is Closure and self.is_routed(atom))
        return [path for path in paths if not self._routes.new_matches(path, branch.facts)]

    def _lacks(self, quad: Quad) -> bool:
        return any(map(self._coverage.differences.missing.near, self._coverage.placements(quad)))

    def _use(self, atom: Atom, branch: Branch) -> None:
        for quad in self._routes.reads(atom, branch.facts) if isinstance(atom, Closure) else [atom]:
            for basis in self._coverage.placer.bases(quad):
                self._coverage.use(basis)

    def _with_causes(self, branch: Branch, path: Atom, placings: Placings) -> Branch:
        """The gaps of a path are the missing triples on its new routes."""
        if type(path) is not Closure or not (matches := self._routes.new_matches(path, branch.facts)):
            return branch
        columns, step = placings.table.columns, Quad(self._fresh(), self._fresh(), self._fresh(), path.graph)
        causes = (matches.causes[ends[1], ends[3]] for ends in placings.facts)
        rows = [row + cells_of(cause) for row, cause in zip(placings.table.rows, causes, strict=True) if cause]
        table = Table((*columns, *cast(tuple[Variable, ...], step[:3])), rows)
        return _explained(branch, path, (Branch(part, (step,)) for part in table.by_bound_columns()))


def is_placed(atom: Atom, branch: Branch) -> bool:
    """Whether its variables have the values of a missing triple."""
    return _placed(atom) in branch.tried


def _placed(atom: Atom) -> Hashable:
    return "placed", atom


def _explained(branch: Branch, path: Closure, leaves: Iterable[Branch]) -> Branch:
    others = tuple(pair for pair in branch.within if pair[0] != path)
    return branch._replace(within=others + tuple((path, leaf) for leaf in leaves))


def _gives_values(atom: Atom, branch: Branch) -> bool:
    """Whether it has a variable without a value that something else reads. If not, to take it apart closes nothing."""
    assumed = tuple(other for other in branch.facts.assumed if other != atom)
    others = branch._replace(facts=branch.facts._replace(assumed=assumed))
    return not others.needed().isdisjoint(variables_of(atom).difference(branch.table.columns))


def _settled(branch: Branch, placings: Placings) -> list[Branch]:
    """Of the atoms that were matched around a blank node, it is known which are on the endpoint."""
    tried = branch.tried.union(_placed(atom) for atom, is_missing in placings.matched if is_missing)
    present = (atom for atom in branch.pending if (atom, False) in placings.matched)
    return branch._replace(tried=tried).split(dict.fromkeys(present, branch.table.rows))
