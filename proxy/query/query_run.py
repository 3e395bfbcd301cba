"""One query's way to its verdict: plan, forward and probe, judge."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from time import monotonic
from typing import Self, TypeAlias

from ...endpoint.client import Endpoint
from ...endpoint.credentials import Headers
from ...endpoint.errors import NoAnswer, no_result
from ...endpoint.greeting import greet_stranger, is_stranger
from ...endpoint.operation import Operation
from ...endpoint.reply import AnswerExtent, Reply
from ...endpoint.results.reading import JSON, XML
from ...endpoint.whole_answers import made_whole, note_cut
from ...endpoint.wholeness import Uncounted, Whole, check_parameters, is_plainly_whole, read_reply
from ...reasoner.advice.elaborate import may_narrow
from ...reasoner.report import Report
from ...reasoner.second_opinion.confirm import Objection
from ...reasoner.statements.support import NO_SUPPORT
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Form
from ...rewriter.model.errors import Stopped
from ..configured import engine_of
from ..protocol.request import VerdictOptions, as_update, updates_refused
from ..telemetry.record import RequestLog
from .advice import advised, labelled, narrowed
from .changes.lookout import Lookout
from .hops import greet, strangers
from .judge import Judge
from .notes import with_notes
from .outdated import OutdatedCheck
from .planner import refusal
from .planning_cache import PlanningCache
from .proof_runner import ProofRunner
from .proving import Proving, SourceServices, wants_report
from .second_opinion import despite, until_confirmed
from .whole import PageReader

SendUpdate: TypeAlias = Callable[[Operation, Headers], Awaitable[Reply]]
# For a client that names no format. Left to themselves, some endpoints answer with a web page.
_RESULTS, _GRAPHS = f"{JSON}, {XML};q=0.9", "text/turtle;q=0.8, application/rdf+xml;q=0.7"
_ACCEPT = {"CONSTRUCT": _GRAPHS, "DESCRIBE": _GRAPHS, "SELECT": _RESULTS, "ASK": _RESULTS}


class QueryRun:
    """Call `plan`, `forward` and `judge` in that order. Leaving its `with` block cancels what is left to do."""

    def __init__(
        self,
        endpoint: Endpoint,
        planning: PlanningCache,
        shared: SourceServices,
        lookout: Lookout,
        send_update: SendUpdate | None,
        new_runner: Callable[[], ProofRunner],
        ended: Callable[[Operation, Headers, RequestLog], None],
        operation: Operation,
        options: VerdictOptions,
        headers: Headers,
        record: RequestLog,
    ) -> None:
        """`headers` are those of the client that the endpoint may see."""
        self.operation = operation
        # None when no verdict is wanted.
        self.state: ProofState | None = None
        # Set by `judge`, for an answer that it was asked to examine.
        self.is_whole = False
        # Of the last report, even if that withholds it.
        self.support = NO_SUPPORT
        self._endpoint = endpoint
        self._planning = planning
        self._shared = shared
        self._lookout = lookout
        self._send_update = send_update
        self._new_runner = new_runner
        self._ended = ended
        self._options = options
        self._headers = headers
        self._record = record
        self._profile = endpoint.profile
        self._rewriting: str | None = None
        self._reply: Reply | None = None
        self._proving: Proving | None = None
        self._is_fresh = False
        self._objection: Objection | None = None

    @property
    def form(self) -> Form | None:
        query = self.state.plan.query if self.state else None
        return query.form if query else None

    @property
    def is_settled(self) -> bool:
        """Whether nothing can be claimed, whatever the endpoint answers."""
        return self.state is not None and not self.state.may_claim and not self._endpoint.is_unrecognised

    async def plan(self) -> None:
        """Find what the statements alone prove. Raises `Problem` for an update that is not allowed."""
        settings, is_wanted, started = self._endpoint.settings, self._options.verdict != "off", monotonic()
        self._profile = self._endpoint.profile
        if self.operation.kind != "query":
            return
        if is_wanted:
            await self._lookout.begin(self.operation.text)
        # The rows must not depend on whether a verdict is asked for, so a rewriting is planned either way.
        state = await self._from_statements() if is_wanted or settings.rewrite else None
        if state is None and await self._planning.is_update(self.operation.text):
            if not settings.allow_updates:
                raise updates_refused()
            self.operation = as_update(self.operation)
        self._rewriting = state.plan.rewriting if state else None
        if state and is_wanted:
            self.state, self._objection = self._with_parameters(state), until_confirmed(state.plan)
            self._record.reasoning += monotonic() - started
            if self._record.trace:
                self._record.trace.from_statements = self.state

    async def _from_statements(self) -> ProofState | None:
        text, dataset = self.operation.text, self.operation.dataset
        engine, options = engine_of(self._profile), self._options
        find, exhaustive = self._planning.from_statements, wants_report(options)
        state = await find(text, dataset, engine, options.since, exhaustive=exhaustive)
        if state and self._planning.planner.peers:
            runner = self._new_runner()
            if unmet := strangers(state.plan, runner.probes):
                await greet(unmet, runner)
                return await find(text, dataset, engine, options.since, exhaustive=exhaustive)
        return state

    def _with_parameters(self, state: ProofState) -> ProofState:
        try:
            if state.plan.query and not state.plan.refusal:
                check_parameters(self.operation, state.plan.query, self._endpoint)
        except Stopped as stop:
            return refusal(state.plan, stop)
        return state

    async def forward(self, *, fresh: bool = False) -> Reply:
        """Send the operation, with the probes beside it. Raises `NoAnswer`. With `fresh`, no cache may answer."""
        if not self._headers.get("Accept"):
            wanted = _ACCEPT.get(self.form or "")
            self._headers["Accept"] = f"{wanted or f'{_RESULTS}, {_GRAPHS}'}, */*;q=0.1"
        self._start_proving()
        rewriting, fresh, started = self._rewriting, fresh or self._needs_fresh or self._wants_whole, monotonic()
        self._is_fresh = fresh
        try:
            sent = self.operation.with_text(rewriting) if rewriting else self.operation
            reply = self._reply = await self._send(sent, fresh=fresh)
        finally:
            self._record.waited(monotonic() - started)
        if reply.status == 200 and self.state and self.state.may_claim and is_stranger(self._endpoint):
            was_cached = self._endpoint.is_behind_cache
            await greet_stranger(self._endpoint, self._headers)
            # The reply may be that of a cache which has only now shown itself.
            fresh = fresh and was_cached == self._endpoint.is_behind_cache
        if self.state and (self._profile is not self._endpoint.profile or fresh != self._is_fresh):
            # A reply has told which engine this is, and the plan was made for another.
            self.stop_proving()
            await self.plan()
            if self._rewriting != rewriting or (self._needs_fresh and not fresh):
                reply.close()
                return await self.forward()
            self._start_proving()
        return await self._made_whole(reply, sent) if self._wants_whole and 200 <= reply.status < 300 else reply

    @property
    def _wants_whole(self) -> bool:
        return self.operation.kind == "query" and (self._options.whole or self._endpoint.settings.whole_answers)

    async def _made_whole(self, reply: Reply, sent: Operation) -> Reply:
        reader = PageReader(self._endpoint, sent, self._headers, self._shared.metrics, self._record)
        started = monotonic()
        try:
            reply = self._reply = await made_whole(reply, sent.text, reader)
        finally:
            self._record.waited(monotonic() - started)
        return reply

    async def extent(self, reply: Reply) -> AnswerExtent | None:
        """Whether the answer is known to be cut, or confirmed to be whole."""
        if self.operation.kind == "query" and 200 <= reply.status < 300:
            await note_cut(reply, self.operation.text, self.state.plan.query if self.state else None, self._endpoint)
        return reply.extent

    def _send(self, operation: Operation, *, fresh: bool) -> Awaitable[Reply]:
        if operation.kind != "update":
            return self._endpoint.send(operation, self._headers, fresh=fresh)
        if self._send_update is None:
            raise updates_refused()
        return self._send_update(operation, self._headers)

    @property
    def _needs_fresh(self) -> bool:
        if (state := self.state) is None:
            return False
        is_read = self._options.verdict == "body"
        return state.rests_on_statements or (is_read and may_narrow(state.plan, state.gains))

    def _start_proving(self) -> None:
        """Only what needs the endpoint starts before the answer is there."""
        if self.state and self.state.may_claim and (self.state.wants_data or self._shared.planner.inference):
            self._proving = self._new_proving(self.state)

    def _new_proving(self, state: ProofState) -> Proving:
        return Proving(self._shared, state, self.operation.text, self._options, self._new_runner, self._record)

    async def judge(self, reply: Reply, *, examined_up_to: int = 0) -> Report:
        """Holds the body if a claim may depend on it. Raises `NoAnswer` if the endpoint fails meanwhile.

        Whether a body of up to so many bytes `is_whole` is found out even if no claim depends on that.
        """
        assert self.state is not None
        state, report = self.state, self.state.report
        is_whole = state.may_claim and self._needs_no_judge(state, reply)
        if state.may_claim and not is_whole:
            self._proving = self._proving or self._new_proving(state)
            judge = Judge(self._shared, self._proving, self._record)
            report, self._objection = await judge.report(reply), judge.objection
            is_whole = judge.is_whole
            self.stop_proving()
        if examined_up_to and reply.status == 200 and reply.extent != "cut" and not reply.is_stored:
            await reply.hold_start(examined_up_to)
            if reply.is_held and reply.held.size <= examined_up_to:
                self.is_whole = is_whole or await self._proves_whole(reply)
        report = await self._standing(report)
        return replace(report, answer=extent) if (extent := await self.extent(reply)) else report

    def _needs_no_judge(self, state: ProofState, reply: Reply) -> bool:
        """The commonest case: the statements have settled all, and the answer is small and plainly whole."""
        settings, query = self._endpoint.settings, state.plan.query
        if self._proving or not (query and state.is_final and settings.faster_paths) or self._record.trace:
            return False
        return is_plainly_whole(reply, query, settings, fresh=state.rests_on_statements)

    async def _proves_whole(self, reply: Reply) -> bool:
        """The body is held, and no failure here may cost the client its answer."""
        query = self.state.plan.query if self.state else None
        with suppress(Exception):
            read = query and await read_reply(reply, query, self._endpoint.settings, 0, fresh=True)
            if isinstance(read, Uncounted):
                (runner := self._new_runner()).start_clock()
                read = await runner.confirmed(read)
            return isinstance(read, Whole)
        return False

    async def _standing(self, report: Report) -> Report:
        """What is left of the claims once their last result has arrived. Every report passes here on its way out."""
        assert self.state is not None
        report = despite(report, self._objection)
        if self.state.may_be_outdated and (report.has_claim or wants_report(self._options)):
            report = await self._outdated.standing(report)
        self.support = report.support
        # It comes last, since nothing may be read of the data after it.
        return await self._lookout.standing(report, self.state.plan)

    @cached_property
    def _outdated(self) -> OutdatedCheck:
        assert self.state is not None
        index = partial(self._planning.planner.index_for, self.state.plan, self._options.since)
        return OutdatedCheck(self.state.plan, index, self._new_runner)

    async def elaborate(self, report: Report, reply: Reply | None = None) -> Report:
        """With the keys for a report that the client will read. Raises `NoAnswer` as `judge` does."""
        assert self.state is not None
        plan, settings, new_runner = self.state.plan, self._endpoint.settings, self._new_runner
        if reply and self._is_fresh:
            report = replace(await narrowed(report, plan, reply, settings, new_runner), answer=reply.extent)
        # What follows is no part of the proof.
        self._record.trace = None
        index = partial(self._planning.planner.index_for, plan, self._options.since)
        report = await advised(report, self.state, index, new_runner)
        if reply:
            report = await labelled(report, self._profile, settings.notes_time, new_runner)
            report = await with_notes(report, plan, self.operation, reply, new_runner, settings.notes_time)
        report = await self._standing(report)
        return report.withheld() if self._options.is_withheld else report

    async def report(self) -> Report | None:
        """The report that the answer would get, or `None` for an update.

        The query is sent only if its answer could bear on the report.
        """
        self._options = self._options._replace(verdict="body")
        self._headers["Accept-Encoding"] = "gzip"
        self._headers.popall("Accept", None)
        await self.plan()
        if not self.state or self.is_settled:
            return await self.elaborate(self.state.report) if self.state else None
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
            return unanswered if self.state.may_claim else self.state.report

    def stop_proving(self) -> None:
        if self._proving:
            self._proving.stop()
            self._proving = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop_proving()
        if self._reply:
            self._reply.close()
        self._ended(self.operation, self._headers, self._record)
