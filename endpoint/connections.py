"""One request over one of aiohttp's connections.

`ClientSession.request` takes the same four steps. Around them it sees to cookies, redirects, traces and a retry, which
we do not want or do ourselves, and which take a tenth of a small query's time.
"""

import asyncio
import ssl

import aiohttp
from yarl import URL

from .credentials import Headers

_MAX_HEADER = 1 << 17
_NO_LIMIT = aiohttp.ClientTimeout(total=None)


class _BareRequest(aiohttp.ClientRequest):
    """It has no Accept and no Accept-Encoding unless it is given them."""

    DEFAULT_HEADERS = {}  # noqa: RUF012


class EndpointConnections:
    """For the event loop on which it is made. Its callers bound their number and their time, and must `aclose` it."""

    def __init__(self, tls: ssl.SSLContext | None, *, keeps: bool) -> None:
        self._loop = asyncio.get_running_loop()
        self.connector = aiohttp.TCPConnector(limit=0, force_close=not keeps, ssl=tls or True)

    async def aclose(self) -> None:
        await self.connector.close()

    def request(self, url: URL, headers: Headers, body: bytes | None, proxy: URL | None) -> aiohttp.ClientRequest:
        """A POST if it has a body."""
        method = "GET" if body is None else "POST"
        return _BareRequest(method, url, headers=headers, data=body, loop=self._loop, proxy=proxy)

    async def send(self, request: aiohttp.ClientRequest) -> aiohttp.ClientResponse:
        """Returns once the response's headers are in, and leaves its body as it comes. Raises `ClientError`."""
        connection = response = None
        try:
            if self.connector.closed:
                raise aiohttp.ClientConnectionError
            connection = await self.connector.connect(request, [], _NO_LIMIT)
            # An answer that arrived while a connection was idle must not pass for the next client's.
            while connection.protocol and connection.protocol.should_close:
                connection.close()
                connection = await self.connector.connect(request, [], _NO_LIMIT)
            assert connection.protocol is not None
            connection.protocol.set_response_params(
                read_until_eof=True, auto_decompress=False, max_line_size=_MAX_HEADER, max_field_size=_MAX_HEADER
            )
            response = await request.send(connection)
            return await response.start(connection)
        except BaseException as error:
            for opened in (response, connection):
                if opened is not None:
                    opened.close()
            if isinstance(error, OSError) and not isinstance(error, aiohttp.ClientError):
                raise aiohttp.ClientOSError(*error.args) from error
            raise
