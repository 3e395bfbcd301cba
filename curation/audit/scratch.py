"""A scratch SPARQL endpoint as the system under test.

Its default graph is cleared in the end. So nothing is written until it is known to be empty, and nothing is
cleared until a marker has shown that updates and queries reach the same store.
"""

from collections.abc import Coroutine, Sequence
from contextlib import closing
from typing import Self, TypeVar
from uuid import uuid4

from ...endpoint.blocking import Blocking
from ...endpoint.client import Endpoint
from ...endpoint.errors import NoAnswer
from ...endpoint.operation import Operation
from ...endpoint.reader import Reader
from ...reasoner.inference.testing_bases.base import INDIVIDUALS
from ...rewriter.model.algebra import Triple
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import RDF_TYPE, Iri, Term
from ...rewriter.ontology.vocabulary import PREFIXES
from ...rewriter.text.printer import print_term
from ..ontology_files import public_url
from .systems import AuditError

# An endpoint that infers has the axiomatic triples of RDFS and OWL even when it is empty.
_RESERVED = " || ".join(f'STRSTARTS(STR(?s), "{namespace}")' for namespace in PREFIXES.values())
_OTHER_DATA = (
    "SELECT ?s WHERE { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } "
    f"FILTER(!(isIRI(?s) && ({_RESERVED}))) }} LIMIT 1"
)
_CLEAR = "CLEAR SILENT DEFAULT"
_MAX_SIZE = 1 << 28
T = TypeVar("T")


class ScratchGraph:
    """The endpoint's settings say where updates go."""

    def __init__(self, endpoint: Endpoint, ontology: Sequence[Triple]) -> None:
        self._endpoint = endpoint
        self._reader = Reader(endpoint)
        self._blocking = Blocking(endpoint)
        self._ontology = _listed(ontology)
        self._loaded: Sequence[Triple] = ()
        self.name = public_url(endpoint.settings.upstream or "")

    def __enter__(self) -> Self:
        if (other := self._first(_OTHER_DATA)) is not None:
            raise AuditError(f"{self.name} holds other data, about {other}; a scratch endpoint must be empty")
        subject, rest = f"<{INDIVIDUALS}{uuid4()}>", f"<{INDIVIDUALS}marker>"
        self._update(f"INSERT DATA {{ {subject} {rest} {subject} }}")
        try:
            seen = self._first(f"SELECT ?o WHERE {{ {subject} {rest} ?o }}")
        finally:
            self._update(f"DELETE DATA {{ {subject} {rest} {subject} }}")
        if not seen:
            written = public_url(self._endpoint.settings.upstream_update or self.name)
            raise AuditError(f"what is written to {written} does not show at {self.name}")
        return self

    def __exit__(self, *details: object) -> None:
        try:
            self._update(_CLEAR)
            left = self._first(_OTHER_DATA)
        except AuditError as error:
            raise AuditError(f"test data may be left on the scratch endpoint: {error}") from None
        if left is not None:
            raise AuditError(f"{self.name} keeps data, about {left}, when it is cleared; the tests were not apart")

    def results(self, query: str, data: Sequence[Triple]) -> bytes:
        if self._removed():
            self._update(f"INSERT DATA {{ {_listed(data)} }}")
        else:
            self._update(f"{_CLEAR} ; INSERT DATA {{ {self._ontology} {_listed(data)} }}")
        self._loaded = data
        return self._query(query)

    def _removed(self) -> bool:
        """Whether the ontology is there, and the last test's data has gone with all that was inferred from it."""
        if not self._loaded:
            return False
        self._update(f"DELETE DATA {{ {_listed(self._loaded)} }}")
        ends = (triple[:1] if triple.predicate == RDF_TYPE else triple[::2] for triple in self._loaded)
        names = " ".join({term for terms in ends for term in terms if type(term) is Iri})
        return not self._first(f"SELECT ?s WHERE {{ VALUES ?s {{ {names} }} ?s ?p ?o }} LIMIT 1")

    def _query(self, text: str) -> bytes:
        """The answers to the tests are what is audited, so they are taken as they come, whatever their shape."""

        async def body() -> bytes:
            with closing(await self._reader.reply(Operation.query(text))) as reply:
                said, is_cut = await reply.text(_MAX_SIZE)
            if is_cut:
                raise AuditError(f"the answer of {self.name} is too large, or cannot be decoded")
            return said.encode()

        return self._run("a query", body())

    def _first(self, text: str) -> Term | None:
        """The first value that a query of our own gives."""
        answer = self._run("a query", self._reader.select(text)).result.answer
        return answer.rows[0][0] if answer and answer.rows else None

    def _update(self, text: str) -> None:
        self._run("an update", self._reader.update(text))

    def _run(self, what: str, work: Coroutine[object, object, T]) -> T:
        try:
            return self._blocking.run(work)
        except (NoAnswer, Stopped) as error:
            raise AuditError(f"{what} failed: {error}") from None


def _listed(triples: Sequence[Triple]) -> str:
    return " ".join(f"{' '.join(map(print_term, triple))} ." for triple in triples)
