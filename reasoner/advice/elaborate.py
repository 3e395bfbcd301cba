"""The front door: a report with `missing_only_where`, `bounds` and `suggestions`."""

from dataclasses import replace

from ...rewriter.model.terms import Variable
from ..budget import Budget
from ..goals.facts import Goal
from ..goals.plan import Plan
from ..probe import Proof
from ..prove import prove_from_statements
from ..report import Report
from ..saturation.branch import Branch
from ..saturation.probe_builder import ProbeBuilder
from ..saturation.questions import Prober
from ..statements.index import Index
from ..verdicts import claims
from ..verdicts.outcome import Outcome, can_push_out, level_of
from ..verdicts.outdated import exposure, standing
from ..verdicts.proof_state import ProofState
from .bounds import find_bounds
from .differences import in_the_way, without_ruled_out
from .places import find_places, may_have_places
from .suggestions import find_suggestions


def elaborate(
    report: Report,
    state: ProofState,
    index: Index,
    budget: Budget,
    rows: int | None = None,
    *,
    with_data: bool = True,
) -> Proof[Report]:
    """For a report on a whole answer of so many `rows`. Without `with_data` it is about any data, and asks nothing."""
    report = yield from with_places(report, state.plan, budget, rows, with_data=with_data)
    report = with_advice(report, state, index, budget, with_data=with_data)
    exposed = yield from exposure(state.plan, index, budget, with_data=with_data)
    return standing(report, state.plan, exposed, index, budget)


def may_narrow(plan: Plan, gains: Outcome) -> bool:
    """Whether `with_places` could make a claim, for which the answer must be as fresh and whole as for `complete`."""
    if plan.refusal or gains.obstacle or not gains.leaves or level_of(plan).offset:
        return False
    return may_have_places([leaf for _, leaf in gains.leaves], level_of(plan))


def with_places(
    report: Report, plan: Plan, budget: Budget, rows: int | None, *, with_data: bool = True
) -> Proof[Report]:
    """A slice that has cut rows off may take in any of them, so then nothing is claimed."""
    if not report.outcomes or report.completeness.reason != "uncovered" or not may_narrow(plan, report.outcomes[0]):
        return report
    assert plan.query is not None and plan.normal is not None
    level, (gains, losses) = level_of(plan), _outcomes(report)
    if level.limit is not None and (rows is None or rows >= level.limit or plan.query.form != "SELECT"):
        return report
    # The proof has made up variables of its own since the plan was made.
    spare = Variable(f"?place{plan.normal.fresh.marker}0")
    prober = Prober(ProbeBuilder(plan.query, plan.engine, budget, spare)) if with_data else None
    if not (places := (yield from find_places([leaf for _, leaf in gains.leaves], level, prober))):
        return report
    return claims.with_places(report, gains, losses, places)


def with_advice(report: Report, state: ProofState, index: Index, budget: Budget, *, with_data: bool = True) -> Report:
    """`bounds`, `suggestions` and `differences` hold of a cut or an old answer too."""
    if not report.outcomes or state.plan.refusal:
        return report
    report = claims.with_bounds(report, find_bounds(level_of(state.plan)))
    leaves = _open_leaves(report, state, index, budget)
    report = report.with_differences(in_the_way((leaf for _, leaf in leaves), state.plan, index, budget))
    report = replace(report, suggestions=find_suggestions(leaves, state.plan, budget, with_data=with_data))
    return without_ruled_out(report, index)


def _open_leaves(report: Report, state: ProofState, index: Index, budget: Budget) -> list[tuple[Goal, Branch]]:
    """Those that stand in the way of a verdict."""
    plan, (gains, losses) = state.plan, _outcomes(report)
    is_complete, is_sound = report.completeness.status == "complete", report.soundness.status == "sound"
    if report.sliced and not is_complete:
        # A row beyond the cut may matter, and those were not looked at one by one.
        losses, is_sound = state.losses, False
    wanted = not is_complete or (not is_sound and can_push_out(level_of(plan))), not is_sound
    outcomes: list[Outcome] = [gains, losses]
    if any(outcome.obstacle for outcome in outcomes):
        # A proof that was stopped lacks leaves. The statements alone leave more general ones, but all of them.
        again = prove_from_statements(plan, index, budget, with_data=False)
        outcomes = [again.gains if gains.obstacle else gains, again.losses if losses.obstacle else losses]
    return [leaf for outcome, is_wanted in zip(outcomes, wanted, strict=True) if is_wanted for leaf in outcome.leaves]


def _outcomes(report: Report) -> tuple[Outcome, Outcome]:
    assert report.outcomes is not None
    return report.outcomes
