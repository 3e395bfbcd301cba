"""The report on one answer. A proof says what holds of a whole answer, so this sees to it that the answer is one."""

import asyncio
from time import monotonic

from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.wholeness import Uncounted, check_reply, check_unread, read_reply
from ...reasoner.engines.wrong_shapes import UNQUOTED
from ...reasoner.report import Report
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.errors import Stopped
from ..telemetry.record import RequestLog
from .holding import hold
from .hops import after_hops
from .planner import as_stop
from .proving import Proving, SourceServices
from .second_opinion import second_opinion, until_confirmed


class Judge:
    """For a proof that `may_claim`. If the plan has a doubt, the `objection` stands until `report` has lifted it."""

    def __init__(self, shared: SourceServices, proving: Proving, record: RequestLog) -> None:
        self._shared = shared
        self._proving = proving
        self._query = proving.query
        self._record = record
        self.is_whole = False
        self.objection = until_confirmed(proving.state.plan)

    async def report(self, reply: Reply) -> Report:
        """Holds the body if a claim may depend on it. Raises `NoAnswer` if the endpoint fails meanwhile."""
        proving, plan = self._proving, self._proving.state.plan
        try:
            check_reply(reply, self._query.form, fresh=proving.state.rests_on_statements)
            is_held = await self._hold(reply)
            report = await self._on_answer(reply, await proving.with_data(), is_held)
            if self._shared.planner.peers:
                report = await after_hops(report, plan, proving.runner)
            report = await proving.after_axioms(report.with_inference(plan.inference))
            if plan.doubt and (report.has_claim or proving.is_exhaustive):
                self.objection = await second_opinion(proving, reply, self._shared.settings)
        except NoAnswer:
            raise
        except Exception as error:
            stop = self._counted(as_stop(error))
            report = Report.unknown(stop.reason, stop.detail).with_inference(plan.inference)
        proving.note_cost()
        return report

    async def _hold(self, reply: Reply) -> bool:
        proving, limit, started = self._proving, self._shared.settings.max_held_size, monotonic()
        try:
            state = proving.task or proving.state
            return await hold(reply, self._query.form, state, limit, for_report=proving.is_exhaustive)
        finally:
            self._record.waited(monotonic() - started)

    async def _on_answer(self, reply: Reply, state: ProofState, is_held: bool) -> Report:
        report, settings, read = state.report, self._shared.settings, None
        is_sound = report.soundness.status == "sound"
        if is_held:
            keep = settings.max_rows if state.wants_answer else 0
            read = await read_reply(reply, self._query, settings, keep, fresh=False)
            if self._record.trace:
                self._record.trace.rows = read.result.size
        try:
            if read is None:
                check_unread(reply, self._query)
                return report
            if isinstance(read, Uncounted):
                may_be_message = is_sound and not read.result.rows_are_real
                if not (report.completeness.status == "complete" or state.wants_answer or may_be_message):
                    return report
                read = await self._proving.waited_for().confirmed(read)
            whole, self.is_whole = read.whole(), True
        except Stopped as stop:
            if not is_sound or (read and not read.result.rows_are_real):
                raise
            # What was proved of all rows holds for those that came.
            return report.without_completeness(self._counted(stop).reason, stop.detail)
        if not state.wants_answer:
            return report
        result, is_tsv = whole.result, reply.encoding.media_type == "text/tab-separated-values"
        if is_tsv and result.answer and UNQUOTED in state.plan.engine.wrong_shapes:
            # A string such as "<b>" would pass for an IRI, and so escape a doubt about its row.
            result = result._replace(answer=await asyncio.to_thread(result.answer.as_text))
        return await self._proving.row_by_row(state, result)

    def _counted(self, stop: Stopped) -> Stopped:
        if stop.reason == "truncated":
            self._shared.metrics.truncations.add("answer")
        return stop
