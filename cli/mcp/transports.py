"""Serving the tools on standard input and output, or by streamable HTTP."""

import asyncio
import hmac
import logging
import signal
import socket
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from urllib.parse import urlsplit

import uvicorn
from mcp.server.mcpserver import MCPServer
from mcp.server.transport_security import TransportSecuritySettings
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from ...catalog.store.store import require_store
from ...config.errors import ConfigError
from ...config.loading import suggestion
from ...config.settings import Settings
from ...proxy.federation.names import listening_url
from ...proxy.protocol.problems import MEDIA_TYPE, problem_bytes
from ...proxy.server.app import running
from ...proxy.server.process import bind
from ...proxy.source import Source
from ...proxy.telemetry.logs import log_as_json
from ...proxy.telemetry.metrics import Metrics
from .tools import create_server

_log = logging.getLogger(__name__)


def serve(settings: Settings, name: str | None, *, http: bool) -> None:
    """Serve the source of this name, or the default one. Raises `ConfigError` or `CatalogError`."""
    log_as_json(settings.log_level)
    settings = _read_only(settings)
    names = [source.name for source in settings.sources]
    if name and name not in names:
        raise ConfigError(f"there is no source {name!r}{suggestion(name, names)}")
    # A host starts the command in a folder of its own choice, where a relative path would make a new, empty store.
    for location in filter(None, (source.store for source in (settings, *settings.sources) if not source.follow)):
        require_store(location)
    with ExitStack() as stack:
        listener = stack.enter_context(bind(settings)[0]) if http else None
        top = stack.enter_context(closing(Source(settings, Metrics())))
        # Whoever starts the command can read the statements anyway. Over HTTP that is not the client.
        server = create_server(
            top.named[name] if name else top, lists_statements=not (http and settings.protect_statements)
        )
        if listener:
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        else:
            # The SDK reads its input in a thread that cannot be interrupted, and nothing here needs saving.
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        asyncio.run(_run(server, top, listener))


def _read_only(settings: Settings) -> Settings:
    """The file may be one that `serve` shares."""
    sources = tuple(map(_read_only, settings.sources))
    return replace(settings, allow_updates=False, trust_updates=False, upstream_update=None, workers=1, sources=sources)


async def _run(server: MCPServer, top: Source, listener: socket.socket | None) -> None:
    async with running(top):
        if listener is None:
            await server.run_stdio_async()
            return
        settings = top.settings
        url = listening_url(*listener.getsockname()[:2])
        app = server.streamable_http_app(stateless_http=True, transport_security=_security(url, settings))
        config = uvicorn.Config(
            _with_token(app, settings.mcp_token) if settings.mcp_token else app,
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=int(settings.drain_time),
        )
        listener.listen()
        _log.info("Listening on %s/mcp", url)
        await uvicorn.Server(config).serve([listener])


def _with_token(app: ASGIApp, token: str) -> ASGIApp:
    async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "lifespan":
            scheme, _, given = dict(scope["headers"]).get(b"authorization", b"").partition(b" ")
            if scheme.lower() != b"bearer" or not hmac.compare_digest(given.strip(), token.encode()):
                body = problem_bytes(401, "This needs the server's token, as a bearer token.")
                return await Response(body, 401, {"WWW-Authenticate": "Bearer"}, MEDIA_TYPE)(scope, receive, send)
        return await app(scope, receive, send)

    return guarded


def _security(listening: str, settings: Settings) -> TransportSecuritySettings:
    """Against DNS rebinding, only our own names are answered to. Left to itself, the SDK checks on loopback only."""
    urls = [
        listening,
        "http://127.0.0.1:*",
        "http://localhost:*",
        "http://[::1]:*",
        "http://127.0.0.1",
        "http://localhost",
    ]
    if settings.host not in ("0.0.0.0", "::"):
        urls.append(listening_url(settings.host, urlsplit(listening).port or 0))
    named = [urlsplit(url) for url in (*urls, settings.public_url) if url]
    return TransportSecuritySettings(
        allowed_hosts=[url.netloc for url in named], allowed_origins=[f"{url.scheme}://{url.netloc}" for url in named]
    )
