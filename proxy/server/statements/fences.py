"""The handlers of /statements/fences, by which a pipeline on another machine fences its load."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from aiohttp import web

from ....catalog.errors import CatalogError
from ....catalog.formats.names import Names
from ....catalog.store.fences import Fence
from ....config.values import duration
from ....curation.selection import EndpointError
from ....curation.updates import settling
from ....curation.updates.settling import Holdings
from ....reasoner.statements.extent import ANY, DEFAULT, NAMED
from ...protocol.problems import Problem
from .parameters import parameters

_LEASE = "1h"
_PATIENCE = 30.0
_GRAPHS = {DEFAULT: "default", NAMED: "named", ANY: "all"}
_HEADERS = {"Cache-Control": "no-store"}
_log = logging.getLogger(__name__)


class FenceHandlers:
    """There are no `holdings` for a proxy without a store."""

    def __init__(self, holdings: Callable[[], Holdings] | None, names: Names) -> None:
        self._find, self._names = holdings, names

    def _holdings(self) -> Holdings:
        if self._find is None:
            raise Problem(409, "This proxy has no store to keep a fence in. Start it with --store.")
        return self._find()

    async def listing(self, request: web.Request) -> web.Response:
        parameters(request)
        fences = await asyncio.to_thread(self._find().store.fences.standing) if self._find else []
        return web.json_response({"fences": list(map(_described, fences))}, headers=_HEADERS)

    async def put_up(self, request: web.Request) -> web.Response:
        if unknown := request.query.keys() - {"graph", "lease"}:
            raise Problem(400, f"There is no parameter {min(unknown)[:80]!r} here. There are graph and lease.")
        holdings, lease = self._holdings(), _lease(request)
        try:
            given = request.query.getall("graph", [])
            graphs = [None if name.lower() == "default" else self._names.predicate(name) for name in given]
        except ValueError as error:
            raise CatalogError(f"graph: {error}") from None
        fence = await asyncio.to_thread(settling.fence_around, holdings, graphs)
        await asyncio.to_thread(settling.put_up, holdings, fence, lease, _PATIENCE)
        return web.json_response(_described(fence), status=201, headers=_HEADERS | {"Location": f"fences/{fence.id}"})

    async def renew(self, request: web.Request) -> web.Response:
        parameters(request, "lease")
        holdings, fence = await self._named(request)
        renew = partial(holdings.store.fences.renew, fence.id, lease=_lease(request), patience=_PATIENCE)
        if not await asyncio.to_thread(renew):
            raise _not_up()
        return web.json_response(_described(fence._replace(is_abandoned=False)), headers=_HEADERS)

    async def lift(self, request: web.Request) -> web.Response:
        parameters(request)
        try:
            found = await asyncio.to_thread(settling.lift, *await self._named(request))
        except EndpointError as error:
            _log.warning("A fence stays up, since its part was not compared: %s", error)
            raise Problem(502, "The endpoint could not be compared, so the fence stays up. Try again.") from None
        return web.json_response(found._asdict(), headers=_HEADERS)

    async def _named(self, request: web.Request) -> tuple[Holdings, Fence]:
        holdings = self._holdings()
        for fence in await asyncio.to_thread(holdings.store.fences.standing):
            if fence.id == request.match_info["id"]:
                if not (fence.is_leased or fence.is_abandoned):
                    raise Problem(409, "This fence belongs to a process that is still running.")
                return holdings, fence
        raise _not_up()


def _not_up() -> Problem:
    return Problem(404, "No fence with this id is up.")


def _lease(request: web.Request) -> float:
    try:
        return cast(float, duration().read(request.query.get("lease", _LEASE), Path()))
    except ValueError as expected:
        raise Problem(400, f"`lease` must be {expected}.") from None


def _described(fence: Fence) -> dict[str, object]:
    parts = [
        {"graph": _GRAPHS.get(graph, graph[1:-1]), "predicate": None if predicate == ANY else predicate[1:-1]}
        for graph, predicate in sorted(fence.extent)
    ]
    return {"id": fence.id, "kind": fence.kind, "parts": parts, "age": fence.age, "abandoned": fence.is_abandoned}
