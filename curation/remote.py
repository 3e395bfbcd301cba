"""An endpoint over HTTP, for commands that work in batches."""

import asyncio
from collections.abc import Sequence
from contextlib import closing
from functools import cached_property

from multidict import CIMultiDict

from ..catalog.decoding import read_text
from ..config.profile import GENERIC, load_profile
from ..config.settings import Settings
from ..endpoint.blocking import Blocking
from ..endpoint.client import Endpoint
from ..endpoint.errors import NoAnswer, no_result
from ..endpoint.operation import Operation
from ..endpoint.reply import Reply
from ..endpoint.results.reading import JSON, XML, XML_TYPES
from ..endpoint.wholeness import check_reply
from ..rewriter.model.answer import Answer, Row
from ..rewriter.model.errors import Stopped
from .selection import PAGE_SIZE, EndpointError, PagedRowSource

_HEADERS = CIMultiDict({"Accept": f"{JSON}, {XML};q=0.5", "Accept-Encoding": "gzip"})
_LONGEST_PAUSE = 300.0
_MAX_SIZE = 1 << 31


class RemoteEndpoint(PagedRowSource):
    """Safe to use from any thread. It connects when it is first asked, so it can be made before a fork."""

    def __init__(self, endpoint: Endpoint, page_size: int = PAGE_SIZE, retries: int = 5) -> None:
        super().__init__(page_size)
        self.client = endpoint
        self._retries = retries

    @cached_property
    def _blocking(self) -> Blocking:
        return Blocking(self.client)

    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        try:
            answer = self._blocking.run(self._answer(query))
        except NoAnswer as error:
            raise EndpointError(str(error)) from None
        except Stopped as stop:
            raise EndpointError(
                f"the endpoint {self.client.shown_url} gave no whole answer: {stop.detail}. "
                "Check its log and its limits on time and rows."
            ) from None
        if answer.columns == tuple(variables):
            return list(answer.rows)
        place = {str(column): at for at, column in enumerate(answer.columns)}
        return [tuple([row[place[name]] if name in place else None for name in variables]) for row in answer.rows]

    async def _answer(self, query: str) -> Answer:
        with closing(await self._patiently(Operation.query(query))) as reply:
            if reply.status >= 300:
                raise await reply.refusal()
            if reply.encoding.media_type == "text/html":
                raise no_result(self.client.shown_url, "a web page")
            if reply.encoding.media_type not in XML_TYPES:
                # Whatever it is called, it must be what was asked for.
                reply.encoding = reply.encoding._replace(media_type=JSON)
            check_reply(reply, "SELECT", fresh=True)
            answer = (await reply.result("SELECT", _MAX_SIZE, _MAX_SIZE)).answer
            assert answer is not None
            return answer

    async def _patiently(self, operation: Operation) -> Reply:
        """An endpoint that is busy is asked again, after the pause that it names or one that doubles."""
        attempt = 0
        while True:
            reply = await self.client.send(operation, _HEADERS, fresh=True)
            pause = self.client.pause if "Retry-After" in reply.headers else 2**attempt
            if reply.status not in (429, 503) or attempt == self._retries or pause > _LONGEST_PAUSE:
                return reply
            reply.close()
            await asyncio.sleep(pause)
            attempt += 1


def open_client(settings: Settings) -> Endpoint:
    """The client that `serve` would have for `upstream`. Raises `ConfigError`."""
    return Endpoint(settings, load_profile(settings.profile or GENERIC, read_text))


def remote_endpoint(settings: Settings, page_size: int = PAGE_SIZE) -> RemoteEndpoint:
    return RemoteEndpoint(open_client(settings), page_size)
