"""Leave out what cannot reach the answer: a BIND, an aggregate or an OPTIONAL whose variables nothing reads.

An OPTIONAL keeps every row that reaches it. If its values are not read, all that it does is to make copies of rows. So
it can go where copies do not count: under DISTINCT, ASK, EXISTS, MINUS and aggregates that ignore them.
"""

from collections.abc import Set
from dataclasses import replace

from ..model.algebra import (
    Aggregate,
    Bgp,
    Exists,
    Expression,
    Extend,
    Filter,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
)
from ..model.terms import Variable
from ..trees.bindings import certain, never_loses, possible
from ..trees.traverse import conjuncts, filtered, map_children, map_exists, operators
from .fold_thresholds import fold_threshold
from .layer_selects import Level, grouping, ignores_copies, is_grouping, plain_columns
from .reads import determined, read_by


def drop_unread(level: Level) -> Level:
    kinds = set(map(type, operators(level.body)))
    may_be_set = level.distinct or Minus in kinds or Exists in kinds
    if Extend not in kinds and Select not in kinds and not (LeftJoin in kinds and may_be_set):
        return level
    return level._replace(body=_pruned(Aggregate in kinds, level.body, {*level.columns, *level.order}, level.distinct))


def _pruned(counts: bool, pattern: Pattern, needed: Set[Variable], as_set: bool) -> Pattern:
    """`counts` says that the level has an aggregate."""
    match pattern:
        case Bgp() | PathPattern() | Service():
            return pattern
        case Extend() if pattern.variable not in needed:
            return _pruned(counts, pattern.pattern, needed, as_set)
        case LeftJoin() if as_set and _only_copies(pattern, needed):
            return _pruned(counts, pattern.left, needed, as_set)
        case Filter() if counts and (folded := fold_threshold(pattern, needed)):
            return _pruned(counts, folded, needed, as_set)
        case Minus(left, right):
            below = needed | read_by(pattern)
            return Minus(_pruned(counts, left, below, as_set), _pruned(counts, right, below, True))
        case Select():
            if not (layer := _narrowed(pattern, needed)):
                return Bgp()
            as_set = ignores_copies(layer) if is_grouping(layer) else layer.duplicates == "DISTINCT"
            return replace(layer, pattern=_pruned(counts, layer.pattern, needed | _read_below(layer), as_set))

    def tested(expression: Expression) -> Expression:
        return map_exists(expression, lambda inner: _pruned(counts, inner, needed | possible(pattern), True))

    below = needed | read_by(pattern)
    return map_children(pattern, lambda child: _pruned(counts, child, below, as_set), tested)


def at_stake(level: Level) -> Pattern:
    """A pattern that loses a row whenever the level's body does.

    Where copies count, an OPTIONAL that only makes them still takes none away, unless its own rows can go.
    """
    return _at_stake(level.body, {*level.columns, *level.order})


def _at_stake(pattern: Pattern, needed: Set[Variable]) -> Pattern:
    match pattern:
        case Bgp() | PathPattern() | Service() | Select():
            return pattern
        case LeftJoin(left, right, condition) if _only_copies(pattern, needed):
            if never_loses(filtered(right, *conjuncts(condition))):
                return _at_stake(left, needed)
    below = needed | read_by(pattern)
    return map_children(pattern, lambda child: _at_stake(child, below), lambda expression: expression)


def _only_copies(optional: LeftJoin, needed: Set[Variable]) -> bool:
    read = needed & possible(optional.right)
    return not read or read <= certain(optional.left)


def _read_below(layer: Select) -> set[Variable]:
    return plain_columns(layer) | read_by(layer)


def _narrowed(layer: Select, needed: Set[Variable]) -> Select | None:
    """The layer with the columns that are read or that tell its rows apart. `None` if it has just one empty row."""
    keys = plain_columns(layer)
    if not keys <= needed and (is_grouping(layer) or layer.duplicates):
        # With no key left, a grouping would have a row even without members.
        needed = needed | (keys - determined(keys, layer.pattern) or keys)
    columns = tuple(column for column in layer.columns or () if column.variable in needed)
    if layer.having:
        return replace(
            layer, columns=columns, group_by=tuple(key for key in layer.group_by if key.expression in needed)
        )
    if is_grouping(layer):
        return grouping(layer.pattern, columns) if columns else None
    return replace(layer, columns=columns)
