"""Split each query level into layers with one job each, and rename what a sub-select hides.

Afterwards a `Select` either groups, or removes duplicates, or orders and slices. The rest is FILTER, BIND and joins,
and two variables with one name always stand for one value.

The standard forgets the order of a sub-select, but engines keep it. So ORDER BY stays wherever a slice, a SAMPLE or a
GROUP_CONCAT above it could show the order, and goes everywhere else.
"""

from collections.abc import Set
from dataclasses import replace
from typing import Literal, NamedTuple, cast

from ..model.algebra import (
    Aggregate,
    Column,
    Exists,
    Expression,
    Extend,
    GroupKey,
    OrderKey,
    Pattern,
    Select,
    Values,
)
from ..model.terms import Variable
from ..trees.bindings import is_sliced, possible
from ..trees.scope import in_scope, key_variables
from ..trees.traverse import (
    Fresh,
    Node,
    Renaming,
    children,
    exists_in,
    filtered,
    joined,
    map_arguments,
    map_children,
    operators,
    select_expressions,
)
from . import Unsupported

NO_ROWS = Values((), ())


class Level(NamedTuple):
    """A query level: the rows before projection, and what is then done to them. Each key is a variable."""

    body: Pattern
    columns: tuple[Variable, ...]
    distinct: bool
    order_by: tuple[OrderKey, ...]
    limit: int | None
    offset: int
    reduced: bool = False

    @property
    def order(self) -> tuple[Variable, ...]:
        return tuple([cast(Variable, key.expression) for key in self.order_by])

    @property
    def sliced(self) -> bool:
        return self.limit is not None or self.offset > 0

    @property
    def unsliced(self) -> Pattern:
        """The rows that a slice chooses from. If a hidden variable orders them, each duplicate matters."""
        if self.distinct and set(self.order) <= set(self.columns):
            return Select(self.body, _plain(self.columns), "DISTINCT")
        return self.body

    @property
    def layer(self) -> Select:
        """The layer that orders and slices `unsliced`. It says so if it has duplicates left to remove."""
        rows = self.unsliced
        duplicates: Literal["DISTINCT", "REDUCED"] | None
        duplicates = "DISTINCT" if self.distinct and rows is self.body else "REDUCED" if self.reduced else None
        return Select(rows, _plain(self.columns), duplicates, (), (), self.order_by, self.limit, self.offset)


def _plain(variables: tuple[Variable, ...]) -> tuple[Column, ...]:
    return tuple(map(Column, variables))


def layer_selects(select: Select, fresh: Fresh, order_shows: bool = False) -> Level:
    columns = in_scope(select)
    order_shows = order_shows or is_sliced(select)
    is_grouped = bool(select.group_by) or any(map(_has_aggregate, select_expressions(select)))
    shows_below = order_shows or (is_grouped and _follows_order(select))
    if is_nested := list(map(type, operators(select))).count(Select) > 1:
        select = cast(Select, map_children(select, lambda pattern: _layer_nested(pattern, fresh, shows_below)))
    if select.order_by and not order_shows:
        select = replace(select, order_by=())
    body = select.pattern
    if is_grouped:
        body, select = _split_grouping(select, fresh)
    body = filtered(body, *select.having)
    if select.values:
        body = joined([body, select.values])
    for column in select.columns or ():
        if column.expression is not None:
            body = _extend(body, column.variable, column.expression)
    order = []
    for key in select.order_by:
        if type(variable := key.expression) is not Variable:
            body = Extend(body, variable := fresh(), key.expression)
        order.append(OrderKey(variable, key.descending))
    if is_nested and is_sliced(select) and keeps_order(body):
        # This key stands for the place that the sub-selects give a row.
        order.append(OrderKey(fresh()))
    if select.limit == 0:
        return Level(NO_ROWS, columns, False, (), None, 0)
    distinct, reduced = select.duplicates == "DISTINCT", select.duplicates == "REDUCED"
    return Level(body, columns, distinct, tuple(order), select.limit, select.offset, reduced)


def _layer_nested(pattern: Pattern, fresh: Fresh, order_shows: bool) -> Pattern:
    if type(pattern) is not Select:
        return map_children(pattern, lambda child: _layer_nested(child, fresh, order_shows))
    level = layer_selects(pattern, fresh, order_shows)
    rows = level.layer if level.sliced or level.order or level.reduced else level.unsliced
    return Renaming(fresh, set(level.columns)).pattern(rows)


def keeps_order(pattern: Pattern) -> bool:
    """Whether the order of a layered pattern's rows can show in the answer."""
    return any(type(node) is Select and node.order_by for node in operators(pattern))


