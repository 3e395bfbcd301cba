"""The console's queries. They go the way of any client's, with the credentials that the browser sent."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import NamedTuple, Self, TypeVar

from aiohttp import web

from ..endpoint.credentials import identity
from ..endpoint.operation import Operation
from ..endpoint.reply import Reply
from ..endpoint.shapes import checked
from ..endpoint.wholeness import check_parameters, check_reply, classified
from ..proxy.protocol.headers import request_headers
from ..proxy.protocol.problems import Problem
from ..proxy.protocol.request import VerdictOptions
from ..proxy.query.changes.lookout import ChangeDoubt
from ..proxy.query.planner import refusal
from ..proxy.query.proof_runner import ProofRunner
from ..proxy.query.query_run import QueryRun
from ..proxy.server.statements.access import withholds
from ..proxy.source import Source
from ..proxy.telemetry.record import RECORD
from ..reasoner.probe import Proof
from ..reasoner.report import Report
from ..reasoner.verdicts.proof_state import ProofState
from ..rewriter.model.algebra import NO_DATASET, Dataset
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import RdfTerm

T = TypeVar("T")
_MAX_MESSAGE = 4000


class Rows(NamedTuple):
    """`doubt` says why they may not be all that the endpoint has."""

    rows: Sequence[Mapping[str, RdfTerm]]
    doubt: str | None = None


class Asker:
    def __init__(self, source: Source, request: web.Request) -> None:
        self.source = source
        self.record = RECORD.get()
        self.since: int | None = None
        self._dataset = NO_DATASET
        self._lookout = source.lookout()
        self._headers = request_headers(request, self.record.id, judged=True)
        self.is_withheld = withholds(self._headers, source.settings)
        self._headers.popall("Accept", None)
        self._headers["Accept-Encoding"] = "gzip"

    def narrowed(self, dataset: Dataset, since: int | None) -> Self:
        """From now on it asks about these graphs, and goes by statements of this date or later."""
        self._dataset, self.since = dataset, since
        return self

    @property
    def identity(self) -> Hashable:
        """Askers that differ in this may be shown different data."""
        return identity(self._headers)

    def query_run(self, text: str, *, judged: bool = True, whole: bool = False) -> AbstractContextManager[QueryRun]:
        options = VerdictOptions(
            "body" if judged else "off", since=self.since, is_withheld=self.is_withheld, whole=whole
        )
        return self.source.query_run(Operation.over(text, self._dataset), options, self._headers.copy(), self.record)

    def runner(self) -> ProofRunner:
        """With a clock that is running. The caller stops it."""
        runner = self.source.runner(Operation.over("", self._dataset), self._headers, self.record)
        runner.start_clock()
        return runner

    async def run(self, proof: Callable[[], Proof[T]]) -> T:
        """Within the time that a proof has. Raises `Stopped`."""
        runner = self.runner()
        try:
            return await runner.run(proof)
        finally:
            runner.stop()

    async def from_statements(self, text: str) -> ProofState:
        """What the statements alone prove, which is nothing if the data has axioms that the ontology lacks."""
        await self._lookout.begin(text)
        with self.query_run(text) as query_run:
            await query_run.plan()
            assert query_run.state is not None
            state = query_run.state
        if doubt := state.plan.doubt:
            # No answer is at hand for a second opinion.
            return refusal(state.plan, Stopped("unsupported", doubt.detail))
        if (inference := self.source.planner.inference) and not state.plan.refusal:
            runner = self.runner()
            try:
                strays = await runner.run(partial(inference.examine, state.plan, runner.budget))
            finally:
                runner.stop()
            if strays.stop or strays.axioms or strays.others:
                stop = strays.stop or Stopped("inference", "the data has an axiom that the ontology lacks")
                return refusal(state.plan._replace(refusal=Report.unknown(stop.reason, stop.detail)), stop)
        return state

    async def doubt(self, state: ProofState) -> ChangeDoubt | None:
        """Why what it has proved cannot be shown, now that all its rows have arrived."""
        doubts = await self._lookout.doubts(state.plan, state.gains.support)
        return doubts[0] if doubts else None

    async def select(self, text: str, *, whole: bool = False) -> Rows:
        """With `whole`, the rows get the checks that a claim about them needs. Raises `Problem`."""
        await self._lookout.begin(text)
        with self.query_run(text, judged=False) as query_run:
            await query_run.plan()
            reply, settings = await answered(query_run, fresh=whole), self.source.settings
            try:
                result = await reply.result("SELECT", settings.max_rows, settings.max_held_size)
                if result.answer is None:
                    raise Stopped("budget", f"it has more than {settings.max_rows} rows")
            except Stopped as stop:
                raise Problem(502, f"The endpoint's answer cannot be read: {stop.detail}.") from None
            rows, runner = result.answer.bindings, self.runner()
            try:
                check_reply(reply, "SELECT", fresh=whole)
                checked(text, self.source.profile)
                if whole:
                    query = (await self.from_statements(text)).plan.query
                    if query is None or not result.rows_are_real:
                        raise Stopped("unsupported", "the answer cannot be checked")
                    check_parameters(query_run.operation, query, self.source.endpoint)
                    if result.size == query.select.limit:
                        raise Stopped("too-large", f"only the first {result.size:,} were asked for")
                    (await runner.confirmed(classified(result, reply, query, settings))).whole()
            except Stopped as stop:
                return Rows(rows, stop.detail)
            finally:
                runner.stop()
            return Rows(rows)


def has_graphs(source: Source) -> bool:
    return getattr(source.engine, "named_graphs", True)


async def answered(query_run: QueryRun, *, fresh: bool = False) -> Reply:
    """The endpoint's reply. An error of its own becomes a `Problem` whose `message` is what it said."""
    if query_run.operation.kind != "query":
        raise Problem(403, "The console runs queries only, and this is an update.")
    reply = await query_run.forward(fresh=fresh)
    if 200 <= reply.status < 300:
        return reply
    query_run.stop_proving()
    message, _ = await reply.text(_MAX_MESSAGE)
    # With the endpoint's challenge, the browser asks for a password.
    challenge = {name: reply.headers[name] for name in ("WWW-Authenticate", "Retry-After") if name in reply.headers}
    status = reply.status if reply.status in (400, 401, 403, 429) else 502
    detail = f"The endpoint answered with status {reply.status}."
    refused = query_run.state and query_run.state.plan.refusal
    # Some endpoints answer a syntax error with 500.
    if reply.status in (400, 500) and refused and refused.completeness.reason == "syntax":
        status, detail = 400, f"The query has a syntax error: {refused.completeness.detail}."
    raise Problem(status, detail, headers=challenge, message=message)
