"""Queries with SERVICE clauses: whose statements judge them, which engine they are planned for, and the hop itself.

All sources describe one reality and hold no false triple. So a source's promise is about its own graph, while the
condition of that promise may be met by a triple that the query reads anywhere.
"""

from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence, Set
from functools import lru_cache
from itertools import chain, islice, product
from typing import cast

from ...rewriter.model.algebra import Bgp, Column, Exists, PathPattern, Query, Select, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import TRUE, Iri, Literal, Term, Variable
from ...rewriter.text.printer import print_query
from ...rewriter.trees.bindings import joinable
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Fresh, Node, children, mentioned, walk
from ..engines.engine import Engine
from ..probe import Probe
from ..statements.clauses import join, read_clauses, split
from ..statements.differences import NO_DIFFERENCES, KnownDifferences
from ..statements.index import Filling, Index, latest
from ..statements.statement import Quad, Statement, Template

# A statement's triples are placed at the query's sources in at most this many ways.
_MAX_PLACINGS = 64


def service_clauses(query: Query, configured: Collection[Iri]) -> list[Service]:
    return [node for node in walk(query.select) if type(node) is Service and node.name in configured]


@lru_cache(256)
def common_engine(own: Engine, *others: Engine) -> Engine:
    """Assumes no more than each of them does. `own` reads the text and the dataset."""
    engines = (own, *others)
    if all(engine is own for engine in others):
        return own

    def in_any(entries: Callable[[Engine], Iterable[str]]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(entry for engine in engines for entry in entries(engine)))

    def in_all(entries: Callable[[Engine], Sequence[str]]) -> tuple[str, ...]:
        return tuple(entry for entry in in_any(entries) if all(_includes(entries(e), entry) for e in engines))

    return Engine(
        prefixes=own.prefixes,
        named_subqueries=own.named_subqueries,
        pure_functions=in_all(lambda engine: engine.pure_functions),
        hints=in_all(lambda engine: engine.hints),
        magic_predicates=in_any(lambda engine: engine.magic_predicates + engine.hints),
        label_service=own.label_service if all(e.label_service == own.label_service for e in others) else None,
        equivalences=own.equivalences.intersection(*(engine.equivalences for engine in others)),
        standard_dataset=own.standard_dataset,
        wrong_shapes=own.wrong_shapes.union(*(engine.wrong_shapes for engine in others)),
        special_graphs=in_any(lambda engine: engine.special_graphs),
        named_graphs=own.named_graphs,
    )


def _includes(entries: Sequence[str], entry: str) -> bool:
    return any(entry == other or (other.endswith("*") and entry.startswith(other[:-1])) for other in entries)


def check_correlated(query: Query) -> None:
    """Inside EXISTS, some engines put the outer row's values into a SERVICE clause and others join afterwards."""
    nodes = walk(query.select)
    everywhere = Counter(node for node in nodes if type(node) is Variable)
    for clause in (node for exists in nodes if type(exists) is Exists for node in walk(exists)):
        if type(clause) is Service:
            inside = Counter(node for node in walk(clause) if type(node) is Variable)
            if not joinable(clause.pattern, {name for name, times in inside.items() if times < everywhere[name]}):
                raise Stopped("unsupported", "a SERVICE inside EXISTS reads an outer variable that it may not be sent")


def hop_probe(query: Query, clause: Service, limit: int) -> Probe:
    """As many rows as the clause has. The endpoint does not say when a source cut them off, but our own probe shows it.

    A clause that the endpoint narrows with the values of other patterns has no more rows than this.
    """
    assert type(clause.name) is Iri
    column = Fresh.avoiding(mentioned(clause))()
    rows = Query("SELECT", Select(clause.pattern, (Column(column, TRUE),), limit=limit), base=query.base)
    return Probe(rows, print_query(rows), (column,), clause.name)


