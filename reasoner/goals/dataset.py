"""How the graphs that a query reads relate to the graphs that statements speak of."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from ...rewriter.model.algebra import Dataset, Graph, Select, Service
from ...rewriter.model.terms import Iri
from ...rewriter.normal import Unsupported
from ...rewriter.trees.traverse import Node
from ..engines.copies import counts_copies
from ..engines.engine import Engine
from ..engines.wrong_shapes import COPIES, MERGED_COPIES, SHAPES, UNLISTED
from ..statements.statement import Quad
from .unsupported import check_graph_names


@dataclass(frozen=True, slots=True)
class Graphs:
    """The graphs merged into the query's default graph, and its named graphs. `None` is the endpoint's own choice.

    `has_repeats` says that the request lists one of them twice.
    """

    default: tuple[Iri, ...] | None = None
    named: tuple[Iri, ...] | None = None
    has_repeats: bool = field(default=False, kw_only=True)

    @classmethod
    def of(cls, written: Dataset, protocol: Dataset, engine: Engine) -> Self:
        if not written and not protocol:
            return cls()
        # An engine that does not follow the protocol may use either dataset or both, so allow for all their graphs.
        both = [protocol or written] if engine.standard_dataset else [written, protocol]
        default = tuple(dict.fromkeys(iri for dataset in both for iri in dataset.default))
        named = tuple(dict.fromkeys(iri for dataset in both for iri in dataset.named))
        if not all(iri.is_writable for iri in default + named):
            raise Unsupported("the dataset names a graph by something other than an absolute IRI")
        check_graph_names(default + named, engine)
        has_repeats = any(len(set(names)) < len(names) for it in both for names in (it.default, it.named))
        if engine.standard_dataset:
            return cls(default, named, has_repeats=has_repeats)
        if not all(dataset.default for dataset in both if dataset):
            default = ()
        return cls(
            default, named if all(dataset.named for dataset in both if dataset) else None, has_repeats=has_repeats
        )

    def sole(self, nodes: Sequence[Node]) -> Iri | None:
        """The one graph that the query reads, if FROM names it."""
        if self.default and not (self.default[1:] or self.has_repeats or self.named):
            return None if any(isinstance(node, Graph | Service) for node in nodes) else self.default[0]
        return None

    def check_listed(self, nodes: Sequence[Node], engine: Engine) -> None:
        """Raises `Unsupported` if the engine would read a graph that the dataset lacks. So would a second opinion."""
        if self.named is not None and UNLISTED in engine.wrong_shapes:
            names = {node.name for node in nodes if type(node) is Graph and type(node.name) is Iri}
            if not names.issubset(self.named):
                raise Unsupported(f"this engine is known to give wrong answers for {SHAPES[UNLISTED].description}")

    def doubt_of_copies(self, selects: Sequence[Select], engine: Engine) -> str | None:
        """A sentence, if the same triple in two graphs would change a value or a page of the answer."""
        is_doubled = self.has_repeats and MERGED_COPIES in engine.wrong_shapes
        if is_doubled:
            is_bag, advice = True, "name each graph once"
        elif self.default is None:
            is_bag, advice = COPIES in engine.wrong_shapes, "use DISTINCT, or name one graph with FROM"
        else:
            is_bag, advice = len(self.default) > 1 and MERGED_COPIES in engine.wrong_shapes, "use DISTINCT"
        if is_bag and counts_copies(selects, lambda leaf: True, within_graphs=is_doubled):
            return f"this engine counts a triple once for each graph that has it; {advice}"
        return None

    def placements(self, quad: Quad) -> tuple[Quad, ...]:
        """Where a triple that the query reads may be stored. A triple that is new in a merge is new in one of these."""
        if self.default is None or quad.graph is not None or quad.service is not None:
            return (quad,)
        return tuple(quad._replace(graph=graph) for graph in self.default)

    def reading(self, quad: Quad) -> Quad | None:
        """A pattern whose match, in the client's dataset, shows that a statement's triple is stored. `None` if none."""
        if self.default is None or quad.service is not None:
            return quad
        if (quad.graph,) == self.default:
            return quad._replace(graph=None)
        return None if quad.graph is None else quad
