"""Cross-origin requests from browsers."""

import re
from collections.abc import Collection

from aiohttp import hdrs, web

from .headers import ANSWER, AS_OF, COMPLETENESS, SOUNDNESS

_EXPOSED = (
    f"{COMPLETENESS}, {SOUNDNESS}, {AS_OF}, {ANSWER}, "
    "Age, Server-Timing, X-Request-Id, Retry-After, Link, Location, Accept-Query"
)
_TO_ANYONE: dict[str, str] = {hdrs.ACCESS_CONTROL_ALLOW_ORIGIN: "*", hdrs.ACCESS_CONTROL_EXPOSE_HEADERS: _EXPOSED}
_METHODS = "GET, HEAD, POST, QUERY, PUT, PATCH, DELETE"
_NAMES = re.compile(r"[\w!#$%&'*+.^`|~, \t-]+", re.ASCII)


def is_preflight(request: web.Request) -> bool:
    return request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers


def preflight(request: web.Request) -> web.Response:
    """Any method and header may be tried. `allow` decides whether the origin may."""
    headers = {"Access-Control-Allow-Methods": _METHODS, "Access-Control-Max-Age": "7200"}
    if _NAMES.fullmatch(names := request.headers.get("Access-Control-Request-Headers", "")):
        headers |= {"Access-Control-Allow-Headers": names, "Vary": "Access-Control-Request-Headers"}
    return web.Response(status=204, headers=headers)


def allow(origins: Collection[str], request: web.Request, response: web.StreamResponse) -> None:
    """Only an origin that is named may have the browser send its cookies and stored passwords."""
    if origins == ("*",):
        response.headers.update(_TO_ANYONE)
        return
    response.headers.add("Vary", "Origin")
    origin = request.headers.get("Origin", "")
    if origin.lower() in origins and origin != "none":
        named = {"Access-Control-Allow-Origin": origin, "Access-Control-Allow-Credentials": "true"}
        response.headers.update(_TO_ANYONE | named)
    elif "*" in origins:
        response.headers.update(_TO_ANYONE)
