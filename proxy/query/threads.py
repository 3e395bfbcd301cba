"""Keeping one request from holding up the others: threads for long computations, and a bounded queue."""

import asyncio
import contextvars
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar, TypeVarTuple

from ..protocol.problems import Problem

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")

# Work that takes no longer is done on the event loop, since handing it to a thread would cost as much.
MOMENT = 0.004


class ThreadPool:
    """Threads for one kind of work. They share the interpreter with the event loop, so they are few."""

    def __init__(self, name: str, threads: int) -> None:
        self._executor = ThreadPoolExecutor(threads, name)

    def run(self, work: Callable[[*Arguments], T], *arguments: *Arguments) -> "asyncio.Future[T]":
        """Cancelling takes back work that has not started."""
        context = contextvars.copy_context()
        return asyncio.get_running_loop().run_in_executor(self._executor, lambda: context.run(work, *arguments))

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)


class AdmissionQueue:
    """Lets a number of requests in, lets more wait for a while, and refuses the rest."""

    def __init__(self, at_once: int, waiting: int, patience: float) -> None:
        self._free = at_once
        self._room = waiting
        self._patience = patience
        self._queue: dict[asyncio.Future[None], None] = {}

    async def __aenter__(self) -> None:
        if self._free:
            self._free -= 1
            return
        if len(self._queue) >= self._room:
            raise _busy()
        turn = asyncio.get_running_loop().create_future()
        self._queue[turn] = None
        try:
            async with asyncio.timeout(self._patience):
                await turn
        except BaseException as error:
            self._queue.pop(turn, None)
            # The turn may have come in the same moment.
            if turn.done() and not turn.cancelled():
                await self.__aexit__()
            if isinstance(error, TimeoutError):
                raise _busy() from None
            raise

    async def __aexit__(self, *_: object) -> None:
        while self._queue:
            turn = next(iter(self._queue))
            del self._queue[turn]
            if not turn.done():
                turn.set_result(None)
                return
        self._free += 1


def _busy() -> Problem:
    return Problem(503, "The proxy has too many requests in progress.", headers={"Retry-After": "1"})
