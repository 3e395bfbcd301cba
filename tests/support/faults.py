"""The proxy in this process, in front of an endpoint with faults that no real one shows on demand."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import dataclass
from urllib.parse import parse_qsl, urlencode

import aiohttp
import pyoxigraph as ox
from aiohttp import web
from multidict import MultiDict
from sparql_verdict.config.settings import Settings
from sparql_verdict.console.routes import console_routes
from sparql_verdict.endpoint.embedded.negotiation import GRAPH_FORMATS, TABLE_FORMATS, negotiate
from sparql_verdict.proxy.server.app import create_app
from sparql_verdict.proxy.source import Source
from sparql_verdict.proxy.telemetry.metrics import Metrics
from yarl import URL

from support.servers import JSON, Response

DATA = "PREFIX : <http://e/>\n:eu :founder :be, :fr, :lu . :be :language :nl, :french . :fr :language :french .\n"
DATA += "".join(f":hundred :item :i{n} .\n" for n in range(100)) + "".join(f":few :item :i{n} .\n" for n in range(7))
STATEMENTS = """PREFIX : <http://e/>
COMPLETE { :eu :founder ?c }
COMPLETE { ?c :language ?l } VALUES ?c { :be :fr :lu }
COMPLETE { ?c :item ?i } VALUES ?c { :hundred :few }
COMPLETE { ?i :part ?p } VALUES ?i { """ + " ".join(f":i{n}" for n in range(100)) + """ }
COMPLETE { :be :king ?k }
"""  # fmt: skip

# The client's queries start so, and the proxy's own do not.
PREFIX = "PREFIX : <http://e/> "
BY_STATEMENTS = PREFIX + "SELECT ?i { :few :item ?i }"
HUNDRED = PREFIX + "SELECT ?i { :hundred :item ?i }"
GRAPH = PREFIX + "CONSTRUCT WHERE { :few :item ?i }"
BY_DATA = PREFIX + "SELECT ?c ?l { :eu :founder ?c . ?c :language ?l }"
BY_ROWS = PREFIX + "SELECT ?c { :eu :founder ?c FILTER NOT EXISTS { ?c :king ?k } }"
UNCOVERED = PREFIX + "SELECT ?c { ?c :language :french }"
UNSUPPORTED = PREFIX + "SELECT ?i (RAND() AS ?r) { :few :item ?i }"
PROVED = ("complete;basis=statements", "sound;basis=monotone")


def unknown(reason):
    return (f"unknown;reason={reason}",) * 2


@dataclass
class Asked:
    """A request as the endpoint saw it."""

    request: web.BaseRequest
    body: bytes
    parameters: MultiDict
    was_cancelled: bool = False

    @property
    def query(self):
        return self.parameters.get("query", "")

    @property
    def headers(self):
        return self.request.headers

    @property
    def kind(self):
        return "client" if not self.query.startswith("SELECT") else "count" if "COUNT(" in self.query else "probe"


class Endpoint:
    """Answers from a real Oxigraph store. `faults` maps a kind of request to `async fault(asked, right_response)`."""

    def __init__(self):
        self.store = ox.Store()
        self.store.load(DATA, ox.RdfFormat.TRIG)
        self.asked = []
        self.faults = {}
        self.url = None

    def seen(self, kind):
        return [asked for asked in self.asked if asked.kind == kind]

    async def handle(self, request):
        body = await request.content.read()
        asked = Asked(request, body, MultiDict(request.query))
        if request.content_type == "application/sparql-query":
            asked.parameters.add("query", body.decode())
        else:
            asked.parameters.extend(parse_qsl(body.decode()))
        self.asked.append(asked)
        response = self.answer(asked.query, request.headers.get("Accept", ""))
        try:
            return (await self.faults[asked.kind](asked, response) if asked.kind in self.faults else None) or response
        except asyncio.CancelledError:
            asked.was_cancelled = True
            raise

    def answer(self, query, accept=JSON):
        assert "SERVICE" not in query.upper()
        try:
            results = self.store.query(query) if query.count("(") < 100 else self.store.query("ASK {}")
        except SyntaxError as error:
            return web.Response(status=400, text=str(error))
        syntax = negotiate(accept, GRAPH_FORMATS if isinstance(results, ox.QueryTriples) else TABLE_FORMATS)
        return web.Response(body=results.serialize(format=syntax), headers={"Content-Type": syntax.media_type})


def change(body=None, status=None, **headers):
    """A fault that passes the right body through a function, and sets a status and headers."""

    async def fault(asked, response):
        response.body = body(response.body) if body else response.body
        response.set_status(status or response.status)
        response.headers.update({name.replace("_", "-"): value for name, value in headers.items()})

    return fault


async def hang(asked, response):
    await asyncio.sleep(3600)


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


async def patiently(check):
    """For a check under a short time limit, which a pause of the machine could use up. It has to hold once."""
    for _ in range(20):
        with suppress(AssertionError, aiohttp.ClientError):
            return await check()
    return await check()


@asynccontextmanager
async def serving(runner):
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        yield f"http://127.0.0.1:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


_OPTIONS = {"handler_cancellation": True, "access_log": None, "max_line_size": 1 << 23, "max_field_size": 1 << 16}


@asynccontextmanager
async def faulty_endpoint():
    endpoint = Endpoint()
    async with serving(web.ServerRunner(web.Server(endpoint.handle, **_OPTIONS), shutdown_timeout=0.01)) as url:
        endpoint.url = url + "/sparql"
        yield endpoint


@dataclass
class Proxy:
    url: str
    source: Source
    client: aiohttp.ClientSession
    log: list

    async def request(self, method, path, **options):
        async with self.client.request(method, URL(self.url + path, encoded=True), **options) as response:
            return Response(response.status, response.headers, await response.read())

    async def ask(self, query, accept=JSON, headers=(), path="/sparql", **parameters):
        headers = {"Accept": accept, **dict(headers)}
        return await self.request("GET", f"{path}?{urlencode({'query': query, **parameters})}", headers=headers)


@asynccontextmanager
async def proxy_in_process(prefix="", *, is_greeted=True, **settings):
    """Its client adds no header of its own, keeps no cookie and leaves bodies as they come."""
    async with AsyncExitStack() as stack:
        source, log = stack.enter_context(closing(Source(Settings(**settings), Metrics()))), []
        for one in source.with_named if is_greeted else ():
            one.endpoint.greeting_due = float("inf")
        app = create_app(source, console_routes, log.append)
        if prefix:
            app, inner = web.Application(), app
            app.add_subapp(prefix, inner)
        url = await stack.enter_async_context(serving(web.AppRunner(app, shutdown_timeout=0.01, **_OPTIONS)))
        client = aiohttp.ClientSession(
            auto_decompress=False,
            cookie_jar=aiohttp.DummyCookieJar(),
            skip_auto_headers=("Accept", "Accept-Encoding", "User-Agent", "Content-Type"),
            max_field_size=1 << 18,
            max_line_size=1 << 18,
        )
        yield Proxy(url + prefix, source, await stack.enter_async_context(client), log)
