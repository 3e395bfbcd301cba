"""Asking an endpoint for a whole answer, with no proxy to run."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field

from multidict import CIMultiDict

from ._errors import Error, input_errors
from ._report import Report, report_from
from .config.loading import load_settings, suggestion
from .config.settings import SETTINGS
from .endpoint.errors import NoAnswer
from .endpoint.operation import Operation
from .proxy.protocol.problems import Problem
from .proxy.protocol.request import VerdictOptions
from .proxy.source import Source
from .proxy.telemetry.metrics import Metrics
from .proxy.telemetry.record import RequestLog


@dataclass(frozen=True, kw_only=True)
class Fetched:
    """An answer as the proxy would send it, and the report on it."""

    body: bytes = field(repr=False)
    media_type: str
    report: Report


def fetch(endpoint: str, query: str, *, accept: str = "", whole: bool = True, **settings: object) -> Fetched:
    """The answer that the endpoint at this URL would give without its row cap. Raises `Error`, and never gives a part.

    `accept` is a media type; without one it is JSON or Turtle. `settings` have the names and values of the TOML file's.
    """
    if unknown := [name for name in settings if name not in SETTINGS]:
        raise Error(f"there is no setting {unknown[0]!r}{suggestion(unknown[0], list(SETTINGS))}")
    with input_errors():
        source = Source(load_settings(settings | {"upstream": endpoint, "allow_updates": False}, {}, None), Metrics())
    # In a thread of its own, since a notebook's has an event loop already.
    with closing(source), ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(asyncio.run, _fetched(source, query, accept, whole)).result()
        except Problem:
            raise Error("this is an update, and only a query can be fetched") from None
        except NoAnswer as error:
            raise Error(str(error)) from None


async def _fetched(source: Source, query: str, accept: str, whole: bool) -> Fetched:
    options, headers = VerdictOptions("body", whole=whole), CIMultiDict({"Accept": accept})
    async with source.running():
        with source.query_run(Operation.query(query), options, headers, RequestLog()) as query_run:
            await query_run.plan()
            if (reply := await query_run.forward()).status >= 300:
                raise await reply.refusal()
            report = report_from((await query_run.elaborate(await query_run.judge(reply), reply)).to_json())
            body = b"".join([piece async for piece in reply.pieces()])
            return Fetched(body=body, media_type=reply.encoding.media_type, report=report)
