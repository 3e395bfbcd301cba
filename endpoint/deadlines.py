"""Time limits of one length that share one timer, which is quicker than setting one for each request."""

import asyncio
from types import TracebackType


class Deadlines:
    """A `with` block raises `TimeoutError` after so many seconds, as one under `asyncio.timeout` does.

    It is for the tasks of the event loop on which it is made, and one task's blocks must not nest.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._loop = asyncio.get_running_loop()
        # Each task's deadline, the earliest first, and how often others had cancelled it before its block.
        self._running: dict[asyncio.Task[object], tuple[float, int]] = {}
        self._expired: dict[asyncio.Task[object], int] = {}
        self._timer: asyncio.TimerHandle | None = None

    def __enter__(self) -> None:
        task, deadline = asyncio.current_task(self._loop), self._loop.time() + self._seconds
        assert task is not None
        self._running[task] = deadline, task.cancelling()
        if self._timer is None:
            self._timer = self._loop.call_at(deadline, self._expire)

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        task = asyncio.current_task(self._loop)
        assert task is not None
        if self._running.pop(task, None) is None:
            before = self._expired.pop(task)
            if task.uncancel() <= before and kind is asyncio.CancelledError:
                raise TimeoutError from error

    def _expire(self) -> None:
        self._timer, now = None, self._loop.time()
        for task, (deadline, before) in list(self._running.items()):
            if deadline > now:
                self._timer = self._loop.call_at(deadline, self._expire)
                return
            del self._running[task]
            self._expired[task] = before
            task.cancel()

    def close(self) -> None:
        if self._timer and not self._running:
            self._timer.cancel()
            self._timer = None
