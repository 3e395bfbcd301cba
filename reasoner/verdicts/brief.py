"""Findings for a response with headers alone, which needs the two verdicts and no gaps."""

from dataclasses import dataclass
from functools import cached_property

from ...rewriter.model.answer import Answer
from ..goals.plan import Obstacle, Plan
from ..report import Completeness, Report, Soundness
from ..statements.statement import Quad
from .gaps import with_inner
from .proof_state import Outcome, ProofState, can_push_out, level_of, row_soundness
from .unstated import OptionalMarkers, signs_of, without_signs

# One open leaf was found that no probe can close, and the others were not looked for.
UNCOVERED = Obstacle("uncovered", "the statements do not cover the query")
NO_STATEMENT_HELPS = Obstacle("unsupported", "no statement can cover a path of length zero on this engine")
HOPELESS, _PROVED = Outcome((), UNCOVERED), Outcome()
_UNKNOWN = Report.unknown(*UNCOVERED)
_MONOTONE, _STATED = (Report(_UNKNOWN.completeness, Soundness("sound", basis)) for basis in ("monotone", "statements"))


class HeaderState(ProofState):
    @cached_property
    def report(self) -> Report:
        return ProofState(self.plan, without_leaves(self.gains), without_leaves(self.losses)).report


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

    @cached_property
    def report(self) -> Report:
        report = _UNKNOWN if self.signs else _MONOTONE if self.plan.monotone else _STATED
        return report.with_inference(self.plan.inference)

    def on_answer(self, answer: Answer) -> Report:
        """For the whole answer."""
        complete, sound, level = self.report.completeness, self.report.soundness, level_of(self.plan)
        if answer.rows and self.plan.query and self.plan.query.form == "ASK":
            complete = Completeness("complete", "data")
        if self.signs:
            sound = row_soundness(sound, len(answer.rows), without_signs(answer, level, self.signs))
        return Report(complete, sound, inference=self.plan.inference)
