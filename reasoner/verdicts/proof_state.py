"""What the proofs have found so far, and the verdicts that follow from it."""

from collections.abc import Set
from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite
from typing import NamedTuple, Self

from ...rewriter.normal.layer_selects import Level
from ..goals.facts import Goal
from ..goals.plan import Obstacle, Plan
from ..report import MAX_STATEMENTS, Basis, Completeness, Report, Soundness
from ..saturation.branch import Branch
from ..saturation.lookups import Support
from ..statements.statement import Statement
from .gaps import find_gaps

_NO_STATEMENT_HELPS = "this engine may leave out the path of length zero from a node that no triple is known to mention"


class Outcome(NamedTuple):
    """The result for the goals about gained rows, or about lost ones.

    Every counterexample agrees with a row of some leaf, except after an obstacle, when leaves may be missing.
    """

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


_NOTHING_OPEN = Outcome()
_STATED, _MONOTONE = Completeness("complete", "statements"), Soundness("sound", "monotone")


@dataclass(eq=False)
class ProofState:
    """While `cacheable`, they stand until the index has another version. Probes may add to them if `wants_data`.

    Requests share them, so nobody changes them. A frozen class would take as long to make as a short proof does.
    """

    plan: Plan
    gains: Outcome = _NOTHING_OPEN
    losses: Outcome = _NOTHING_OPEN
    cacheable: bool = True
    wants_data: bool = False

    @classmethod
    def final(cls, plan: Plan, report: Report) -> Self:
        """Findings with this report, to which no later stage adds."""
        return cls(plan._replace(refusal=report), cacheable=False)

    @property
    def support(self) -> Support:
        return self.gains.support.plus(self.losses.support)

    @property
    def used(self) -> tuple[Statement, ...]:
        return self.support.statements

    @cached_property
    def report(self) -> Report:
        """What holds for any whole answer."""
        plan, gains, losses = self.plan, self.gains, self.losses
        if plan.refusal:
            return plan.refusal.with_inference(plan.inference)
        sliced = level_of(plan).sliced
        if gains.proved and gains.basis == "statements" and plan.monotone and not sliced:
            return report_of(plan, _STATED, _MONOTONE, gains, losses, sliced)
        complete = completeness(plan, gains, losses) if sliced else completeness(plan, gains)
        return report_of(plan, complete, soundness(plan, gains, losses), gains, losses, sliced)

    @cached_property
    def wants_answer(self) -> bool:
        """Whether the answer's rows could add to the report."""
        query = self.plan.query
        if query is None or self.plan.refusal or query.form == "CONSTRUCT":
            return False
        if self.wants_data or not self.losses.proved:
            return True
        level = level_of(self.plan)
        return level.sliced if self.gains.proved else query.form == "ASK" or can_push_out(level)


def level_of(plan: Plan) -> Level:
    assert plan.normal is not None
    return plan.normal.level


def can_push_out(level: Level) -> bool:
    """Whether a new row can take the place of one that the answer has."""
    return level.offset > 0 or (level.sliced and bool(level.order))


def completeness(plan: Plan, *outcomes: Outcome) -> Completeness:
    """The verdict that needs all these outcomes to be proved."""
    if all(outcome.proved for outcome in outcomes):
        return Completeness("complete", "data" if any(o.basis == "data" for o in outcomes) else "statements")
    assert plan.normal is not None
    leaves = [leaf for outcome in outcomes for _, leaf in outcome.leaves]
    gaps, capped = find_gaps(leaves, plan.graphs, plan.normal.fresh)
    obstacle = next((outcome.obstacle for outcome in outcomes if outcome.obstacle), None)
    if gaps and (not obstacle or obstacle.reason == "budget"):
        return Completeness("unknown", None, "uncovered", None, gaps, capped or obstacle is not None)
    return Completeness("unknown", None, *(obstacle or Obstacle("unsupported", _NO_STATEMENT_HELPS)), gaps, capped)


def soundness(plan: Plan, gains: Outcome, losses: Outcome) -> Soundness:
    """The verdict on all rows at once."""
    level = level_of(plan)
    if plan.monotone and not can_push_out(level):
        return _MONOTONE
    verdict = completeness(plan, gains, losses) if can_push_out(level) else completeness(plan, losses)
    if verdict.status == "complete":
        return Soundness("sound", verdict.basis)
    return Soundness(
        "unknown", None, verdict.reason, verdict.detail, gaps=verdict.gaps, gaps_capped=verdict.gaps_capped
    )


def row_soundness(overall: Soundness, rows: int, unproven: Set[int]) -> Soundness:
    """`overall` explains the rows that are not proved."""
    counts = rows, rows - len(unproven), tuple(sorted(unproven))
    if not unproven:
        return Soundness("sound", "data", None, None, *counts)
    if len(unproven) < rows:
        return Soundness("partial", None, None, None, *counts, overall.gaps, overall.gaps_capped)
    return Soundness("unknown", None, overall.reason, overall.detail, *counts, overall.gaps, overall.gaps_capped)


def report_of(
    plan: Plan, complete: Completeness, sound: Soundness, gains: Outcome, losses: Outcome, sliced: bool
) -> Report:
    assert plan.normal is not None
    statements = gains.support.plus(losses.support).statements
    ignored = tuple([variable.name for variable in plan.normal.ignored]) if plan.normal.ignored else ()
    capped = len(statements) > MAX_STATEMENTS
    # Statements that served only a proof which failed have no say in the date.
    needs_losses = sound.status != "unknown" or (complete.status == "complete" and sliced and losses.proved)
    time = min(gains.support.oldest if gains.proved else inf, losses.support.oldest if needs_losses else inf)
    oldest = int(time) if isfinite(time) else None
    outcomes = None if complete.status == "complete" and sound.status == "sound" else (gains, losses)
    used = statements[:MAX_STATEMENTS]
    return Report(complete, sound, used, capped, ignored, sliced, plan.inference, oldest, outcomes=outcomes)
