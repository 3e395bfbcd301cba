"""The three stages of a proof: from the statements alone, with probes of the data, and with the answer's rows."""

from collections.abc import Set
from contextlib import suppress

from ..rewriter.model.algebra import Form
from ..rewriter.model.answer import Answer
from .budget import Budget
from .goals.plan import Goals, Plan
from .probe import Proof
from .report import Report
from .statements.index import Index
from .verdicts.brief import NO_STATEMENT_HELPS, UNCOVERED, HeaderState, Unstated
from .verdicts.claims import for_answer
from .verdicts.doomed import spoils_every_row
from .verdicts.outcome import Outcome, can_push_out, level_of
from .verdicts.proof_state import ProofState
from .verdicts.prover import STOPS, Prover, Search
from .verdicts.rows import SMALL_ANSWER
from .verdicts.short_way import by_patterns
from .verdicts.unstated import PatternSummary, can_gain

_NO_GOALS = Outcome()


def prove_from_statements(
    plan: Plan, index: Index, budget: Budget, *, with_data: bool = True, exhaustive: bool = True, short: bool = True
) -> ProofState:
    """`with_data` says that there is an endpoint, so that it matters whether probes could prove more.

    Unless `exhaustive`, the state and all that follows from it give the two verdicts, and no gaps. With `short`, the
    short way is tried first.
    """
    if plan.refusal:
        return ProofState(plan)
    covered = None
    with suppress(*STOPS):
        covered = by_patterns(plan, index, budget) if short else None
    if covered:
        proved = Outcome(support=covered.support)
        state = (ProofState if exhaustive else HeaderState)(plan, proved, _NO_GOALS if plan.monotone else proved)
    else:
        state = (_whole if exhaustive else _for_headers)(plan, index, budget, with_data)
    if state.cacheable and not (covered and covered.is_newest):
        _prefer_newest(state, index, budget)
    return state


def _prefer_newest(state: ProofState, index: Index, budget: Budget) -> None:
    plan = state.plan
    try:
        if state.gains.support.plus(state.losses.support).uses and index.has_times:
            prover = Prover(plan, index, budget)
            state.gains = prover.newest_from_statements(state.gains, plan.gains)
            state.losses = prover.newest_from_statements(state.losses, plan.losses)
            budget.spend()
    except STOPS:
        state.cacheable = False


def _whole(plan: Plan, index: Index, budget: Budget, with_data: bool) -> ProofState:
    prover = Prover(plan, index, budget)
    gains, losses = prover.from_statements(plan.gains), prover.from_statements(plan.losses)
    cacheable = _is_lasting(gains, plan.gains) and _is_lasting(losses, plan.losses)
    try:
        wants_data = with_data and prover.is_worth_asking(_wanted_whole(plan, gains, losses))
    except STOPS:
        cacheable = wants_data = False
    return ProofState(plan, gains, losses, cacheable, wants_data)


def _for_headers(plan: Plan, index: Index, budget: Budget, with_data: bool) -> ProofState:
    survey, is_unstated = PatternSummary(level_of(plan).body), False
    with suppress(*STOPS):
        is_unstated = plan.graphs.default != () and survey.is_unstated(index)
        if is_unstated and can_gain(level_of(plan), survey, plan.engine, budget):
            return Unstated.of(plan)
    prover = Prover(plan, index, budget)
    gains = prover.from_statements(plan.gains, to_hopeless_leaf=True)
    if gains.obstacle is UNCOVERED and is_unstated:
        return Unstated.of(plan)
    if gains.obstacle and spoils_every_row(level_of(plan)):
        return HeaderState(plan, gains, gains, _is_lasting(gains, plan.gains))
    losses = prover.from_statements(plan.losses)
    cacheable = _is_lasting(gains, plan.gains) and _is_lasting(losses, plan.losses)
    try:
        wants_losses = _needs_all_losses(plan, gains, budget) and prover.are_hopeful(losses)
    except STOPS:
        cacheable = wants_losses = False
    return HeaderState(plan, gains, losses, cacheable, with_data and (bool(gains.leaves) or wants_losses))


def _is_lasting(outcome: Outcome, goals: Goals) -> bool:
    """Whether it would be the same with more time."""
    return outcome.obstacle in (None, goals.met, UNCOVERED, NO_STATEMENT_HELPS)


def _needs_all_losses(plan: Plan, gains: Outcome, budget: Budget) -> bool:
    """Once a row may be gained, lost rows bear only on soundness, for which the rows of a small answer are enough."""
    level = level_of(plan)
    is_moot = can_push_out(level) or (level.limit or 0) <= budget.rows
    return _form(plan) == "CONSTRUCT" or (level.sliced and (gains.proved or not is_moot))


def prove_from_data(state: ProofState, index: Index, budget: Budget, *, exhaustive: bool = True) -> Proof[ProofState]:
    """Needs no answer, so it can run beside the client's query. What the answer may spare is left to `judge_answer`.

    Unless `exhaustive`, one open leaf ends a proof. The verdicts are the same, and the gaps are more general.
    """
    plan = state.plan
    if not state.wants_data or _form(plan) == "ASK":
        return state
    level = level_of(plan)
    is_small = level.limit is not None and level.limit <= min(SMALL_ANSWER, budget.rows) and not can_push_out(level)
    search = None if exhaustive else Search(may_wait=is_small and _form(plan) == "SELECT")
    return (yield from _from_data(state, Prover(plan, index, budget), search))


def _from_data(state: ProofState, prover: Prover, search: Search | None) -> Proof[ProofState]:
    plan, losses = state.plan, state.losses
    gains = yield from prover.decided(state.gains, plan.gains, search)
    if gains is None:
        return state
    if _needs_all_losses(plan, gains, prover.budget) if search else len(_wanted_whole(plan, gains, losses)) > 1:
        if (decided := (yield from prover.decided(losses, plan.losses, search))) is None:
            return type(state)(plan, gains, losses, cacheable=False, wants_data=True)
        losses = decided
    return type(state)(plan, gains, losses, cacheable=False)


def judge_answer(
    state: ProofState, answer: Answer, index: Index, budget: Budget, *, exhaustive: bool = True
) -> Proof[Report]:
    """The report for these rows, which must be the whole answer."""
    if type(state) is Unstated:
        return state.on_answer(answer)
    is_true = _form(state.plan) == "ASK" and bool(answer.rows)
    if state.wants_data and state.wants_answer and (not is_true or can_push_out(level_of(state.plan))):
        search = None if exhaustive else Search(answer=answer if _form(state.plan) == "SELECT" else None)
        state = yield from _from_data(state, Prover(state.plan, index, budget), search)
    if not state.wants_answer:
        return state.report
    plan, gains, losses = state.plan, state.gains, state.losses
    level, count = level_of(plan), len(answer.rows)
    unproven: Set[int] = set(range(count))
    is_spoiled = not gains.proved and (can_push_out if exhaustive else spoils_every_row)(level)
    may_stay = not losses.obstacle and not is_spoiled and not level.offset
    if count and may_stay and state.report.soundness.status != "sound":
        losses, unproven = yield from Prover(plan, index, budget).newest_for_rows(losses, answer)
    return for_answer(state.report, plan, state.shown(gains), state.shown(losses), answer, unproven)


def _wanted_whole(plan: Plan, gains: Outcome, losses: Outcome) -> list[Outcome]:
    """Lost rows are looked for among the answer's, unless a slice depends on the others or the answer has none."""
    return [gains, losses] if _form(plan) == "CONSTRUCT" or level_of(plan).sliced else [gains]


def _form(plan: Plan) -> Form | None:
    return plan.query.form if plan.query else None
