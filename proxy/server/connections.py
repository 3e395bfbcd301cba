"""What the clients' sockets may take of a worker: time, files and memory.

aiohttp waits for the rest of a request's head as long as for the next request, takes any number of sockets, and waits
for ever for a client that does not read. So each of its protocols is wrapped in one of ours, which sees the bytes.
"""

import asyncio
import gc
import logging
import math
import sys
from collections import Counter, OrderedDict
from collections.abc import Callable
from http import HTTPStatus
from time import monotonic
from typing import cast

from aiohttp import StreamReader, web
from aiohttp.typedefs import Handler
from yarl import URL

from ...config.settings import Settings
from ..protocol.problems import MEDIA_TYPE, problem_bytes

# Requests of the largest size that a worker holds at once. One that is `_SMALL` is taken even then.
_LARGEST_HELD = 32
_SMALL = 1 << 14
# Of deflate.
_BEST_RATIO = 1032
# Closing a socket with unread bytes resets it, and the client might never see the refusal.
_LINGER_SECONDS = 1.0
_QUIET_SECONDS = 10.0
# For the stores, the logs and a burst of sockets that are accepted before any is seen here.
_SPARE_FILES = 256
_CLEARED_AFTER = 16 << 20
_KEPT_URLS = 128
_log = logging.getLogger(__name__)


