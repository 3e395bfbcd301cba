"""HTTP requests to one URL, by aiohttp's client: kept connections, one retry, redirects and Digest authentication."""

import string
from collections.abc import AsyncIterator, Awaitable, Sequence
from contextlib import aclosing, asynccontextmanager, closing
from typing import NamedTuple, TypeAlias
from urllib.parse import quote

import aiohttp
from yarl import URL

from ..config.errors import ConfigError
from ..config.settings import Settings
from .connections import EndpointConnections
from .credentials import Credentials, Headers, impersonal
from .deadlines import Deadlines
from .digest import Digest, digest_challenge
from .errors import NoAnswer, Unreached
from .network import forward_proxy, tls_context
from .operation import Parameter

_MAX_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
_UNREACHED = "Check the host and the port, and that the endpoint runs."
# The first that applies says what went wrong, and what to check.
_FAILURES: tuple[tuple[type[Exception], str, str], ...] = (
    (aiohttp.ClientProxyConnectionError, "cannot be reached: its forward proxy takes no connection", ""),
    (aiohttp.ClientHttpProxyError, "cannot be reached: its forward proxy refuses to connect to it", ""),
    (
        aiohttp.ClientSSLError,
        "cannot be reached: its TLS certificate or handshake was not accepted",
        "Check that it speaks https. Name a private authority with --upstream-ca, and your own with --upstream-cert.",
    ),
    (aiohttp.ClientConnectorDNSError, "cannot be reached: its name is not found", "Check the host's name."),
    (UnicodeError, "cannot be reached: its name is not found", "Check the host's name."),
    (aiohttp.ClientConnectorError, "cannot be reached: it takes no connection", _UNREACHED),
    (
        aiohttp.ClientConnectionError,
        "closed the connection without an answer",
        "Check its log, whether it speaks http or https, and whether it wants a certificate (--upstream-cert).",
    ),
    (aiohttp.ClientResponseError, "did not answer in valid HTTP", "Check the port, and whether it speaks https."),
    (Exception, "cannot be asked with this request", "Check the credentials and the headers."),
)

_Digest: TypeAlias = Digest | None


class Request(NamedTuple):
    """`parameters` go into the URL. With a `media_type` it is a POST. Only a `repeatable` one is ever sent twice.

    A `bare` one goes to the URL without the parameters that it has of its own.
    """

    parameters: Sequence[Parameter] = ()
    media_type: str | None = None
    body: bytes | None = None
    repeatable: bool = True
    bare: bool = False


