"""The handlers of /sparql and /check: parse, plan, forward and probe, judge, annotate."""

import asyncio
import logging
from collections.abc import AsyncIterator, Set

import orjson
from aiohttp import web
from multidict import CIMultiDict

from ...endpoint.credentials import Headers
from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.results.codings import CodingError, Decoder
from ...endpoint.results.spool import IN_MEMORY, Spool
from ...reasoner.report import Report
from ..protocol.annotate import START_SIZE, report_bytes, takes_report, with_report
from ..protocol.headers import ANSWER, add_verdicts, mark_rewritten, request_headers, response_headers
from ..protocol.problems import Problem, problem
from ..protocol.request import read_operation
from ..query.answer_cache import KeptAnswer
from ..source import Source
from ..telemetry.record import RECORD, RequestLog
from .description import describe
from .statements.access import withholds

_log = logging.getLogger(__name__)

_CHECK_TRIES = 3


async def sparql(source: Source, request: web.Request) -> web.StreamResponse:
    record, patience = RECORD.get(), source.settings.timeout
    operation, options = await read_operation(request, source.settings)
    is_read = options.verdict != "off" or options.whole or source.settings.whole_answers
    headers, cache = request_headers(request, record.id, judged=is_read), source.answers
    if withholds(headers, source.settings):
        options = options._replace(is_withheld=True)
    found = await cache.look_up(operation, options, headers)
    if isinstance(found, KeptAnswer):
        record.report = found.report
        source.note(operation, headers, record)
        return await _reuse(source, request, found)
    async with source.admission:
        if operation.kind == "description":
            return await describe(source, request, operation)
        with source.query_run(operation, options, headers, record) as query_run:
            await query_run.plan()
            if options.require and query_run.state and query_run.is_settled:
                return _not_proved(await query_run.elaborate(query_run.state.report), options.require, record)

            largest = cache.room_for(query_run.state.plan, operation) if found and query_run.state else 0
            reply = await query_run.forward(fresh=bool(largest))
            if not query_run.state or not 200 <= reply.status < 300:
                query_run.stop_proving()
                headers = response_headers(reply.headers, None)
                if extent := await query_run.extent(reply):
                    headers[ANSWER] = extent
                return await _relay(request, reply, headers, patience)

            report = record.report = await query_run.judge(reply, examined_up_to=largest)
            in_body = options.verdict == "body" and takes_report(reply.encoding, query_run.form)
            if in_body or (options.require and _unproved(report, options.require)):
                report = record.report = await query_run.elaborate(report, reply)
            if options.require and _unproved(report, options.require):
                return _not_proved(report, options.require, record)

            headers = response_headers(reply.headers, report)
            if found and query_run.is_whole:
                plan, support = query_run.state.plan, query_run.support
                await cache.keep(found, plan, support, reply, headers, report, has_report=in_body)
            if in_body:
                return await _relay_with_report(request, reply, headers, patience, report)
            return await _relay(request, reply, headers, patience)


async def check(source: Source, request: web.Request) -> web.StreamResponse:
    record = RECORD.get()
    operation, options = await read_operation(request, source.settings)
    if operation.kind != "query":
        raise Problem(400, "The request has no query. Send one in the parameter `query`.")
    # A client adds these for the rows, which it will not see.
    parameters = tuple(p for p in operation.parameters if p.name not in source.profile.format_parameters)
    operation = operation._replace(parameters=parameters)
    headers = request_headers(request, record.id, judged=True)
    options = options._replace(is_withheld=withholds(headers, source.settings))
    async with source.admission:
        # No answer has gone out, so a proof that a change of the store has overtaken can simply be made again.
        for tries_left in reversed(range(_CHECK_TRIES)):
            position = source.watch.position
            with source.query_run(operation, options, headers, record) as query_run:
                report = await query_run.report()
                is_changing = report and "changing" in (report.completeness.reason, report.soundness.reason)
                if not (tries_left and is_changing and source.watch.position != position):
                    record.report = report
                    break
    if report is None:
        raise Problem(400, "Only a query can be checked.")
    if _unproved(report, options.require):
        return _not_proved(report, options.require, record)
    headers = add_verdicts(CIMultiDict(), report)
    return web.Response(body=report_bytes(report), content_type="application/json", headers=headers)


def _unproved(report: Report, required: Set[str]) -> list[str]:
    return sorted(required - {report.completeness.status, report.soundness.status})


def _not_proved(report: Report, required: Set[str], record: RequestLog) -> web.Response:
    record.report = report
    detail = f"The answer is not proved {' and '.join(_unproved(report, required))}."
    headers = add_verdicts(CIMultiDict(), report)
    return problem(422, detail, headers=headers, verdict=orjson.Fragment(report_bytes(report)))


async def _reuse(source: Source, request: web.Request, kept: KeptAnswer) -> web.StreamResponse:
    """A small answer does not wait for a turn, since it needs nothing of the endpoint."""
    headers, patience = kept.headers.copy(), source.settings.timeout
    headers["Age"] = str(int(kept.age))
    if len(kept.body) <= IN_MEMORY and not kept.has_report:
        return web.Response(body=kept.body, headers=headers)
    async with source.admission:
        reply = Reply.made(200, headers, Spool(bytearray(kept.body)))
        if kept.has_report:
            return await _relay_with_report(request, reply, headers, patience, kept.report)
        return await _relay(request, reply, headers, patience)


async def _relay(request: web.Request, reply: Reply, headers: Headers, patience: float) -> web.StreamResponse:
    if _is_small(reply):
        return web.Response(status=reply.status, body=reply.held.whole(), headers=headers)
    response = web.StreamResponse(status=reply.status, headers=headers)
    response.content_length = reply.held.size if reply.is_held else reply.length
    return await _stream(request, response, reply.pieces(), patience)


async def _relay_with_report(
    request: web.Request, reply: Reply, headers: Headers, patience: float, report: Report
) -> web.StreamResponse:
    mark_rewritten(headers)
    if reply.encoding.coding == "identity" and _is_small(reply):
        body = with_report(reply.held.whole(), reply.encoding, report)
        return web.Response(status=reply.status, body=body, headers=headers)
    response = web.StreamResponse(status=reply.status, headers=headers)
    return await _stream(request, response, _annotated(reply, report), patience)


def _is_small(reply: Reply) -> bool:
    return reply.is_held and reply.held.size <= IN_MEMORY


async def _annotated(reply: Reply, report: Report) -> AsyncIterator[bytes]:
    decoder, start, is_annotated = Decoder(reply.encoding.coding), b"", False
    async for piece in reply.pieces():
        for output in decoder.feed(piece):
            if is_annotated:
                yield output
            elif is_annotated := len(start := start + output) >= START_SIZE:
                yield with_report(start, reply.encoding, report)
    if not is_annotated:
        yield with_report(start, reply.encoding, report)
    decoder.finish()


async def _stream(
    request: web.Request, response: web.StreamResponse, pieces: AsyncIterator[bytes], patience: float
) -> web.StreamResponse:
    try:
        await response.prepare(request)
        if request.method == "HEAD":
            return response
        async for piece in pieces:
            async with asyncio.timeout(patience):
                await response.write(piece)
            # Writing to a fast client never waits, and other requests need their turn.
            await asyncio.sleep(0)
    except (NoAnswer, CodingError) as error:
        # The status has gone, so only a connection that ends early can tell the client that the body is cut.
        _log.warning("An answer was cut off: %s", error if isinstance(error, NoAnswer) else "bad compression")
        if request.transport:
            request.transport.close()
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    return response
