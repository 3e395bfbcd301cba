"""An rdflib graph as an endpoint.

It is copied into Oxigraph, the engine that the proof rules are tested on. rdflib's own would fetch what a query names
in FROM or SERVICE, and no profile says which shapes of query it answers wrongly.
"""

from collections.abc import Iterator, Mapping, Sequence

import pyoxigraph as ox
import rdflib
from rdflib.term import Identifier, Node

from ._errors import Error
from .endpoint.embedded.guards import Refused, check_query
from .endpoint.results.text import term_of
from .reasoner.probe import Probe
from .rewriter.model.algebra import Query
from .rewriter.model.answer import Answer, Row
from .rewriter.model.errors import Stopped
from .rewriter.model.terms import Iri, Literal, RdfTerm, Variable
from .rewriter.text.printer import print_query


class GraphEndpoint:
    """Later changes to the graph are not seen."""

    def __init__(self, graph: rdflib.Graph) -> None:
        self.prefixes = {prefix: str(namespace) for prefix, namespace in graph.namespaces()}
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

    def answer(self, query: Query) -> Answer:
        """For a SELECT or an ASK. The printed query is run, so Oxigraph cannot read another than the reasoner did."""
        try:
            text = print_query(query)
        except ValueError as error:
            raise Stopped("unsupported", str(error)) from None
        return self._run(text, None)

    def probe(self, probe: Probe) -> Sequence[Row]:
        return self._run(probe.text, probe.columns).rows

    def _run(self, text: str, columns: tuple[Variable, ...] | None) -> Answer:
        try:
            check_query(text, (), may_crash=False)
            result = self._store.query(text)
            if not isinstance(result, ox.QuerySolutions):
                return Answer((), [()] if result else [])
            columns = columns or tuple(Variable.of(variable.value) for variable in result.variables)
            return Answer(columns, [tuple(term_of(row[column.name]) for column in columns) for row in result])
        except Refused as refusal:
            if refusal.status == 403:
                raise Stopped("unsupported", "a SERVICE is not called for a query on a graph") from None
            raise Stopped("budget", "the query is too complex to be run on a graph") from None
        except (SyntaxError, OSError, RuntimeError) as error:
            raise Stopped("upstream", f"Oxigraph cannot run the query: {error}") from None

    def rows(self, answer: Answer) -> tuple[Mapping[str, Identifier], ...]:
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
