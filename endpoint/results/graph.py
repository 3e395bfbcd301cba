"""The results of CONSTRUCT."""

import json
import re
from collections.abc import Iterator
from itertools import accumulate, islice
from time import thread_time

import pyoxigraph as ox

from ...rewriter.model.errors import Stopped
from ...rewriter.parser import tokens
from .json import without_escapes
from .result import MAX_DEPTH, MAX_NESTING, Result, check_last_lines, malformed, most_items, too_deep
from .spool import Spool
from .xml import check_xml

GRAPH_SYNTAXES = {
    "application/n-triples": ox.RdfFormat.N_TRIPLES,
    "application/n-quads": ox.RdfFormat.N_QUADS,
    "text/x-nquads": ox.RdfFormat.N_QUADS,
    "text/plain": ox.RdfFormat.TURTLE,
    "text/ntriples": ox.RdfFormat.TURTLE,
    "text/turtle": ox.RdfFormat.TURTLE,
    "application/turtle": ox.RdfFormat.TURTLE,
    "application/x-turtle": ox.RdfFormat.TURTLE,
    "text/n3": ox.RdfFormat.N3,
    "text/rdf+n3": ox.RdfFormat.N3,
    "application/trig": ox.RdfFormat.TRIG,
    "application/rdf+xml": ox.RdfFormat.RDF_XML,
    "application/xml": ox.RdfFormat.RDF_XML,
    "application/ld+json": ox.RdfFormat.JSON_LD,
}
GRAPH_TYPES = frozenset(GRAPH_SYNTAXES)
# Its parser builds a tree of the whole document.
_MAX_JSON_LD = 4 << 20
_MAX_MEMBERS = 2000
_FEW_BRACKETS = 1 << 20
# Of processor time, some twenty times what a usual graph takes.
_SECONDS, _SECONDS_A_BYTE = 2.0, 5e-7
_NO_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
# The brackets, and the tokens in which they mean nothing. Nothing is scanned twice: an open string takes the rest.
_BRACKETS = re.compile(
    rb"(?P<open>[(\[{]|<<)|(?P<close>[)\]}]|>>)|<[=-]\s|<[^>]*+>?|"
    + rf"""{tokens.string(".")}|{tokens.COMMENT}|\\.|["'].*""".encode(),
    re.DOTALL,
)


def read_graph(body: Spool, media_type: str) -> Result:
    """No format counts as showing its end, since Virtuoso caps a graph without a sign at a size that is not round.

    Oxigraph parses in this process, so what could make it crash is refused first.
    """
    syntax = GRAPH_SYNTAXES[media_type]
    if syntax == ox.RdfFormat.RDF_XML:
        check_xml(body)
    elif syntax != ox.RdfFormat.JSON_LD:
        check_last_lines(body)
        _check_brackets(body.whole())
    elif body.size > _MAX_JSON_LD:
        raise Stopped("too-large", "JSON-LD of this size cannot be read piece by piece")
    else:
        _check_json_ld(body.whole())
    try:
        return Result(_count(body, ox.parse(body.open(), syntax, base_iri="urn:base:", lenient=True)), shows_end=False)
    except (SyntaxError, ValueError, OSError):
        raise malformed(syntax.name) from None
    except MemoryError:
        raise Stopped("too-large", "a term of the graph is longer than 16 MiB") from None


def _count(body: Spool, quads: Iterator[ox.Quad]) -> int:
    """Two triples with one hash count as one, which can only withhold a verdict."""
    hashes: set[int] = set()
    # A long name that is written once may be repeated in every triple.
    due = thread_time() + _SECONDS + body.size * _SECONDS_A_BYTE
    while batch := list(map(hash, islice(quads, 256))):
        hashes.update(batch)
        if len(hashes) > most_items(body) or thread_time() > due:
            raise Stopped("too-large", "the graph is many times as large as its text")
    return len(hashes)


def _check_json_ld(text: bytes) -> None:
    """Oxigraph recurses over objects, and over the terms of a context that define one another."""

    def check_members(members: list[tuple[str, object]]) -> None:
        if len(members) > _MAX_MEMBERS:
            raise Stopped("too-large", f"an object of the JSON-LD has more than {_MAX_MEMBERS} keys")

    brackets = b"".join(without_escapes(text).split(b'"')[::2]).translate(None, _NO_BRACKETS)
    if max(accumulate(1 if bracket in b"[{" else -1 for bracket in brackets), default=0) > 2 * MAX_NESTING:
        raise too_deep()
    try:
        json.loads(text, strict=False, object_pairs_hook=check_members)
    except ValueError:
        raise malformed("JSON-LD") from None


def _check_brackets(text: bytes) -> None:
    """Oxigraph recurses over triple terms, and holds some fifty bytes for any other bracket that is open."""
    if text.count(b"<<(") <= MAX_DEPTH and sum(map(text.count, (b"(", b"[", b"{", b"<<"))) <= _FEW_BRACKETS:
        return
    depth = 0
    for token in _BRACKETS.finditer(text):
        if (depth := depth + (token.lastgroup == "open") - (token.lastgroup == "close")) > MAX_DEPTH:
            raise too_deep()