class Transport:
    """Making one raises `ConfigError`. `token` is that of the embedded endpoint, which is always reached directly."""

    def __init__(self, url: URL, settings: Settings, token: str | None = None) -> None:
        self.url = url.with_user(None).with_fragment(None)
        # A query string may hold a key.
        self.shown_url = str(self.url.with_query(None))
        self.credentials = Credentials(url, settings, token)
        self._timeout = settings.timeout
        self._proxy = None if token else forward_proxy(url)
        self._address = (self._proxy or url).raw_host, (self._proxy or url).port
        self._tls = tls_context(settings)
        login = self.credentials.login
        can_digest = login and ":" not in login[0] and settings.upstream_auth != "basic"
        self._digest = Digest(*login) if login and can_digest else None
        self._uses_digest = settings.upstream_auth == "digest"
        if self._uses_digest and not self._digest:
            raise ConfigError("upstream_auth = digest needs upstream_user, with no colon in the name")

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        """Requests can be sent inside this block, on its event loop."""
        async with (
            aclosing(EndpointConnections(self._tls, keeps=True)) as self._kept,
            aclosing(EndpointConnections(self._tls, keeps=False)) as self._single,
        ):
            with closing(Deadlines(self._timeout)) as self._in_time:
                yield

    async def send(self, request: Request, headers: Headers) -> aiohttp.ClientResponse:
        """Returns once the response's headers are in, and the caller closes it. Raises `NoAnswer`."""
        try:
            with self._in_time:
                return await self._followed(request, headers)
        except TimeoutError:
            cause, advice = (
                f"did not answer within {self._timeout:g} s",
                f"{_UNREACHED} If it is slow, raise --timeout.",
            )
            raise NoAnswer(self.shown_url, cause, advice, is_timeout=True) from None
        except (aiohttp.ClientError, ValueError) as error:
            cause, advice = next(failure[1:] for failure in _FAILURES if isinstance(error, failure[0]))
            # After a redirect, the endpoint has had the request at its first URL.
            is_first = isinstance(error, aiohttp.ClientConnectorError) and (error.host, error.port) == self._address
            kind = Unreached if is_first else NoAnswer
            raise kind(self.shown_url, cause, advice or "Check HTTP_PROXY, HTTPS_PROXY and NO_PROXY.") from None

    async def _followed(self, request: Request, headers: Headers) -> aiohttp.ClientResponse:
        """A redirect moves the endpoint and keeps the operation, whatever its method. Only 303 points to a result."""
        url, is_own = self.url.with_query(None) if request.bare else self.url, True
        for _ in range(_MAX_REDIRECTS + 1):
            digest = self._digest if is_own and self._uses_digest else None
            response = await self._retried(url, request, headers, digest)
            if response.status == 401 and is_own and self._digest and not digest:
                response = await self._by_digest(url, request, headers, response)
            if response.status < 200:
                response.close()
                raise NoAnswer(self.shown_url, "changed to another protocol than HTTP")
            if response.status not in _REDIRECTS or "Location" not in response.headers:
                return response
            response.close()
            if response.status in (301, 302) and not request.repeatable:
                # Servers send these both when they have moved and when they are done, as after a web form.
                cause = f"answered an update with a redirect ({response.status}), so it may or may not have run it"
                raise NoAnswer(self.shown_url, cause, "If it has moved, give the URL that it has moved to.")
            old, url = url, self._located(url, response.headers["Location"])
            if not _is_same_server(old, url):
                headers, is_own = impersonal(headers), False
            if response.status == 303:
                request = Request()
            elif request.parameters:
                url = url.without_query_params(*(parameter.name for parameter in request.parameters))
        raise NoAnswer(self.shown_url, "redirects too often", "Give the URL that it has moved to.")

    async def _retried(self, url: URL, request: Request, headers: Headers, digest: _Digest) -> aiohttp.ClientResponse:
        """A server may close an idle connection, with a 408 or without, just as it is used again.

        The retry takes a new connection. So does a request that must not be sent twice.
        """
        if request.repeatable:
            try:
                response = await self._once(self._kept, url, request, headers, digest)
                if response.status != 408:
                    return response
                response.close()
            except aiohttp.ClientConnectorError:
                raise
            except aiohttp.ClientConnectionError:
                pass
        return await self._once(self._single, url, request, headers, digest)

    def _once(
        self, over: EndpointConnections, url: URL, request: Request, headers: Headers, digest: _Digest
    ) -> Awaitable[aiohttp.ClientResponse]:
        if request.media_type or digest:
            headers = headers.copy()
        if request.media_type:
            # Tomcat reads a body that names no charset as Latin-1.
            headers["Content-Type"] = f"{request.media_type}; charset=UTF-8"
        if digest:
            headers.popall("Authorization", None)
        body = (request.body or b"") if request.media_type else None
        proxy = self._proxy if url is self.url else forward_proxy(url)
        made = over.request(_with_parameters(url, request.parameters), headers, body, proxy)
        return digest(made, over.send) if digest else over.send(made)

    async def _by_digest(
        self, url: URL, request: Request, headers: Headers, refusal: aiohttp.ClientResponse
    ) -> aiohttp.ClientResponse:
        """After Basic was refused. Virtuoso makes its challenge only to a request that has no credentials at all."""
        challenges = refusal.headers.getall("WWW-Authenticate", [])
        # Sent without credentials, an update might be carried out for a stranger.
        if not digest_challenge(challenges) and (any(challenges) or not request.repeatable):
            return refusal
        response = await self._retried(url, request, headers, self._digest)
        if not response.request_info.headers.get("Authorization", "").startswith("Digest "):
            # What a stranger is shown is not what the operator's user would be.
            response.close()
            return refusal
        refusal.close()
        self._uses_digest = True
        return response

    def _located(self, base: URL, location: str) -> URL:
        try:
            url = base.join(URL(quote(location, string.punctuation, errors="surrogateescape"), encoded=True))
            if url.scheme in ("http", "https") and url.raw_host and url.port:
                return url.with_user(None)
        except ValueError:
            pass
        raise NoAnswer(self.shown_url, "redirects to something that is not an HTTP URL")


def _with_parameters(url: URL, parameters: Sequence[Parameter]) -> URL:
    """They keep their spelling."""
    if not parameters:
        return url
    parts = [parameter.encoded for parameter in parameters]
    query = "&".join([url.raw_query_string, *parts] if url.raw_query_string else parts)
    return URL.build(
        scheme=url.scheme, authority=url.raw_authority, path=url.raw_path, query_string=query, encoded=True
    )


def _is_same_server(old: URL, new: URL) -> bool:
    is_upgrade = (old.scheme, old.port, new.scheme, new.port) == ("http", 80, "https", 443)
    return old.raw_host == new.raw_host and (is_upgrade or (old.scheme, old.port) == (new.scheme, new.port))
