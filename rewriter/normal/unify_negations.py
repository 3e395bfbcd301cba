"""Write MINUS and OPTIONAL with !BOUND as NOT EXISTS wherever that means the same, and drop a MINUS with no effect."""

from collections.abc import Set

from ..model.algebra import (
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
)
from ..model.terms import Variable
from ..trees.bindings import certain, joinable, possible
from ..trees.paths import is_nullable
from ..trees.traverse import (
    Fresh,
    Renaming,
    conjunction,
    conjuncts,
    filtered,
    joined,
    map_children,
    map_exists,
    mentioned,
    negation,
    walk,
)


def unify_negations(pattern: Pattern, fresh: Fresh, fixed: Set[Variable] = frozenset()) -> Pattern:
    """`fixed` are the variables that an enclosing EXISTS may have given a value."""

    def under_exists(expression: Expression) -> Expression:
        return map_exists(expression, lambda inner: unify_negations(inner, fresh, fixed | possible(pattern)))

    match pattern := map_children(pattern, lambda child: unify_negations(child, fresh, fixed), under_exists):
        case Minus(left, right):
            shared = possible(left) & possible(right)
            if not shared:
                return left
            if certain(left) & certain(right):
                return _not_exists(left, right, None, fresh, fixed) or pattern
        case Filter(inner, condition):
            inner, kept = _absorb(inner, conjuncts(condition), fresh, fixed)
            if type(inner) is Filter:
                return filtered(inner.pattern, *conjuncts(inner.condition), *kept)
            return filtered(inner, *kept)
        case LeftJoin(left, right, optional_condition) if optional_condition is not None:
            right, kept = _absorb(right, conjuncts(optional_condition), fresh, fixed, possible(left))
            return LeftJoin(left, right, conjunction(kept))
    return pattern


def _absorb(
    pattern: Pattern,
    conditions: list[Expression],
    fresh: Fresh,
    fixed: Set[Variable],
    taken: Set[Variable] = frozenset(),
) -> tuple[Pattern, list[Expression]]:
    """Fold each `!BOUND` that tests an OPTIONAL into the pattern. Returns it and the other conditions."""
    kept = []
    for condition in conditions:
        match condition:
            case Call("!", (Call("BOUND", (Variable() as flag,)),)) if flag not in fixed and flag not in taken:
                if unmatched := _unmatched(pattern, flag, fresh, fixed):
                    pattern = unmatched
                    continue
        kept.append(condition)
    return pattern, kept


def _unmatched(pattern: Pattern, flag: Variable, fresh: Fresh, fixed: Set[Variable]) -> Pattern | None:
    """The rows without `flag`, if one OPTIONAL alone binds it and does so whenever it matches."""

    def within(inner: Pattern) -> Pattern | None:
        return _unmatched(inner, flag, fresh, fixed)

    match pattern:
        case LeftJoin(left, right, condition) if flag in certain(right) and flag not in possible(left):
            return _not_exists(left, right, condition, fresh, fixed)
        case LeftJoin(left, right, condition) if flag not in possible(right) and (rows := within(left)):
            return LeftJoin(rows, right, condition)
        case Minus(left, right) if rows := within(left):
            return Minus(rows, right)
        case Filter(inner, condition) if rows := within(inner):
            return Filter(rows, condition)
        case Extend(inner, variable, expression) if variable != flag and (rows := within(inner)):
            return Extend(rows, variable, expression)
        case Join(parts):
            binders = [part for part in parts if flag in possible(part)]
            if len(binders) == 1 and (rows := within(binders[0])):
                return joined(rows if part is binders[0] else part for part in parts)
    return None


def _not_exists(
    left: Pattern, right: Pattern, condition: Expression | None, fresh: Fresh, fixed: Set[Variable]
) -> Pattern | None:
    """The rows of `left` with no partner in `right`, unless substituting into `right` would differ from joining."""
    outer = possible(left)
    if any(
        isinstance(node, Minus | Select) or (type(node) is PathPattern and is_nullable(node.path))
        for node in walk(right)
    ):
        return None
    if not joinable(right, outer & mentioned(right)):
        return None
    partner = Renaming(fresh, outer | fixed).pattern(filtered(right, *conjuncts(condition)))
    return Filter(left, negation(Exists(partner)))
