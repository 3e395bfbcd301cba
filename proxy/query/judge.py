"""From what the statements prove to the report on one answer: probe, check that it is whole, judge its rows."""

import asyncio
from collections.abc import Callable, Coroutine, Hashable
from dataclasses import replace
from functools import cached_property, partial
from time import monotonic
from typing import TYPE_CHECKING, NamedTuple

from ...config.settings import Settings
from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.results.result import Result
from ...endpoint.wholeness import check_caps, check_reply, check_unread, needs_count, tells_errors_from_rows
from ...reasoner.probe import Proof
from ...reasoner.prove import judge_answer, prove_from_data
from ...reasoner.report import Report
from ...reasoner.verdicts.brief import Unstated
from ...reasoner.verdicts.proof_state import ProofState
from ...reasoner.verdicts.rows import SMALL_ANSWER
from ...rewriter.model.algebra import Query
from ...rewriter.model.errors import Stopped
from ..protocol.request import VerdictOptions
from ..telemetry.metrics import Metrics
from ..telemetry.record import RequestLog
from .back_off import BackOff
from .hops import after_hops
from .planner import Planner, as_stop, reported
from .proof_runner import ProofRunner
from .transcripts import Transcripts

if TYPE_CHECKING:
    from ...reasoner.inference.data_axioms import UndeclaredAxioms

# An answer that could be streamed is still read to its end if it is no larger, since that shows a cut or no rows.
_SMALL = 1 << 18
# `max_wait_factor` leaves a proof at least this long.
_LEAST_WAIT = 0.025


class SourceServices(NamedTuple):
    """What the requests to one source share."""

    settings: Settings
    planner: Planner
    transcripts: Transcripts
    back_off: BackOff
    metrics: Metrics


