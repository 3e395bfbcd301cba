"""The probes of one request. They carry its credentials and its dataset, and a result counts only if it is whole."""

import asyncio
from collections.abc import Mapping, Sequence
from time import monotonic

from ...endpoint.credentials import Headers, identity, impersonal
from ...endpoint.operation import DATASET_PARAMETERS, Operation, Parameter
from ...endpoint.reply import Reply
from ...endpoint.results.reading import JSON, XML
from ...endpoint.results.result import Result
from ...endpoint.wholeness import check_caps, needs_count
from ...reasoner.budget import Budget
from ...reasoner.federation.services import hop_probe, service_clauses
from ...reasoner.probe import Probe
from ...rewriter.derived.count import count_query
from ...rewriter.model.algebra import Query, Service
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri, Literal
from ...rewriter.text.printer import print_query
from ..protocol.problems import Problem
from ..telemetry.record import RequestLog, SentProbe
from .probe_sender import ProbeSender


class Probes:
    """`services` are the senders for the sources that SERVICE clauses may name. Every method raises `Stopped`."""

    def __init__(
        self,
        own: ProbeSender,
        services: Mapping[Iri, ProbeSender],
        operation: Operation,
        headers: Headers,
        budget: Budget,
        record: RequestLog,
    ) -> None:
        self.own = own
        self.services = services
        self.budget = budget
        # With a reason here, none is sent.
        self.refusal: str | None = None
        self.has_sent = False
        # When no result is waited for any more. It is set once the client's answer waits.
        self.deadline: float | None = None
        # Until then a probe has the proof's time twice, for a slow query of the client's to run beside it.
        self._allowed = 2 * budget.seconds
        self._operation = operation
        self._headers = headers
        self._record = record
        self._results: dict[tuple[str, Iri | None], Sequence[Row]] = {}
        self._failures: dict[Probe, Stopped] = {}
        self._whole_hops: set[Service] = set()

    @property
    def asker(self) -> int:
        """Stands for all that decides which data the probes see, and holds no credential."""
        return hash((self._carried(None), identity(self._headers)))

    async def ask(self, probes: Sequence[Probe]) -> Sequence[Sequence[Row]]:
        """The results of probes that go out side by side."""
        if len(probes) == 1:
            return [await self._once(probes[0])]
        # Sent twice, a probe could have two results, and a transcript would hold only one of them.
        tasks = {probe: asyncio.create_task(self._once(probe)) for probe in dict.fromkeys(probes)}
        try:
            return await asyncio.gather(*(tasks[probe] for probe in probes))
        finally:
            for task in tasks.values():
                task.cancel()

    async def confirm(self, result: Result, query: Query, service: Iri | None = None) -> None:
        """Returns if a count shows the result to be whole."""
        text = await asyncio.to_thread(_count_text, query)
        if text is None:
            raise Stopped("truncated", "the result may be cut, and the query is of a kind that no count confirms")
        try:
            counted, _ = await self._select(text, 1, service, "count")
        except Stopped as stop:
            raise Stopped(stop.reason, f"the count that confirms the result failed: {stop.detail}") from None
        match counted.answer.rows if counted.answer else None:
            case [(Literal() as count,)] if count.lexical.isdecimal() and len(count) < 100:
                if int(count.lexical) != result.size:
                    raise Stopped("truncated", f"the endpoint sent {result.size} but counts {int(count.lexical)}")
            case _:
                raise Stopped("upstream", "the count that confirms the result is not a number")

    async def confirm_hops(self, query: Query) -> None:
        """Returns if the sources give the endpoint all the rows of the query's SERVICE clauses."""
        capped = [service for service, sender in self.services.items() if sender.endpoint.may_cut]
        clauses = set(service_clauses(query, capped)) - self._whole_hops if capped else ()
        if clauses:
            self.budget.probes -= len(clauses)
            if self.budget.probes < 0:
                raise Stopped("budget", "the proof needs more probes than the limit")
            await self.ask([hop_probe(query, clause, self.budget.rows + 1) for clause in clauses])
            self._whole_hops.update(clauses)

    async def _once(self, probe: Probe) -> Sequence[Row]:
        text, service = probe.text, probe.service
        if (rows := self._results.get((text, service))) is None:
            sender = self._sender(service)
            key = sender.key(Operation.query(text, self._carried(service)), self._headers_for(service))
            if key is None or (rows := sender.recall(key)) is None:
                rows = _in_order(await self._whole(probe), probe, self.budget)
                if key is not None:
                    sender.remember(key, rows)
            self._results[text, service] = rows
        return rows

    async def _whole(self, probe: Probe) -> Result:
        if probe in self._failures:
            raise self._failures[probe]
        sender = self._sender(probe.service)
        try:
            result, reply = await self._select(probe.text, self.budget.rows, probe.service, "proof")
            check_caps(result, reply, probe.query, sender.endpoint.settings)
            if result.answer and needs_count(result, probe.query, sender.endpoint.settings):
                await self.confirm(result, probe.query, probe.service)
            await self.confirm_hops(probe.query)
        except Stopped as stop:
            if stop.reason == "truncated":
                sender.metrics.truncations.add("probe")
            # The client's answer is not what is too large.
            reason = "budget" if stop.reason == "too-large" else stop.reason
            raise self._failures.setdefault(probe, Stopped(reason, f"a probe failed: {stop.detail}")) from None
        return result

    async def _select(self, text: str, keep: int, service: Iri | None, kind: str) -> tuple[Result, Reply]:
        sender, trace = self._sender(service), self._record.trace
        operation, headers = Operation.query(text, self._carried(service)), self._headers_for(service)
        outcome: int | Stopped = Stopped("budget", "the proof ended before the result came")
        try:
            if self.refusal:
                sender.metrics.probes.add(kind, "backed_off")
                raise Stopped("budget", self.refusal)
            sender.check_may_send(headers, kind)
            self._record.probes += 1
            self.has_sent = True
            seconds = self._allowed if self.deadline is None else self.deadline - monotonic()
            result, reply = await sender.select(operation, headers, keep, kind, seconds)
            outcome = result.size
            return result, reply
        except Problem as problem:
            raise (outcome := Stopped("upstream", problem.cause)) from None
        except Stopped as stop:
            outcome = stop
            raise
        finally:
            if trace:
                trace.probes.append(SentProbe(kind, text, service, outcome))

    def _sender(self, service: Iri | None) -> ProbeSender:
        """A SERVICE may name our own source, and is then still asked as a stranger would ask it."""
        return self.own if service is None else self.services[service]

    def _carried(self, service: Iri | None) -> tuple[Parameter, ...]:
        """The client's dataset, and the parameters that the operator knows of, which may be credentials."""
        entries = () if service else (*DATASET_PARAMETERS, *self.own.endpoint.profile.harmless_parameters)
        return tuple(parameter for parameter in self._operation.parameters if parameter.is_among(entries))

    def _headers_for(self, service: Iri | None) -> Headers:
        headers = impersonal(self._headers) if service else self._headers.copy()
        headers["Accept"] = f"{JSON}, {XML};q=0.5"
        headers["Accept-Encoding"] = "gzip"
        return headers


def _in_order(result: Result, probe: Probe, budget: Budget) -> Sequence[Row]:
    """The rows with a cell for each of the probe's columns."""
    answer = result.answer
    if answer is None:
        raise Stopped("budget", f"the proof needs a table of more than {budget.rows} rows")
    # Comunica names no columns when it has no rows.
    if answer.columns == probe.columns or not (answer.rows or answer.columns):
        return answer.rows
    if not set(answer.columns) >= set(probe.columns):
        raise Stopped("upstream", "a probe failed: its result lacks a column")
    places = [answer.columns.index(column) for column in probe.columns]
    return [tuple([row[place] for place in places]) for row in answer.rows]


def _count_text(query: Query) -> str | None:
    count = count_query(query)
    try:
        return print_query(count) if count else None
    except ValueError:
        return None
