"""What a report has beyond its verdicts. It is worked out only when one is asked for, and never costs a verdict.

Each step has a runner of its own, since a proof that ran out of budget needs suggestions most.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from ...config.profile import Profile
from ...config.settings import Settings
from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.wholeness import Cut, read_reply
from ...reasoner.advice.elaborate import may_narrow, with_advice, with_places
from ...reasoner.advice.labels import with_labels
from ...reasoner.goals.plan import Plan
from ...reasoner.probe import Proof
from ...reasoner.report import Report
from ...reasoner.statements.index import Index, IndexUnavailable
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.errors import Stopped
from ..configured import engine_of
from .hops import after_hops
from .proof_runner import ProofRunner

_log = logging.getLogger(__name__)


async def narrowed(
    report: Report, plan: Plan, reply: Reply, settings: Settings, new_runner: Callable[[], ProofRunner]
) -> Report:
    """With `missing_only_where`, if the answer passes each check that `complete` needs. Raises `NoAnswer`."""
    query, outcomes = plan.query, report.outcomes
    if not query or not outcomes or report.completeness.reason != "uncovered" or not may_narrow(plan, outcomes[0]):
        return report
    with _attempt(new_runner) as runner:
        if isinstance(read := await read_reply(reply, query, settings, 0, fresh=True), Cut):
            return report
        runner.start_clock()
        with_size = partial(with_places, report, plan, runner.budget, read.result.size)
        claimed = await runner.run(with_size, _rows_in(report))
        if claimed.completeness.missing_only_where:
            (await runner.confirmed(read)).whole()
            if (await after_hops(claimed, plan, runner)).completeness.missing_only_where:
                return claimed
    return report


async def advised(
    report: Report, state: ProofState, index: Callable[[], Index], new_runner: Callable[[], ProofRunner]
) -> Report:
    """With `bounds` and `suggestions`, which take no probe."""

    def advice() -> Proof[Report]:
        yield from ()
        return with_advice(report, state, index(), runner.budget)

    if report.outcomes:
        with _attempt(new_runner) as runner:
            runner.start_clock()
            return await runner.run(advice, _rows_in(report))
    return report


async def labelled(report: Report, profile: Profile, seconds: float, new_runner: Callable[[], ProofRunner]) -> Report:
    """With the endpoint's labels in the suggestions' meanings, if one probe finds them in so many seconds."""
    if report.suggestions and seconds:
        with _attempt(new_runner) as runner:
            runner.start_clock(seconds)
            return await runner.run(partial(with_labels, report, profile.label_query, engine_of(profile)))
    return report


@contextmanager
def _attempt(new_runner: Callable[[], ProofRunner]) -> Iterator[ProofRunner]:
    """Only a failure of the answer itself leaves the block."""
    runner = new_runner()
    try:
        yield runner
    except (Stopped, IndexUnavailable):
        pass
    except NoAnswer:
        raise
    except Exception:
        _log.exception("Adding to a report failed")
    finally:
        runner.stop()


def _rows_in(report: Report) -> int:
    return sum(len(leaf.table.rows) for outcome in report.outcomes or () for _, leaf in outcome.leaves)
