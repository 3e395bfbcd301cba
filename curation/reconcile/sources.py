"""The source of record, read into a spool: files, or another endpoint."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import pyoxigraph as ox

from ...catalog.errors import CatalogError
from ...catalog.rdf_files import Dump
from ..selection import EndpointError, RowSource, is_nameable
from .areas import Area
from .dataset import own_graphs
from .parts import OWN, Key, is_loose
from .reading import blank_facts, ground_facts, own_facts
from .scope import DEFAULT, GRAPH, ComparisonScope, Fact
from .spelling import parsed
from .spool import FactSpool

_STEP = 20_000


class RecordSource(NamedTuple):
    """`name` is kept with the statements, and so holds no secret."""

    name: str
    origin: Dump | RowSource


class SourceContent:
    """The source's triples in scope, and beyond that those with a blank node, which may link to what is in scope."""

    def __init__(
        self, source: RecordSource, scope: ComparisonScope, spool: FactSpool, counted: Callable[[int], None]
    ) -> None:
        self.spool, self._scope = spool, scope
        # False if the triples with a blank node could be read only as far as they are in scope.
        self.has_all_blank = True
        # Each graph's triples, whatever their predicate.
        found: Counter[str] = Counter()
        if isinstance(source.origin, RowSource):
            spool.extend(self._endpoint_facts(source.origin, found, counted))
        else:
            spool.extend(_file_facts(source.origin.quads(), scope, found, counted))
        if not found:
            raise CatalogError(f"{source.name} has no triples, and so cannot be the record of anything")
        self._found = frozenset(found)
        # For the source's graphs in scope, the endpoint's.
        self.names = self._graph_names(source.name)
        # The triples in graphs that no query can name.
        self.unnamed = {} if scope.graphs else {graph: found[graph] for graph in found if graph not in self.names}
        self.sizes = spool.sizes()

    def _graph_names(self, name: str) -> dict[str, str]:
        wanted, found = self._scope.graphs, self._found
        if len(wanted) == 1 and wanted[0] not in found and DEFAULT in found:
            return {DEFAULT: wanted[0]}
        if absent := [graph for graph in wanted if graph not in found]:
            raise CatalogError(f"{name} has no triples in the graph {absent[0] or 'default'}")
        return {graph: graph for graph in wanted or found if not graph or is_nameable(graph)}

    @property
    def named_graphs(self) -> frozenset[str]:
        """Those out of scope too, since a default graph in scope may have their triples."""
        return self._found.union(self.names.values()) - {DEFAULT}

    def origins(self, is_echoed: Callable[[str], bool]) -> dict[Key, dict[str, Key]]:
        """For each place of the endpoint, where the spool has its triples of each origin."""
        places: dict[Key, dict[str, Key]] = defaultdict(dict)
        for spooled in self.sizes:
            graph, predicate = self.names.get(spooled[0], spooled[0]), spooled[1]
            places[graph, predicate][OWN] = spooled
            if is_echoed(graph):
                places[DEFAULT, predicate][graph] = spooled
        return dict(places)

    def _endpoint_facts(
        self, endpoint: RowSource, found: Counter[str], counted: Callable[[int], None]
    ) -> Iterator[Fact]:
        scope = self._scope
        graphs = (DEFAULT,) if scope.union else scope.graphs or (DEFAULT,)
        try:
            own = own_graphs(endpoint) if DEFAULT in graphs else []
            passed_over = own_facts(endpoint, scope, own)
            for graph in graphs:
                for count, fact in enumerate(ground_facts(endpoint, scope, graph), 1):
                    if fact not in passed_over:
                        found[graph] += 1
                        yield fact
                    if not count % _STEP:
                        counted(count)
            [blank] = blank_facts(endpoint, [Area(graphs, scope.compared_predicates, scope.classes)], own).facts
        except EndpointError as error:
            raise EndpointError(f"the source cannot be read: {error}") from None
        blank = [fact for fact in blank if fact[0] in graphs]
        found.update(fact[0] for fact in blank)
        if blank and (scope.graphs or scope.predicates) and not scope.classes:
            try:
                [blank] = blank_facts(endpoint, [Area({*graphs, GRAPH} if any(graphs) else graphs)], own).facts
            except EndpointError:
                self.has_all_blank = False
        self.has_all_blank &= not scope.classes
        yield from blank


def _file_facts(
    quads: Iterable[ox.Quad], scope: ComparisonScope, graphs: Counter[str], counted: Callable[[int], None]
) -> Iterator[Fact]:
    wanted, default, is_union = frozenset(scope.compared_predicates), ox.DefaultGraph, scope.union
    for count, (subject, predicate, value, name) in enumerate(quads, 1):
        graph = DEFAULT if is_union or type(name) is default else str(name)
        graphs[graph] += 1
        fact = graph, str(subject), str(predicate), parsed(value)
        if not wanted or fact[2] in wanted or is_loose(fact[1], fact[3]):
            yield fact
        if not count % _STEP:
            counted(count)
