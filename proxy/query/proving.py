"""The proofs of one request that need the endpoint, each with its clock. Some run beside the client's query."""

import asyncio
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from ...config.settings import Settings
from ...endpoint.results.result import Result
from ...reasoner.probe import Proof
from ...reasoner.prove import judge_answer, prove_from_data
from ...reasoner.report import Report
from ...reasoner.statements.index import Index
from ...reasoner.verdicts.brief import Unstated
from ...reasoner.verdicts.proof_state import ProofState
from ...reasoner.verdicts.rows import SMALL_ANSWER
from ...rewriter.model.errors import Stopped
from ..protocol.request import VerdictOptions
from ..telemetry.metrics import Metrics
from ..telemetry.record import RequestLog
from .back_off import BackOff
from .planner import Planner, as_stop, reported
from .proof_runner import ProofRunner
from .transcripts import Transcripts

if TYPE_CHECKING:
    from ...reasoner.inference.data_axioms import UndeclaredAxioms

# `max_wait_factor` leaves a proof at least this long.
_LEAST_WAIT = 0.025


class SourceServices(NamedTuple):
    """What the requests to one source share."""

    settings: Settings
    planner: Planner
    transcripts: Transcripts
    back_off: BackOff
    metrics: Metrics


class Proving:
    """Make it as the query is sent, and `stop` it in any case. A proof's clock starts once the answer waits for it."""

    def __init__(
        self,
        shared: SourceServices,
        state: ProofState,
        text: str,
        options: VerdictOptions,
        new_runner: Callable[[], ProofRunner],
        record: RequestLog,
    ) -> None:
        assert state.plan.query is not None
        self.query = state.plan.query
        self.state = state
        self.is_exhaustive = wants_report(options)
        self._shared = shared
        self._since = options.since
        self._new_runner = new_runner
        self._record = record
        self.task = asyncio.create_task(self._from_data(text, self.runner)) if state.wants_data else None
        self._examining: tuple[ProofRunner, asyncio.Task[UndeclaredAxioms]] | None = None
        if inference := shared.planner.inference:
            # The data may hold axioms that the ontology lacks. A runner carries out one proof at a time.
            runner = new_runner()
            self._examining = (
                runner,
                asyncio.create_task(runner.run(partial(inference.examine, state.plan, runner.budget))),
            )

    async def _from_data(self, text: str, runner: ProofRunner) -> ProofState:
        state = self.state

        def proof(exhaustive: bool) -> Proof[ProofState]:
            return reported((yield from prove_from_data(state, self._index, runner.budget, exhaustive=exhaustive)))

        try:
            if not self._shared.settings.faster_paths:
                return await runner.run(partial(proof, True))
            return await self._shared.transcripts.run(proof, state, text, runner, exhaustive=self.is_exhaustive)
        except Exception as error:
            return ProofState.final(state.plan, _explained(state.report, as_stop(error)))

    async def with_data(self) -> ProofState:
        if self.task is None:
            return self.state
        self.waited_for()
        state = await self.task
        if self._record.trace:
            self._record.trace.from_data = state
        return state

    async def row_by_row(self, state: ProofState, whole: Result) -> Report:
        try:
            if type(state) is Unstated and whole.answer and whole.size <= SMALL_ANSWER:
                return state.on_answer(whole.answer)
            runner = self.waited_for()
            if whole.answer is None:
                raise Stopped("budget", f"the answer has more than the {runner.budget.rows} rows that are judged")
            exhaustive = self.is_exhaustive or not self._shared.settings.faster_paths
            proof = partial(judge_answer, state, whole.answer, self._index, runner.budget, exhaustive=exhaustive)
            return await runner.run(proof, whole.size)
        except Exception as error:
            return _explained(state.report, as_stop(error))

    async def after_axioms(self, report: Report) -> Report:
        """The report, less the claims that an axiom in the data could make false."""
        if self._examining is None:
            return report
        runner, task = self._examining
        self.waited_for(runner)
        return (await task).withheld(report)

    def waited_for(self, runner: ProofRunner | None = None) -> ProofRunner:
        """The runner, with its clock started."""
        runner = runner or self.runner
        factor = None if self.is_exhaustive else self._shared.settings.max_wait_factor
        runner.start_clock(None if factor is None else max(factor * (self._record.endpoint or 0.0), _LEAST_WAIT))
        return runner

    @cached_property
    def runner(self) -> ProofRunner:
        runner = self._new_runner()
        if wait := self._shared.back_off.wait(self.query, self._setting):
            runner.probes.refusal = f"a query like this ran out of budget, so none is probed for another {wait:.0f} s"
        return runner

    @property
    def _index(self) -> Index:
        return self._shared.planner.index_for(self.state.plan, self._since)

    @cached_property
    def _setting(self) -> Hashable:
        """A report takes more probes than headers do, and other statements call for other probes."""
        return self.is_exhaustive, self._since, self._shared.planner.version()

    def note_cost(self) -> None:
        """For when the proofs have ended by themselves."""
        if (runner := self.__dict__.get("runner")) and runner.probes.has_sent:
            self._shared.back_off.note(self.query, self._setting, ran_out=runner.ran_out)

    def stop(self) -> None:
        if self.task:
            self.task.cancel()
        if self._examining:
            self._examining[0].stop()
            self._examining[1].cancel()
        if runner := self.__dict__.get("runner"):
            runner.stop()


def wants_report(options: VerdictOptions) -> bool:
    """Whether more than the headers may be shown."""
    return options.verdict == "body" or bool(options.require)


def _explained(report: Report, stop: Stopped) -> Report:
    """What is proved stands. The rest is unknown for this reason, since the proof did not get to look for gaps."""
    unknown = Report.unknown(stop.reason, stop.detail)
    return replace(
        report,
        completeness=report.completeness if report.completeness.status == "complete" else unknown.completeness,
        soundness=report.soundness if report.soundness.status == "sound" else unknown.soundness,
    )
