"""The first words with an endpoint, before any client's query depends on it."""

import asyncio
import logging
from contextlib import closing
from math import inf
from time import monotonic

from ..config.profile import GENERIC, SIGNATURE, distrusting, resembled
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Literal
from .client import Endpoint
from .credentials import Headers
from .errors import NoAnswer
from .operation import Operation, Parameter
from .reader import Reader

_QUERY = f"SELECT (RAND() AS ?chance) ({SIGNATURE} AS ?signature) {{}}"
_AGAIN = 10.0
_MAX_SIZE = 1 << 16
_log = logging.getLogger(__name__)


async def greet(endpoint: Endpoint, seconds: float, headers: Headers | None = None) -> None:
    """Raises `NoAnswer` unless it gives a result in time. Two equal random numbers show a cache that leaves no sign."""
    first, reader = None, Reader(endpoint, headers)
    try:
        async with asyncio.timeout(seconds):
            first = await _values(reader)
            _distrust(endpoint, first.get("signature", ""))
            endpoint.greeting_due = inf
            if "chance" in first and first == await _values(reader):
                endpoint.found_cache()
    except TimeoutError:
        cause, advice = f"has not answered within {seconds:g} s", "Check the host, the port and its load."
        if first is None:
            raise NoAnswer(endpoint.shown_url, cause, advice, is_timeout=True) from None


def is_stranger(endpoint: Endpoint) -> bool:
    """Whether it has not yet told its engine, because it was down at the start or wants a client's credentials."""
    return endpoint.greeting_due <= monotonic() and not endpoint.settings.profile and endpoint.profile.name == GENERIC


async def greet_stranger(endpoint: Endpoint, headers: Headers | None = None) -> None:
    """For one that has just answered. If it fails now, it is an engine that we do not know until it is asked again."""
    try:
        await greet(endpoint, endpoint.settings.reasoning_time, headers)
    except NoAnswer as error:
        _log.info("The endpoint did not say which engine it is: %s", error)
        endpoint.greeting_due = monotonic() + _AGAIN


def _distrust(endpoint: Endpoint, signature: str) -> None:
    """For an engine that sends no Server header, or whose gateway hides it."""
    if not endpoint.settings.profile and endpoint.profile.name == GENERIC and (like := resembled(signature)):
        endpoint.profile = distrusting(endpoint.profile, like)
        _log.info("The endpoint answers like %s; if that is its engine, give --profile %s", like.name, like.name)


async def _values(reader: Reader) -> dict[str, str]:
    """By GET and with no care for caches, which are to show themselves."""
    operation = Operation("query", _QUERY, "url", (Parameter.of("query", _QUERY),))
    with closing(await reader.endpoint.send(operation, reader.headers)) as reply:
        await reader.check(reply)
        try:
            answer = (await reply.result("SELECT", 1, _MAX_SIZE)).answer
        except Stopped:
            return {}
    cells = answer.bindings[0].items() if answer and answer.rows else ()
    return {name: cell.lexical for name, cell in cells if type(cell) is Literal}
