"""Running the proxy as a server: its sockets, its event loop and its signals."""

import asyncio
import gc
import logging
import re
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial

from aiohttp import web

from ...config.errors import ConfigError
from ...config.settings import Settings
from ...endpoint.client import Endpoint
from ...endpoint.errors import NoAnswer
from ...endpoint.greeting import greet
from ..federation.names import listening_url
from ..source import Source
from ..telemetry.logs import LineWriter, log_as_json, log_through
from ..telemetry.metrics import Metrics
from .app import Pages, create_app
from .connections import Connections
from .workers import supervise

_BACKLOG = 1024
_MAX_HEADER = 1 << 16
# Longer than the idle time of common load balancers, which should be the ones to close.
_KEEP_ALIVE = 620.0
_GREETING_SECONDS = 2.0
_CONTACT = re.compile(r"\S@\S+\.\w|https?://\w|User:\S")
_log = logging.getLogger(__name__)


def serve(settings: Settings, pages: Pages, announce: Callable[[str], None] | None = None) -> None:
    """Serve until SIGTERM or SIGINT. `announce` is given the base URL once connections are taken."""
    log_as_json(settings.log_level)
    if settings.workers > 1 and sys.platform == "win32":
        raise ConfigError("several workers need fork, which this system lacks")
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
    # Until the event loop takes over, this unwinds the stack as Ctrl-C does.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        # The address is taken first, so that a mistake in it shows before a long load.
        listeners = [stack.enter_context(listener) for listener in bind(settings)]
        listening = listening_url(*listeners[0].getsockname()[:2])
        source = stack.enter_context(closing(Source(settings, Metrics(settings.workers), listening)))
        asyncio.run(_greet_all(source))
        try:
            for listener in listeners:
                listener.listen(_BACKLOG)
        except OSError as error:
            raise _cannot_listen(settings, error) from None
        host, port = listeners[0].getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        _log.info("Listening on %s/sparql", url)
        _log.info("The console is at %s/", settings.public_url or url)
        if announce:
            announce(url)

        # What is loaded stays for good. Kept from the collector, its pages also stay shared between the workers.
        gc.freeze()
        if settings.workers == 1:
            _work(pages, source, listeners[0], None)
        else:
            supervise(source, listeners, partial(_work, pages))


async def _greet_all(source: Source) -> None:
    await asyncio.gather(*(_greet(one.endpoint) for one in source.with_named if one.settings.upstream))


async def _greet(endpoint: Endpoint) -> None:
    """The proxy starts all the same: an endpoint may come up later, or answer only to the clients' credentials."""
    if endpoint.settings.upstream_update and not endpoint.settings.allow_updates:
        _log.warning("upstream_update is set, but updates are refused unless allow_updates is set too")
    try:
        async with endpoint.connected():
            await greet(endpoint, _GREETING_SECONDS)
    except NoAnswer as error:
        _log.warning("A first query got no answer: %s", error)
    for notice in endpoint.profile.notices:
        _log.info("%s", notice)
    if endpoint.profile.wants_contact and not _CONTACT.search(endpoint.settings.user_agent or ""):
        _log.warning(
            "%s may block a client whose User-Agent has no contact details; set user_agent to your service's name "
            "with an e-mail address or a URL",
            endpoint.shown_url,
        )


def bind(settings: Settings) -> list[socket.socket]:
    """Linux spreads connections evenly over sockets that share a port. Elsewhere the workers share one socket."""
    try:
        family, _, _, _, address = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)[0]
        first = _bound(family, address, shared=False)
        if settings.workers == 1 or sys.platform != "linux":
            return [first]
        # That one showed the port to be free: a shared one would silently join another server's.
        with first:
            address = first.getsockname()
        return [_bound(family, address, shared=True) for _ in range(settings.workers)]
    except (OSError, UnicodeError) as error:
        raise _cannot_listen(settings, error) from None


def _bound(family: int, address: tuple[object, ...], *, shared: bool) -> socket.socket:
    listener = socket.socket(family)
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, shared)
    listener.bind(address)
    return listener


def _cannot_listen(settings: Settings, error: Exception) -> ConfigError:
    cause = error.strerror if isinstance(error, OSError) else "this is not a host name"
    return ConfigError(f"cannot listen on {settings.host}, port {settings.port}: {cause}")


def _work(pages: Pages, source: Source, listener: socket.socket, lifeline: int | None) -> None:
    """`lifeline` is a pipe that closes when the supervisor dies."""
    # A thread that computes gives way to the event loop after this long, and a request needs the loop several times.
    sys.setswitchinterval(0.0005)
    with (
        closing(LineWriter(sys.stdout)) as requests,
        closing(LineWriter(sys.stderr)) as messages,
        asyncio.Runner(loop_factory=_loop_factory()) as runner,
    ):
        log_through(messages)
        try:
            app = create_app(source, pages, requests.write if source.settings.access_log else None)
            runner.run(_run(app, source, listener, lifeline))
        finally:
            log_through(None)


def _loop_factory() -> Callable[[], asyncio.AbstractEventLoop] | None:
    with suppress(ImportError):
        import uvloop

        return uvloop.new_event_loop
    return None


async def _run(app: web.Application, source: Source, listener: socket.socket, lifeline: int | None) -> None:
    loop, stopping, settings = asyncio.get_running_loop(), asyncio.Event(), source.settings
    if sys.platform != "win32":
        loop.add_signal_handler(signal.SIGTERM, stopping.set)
        loop.add_signal_handler(signal.SIGINT, stopping.set)
        loop.add_signal_handler(signal.SIGHUP, lambda: loop.run_in_executor(None, source.reload))
    if lifeline is not None:
        loop.add_reader(lifeline, stopping.set)
    connections = Connections(settings)
    app.middlewares.insert(0, connections.around)
    runner = web.AppRunner(
        app,
        access_log=None,
        handler_cancellation=True,
        # aiohttp waits this long twice before it cancels a request.
        shutdown_timeout=settings.drain_time / 2,
        keepalive_timeout=_KEEP_ALIVE,
        # Well above our own limit, whose refusal says more than aiohttp's.
        max_line_size=2 * settings.max_request_size + _MAX_HEADER,
        max_field_size=_MAX_HEADER,
    )
    await runner.setup()
    assert runner.server
    watching = asyncio.create_task(connections.watch())
    try:
        with closing(await loop.create_server(connections.wrapping(runner.server), sock=listener, backlog=_BACKLOG)):
            await stopping.wait()
        if lifeline is not None:
            loop.remove_reader(lifeline)
        _log.info("Finishing the requests in progress")
    finally:
        await runner.cleanup()
        watching.cancel()
