"""An rdflib graph as an endpoint.

It is copied into Oxigraph, the engine that the proof rules are tested on. rdflib's own would fetch what a query names
in FROM or SERVICE, and no profile says which shapes of query it answers wrongly.
"""

import asyncio
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pyoxigraph as ox
import rdflib
from multidict import CIMultiDict
from rdflib.term import Identifier, Node

from ._errors import Error
from ._report import Report, report_from
from .catalog.catalogue import Catalogue
from .config.profile import Profile
from .config.settings import Settings
from .endpoint.errors import NoAnswer
from .endpoint.in_process import StoreEndpoint
from .endpoint.operation import Operation
from .proxy.protocol.request import VerdictOptions
from .proxy.source import Source
from .proxy.telemetry.metrics import Metrics
from .proxy.telemetry.record import RequestLog
from .reasoner import report as reasoner
from .rewriter.model.answer import Answer
from .rewriter.model.errors import Stopped
from .rewriter.model.terms import Iri, Literal, RdfTerm
from .rewriter.text.operation import is_update

_NO_LIMIT = sys.maxsize
# Nobody else waits for this endpoint, and the caller wants the whole answer.
_SETTINGS = Settings(
    profile="oxigraph",
    confirm="never",
    max_held_size=_NO_LIMIT,
    max_probe_share=1,
    notes_time=Settings().reasoning_time,
)


class GraphSource:
    """Later changes to the graph are not seen. Each check has the proxy's parts to itself, so threads may share it."""

    def __init__(self, graph: rdflib.Graph, profile: Profile) -> None:
        self._profile = replace(profile, prefixes={prefix: str(name) for prefix, name in graph.namespaces()})
        self._blank_nodes: dict[Node, ox.BlankNode] = {}
        self._store = ox.Store()
        self._store.extend(self._quads(graph))
        self._originals = {ours.value: theirs for theirs, ours in self._blank_nodes.items()}

    def _quads(self, graph: rdflib.Graph) -> Iterator[ox.Quad]:
        if not isinstance(graph, rdflib.ConjunctiveGraph):
            yield from (self._quad(*triple) for triple in graph)
            return
        default = rdflib.graph.DATASET_DEFAULT_GRAPH_ID
        if not isinstance(graph, rdflib.Dataset):
            default = graph.default_context.identifier
        for context in graph.store.contexts():
            for triple in rdflib.Graph(graph.store, context.identifier):
                if context.identifier != default:
                    yield self._quad(*triple, context.identifier)
                if context.identifier == default or graph.default_union:
                    yield self._quad(*triple)

    def _quad(self, *nodes: Node) -> ox.Quad:
        try:
            return ox.Quad(*map(self._node, nodes))  # type: ignore[arg-type]
        except (ValueError, TypeError) as error:
            raise Error(f"the graph's triple {nodes[:3]!r} is not valid RDF: {error}") from None

    def _node(self, node: Node) -> ox.NamedNode | ox.BlankNode | ox.Literal:
        match node:
            case rdflib.URIRef():
                return ox.NamedNode(node)
            case rdflib.BNode():
                return self._blank_nodes.setdefault(node, ox.BlankNode())
            case rdflib.Literal(datatype=datatype, language=language):
                return ox.Literal(str(node), datatype=ox.NamedNode(datatype) if datatype else None, language=language)
        raise TypeError(f"a {type(node).__name__} is no IRI, blank node or literal")

    def check(self, text: str, catalogue: Catalogue, since: int | None) -> Report:
        """In a thread of its own, since the caller's may be running an event loop, as a notebook's is."""
        endpoint = StoreEndpoint(self._store, _SETTINGS, self._profile)
        source = Source(_SETTINGS, Metrics(), endpoint=endpoint, catalogue=catalogue)
        with closing(source), ThreadPoolExecutor(1) as thread:
            report, answer = thread.submit(asyncio.run, _judged(source, text, since)).result()
        return replace(report_from(report.to_json()), rows=self._rows(answer) if answer else None)

    def _rows(self, answer: Answer) -> tuple[Mapping[str, Identifier], ...]:
        """In rdflib's terms, without the unbound variables."""
        names = [column.name for column in answer.columns]
        return tuple(
            {name: self._identifier(cell) for name, cell in zip(names, row, strict=True) if cell} for row in answer.rows
        )

    def _identifier(self, term: RdfTerm) -> Identifier:
        if isinstance(term, Iri):
            return rdflib.URIRef(term.value)
        if isinstance(term, Literal):
            return rdflib.Literal(term.lexical, term.language, term.datatype and term.datatype.value)
        original = self._originals.get(term[2:])
        return original if isinstance(original, rdflib.BNode) else rdflib.BNode(term[2:])


async def _judged(source: Source, text: str, since: int | None) -> tuple[reasoner.Report, Answer | None]:
    """The report as the proxy makes it, and the rows that it is about."""
    if is_update(text):
        return await source.check(text), None
    with source.query_run(
        Operation.query(text), VerdictOptions("body", since=since), CIMultiDict(), RequestLog()
    ) as run:
        await run.plan()
        if run.form not in ("SELECT", "ASK"):
            return await source.check(text, since=since), None
        try:
            reply = await run.forward()
            answer = (await reply.result(run.form, _NO_LIMIT, _NO_LIMIT)).answer
        except (NoAnswer, Stopped) as error:
            cause = error.cause if isinstance(error, NoAnswer) else f"gave rows that cannot be read: {error.detail}"
            return (run.state and run.state.plan.refusal) or reasoner.Report.unknown(
                "upstream", f"Oxigraph {cause}"
            ), None
        return await run.elaborate(await run.judge(reply), reply), answer
