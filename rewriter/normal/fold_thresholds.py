"""Move a condition such as `COUNT(?c) >= 2` into its grouping, if nothing else reads the count.

A larger count then changes no row, and the layer gains and loses rows only as its input does.
"""

from collections.abc import Mapping, Sequence, Set
from dataclasses import replace

from ..model.algebra import Expression, Extend, Filter, Join, LeftJoin, Minus, Pattern, Select
from ..model.terms import Variable
from ..trees.bindings import is_threshold
from ..trees.traverse import conjuncts, filtered, map_arguments, mentioned, walk
from .layer_selects import is_grouping
from .reads import read_by

_Folded = tuple[Pattern, Sequence[Expression]] | None


def fold_threshold(rows: Filter, needed: Set[Variable]) -> Pattern | None:
    """`needed` are the variables that are read above the filter. `None` if it holds no such threshold."""
    folded = _folded(rows.pattern, conjuncts(rows.condition), needed)
    return folded and filtered(folded[0], *folded[1])


def _folded(pattern: Pattern, conditions: Sequence[Expression], needed: Set[Variable]) -> _Folded:
    """The pattern with a threshold in it, and the conditions that are left."""
    match pattern:
        case Select(_, columns) if columns and is_grouping(pattern):
            totals = {column.variable: column.expression for column in columns if column.expression}
            own = [condition for condition in conditions if not mentioned(condition).isdisjoint(totals)]
            having = tuple(_substituted(condition, totals) for condition in own)
            if own and needed.isdisjoint(totals) and all(map(is_threshold, having)):
                keys = tuple(column for column in columns if not column.expression)
                return replace(pattern, columns=keys, having=having), [c for c in conditions if c not in own]
        case Extend(inner, name, Variable() as total) if name not in needed and any(
            name in walk(c) for c in conditions
        ):
            found = _folded(inner, [_substituted(condition, {name: total}) for condition in conditions], needed)
            if found and all(left in conditions and name not in mentioned(left) for left in found[1]):
                return found
        case Extend(inner) | Filter(inner):
            if found := _folded(inner, conditions, needed | read_by(pattern)):
                return replace(pattern, pattern=found[0]), found[1]
        case LeftJoin(left) | Minus(left):
            if found := _folded(left, conditions, needed | read_by(pattern)):
                return replace(pattern, left=found[0]), found[1]
        case Join(parts):
            needed = needed | read_by(pattern)
            for at, part in enumerate(parts):
                if found := _folded(part, conditions, needed):
                    return Join((*parts[:at], found[0], *parts[at + 1 :])), found[1]
    return None


def _substituted(expression: Expression, values: Mapping[Variable, Expression]) -> Expression:
    if type(expression) is Variable:
        return values.get(expression, expression)
    return map_arguments(expression, lambda argument: _substituted(argument, values))
