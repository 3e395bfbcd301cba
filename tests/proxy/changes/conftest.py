"""Proxies in this process that share a store, in front of an endpoint whose updates a test can hold up or spoil."""

import asyncio
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import parse_qsl

import pyoxigraph as ox
import pytest
from aiohttp import web
from click.testing import CliRunner
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.cli import main

from support.changing import DATA, PREFIX, Replica
from support.faults import Endpoint, proxy_in_process, serving, until
from support.statements import EX


class Changing(Endpoint):
    """`on_update` is `async (apply) -> response or None`, and calls `apply` to run the update."""

    def __init__(self):
        super().__init__()
        self.store = ox.Store()
        self.store.load(PREFIX + DATA, ox.RdfFormat.TRIG)
        self.on_update = None
        self.updates = []

    def change(self, update):
        self.store.update(PREFIX + update)

    async def handle(self, request):
        if request.path != "/update":
            return await super().handle(request)
        text = dict(parse_qsl(await request.text(), keep_blank_values=True))["update"]
        self.updates.append(text)
        try:
            apply = lambda: self.store.update(text)  # noqa: E731
            return (await self.on_update(apply) if self.on_update else apply()) or web.Response(status=204)
        except SyntaxError as error:
            return web.Response(status=400, text=str(error))


class Site:
    def __init__(self, endpoint, folder, stack):
        self.endpoint, self.folder, self._stack = endpoint, folder, stack
        self.location = str(folder / "store.db")

    def file(self, name, text):
        (self.folder / name).write_text(PREFIX + text)
        return self.folder / name

    async def command(self, name, *arguments, status=0):
        """With the `status` None, it may find the endpoint whole or not."""
        line = ["statements", name, "--upstream", self.endpoint.url, "--store", self.location, "--prefix", f"={EX}"]
        done = await asyncio.to_thread(
            CliRunner().invoke, main, line + list(map(str, arguments)), catch_exceptions=False
        )
        assert done.exit_code in ((0, 1) if status is None else (status,)), done.output
        return done

    async def reconcile(self, data=DATA, status=0):
        await self.command("reconcile", self.file("dump.trig", data), status=status)

    async def state(self, text):
        await self.command("import", self.file("stated.compl", text))

    def open(self):
        return open_store(self.location)

    async def start(self, **settings):
        url = self.endpoint.url
        defaults = {"upstream": url, "upstream_update": url.replace("/sparql", "/update"), "store": self.location}
        defaults |= {"allow_updates": True, "reasoning_time": 600.0, "drain_time": 0.1}
        own = await self._stack.enter_async_context(AsyncExitStack())
        return Replica(await own.enter_async_context(proxy_in_process(**defaults | settings)), own.aclose)

    @asynccontextmanager
    async def in_flight(self, replica, update):
        """Inside, the endpoint has run the update and not yet answered."""
        applied, released = asyncio.Event(), asyncio.Event()

        async def slow(apply):
            self.endpoint.on_update = None
            apply()
            applied.set()
            await released.wait()

        self.endpoint.on_update = slow
        sending = asyncio.create_task(replica.update(update))
        await until(lambda: applied.is_set() or sending.done())
        assert not sending.done(), sending.result()
        try:
            yield
        finally:
            released.set()
            await sending


@pytest.fixture
async def site(tmp_path):
    endpoint = Changing()
    runner = web.ServerRunner(web.Server(endpoint.handle, access_log=None), shutdown_timeout=0.01)
    async with serving(runner) as url, AsyncExitStack() as stack:
        endpoint.url = url + "/sparql"
        yield Site(endpoint, tmp_path, stack)