def _follows_order(select: Select) -> bool:
    """Whether a value of a grouped level depends on the order of a group's members, as an ungrouped variable's does."""
    grouped = {*key_variables(select.group_by), *(c.variable for c in select.columns or () if c.expression)}
    return any(_follows(grouped, one) for one in select_expressions(replace(select, group_by=())))


def _follows(grouped: Set[Variable], node: Node | None) -> bool:
    if type(node) is Aggregate:
        return node.name in ("SAMPLE", "GROUP_CONCAT")
    if type(node) is Variable:
        return node not in grouped
    return node is not None and any(_follows(grouped, child) for child in children(node))


def _has_aggregate(expression: Expression) -> bool:
    if isinstance(expression, Aggregate | Exists | str):
        return type(expression) is Aggregate
    return any(_has_aggregate(argument) for argument in children(expression))  # type: ignore[arg-type]


def _extend(pattern: Pattern, variable: Variable, expression: Expression) -> Pattern:
    if variable in possible(pattern):
        raise Unsupported(f"{variable} is assigned where it may already have a value")
    return Extend(pattern, variable, expression)


def _split_grouping(select: Select, fresh: Fresh) -> tuple[Pattern, Select]:
    """The grouping layer, and the level's other clauses with a variable in the place of each aggregate."""
    rows, keys = select.pattern, []
    assigned = {column.variable for column in select.columns or () if column.expression is not None}
    aggregated = {c.variable for c in select.columns or () if c.expression and _has_aggregate(c.expression)}
    for key in select.group_by:
        if key.expression in aggregated and key.expression not in possible(rows):
            # The key is unbound in every row, and the name goes to an aggregate only after grouping.
            keys.append(fresh())
        elif type(key.expression) is Variable and key.alias in (None, key.expression):
            keys.append(key.expression)
        else:
            keys.append(key.alias or fresh())
            rows = _extend(rows, keys[-1], key.expression)
    keys = list(dict.fromkeys(keys))
    hidden = possible(rows) - set(keys)
    aggregates: dict[Aggregate, Variable] = {}
    having = tuple(_lifted(condition, hidden | assigned, aggregates, fresh) for condition in select.having)
    rest = map_children(
        replace(select, group_by=(), having=()),
        lambda same: same,
        lambda e: _lifted(e, hidden - assigned, aggregates, fresh),
    )
    assert type(rest) is Select

    renaming = Renaming(fresh, set(keys))
    columns = list(map(Column, keys))
    for aggregate, variable in aggregates.items():
        if aggregate.argument is not None and any(exists_in(aggregate.argument)):
            rows = Extend(rows, argument := fresh(), aggregate.argument)
            aggregate = replace(aggregate, argument=argument)
        columns.append(Column(variable, renaming.expression(aggregate)))
    if not keys and not aggregates:
        columns.append(Column(fresh(), Aggregate("COUNT", None)))
    return grouping(renaming.pattern(rows), tuple(columns)), replace(rest, having=having)


def _lifted(
    expression: Expression, sampled: Set[Variable], aggregates: dict[Aggregate, Variable], fresh: Fresh
) -> Expression:
    # Engines read an ungrouped variable as a sample, as unbound or as an alias. SAMPLE promises no value.
    if type(expression) is Variable and expression in sampled:
        expression = Aggregate("SAMPLE", expression)
    if type(expression) is Aggregate:
        return aggregates.get(expression) or aggregates.setdefault(expression, fresh())
    return map_arguments(expression, lambda argument: _lifted(argument, sampled, aggregates, fresh))


def grouping(rows: Pattern, columns: tuple[Column, ...]) -> Select:
    """Group by the columns that are no aggregates. With no aggregate at all, that only removes duplicates."""
    keys = tuple(GroupKey(column.variable) for column in columns if column.expression is None)
    return Select(rows, columns, "DISTINCT") if len(keys) == len(columns) else Select(rows, columns, group_by=keys)


def is_grouping(select: Select) -> bool:
    """A layer has `having` only if that is a threshold, and then it has no aggregate among its columns."""
    return bool(select.having) or any(column.expression is not None for column in select.columns or ())


def aggregates_of(layer: Select) -> list[Aggregate]:
    return [
        node for expression in select_expressions(layer) for node in operators(expression) if type(node) is Aggregate
    ]


def ignores_copies(layer: Select) -> bool:
    """Whether a grouping gives the same rows however often a member comes, and in whatever order."""
    return all(
        total.name in ("MIN", "MAX") or (total.name in ("COUNT", "SUM", "AVG") and total.distinct and total.argument)
        for total in aggregates_of(layer)
    )


def plain_columns(select: Select) -> set[Variable]:
    """The columns of a layer that keep the values of its input."""
    return {column.variable for column in select.columns or () if column.expression is None}
