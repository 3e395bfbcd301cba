"""The state of a proof for a response with headers alone, which needs the two verdicts and no gaps."""

from dataclasses import dataclass

from ...rewriter.model.answer import Answer
from ...rewriter.model.immutable import lazy
from ..goals.plan import Obstacle, Plan
from ..report import Report
from ..statements.statement import Quad
from .claims import for_answer
from .gaps import with_inner
from .outcome import Outcome, can_push_out, level_of
from .proof_state import ProofState
from .unstated import OptionalMarkers, signs_of, without_signs

# One open leaf was found that no probe can close, and the others were not looked for.
UNCOVERED = Obstacle("uncovered", "the statements do not cover the query")
NO_STATEMENT_HELPS = Obstacle("unsupported", "no statement can cover a path of length zero on this engine")
HOPELESS, _PROVED = Outcome((), UNCOVERED), Outcome()


class HeaderState(ProofState):
    def shown(self, outcome: Outcome) -> Outcome:
        return without_leaves(outcome) if outcome.leaves else outcome

    @lazy
    def wants_answer(self) -> bool:
        """To two proofs the rows add only whether a slice has cut some off, which no header says."""
        return not (self.gains.proved and self.losses.proved) and super().wants_answer


def without_leaves(outcome: Outcome) -> Outcome:
    """An outcome that gives the same verdict, and no gaps."""
    leaves = (inner for _, leaf in outcome.leaves for inner in with_inner(leaf))
    if (not outcome.obstacle or outcome.obstacle.reason == "budget") and any(
        Quad in map(type, leaf.targets) for leaf in leaves
    ):
        return outcome._replace(leaves=(), obstacle=UNCOVERED)
    return outcome


@dataclass(eq=False)
class Unstated(HeaderState):
    """For a query that no statement is about, and that can gain a row. Its rows are judged by the `signs` alone."""

    signs: OptionalMarkers | None = None

    @classmethod
    def of(cls, plan: Plan) -> "Unstated":
        assert plan.normal is not None
        level = plan.normal.level
        if can_push_out(level):
            return cls(plan, HOPELESS, HOPELESS, signs=[set()])
        signs = [] if plan.monotone else signs_of(plan.normal.at_stake or level.body)
        return cls(plan, HOPELESS, HOPELESS if signs else _PROVED, signs=signs)

    def on_answer(self, answer: Answer) -> Report:
        """For the whole answer."""
        unproven = without_signs(answer, level_of(self.plan), self.signs or [])
        return for_answer(self.report, self.plan, self.gains, self.losses, answer, unproven)