class FederatedIndex:
    """For one query: the endpoint's own statements, and those of each source as statements about its SERVICE."""

    def __init__(self, query: Query, own: Index, sources: Mapping[Iri, Index]) -> None:
        self._indexes: dict[Iri | None, Index] = {None: own}
        self._indexes.update(sources.items())
        self._places: dict[Term, dict[Iri | None, None]] = {}
        self._note_places(query.select)
        self._origins: dict[Template, frozenset[tuple[Iri | None, Template]]] = {}
        self._clauses_at_home: dict[tuple[Iri | None, Term], Literal] = {}

    def _note_places(self, root: Node) -> None:
        work: list[tuple[Node | None, Iri | None]] = [(root, None)]
        for node, place in work:
            if isinstance(node, Bgp | PathPattern):
                predicates = [t.predicate for t in node.triples] if isinstance(node, Bgp) else path_iris(node.path)
                for predicate in predicates:
                    self._places.setdefault(predicate, {})[place] = None
            elif type(node) is Service:
                work += [(node.pattern, node.name)] if type(node.name) is Iri and node.name in self._indexes else []
            elif node is not None:
                work += [(child, place) for child in children(node)]

    @property
    def version(self) -> Hashable:
        return tuple(index.version for index in self._indexes.values())

    @property
    def has_narrowed(self) -> bool:
        return any(index.has_narrowed for index in self._indexes.values())

    @property
    def has_times(self) -> bool:
        return any(index.has_times for index in self._indexes.values())

    def narrowed_about(self, predicate: Iri | None) -> Iterable[Template]:
        return [t for t in self._placed(lambda index: index.narrowed_about(predicate)) if predicate in t.topics]

    def templates_within(self, predicates: Set[Iri]) -> Iterable[Template]:
        return self._placed(lambda index: index.templates_within(predicates))

    def templates_about(self, predicate: Iri | None) -> Iterable[Template]:
        return [t for t in self._placed(lambda index: index.templates_about(predicate)) if predicate in t.topics]

    def find(
        self, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None = None
    ) -> Iterable[Filling]:
        found = (self._found(home, original, slots, keys, limit) for home, original in self._origins_of(template))
        return islice(chain.from_iterable(found), limit)

    def _origins_of(self, template: Template) -> Iterable[tuple[Iri | None, Template]]:
        return self._origins.get(template, [(None, template)])

    def _found(
        self, home: Iri | None, template: Template, slots: tuple[int, ...], keys: Collection[Filling], limit: int | None
    ) -> Iterator[Filling]:
        """A source's FOR is about that source's data, so here it stands in a SERVICE clause."""
        found = self._indexes[home].find(template, slots, keys, limit)
        if home is None or not template.narrowed:
            yield from found
            return
        for *constants, clauses in found:
            filters, guard = split(written := cast(Literal, clauses))
            # What one source says of another is not taken over.
            if (pattern := read_clauses(written).guard) is None or Service not in map(type, walk(pattern)):
                placed = written if guard is None else join(filters, f"SERVICE {home} {{ {guard} }}")
                self._clauses_at_home[home, placed] = written
                yield *constants, placed

    def times(self, statements: Collection[Statement]) -> Mapping[Statement, int]:
        asked: dict[Iri | None, list[tuple[Statement, Statement]]] = {}
        for statement in statements:
            for home, original in self._origins_of(statement.template):
                values = statement.values
                if home is not None and original.narrowed:
                    if (home, values[-1]) not in self._clauses_at_home:
                        continue
                    values = (*values[:-1], self._clauses_at_home[home, values[-1]])
                asked.setdefault(home, []).append((statement, Statement(original, values)))
        found = []
        for home, pairs in asked.items():
            times = self._indexes[home].times([original for _, original in pairs])
            found += [(statement, times[original]) for statement, original in pairs if original in times]
        return latest(found)

    def differences(self, service: Iri | None = None) -> KnownDifferences:
        return self._indexes[service].differences() if service in self._indexes else NO_DIFFERENCES

    def suspended(self, statements: Iterable[Statement]) -> Collection[Statement]:
        return self._indexes[None].suspended(statements)

    def _placed(self, lookup: Callable[[Index], Iterable[Template]]) -> list[Template]:
        found: dict[Template, None] = {}
        for home, index in self._indexes.items():
            for original in lookup(index):
                for template in islice(self._placings(original, home), _MAX_PLACINGS):
                    self._origins[template] = self._origins.get(template, frozenset()) | {(home, original)}
                    found[template] = None
        return list(found)

    def _placings(self, template: Template, home: Iri | None) -> Iterator[Template]:
        """First with every triple at home. A promised triple that is placed elsewhere is only a condition."""
        quads, promised = template.pattern + template.condition, len(template.pattern)
        if any(quad.service for quad in quads):
            # What one source says of another is not taken over.
            yield from [template] if home is None else []
            return
        for placed in product(*(self._options(quad, home) for quad in quads)):
            if pattern := tuple(quad for quad in placed[:promised] if quad.service == home):
                condition = tuple(quad for quad in placed if quad not in pattern)
                yield Template(pattern, condition, narrowed=template.narrowed)

    def _options(self, quad: Quad, home: Iri | None) -> list[Quad]:
        """How a source divides its triples among named graphs is its own affair."""
        elsewhere = self._places.get(quad.predicate, ()) if type(quad.predicate) is Iri and not quad.graph else ()
        return [quad._replace(service=place) for place in dict.fromkeys((home, *elsewhere))]
