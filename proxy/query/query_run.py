"""One query's way to its verdict: plan, forward and probe, judge."""

from collections.abc import Callable
from functools import partial
from time import monotonic

from ...endpoint.client import Endpoint
from ...endpoint.credentials import Headers
from ...endpoint.errors import NoAnswer, no_result
from ...endpoint.operation import Operation
from ...endpoint.reply import Reply
from ...endpoint.results.reading import JSON, XML
from ...endpoint.wholeness import check_parameters
from ...reasoner.advice.elaborate import may_narrow
from ...reasoner.report import Report
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Form
from ...rewriter.model.errors import Stopped
from ..configured import engine_of
from ..protocol.request import VerdictOptions, as_update, updates_refused
from ..telemetry.record import RequestLog
from .advice import advised, labelled, narrowed
from .hops import greet, strangers
from .judge import Judge, SourceServices, may_claim, rests_on_statements, wants_report
from .notes import with_notes
from .planner import refusal
from .planning_cache import PlanningCache
from .proof_runner import ProofRunner

# For a client that names no format. Left to themselves, some endpoints answer with a web page.
_RESULTS, _GRAPHS = f"{JSON}, {XML};q=0.9", "text/turtle;q=0.8, application/rdf+xml;q=0.7"
_ACCEPT = {"CONSTRUCT": _GRAPHS, "DESCRIBE": _GRAPHS, "SELECT": _RESULTS, "ASK": _RESULTS}


