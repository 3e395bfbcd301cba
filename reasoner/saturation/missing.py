"""The steps that use what a comparison with the source of record has found missing.

Where the record is all there is, a real triple is on the endpoint or among the missing ones. So an atom that no missing
triple can be is covered, and otherwise the proof goes on from those that it can be.
"""

from collections.abc import Collection, Hashable, Sequence

from ...rewriter.model.answer import Row
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.facts import Atom, variables_of
from ..statements.statement import Quad
from .branch import Branch
from .coverage import Coverage
from .placing import Placings, count_placed, placed, rows_placed

# The most rows that missing triples may make: at any time, and where a scan would otherwise be the larger evil.
FEW_ROWS, MANY_ROWS = 1000, 100_000


class MissingTriples:
    def __init__(self, coverage: Coverage, engine: Engine, budget: Budget) -> None:
        self._coverage = coverage
        self._engine = engine
        self._budget = budget

    def cover(self, branch: Branch) -> list[Branch] | None:
        if not self._coverage.differences.missing:
            return None
        attempt = "missing", len(branch.table.columns), len(branch.atoms)
        if attempt in branch.tried or not (quads := self._recorded(branch.pending)):
            return None
        covered: dict[Atom, Collection[Row]] = {}
        for quad in quads:
            self._budget.spend(len(branch.table.rows))
            if rows := branch.table.without(rows_placed(branch.table, self._placings(quad, branch))).rows:
                covered[quad] = set(rows)
                self._use(quad)
        return branch.having_tried(attempt).split(covered)

    def from_a_target(self, branch: Branch) -> list[Branch] | None:
        return self.take_apart(branch, branch.targets, FEW_ROWS)

    def take_apart(self, branch: Branch, atoms: Sequence[Atom], most: int) -> list[Branch] | None:
        """One of the atoms is on the endpoint, which can be asked for it, or it is one of the missing triples."""
        if not self._coverage.differences.missing:
            return None
        sizes = {
            quad: count_placed(branch.table, self._placings(quad, branch))
            for quad in self._recorded(atoms)
            if not is_placed(quad, branch) and (quad in branch.targets or _gives_values(quad, branch))
        }
        atom = min(sizes, key=sizes.__getitem__, default=None)
        if atom is None or sizes[atom] > min(max(most, len(branch.table.rows)), self._budget.rows):
            return None
        self._use(atom)
        *present, missing = [branch] if (atom,) == branch.targets else branch.by_presence_of(atom)
        return [one._replace(siblings=branch.siblings) for one in present] + [
            successor
            for placings in self._placings(atom, branch)
            for one in placed(missing._replace(siblings=branch.siblings), atom, placings, self._engine, self._budget)
            for successor in _settled(one.having_tried(_placed(atom)), placings)
        ]

    def _recorded(self, atoms: Sequence[Atom]) -> list[Quad]:
        return [atom for atom in dict.fromkeys(atoms) if type(atom) is Quad and self._coverage.is_recorded(atom)]

    def _placings(self, quad: Quad, branch: Branch) -> list[Placings]:
        return self._coverage.placer.placings(self._coverage.differences.missing, quad, branch.atoms)

    def _use(self, quad: Quad) -> None:
        for basis in self._coverage.placer.bases(quad):
            self._coverage.use(basis)


def is_placed(atom: Atom, branch: Branch) -> bool:
    """Whether its variables have the values of a missing triple."""
    return _placed(atom) in branch.tried


def _placed(atom: Atom) -> Hashable:
    return "placed", atom


def _gives_values(quad: Quad, branch: Branch) -> bool:
    """Whether it has a variable without a value that something else reads. If not, to take it apart closes nothing."""
    assumed = tuple(atom for atom in branch.facts.assumed if atom != quad)
    others = branch._replace(facts=branch.facts._replace(assumed=assumed))
    return not others.needed().isdisjoint(variables_of(quad).difference(branch.table.columns))


def _settled(branch: Branch, placings: Placings) -> list[Branch]:
    """Of the atoms that were matched around a blank node, it is known which are on the endpoint."""
    tried = branch.tried.union(_placed(atom) for atom, is_missing in placings.matched if is_missing)
    present = (atom for atom in branch.pending if (atom, False) in placings.matched)
    return branch._replace(tried=tried).split(dict.fromkeys(present, branch.table.rows))
