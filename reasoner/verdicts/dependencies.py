"""All that a proof depends on: its statements, and the data that it read or found nothing in.

Probes are made of the query's patterns and of those of the statements that it used, so both together bound what was
read. A probe for a statement that then proved nothing has no bearing on a claim.
"""

from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple, Self, cast

from ...rewriter.model.algebra import Bgp, Graph, Join, NegatedPropertySet, PathPattern, Pattern, Service
from ...rewriter.model.terms import Iri, Literal, Term
from ...rewriter.trees.bindings import nodes_of
from ...rewriter.trees.paths import is_nullable, path_leaves
from ...rewriter.trees.traverse import Node, children
from ..engines.wrong_shapes import ZERO_LENGTH
from ..goals.plan import Plan
from ..statements.clauses import read_clauses
from ..statements.extent import ALL_DATA, ANY, DEFAULT, NO_DATA, Extent, graph_of, predicate_of
from ..statements.statement import Statement
from ..statements.support import NO_SUPPORT, Support


class Dependencies(NamedTuple):
    """`extents` are by the SERVICE at which they are read, where `None` is the query's own endpoint."""

    extents: frozenset[tuple[Iri | None, Extent]]
    statements: frozenset[Statement]

    @classmethod
    def of(cls, plan: Plan, support: Support = NO_SUPPORT) -> Self:
        """Without a report's `support`, they are those of the answer alone."""
        statements = frozenset(support.statements())
        # Nothing is known of what a refused query reads, and under an ontology any triple may be part of an axiom.
        if plan.query is None or plan.refusal or plan.inference:
            return cls(frozenset((service, ALL_DATA) for service in (None, *plan.services)), statements)
        reads = _Reads(plan)
        reads.add(plan.query.select)
        for template, fillings in support.uses:
            # A lone promised triple is matched in the query. Any other may have been matched in the data.
            quads = template.condition + (template.pattern if len(template.pattern) > 1 else ())
            for quad in quads:
                reads.note(quad.service, [graph_of(quad.graph)], [predicate_of(quad.predicate)])
            for text in {values[-1] for values in fillings} if template.narrowed else ():
                if guard := read_clauses(cast(Literal, text)).guard:
                    reads.add(guard)
        return cls(frozenset((service, Extent(pairs)) for service, pairs in reads.found.items()), statements)

    @property
    def services(self) -> list[Iri]:
        return [service for service, _ in self.extents if service]

    def at(self, service: Iri | None = None) -> Extent:
        return next((extent for place, extent in self.extents if place == service), NO_DATA)

    def overlaps(self, change: Extent, service: Iri | None = None) -> bool:
        return self.at(service).overlaps(change)


class _Reads:
    def __init__(self, plan: Plan) -> None:
        self.found: dict[Iri | None, set[tuple[str, str]]] = {}
        self._engine = plan.engine
        # An engine may fill a default graph that the dataset leaves empty.
        self._default: Sequence[str] = [DEFAULT] if plan.graphs.default is None else plan.graphs.default or [ANY]

    def note(self, service: Iri | None, graphs: Iterable[str], predicates: Sequence[str]) -> None:
        self.found.setdefault(service, set()).update((graph, name) for graph in graphs for name in predicates)

    def add(self, root: Pattern) -> None:
        labels, no_terms = self._engine.label_service, frozenset[Term]()
        # Each node with its source, its graphs, and the terms that triples beside it have as nodes.
        work: list[tuple[Node | None, Iri | None, Sequence[str], Set[Term]]] = [(root, None, self._default, no_terms)]
        for node, service, graphs, beside in work:
            match node:
                case None | str():
                    pass
                case Bgp(triples):
                    self.note(service, graphs, [predicate_of(triple.predicate) for triple in triples])
                case PathPattern():
                    self.note(service, graphs, self._path_predicates(node, graphs, beside))
                case Graph(name, pattern):
                    work.append((pattern, service, [graph_of(name)], no_terms))
                case Service(name, pattern) if labels and name == labels.name:
                    self.note(service, [ANY], list(labels.suffixes.values()))
                    work.append((pattern, service, [ANY], no_terms))
                case Service(Iri() as name, pattern):
                    work.append((pattern, name, [DEFAULT], no_terms))
                case Join(parts):
                    nodes = nodes_of(node) if PathPattern in map(type, parts) else no_terms
                    work += [(part, service, graphs, nodes) for part in parts]
                case _:
                    work += [(child, service, graphs, no_terms) for child in children(node)]

    def _path_predicates(self, node: PathPattern, graphs: Sequence[str], beside: Set[Term]) -> list[str]:
        """A path of length zero matches each node, whichever triple has it, and only in a graph that has one."""
        ends = node.subject, node.object
        matches_any = ZERO_LENGTH not in self._engine.wrong_shapes and graphs == [DEFAULT]
        is_anchored = matches_any and any(isinstance(end, Iri | Literal) for end in ends)
        if is_nullable(node.path) and not is_anchored and beside.isdisjoint(ends):
            return [ANY]
        return [ANY if isinstance(leaf, NegatedPropertySet) else leaf for leaf in path_leaves(node.path)]