class Connections:
    """One worker's. `around` is the application's outermost middleware, and `watch` runs while it serves."""

    def __init__(self, settings: Settings) -> None:
        self.timeout = settings.timeout
        self.largest = settings.max_request_size
        # The bytes of the requests at hand, and of the large ones that have ended since they were last cleared away.
        self.held = self.released = 0
        # The one that has been silent longest comes first.
        self.open: OrderedDict[_Connection, None] = OrderedDict()
        self.dropped: Counter[str] = Counter()
        self._most = _room_for_sockets(settings)

    def wrapping(self, make_protocol: Callable[[], asyncio.Protocol]) -> Callable[[], asyncio.Protocol]:
        return lambda: _Connection(self, make_protocol())

    def add(self, connection: "_Connection") -> None:
        """Sockets that only wait give way to a new one, so that they cannot keep others out."""
        self.open[connection] = None
        if len(self.open) > self._most:
            next(one for one in self.open if one.is_waiting).drop(f"gave way at the limit of {self._most} connections")

    @web.middleware
    async def around(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        connection = request.transport and request.transport.get_protocol()
        if not isinstance(connection, _Connection) or connection.is_refused:
            raise asyncio.CancelledError
        if self.released > _CLEARED_AFTER:
            self.released = 0
            _clear_away()
        connection.begin(request)
        try:
            return await handler(request)
        finally:
            connection.end()

    async def watch(self) -> None:
        """One round over all sockets now and then costs less than a timer for each request."""
        quiet_until = 0.0
        while True:
            await asyncio.sleep(min(1.0, self.timeout / 4))
            now = monotonic()
            for connection in list(self.open):
                connection.check(now)
            if self.dropped and now > quiet_until:
                _log.warning("Connections were closed: %s", "; ".join(f"{n} {why}" for why, n in self.dropped.items()))
                self.dropped.clear()
                quiet_until = now + _QUIET_SECONDS


class _Connection(asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, connections: Connections, inner: asyncio.Protocol) -> None:
        self._all = connections
        self._inner = inner
        self.is_refused = False
        self._is_served = False
        # That of the latest request.
        self._body: StreamReader | None = None
        self._held = 0
        self._head_due = monotonic() + connections.timeout
        self._unsent, self._unsent_since = 0, 0.0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._inner.connection_made(transport)
        self._all.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._all.open.pop(self, None)
        self._hold(0)
        self._inner.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        if self.is_refused or self not in self._all.open:
            return
        self._all.open.move_to_end(self)
        # aiohttp throws away the rest of a body that was answered early.
        if self._is_served or not self._is_in_body:
            if not self._is_served and self._head_due == math.inf:
                self._head_due = monotonic() + self._all.timeout
            self._take(len(data))
        if not self.is_refused:
            self._inner.data_received(data)

    def eof_received(self) -> bool | None:
        return self._inner.eof_received()

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._unsent = 0
        self._inner.resume_writing()

    @property
    def is_waiting(self) -> bool:
        """Whether it is the client's turn."""
        return not self._is_served or self._is_in_body

    @property
    def _is_in_body(self) -> bool:
        return self._body is not None and not self._body.is_eof()

    def begin(self, request: web.Request) -> None:
        if coding := request.headers.get("Content-Encoding"):
            # What it may grow to.
            length = request.content_length if coding in ("gzip", "deflate") else None
            self._take(min(self._all.largest, _BEST_RATIO * length) if length else self._all.largest)
            if self.is_refused:
                raise asyncio.CancelledError
        self._is_served, self._body, self._head_due = True, request.content, math.inf

    def end(self) -> None:
        self._is_served = False
        self._hold(0)

    def check(self, now: float) -> None:
        unsent = self._transport.get_write_buffer_size()
        if unsent != self._unsent:
            self._unsent, self._unsent_since = unsent, now
        if unsent and now > self._unsent_since + self._all.timeout:
            self.drop("did not read their answers")
        elif now > self._head_due and not unsent:
            self._refuse(408, "The request did not arrive in time.", "sent no whole request in time")

    def drop(self, why: str) -> None:
        self._all.dropped[why] += 1
        del self._all.open[self]
        self._transport.abort()

    def _take(self, size: int) -> None:
        # Only statements come in larger bodies, and they go to a file.
        self._hold(min(self._held + size, 4 * self._all.largest))
        if self._held > _SMALL and self._all.held > _LARGEST_HELD * max(self._all.largest, Settings.max_request_size):
            why = "sent a large request while too many were held"
            if self._is_served and not self._is_in_body:
                # A refusal would land in the middle of the answer to the request before.
                self.drop(why)
            else:
                self._refuse(503, "The proxy holds too many large requests at the moment.", why)

    def _hold(self, size: int) -> None:
        if not size and self._held > _SMALL:
            self._all.released += self._held
        self._all.held += size - self._held
        self._held = size

    def _refuse(self, status: int, detail: str, why: str) -> None:
        self._all.dropped[why] += 1
        self.is_refused, self._head_due = True, math.inf
        if not self._transport.is_closing():
            body = problem_bytes(status, detail)
            head = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nConnection: close\r\nRetry-After: 1\r\n"
            head += f"Content-Type: {MEDIA_TYPE}\r\nContent-Length: {len(body)}\r\n\r\n"
            self._transport.write(head.encode() + body)
            self._transport.write_eof()
            asyncio.get_running_loop().call_later(_LINGER_SECONDS, self._transport.abort)


def _clear_away() -> None:
    """What large requests leave behind, since neither yarl nor the collector looks at sizes.

    yarl keeps the URLs that it made last, and has no public way to forget them. An error holds the frames of its
    request in a cycle.
    """
    for number in range(_KEPT_URLS):
        URL.build(path=f"/{number}", encoded=True)
        URL(f"/{number}", encoded=True)
    gc.collect()


def _room_for_sockets(settings: Settings) -> int:
    """Raises the limit on open files as far as needed. If that is not allowed, the endpoints' sockets come first."""
    if sys.platform == "win32":
        return settings.max_connections
    import resource

    others = _SPARE_FILES + sum(
        2 * (s.max_concurrency + s.max_probe_concurrency) for s in (settings, *settings.sources)
    )
    soft, hard = (math.inf if n == resource.RLIM_INFINITY else n for n in resource.getrlimit(resource.RLIMIT_NOFILE))
    files = int(min(hard, settings.max_connections + others))
    if files > soft:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (files, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
        except (ValueError, OSError):
            files = int(soft)
    most = min(settings.max_connections, max(files - others, files // 4))
    if most < settings.max_connections:
        _log.info("The system allows %d open files, so a worker keeps at most %d connections", files, most)
    return most