class QueryRun:
    """Call `plan`, `forward` and `judge` in that order. `close` cancels what is left to do."""

    def __init__(
        self,
        endpoint: Endpoint,
        planning: PlanningCache,
        shared: SourceServices,
        new_runner: Callable[[], ProofRunner],
        operation: Operation,
        options: VerdictOptions,
        headers: Headers,
        record: RequestLog,
    ) -> None:
        """`headers` are those of the client that the endpoint may see."""
        self.operation = operation
        # None when no verdict is wanted.
        self.findings: ProofState | None = None
        self._endpoint = endpoint
        self._planning = planning
        self._shared = shared
        self._new_runner = new_runner
        self._options = options
        self._headers = headers
        self._record = record
        self._profile = endpoint.profile
        self._rewriting: str | None = None
        self._reply: Reply | None = None
        self._judge: Judge | None = None
        self._is_fresh = False

    @property
    def form(self) -> Form | None:
        query = self.findings.plan.query if self.findings else None
        return query.form if query else None

    @property
    def is_settled(self) -> bool:
        """Whether nothing can be claimed, whatever the endpoint answers."""
        return self.findings is not None and not may_claim(self.findings) and not self._endpoint.is_unrecognised

    async def plan(self) -> None:
        """Find what the statements alone prove. Raises `Problem` for an update that is not allowed."""
        settings, is_wanted, started = self._endpoint.settings, self._options.verdict != "off", monotonic()
        self._profile = self._endpoint.profile
        if self.operation.kind != "query":
            return
        # The rows must not depend on whether a verdict is asked for, so a rewriting is planned either way.
        findings = await self._from_statements() if is_wanted or settings.rewrite else None
        if findings is None and await self._planning.is_update(self.operation.text):
            if not settings.allow_updates:
                raise updates_refused()
            self.operation = as_update(self.operation)
        self._rewriting = findings.plan.rewriting if findings else None
        if findings and is_wanted:
            self.findings = self._with_parameters(findings)
            self._record.reasoning += monotonic() - started
            if self._record.trace:
                self._record.trace.from_statements = self.findings

    async def _from_statements(self) -> ProofState | None:
        text, dataset = self.operation.text, self.operation.dataset
        engine, options = engine_of(self._profile), self._options
        find = partial(self._planning.findings, text, dataset, engine, options.since, exhaustive=wants_report(options))
        findings = await find()
        if findings and self._planning.planner.peers:
            runner = self._new_runner()
            if unmet := strangers(findings.plan, runner.probes):
                await greet(unmet, runner)
                return await find()
        return findings

    def _with_parameters(self, findings: ProofState) -> ProofState:
        try:
            if findings.plan.query and not findings.plan.refusal:
                check_parameters(self.operation, findings.plan.query, self._endpoint)
        except Stopped as stop:
            return refusal(findings.plan, stop)
        return findings

    async def forward(self, *, fresh: bool = False) -> Reply:
        """Send the operation, with the probes beside it. Raises `NoAnswer`. With `fresh`, no cache may answer."""
        if not self._headers.get("Accept"):
            wanted = _ACCEPT.get(self.form or "")
            self._headers["Accept"] = f"{wanted or f'{_RESULTS}, {_GRAPHS}'}, */*;q=0.1"
        self._start_proving()
        rewriting, fresh, started = self._rewriting, fresh or self._needs_fresh, monotonic()
        self._is_fresh = fresh
        try:
            sent = self.operation.with_text(rewriting) if rewriting else self.operation
            reply = self._reply = await self._endpoint.send(sent, self._headers, fresh=fresh)
        finally:
            self._record.waited(monotonic() - started)
        if self.findings and self._profile is not self._endpoint.profile:
            # A reply has told which engine this is, and the plan was made for another.
            self.stop_proving()
            await self.plan()
            if self._rewriting != rewriting or (self._needs_fresh and not fresh):
                reply.close()
                return await self.forward()
            self._start_proving()
        return reply

    @property
    def _needs_fresh(self) -> bool:
        if (findings := self.findings) is None:
            return False
        is_read = self._options.verdict == "body"
        return rests_on_statements(findings) or (is_read and may_narrow(findings.plan, findings.gains))

    def _start_proving(self) -> None:
        if self.findings and may_claim(self.findings):
            text = self.operation.text
            self._judge = Judge(self._shared, self.findings, text, self._options, self._new_runner, self._record)
            self._judge.start()

    async def judge(self, reply: Reply) -> Report:
        """Holds the body if a claim may depend on it. Raises `NoAnswer` if the endpoint fails meanwhile."""
        assert self.findings is not None
        report = await self._judge.report(reply) if self._judge else self.findings.report
        self.stop_proving()
        return report

    async def elaborate(self, report: Report, reply: Reply | None = None) -> Report:
        """With the keys for a report that the client will read. Raises `NoAnswer` as `judge` does."""
        assert self.findings is not None
        plan, settings, new_runner = self.findings.plan, self._endpoint.settings, self._new_runner
        if reply and self._is_fresh:
            report = await narrowed(report, plan, reply, settings, new_runner)
        # What follows is no part of the proof.
        self._record.trace = None
        index = partial(self._planning.planner.index_for, plan, self._options.since)
        report = await advised(report, self.findings, index, new_runner)
        if reply:
            report = await labelled(report, self._profile, settings.notes_time, new_runner)
            report = await with_notes(report, plan, self.operation, reply, new_runner, settings.notes_time)
        return report

    async def report(self) -> Report | None:
        """The report that the answer would get, or `None` for an update.

        The query is sent only if its answer could bear on the report.
        """
        self._options = self._options._replace(verdict="body")
        self._headers["Accept-Encoding"] = "gzip"
        self._headers.popall("Accept", None)
        await self.plan()
        if not self.findings or self.is_settled:
            return await self.elaborate(self.findings.report) if self.findings else None
        try:
            reply = await self.forward()
            if reply.status >= 300:
                raise await reply.refusal()
            if reply.encoding.media_type == "text/html":
                raise no_result(self._endpoint.shown_url, "a web page")
            return await self.elaborate(await self.judge(reply), reply)
        except NoAnswer as error:
            self._record.failure = error
            unanswered = Report.unknown("upstream", f"the endpoint {error.cause}")
            return unanswered if may_claim(self.findings) else self.findings.report

    def stop_proving(self) -> None:
        if self._judge:
            self._judge.stop()
            self._judge = None

    def close(self) -> None:
        self.stop_proving()
        if self._reply:
            self._reply.close()
