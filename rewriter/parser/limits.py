"""What keeps the work on any query in proportion to its length, and every walk over its tree within the stack."""

from ..model.algebra import Bgp, Pattern, Values
from ..model.errors import TooComplex

MAX_NESTING = 100
"""Brackets of any kind open at one time."""

MAX_DEPTH = 200
"""Levels of the tree. Each OPTIONAL, MINUS or BIND in a group, and each operator in `a + b + …`, adds one."""

MAX_NAMESPACE = 500
"""Characters in a PREFIX or BASE, which are copied into every name that uses them."""

MAX_INCLUDED_TOKENS = 100_000
"""Tokens that the INCLUDEs of named subqueries add to a query, in all."""

MAX_DIGITS = 100
"""Digits of a LIMIT or OFFSET."""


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
