"""An update's way: fence, prepare, forward, read back, and only then acknowledge."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from time import monotonic

from yarl import URL

from ....catalog.errors import CatalogError, StoreError
from ....catalog.store.fences import Fence, new_fence
from ....curation.updates.outline import Outline, outline, widened
from ....curation.updates.settling import Settling, UpdateOutcome
from ....endpoint.client import Endpoint
from ....endpoint.credentials import Headers
from ....endpoint.errors import NoAnswer, Unreached
from ....endpoint.operation import Operation
from ....endpoint.reply import Reply
from ....reasoner.statements.extent import Extent
from ....rewriter.model.errors import Stopped
from ...protocol.problems import Problem
from ...telemetry.metrics import Metrics
from .keeper import NO_PATIENCE, PATIENCE, FenceKeeper

# The reply is awaited for this long after the client has had its 504, since only the reply shows that the work is over.
LONGEST_UPDATE = 3600.0
# How long an acknowledgement waits for the comparison of whole predicates or graphs.
_SHORT_WAIT = 2.0
# A gateway gave up, and the endpoint behind it may not have.
_GAVE_UP = (408, 502, 504)
_ACCEPTED = 202
_log = logging.getLogger(__name__)


class Updater:
    """`patient` is a client of the same endpoint that waits for `LONGEST_UPDATE`."""

    def __init__(self, endpoint: Endpoint, patient: Endpoint, keeper: FenceKeeper, metrics: Metrics) -> None:
        self._endpoint, self._patient, self._keeper = endpoint, patient, keeper
        self._settings, self._metrics = endpoint.settings, metrics
        # Queries may go to a replica of the machine that takes the updates.
        self._may_lag = URL(self._settings.upstream_update or endpoint.url).host != endpoint.url.host

    async def send(self, operation: Operation, headers: Headers) -> Reply:
        """Raises `NoAnswer`, or `Problem` for a trusted update that was not sent."""
        answer: asyncio.Future[Reply] = asyncio.get_running_loop().create_future()
        work = self._keeper.spawn(self._run(operation, headers, answer))
        work.add_done_callback(lambda _: _fail(answer, _refusal("The proxy is stopping, or has failed.")))
        return await answer

    async def _run(self, operation: Operation, headers: Headers, answer: "asyncio.Future[Reply]") -> None:
        keeper = self._keeper
        told, fence = await keeper.in_store(partial(self._describe, operation))
        settling = Settling(keeper.holdings(), told, fence.id)
        try:
            if fence.extent:
                await self._fence(fence, settling, answer)
        except Problem as refusal:
            self._metrics.updates.add("refused")
            _fail(answer, refusal)
            await keeper.lower(fence, settling.call_off)
            return
        reply, failure = await self._forward(operation, headers, answer)
        tried = asyncio.Event()
        if fence.extent:
            ending = keeper.spawn(self._end(fence, settling, reply, failure, tried))
            ending.add_done_callback(lambda _: tried.set())
            is_awaited = told.names_its_triples or self._settings.trust_updates
            with suppress(TimeoutError):
                await asyncio.wait_for(tried.wait(), self._settings.timeout if is_awaited else _SHORT_WAIT)
        if failure:
            _fail(answer, failure)
        elif reply and not answer.done():
            answer.set_result(reply)
            return
        if reply:
            reply.close()

    def _describe(self, operation: Operation) -> tuple[Outline, Fence]:
        told = outline(operation, self._endpoint.profile.prefixes)
        try:
            extent = self._keeper.holdings().around(Extent.of_quads(told.touched))
        except StoreError:
            extent = widened(Extent.of_quads(told.touched), is_default_apart=False)
        return told, new_fence("update", extent, widened(Extent.of_quads(told.read), is_default_apart=False))

    async def _fence(self, fence: Fence, settling: Settling, answer: "asyncio.Future[Reply]") -> None:
        """Raises `Problem`. Once it returns, the update may be sent."""
        keeper, is_trusted = self._keeper, self._settings.trust_updates
        try:
            await keeper.put_up(fence)
        except StoreError as error:
            if is_trusted:
                _log.error("A trusted update was refused, since the store cannot take its fence: %s", error)
                raise _refusal("The statement store cannot take the update's fence, so it was not sent.") from None
            _log.error(
                "An update goes on without its fence in the store. This proxy claims nothing about its data until that "
                "has been compared, but other replicas may: %s",
                error,
            )
            self._metrics.updates.add("unfenced")
            keeper.stand_in(fence)
            # The store's fault has been logged.
            with suppress(Exception):
                await keeper.at_endpoint(partial(settling.prepare, patience=NO_PATIENCE))
            return
        try:
            if is_trusted:
                await self._wait_for_turn(fence)
            await keeper.at_endpoint(partial(settling.prepare, is_trusted=is_trusted, patience=PATIENCE))
        except Problem:
            raise
        except Exception as error:
            is_ours = not isinstance(error, CatalogError)
            _log.error("What an update is to change was not put on record before it: %s", error, exc_info=is_ours)
            if is_trusted:
                raise _refusal("What the update is to change cannot be put on record, so it was not sent.") from None
        if is_trusted and answer.done():
            raise _refusal("The client has left.")
        self._metrics.updates.add("fenced")

    async def _wait_for_turn(self, fence: Fence) -> None:
        """The record must change in the same order as the endpoint, and a WHERE keep its rows until it runs."""
        deadline, pause = monotonic() + self._settings.timeout, 0.002
        while _is_behind(fence, await self._keeper.in_store(self._keeper.fences.standing)):
            if monotonic() > deadline:
                raise _refusal("An earlier update of the same data has not ended, so this one was not sent.")
            await asyncio.sleep(pause)
            pause = min(1.5 * pause, 0.05)

    async def _forward(
        self, operation: Operation, headers: Headers, answer: "asyncio.Future[Reply]"
    ) -> tuple[Reply | None, NoAnswer | None]:
        """Until the reply has ended: an engine may send its status first and work on."""
        seconds, reply = self._settings.timeout, None
        cause = f"did not answer within {seconds:g} s"
        late = NoAnswer(self._endpoint.shown_url, cause, "If it is slow, raise --timeout.", is_timeout=True)
        timer = asyncio.get_running_loop().call_later(seconds, _fail, answer, late)
        try:
            self._patient.profile = self._endpoint.profile
            reply = await self._patient.send(operation, headers)
            with suppress(Stopped):
                await reply.hold(self._settings.max_held_size)
        except NoAnswer as error:
            return reply, error
        finally:
            timer.cancel()
        return reply, None

    async def _end(
        self, fence: Fence, settling: Settling, reply: Reply | None, failure: NoAnswer | None, tried: asyncio.Event
    ) -> None:
        keeper, status = self._keeper, reply.status if reply and reply.is_held else None
        if status in (401, 407) or isinstance(failure, Unreached):
            await keeper.lower(fence, settling.call_off, tried)
            return
        outcome = _outcome(status)
        if status is None or status in _GAVE_UP:
            await self._until_landed(settling, tried, 0)
        elif status == _ACCEPTED or (outcome == "acknowledged" and self._may_lag and settling.names_its_triples):
            await self._until_landed(settling, tried, _SHORT_WAIT)
        await keeper.settle(fence, settling, outcome, tried)

    async def _until_landed(self, settling: Settling, tried: asyncio.Event, patience: float) -> None:
        """For an update that may still be on its way. The client waits so many seconds, and the fence a `timeout`."""
        started, pause = monotonic(), 0.02
        while True:
            with suppress(CatalogError):
                if await self._keeper.at_endpoint(settling.has_landed):
                    return
            if (waited := monotonic() - started) >= patience:
                tried.set()
            if waited >= self._settings.timeout:
                return
            await asyncio.sleep(pause := min(2 * pause, _SHORT_WAIT))


def _outcome(status: int | None) -> UpdateOutcome:
    if status is None or status in _GAVE_UP:
        return "failed"
    return "acknowledged" if 200 <= status < 300 else "rejected" if 400 <= status < 500 else "failed"


def _is_behind(fence: Fence, standing: list[Fence]) -> bool:
    for other in standing:
        if other.id == fence.id:
            break
        is_running = other.kind == "update" and not other.is_abandoned
        if is_running and (other.extent.overlaps(fence.extent | fence.reads) or other.reads.overlaps(fence.extent)):
            return True
    return False


def _refusal(detail: str) -> Problem:
    return Problem(503, detail, headers={"Retry-After": "5"})


def _fail(answer: "asyncio.Future[Reply]", error: Exception) -> None:
    if not answer.done():
        answer.set_exception(error)
