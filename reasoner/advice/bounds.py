"""`bounds`: which way an aggregate can move when its group can only grow.

A pattern *grows* if each of its rows has a successor of its own in every possible world. An OPTIONAL grows too: a row
without a partner stays, or gives way to the same row with a partner. Then a count can only rise, and the values that
MIN and MAX choose from can only become more.

A slice or a condition on the aggregate may put another group's row in the place of one. A bound then holds only for a
row whose columns say which group it is about: the smallest family has at least two children only if it is named.
"""

from collections.abc import Iterable, Set
from typing import NamedTuple

from ...rewriter.model.algebra import (
    Aggregate,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    OrderKey,
    Pattern,
    Select,
    Service,
    Union,
)
from ...rewriter.model.terms import Variable
from ...rewriter.normal.layer_selects import Level, is_grouping, plain_columns
from ...rewriter.normal.reads import read_by
from ...rewriter.trees.bindings import certain, is_sliced, never_loses, possible
from ...rewriter.trees.scope import key_variables
from ...rewriter.trees.traverse import exists_in, mentioned, walk
from ..report import Direction

_DIRECTIONS: dict[str, Direction] = {"COUNT": "at-least", "MAX": "at-least", "MIN": "at-most"}


class _Growth(NamedTuple):
    """How a row's successor may differ: `filled` variables may get a value, and `changed` ones any other or none."""

    filled: Set[Variable] = frozenset()
    changed: Set[Variable] = frozenset()

    def keeps(self, variables: Iterable[Variable]) -> bool:
        return (self.filled | self.changed).isdisjoint(variables)


def find_bounds(level: Level) -> tuple[tuple[str, Direction], ...]:
    def direction(column: Variable) -> Direction | None:
        return _direction(column, level.body, None if _has_successors(level, column) else frozenset(level.columns))

    return tuple((column.name, found) for column in level.columns if (found := direction(column)))


def _has_successors(level: Level, column: Variable) -> bool:
    """Whether each row of the answer gives way, in any possible world, to one within this column's bound."""
    if _growth(level.body) is None:
        return False
    if not level.sliced:
        return True
    # As counts rise and groups come, the largest can only rise, and so can the second largest and so on.
    is_ranking = level.order_by[:1] == (OrderKey(column, True),) and not (level.distinct or level.reduced)
    totals = {node.name for node in walk(level.body) if type(node) is Aggregate}
    return is_ranking and totals == {"COUNT"} and level.columns == (column,)


def _direction(variable: Variable, pattern: Pattern, shown: Set[Variable] | None) -> Direction | None:
    """Follows a column down to the one aggregate, or to the like ones of a UNION, that it has its values from.

    `shown` are the variables whose values the answer has, which must then tell the group. `None` if they need not.
    """
    match pattern:
        case Extend(inner, assigned, expression):
            if type(expression) is not Variable:
                return None if assigned == variable else _direction(variable, inner, shown)
            shown = shown | {expression} if shown and assigned in shown else shown
            return _direction(expression if assigned == variable else variable, inner, shown)
        case Graph(Variable() as name) if shown is not None and name not in shown:
            return None
        case Filter(inner) | Minus(inner) | Graph(_, inner) | Service(_, inner):
            return _direction(variable, inner, shown)
        case Select(inner, columns):
            total = next((column.expression for column in columns or () if column.variable == variable), None)
            if type(total) is Aggregate:
                keys = key_variables(pattern.group_by)
                return _of_aggregate(total, pattern) if shown is None or shown >= set(keys) else None
            return None if is_grouping(pattern) else _direction(variable, inner, shown)
        case Join() | LeftJoin() | Union():
            sources = [part for part in _parts(pattern) if variable in possible(part)]
            if len(sources) > 1 and (type(pattern) is not Union or shown is not None):
                return None
            if shown and sources and type(pattern) is not Union:
                # Where a key is unbound, the column may have another part's value.
                others = [possible(part) for part in _parts(pattern) if part is not sources[0]]
                shown = shown - (frozenset().union(*others) - certain(sources[0]))
            directions = {_direction(variable, part, shown) for part in sources}
            return directions.pop() if len(directions) == 1 else None
    return None


def _of_aggregate(total: Aggregate, layer: Select) -> Direction | None:
    growth, argument = _growth(layer.pattern), total.argument
    if growth is None or not growth.keeps(plain_columns(layer)):
        return None
    if argument is None:
        # Two rows that differ now may have the same successor.
        is_bound = not total.distinct or growth == _Growth()
    elif total.name == "COUNT":
        is_bound = argument not in growth.changed if type(argument) is Variable else _stays(argument, growth)
    else:
        # A member without a value would leave MIN and MAX without one, on some engines.
        is_bound = argument in certain(layer.pattern) and _stays(argument, growth)
    return _DIRECTIONS.get(total.name) if is_bound else None


def _stays(expression: Expression, growth: _Growth) -> bool:
    return growth.keeps(mentioned(expression)) and not any(exists_in(expression))


def _growth(pattern: Pattern) -> _Growth | None:
    """`None` if a row may go without a successor."""
    if never_loses(pattern):
        return _Growth()
    if type(pattern) is Minus or (type(pattern) is Select and is_sliced(pattern)):
        return None
    each = [growth for part in _parts(pattern) if (growth := _growth(part)) is not None]
    if len(each) < len(_parts(pattern)):
        return None
    growth = _Growth(*(frozenset().union(*variables) for variables in zip(*each, strict=True)))
    match pattern:
        case Extend(_, variable, expression):
            return growth if _stays(expression, growth) else growth._replace(changed=growth.changed | {variable})
        case Filter(_, condition) | LeftJoin(_, _, condition) if condition and not _stays_true(condition):
            return None
        case Select() if is_grouping(pattern) or pattern.duplicates:
            keys = plain_columns(pattern)
            if pattern.having or pattern.duplicates == "REDUCED" or not growth.keeps(keys):
                return None
            return _Growth(changed=possible(pattern) - keys)
    if not growth.keeps(read_by(pattern)):
        return None
    if type(pattern) is LeftJoin:
        return growth._replace(filled=growth.filled | (possible(pattern.right) - certain(pattern.left)))
    return growth


def _stays_true(condition: Expression) -> bool:
    return all(positive and never_loses(exists.pattern) for exists, positive in exists_in(condition))


def _parts(pattern: Pattern) -> tuple[Pattern, ...]:
    match pattern:
        case Join(parts) | Union(parts):
            return parts
        case LeftJoin(left, right):
            return left, right
        case Filter(inner) | Extend(inner) | Graph(_, inner) | Service(_, inner) | Select(inner):
            return (inner,)
    return ()
