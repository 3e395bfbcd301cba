"""One query at a time, sent in exactly the way that is to be tried. A refusal is a finding, not an error."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import NamedTuple

from ...endpoint.blocking import Blocking
from ...endpoint.client import Endpoint
from ...endpoint.errors import NoAnswer
from ...endpoint.operation import DIRECT, FORM, Parameter
from ...endpoint.pauses import asks_for_pause
from ...endpoint.reader import ACCEPTING, ALL, Reader
from ...endpoint.transport import Request
from ...endpoint.wholeness import says_capped, says_partial
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri, Literal, RdfTerm
from .findings import DoctorError, SendingMethod

# No data has these names.
NAMESPACE = "http://doctor.sparql-verdict.example/"
PROLOGUE = f"PREFIX : <{NAMESPACE}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
_MAX_KEPT, _MAX_SILENCES = 1000, 3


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
        self._reader = Reader(endpoint, retries=3, longest_pause=60)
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
        try:
            self._blocking.run(self._reader.update(PROLOGUE + text))
        except NoAnswer as error:
            return str(error)
        return None

    async def _said(self, request: Request) -> TrialResponse:
        """These queries are to find the engine's wrong shapes, so none is held against them."""
        with closing(await self._reader.patiently(partial(self.endpoint.send_exactly, request, ACCEPTING))) as reply:
            if asks_for_pause(reply):
                raise DoctorError(f"the endpoint {self.endpoint.shown_url} asks for a pause; try again later")
            said = TrialResponse(reply.status, server=reply.headers.get("Server", ""))
            try:
                await self._reader.check(reply)
                result = await reply.result("SELECT", _MAX_KEPT, ALL)
            except (NoAnswer, Stopped) as error:
                return said._replace(failure=str(error))
        return said._replace(
            size=result.size,
            rows=result.answer.bindings if result.answer else (),
            admits_a_cut=says_partial(reply) or says_capped(reply, result),
            may_be_stored=reply.may_be_stored(by_get=not request.media_type),
        )


def _request(text: str, way: SendingMethod) -> Request:
    query = Parameter.of("query", text)
    if way == "get":
        return Request((query,))
    return Request((), FORM, query.encoded.encode()) if way == "form" else Request((), DIRECT["query"], text.encode())
