"""The first words with an endpoint, before any client's query depends on it."""

import asyncio
import logging
from contextlib import closing

from multidict import CIMultiDict

from ..config.profile import GENERIC, SIGNATURE, distrusting, resembled
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Literal
from .client import Endpoint
from .errors import NoAnswer, no_result
from .operation import Operation, Parameter
from .results.reading import JSON, JSON_TYPES, XML, XML_TYPES

_QUERY = f"SELECT (RAND() AS ?chance) ({SIGNATURE} AS ?signature) {{}}"
_MAX_SIZE = 1 << 16
_log = logging.getLogger(__name__)


async def greet(endpoint: Endpoint, seconds: float) -> None:
    """Raises `NoAnswer` unless it gives a result in time. Two equal random numbers show a cache that leaves no sign."""
    first = None
    try:
        async with asyncio.timeout(seconds):
            first = await _values(endpoint)
            _distrust(endpoint, first.get("?signature", ""))
            if "?chance" in first and first == await _values(endpoint):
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
    operation = Operation("query", _QUERY, "url", (Parameter.of("query", _QUERY),))
    with closing(await endpoint.send(operation, CIMultiDict(Accept=f"{JSON}, {XML};q=0.5"))) as reply:
        if reply.status != 200:
            raise await reply.refusal()
        if reply.encoding.media_type not in JSON_TYPES + XML_TYPES:
            raise no_result(endpoint.shown_url, reply.encoding.media_type)
        try:
            answer = (await reply.result("SELECT", 1, _MAX_SIZE)).answer
        except Stopped:
            return {}
    cells = zip(answer.columns, answer.rows[0], strict=True) if answer and answer.rows else ()
    return {column: cell.lexical for column, cell in cells if type(cell) is Literal}
