"""The source of record, read into a spool: files, or another endpoint."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...catalog.decoding import Warn
from ...catalog.errors import CatalogError
from ..selection import EndpointError, RowSource, is_nameable
from .dataset import UnionGraph, own_graphs
from .reading import blank_facts, file_facts, ground_facts, own_facts
from .scope import DEFAULT, ComparisonScope, Fact
from .spool import FactSpool, portions


class RecordSource(NamedTuple):
    """`name` is kept with the statements, and so holds no secret. `base` is for relative IRIs in files."""

    name: str
    origin: Sequence[Path] | RowSource
    base: str | None = None


class Portion(NamedTuple):
    """All triples of some subjects. The `echoes` among them are in the default graph only as that is a union."""

    facts: set[Fact]
    echoes: set[Fact]


class SourceContent:
    """The source's triples in scope, under the names that the endpoint has for their graphs."""

    def __init__(
        self, source: RecordSource, scope: ComparisonScope, spool: FactSpool, counted: Callable[[int], None], warn: Warn
    ) -> None:
        self._scope, self._spool = scope, spool
        self._is_scoped = isinstance(source.origin, RowSource)
        found: Counter[str] = Counter()
        if isinstance(source.origin, RowSource):
            spool.extend(_endpoint_facts(source.origin, scope, found), counted)
        else:
            spool.extend(file_facts(source.origin, source.base, scope, found, warn), counted)
        self.has_blank_nodes = spool.has_blank_nodes
        if not found:
            raise CatalogError(f"{source.name} has no triples, and so cannot be the record of anything")
        self._found = frozenset(found)
        self._names = self._graph_names(found, source.name)
        self._is_renamed = any(self._names.get(graph) != graph for graph in found)
        self._merged: frozenset[str] = frozenset()
        self.graphs = frozenset(self._names.values())
        # The triples in graphs that no query can name.
        self.unnamed = 0 if scope.graphs else sum(found[graph] for graph in found if graph not in self._names)

    def _graph_names(self, found: Counter[str], name: str) -> dict[str, str]:
        wanted = self._scope.graphs
        if len(wanted) == 1 and wanted[0] not in found and DEFAULT in found:
            return {DEFAULT: wanted[0]}
        if absent := [graph for graph in wanted if graph not in found]:
            raise CatalogError(f"{name} has no triples in the graph {absent[0] or 'default'}")
        return {graph: graph for graph in wanted or found if not graph or is_nameable(graph)}

    @property
    def named_graphs(self) -> frozenset[str]:
        """Those out of scope too, since a default graph in scope may have their triples."""
        return (self._found | self.graphs) - {DEFAULT}

    def merge(self, union: UnionGraph) -> bool:
        """Expect the named graphs' triples in the default graph too. Returns whether that is in scope."""
        if not self._scope.graphs or DEFAULT in self._scope.graphs:
            self._merged = self._found - union.apart - {DEFAULT}
        if self._merged:
            self.graphs |= {DEFAULT}
        return bool(self._merged)

    @property
    def size(self) -> int:
        return self._spool.size * (2 if self._merged else 1)

    def read(self, buckets: range) -> Portion:
        facts, names = self._spool.read(buckets), self._names
        echoes = {(DEFAULT, s, p, o) for graph, s, p, o in facts if graph in self._merged} if self._merged else set()
        if self._is_renamed:
            facts = [(names[graph], s, p, o) for graph, s, p, o in facts if graph in names]
        if echoes:
            echoes.difference_update(facts)
            facts += echoes
        return Portion(set(facts if self._is_scoped else self._scope.within(facts)), echoes)

    def __iter__(self) -> Iterator[Fact]:
        for buckets in portions(self.size):
            yield from self.read(buckets).facts


def _endpoint_facts(endpoint: RowSource, scope: ComparisonScope, found: Counter[str]) -> Iterator[Fact]:
    graphs = (DEFAULT,) if scope.union else scope.graphs or (DEFAULT,)
    try:
        own = own_graphs(endpoint) if DEFAULT in graphs else []
        passed_over = own_facts(endpoint, scope, own)
        for facts in (
            *(ground_facts(endpoint, scope, graph) for graph in graphs),
            blank_facts(endpoint, scope, graphs, own),
        ):
            for fact in facts:
                if fact not in passed_over:
                    found[fact[0]] += 1
                    yield fact
    except EndpointError as error:
        raise EndpointError(f"the source cannot be read: {error}") from None
