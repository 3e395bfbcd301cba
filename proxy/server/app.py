"""The aiohttp application: its routes, and what every response gets."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from time import monotonic
from typing import TypeAlias

from aiohttp import web
from aiohttp.typedefs import Handler

from ...curation.remote import RemoteEndpoint
from ...endpoint.errors import NoAnswer, Throttled
from ..protocol import cors
from ..protocol.body import PATIENCE
from ..protocol.problems import Problem, problem
from ..protocol.request import ACCEPT_QUERY
from ..source import Source
from ..telemetry.logs import access_entry
from ..telemetry.metrics import ROUTES
from ..telemetry.record import RECORD, RequestLog
from . import exchange, monitoring
from .following import Follower
from .sources import sources
from .statements import statement_routes
from .updates.serving import holdings_of, keeping_fences
from .verifying import Verifier

Log: TypeAlias = Callable[[dict[str, object]], None]
Pages: TypeAlias = Callable[[Source], list[web.RouteDef]]

_METHODS = ("GET", "HEAD", "POST", "QUERY", "OPTIONS")
_UNLOGGED = ("healthz", "readyz", "metrics")
_CLIENT_LEFT = 499
# An endpoint that is down fails every request, and one line in so long says enough.
_QUIET_SECONDS = 10.0
_SOURCE_NAME = web.AppKey("source_name", str)
_log = logging.getLogger(__name__)


def create_app(source: Source, pages: Pages, access_log: Log | None = None) -> web.Application:
    """It works alone, or under a prefix of another application. Whoever made the source closes it.

    `pages` gives the routes that each source has besides the proxy's own, which are the console's.
    """
    edge = _Edge(source, access_log)
    app = web.Application(middlewares=[edge.around], client_max_size=source.settings.max_request_size)
    app[PATIENCE] = source.settings.timeout
    app.on_response_prepare.append(edge.finish)
    app.cleanup_ctx.append(partial(_while_serving, source))

    _add_routes(app, source, pages)
    for name, named in source.named.items():
        inner = web.Application()
        inner[_SOURCE_NAME], inner[PATIENCE] = name, named.settings.timeout
        _add_routes(inner, named, pages)
        app.add_subapp(f"/sources/{name}", inner)
    app.router.add_get("/metrics", monitoring.Exporter(source).metrics)
    app.router.add_get("/healthz", monitoring.healthz)
    app.router.add_get("/readyz", _bound(monitoring.readyz, source))
    return app


def _add_routes(app: web.Application, source: Source, pages: Pages) -> None:
    """Those that each source has."""
    handlers = {"/sparql": exchange.sparql, "/sparql/": exchange.sparql, "/check": exchange.check}
    for path, handler in (handlers | {"/sources": sources} if source.named else handlers).items():
        resource = app.router.add_resource(path)
        for method in _METHODS:
            resource.add_route(method, _options if method == "OPTIONS" else _bound(handler, source))
    app.add_routes(_statement_routes(source))
    app.add_routes(pages(source))


def _statement_routes(source: Source) -> list[web.RouteDef]:
    settings, endpoint = source.settings, None
    if settings.store and settings.token:
        # Added statements need it for their digests.
        endpoint = RemoteEndpoint(source.endpoint.apart(), retries=0)
    return statement_routes(
        source.catalogue,
        token=settings.token,
        protect_reading=settings.protect_statements,
        endpoint=endpoint,
        holdings=holdings_of(source) if settings.store else None,
    )


def _bound(handler: Callable[[Source, web.Request], Awaitable[web.StreamResponse]], source: Source) -> Handler:
    return partial(handler, source)


async def _while_serving(source: Source, _: web.Application) -> AsyncIterator[None]:
    async with running(source):
        yield


@asynccontextmanager
async def running(source: Source) -> AsyncIterator[None]:
    """The source with its updates and its background checks."""
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(source.running())
        for one in source.with_named:
            await stack.enter_async_context(keeping_fences(one))
            if one.settings.verify_every and (store := one.catalogue.store):
                endpoint, every = RemoteEndpoint(one.endpoint.apart(), retries=0), one.settings.verify_every
                verifier = Verifier(store, endpoint, one.metrics, every=every, timeout=one.settings.timeout)
                await stack.enter_async_context(verifier.running())
            if one.settings.follow and (store := one.catalogue.store):
                await stack.enter_async_context(Follower(store, one.endpoint).running())
        yield


async def _options(_: web.Request) -> web.Response:
    return web.Response(status=204, headers={"Allow": ", ".join(_METHODS)} | ACCEPT_QUERY)


class _Edge:
    def __init__(self, source: Source, access_log: Log | None) -> None:
        self._metrics = source.metrics
        self._origins = source.settings.cors_origins
        self._access_log = access_log
        self._quiet_until = 0.0
        self._has_named = bool(source.named)
        self._routes: dict[web.AbstractResource | None, str] = {None: "other"}

    @web.middleware
    async def around(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Every error leaves as a problem document, and every request is counted and logged."""
        record = RequestLog(request.headers.get("X-Request-Id"))
        RECORD.set(record)
        status = _CLIENT_LEFT
        try:
            try:
                response = cors.preflight(request) if cors.is_preflight(request) else await handler(request)
            except Problem as error:
                response = error.response()
            except Throttled as error:
                response = problem(429, f"The endpoint {error.cause}.", headers={"Retry-After": str(error.seconds)})
            except NoAnswer as error:
                record.failure = error
                response = problem(504 if error.is_timeout else 502, f"The endpoint {error.cause}.")
            except web.HTTPError as error:
                kept = {name: value for name, value in error.headers.items() if not name.startswith("Content-")}
                response = problem(error.status, _detail(error), headers=kept)
            except web.HTTPException as redirect:
                status = redirect.status
                raise
            except Exception as error:
                if isinstance(error, ConnectionError) and request.transport is None:
                    raise asyncio.CancelledError from None
                _log.exception("A request failed")
                if request.writer.output_size and request.transport:
                    request.transport.close()
                response = problem(500, "The proxy failed. Its log has the cause under this request's id.")
            status = response.status
        finally:
            self._note(request, status, record)
            # Timers and kept connections hold on to the request's context, and these may be large.
            record.failure = record.query = None
        return response

    def _note(self, request: web.Request, status: int, record: RequestLog) -> None:
        route = self._route(request)
        if record.failure and monotonic() > self._quiet_until:
            self._quiet_until = monotonic() + _QUIET_SECONDS
            _log.warning("A request failed: %s", record.failure)
        self._metrics.observe(route if route in ROUTES else "other", status, record)
        if self._access_log and (route not in _UNLOGGED or status != 200):
            entry = access_entry(request.method, route, status, record, request.headers.get("traceparent"))
            if self._has_named and (name := request.match_info.apps[-1].get(_SOURCE_NAME)):
                entry["source"] = name
            self._access_log(entry)

    def _route(self, request: web.Request) -> str:
        """A name from the route's definition, never from the client's path."""
        resource = request.match_info.route.resource
        if resource not in self._routes:
            segments = [segment for segment in resource.canonical.split("/") if segment] if resource else []
            known = [segment for segment in segments if segment in (*ROUTES, *_UNLOGGED)]
            self._routes[resource] = known[-1] if known else "other"
        return self._routes[resource]

    async def finish(self, request: web.Request, response: web.StreamResponse) -> None:
        cors.allow(self._origins, request, response)
        if record := RECORD.get(None):
            response.headers["X-Request-Id"] = record.id
            if record.endpoint is not None or record.report:
                response.headers.add("Server-Timing", record.server_timing())


def _detail(error: web.HTTPError) -> str:
    if isinstance(error, web.HTTPNotFound):
        return "There is nothing at this path. Queries go to /sparql."
    if isinstance(error, web.HTTPMethodNotAllowed):
        return f"This path takes {', '.join(sorted(error.allowed_methods))}."
    return error.text or error.reason
