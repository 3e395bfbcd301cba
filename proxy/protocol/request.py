"""From an HTTP request to the one operation that it asks for.

The endpoint is sent what was read here, never the request itself. So it cannot read another query than we do.
"""

import asyncio
import binascii
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import quote

from aiohttp import web

from ...config.settings import Settings
from ...endpoint.operation import DATASET_PARAMETERS, DIRECT, FORM, OWN_PARAMETERS, Operation, Parameter
from ...rewriter.model.algebra import Dataset
from ...rewriter.model.memory import weighed_cache
from ...rewriter.model.terms import Iri
from ...rewriter.text.operation import is_update
from ..moments import moment_ago
from .body import read_body
from .problems import Problem

ACCEPT_QUERY = {"Accept-Query": f"{DIRECT['query']}, {FORM}"}
"""Tells clients that the method QUERY is taken, and with which bodies (RFC 10008)."""

# Fuseki also takes an update under the name `request`.
_UPDATE_NAMES = ("update", "request")
_READ_HERE = frozenset(OWN_PARAMETERS + DATASET_PARAMETERS)
_MAX_PARAMETERS = 10_000
_SHORT = 8192
# What some server might read otherwise than we do: a semicolon as a separator, a stray percent sign, raw bytes.
_PLAIN = rb"A-Za-z0-9._~*+!$'(),/:?@-"
_UNSAFE = re.compile(rb"[^%%%s]+|%%(?![0-9A-Fa-f]{2})" % _PLAIN)
_SAFE = re.compile(rb"[%s]*+(?:%%[0-9A-Fa-f][0-9A-Fa-f][%s]*+)*+" % (_PLAIN, _PLAIN))
_ONLY_QUERY = re.compile(b"query=(?=.)" + _SAFE.pattern)
_VERSION = re.compile(r""";\s*version="?([^\s";]+)""", re.IGNORECASE)
_AS_QUOTED_PRINTABLE = bytes.maketrans(b"%+", b"= ")

# Given `/sparql?verdict=body` as the endpoint, SPARQLWrapper and rdflib add their parameters after another `?`.
_SECOND_MARK = re.compile(r"((?:^|&)(?:verdict|require|since|answer)=[\w,%:.+-]*+)\?")
# The plus sign of a time zone, which a URL reads as a space unless it is escaped.
_ZONE = re.compile(r"(T[0-9:.]+) (?=[0-9]{2}:?[0-9]{2}$)")


class VerdictOptions(NamedTuple):
    """What the client asks of the proxy itself. `since` is in microseconds.

    `is_withheld` says that the client may not read the statements and the differences.
    """

    verdict: Literal["headers", "body", "off"] = "headers"
    require: frozenset[str] = frozenset()
    since: int | None = None
    is_withheld: bool = False
    whole: bool = False


_USUAL, _NO_VERDICT = VerdictOptions(), VerdictOptions("off")


def updates_refused() -> Problem:
    return Problem(403, "This proxy does not pass updates on. Its operator can allow them with --allow-updates.")


def _needs_post() -> Problem:
    return Problem(405, "An update must be sent by POST.", headers={"Allow": "POST"})


async def read_operation(request: web.Request, settings: Settings) -> tuple[Operation, VerdictOptions]:
    """Raises `Problem` for a request that is too large, ambiguous, or not of the SPARQL protocol."""
    url = request.raw_path.partition("?")[2]
    if len(url) > settings.max_request_size:
        raise Problem(414, f"The URL is longer than the limit of {settings.max_request_size} bytes.")
    media_type, body = None, b""
    if request.method in ("POST", "QUERY"):
        media_type = request.content_type.lower()
        if media_type == DIRECT["update"] and not settings.allow_updates:
            raise updates_refused()
        body = await read_body(request, settings.max_request_size)
        if media_type != FORM and (request.charset or "utf-8").lower() not in ("utf-8", "utf8", "us-ascii"):
            raise Problem(415, "The body must be in UTF-8.")
    is_safe = request.method == "QUERY"
    if len(url) + len(body) <= _SHORT:
        if not is_safe and (only := _only_query(url, media_type, body)):
            return only, _USUAL
        operation, options = _remembered(url, media_type, body, settings.allow_updates, is_safe)
        if options.since is not None:
            # A span goes back from now, and not from the first request that had it.
            operation, options = _operation(url, media_type, body, settings.allow_updates, is_safe)
    else:
        operation, options = await asyncio.to_thread(_operation, url, media_type, body, settings.allow_updates, is_safe)
    if operation.sent_as == "direct" and (version := _VERSION.search(request.headers.get("Content-Type", ""))):
        operation = _with_version(operation, version[1])
    return operation, options


def _with_version(operation: Operation, version: str) -> Operation:
    """The media type's parameter becomes one like any other, since the endpoint may have to be sent a form."""
    given = {parameter.value for parameter in operation.parameters if parameter.name == "version"}
    if given - {version}:
        raise Problem(400, "The request names one version in its URL and another in its Content-Type.")
    if given:
        return operation
    return operation._replace(parameters=(*operation.parameters, Parameter.of("version", version)))


@lru_cache(256)
def _only_query(url: str, media_type: str | None, body: bytes) -> Operation | None:
    """The commonest requests, which need none of the care below. A short one has one parameter, so it is small."""
    if media_type is None or (media_type == FORM and not url):
        encoded = body if media_type else url.encode(errors="surrogateescape")
        if _ONLY_QUERY.fullmatch(encoded):
            only = Parameter("query", _unescaped(encoded[6:]), encoded.decode())
            return Operation("query", only.value, "form" if media_type else "url", (only,))
    return None