class Judge:
    """For findings that `may_claim`. Call `start` as the query is sent, then `report`, and `stop` in any case."""

    def __init__(
        self,
        shared: SourceServices,
        findings: ProofState,
        text: str,
        options: VerdictOptions,
        new_runner: Callable[[], ProofRunner],
        record: RequestLog,
    ) -> None:
        assert findings.plan.query is not None
        self._shared = shared
        self._findings = findings
        self._query: Query = findings.plan.query
        self._text = text
        self._options = options
        self._new_runner = new_runner
        self._record = record
        self._is_exhaustive = wants_report(options)
        self._proving: asyncio.Task[ProofState] | None = None
        self._examining: tuple[ProofRunner, asyncio.Task[UndeclaredAxioms]] | None = None

    def start(self) -> None:
        """These proofs need no answer, so they run beside the client's query."""
        if self._findings.wants_data:
            self._proving = asyncio.create_task(self._from_data(self._findings, self._runner))
        if inference := self._shared.planner.inference:
            # The data may hold axioms that the ontology lacks. A runner carries out one proof at a time.
            runner = self._new_runner()
            examine = partial(inference.examine, self._findings.plan, runner.budget)
            self._examining = runner, asyncio.create_task(runner.run(examine))

    async def _from_data(self, findings: ProofState, runner: ProofRunner) -> ProofState:
        def proof(exhaustive: bool) -> Proof[ProofState]:
            index = self._shared.planner.index_for(findings.plan, self._options.since)
            return reported((yield from prove_from_data(findings, index, runner.budget, exhaustive=exhaustive)))

        try:
            return await self._shared.transcripts.run(
                proof, findings, self._text, runner, exhaustive=self._is_exhaustive
            )
        except Exception as error:
            return ProofState.final(findings.plan, _explained(findings.report, as_stop(error)))

    async def report(self, reply: Reply) -> Report:
        """Holds the body if a claim may depend on it. Raises `NoAnswer` if the endpoint fails meanwhile."""
        findings, plan = self._findings, self._findings.plan
        try:
            check_reply(reply, self._query.form, fresh=rests_on_statements(findings))
            await self._hold(reply)
            if self._proving:
                self._start_clock(self._runner)
                findings = await self._proving
                if self._record.trace:
                    self._record.trace.from_data = findings
            report = await self._on_answer(reply, findings)
            if self._shared.planner.peers:
                report = await after_hops(report, plan, self._runner)
            report = report.with_inference(plan.inference)
            if self._examining:
                self._start_clock(self._examining[0])
                report = (await self._examining[1]).withheld(report)
        except NoAnswer:
            raise
        except Exception as error:
            stop = self._counted(as_stop(error))
            report = Report.unknown(stop.reason, stop.detail).with_inference(plan.inference)
        if (runner := self.__dict__.get("_runner")) and runner.probes.has_sent:
            self._shared.back_off.note(self._query, self._setting, ran_out=runner.ran_out)
        return report

    async def _hold(self, reply: Reply) -> None:
        """Until the body is in, or until it is clear that no claim depends on it."""
        started, limit = monotonic(), self._shared.settings.max_held_size
        try:
            if self._proving and not reply.is_held:
                await _until_either(reply.hold(limit), self._proving)
            if not self._may_stream(reply):
                await reply.hold(limit)
            elif not reply.is_held and (wants_report(self._options) or (reply.length or _SMALL + 1) <= _SMALL):
                await reply.hold_start(_SMALL)
        finally:
            self._record.waited(monotonic() - started)

    def _may_stream(self, reply: Reply) -> bool:
        """A monotone query's rows are sound however many of them come, unless an error can pass for one."""
        if self._proving and not self._proving.done():
            return False
        findings = self._proving.result() if self._proving else self._findings
        return not rests_on_statements(findings) and tells_errors_from_rows(reply, self._query.form)

    async def _on_answer(self, reply: Reply, findings: ProofState) -> Report:
        settings, query = self._shared.settings, self._query
        report, wants_answer, result = findings.report, findings.wants_answer, None
        if not self._may_stream(reply) or (reply.is_held and reply.held.size <= min(_SMALL, settings.max_held_size)):
            result = await reply.result(query.form, settings.max_rows if wants_answer else 0, settings.max_held_size)
            if self._record.trace:
                self._record.trace.rows = result.size
        is_sound = report.soundness.status == "sound"
        try:
            if result is None:
                check_unread(reply, query)
                return report
            check_caps(result, reply, query, settings)
            must_be_whole = report.completeness.status == "complete" or wants_answer
            if (must_be_whole or (is_sound and not result.rows_are_real)) and needs_count(result, query, settings):
                self._start_clock(self._runner)
                async with self._runner.in_time():
                    await self._runner.probes.confirm(result, query)
        except Stopped as stop:
            if not is_sound or (result and not result.rows_are_real):
                raise
            # What was proved of all rows holds for those that came.
            return report.without_completeness(self._counted(stop).reason, stop.detail)
        return await self._row_by_row(findings, result) if wants_answer else report

    async def _row_by_row(self, findings: ProofState, result: Result) -> Report:
        if type(findings) is Unstated and result.answer and result.size <= SMALL_ANSWER:
            return findings.on_answer(result.answer)
        try:
            runner, index = self._runner, self._shared.planner.index_for(findings.plan, self._options.since)
            if result.answer is None:
                raise Stopped("budget", f"the answer has more than the {runner.budget.rows} rows that are judged")
            self._start_clock(runner)
            proof = partial(judge_answer, findings, result.answer, index, runner.budget, exhaustive=self._is_exhaustive)
            return await runner.run(proof, result.size)
        except Exception as error:
            return _explained(findings.report, as_stop(error))

    def _start_clock(self, runner: ProofRunner) -> None:
        factor = None if wants_report(self._options) else self._shared.settings.max_wait_factor
        runner.start_clock(None if factor is None else max(factor * (self._record.endpoint or 0.0), _LEAST_WAIT))

    def _counted(self, stop: Stopped) -> Stopped:
        if stop.reason == "truncated":
            self._shared.metrics.truncations.add("answer")
        return stop

    @cached_property
    def _runner(self) -> ProofRunner:
        runner = self._new_runner()
        if wait := self._shared.back_off.wait(self._query, self._setting):
            runner.probes.refusal = f"a query like this ran out of budget, so none is probed for another {wait:.0f} s"
        return runner

    @cached_property
    def _setting(self) -> Hashable:
        """A report takes more probes than headers do, and other statements call for other probes."""
        return wants_report(self._options), self._options.since, self._shared.planner.version()

    def stop(self) -> None:
        if self._proving:
            self._proving.cancel()
        if self._examining:
            self._examining[0].stop()
            self._examining[1].cancel()
        if runner := self.__dict__.get("_runner"):
            runner.stop()


def wants_report(options: VerdictOptions) -> bool:
    """Whether more than the headers may be shown."""
    return options.verdict == "body" or bool(options.require)


def may_claim(findings: ProofState) -> bool:
    return findings.plan.query is not None and (
        rests_on_statements(findings) or findings.report.soundness.status == "sound"
    )


def rests_on_statements(findings: ProofState) -> bool:
    """Whether more may be claimed than that a monotone query's rows stay, which is as true of an old or cut answer."""
    if findings.wants_data:
        return True
    completeness, soundness = findings.report.completeness, findings.report.soundness
    is_sound = soundness.status == "sound" and soundness.basis != "monotone"
    return completeness.status == "complete" or is_sound or findings.wants_answer


async def _until_either(holding: Coroutine[None, None, None], proving: "asyncio.Task[ProofState]") -> None:
    """The body is read while the proof goes on. Once that has ended, what is left of the body stays unread."""
    task = asyncio.create_task(holding)
    try:
        await asyncio.wait((task, proving), return_when=asyncio.FIRST_COMPLETED)
    finally:
        task.cancel()
    await asyncio.wait((task,))
    if not task.cancelled():
        task.result()


def _explained(report: Report, stop: Stopped) -> Report:
    """What is proved stands. The rest is unknown for this reason, since the proof did not get to look for gaps."""
    unknown = Report.unknown(stop.reason, stop.detail)
    return replace(
        report,
        completeness=report.completeness if report.completeness.status == "complete" else unknown.completeness,
        soundness=report.soundness if report.soundness.status == "sound" else unknown.soundness,
    )
