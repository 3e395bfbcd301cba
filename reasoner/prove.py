"""The three stages of a proof: from the statements alone, with probes of the data, and with the answer's rows."""

from collections.abc import Set
from contextlib import suppress

from ..rewriter.model.algebra import Form
from ..rewriter.model.answer import Answer
from .budget import Budget
from .goals.facts import NO_FACTS, Goal
from .goals.plan import Goals, Plan
from .probe import Proof
from .report import Completeness, Report
from .saturation.branch import Branch
from .saturation.lookups import Support
from .saturation.plain import are_plain, open_leaf
from .saturation.steps import cover_attempt
from .statements.index import Index
from .statements.statement import Statement
from .verdicts.brief import NO_STATEMENT_HELPS, UNCOVERED, HeaderState, Unstated, without_leaves
from .verdicts.outcomes import STOPS, Prover, Search
from .verdicts.proof_state import (
    Outcome,
    ProofState,
    can_push_out,
    completeness,
    level_of,
    report_of,
    row_soundness,
    soundness,
)
from .verdicts.rows import SMALL_ANSWER
from .verdicts.unstated import PatternSummary, can_gain

_NO_GOALS = Outcome()


def prove_from_statements(
    plan: Plan, index: Index, budget: Budget, *, with_data: bool = True, exhaustive: bool = True
) -> ProofState:
    """`with_data` says that there is an endpoint, so that it matters whether probes could prove more.

    Unless `exhaustive`, the findings and all that follows from them give the two verdicts, and no gaps.
    """
    if plan.refusal:
        return ProofState(plan)
    if exhaustive:
        findings = _short_cut(ProofState, plan, index, budget, with_data) or _whole(plan, index, budget, with_data)
    else:
        findings = _for_headers(plan, index, budget, with_data)
        if type(findings) is Unstated:
            return findings
    try:
        if findings.cacheable and index.has_times:
            prover = Prover(plan, index, budget)
            findings.gains = prover.newest(findings.gains, lambda again: again.from_statements(plan.gains))
            findings.losses = prover.newest(findings.losses, lambda again: again.from_statements(plan.losses))
            budget.spend()
    except STOPS:
        findings.cacheable = False
    return findings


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
    if findings := _short_cut(HeaderState, plan, index, budget, with_data):
        return findings
    prover = Prover(plan, index, budget)
    gains = prover.from_statements(plan.gains, to_hopeless_leaf=True)
    if gains.obstacle is UNCOVERED and is_unstated:
        return Unstated.of(plan)
    if gains.obstacle and can_push_out(level_of(plan)):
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


def prove_from_data(
    findings: ProofState, index: Index, budget: Budget, *, exhaustive: bool = True
) -> Proof[ProofState]:
    """Needs no answer, so it can run beside the client's query. What the answer may spare is left to `judge_answer`.

    Unless `exhaustive`, one open leaf ends a proof. The verdicts are the same, and the gaps are more general.
    """
    plan = findings.plan
    if not findings.wants_data or _form(plan) == "ASK":
        return findings
    level = level_of(plan)
    is_small = level.limit is not None and level.limit <= min(SMALL_ANSWER, budget.rows) and not can_push_out(level)
    search = None if exhaustive else Search(may_wait=is_small and _form(plan) == "SELECT")
    return (yield from _from_data(findings, Prover(plan, index, budget), search))


def _from_data(findings: ProofState, prover: Prover, search: Search | None) -> Proof[ProofState]:
    plan, losses = findings.plan, findings.losses
    gains = yield from prover.decided(findings.gains, plan.gains, search)
    if gains is None:
        return findings
    if _needs_all_losses(plan, gains, prover.budget) if search else len(_wanted_whole(plan, gains, losses)) > 1:
        if (decided := (yield from prover.decided(losses, plan.losses, search))) is None:
            return type(findings)(plan, gains, losses, cacheable=False, wants_data=True)
        losses = decided
    return type(findings)(plan, gains, losses, cacheable=False)


