"""Holding a query of our own against the shapes that an engine answers wrongly."""

from collections.abc import Collection

from ..config.profile import Profile
from ..reasoner.engines.engine import Engine
from ..reasoner.engines.wrong_shapes import SHAPES, wrong_shape
from ..rewriter.model.algebra import Query, Service
from ..rewriter.model.errors import Stopped
from ..rewriter.parser import parse_query
from ..rewriter.trees.traverse import walk


class WrongShape(Stopped):
    def __init__(self, description: str) -> None:
        super().__init__("unsupported", f"it takes a query with {description}, which this engine gets wrong")


def shapes_in(query: Query, names: Collection[str] = SHAPES) -> set[str]:
    """Those of the shapes that the query has."""
    nodes = walk(query.select)
    if not wrong_shape(nodes, Engine(wrong_shapes=frozenset(names))):
        return set()
    return {name for name in names if wrong_shape(nodes, Engine(wrong_shapes=frozenset([name])))}


def harmless_around(query: Query) -> set[str]:
    """The shapes that a count or a page of this query may have: its own, and those about how often a row comes.

    Both are held against the rows as the engine gives them. A label service binds variables that seem out of scope.
    """
    has_service = Service in map(type, walk(query.select))
    counted = {name for name in SHAPES if name.startswith("counted-")}
    return shapes_in(query) | counted | ({"variable-out-of-scope"} if has_service else set())


def checked(text: str, profile: Profile, query: Query | None = None, despite: Collection[str] = ()) -> Query:
    """The algebra of a query that may be sent, which is `query` if that is at hand. Raises `Stopped`."""
    try:
        query = query or parse_query(text, prefixes=profile.prefixes, named_subqueries=profile.named_subqueries)
    except ValueError as error:
        raise Stopped("unsupported", f"the query cannot be checked: {error}") from None
    if wrong := shapes_in(query, profile.wrong_shapes).difference(despite):
        raise WrongShape(SHAPES[min(wrong)].description)
    return query
