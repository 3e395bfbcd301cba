"""Holding a worker's fences until their parts have been compared, and taking over those whose owner has died."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from ....catalog.errors import CatalogError, StoreError
from ....catalog.store.fences import LEASE, Fence, new_fence
from ....config.settings import Settings
from ....curation.updates.settling import Holdings, Settling, UpdateOutcome
from ....reasoner.statements.extent import NO_DATA
from ...query.changes.watch import ChangeWatch
from ...telemetry.metrics import Metrics

T = TypeVar("T")
# How long a fence waits for another writer of the store.
PATIENCE, NO_PATIENCE = 5.0, 0.05
_TICK = 0.5
_FIRST_RETRY, _LAST_RETRY = 0.25, 10.0
_MENDING_TRIES = 8
_log = logging.getLogger(__name__)


class FenceKeeper:
    """One for each source in each worker. All of it runs on the event loop, and hands what blocks to threads."""

    def __init__(
        self, holdings: Callable[[], Holdings], watch: ChangeWatch, settings: Settings, metrics: Metrics
    ) -> None:
        assert watch.store is not None
        self.holdings = holdings
        self.fences = watch.store.fences
        self._watch, self._settings, self._metrics = watch, settings, metrics
        self._held: dict[str, float] = {}
        # Those that the store could not take yet.
        self._waiting: dict[str, Fence] = {}
        self._unsaved = NO_DATA
        self._tasks: set[asyncio.Task[Any]] = set()
        # Apart, so that a fence never waits behind a comparison.
        self._fencing, self._comparing = ThreadPoolExecutor(4, "fencing"), ThreadPoolExecutor(4, "comparing")

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        if self._watch.unfenced and (left := self._watch.unfenced.of(self._metrics.worker)):
            # The worker that had this place has died.
            fence = new_fence("update", left)
            self._waiting[fence.id] = fence
            self.spawn(self._compare(fence, self._settings.timeout))
        ticking = asyncio.create_task(self._tick())
        try:
            yield
        finally:
            if self._tasks:
                await asyncio.wait(self._tasks, timeout=min(self._settings.drain_time / 4, PATIENCE))
            for task in (ticking, *self._tasks):
                task.cancel()
            with suppress(StoreError):
                for fence_id in [*self._held, *[self._watch.unsaved_id] * bool(self._unsaved)]:
                    await self.in_store(partial(self.fences.renew, fence_id, lease=0, patience=_TICK))
            for pool in (self._fencing, self._comparing):
                pool.shutdown(wait=False, cancel_futures=True)

    def spawn(self, work: Coroutine[Any, Any, T]) -> "asyncio.Task[T]":
        """It goes on when the client has left."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: "asyncio.Task[Any]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            _log.error("Work under a fence failed", exc_info=error)

    def in_store(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        return asyncio.get_running_loop().run_in_executor(self._fencing, work)

    def at_endpoint(self, work: Callable[[], T]) -> "asyncio.Future[T]":
        return asyncio.get_running_loop().run_in_executor(self._comparing, work)

    async def put_up(self, fence: Fence) -> None:
        """Raises `StoreError`."""
        put_up = partial(self.fences.put_up, patience=NO_PATIENCE if self._waiting else PATIENCE)
        # The embedded endpoint forgets its updates when the proxy stops, and the store does not.
        if self._settings.is_embedded and self._settings.store and not fence.extent <= self._unsaved:
            await self.in_store(partial(put_up, Fence(self._watch.unsaved_id, "unsaved", fence.extent)))
            self._unsaved |= fence.extent
        await self.in_store(partial(put_up, fence))
        self._held[fence.id] = monotonic()

    def stand_in(self, fence: Fence) -> None:
        """For a fence that the store did not take. It holds in this proxy, and goes to the store as soon as it can."""
        assert self._watch.unfenced is not None
        self._watch.unfenced.add(self._metrics.worker, fence.extent)
        self._waiting[fence.id] = fence

    async def lower(self, fence: Fence, work: Callable[[], T], tried: asyncio.Event | None = None) -> T:
        """After the `work`, which is tried until it succeeds. `tried` is set at the first failure."""
        pause, fault, done = _FIRST_RETRY, "", list[T]()
        while True:
            try:
                if fence.id in self._waiting:
                    raise StoreError("the store has not taken the fence")
                done = done or [await self.at_endpoint(work)]
                await self.in_store(partial(self.fences.lower, [fence.id], patience=PATIENCE))
                self._held.pop(fence.id, None)
                return done[0]
            except Exception as error:
                if str(error) != fault:
                    is_ours = not isinstance(error, CatalogError)
                    _log.warning("A fence stays up until its part can be compared: %s", error, exc_info=is_ours)
                fault = str(error)
            if tried:
                tried.set()
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LAST_RETRY)

    async def settle(
        self, fence: Fence, settling: Settling, outcome: UpdateOutcome = "failed", tried: asyncio.Event | None = None
    ) -> None:
        def settle() -> int:
            try:
                return settling.settle(outcome)
            except CatalogError:
                raise
            except Exception:
                _log.exception("Reading an update back failed, so all of its part is compared")
                return Settling.of_extent(self.holdings(), fence.extent, fence.id).settle()

        if suspended := await self.lower(fence, settle, tried):
            _log.warning("Statements were suspended because their triples changed: %d", suspended)
        if settling.is_mending:
            self.spawn(self._mend(settling))

    async def _mend(self, settling: Settling) -> None:
        for attempt in range(_MENDING_TRIES):
            with suppress(CatalogError):
                if await self.at_endpoint(settling.mend):
                    return
            await asyncio.sleep(min(_FIRST_RETRY * 2**attempt, _LAST_RETRY))

    async def _compare(self, fence: Fence, delay: float = 0) -> None:
        await asyncio.sleep(delay)
        await self.settle(fence, Settling.of_extent(self.holdings(), fence.extent, fence.id))

    async def _tick(self) -> None:
        while True:
            # The store's loss is logged where it is noticed.
            with suppress(StoreError):
                await self._hand_over()
                await self._renew()
                await self._take_over()
            await asyncio.sleep(_TICK)

    async def _hand_over(self) -> None:
        for fence in list(self._waiting.values()):
            await self.put_up(fence)
            del self._waiting[fence.id]
            if not self._waiting and self._watch.unfenced:
                self._watch.unfenced.clear(self._metrics.worker)

    async def _renew(self) -> None:
        for fence_id, renewed in list(self._held.items()):
            if monotonic() > renewed + LEASE / 4:
                await self.in_store(partial(self.fences.renew, fence_id, patience=PATIENCE))
                if fence_id in self._held:
                    self._held[fence_id] = monotonic()

    async def _take_over(self) -> None:
        """The endpoint may still be working on a dead owner's update, so it is given the time that it has to answer."""
        settings = self._settings
        grace = min(settings.timeout, settings.verify_every or settings.timeout)
        for fence in await self.in_store(self.fences.abandoned):
            is_ours = fence.id in self._held or fence.id == self._watch.unsaved_id
            is_due = fence.age >= grace if fence.kind == "update" else fence.kind == "unsaved"
            if is_due and not is_ours and await self.in_store(partial(self.fences.renew, fence.id, patience=PATIENCE)):
                _log.info("Comparing the data under a fence whose owner is gone")
                self._held[fence.id] = monotonic()
                self.spawn(self._compare(fence))
