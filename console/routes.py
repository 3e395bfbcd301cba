"""The console's routes. `/` and `/gaps` are public contract; those under `/console/` serve its own pages only.

A route either takes the statements token or asks the endpoint, never both, so the endpoint never sees the token.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import cache, partial
from typing import TypeAlias

import orjson
from aiohttp import web

from ..catalog.errors import CatalogError, StoreError
from ..catalog.store.listing import EVERYTHING
from ..config.examples import DEMO_DATA, demo_examples
from ..curation.reconcile.findings import last_findings
from ..proxy.protocol.problems import Problem
from ..proxy.server.statements.access import require_token
from ..proxy.server.statements.parameters import parameters, read_limit
from ..proxy.source import Source
from ..reasoner.statements.index import IndexUnavailable
from .answers import run_query
from .asking import Asker, has_graphs
from .assets import asset_routes
from .entities import describe, share
from .inputs import Inputs
from .labels import labels, search
from .promises import MAX_AT_ONCE, meanings, preview
from .provenance import records
from .ranking import ranked_gaps
from .standing import mending, standing
from .surveys import Surveys
from .vocabulary import known_prefixes, vocabulary

_Handler: TypeAlias = Callable[[Source, web.Request], Awaitable[object]]
_Question: TypeAlias = Callable[[Asker, Inputs], Awaitable[object]]

_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_MAX_SEARCH = 200
_MAX_LABELS = 200
_MAX_TEXT = 1_000_000
_MAX_PROPERTIES = 10_000
_log = logging.getLogger(__name__)


def console_routes(source: Source) -> list[web.RouteDef]:
    surveys = Surveys()
    questions: dict[str, _Question] = {
        "query": lambda asker, given: run_query(
            asker.narrowed(given.dataset(), given.since()), given.text("query"), whole=given.has("whole")
        ),
        "search": lambda asker, given: search(
            asker, given.text("text", _MAX_SEARCH), given.language(), properties=given.has("properties")
        ),
        "labels": lambda asker, given: labels(asker, given.iris("iris", _MAX_LABELS), given.language()),
        "entity": lambda asker, given: describe(asker, given.iri("entity"), given.iris("stated", _MAX_PROPERTIES)),
        "preview": lambda asker, given: preview(asker, given.text("text", _MAX_TEXT), given.language()),
        "meanings": lambda asker, given: meanings(asker, given.texts("statements", _MAX_LABELS), given.language()),
        "vocabulary": lambda asker, _: vocabulary(asker),
        "survey": lambda asker, given: surveys.of(asker, anew=given.has("anew")),
        "share": lambda asker, given: share(asker, given.iri("class"), given.iri("property")),
    }
    return [
        *asset_routes(),
        web.get("/gaps", partial(_as_json, _gaps, source)),
        web.get(
            "/console/about",
            partial(_as_json, partial(_about, cache(partial(known_prefixes, source.settings))), source),
        ),
        web.get("/console/findings", partial(_as_json, _findings, source)),
        web.get("/console/standing", partial(_as_json, _standing, source)),
        web.get("/console/mending", partial(_as_json, _mending, source)),
        web.get("/console/token", partial(_as_json, _token, source)),
        web.post("/console/records", partial(_as_json, _records, source)),
        *(
            web.post(f"/console/{name}", partial(_as_json, partial(_ask, question), source))
            for name, question in questions.items()
        ),
    ]


async def _as_json(handler: _Handler, source: Source, request: web.Request) -> web.Response:
    try:
        document = await handler(source, request)
    except (StoreError, IndexUnavailable) as error:
        # The message names the store's place, which is not the client's business.
        _log.error("%s", error)
        raise Problem(503, "The statement store cannot be used at the moment.", headers={"Retry-After": "5"}) from None
    except CatalogError as error:
        raise Problem(400, str(error)) from None
    return web.Response(body=orjson.dumps(document), content_type="application/json", headers=_HEADERS)


async def _ask(question: _Question, source: Source, request: web.Request) -> object:
    given = await Inputs.of(request)
    async with source.admission:
        if given.has("changed") and (store := source.catalogue.store):
            # Another worker or replica may have taken the change, and this one would learn of it a moment too late.
            await asyncio.to_thread(store.version.poll)
        return await question(Asker(source, request), given)


async def _about(prefixes: Callable[[], dict[str, str]], source: Source, _: web.Request) -> object:
    settings = source.settings
    is_demo = DEMO_DATA in settings.data
    return {
        "has_store": source.catalogue.store is not None,
        "has_token": bool(settings.token),
        "has_statements": await asyncio.to_thread(_has_statements, source),
        "has_graphs": has_graphs(source),
        "protected": settings.protect_statements,
        "is_demo": is_demo,
        "examples": [example._asdict() for example in await asyncio.to_thread(demo_examples)] if is_demo else [],
        "prefixes": {**await asyncio.to_thread(prefixes), **source.profile.prefixes},
        "class_property": source.profile.class_property,
    }


def _has_statements(source: Source) -> bool:
    """A store that cannot be read must not keep the console from starting."""
    try:
        return bool(source.catalogue.browser.page(EVERYTHING, None, 1).records)
    except StoreError:
        return True


async def _findings(source: Source, request: web.Request) -> object:
    """They quote triples and name a file, so they need the token."""
    require_token(request, source.settings.token)
    store = source.catalogue.store
    found = await source.browsing.run(last_findings, store) if store else None
    return {"findings": found and found.to_json()}


async def _standing(source: Source, request: web.Request) -> object:
    try:
        require_token(request, source.settings.token)
        has_token = True
    except Problem:
        if source.settings.protect_statements:
            raise
        has_token = False
    return await source.browsing.run(partial(standing, source, has_token=has_token))


async def _mending(source: Source, request: web.Request) -> object:
    if source.settings.protect_statements:
        require_token(request, source.settings.token)
    async with source.admission:
        return {"update": await source.browsing.run(mending, source)}


async def _token(source: Source, request: web.Request) -> object:
    require_token(request, source.settings.token)
    return {}


async def _records(source: Source, request: web.Request) -> object:
    if source.settings.protect_statements:
        require_token(request, source.settings.token)
    given = await Inputs.of(request)
    ids, subject = given.texts("ids", MAX_AT_ONCE), given.iri("subject") if given.has("subject") else None
    async with source.admission:
        return await source.browsing.run(records, source.catalogue.browser, ids, subject)


async def _gaps(source: Source, request: web.Request) -> object:
    require_token(request, source.settings.token)
    limit = read_limit(parameters(request, "limit"))
    async with source.admission:
        return await ranked_gaps(source, limit)
