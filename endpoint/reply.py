"""An endpoint's response, whose body may be held before it is passed on."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from time import monotonic
from typing import Literal, Self, TypeAlias

import aiohttp
from aiohttp.http_exceptions import HttpProcessingError
from multidict import CIMultiDictProxy

from ..rewriter.model.algebra import Form
from ..rewriter.model.errors import Stopped
from . import caches
from .credentials import Headers
from .errors import NoAnswer, refused
from .results.codings import CodingError, Decoder
from .results.reading import check_readable, encoding_of, no_room, read_result, too_large
from .results.result import Result
from .results.spool import Spool

AnswerExtent: TypeAlias = Literal["cut", "whole"]

_READ_AT_ONCE = 1 << 15
_QUOTED = 300
# Its threads start with the first large result, which comes only after the workers are forked.
_READERS = ThreadPoolExecutor(4, "reading")


class Reply:
    """Reading raises `NoAnswer` when the endpoint breaks off or falls silent."""

    __slots__ = (
        "_ended",
        "_known",
        "_response",
        "_timeout",
        "_url",
        "_waited",
        "encoding",
        "extent",
        "headers",
        "held",
        "is_held",
        "may_be_page",
        "status",
        "was_read",
    )

    def __init__(self, response: aiohttp.ClientResponse, url: str, timeout: float, asked_at: float) -> None:
        self._response: aiohttp.ClientResponse | None = response
        self._ended: Callable[[], None] | None = None
        self._url = url
        self._timeout = timeout
        self._waited = monotonic() - asked_at
        self._known: Result | None = None
        # Set once it is known that the endpoint cut the body's result, or confirmed that it did not.
        self.extent: AnswerExtent | None = None
        self.was_read = False
        self.status = response.status
        # Whether the request asked for HTML.
        self.may_be_page = False
        self.headers = headers = response.headers
        self.encoding = encoding_of(headers.get("Content-Type", ""), headers.get("Content-Encoding", ""))
        # Whether all of the body is in `held`. A short one comes with its headers.
        content = response.content
        self.is_held = content.is_eof() and not content.exception()
        self.held = Spool(bytearray(content.read_nowait()) if self.is_held else None)

    @classmethod
    def made(cls, status: int, headers: Headers, body: Spool, whole: Result | None = None) -> Self:
        """One whose body we have at hand. It takes the spool over. `whole` is its result, if that is confirmed."""
        reply = cls.__new__(cls)
        reply._response, reply._ended, reply._url, reply._timeout, reply._waited = None, None, "", 0.0, 0.0
        reply.status, reply.headers, reply.held, reply.is_held = status, CIMultiDictProxy(headers), body, True
        reply.may_be_page = False
        reply.encoding = encoding_of(headers.get("Content-Type", ""), headers.get("Content-Encoding", ""))
        reply._known, reply.extent, reply.was_read = whole, "whole" if whole else None, False
        return reply

    @property
    def length(self) -> int | None:
        return self._response.content_length if self._response else self.held.size

    @property
    def is_stored(self) -> bool:
        """Whether a cache says that it had this reply before we asked."""
        return caches.is_stored(self.headers, self._waited)

    def check_readable(self, form: Form) -> None:
        """Raises `Stopped` unless its headers name a format that we can read."""
        if "html" in self.encoding.media_type and not self.may_be_page:
            raise Stopped("upstream", "the endpoint answered with a web page in place of a result, perhaps to sign in")
        check_readable(self.encoding, form)

    def may_be_stored(self, *, by_get: bool) -> bool:
        """A cache that keeps the replies to POST is rare enough to be expected to say so."""
        if self.status not in (200, 203):
            return False
        return caches.may_be_stored(self.headers, self._waited) if by_get else self.is_stored

    def when_ended(self, call: Callable[[], None]) -> None:
        """It is called when all of the body has arrived, and again on closing."""
        self._ended = call
        if self._response:
            self._response.content.on_eof(call)

    async def hold_start(self, size: int) -> None:
        """Read the body into `held` until that has about so many bytes."""
        with suppress(Stopped):
            await self.hold(size)

    async def hold(self, limit: int) -> None:
        """Read the body into `held`. After `Stopped`, `pieces` still gives all of it."""
        deadline = monotonic() + self._timeout
        while not self.is_held and max(self.held.size, self.length or 0) <= limit:
            if monotonic() > deadline:
                raise Stopped("budget", "the result takes longer to arrive than it is held for checking")
            piece = await self._read()
            self.is_held = not piece or not self._response or self._response.content.at_eof()
            try:
                self.held.append(piece)
            except OSError:
                raise no_room() from None
        if not self.is_held or (self.held.size > limit and not self._known):
            raise too_large(limit)

    @property
    def is_at_hand(self) -> bool:
        """Whether all of the body is here, and so small that reading it holds up no other request."""
        return self.is_held and self.held.size <= _READ_AT_ONCE and self.encoding.coding == "identity"

    async def result(self, form: Form, keep: int, limit: int) -> Result:
        """Hold the body and read it, keeping so many rows. Raises `Stopped` unless it is well formed to its end."""
        self.was_read = True
        if self._known and (self._known.size > keep or form == "CONSTRUCT"):
            return self._known
        await self.hold(limit)
        arguments = self.held, self.encoding, form, keep, limit
        if self.is_at_hand:
            return read_result(*arguments)
        return await asyncio.get_running_loop().run_in_executor(_READERS, read_result, *arguments)

    async def pieces(self) -> AsyncIterator[bytes]:
        """What is held, then the rest. The endpoint is read no faster than the pieces are taken."""
        for piece in self.held.pieces():
            yield piece
        self.held.close()
        while piece := await self._read():
            yield piece

    async def text(self, size: int) -> tuple[str, bool]:
        """The start of the body, and whether more follows."""
        start = b""
        try:
            decoder = Decoder(self.encoding.coding)
            async for piece in self.pieces():
                for output in decoder.feed(piece):
                    if len(start := start + output) > size:
                        return start[:size].decode(errors="replace"), True
        except CodingError:
            return start.decode(errors="replace"), True
        return start.decode(errors="replace"), False

    async def refusal(self) -> NoAnswer:
        """The error for a status that is no success. Only one about the query is quoted: others may echo the URL."""
        is_quoted = self.status in (400, 500) and self.encoding.media_type == "text/plain"
        said, _ = await self.text(_QUOTED) if is_quoted else ("", False)
        return refused(self._url, self.status, " ".join(said.split()))

    async def _read(self) -> bytes:
        """Empty only at the end."""
        if not self._response:
            return b""
        try:
            async with asyncio.timeout(self._timeout):
                return await self._response.content.readany()
        except TimeoutError:
            cause = f"fell silent for {self._timeout:g} s in mid-answer"
            raise NoAnswer(self._url, cause, "Check its log, or raise --timeout.", is_timeout=True) from None
        except (aiohttp.ClientError, HttpProcessingError):
            raise NoAnswer(self._url, "broke off in mid-answer") from None

    def close(self) -> None:
        """If the body has not all arrived this closes the connection, which tells the endpoint to stop."""
        if self._response and not (self.is_held and self._response.closed):
            self._response.close()
        self.held.close()
        if self._ended:
            self._ended()
