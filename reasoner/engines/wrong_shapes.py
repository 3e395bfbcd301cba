"""Shapes of query that some engine answers wrongly. A profile lists its engine's; nothing is claimed about those.

Each shape is drawn a little wider than the wrong answers that were seen, since an engine's faults follow its plans.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

from ...rewriter.trees.traverse import Node
from . import operator_shapes, scope_shapes, triple_shapes
from .engine import Engine
from .shape import Parts, Shape

# A query's pattern does not show these. The rule for paths checks that some triple has the node, the reasoning about
# filters allows for the order, and `goals/dataset.py` looks at the graphs.
ZERO_LENGTH = "zero-length-path-from-absent-node"
ONE_ORDER = "order-across-types"
COPIES = "copies-in-default-graph"
MERGED_COPIES = "copies-in-merged-graphs"
UNLISTED = "unlisted-graph"
UNQUOTED = "unquoted-tsv"
NOT_ASCII = triple_shapes.text_outside_ascii.name
GARBLED = operator_shapes.garbled_service.name

_SHAPES = (
    Shape(ZERO_LENGTH, "a path of length zero from a node that no triple mentions"),
    Shape(ONE_ORDER, "a comparison of values of different types"),
    Shape(COPIES, "a count or a page of rows over a default graph that has a triple once for each graph"),
    Shape(MERGED_COPIES, "a count or a page of rows over several FROM graphs"),
    Shape(UNQUOTED, "an answer in TSV, whose strings it writes without quotes, so that only their text counts"),
    Shape(UNLISTED, "GRAPH with a name that FROM NAMED leaves out"),
    *(it for kind in (triple_shapes, scope_shapes, operator_shapes) for it in vars(kind).values() if type(it) is Shape),
)
SHAPES: Mapping[str, Shape] = {shape.name: shape for shape in _SHAPES}


def wrong_shape(nodes: Sequence[Node] | Parts, engine: Engine) -> str | None:
    """The description of a shape that the query has and the engine gets wrong. `nodes` is the query's `walk`."""
    if not engine.wrong_shapes:
        return None
    parts = nodes if isinstance(nodes, Parts) else Parts(nodes)
    for shape in _candidates(frozenset(engine.wrong_shapes), frozenset(parts.kinds)):
        if shape.found_in(parts):
            return shape.description
    return None


@lru_cache(4096)
def _candidates(names: frozenset[str], kinds: frozenset[type]) -> Sequence[Shape]:
    shapes = (SHAPES[name] for name in sorted(names) if SHAPES[name].needs)
    return [shape for shape in shapes if all(any(issubclass(kind, need) for kind in kinds) for need in shape.needs)]
