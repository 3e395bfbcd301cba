"""The handler of /sources: the list of sources or, for a query, the source selection."""

import orjson
from aiohttp import web

from ...reasoner.federation.source_selection import CandidateSource, select_sources
from ...reasoner.goals.plan import plan_query
from ...reasoner.statements.extent import ANY, Extent
from ...reasoner.statements.index import MemoryIndex
from ...reasoner.verdicts.dependencies import Dependencies
from ..configured import budget_of
from ..federation.names import federated, path_of
from ..federation.peers import candidate
from ..protocol.problems import Problem
from ..protocol.request import read_operation
from ..query.changes.lookout import doubt_of
from ..query.changes.watch import SETTLED
from ..source import Source
from .description import base_url

_HEADERS = {"Cache-Control": "no-cache", "X-Content-Type-Options": "nosniff"}


async def sources(top: Source, request: web.Request) -> web.Response:
    operation, options = await read_operation(request, top.settings)
    base = base_url(top, request)
    peers = [top.named.get(settings.name, top) for settings in federated(top.settings)]
    if operation.kind == "description":
        return _json({"sources": [_described(peer, base) for peer in peers]})
    if operation.kind != "query" or operation.dataset:
        raise Problem(400, "Sources are selected for a query, and without a dataset.")
    budget = budget_of(top.settings)
    try:
        async with top.admission:
            candidates = [await _candidate(peer, top, base, operation.text) for peer in peers]
            selection = await top.proving.run(select_sources, operation.text, top.engine, candidates, budget)
    finally:
        # This ends the search if the client has left.
        budget.seconds = 0
    if options.require and not selection.query:
        raise Problem(422, "The sources are not proved to suffice for this query.", selection=selection.to_json())
    return _json(selection.to_json())


async def _candidate(peer: Source, top: Source, base: str, text: str) -> CandidateSource:
    """A source is complete for nothing while there is a doubt about any predicate of the query."""
    await peer.watch.catch_up()
    found, unsettled = candidate(peer, top.settings, base), await peer.watch.since(peer.watch.position)
    if unsettled is SETTLED:
        return found
    plan = await top.proving.run(plan_query, text, top.engine)
    read = Extent((ANY, predicate) for _, extent in Dependencies.of(plan).extents for _, predicate in extent)
    return found._replace(statements=MemoryIndex()) if await doubt_of(peer.watch, unsettled, read) else found


def _described(source: Source, base: str) -> dict[str, str]:
    url = base + path_of(source.settings)
    return {"name": source.settings.name, "sparql": f"{url}/sparql", "statements": f"{url}/statements"}


def _json(document: object) -> web.Response:
    return web.Response(body=orjson.dumps(document), content_type="application/json", headers=_HEADERS)
