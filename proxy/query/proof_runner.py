"""Carrying out the proofs of one request within its time: a step is computed, its probes are sent, and so on."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from dataclasses import replace
from math import inf
from time import monotonic
from typing import Generic, NamedTuple, TypeAlias, TypeVar, cast

from ...endpoint.wholeness import Read
from ...reasoner.probe import Probe, Proof
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ..telemetry.record import RequestLog
from .probes import Probes
from .threads import MOMENT, ThreadPool

T = TypeVar("T")
_Results: TypeAlias = Sequence[Sequence[Row]] | Stopped | None

# After the deadline, a proof has this long to say what it knows.
_GRACE = 1.0
_FEW_ROWS = 200


class _Done(NamedTuple, Generic[T]):
    result: T


class ProofRunner:
    """A proof may go on for as long as the client's query does. Its deadline is set once the answer waits for it.

    With `may_block`, a lookup of statements may wait for the network, so no step runs on the event loop.
    """

    def __init__(self, probes: Probes, pool: ThreadPool, record: RequestLog, *, may_block: bool) -> None:
        self.probes = probes
        self.budget = probes.budget
        # What the proofs were told, or `None` once a probe has failed.
        self.told: dict[Probe, Sequence[Row]] | None = {}
        self._pool = pool
        self._record = record
        self._may_block = may_block
        self._computed = 0.0
        self._patience = probes.budget.seconds
        self._was_stopped = False
        self._grace = _GRACE
        self._timers: dict[asyncio.Timeout, bool] = {}

    @property
    def ran_out(self) -> bool:
        """Whether a proof has met a limit of its budget."""
        return self._was_stopped or min(self.budget.steps, self.budget.probes) < 0 or self._computed > self._patience

    def start_clock(self, at_most: float | None = None) -> None:
        """Only the first call counts. A proof that is given `at_most` so many seconds has no grace either."""
        if self.probes.deadline is None:
            self.probes.deadline = monotonic() + min(self._patience, inf if at_most is None else at_most)
            self._grace = _GRACE if at_most is None else MOMENT
            for timer, with_grace in self._timers.items():
                timer.reschedule(self._end(with_grace))

    def _end(self, with_grace: bool) -> float | None:
        """By the event loop's clock."""
        if (deadline := self.probes.deadline) is None:
            return None
        return asyncio.get_running_loop().time() + deadline - monotonic() + self._grace * with_grace

    def stop(self) -> None:
        """End the step that a thread may still be computing."""
        self.budget.seconds = 0

    @asynccontextmanager
    async def in_time(self, *, with_grace: bool = False) -> AsyncIterator[None]:
        """The block ends with `Stopped` at the deadline."""
        try:
            async with asyncio.timeout_at(self._end(with_grace)) as timer:
                self._timers[timer] = with_grace
                try:
                    yield
                finally:
                    del self._timers[timer]
        except TimeoutError:
            self._was_stopped = True
            raise Stopped("budget", "the proof needs more time than the limit") from None
        except Stopped as stop:
            self._was_stopped |= stop.reason == "budget"
            raise

    async def confirmed(self, read: Read) -> Read:
        """For a result of the proxy's own endpoint. A count is sent if that can show whether it is whole."""
        async with self.in_time():
            return await self.probes.reader().confirmed(read)

    async def run(self, start: Callable[[], Proof[T]], rows: int = 0) -> T:
        """`start` makes the proof, from so many rows. Raises `Stopped` only if it could not even be told to stop."""
        proof = start()
        results: _Results = None
        is_brief = not self._may_block
        before = replace(self.budget)
        while True:
            step: Sequence[Probe] | _Done[T] | None
            if is_brief and rows <= _FEW_ROWS:
                if (step := self._advance_briefly(proof, results)) is None:
                    # The step was cut short, so the proof starts again. The small results so far are still at hand.
                    proof, results, is_brief = start(), None, False
                    self.budget.steps, self.budget.probes = before.steps, before.probes
                    continue
            else:
                is_brief = False
                async with self.in_time(with_grace=True):
                    step = await self._pool.run(self._advance, proof, results)
            if isinstance(step, _Done):
                return cast(T, step.result)
            try:
                async with self.in_time():
                    results = await self.probes.ask(step)
                rows = sum(map(len, results))
                if self.told is not None:
                    self.told.update(zip(step, results, strict=True))
            except Stopped as stop:
                results, is_brief, self.told = stop, False, None

    def _advance_briefly(self, proof: Proof[T], results: _Results) -> Sequence[Probe] | _Done[T] | None:
        """On the event loop, since a thread would cost more than most small steps do. `None` if it takes too long."""
        seconds, allowed = self.budget.seconds, self._computed + MOMENT
        self.budget.seconds = min(seconds, allowed)
        try:
            step = self._advance(proof, results)
        finally:
            self.budget.seconds = seconds
        return step if self._computed <= allowed else None

    def _advance(self, proof: Proof[T], results: _Results) -> Sequence[Probe] | _Done[T]:
        started = monotonic()
        # The budget counts the time spent computing, not that spent waiting for probes.
        self.budget.started = started - self._computed
        try:
            if isinstance(results, Stopped):
                return proof.throw(results)
            return next(proof) if results is None else proof.send(results)
        except StopIteration as end:
            return _Done(end.value)
        finally:
            took = monotonic() - started
            self._computed += took
            self._record.reasoning += took
