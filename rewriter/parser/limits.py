"""What keeps the work on any query in proportion to its length, and every walk over its tree within the stack."""

from ..model.algebra import Bgp, Pattern, Values
from ..model.errors import TooComplex

MAX_NESTING = 100
"""Brackets of any kind open at one time."""

MAX_DEPTH = 200
"""Levels of the tree. Each OPTIONAL, MINUS or BIND in a group, and each operator in `a + b + …`, adds one."""

MAX_TOKENS = 500_000
"""Tokens in a query or an update. Each becomes an object of a hundred bytes or more, however short it is."""

MAX_PATTERN_TOKENS = 100_000
"""Those of a query that are not in the rows of VALUES. Each becomes a part of the tree, which planning walks often."""

MAX_MADE_BLANK_NODES = 50_000
"""The blank nodes that `[ ]`, triple terms and the members of collections stand for. Each brings triples with it."""

MAX_NAME_BYTES = 32 << 20
"""The memory that the IRIs take when prefixes and the base are written out."""

MAX_NAMESPACE = 500
"""Characters in a PREFIX or BASE, which are copied into every name that uses them."""

MAX_INCLUDED_TOKENS = 100_000
"""Tokens that the INCLUDEs of named subqueries add to a query, in all."""

MAX_DIGITS = 100
"""Digits of a LIMIT or OFFSET."""


def check_width(tokens: list[str]) -> None:
    outside, in_values = 0, False
    for token in tokens:
        in_values = token != "}" if in_values else len(token) == 6 and token.upper() == "VALUES"
        outside += not in_values
    if outside > MAX_PATTERN_TOKENS:
        raise TooComplex(f"the query has more than {MAX_PATTERN_TOKENS} tokens outside VALUES")


def check_depth(pattern: Pattern) -> None:
    """Walks a level at a time, since the tree is not yet known to be safe for recursion."""
    level: list[object] = [pattern]
    for _ in range(MAX_DEPTH):
        below: list[object] = []
        for node in level:
            if isinstance(node, Bgp | Values):
                continue
            for name in getattr(node, "__slots__", ()):
                child = getattr(node, name)
                if type(child) is tuple:
                    below += child
                else:
                    below.append(child)
        level = [node for node in below if node is not None and not isinstance(node, str | int)]
        if not level:
            return
    raise too_deep()


def too_deep() -> TooComplex:
    return TooComplex(f"the query is more than {MAX_DEPTH} operators deep")
