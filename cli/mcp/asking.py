"""An agent's query takes the way of a request to /sparql or /check: plan, forward and probe, judge."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, Literal, NamedTuple, TypeAlias

import pyoxigraph as ox
from multidict import CIMultiDict

from ...console.asking import answered
from ...endpoint.operation import Operation
from ...endpoint.reply import Reply
from ...endpoint.results.codings import Decoder
from ...endpoint.results.reading import JSON_TYPES, XML_TYPES
from ...proxy.protocol.problems import Problem
from ...proxy.protocol.request import VerdictOptions
from ...proxy.query.query_run import QueryRun
from ...proxy.source import Source
from ...proxy.telemetry.record import RECORD, RequestLog
from ...rewriter.model.algebra import Form
from ...rewriter.model.errors import Stopped
from .read_only import check_only_reads

Kind: TypeAlias = Literal["table", "truth", "graph"]
# The report as the HTTP contract spells it.
ReportJson: TypeAlias = dict[str, Any]


class JudgedAnswer(NamedTuple):
    """`rows` are the first of the `size` that the endpoint sent. A true ASK has one, and a graph's are its triples."""

    kind: Kind
    size: int
    columns: Sequence[str] = ()
    rows: Sequence[Sequence[str | None]] = ()


async def run(
    source: Source, text: str, keep: int, *, is_withheld: bool, whole: bool
) -> tuple[JudgedAnswer, ReportJson]:
    """Raises `Problem`, `NoAnswer`, or `Stopped` for an answer that cannot be read."""
    async with _inquiry(source, text, is_withheld, whole) as query_run:
        await query_run.plan()
        reply = await answered(query_run)
        report = await query_run.elaborate(await query_run.judge(reply), reply)
        return await _read(source, reply, query_run.form, keep), report.to_json()


async def check(source: Source, text: str, *, is_withheld: bool) -> ReportJson:
    """Raises `Problem`."""
    async with _inquiry(source, text, is_withheld) as query_run:
        report = await query_run.report()
    assert report is not None, "planning refuses an update"
    return report.to_json()


@asynccontextmanager
async def _inquiry(source: Source, text: str, is_withheld: bool, whole: bool = False) -> AsyncIterator[QueryRun]:
    """The endpoint sees no header of the agent's: MCP forbids a server to pass its client's token on."""
    assert not source.settings.allow_updates
    if not text.strip():
        raise Problem(400, "The query is empty.")
    if len(text.encode()) > source.settings.max_request_size:
        raise Problem(413, f"The query is larger than the limit of {source.settings.max_request_size} bytes.")
    await asyncio.to_thread(check_only_reads, text, source.engine)
    record = RequestLog()
    RECORD.set(record)
    headers = CIMultiDict({"Accept-Encoding": "gzip", "X-Request-Id": record.id})
    options = VerdictOptions("body", is_withheld=is_withheld, whole=whole)
    async with source.admission:
        with source.query_run(Operation.query(text), options, headers, record) as query_run:
            yield query_run


async def _read(source: Source, reply: Reply, form: Form | None, keep: int) -> JudgedAnswer:
    """`form` is not known of a query that only the endpoint can parse."""
    settings = source.settings
    is_graph = form in ("CONSTRUCT", "DESCRIBE") if form else reply.encoding.media_type not in JSON_TYPES + XML_TYPES
    read_as: Form = "CONSTRUCT" if is_graph else form or "SELECT"
    reply.check_readable(read_as)
    result = await reply.result(read_as, settings.max_rows, settings.max_held_size)
    if is_graph:
        triples = await asyncio.to_thread(_triples, reply, keep)
        return JudgedAnswer("graph", result.size, ("subject", "predicate", "object"), triples)
    if result.answer is None:
        return JudgedAnswer("table", result.size)
    if form == "ASK" or (form is None and not result.answer.columns):
        return JudgedAnswer("truth", result.size)
    return JudgedAnswer(
        "table", result.size, [column.name for column in result.answer.columns], result.answer.rows[:keep]
    )


def _triples(reply: Reply, keep: int) -> list[tuple[str, ...]]:
    """The first distinct triples of a body that is held, and has been found whole and of a bearable size."""
    decoder = Decoder(reply.encoding.coding)
    body = b"".join(output for piece in reply.held.pieces() for output in decoder.feed(piece))
    syntax = ox.RdfFormat.from_media_type(reply.encoding.media_type) or ox.RdfFormat.TURTLE
    triples: dict[tuple[str, ...], None] = {}
    try:
        for quad in ox.parse(body, syntax, base_iri="urn:base:", lenient=True):
            if len(triples) == keep:
                break
            triples[tuple(f"<<( {term} )>>" if isinstance(term, ox.Triple) else str(term) for term in quad.triple)] = (
                None
            )
    except (SyntaxError, ValueError):
        raise Stopped("unsupported", "the graph is in a format that cannot be read") from None
    return list(triples)
