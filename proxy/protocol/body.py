"""Reading a request's body. Every route does it here, so that no client can make one wait or hold without end."""

import asyncio
from collections.abc import AsyncIterator

from aiohttp import web

from ...config.settings import Settings
from .problems import Problem

PATIENCE = web.AppKey("patience", float)
"""The seconds for which a client may stay silent."""

# Bytes a second. Without it, a byte now and then would keep a request open for years.
_LEAST_RATE = 1000


async def read_body(request: web.Request, limit: int) -> bytes:
    content = request.content
    whole = content.read_nowait() if content.is_eof() and not content.exception() else b""
    if content.at_eof() and len(whole) <= limit:
        return whole
    too_large = Problem(413, f"The request is larger than the limit of {limit} bytes.")
    if len(whole) > limit:
        raise too_large
    return b"".join([whole, *[piece async for piece in body_pieces(request, limit - len(whole), too_large)]])


async def body_pieces(request: web.Request, limit: int, too_large: Problem) -> AsyncIterator[bytes]:
    """Raises `Problem` for a body that is over the limit once decompressed, is damaged, or comes too slowly."""
    if (request.content_length or 0) > limit:
        raise too_large
    now, patience = asyncio.get_running_loop().time, request.config_dict.get(PATIENCE, Settings.timeout)
    started, size = now(), 0
    while True:
        try:
            async with asyncio.timeout_at(patience + min(now(), started + size / _LEAST_RATE)):
                piece = await request.content.readany()
        except TimeoutError:
            raise Problem(408, "The request's body did not arrive in time.") from None
        except web.RequestPayloadError:
            raise Problem(400, "The request's body is not in the encoding that its headers name.") from None
        if not piece:
            return
        if (size := size + len(piece)) > limit:
            raise too_large
        yield piece
