"""The handlers. Stores and files block, so all work on them runs in threads that queries do not wait for."""

import asyncio
import io
import logging
import tempfile
from collections.abc import Awaitable, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial, wraps
from importlib.resources import files
from itertools import chain, islice
from typing import BinaryIO, TypeAlias, TypeVar, cast

import orjson
from aiohttp import web

from ....catalog.browsing import event_json, record_json
from ....catalog.catalogue import Catalogue
from ....catalog.entry import NO_DETAILS, Details, Entry, now, printable, read_details, write_time
from ....catalog.errors import CatalogError, StoreError
from ....catalog.formats import registry
from ....catalog.formats.names import Names
from ....catalog.formats.options import FormatOptions
from ....catalog.formats.version import format_for
from ....catalog.life_cycle import DESCRIPTIVE, Happening, Transition
from ....catalog.store.listing import StatementFilter
from ....catalog.store.store import Store
from ....curation.digests import can_measure, with_digests
from ....curation.digests import record as measured
from ....curation.reconcile.counting import recounted
from ....curation.selection import EndpointError, RowSource
from ....curation.updates.settling import Holdings
from ...moments import moment_ahead
from ...protocol.body import body_pieces
from ...protocol.problems import Problem, problem
from .access import require_token
from .fences import FenceHandlers
from .parameters import FILTERS, PAGING, body_format, export_format, parameters, read_edit, read_filter, read_limit

_Handler: TypeAlias = Callable[[web.Request], Awaitable[web.StreamResponse]]
_T = TypeVar("_T")
MAX_BODY = 256 << 20
_IN_MEMORY = 1 << 20
_MAX_IDS = 1000
# A request waits for its digests, so it gets them only for so many statements, with so many rows a query.
_MAX_MEASURED = 1000
_MAX_MEASURED_ROWS = 100_000
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff", "Vary": "Accept"}
_ID = "{id:[0-9a-f]{32}}"
_ACTS: tuple[Happening, ...] = ("suspend", "restore", "accept")
_UNWATCHED = (
    "No digests were recorded, since the endpoint did not tell what the statements cover. They are not watched until "
    "a background check or `statements verify --record` has recorded them."
)
_log = logging.getLogger(__name__)


def statement_routes(
    catalogue: Catalogue,
    *,
    token: str | None,
    protect_reading: bool,
    endpoint: RowSource | None = None,
    holdings: Callable[[], Holdings] | None = None,
) -> list[web.RouteDef]:
    """With an endpoint, added statements get the digest by which `statements verify` checks them."""
    handlers, fences = _Handlers(catalogue, endpoint), FenceHandlers(holdings, Names(catalogue.prefixes))

    def guarded(handler: _Handler, protected: bool) -> _Handler:
        @wraps(handler)
        async def handle(request: web.Request) -> web.StreamResponse:
            try:
                if protected:
                    require_token(request, token)
                return await handler(request)
            except Problem as error:
                return error.response()
            except StoreError as error:
                # The message names the store's place, which is not the client's business.
                _log.error("%s", error)
                return problem(503, "The statement store cannot be used at the moment.", headers={"Retry-After": "5"})
            except EndpointError as error:
                _log.warning("Statements were not measured: %s", error)
                return problem(502, "The endpoint did not tell what the statements cover, so nothing was changed.")
            except CatalogError as error:
                return problem(400, str(error))

        return handle

    return [
        web.get("/statements", guarded(handlers.listing, protect_reading)),
        web.post("/statements", guarded(handlers.add, True)),
        web.get("/statements/summary", guarded(handlers.summary, protect_reading)),
        web.get("/statements/predicates", guarded(handlers.predicates, protect_reading)),
        web.get("/statements/history", guarded(handlers.history, protect_reading)),
        web.get("/statements/fences", guarded(fences.listing, protect_reading)),
        web.post("/statements/fences", guarded(fences.put_up, True)),
        web.put(f"/statements/fences/{_ID}", guarded(fences.renew, True)),
        web.delete(f"/statements/fences/{_ID}", guarded(fences.lift, True)),
        web.get("/statements/openapi.json", handlers.openapi),
        web.get(f"/statements/{_ID}", guarded(handlers.get, protect_reading)),
        web.delete(f"/statements/{_ID}", guarded(handlers.remove, True)),
        web.patch(f"/statements/{_ID}", guarded(handlers.edit, True)),
        *(web.post(f"/statements/{_ID}/{event}", guarded(partial(handlers.act, event), True)) for event in _ACTS),
    ]


def _json(document: object, status: int = 200, **headers: str) -> web.Response:
    body = orjson.dumps(document)
    return web.Response(status=status, body=body, content_type="application/json", headers=_HEADERS | headers)


