"""Whether a change has overlapped a request.

A request takes the store's position before it reads any statement. After its last result has arrived it looks again,
and sees every fence that stands or has stood in between. A fence is up before its change can be seen, so that is exact.
"""

import asyncio
import secrets
import time
from collections.abc import Awaitable, Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeVar

from ....catalog.errors import StoreError
from ....catalog.store.store import Store
from ....config.settings import Settings
from ....curation.checked import WATCHED, Watched, last_check
from ....reasoner.statements.extent import NO_DATA, Extent
from ....reasoner.statements.index import IndexUnavailable
from .unfenced import Unfenced

T = TypeVar("T")
# An older position does no harm, so a query does not wait long for a fresh one.
_START_SECONDS = 1.0
_REREAD_SECONDS = 0.2
_KEPT = 64
# A look at a local store waits so many turns of the event loop for more requests to share it. They then go on
# together, each step for all of them in a row, which the processor's caches make a fifth faster. Turns that
# are long, beside proofs or large answers, are not waited for.
_TURNS, _GATHERING_SECONDS = 4, 0.003


class Unsettled(NamedTuple):
    """What a request must not rely on.

    `data` has changed or was fenced, and `statements` about some data were changed. `lapsed` is by statement id.
    """

    data: Extent = NO_DATA
    statements: Extent = NO_DATA
    lapsed: Mapping[str, Extent] = {}
    unchecked: tuple[Watched, ...] = ()
    # Whether there is a record, so that a change can make a triple outdated.
    has_record: bool = False
    is_unknown: bool = False


SETTLED, UNKNOWN = Unsettled(), Unsettled(is_unknown=True)


class ChangeWatch:
    """Of one source, whose fences are in the `store`. Make it before forking."""

    def __init__(self, store: Store | None, settings: Settings) -> None:
        self.store = store
        self.unfenced = Unfenced(settings.workers) if settings.allow_updates else None
        # The fence that hides this proxy's updates to its embedded endpoint from others.
        self.unsaved_id = secrets.token_hex(16)
        self._settings = settings
        self._views: dict[tuple[int, int], Unsettled] = {}
        self._checked: dict[Watched, float] = dict.fromkeys(WATCHED, 0.0)
        self._reread = 0.0
        self._gathering: tuple[asyncio.AbstractEventLoop, list[asyncio.Future[int]]] | None = None
        self._pool = ThreadPoolExecutor(2, "watching")
        self._running: asyncio.Task[int] | None = None
        self._next: asyncio.Task[int] | None = None

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)

    @property
    def position(self) -> int:
        """Statements that are read from now on are at least as new as this."""
        return self.store.version.revision if self.store else 0

    async def catch_up(self) -> None:
        """Make `position` that of this moment, so that a request sees all that was acknowledged before it."""
        if self.store:
            try:
                await self._look(self.store, _START_SECONDS)
            except (StoreError, IndexUnavailable, TimeoutError):
                return

    async def since(self, position: int) -> Unsettled:
        if (store := self.store) is None:
            return SETTLED
        unfenced, seconds = self.unfenced.extent() if self.unfenced else NO_DATA, self._settings.reasoning_time
        try:
            latest = await self._look(store, seconds)
            view = self._views.get((position, latest)) or await self._read(store, self._view, position, latest)
            if self._settings.max_unchecked is not None and self._is_overdue(self._settings.max_unchecked):
                view = view._replace(unchecked=await self._read(store, self._unchecked))
        except (StoreError, IndexUnavailable, TimeoutError):
            view = UNKNOWN
        return view._replace(data=view.data | unfenced, has_record=bool(self._settings.store)) if unfenced else view

    def _look(self, store: Store, seconds: float) -> Awaitable[int]:
        """Requests share a look that begins after they have asked for it, never one that is under way."""
        if store.remote:
            return self._look_afar(store, seconds)
        loop, gathering = asyncio.get_running_loop(), self._gathering
        if gathering is None or gathering[0] is not loop:
            gathering = self._gathering = loop, []
            loop.call_soon(self._look_here, store, gathering[1], _TURNS, time.monotonic() + _GATHERING_SECONDS)
        gathering[1].append(latest := loop.create_future())
        return latest

    def _look_here(self, store: Store, waiting: list[asyncio.Future[int]], turns: int, until: float) -> None:
        if turns > 1 and time.monotonic() < until:
            asyncio.get_running_loop().call_soon(self._look_here, store, waiting, turns - 1, until)
            return
        self._gathering, waiting = None, [one for one in waiting if not one.done()]
        try:
            latest = _latest(store)
        except Exception as error:
            for one in waiting:
                one.set_exception(error)
        else:
            for one in waiting:
                one.set_result(latest)

    async def _look_afar(self, store: Store, seconds: float) -> int:
        store.version.current()
        if store.version.fault:
            raise StoreError(store.version.fault)
        if self._next is None:
            self._next = asyncio.create_task(self._look_next(store))
            self._next.add_done_callback(lambda task: task.cancelled() or task.exception())
        async with asyncio.timeout(seconds):
            return await asyncio.shield(self._next)

    async def _look_next(self, store: Store) -> int:
        if self._running and not self._running.done():
            await asyncio.wait([self._running])
        self._running, self._next = self._next, None
        return await asyncio.get_running_loop().run_in_executor(self._pool, _latest, store)

    async def _read(self, store: Store, read: Callable[..., T], *arguments: object) -> T:
        if not store.remote:
            return read(store, *arguments)
        async with asyncio.timeout(self._settings.reasoning_time):
            return await asyncio.get_running_loop().run_in_executor(self._pool, read, store, *arguments)

    def _view(self, store: Store, position: int, latest: int) -> Unsettled:
        # The fences come first: one that is lowered meanwhile is then among the changes, and its lapses are there.
        fences = [fence for fence in store.fences.standing() if self._concerns_us(fence.kind, fence.id)]
        lapsed, changes = store.lapses.extents(), store.feed.changes(position)
        data = changes.data | Extent(pair for fence in fences for pair in fence.extent)
        view = Unsettled(data, changes.statements, lapsed, (), bool(data) and store.record.head() is not None)
        if len(self._views) >= _KEPT:
            self._views = {}
        self._views[position, latest] = view = SETTLED if view == SETTLED else view
        return view

    def _concerns_us(self, kind: str, fence_id: str) -> bool:
        return kind != "unsaved" or fence_id != self.unsaved_id

    def _is_overdue(self, limit: float) -> bool:
        return min(self._checked.values()) < time.time() - limit

    def _unchecked(self, store: Store) -> tuple[Watched, ...]:
        if time.monotonic() > self._reread:
            self._checked = {kind: last_check(store, kind) for kind in WATCHED}
            self._reread = time.monotonic() + _REREAD_SECONDS
        oldest = time.time() - (self._settings.max_unchecked or 0)
        return tuple(kind for kind, moment in self._checked.items() if moment < oldest)


def _latest(store: Store) -> int:
    if (latest := store.feed.position()) != store.version.revision:
        store.version.poll()
    return latest