def judge_answer(
    findings: ProofState, answer: Answer, index: Index, budget: Budget, *, exhaustive: bool = True
) -> Proof[Report]:
    """The report for these rows, which must be the whole answer."""
    if type(findings) is Unstated:
        return findings.on_answer(answer)
    is_true = _form(findings.plan) == "ASK" and bool(answer.rows)
    if findings.wants_data and findings.wants_answer and (not is_true or can_push_out(level_of(findings.plan))):
        search = None if exhaustive else Search(answer=answer if _form(findings.plan) == "SELECT" else None)
        findings = yield from _from_data(findings, Prover(findings.plan, index, budget), search)
    if not findings.wants_answer:
        return findings.report
    plan, gains, losses = findings.plan, findings.gains, findings.losses
    level, count = level_of(plan), len(answer.rows)
    complete, sound = findings.report.completeness, findings.report.soundness
    shown = without_leaves if type(findings) is HeaderState else _as_it_is
    cut = level.offset > 0 or (level.limit is not None and count >= level.limit)
    if complete.status != "complete":
        if is_true:
            complete = Completeness("complete", "data")
        elif level.sliced and not cut:
            # With all rows of the input in the answer, a lost one makes room for no other.
            complete = completeness(plan, shown(gains)._replace(basis="data"))

    if sound.status != "sound":
        unproven: Set[int] = set(range(count))
        if count and not losses.obstacle and (gains.proved or not can_push_out(level)) and not level.offset:
            losses, unproven = yield from Prover(plan, index, budget).newest_for_rows(losses, answer)
            sound = soundness(plan, shown(gains), shown(losses))
        sound = row_soundness(sound, count, unproven)
    return report_of(plan, complete, sound, gains, losses, cut)


def _as_it_is(outcome: Outcome) -> Outcome:
    return outcome


def _short_cut(kind: type[ProofState], plan: Plan, index: Index, budget: Budget, with_data: bool) -> ProofState | None:
    """The findings, if they need no saturation: each goal's targets cover each other, or the one goal is no more."""
    if plan.graphs.default is not None:
        return None
    outcomes = []
    for goals in (plan.gains,) if plan.monotone else (plan.gains, plan.losses):
        used: dict[Statement, None] = {}
        leaves: tuple[tuple[Goal, Branch], ...] = ()
        try:
            for goal in goals.within(budget):
                if leaves or not are_plain(targets := goal.targets):
                    return None
                covered, last = index.covering(targets, budget), None
                if len(covered) < len(targets) and (not covered or not all(map(covered.__contains__, targets))):
                    if goal.facts is not NO_FACTS or used or not plan.monotone:
                        return None
                    # A covered triple can be asked for. Without one, only a closer look tells whether probes help.
                    if (with_data and not covered) or index.has_narrowed:
                        return None
                    if not (leaf := open_leaf(targets, tuple(covered))):
                        return None
                    leaves = ((goal, leaf.having_tried(cover_attempt(leaf)) if with_data else leaf),)
                for statement in covered.values():
                    # Hashing is dear, and the triples of one statement come together.
                    if statement is not last:
                        used[last := statement] = None
            outcomes.append(Outcome(leaves, None, "statements", Support.of(used, index)))
        except STOPS:
            return None
    gains, losses = outcomes[0], _NO_GOALS if plan.monotone else outcomes[1]
    return kind(plan, gains, losses, True, with_data and not gains.proved)


def _wanted_whole(plan: Plan, gains: Outcome, losses: Outcome) -> list[Outcome]:
    """Lost rows are looked for among the answer's, unless a slice depends on the others or the answer has none."""
    return [gains, losses] if _form(plan) == "CONSTRUCT" or level_of(plan).sliced else [gains]


def _form(plan: Plan) -> Form | None:
    return plan.query.form if plan.query else None
