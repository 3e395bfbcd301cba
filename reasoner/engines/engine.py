"""What the reasoner is told about the engine behind an endpoint. The defaults assume only what every engine does."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

from ...rewriter.model.terms import Iri
from ...rewriter.normal.resolve_labels import LabelService

__all__ = ["Engine", "LabelService"]


@dataclass(frozen=True, eq=False)
class Engine:
    """Lists hold IRIs without brackets; one that ends in `*` stands for all that start with the rest."""

    prefixes: Mapping[str, str] = field(default_factory=dict)
    named_subqueries: bool = False
    pure_functions: tuple[str, ...] = ()
    hints: tuple[str, ...] = ()
    magic_predicates: tuple[str, ...] = ()
    label_service: LabelService | None = None
    # Names from `literals.EQUIVALENCES`.
    equivalences: frozenset[str] = frozenset()
    # The protocol's dataset replaces the query's, and the graphs that a dataset leaves out are empty.
    standard_dataset: bool = False
    # The default graph has the triples of all named graphs.
    union_default_graph: bool = False
    # Names from `wrong_shapes.SHAPES`: queries that the engine answers wrongly.
    wrong_shapes: frozenset[str] = frozenset()
    special_graphs: tuple[str, ...] = ()
    # Without them, the engine refuses any query with GRAPH.
    named_graphs: bool = True

    def is_pure(self, function: Iri) -> bool:
        return function.startswith(self._pure)

    def is_hint(self, predicate: Iri) -> bool:
        return predicate.startswith(self._hints)

    def is_magic(self, predicate: Iri) -> bool:
        return predicate.startswith(self._magic)

    def is_special_graph(self, name: Iri) -> bool:
        return name.startswith(_beginnings(self.special_graphs))

    def is_special(self, iri: Iri) -> bool:
        """Whether it is a hint, a magic predicate or a special graph. The engine treats all other IRIs alike."""
        return iri.startswith(self._special)

    def has_special(self, iris: Iterable[Iri]) -> bool:
        return bool(self._special) and any(map(self.is_special, iris))

    @cached_property
    def _pure(self) -> tuple[str, ...]:
        return _beginnings(self.pure_functions)

    @cached_property
    def _hints(self) -> tuple[str, ...]:
        return _beginnings(self.hints)

    @cached_property
    def _magic(self) -> tuple[str, ...]:
        return _beginnings(self.magic_predicates)

    @cached_property
    def _special(self) -> tuple[str, ...]:
        return _beginnings(self.hints + self.magic_predicates + self.special_graphs)


@cache
def _beginnings(entries: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"<{entry[:-1]}" if entry.endswith("*") else f"<{entry}>" for entry in entries)