def _operation(
    url: str, media_type: str | None, body: bytes, allow_updates: bool, is_safe: bool
) -> tuple[Operation, VerdictOptions]:
    """`media_type` is `None` for a GET. `is_safe` is for the method QUERY, which is a POST that must change nothing."""
    if "?" in url:
        url = _SECOND_MARK.sub(r"\1&", url, count=1)
    given = read_parameters(url.encode(errors="surrogateescape"))
    if media_type == FORM:
        given += read_parameters(body)
    forwarded = tuple(filter(_is_forwarded, given))
    # Some servers ignore the case of a name, or the space around it.
    texts = [(p.name, p.value) for p in forwarded if p.name.strip().lower() in ("query", *_UPDATE_NAMES)]
    direct = [(name, _decoded(body)) for name, known in DIRECT.items() if media_type == known]
    texts += direct
    if not allow_updates and any(name.strip().lower() in _UPDATE_NAMES for name, _ in texts):
        raise updates_refused()
    if body and media_type != FORM and not direct:
        raise Problem(415, f"The body's Content-Type must be {FORM} or {DIRECT['query']}.", headers=ACCEPT_QUERY)
    if not texts and media_type is None:
        return Operation("description", "", "url", forwarded), _NO_VERDICT
    if len(texts) > 1:
        raise Problem(400, "The request holds more than one query or update.")
    if not texts or texts[0][0] not in DIRECT or texts[0] == ("query", ""):
        raise Problem(400, "The request has no query. Send one in the parameter `query`.")

    name, text = texts[0]
    sent_as: Literal["url", "form", "direct"] = "direct" if direct else "url" if media_type is None else "form"
    if is_safe and (name == "update" or is_update(text)):
        raise _needs_post() if allow_updates else updates_refused()
    if name == "update":
        return as_update(Operation("update", text, sent_as, forwarded)), _NO_VERDICT
    if _READ_HERE.isdisjoint([parameter.name for parameter in given]):
        return Operation("query", text, sent_as, forwarded), _USUAL
    default, named = ([Iri.of(p.value) for p in forwarded if p.name == key] for key in DATASET_PARAMETERS)
    verdict, require = _verdict(given), _require(given)
    if require and verdict == "off":
        raise Problem(400, "`require` needs a verdict, so it cannot go with `verdict=off`.")
    return Operation("query", text, sent_as, forwarded, Dataset(tuple(default), tuple(named))), VerdictOptions(
        verdict, require, _since(given), whole=_whole(given)
    )


_remembered = weighed_cache(1024, 16)(_operation)


def _is_forwarded(parameter: Parameter) -> bool:
    """Virtuoso's query page sends a graph's name that was left empty, which others might take for a relative IRI."""
    return parameter.name not in OWN_PARAMETERS and bool(parameter.value or parameter.name not in DATASET_PARAMETERS)


def as_update(operation: Operation) -> Operation:
    """An update gets no verdict and is never sent twice, whatever parameter it came in."""
    if operation.sent_as == "url":
        raise _needs_post()
    if operation.kind == "query":
        operation = operation._replace(sent_as="form", parameters=operation.all_parameters)
    return operation._replace(kind="update")


def read_parameters(encoded: bytes) -> list[Parameter]:
    if encoded.count(b"&") >= _MAX_PARAMETERS:
        raise Problem(400, f"The request has more than {_MAX_PARAMETERS} parameters.")
    parameters = []
    for piece in filter(None, encoded.split(b"&")):
        name, _, value = piece.partition(b"=")
        name, value = _safe(name), _safe(value)
        parameters.append(Parameter(_unescaped(name), _unescaped(value), f"{name.decode()}={value.decode()}"))
    return parameters


def _safe(encoded: bytes) -> bytes:
    """The client's spelling where it is unambiguous, so that caches in front of the endpoint see the same URL."""
    return (
        encoded if _SAFE.fullmatch(encoded) else _UNSAFE.sub(lambda found: quote(found[0], safe="").encode(), encoded)
    )


def _unescaped(safe: bytes) -> str:
    """With `=` for `%` a safe spelling is quoted-printable, whose decoder is ten times as fast as that for URLs."""
    return _decoded(binascii.a2b_qp(safe.translate(_AS_QUOTED_PRINTABLE)))


def _decoded(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        raise Problem(400, "The query, or a parameter, is not valid UTF-8.") from None


def _verdict(parameters: Iterable[Parameter]) -> Literal["headers", "body", "off"]:
    values = {parameter.value for parameter in parameters if parameter.name == "verdict"}
    if values == {"body"}:
        return "body"
    if values == {"off"}:
        return "off"
    if values <= {"headers"}:
        return "headers"
    raise Problem(400, "`verdict` must be one of headers, body and off.")


def _whole(parameters: Iterable[Parameter]) -> bool:
    values = {parameter.value for parameter in parameters if parameter.name == "answer"}
    if values - {"whole"}:
        raise Problem(400, "`answer` must be whole.")
    return bool(values)


def _require(parameters: Iterable[Parameter]) -> frozenset[str]:
    words = frozenset(word.strip() for p in parameters if p.name == "require" for word in p.value.split(","))
    if not words <= {"complete", "sound"}:
        raise Problem(400, "`require` must be complete, sound or complete,sound.")
    return words


def _since(parameters: Iterable[Parameter]) -> int | None:
    """Of several, the latest counts."""
    try:
        return max(
            (moment_ago(_ZONE.sub(r"\1+", p.value), "`since`") for p in parameters if p.name == "since"), default=None
        )
    except ValueError as error:
        raise Problem(400, f"{error}.") from None
