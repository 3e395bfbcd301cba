"""The first words with an endpoint, before any client's query depends on it."""

import asyncio
import logging
from contextlib import closing

from ..config.profile import GENERIC, SIGNATURE, distrusting, resembled
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Literal
from .client import Endpoint
from .errors import NoAnswer
from .operation import Operation, Parameter
from .reader import ACCEPTING, Reader

_QUERY = f"SELECT (RAND() AS ?chance) ({SIGNATURE} AS ?signature) {{}}"
_MAX_SIZE = 1 << 16
_log = logging.getLogger(__name__)


async def greet(endpoint: Endpoint, seconds: float) -> None:
    """Raises `NoAnswer` unless it gives a result in time. Two equal random numbers show a cache that leaves no sign."""
    first = None
    try:
        async with asyncio.timeout(seconds):
            first = await _values(endpoint)
            _distrust(endpoint, first.get("signature", ""))
            if "chance" in first and first == await _values(endpoint):
                endpoint.found_cache()
    except TimeoutError:
        cause, advice = f"has not answered within {seconds:g} s", "Check the host, the port and its load."
        if first is None:
            raise NoAnswer(endpoint.shown_url, cause, advice, is_timeout=True) from None


def _distrust(endpoint: Endpoint, signature: str) -> None:
    """For an engine that sends no Server header, or whose gateway hides it."""
    if not endpoint.settings.profile and endpoint.profile.name == GENERIC and (like := resembled(signature)):
        endpoint.profile = distrusting(endpoint.profile, like)
        _log.info("The endpoint answers like %s; if that is its engine, give --profile %s", like.name, like.name)


async def _values(endpoint: Endpoint) -> dict[str, str]:
    """By GET and with no care for caches, which are to show themselves."""
    operation = Operation("query", _QUERY, "url", (Parameter.of("query", _QUERY),))
    with closing(await endpoint.send(operation, ACCEPTING)) as reply:
        await Reader(endpoint).check(reply)
        try:
            answer = (await reply.result("SELECT", 1, _MAX_SIZE)).answer
        except Stopped:
            return {}
    cells = answer.bindings[0].items() if answer and answer.rows else ()
    return {name: cell.lexical for name, cell in cells if type(cell) is Literal}
