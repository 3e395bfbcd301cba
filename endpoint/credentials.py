"""Who the endpoint takes a request to be from: the client, or the operator in the client's place."""

import base64
from importlib.metadata import version
from typing import TypeAlias

from multidict import CIMultiDict, CIMultiDictProxy
from yarl import URL

from ..config.settings import Settings

Headers: TypeAlias = CIMultiDict[str]

_USER_AGENT = f"sparql-verdict/{version('sparql-verdict')} (SPARQL proxy that checks answers for completeness)"
# These say nothing about who is asking. Any other header might.
_IMPERSONAL = frozenset(
    {"accept", "accept-encoding", "accept-language", "cache-control", "pragma", "user-agent", "via", "x-request-id"}
    | {"traceparent", "tracestate", "b3", "x-b3-traceid", "x-b3-spanid", "x-b3-parentspanid", "x-b3-sampled"}
)
# With these a server hands out a session, or proves that it knows the password.
OF_A_SESSION = ("Set-Cookie", "Set-Cookie2", "Authentication-Info", "Authorization", "X-Auth-Token")


def impersonal(headers: Headers) -> Headers:
    """What may go to another host than the one that the client's credentials were meant for."""
    return CIMultiDict((name, value) for name, value in headers.items() if name.lower() in _IMPERSONAL)


def identity(headers: Headers) -> frozenset[tuple[str, str]]:
    """Requests that differ in this may be shown different data."""
    return frozenset((name.lower(), value) for name, value in headers.items() if name.lower() not in _IMPERSONAL)


class Credentials:
    """Those of the operator for one URL. `token` takes the place of all that the settings have."""

    def __init__(self, url: URL, settings: Settings, token: str | None = None) -> None:
        self._passes_clients = settings.pass_credentials
        self._fixed: Headers = CIMultiDict()
        # The user and the password, with which a Digest challenge is met.
        self.login: tuple[str, str] | None = None
        if settings.user_agent:
            self._fixed["User-Agent"] = settings.user_agent
        if not token:
            self._fixed.update(settings.upstream_header)
        if token := token or settings.upstream_token:
            self._fixed["Authorization"] = f"Bearer {token}"
        elif settings.upstream_user or url.user is not None or url.password is not None:
            named = (settings.upstream_user, settings.upstream_password)
            user, password = named if settings.upstream_user else (url.user, url.password)
            self.login = user or "", password or ""
            self._fixed["Authorization"] = "Basic " + base64.b64encode(":".join(self.login).encode()).decode()
        # Any header or parameter of the operator's may be a key.
        has_key = settings.upstream_header or any(not name.endswith("-graph-uri") for name in url.query)
        self._is_operators = bool(token or self.login or settings.upstream_cert or has_key or not self._passes_clients)

    def for_clients(self, received: CIMultiDictProxy[str]) -> CIMultiDictProxy[str]:
        """A response's headers without the session, unless the client's own credentials were all that opened it."""
        if not self._is_operators or not any(name in received for name in OF_A_SESSION):
            return received
        headers = received.copy()
        for name in OF_A_SESSION:
            headers.popall(name, None)
        return CIMultiDictProxy(headers)

    def sign(self, headers: Headers) -> Headers:
        """The headers with the operator's credentials and name, and without the client's unless those may pass."""
        signed = headers.copy() if self._passes_clients else impersonal(headers)
        signed.update(self._fixed)
        signed.setdefault("User-Agent", _USER_AGENT)
        return signed
