"""Keep the meaning of a SERVICE clause on its way through Oxigraph, which writes it out again with fewer brackets.

It drops the braces around a group that starts a join or ends in FILTER, and all parentheses in arithmetic. It keeps
those of a UNION and of a function, so a union with no rows and a COALESCE of one value serve as fences.
"""

from dataclasses import replace

from ..model.algebra import (
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Select,
    Service,
    Union,
)
from ..model.terms import Literal
from ..trees.bindings import certain, possible
from ..trees.traverse import map_arguments, map_children, mentioned

# A plain `false` would be simplified away, and the fence with it.
_NO_ROWS = Filter(Bgp(), Call("ISIRI", (Call("STR", (Literal.of(""),)),)))
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}
_UNARY = 3


def fence_services(pattern: Pattern) -> Pattern:
    """An equal pattern if Oxigraph forwards each clause faithfully, and else one with the same rows that it does."""
    if type(pattern) is Service:
        return Service(pattern.name, _fenced(pattern.pattern), pattern.silent)
    return map_children(pattern, fence_services)


def _fenced(pattern: Pattern) -> Pattern:
    match pattern := map_children(pattern, _fenced, _bracketed):
        case Join((first, *middle, last)):
            # The algebra does not say whether one of these began a group that went on with the next part.
            middle = [
                _fence(p) if isinstance(_bare(p), LeftJoin | Minus | Extend | Join) else _closed(p) for p in middle
            ]
            return Join((_closed(first), *middle, _fence(last) if type(_bare(last)) is Join else last))
        case LeftJoin(left, right, condition):
            return LeftJoin(_closed(left), _closed(right), condition)
        case Minus(left, right):
            return Minus(_closed(left), right)
        case Extend(inner, variable, expression):
            return Extend(_closed(inner), variable, expression)
        case Select(duplicates="DISTINCT") if not possible(pattern):
            # It writes no columns as `*` and blank nodes as variables, which would then tell rows apart.
            limit = 0 if pattern.offset or pattern.limit == 0 else 1
            return replace(pattern, duplicates=None, limit=limit, offset=0)
    return pattern


def _fence(pattern: Pattern) -> Pattern:
    return Union((pattern, _NO_ROWS))


def _closed(pattern: Pattern) -> Pattern:
    """A FILTER means the same in a wider group if its own group binds all that it reads."""
    inner = _bare(pattern)
    while type(inner) is Filter:
        if not mentioned(inner.condition) <= certain(inner.pattern):
            return _fence(pattern)
        inner = _bare(inner.pattern)
    return pattern


def _bare(pattern: Pattern) -> Pattern:
    """GRAPH is moved down to the triples, and its braces with it."""
    return _bare(pattern.pattern) if type(pattern) is Graph else pattern


def _bracketed(expression: Expression) -> Expression:
    if type(expression) is Exists:
        return Exists(_fenced(expression.pattern))
    expression = map_arguments(expression, _bracketed)
    if type(expression) is not Call or not (binding := _binding(expression)):
        return expression
    last = len(expression.arguments) - 1
    operands = (
        Call("COALESCE", (operand,)) if 0 < _binding(operand) < binding + (at == last) else operand
        for at, operand in enumerate(expression.arguments)
    )
    return Call(expression.name, tuple(operands))


def _binding(expression: Expression) -> int:
    """How tightly an operator that is written without parentheses binds. 0 for anything else."""
    if type(expression) is not Call or expression.name not in (*_BINDING, "!"):
        return 0
    return _UNARY if len(expression.arguments) == 1 else _BINDING[expression.name]
