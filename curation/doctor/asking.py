"""One query at a time, sent in exactly the way that is to be tried. A refusal is a finding, not an error."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from contextlib import closing
from time import monotonic
from typing import NamedTuple

from multidict import CIMultiDict

from ...endpoint.blocking import Blocking
from ...endpoint.client import Endpoint
from ...endpoint.errors import NoAnswer, no_result
from ...endpoint.operation import DIRECT, FORM, Operation, Parameter
from ...endpoint.reply import Reply
from ...endpoint.results.reading import JSON, JSON_TYPES, XML, XML_TYPES
from ...endpoint.transport import Request
from ...endpoint.wholeness import says_capped, says_partial
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri, Literal, RdfTerm
from .findings import DoctorError, SendingMethod

# No data has these names.
NAMESPACE = "http://doctor.sparql-verdict.example/"
PROLOGUE = f"PREFIX : <{NAMESPACE}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
_HEADERS = CIMultiDict({"Accept": f"{JSON}, {XML};q=0.5", "Accept-Encoding": "gzip"})
_MAX_KEPT, _MAX_SIZE = 1000, 1 << 31
_MAX_SILENCES, _MAX_PAUSES, _LONGEST_PAUSE = 3, 3, 60


class TrialResponse(NamedTuple):
    """`size` is the number of rows of a well-formed result. Without one, `failure` says what came instead."""

    status: int = 0
    size: int | None = None
    rows: Sequence[Mapping[str, RdfTerm]] = ()
    failure: str = ""
    server: str = ""
    admits_a_cut: bool = False
    may_be_stored: bool = False

    def text(self, column: str) -> str | None:
        """The value in the first row."""
        return text_of(self.rows[0][column]) if self.rows and column in self.rows[0] else None


def text_of(term: RdfTerm) -> str:
    return term.lexical if type(term) is Literal else term.value if type(term) is Iri else term


def marked(query: str) -> str:
    """With our prefixes, and a comment that no cache has seen."""
    return f"# {secrets.token_hex(8)}\n{PROLOGUE}{query}"


class TrialSender:
    """Its methods raise `DoctorError` once the endpoint has stopped answering, or wants a long pause."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self.way: SendingMethod = "form"
        self.queries = 0
        self._blocking = Blocking(endpoint)
        self._silences = 0

    def close(self) -> None:
        self._blocking.close()

    def ask(self, query: str) -> TrialResponse:
        said = self.send(marked(query), self.way)
        self._silences = 0 if said.status else self._silences + 1
        if self._silences == _MAX_SILENCES:
            raise DoctorError(f"{_MAX_SILENCES} queries in a row got no answer: {said.failure}")
        return said

    def send(self, text: str, way: SendingMethod, seconds: float | None = None) -> TrialResponse:
        self.queries += 1
        try:
            return self._blocking.run(asyncio.wait_for(self._said(_request(text, way)), seconds))
        except TimeoutError:
            return TrialResponse(failure=f"no answer came within {seconds:g} s")
        except NoAnswer as error:
            return TrialResponse(failure=str(error))

    def update(self, text: str) -> str | None:
        """Why it failed, if it did."""

        async def failure() -> str | None:
            with closing(await self.endpoint.send(Operation("update", PROLOGUE + text, "direct"), _HEADERS)) as reply:
                return str(await reply.refusal()) if reply.status >= 300 else None

        try:
            return self._blocking.run(failure())
        except NoAnswer as error:
            return str(error)

    async def _said(self, request: Request) -> TrialResponse:
        transport = self.endpoint.transport
        for attempt in range(_MAX_PAUSES + 1):
            started = monotonic()
            response = await transport.send(request, transport.credentials.sign(_HEADERS))
            with closing(Reply(response, transport.shown_url, self.endpoint.settings.timeout, started)) as reply:
                asked = reply.headers.get("Retry-After", "")
                if reply.status != 429 and not (reply.status == 503 and asked):
                    return await self._read(reply, request)
                pause = int(asked) if asked.isdecimal() else _LONGEST_PAUSE + 1 if asked else 2**attempt
                if pause > _LONGEST_PAUSE:
                    break
            await asyncio.sleep(pause)
        raise DoctorError(f"the endpoint {transport.shown_url} asks for a pause; try again later")

    async def _read(self, reply: Reply, request: Request) -> TrialResponse:
        headers, media_type = reply.headers, reply.encoding.media_type
        said = TrialResponse(reply.status, server=headers.get("Server", ""))
        if reply.status >= 300:
            return said._replace(failure=str(await reply.refusal()))
        if media_type not in JSON_TYPES + XML_TYPES:
            return said._replace(failure=str(no_result(self.endpoint.shown_url, media_type)))
        try:
            result = await reply.result("SELECT", _MAX_KEPT, _MAX_SIZE)
        except Stopped as stop:
            return said._replace(failure=stop.detail)
        names = [column.name for column in result.answer.columns] if result.answer else []
        rows = result.answer.rows if result.answer else ()
        return said._replace(
            size=result.size,
            rows=[{name: cell for name, cell in zip(names, row, strict=True) if cell is not None} for row in rows],
            admits_a_cut=says_partial(reply) or says_capped(reply, result),
            may_be_stored=reply.may_be_stored(by_get=not request.media_type),
        )


def _request(text: str, way: SendingMethod) -> Request:
    query = Parameter.of("query", text)
    if way == "get":
        return Request((query,))
    return Request((), FORM, query.encoded.encode()) if way == "form" else Request((), DIRECT["query"], text.encode())
