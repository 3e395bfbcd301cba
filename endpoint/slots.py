"""A limit on the requests that are open at an endpoint at once, over all workers and threads.

A place is a lock on one byte of a file that the workers inherit, so the system frees the places of a worker that dies.
"""

import asyncio
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from math import inf
from time import monotonic

if sys.platform != "win32":
    import fcntl

# Waiting requests look again this often. Unlike a wake-up, that favours no worker over another.
_RETRY_SECONDS = 0.005


class ConnectionSlots:
    """Make it before forking."""

    def __init__(self, *, is_shared: bool) -> None:
        self._file = tempfile.TemporaryFile() if is_shared and sys.platform != "win32" else None  # noqa: SIM115
        if self._file:
            weakref.finalize(self, self._file.close)
        self._guard = threading.Lock()
        self._taken: set[int] = set()
        # Clients' queries go before our own requests, and each in the order in which they came.
        self._queues: tuple[dict[object, None], dict[object, None]] = {}, {}

    async def take(self, limit: int, *, gives_way: bool, seconds: float = inf) -> Callable[[], None]:
        """Waits for a place, or raises `TimeoutError`. The result frees it, and does nothing when called again."""
        ticket, queue, deadline = object(), self._queues[gives_way], monotonic() + seconds
        with self._guard:
            queue[ticket] = None
        try:
            while (place := self._try(ticket, limit)) is None:
                if monotonic() > deadline:
                    raise TimeoutError
                await asyncio.sleep(_RETRY_SECONDS)
        finally:
            with self._guard:
                del queue[ticket]
        held = [place]

        def free() -> None:
            with self._guard:
                if held:
                    self._taken.remove(held.pop())
                    if self._file:
                        fcntl.lockf(self._file, fcntl.LOCK_UN, 1, place)

        return free

    def _try(self, ticket: object, limit: int) -> int | None:
        with self._guard:
            if next(iter(self._queues[False] or self._queues[True])) is not ticket:
                return None
            for place in range(limit):
                if place not in self._taken:
                    with suppress(OSError):
                        if self._file:
                            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
                        self._taken.add(place)
                        return place
        return None
