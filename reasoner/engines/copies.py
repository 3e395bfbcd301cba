"""Where the number of copies of a row shows in an answer as something else than copies: in a value, or in a page."""

from collections.abc import Callable, Iterable

from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
    Union,
)
from ...rewriter.trees.traverse import select_expressions, walk

_PASS_OVER_COPIES = ("MIN", "MAX", "SAMPLE")


def counts_copies(
    selects: Iterable[Select], is_source: Callable[[Bgp | PathPattern], bool], *, within_graphs: bool
) -> bool:
    """`is_source` says which patterns may give a row too often or too seldom."""

    def has_copies(pattern: Pattern) -> bool:
        match pattern:
            case Bgp() | PathPattern():
                return pattern != Bgp() and is_source(pattern)
            case Join(parts) | Union(parts):
                return any(map(has_copies, parts))
            case LeftJoin(left, right):
                return has_copies(left) or has_copies(right)
            case Minus(inner) | Filter(inner) | Extend(inner) | Service(_, inner):
                return has_copies(inner)
            case Graph(_, inner):
                return within_graphs and has_copies(inner)
            case Select(inner):
                return _keeps_copies(pattern) and has_copies(inner)
        return False

    return any(_counts(select) and has_copies(select.pattern) for select in selects)


def aggregates(select: Select) -> list[Aggregate]:
    return [part for expression in select_expressions(select) for part in walk(expression) if type(part) is Aggregate]


def _keeps_copies(select: Select) -> bool:
    return not (select.duplicates == "DISTINCT" or select.group_by or aggregates(select))


def _counts(select: Select) -> bool:
    """A LIMIT without an order may take any rows, and the first row of an order is the same with any copies."""
    is_page = select.offset > 0 or (bool(select.order_by) and (select.limit or 0) > 1)
    if is_page and _keeps_copies(select):
        return True
    return any(not total.distinct and total.name not in _PASS_OVER_COPIES for total in aggregates(select))
