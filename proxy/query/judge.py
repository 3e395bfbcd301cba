"""The report on one answer. A proof says what holds of a whole answer, so this sees to it that the answer is one."""

from time import monotonic

from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.results.result import Result
from ...endpoint.wholeness import check_caps, check_reply, check_unread, needs_count
from ...reasoner.report import Report
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.errors import Stopped
from ..telemetry.record import RequestLog
from .holding import hold
from .hops import after_hops
from .planner import as_stop
from .proving import Proving, SourceServices


class Judge:
    """For a proof that `may_claim`."""

    def __init__(self, shared: SourceServices, proving: Proving, record: RequestLog) -> None:
        self._shared = shared
        self._proving = proving
        self._query = proving.query
        self._record = record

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
        read = await self._read(reply, state, is_held)
        if isinstance(read, Stopped):
            # What was proved of all rows holds for those that came.
            if state.report.soundness.status != "sound":
                raise read
            return state.report.without_completeness(self._counted(read).reason, read.detail)
        return await self._proving.row_by_row(state, read) if read and state.wants_answer else state.report

    async def _read(self, reply: Reply, state: ProofState, is_held: bool) -> Result | Stopped | None:
        """The result, or why its rows may not all be there, or `None` if it streams and no claim needs it.

        Raises `Stopped` if not even the rows that came can be trusted.
        """
        settings, query, result = self._shared.settings, self._query, None
        if is_held:
            keep = settings.max_rows if state.wants_answer else 0
            result = await reply.result(query.form, keep, settings.max_held_size)
            if self._record.trace:
                self._record.trace.rows = result.size
        try:
            if result is None:
                check_unread(reply, query)
                return None
            check_caps(result, reply, query, settings)
            report = state.report
            must_be_whole = report.completeness.status == "complete" or state.wants_answer
            may_be_message = report.soundness.status == "sound" and not result.rows_are_real
            if (must_be_whole or may_be_message) and needs_count(result, query, settings):
                runner = self._proving.waited_for()
                async with runner.in_time():
                    await runner.probes.confirm(result, query)
        except Stopped as stop:
            if result and not result.rows_are_real:
                raise
            return stop
        return result

    def _counted(self, stop: Stopped) -> Stopped:
        if stop.reason == "truncated":
            self._shared.metrics.truncations.add("answer")
        return stop
