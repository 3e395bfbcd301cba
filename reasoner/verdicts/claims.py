"""The only place where anything is claimed: `complete`, `sound`, `partial`, `missing_only_where` and `bounds`.

The search for a proof leaves two outcomes, and this decides what they show. All other code can only withdraw a claim.
An `Answer` here is a whole one, as each result is that a proof was sent.
"""

from collections.abc import Set
from dataclasses import replace
from math import inf, isfinite

from ...rewriter.model.answer import Answer
from ...rewriter.model.errors import Reason
from ..goals.plan import Plan
from ..report import Basis, Completeness, Direction, Place, Report, Soundness
from .outcome import Outcome, can_push_out, level_of, why_unknown

_BASES: tuple[Basis, ...] = "monotone", "statements", "data"
_COMPLETE = {basis: Completeness("complete", basis) for basis in _BASES}
_SOUND = {basis: Soundness("sound", basis) for basis in _BASES}


def for_any_answer(plan: Plan, gains: Outcome, losses: Outcome) -> Report:
    """What holds of a whole answer, whatever its rows are. Of a cut one, only the soundness holds."""
    sliced = level_of(plan).sliced
    complete = _completeness(plan, gains, losses) if sliced else _completeness(plan, gains)
    return _report(plan, complete, _soundness(plan, gains, losses), gains, losses, sliced)


def for_answer(
    before: Report, plan: Plan, gains: Outcome, losses: Outcome, answer: Answer, unproven: Set[int]
) -> Report:
    """What the rows add to the report `before`. `losses` leave those at the positions `unproven` in doubt."""
    level, count = level_of(plan), len(answer.rows)
    complete, sound = before.completeness, before.soundness
    cut = level.offset > 0 or (level.limit is not None and count >= level.limit)
    if complete.status != "complete":
        if count and plan.query and plan.query.form == "ASK":
            complete = _COMPLETE["data"]
        elif level.sliced and not cut:
            # With all rows of the input in the answer, a lost one makes room for no other.
            complete = _completeness(plan, gains._replace(basis="data"))
    if sound.status != "sound":
        counts = count, count - len(unproven), tuple(sorted(unproven))
        if not unproven:
            sound = Soundness("sound", "data", None, None, *counts)
        else:
            why = why_unknown(plan, gains, losses) if can_push_out(level) else why_unknown(plan, losses)
            if len(unproven) < count:
                sound = Soundness("partial", None, None, None, *counts, why.gaps, why.gaps_capped)
            else:
                sound = Soundness("unknown", None, why.reason, why.detail, *counts, why.gaps, why.gaps_capped)
    return _report(plan, complete, sound, gains, losses, cut)


def with_places(report: Report, gains: Outcome, losses: Outcome, places: tuple[Place, ...]) -> Report:
    """For a whole answer, where each open leaf of the `gains` agrees with one of the places."""
    oldest = min(gains.support.oldest, inf if report.soundness.status == "unknown" else losses.support.oldest)
    return replace(report, completeness=replace(report.completeness, missing_only_where=places), oldest=_date(oldest))


def with_bounds(report: Report, bounds: tuple[tuple[str, Direction], ...]) -> Report:
    """They hold of a cut or an old answer too. A sound one has the real values."""
    return report if report.soundness.status == "sound" else replace(report, bounds=bounds)


def withdrawn(
    report: Report,
    reason: Reason,
    detail: str | None = None,
    *,
    completeness: bool = True,
    soundness: bool = True,
    monotone: bool = False,
) -> Report:
    """The report with this reason in place of its claims about `completeness` and `soundness`, bounds included.

    A `monotone` one needs only that the data holds nothing false, so it stays unless that is in doubt too.
    """
    complete, sound, unknown = report.completeness, report.soundness, Report.unknown(reason, detail)
    if completeness:
        complete = unknown.completeness if complete.status == "complete" else replace(complete, missing_only_where=())
    if soundness and sound.status != "unknown" and (monotone or sound.basis != "monotone"):
        sound = unknown.soundness
    return replace(report, completeness=complete, soundness=sound, bounds=() if soundness else report.bounds)


def _completeness(plan: Plan, *outcomes: Outcome) -> Completeness:
    """The verdict that needs all these outcomes to be proved."""
    basis: Basis = "statements"
    for outcome in outcomes:
        if not outcome.proved:
            return why_unknown(plan, *outcomes)
        basis = "data" if outcome.basis == "data" else basis
    return _COMPLETE[basis]


def _soundness(plan: Plan, gains: Outcome, losses: Outcome) -> Soundness:
    """The verdict on all rows at once."""
    if can_push_out(level_of(plan)):
        found = _completeness(plan, gains, losses)
    elif plan.monotone:
        return _SOUND["monotone"]
    else:
        found = _completeness(plan, losses)
    if found.status == "complete" and found.basis:
        return _SOUND[found.basis]
    return Soundness("unknown", None, found.reason, found.detail, gaps=found.gaps, gaps_capped=found.gaps_capped)


def _report(
    plan: Plan, complete: Completeness, sound: Soundness, gains: Outcome, losses: Outcome, sliced: bool
) -> Report:
    assert plan.normal is not None
    ignored = tuple([variable.name for variable in plan.normal.ignored]) if plan.normal.ignored else ()
    # Statements that served only a proof which failed have no say in the date.
    needs_losses = sound.status != "unknown" or (complete.status == "complete" and sliced and losses.proved)
    oldest = min(gains.support.oldest if gains.proved else inf, losses.support.oldest if needs_losses else inf)
    outcomes = None if complete.status == "complete" and sound.status == "sound" else (gains, losses)
    support = gains.support.plus(losses.support)
    return Report(complete, sound, support, ignored, sliced, plan.inference, _date(oldest), outcomes=outcomes)


def _date(oldest: float) -> int | None:
    return int(oldest) if isfinite(oldest) else None