def _page(request: web.Request, document: dict[str, object], after: str | None) -> web.Response:
    """The link is relative, so that it holds behind any path prefix."""
    link = {"Link": f'<?{request.rel_url.update_query(after=after).raw_query_string}>; rel="next"'} if after else {}
    return _json(document | {"next": after}, 200, **link)


class _Handlers:
    def __init__(self, catalogue: Catalogue, endpoint: RowSource | None) -> None:
        self._catalogue = catalogue
        self._endpoint = endpoint
        self._openapi = files(__package__).joinpath("openapi.json").read_bytes()
        # Apart, so that exports and writers who wait for a lock keep neither each other nor a page waiting.
        self._reading, self._writing, self._exporting = (ThreadPoolExecutor(size, "statements") for size in (2, 2, 1))

    async def _read(self, work: Callable[[], _T]) -> _T:
        return await asyncio.wrap_future(self._reading.submit(work))

    async def _write(self, work: Callable[[], _T]) -> _T:
        return await asyncio.wrap_future(self._writing.submit(work))

    def _store(self) -> Store:
        if self._catalogue.store is None:
            raise Problem(409, "This proxy has no store to change. Start it with --store.")
        return self._catalogue.store

    async def openapi(self, request: web.Request) -> web.Response:
        return web.Response(body=self._openapi, content_type="application/json")

    async def listing(self, request: web.Request) -> web.StreamResponse:
        given = parameters(request, *FILTERS, *PAGING, "format")
        wanted, limit = read_filter(given, self._catalogue.prefixes), read_limit(given)
        if format := export_format(request, given):
            if given.keys() & PAGING:
                raise Problem(400, "An export has no pages. Leave out limit and after.")
            return await self._export(request, wanted, format)
        page = await self._read(lambda: self._catalogue.browser.page(wanted, given.get("after"), limit))
        document = {"format": format_for(record.entry for record in page.records)}
        return _page(request, document | {"statements": list(map(record_json, page.records))}, page.next)

    async def _export(
        self, request: web.Request, wanted: StatementFilter, format: registry.Format
    ) -> web.StreamResponse:
        """It is written out in full first, so that a fault is an error and never a shorter file."""
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            entries = recounted(self._catalogue.store, (one.entry for one in self._catalogue.browser.records(wanted)))
            await asyncio.wrap_future(self._exporting.submit(registry.write, entries, cast(BinaryIO, file), format))
            disposition = f'attachment; filename="statements{format.extensions[0]}"'
            response = web.StreamResponse(headers=_HEADERS | {"Content-Disposition": disposition})
            response.content_type, response.charset, response.content_length = format.media_type, "utf-8", file.tell()
            file.seek(0)
            with suppress(ConnectionError):
                await response.prepare(request)
                while request.method != "HEAD" and (block := await self._read(lambda: file.read(_IN_MEMORY))):
                    await response.write(block)
            return response

    async def get(self, request: web.Request) -> web.Response:
        parameters(request)
        if record := await self._read(lambda: self._catalogue.browser.get(request.match_info["id"])):
            return _json(record_json(record))
        raise Problem(404, "There is no statement with this id.")

    async def summary(self, request: web.Request) -> web.Response:
        parameters(request)
        summary = await self._read(self._catalogue.summary)
        ages = {name: write_time(at) for name in ("oldest", "newest") if (at := getattr(summary, name)) is not None}
        return _json(summary._asdict() | ages)

    async def predicates(self, request: web.Request) -> web.Response:
        parameters(request)
        counts = await self._read(self._catalogue.browser.predicates)
        return _json({"predicates": [{"predicate": iri and iri.value, "statements": n} for iri, n in counts]})

    async def history(self, request: web.Request) -> web.Response:
        given = parameters(request, "id", *PAGING)
        limit, store = read_limit(given), self._catalogue.store
        events = await self._read(
            lambda: store.history(given.get("id"), given.get("after"), limit + 1) if store else []
        )
        after = events[limit - 1].record.cursor if len(events) > limit else None
        return _page(request, {"events": list(map(event_json, events[:limit]))}, after)

    async def _changeable(self, request: web.Request) -> tuple[Store, Entry, dict[str, str | None]]:
        """With who changes it and why, for the history."""
        given, statement_id = parameters(request, "author", "reason"), request.match_info["id"]
        if await self._read(lambda: self._catalogue.browser.in_files(statement_id)):
            raise Problem(409, "This statement is in a statement file, and would stay in force. Change it there.")
        store = self._store()
        if not (stored := await self._read(lambda: store.get(statement_id))):
            raise Problem(404, "There is no statement with this id.")
        return store, stored.entry, {"by": given.get("author"), "reason": given.get("reason")}

    async def remove(self, request: web.Request) -> web.Response:
        store, entry, history = await self._changeable(request)
        if not await self._write(lambda: store.remove([entry.statement.id], **history)):
            raise Problem(404, "There is no statement with this id.")
        return web.Response(status=204)

    async def edit(self, request: web.Request) -> web.Response:
        store, entry, history = await self._changeable(request)
        with io.BytesIO() as body:
            await _receive(request, body, _IN_MEMORY)
            given, dropped = read_edit(body.getvalue())
        return await self._applied(store, Transition(entry.statement.id, "edit", given, None, dropped), history)

    async def act(self, event: Happening, request: web.Request) -> web.Response:
        store, (statement, _), history = await self._changeable(request)
        measure = NO_DETAILS
        if event == "accept" and can_measure(statement):
            if not (endpoint := self._endpoint):
                raise Problem(409, "This proxy has no endpoint on which to measure the statement.")
            found = (await self._write(lambda: measured(endpoint, [statement], most=_MAX_MEASURED_ROWS)))[statement]
            measure = Details(triples=found.triples, digest=found.digest)
        return await self._applied(store, Transition(statement.id, event, measure), history)

    async def _applied(self, store: Store, transition: Transition, history: dict[str, str | None]) -> web.Response:
        await self._write(lambda: store.apply([transition], by=history["by"], reason=history["reason"]))
        if stored := await self._read(lambda: store.get(transition.statement_id)):
            return _json(record_json(stored))
        raise Problem(404, "There is no statement with this id.")

    async def add(self, request: web.Request) -> web.Response:
        given = parameters(request, *DESCRIPTIVE, "by", "format", "ignore_columns", "sheet")
        store, format = self._store(), body_format(request, given)
        try:
            if "expires" in given:
                given["expires"] = write_time(moment_ahead(given["expires"], "expires"))
            defaults = printable(read_details({name: given.get(name) for name in DESCRIPTIVE}))
        except ValueError as error:
            raise Problem(400, str(error)) from None
        warnings: list[str] = []
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            await _receive(request, cast(BinaryIO, file), MAX_BODY)
            options = FormatOptions(
                prefixes=self._catalogue.prefixes,
                encoding=request.charset,
                ignored_columns=given.get("ignore_columns", "").split(","),
                sheet=given.get("sheet"),
                max_size=MAX_BODY,
                warn=warnings.append,
            )
            entries = registry.read_stream(cast(BinaryIO, file), "body", format, options)
            result, ids = await self._write(lambda: self._add(store, entries, defaults, given.get("by"), warnings))
        location = {"Location": f"statements/{ids[0]}"} if len(ids) == 1 else {}
        document = result | {"ids": ids[:_MAX_IDS], "ids_truncated": len(ids) > _MAX_IDS, "warnings": warnings}
        return _json(document, 201 if result["added"] else 200, **location)

    def _add(
        self, store: Store, entries: Iterator[Entry], defaults: Details, by: str | None, warnings: list[str]
    ) -> tuple[dict[str, int], list[str]]:
        if defaults != NO_DETAILS:
            entries = (Entry(statement, details.over(defaults)) for statement, details in entries)
        first = list(islice(entries, max(_MAX_IDS, _MAX_MEASURED) + 1))
        if not first:
            raise CatalogError("The body holds no statement.")
        ids = [entry.statement.id for entry in first]
        everything: Iterable[Entry] = chain(first, entries)
        if self._endpoint and len(first) > _MAX_MEASURED:
            warnings.append("No digests were recorded. `statements verify --record` records them.")
            everything = with_digests(
                self._endpoint, everything, warnings.append, _MAX_MEASURED_ROWS, only_counted=True
            )
        elif self._endpoint:
            try:
                everything = list(with_digests(self._endpoint, first, warnings.append, _MAX_MEASURED_ROWS))
            except EndpointError as error:
                # One that says what it covers must not go into force without having been compared.
                if any(details.triples is not None and details.in_force(now()) for _, details in first):
                    raise
                _log.warning("No digests were recorded for added statements: %s", error)
                warnings.append(_UNWATCHED)
                store.await_digests(ids)
        added = store.add(everything, by=by or defaults.author or first[0].details.author, warn=warnings.append)
        return added._asdict(), ids


async def _receive(request: web.Request, file: BinaryIO, most: int) -> None:
    too_large = Problem(413, f"The body is over {most >> 20} MiB. Use `sparql-verdict statements import`.")
    async for piece in body_pieces(request, most, too_large):
        file.write(piece)
