"""The notes on an empty answer or a negation. They are looked for only for a report, and never cost the answer."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...endpoint.operation import Operation
from ...endpoint.reply import Reply
from ...endpoint.wholeness import check_reply
from ...reasoner.goals.plan import Plan
from ...reasoner.notes.empty import explain_empty, explain_negation, is_empty, meaning, negations
from ...reasoner.notes.note import Note
from ...reasoner.report import Report
from ...rewriter.model.errors import Stopped
from .proof_runner import ProofRunner

# No empty answer is larger, so no larger one is held back to find out.
_LARGEST_EMPTY = 32 << 10
_log = logging.getLogger(__name__)


async def with_notes(
    report: Report,
    plan: Plan,
    operation: Operation,
    reply: Reply,
    new_runner: Callable[[], ProofRunner],
    seconds: float,
) -> Report:
    """The probes get so many seconds. Raises `NoAnswer` if the endpoint breaks off in the answer itself."""
    query = plan.query
    if query is None or not seconds or report.completeness.reason == "truncated":
        return report
    if any(note.kind == "wrong-answer" for note in report.notes):
        return report
    has_none = False
    with suppress(Stopped):
        check_reply(reply, query.form, fresh=False)
        result = await reply.result(query.form, 1, _LARGEST_EMPTY)
        has_none = is_empty(query, result.size, result.answer)
    complete, narrowed = report.completeness.status == "complete", bool(operation.dataset)
    notes: tuple[Note, ...] = (meaning(query, complete=complete),) if has_none else ()
    explain = (
        partial(explain_empty, query, plan.engine, complete=complete, narrowed=narrowed)
        if has_none
        else partial(explain_negation, query, plan.engine, narrowed=narrowed)
    )
    # Under a rewriting, a name need not be in the data to have matches.
    if plan.rewriting or not (has_none or (not plan.refusal and negations(query))):
        return replace(report, notes=report.notes + notes)
    runner = new_runner()
    try:
        runner.start_clock(seconds)
        notes = await runner.run(explain)
    except Stopped:
        pass
    except Exception:
        _log.exception("Looking into an answer failed")
    finally:
        runner.stop()
    return replace(report, notes=report.notes + notes)
