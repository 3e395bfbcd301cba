"""A client's answer without the endpoint's cap, and what is known of a cut when that was not asked for."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from multidict import CIMultiDict

from ..config.settings import Settings
from ..rewriter.derived.count import count_query
from ..rewriter.model.algebra import Bgp, Query, Select
from ..rewriter.model.errors import Stopped
from ..rewriter.parser import parse_query
from .client import Endpoint
from .errors import NoAnswer
from .pages import Pages
from .reader import Reader
from .reply import Reply
from .results.codings import CodingError, Decoder
from .results.reading import TABLE_TYPES
from .results.writing import GraphWriter, ResultWriter, table_writer
from .wholeness import Uncounted, Whole, declares_cut, has_all_it_may, read_reply

# What the endpoint says of its own body.
_OUTDATED = ("content-", "x-sparql-", "x-sql-", "x-exec-", "etag", "last-modified", "digest", "repr-digest", "age")
_STILL_TRUE = ("content-disposition", "content-security-policy")
# A body that has come with its headers is read for signs of a cut if it is no larger.
_SMALL = 1 << 15
_ANY_TABLE = Query("SELECT", Select(Bgp()))


class NotWhole(NoAnswer):
    def __init__(self, url: str, why: str) -> None:
        advice = "Narrow the query, or ask without answer=whole for the part that it gives."
        super().__init__(url, f"may have cut the answer, and all of it could not be had: {why}", advice)


async def note_cut(reply: Reply, text: str, query: Query | None, endpoint: Endpoint) -> None:
    """Set the reply's `extent` where no proof has. It sends nothing, and holds a body only to compare it with a cap."""
    settings, is_small = endpoint.settings, reply.is_held and reply.held.size <= _SMALL
    # A range of bytes has the status 206 because the client asked for it.
    if reply.extent or "Content-Range" in reply.headers:
        return
    if declares_cut(reply, None):
        reply.extent = "cut" if declares_cut(reply, query or await _parsed(text, endpoint)) else None
    elif not reply.was_read and endpoint.may_cut and (settings.row_cap or (query and is_small)):
        with suppress(Stopped):
            await read_reply(reply, query or await _parsed(text, endpoint) or _ANY_TABLE, settings, 0, fresh=False)


async def made_whole(reply: Reply, text: str, reader: Reader) -> Reply:
    """The reply itself if it was not cut, or else one made of pages. Raises `NoAnswer`, and never gives a part."""
    endpoint = reader.endpoint
    query = await _parsed(text, endpoint)
    try:
        if query is None or query.form not in ("SELECT", "CONSTRUCT"):
            await _check_unpaged(reply, query, endpoint.settings)
            return reply
        reply.check_readable(query.form)
        return reply if await _is_uncut(reply, query, reader) else await _from_pages(reply, query, reader)
    except Stopped as stop:
        raise NotWhole(endpoint.shown_url, stop.detail) from None
    except NoAnswer as error:
        raise NotWhole(endpoint.shown_url, f"it {error.cause}") from None


async def _check_unpaged(reply: Reply, query: Query | None, settings: Settings) -> None:
    """An answer that cannot be paged passes only without any sign of a cut."""
    why = f"a {query.form} is not paged" if query else "the query is not standard SPARQL, so it cannot be paged"
    if declares_cut(reply, query):
        raise Stopped("truncated", why)
    is_table = query is None and reply.encoding.media_type in TABLE_TYPES
    if is_table and not isinstance(await read_reply(reply, _ANY_TABLE, settings, 0, fresh=True), Whole):
        raise Stopped("truncated", why)


async def _is_uncut(reply: Reply, query: Query, reader: Reader) -> bool:
    """By a count, even where the size raises no doubt. Where it raises none and no count can be made, that must do."""
    settings = reader.endpoint.settings
    try:
        read = await read_reply(reply, query, replace(settings, max_held_size=settings.max_whole_size), 0, fresh=True)
        if has_all_it_may(read.result, query) and read.result.rows_are_real:
            reply.extent = "whole"
        elif isinstance(read, Whole) and await asyncio.to_thread(count_query, query) is None:
            return True
        else:
            await reader.confirmed(Uncounted(read.result, Stopped("truncated", "it was not counted"), query, reply))
    except (Stopped, NoAnswer):
        return False
    return reply.extent == "whole"


async def _from_pages(reply: Reply, query: Query, reader: Reader) -> Reply:
    pages, media_type = await asyncio.to_thread(Pages, reader, query), reply.encoding.media_type
    max_size = reader.endpoint.settings.max_whole_size
    new_writer: Callable[[], ResultWriter]
    if query.form == "CONSTRUCT":
        new_writer = partial(GraphWriter, media_type, query.template, pages.columns, max_size)
    else:
        new_writer = partial(table_writer, media_type, _start(reply), pages.columns, max_size)
    kept = ((name.lower(), name, value) for name, value in reply.headers.items())
    headers = CIMultiDict(
        (name, value) for key, name, value in kept if key in _STILL_TRUE or not key.startswith(_OUTDATED)
    )
    headers["Content-Type"] = f"{media_type}; charset=utf-8"
    # It may still hold a place at the endpoint.
    reply.close()
    writer = await pages.into(new_writer)
    result = await asyncio.to_thread(writer.finish)
    return Reply.made(200, headers, writer.body, result)


def _start(reply: Reply) -> bytes:
    with suppress(CodingError):
        return next(Decoder(reply.encoding.coding).feed(reply.held.read_at(0, 4096)), b"")
    return b""


async def _parsed(text: str, endpoint: Endpoint) -> Query | None:
    profile = endpoint.profile
    try:
        return await asyncio.to_thread(
            parse_query, text, prefixes=profile.prefixes, named_subqueries=profile.named_subqueries
        )
    except ValueError:
        return None
