"""What a proof has found about gained rows or about lost ones, and why that is no verdict yet."""

from typing import NamedTuple

from ...rewriter.normal.layer_selects import Level
from ..goals.facts import Goal
from ..goals.plan import Obstacle, Plan
from ..report import Basis, Completeness
from ..saturation.branch import Branch
from ..statements.support import Support
from .gaps import find_gaps

_NO_STATEMENT_HELPS = "this engine may leave out the path of length zero from a node that no triple is known to mention"


class Outcome(NamedTuple):
    """Every counterexample agrees with a row of some leaf, except after an obstacle, when leaves may be missing."""

    leaves: tuple[tuple[Goal, Branch], ...] = ()
    obstacle: Obstacle | None = None
    basis: Basis = "statements"
    support: Support = Support()

    @property
    def proved(self) -> bool:
        return not self.leaves and not self.obstacle

    @property
    def open_goals(self) -> list[Goal]:
        return list(dict.fromkeys(goal for goal, _ in self.leaves))


def level_of(plan: Plan) -> Level:
    assert plan.normal is not None
    return plan.normal.level


def can_push_out(level: Level) -> bool:
    """Whether a new row can take the place of one that the answer has."""
    return level.offset > 0 or (level.sliced and bool(level.order))


def why_unknown(plan: Plan, *outcomes: Outcome) -> Completeness:
    """The reason and the gaps of a verdict that needs these outcomes."""
    assert plan.normal is not None
    leaves = [leaf for outcome in outcomes for _, leaf in outcome.leaves]
    gaps, capped = find_gaps(leaves, plan.graphs, plan.normal.fresh) if leaves else ((), False)
    obstacle = next((outcome.obstacle for outcome in outcomes if outcome.obstacle), None)
    if gaps and (not obstacle or obstacle.reason == "budget"):
        return Completeness("unknown", None, "uncovered", None, gaps, capped or obstacle is not None)
    return Completeness("unknown", None, *(obstacle or Obstacle("unsupported", _NO_STATEMENT_HELPS)), gaps, capped)
