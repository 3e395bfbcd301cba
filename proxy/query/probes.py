"""The probes of one request. They carry its credentials and its dataset, and a result counts only if it is whole."""

import asyncio
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from time import monotonic

from ...endpoint.credentials import Headers, identity, impersonal
from ...endpoint.embedded.evaluator import evaluate
from ...endpoint.errors import NoAnswer
from ...endpoint.operation import DATASET_PARAMETERS, Operation, Parameter
from ...endpoint.pages import all_rows
from ...endpoint.reader import Reader
from ...endpoint.reply import Reply
from ...endpoint.results.result import Result
from ...endpoint.wholeness import Cut, Read, Uncounted
from ...reasoner.budget import Budget
from ...reasoner.federation.services import hop_probe, service_clauses
from ...reasoner.probe import Probe
from ...rewriter.model.algebra import Query, Service
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri
from ..protocol.problems import Problem
from ..telemetry.record import RequestLog, SentProbe
from .probe_sender import ProbeSender

# A longer limit is left to the engine. QLever refuses one above its own, which is this by default.
_MAX_TIME_LIMIT = 30.0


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
        self.record = record
        self._results: dict[tuple[str, Iri | None], Sequence[Row]] = {}
        self._failures: dict[Probe, Stopped] = {}
        self._whole_hops: set[Service] = set()

    @property
    def asker(self) -> int:
        """Stands for all that decides which data the probes see, and holds no credential."""
        return hash((self._carried, identity(self._headers)))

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

    def reader(self, service: Iri | None = None) -> "ProbeReader":
        """A SERVICE may name our own source, and is then still asked as a stranger would ask it."""
        if service:
            return ProbeReader(self, service, impersonal(self._headers), ())
        return ProbeReader(self, None, self._headers, self._carried)

    async def confirm_hops(self, query: Query) -> None:
        """Returns if the sources give the endpoint all the rows of the query's SERVICE clauses."""
        capped = [service for service, sender in self.services.items() if sender.endpoint.may_cut]
        clauses = set(service_clauses(query, capped)) - self._whole_hops if capped else ()
        if clauses:
            self.budget.take_probes(len(clauses))
            await self.ask([hop_probe(query, clause, self.budget.rows + 1) for clause in clauses])
            self._whole_hops.update(clauses)

    async def _once(self, probe: Probe) -> Sequence[Row]:
        if probe.data is not None:
            result = await evaluate(probe.data, probe.text, self.budget.rows, self.seconds_left)
            return _in_order(result, probe, self.budget)
        if (rows := self._results.get((probe.text, probe.service))) is None:
            reader = self.reader(probe.service)
            key = reader.sender.key(Operation.query(probe.text, reader.parameters), reader.headers)
            if key is None or (rows := reader.sender.recall(key)) is None:
                rows = _in_order((await self._whole(probe, reader)).result, probe, self.budget)
                if key is not None:
                    reader.sender.remember(key, rows)
            self._results[probe.text, probe.service] = rows
        return rows

    async def _whole(self, probe: Probe, reader: "ProbeReader") -> Read:
        """Whole, or with more rows than are kept."""
        if probe in self._failures:
            raise self._failures[probe]
        try:
            read = await reader.select(probe.text, self.budget.rows, query=probe.query, despite=probe.despite)
            if read.result.answer or not isinstance(read, Uncounted):
                read = await reader.confirmed(read)
                if probe.is_paged and isinstance(read, Cut):
                    reader.budget = self.budget
                    unlimited = replace(probe.query, select=replace(probe.query.select, limit=None))
                    read = await all_rows(reader, unlimited, self.budget.rows)
                read = read.whole()
            await self.confirm_hops(probe.query)
        except Stopped as stop:
            if stop.reason == "truncated":
                reader.sender.metrics.truncations.add("probe")
            # The client's answer is not what is too large.
            reason = "budget" if stop.reason == "too-large" else stop.reason
            raise self._failures.setdefault(probe, Stopped(reason, f"a probe failed: {stop.detail}")) from None
        return read

    @property
    def seconds_left(self) -> float:
        return self._allowed if self.deadline is None else self.deadline - monotonic()

    @property
    def _carried(self) -> tuple[Parameter, ...]:
        """The client's dataset, and the parameters that the operator knows of, which may be credentials."""
        entries = (*DATASET_PARAMETERS, *self.own.endpoint.profile.harmless_parameters)
        return tuple(parameter for parameter in self._operation.parameters if parameter.is_among(entries))


class ProbeReader(Reader):
    """Each of its queries is accounted for as a probe of the request, and fails with `Stopped` alone."""

    def __init__(self, probes: Probes, service: Iri | None, headers: Headers, carried: tuple[Parameter, ...]) -> None:
        self.sender = probes.services[service] if service else probes.own
        super().__init__(self.sender.endpoint, headers, carried, max_size=self.sender.endpoint.settings.max_held_size)
        self._probes = probes
        self._service = service
        # Set for the pages of a proof, whose number the reasoner does not know beforehand.
        self.budget: Budget | None = None

    async def _fetch(self, operation: Operation, keep: int, kind: str) -> tuple[Result, Reply]:
        probes, sender = self._probes, self.sender
        outcome: int | Stopped = Stopped("budget", "the proof ended before the result came")
        try:
            if probes.refusal:
                sender.metrics.probes.add(kind, "backed_off")
                raise Stopped("budget", probes.refusal)
            if self.budget:
                self.budget.take_probes(1)
            sender.check_may_send(self.headers, kind)
            probes.record.probes += 1
            probes.has_sent = True
            seconds = probes.seconds_left
            async with sender.turn(kind):
                result, reply = await self._within(seconds, operation, keep, kind)
            outcome = result.size
            return result, reply
        except Problem as problem:
            raise (outcome := Stopped("upstream", problem.cause)) from None
        except Stopped as stop:
            outcome = stop
            raise
        finally:
            if trace := probes.record.trace:
                trace.probes.append(SentProbe(kind, operation.text, self._service, outcome))

    async def _within(self, seconds: float, operation: Operation, keep: int, kind: str) -> tuple[Result, Reply]:
        """The engine is told to give up then, if its profile has a way. A limit in the endpoint's own URL stands."""
        limit = self.endpoint.profile.time_limit_parameter(seconds) if seconds <= _MAX_TIME_LIMIT else None
        gives_up = inf
        if limit and all(own.name != limit[0] for own in self.endpoint.own_parameters):
            others = (parameter for parameter in operation.parameters if parameter.name != limit[0])
            operation, gives_up = operation._replace(parameters=(*others, Parameter.of(*limit))), monotonic() + seconds
        try:
            return await super()._fetch(operation, keep, kind)
        except (NoAnswer, Stopped) as error:
            if monotonic() >= gives_up:
                raise Stopped("budget", "the endpoint gave up at the time limit") from None
            if isinstance(error, NoAnswer):
                raise Stopped("upstream", f"the endpoint {error.cause}") from None
            raise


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
