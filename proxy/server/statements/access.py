"""Who may read and who may write."""

import hmac

from aiohttp import web

from ....config.settings import Settings
from ....endpoint.credentials import Headers
from ...protocol.problems import Problem

TOKEN_HEADER = "SPARQL-Verdict-Token"


def require_token(request: web.Request, token: str | None) -> None:
    if not token:
        raise Problem(403, "This needs the statements token, and none is configured.")
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        raise Problem(
            401, "This needs the statements token, as a bearer token.", headers={"WWW-Authenticate": "Bearer"}
        )
    if not _is_token(given, token):
        raise Problem(401, "The token is wrong.", headers={"WWW-Authenticate": 'Bearer error="invalid_token"'})


def withholds(headers: Headers, settings: Settings) -> bool:
    """Whether a report must leave the statements out. Takes the token out of the headers, which go to the endpoint.

    A client that needs `Authorization` for the endpoint sends it in a header of ours.
    """
    given = headers.popall(TOKEN_HEADER, [])
    if not settings.protect_statements:
        return False
    scheme, _, bearer = headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "bearer" and _is_token(bearer, settings.token):
        del headers["Authorization"]
        return False
    return not any(_is_token(one, settings.token) for one in given)


def _is_token(given: str, token: str | None) -> bool:
    return bool(token and hmac.compare_digest(given.strip().encode(errors="replace"), token.encode(errors="replace")))
