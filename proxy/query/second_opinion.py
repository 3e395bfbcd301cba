"""The claims about a query that the engine may answer wrongly stand only once this answer is seen to be right."""

from dataclasses import replace
from functools import partial

from ...config.settings import Settings
from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.wholeness import Whole, read_reply
from ...reasoner.goals.plan import Plan
from ...reasoner.report import Report
from ...reasoner.second_opinion.confirm import Objection, objection_to
from ...reasoner.verdicts.claims import withdrawn
from .planner import as_stop
from .proving import Proving


def until_confirmed(plan: Plan) -> Objection | None:
    return Objection(plan.doubt.detail) if plan.doubt else None


async def second_opinion(proving: Proving, reply: Reply, settings: Settings) -> Objection | None:
    """It has what the proof has left of their one budget. Raises `NoAnswer` if the endpoint breaks off its answer."""
    plan = proving.state.plan
    assert plan.doubt is not None
    try:
        read = await read_reply(reply, proving.query, settings, settings.max_rows, fresh=False)
        runner, result = proving.waited_for(), read.result
        check = partial(objection_to, plan, result.answer, runner.budget, may_be_cut=not isinstance(read, Whole))
        return await runner.run(check, result.size)
    except NoAnswer:
        raise
    except Exception as error:
        return Objection.unsettled(plan.doubt, as_stop(error).detail)


def despite(report: Report, objection: Objection | None) -> Report:
    """What is left of the claims. Where rows are only missing, those of a monotone query are still sound."""
    if objection is None:
        return report
    report = withdrawn(report, objection.reason, objection.detail, monotone=not objection.lacks_rows)
    note = objection.note
    return replace(report, notes=(note, *report.notes)) if note and note not in report.notes else report
