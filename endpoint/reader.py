"""The one way by which a query of our own reaches an endpoint, and its result comes back.

Before it is sent, it is held against the shapes that the engine answers wrongly. No cache may answer it, and its
result says by its type whether it is whole.
"""

import asyncio
from collections.abc import Awaitable, Callable, Collection
from contextlib import closing
from functools import partial

from multidict import CIMultiDict

from ..rewriter.derived.count import count_query
from ..rewriter.model.algebra import Query
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Literal
from ..rewriter.text.printer import print_query
from .client import Endpoint
from .credentials import Headers
from .errors import no_result
from .operation import Operation, Parameter
from .reply import Reply
from .results.reading import JSON, JSON_TYPES, XML, XML_TYPES
from .results.result import Result
from .shapes import checked, harmless_around
from .wholeness import Cut, Read, Uncounted, Whole, check_reply, classified

ACCEPTING: Headers = CIMultiDict({"Accept": f"{JSON}, {XML};q=0.5", "Accept-Encoding": "gzip"})
ALL = 1 << 31
"""As a number of rows or of bytes."""

# A longer text is parsed and walked off the event loop.
_SHORT = 4096
# Some servers give JSON one of these names.
_VAGUE = ("", "text/plain", "text/json", "text/javascript", "application/javascript", "application/octet-stream")


class Reader:
    """Its queries carry these `headers` and `parameters`. Its methods raise `NoAnswer` or `Stopped`.

    An endpoint that is busy is asked again so many times, unless it names a pause beyond the longest.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        headers: Headers | None = None,
        parameters: tuple[Parameter, ...] = (),
        *,
        retries: int = 0,
        longest_pause: float = 300.0,
        max_size: int = ALL,
    ) -> None:
        self.endpoint = endpoint
        self.headers: Headers = CIMultiDict(headers or ())
        self.headers.update(ACCEPTING)
        self.parameters = parameters
        self._retries = retries
        self._longest_pause = longest_pause
        self._max_size = max_size

    async def select(
        self,
        text: str,
        keep: int = ALL,
        *,
        query: Query | None = None,
        despite: Collection[str] = (),
        kind: str = "proof",
    ) -> Read:
        """Up to `keep` rows are kept. `despite` names wrong shapes that do no harm here. `kind` is for metrics."""
        profile = self.endpoint.profile
        check = partial(checked, text, profile, query, despite)
        query = check() if query or len(text) <= _SHORT else await asyncio.to_thread(check)
        result, reply = await self._fetch(Operation.query(text, self.parameters), keep, kind)
        if self.endpoint.profile is not profile:
            # The reply has told which engine this is.
            checked(text, self.endpoint.profile, query, despite)
        return classified(result, reply, query, self.endpoint.settings)

    async def confirmed(self, read: Read) -> Read:
        """What is `Uncounted` becomes `Whole` or `Cut`."""
        if not isinstance(read, Uncounted):
            return read
        count, text, own = await asyncio.to_thread(_count_of, read.query)
        try:
            answer = (await self.select(text, 1, query=count, despite=own, kind="count")).result.answer
        except Stopped as stop:
            raise Stopped(stop.reason, f"the count that confirms the result failed: {stop.detail}") from None
        match answer.rows if answer else None:
            case [(Literal() as number,)] if number.lexical.isdecimal() and len(number) < 100:
                if (size := read.result.size) == int(number.lexical):
                    read.reply.extent = "whole"
                    return Whole(read.result)
                read.reply.extent = "cut" if size < int(number.lexical) else None
                detail = f"the endpoint sent {size} but counts {int(number.lexical)}"
                return Cut(read.result, Stopped("truncated", detail))
        raise Stopped("upstream", "the count that confirms the result is not a number")

    async def update(self, text: str) -> None:
        with closing(await self.endpoint.send(Operation("update", text, "direct"), self.headers)) as reply:
            if reply.status >= 300:
                raise await reply.refusal()

    async def reply(self, operation: Operation) -> Reply:
        """A fresh one in JSON or XML, with no sign of a fault in its headers. The caller closes it."""
        reply = await self.patiently(partial(self.endpoint.send, operation, self.headers, fresh=True, gives_way=True))
        try:
            await self.check(reply)
            check_reply(reply, "SELECT", fresh=True)
        except BaseException:
            reply.close()
            raise
        return reply

    async def check(self, reply: Reply) -> None:
        """Raises `NoAnswer` for a refusal, and for what is not the table that was asked for."""
        if reply.status >= 300:
            raise await reply.refusal()
        if (media_type := reply.encoding.media_type) not in JSON_TYPES + XML_TYPES:
            if media_type not in _VAGUE:
                raise no_result(self.endpoint.shown_url, "a web page" if media_type == "text/html" else media_type)
            reply.encoding = reply.encoding._replace(media_type=JSON)

    async def patiently(self, send: Callable[[], Awaitable[Reply]]) -> Reply:
        """After the pause that the endpoint names, or one that doubles."""
        for attempt in range(self._retries):
            reply = await send()
            pause = self.endpoint.pause if "Retry-After" in reply.headers else 2**attempt
            if reply.status not in (429, 503) or pause > self._longest_pause:
                return reply
            reply.close()
            await asyncio.sleep(pause)
        return await send()

    async def _fetch(self, operation: Operation, keep: int, kind: str) -> tuple[Result, Reply]:
        with closing(await self.reply(operation)) as reply:
            return await reply.result("SELECT", keep, self._max_size), reply


def _count_of(query: Query) -> tuple[Query, str, set[str]]:
    try:
        if count := count_query(query):
            return count, print_query(count), harmless_around(query)
    except ValueError:
        pass
    raise Stopped("truncated", "the result may be cut, and the query is of a kind that no count confirms")
