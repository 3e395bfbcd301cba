"""The service description: the endpoint's own, with our URL in the place of its URL, and a link to the statements."""

import logging
import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import pyoxigraph as ox
from aiohttp import web
from yarl import URL

from ...catalog.formats.vocabulary import OWN, RDFS
from ...endpoint.embedded.negotiation import GRAPH_FORMATS, negotiate
from ...endpoint.operation import OWN_PARAMETERS, Operation
from ...endpoint.reply import Reply
from ...endpoint.wholeness import unknown_parameters
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import RDF
from ..protocol.headers import request_headers
from ..protocol.problems import Problem
from ..protocol.request import ACCEPT_QUERY
from ..source import Source
from ..telemetry.record import RECORD

_SD = "http://www.w3.org/ns/sparql-service-description#"
_TYPE, _SEE_ALSO, _STATEMENTS = map(ox.NamedNode, (RDF + "type", RDFS + "seeAlso", OWN + "statements"))
_SERVICE, _ENDPOINT, _LANGUAGE, _QUERY, *_UPDATES = (
    ox.NamedNode(_SD + name)
    for name in ("Service", "endpoint", "supportedLanguage", "SPARQL11Query", "SPARQL11Update", "SPARQLUpdate")
)
_READABLE = ("text/turtle", "application/n-triples", "application/rdf+xml")
# A web page is what it wants most. Java asks for HTML and then for images when it is told nothing.
_BROWSER = re.compile(r"\s*text/html\s*(?:$|,(?!\s*image/gif))", re.IGNORECASE)
_MAX_SIZE = 4 << 20
_log = logging.getLogger(__name__)


async def describe(source: Source, request: web.Request, operation: Operation) -> web.Response:
    """What a GET without a query gets. Raises `NoAnswer`, or `Problem` if the endpoint wants credentials first."""
    if unknown := unknown_parameters(operation.parameters, source.profile):
        raise Problem(
            400,
            f"The request has the parameter {unknown[0][:60]!r} and no query. Only queries and updates are passed on; "
            "send a request of the Graph Store protocol, or an engine's own command, to the endpoint itself.",
        )
    accept = request.headers.get("Accept", "")
    if _BROWSER.match(accept):
        raise web.HTTPSeeOther("../" if request.path.endswith("/") else "./", headers={"Vary": "Accept"})
    syntax = negotiate(accept, GRAPH_FORMATS) or ox.RdfFormat.TURTLE
    headers = request_headers(request, RECORD.get().id, judged=True)
    headers["Accept"], headers["Accept-Encoding"] = ", ".join(_READABLE), "identity"
    with closing(await source.endpoint.send(operation._replace(parameters=()), headers)) as reply:
        if reply.status in (401, 403):
            challenge = {name: value for name, value in reply.headers.items() if name.lower() == "www-authenticate"}
            raise Problem(reply.status, "The endpoint does not describe itself to this client.", headers=challenge)
        theirs = await _held(reply)

    base = base_url(source, request)
    # A client sends its queries to the endpoint that the description names, so that keeps what the client asked for.
    kept = [(name, value) for name, value in request.query.items() if name in OWN_PARAMETERS]
    try:
        ours = ox.NamedNode(str(URL(f"{base}/sparql", encoded=True).with_query(kept)))
        statements = ox.NamedNode(f"{base}/statements")
    except ValueError:
        raise Problem(400, "The request's Host header does not make a URL.") from None

    def write() -> bytes | None:
        triples = _parsed(theirs, reply.encoding.media_type, source.endpoint.url)
        described = _rewritten(triples, source.endpoint.url, ours, statements, source.settings.allow_updates)
        return ox.serialize(dict.fromkeys(described), format=syntax, prefixes={"sd": _SD, "rdfs": RDFS, "verdict": OWN})

    shown = {"Content-Type": syntax.media_type, "Cache-Control": "private, no-cache", "Vary": "Accept"}
    return web.Response(body=await source.browsing.run(write), headers=shown | ACCEPT_QUERY)


def base_url(source: Source, request: web.Request) -> str:
    """Of the routes beside the one that was asked. It may come from the client, so no proof may rest on it."""
    if source.settings.public_url:
        return source.settings.public_url
    return f"{request.scheme}://{request.host}{request.rel_url.raw_path.rstrip('/').rpartition('/')[0]}"


async def _held(reply: Reply) -> bytes:
    """Nothing, unless the reply is RDF that can be read."""
    if reply.status != 200 or reply.encoding.media_type not in GRAPH_FORMATS:
        return b""
    try:
        await reply.hold(_MAX_SIZE)
    except Stopped as stop:
        _log.warning("The endpoint's service description is left out: %s", stop.detail)
        return b""
    return b"".join(reply.held.pieces())


def _parsed(body: bytes, media_type: str, endpoint: URL) -> list[ox.Triple]:
    if not body:
        return []
    try:
        quads = ox.parse(body, GRAPH_FORMATS[media_type], base_iri=str(endpoint.with_query(None)))
        return [quad.triple for quad in quads]
    except (SyntaxError, ValueError) as error:
        _log.warning("The endpoint's service description is left out: %s", error)
        return []


def _rewritten(
    triples: list[ox.Triple], endpoint: URL, ours: ox.NamedNode, statements: ox.NamedNode, updates: bool
) -> Iterator[ox.Triple]:
    services, urls = _own_service(triples, endpoint)
    yield from (ox.Triple(ours, *rest) for rest in ((_TYPE, _SERVICE), (_ENDPOINT, ours), (_LANGUAGE, _QUERY)))
    yield from (ox.Triple(ours, link, statements) for link in (_STATEMENTS, _SEE_ALSO))
    replaced = services | urls
    for triple in triples:
        subject: Any = ours if triple.subject in replaced else triple.subject
        if updates or (subject, triple.predicate) != (ours, _LANGUAGE) or triple.object not in _UPDATES:
            yield ox.Triple(subject, triple.predicate, ours if triple.object in replaced else triple.object)


def _own_service(triples: list[ox.Triple], endpoint: URL) -> tuple[set[object], set[object]]:
    """The nodes for the endpoint's service and for its URL. An endpoint may know itself by another URL than we do."""
    known = {str(endpoint), str(endpoint.with_query(None))}
    named = [triple for triple in triples if triple.predicate == _ENDPOINT]
    own = {t.subject for t in named if isinstance(t.object, ox.NamedNode) and t.object.value in known}
    if not own:
        own = {t.subject for t in triples if t.predicate == _ENDPOINT or (t.predicate, t.object) == (_TYPE, _SERVICE)}
        own = own if len(own) == 1 else set()
    nodes = (node for triple in triples for node in (triple.subject, triple.object))
    urls: set[object] = {node for node in nodes if isinstance(node, ox.NamedNode) and node.value in known}
    return set(own), urls | {triple.object for triple in named if triple.subject in own}
