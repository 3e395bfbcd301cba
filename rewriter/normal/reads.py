"""Which variables the operators of a layered pattern read, and which values follow from others."""

from collections.abc import Iterable, Mapping, Set

from ..model.algebra import Call, Exists, Expression, Extend, Filter, Graph, Join, LeftJoin, Minus, Pattern, Select
from ..model.terms import Variable
from ..trees.bindings import certain, possible
from ..trees.traverse import Node, mentioned, operators
from .layer_selects import aggregates_of


def read_by(operator: Node) -> set[Variable]:
    """The variables whose values the operator itself looks at, apart from the keys by which a layer merges rows."""
    match operator:
        case Extend():
            return mentioned(operator.expression)
        case Filter():
            return mentioned(operator.condition)
        case Join():
            return _shared(operator.parts)
        case LeftJoin():
            shared = possible(operator.left) & possible(operator.right)
            return shared | mentioned(operator.condition) if operator.condition else shared
        case Minus(left, right):
            return _shared((left, right))
        case Graph(name):
            return mentioned(name)
        case Select(inner):
            totals = aggregates_of(operator)
            if any(total.distinct and total.argument is None for total in totals):
                return mentioned(inner)
            return set().union(*map(mentioned, totals), *(mentioned(key.expression) for key in operator.order_by))
    return set()


def _shared(parts: Iterable[Pattern]) -> set[Variable]:
    seen: set[Variable] = set()
    shared: set[Variable] = set()
    for variables in map(possible, parts):
        shared |= seen & variables
        seen |= variables
    return shared


def follows_from_row(expression: Expression) -> bool:
    """Whether nothing but its variables decides the value. RAND, NOW and the like are the calls without arguments."""
    return not any(
        type(node) is Exists or (type(node) is Call and (not node.arguments or node.name == "BNODE"))
        for node in operators(expression)
    )


def determined(keys: Set[Variable], pattern: Pattern) -> set[Variable]:
    """Keys that are computed from the remaining keys in every row of the pattern, and so tell no rows apart.

    They are taken out one at a time, since two parts of a join may each compute one key from the other.
    """
    sources, remaining = _sources(pattern), set(keys)
    for key in sorted(remaining & sources.keys()):
        known = remaining - {key}
        while key not in known and (more := {v for v in sources.keys() - known if sources[v] <= known}):
            known |= more
        if key in known:
            remaining.remove(key)
    return set(keys) - remaining


def _sources(pattern: Pattern) -> Mapping[Variable, set[Variable]]:
    """Variables that are one function of others in all rows. A source that gets its value later does not count."""

    def beside(part: Pattern, others: Iterable[Pattern]) -> dict[Variable, set[Variable]]:
        found = _sources(part)
        late = set().union(*map(possible, others)) - certain(part) if found else set()
        return {variable: own for variable, own in found.items() if late.isdisjoint({variable, *own})}

    match pattern:
        case Extend(inner, variable, expression):
            found = {other: own for other, own in _sources(inner).items() if variable not in own}
            if follows_from_row(expression) and variable not in (read := mentioned(expression)):
                found[variable] = read
            return found
        case Filter(inner) | Minus(inner) | Select(inner):
            return _sources(inner)
        case LeftJoin(left, right):
            return beside(left, [right])
        case Join(parts):
            each = (beside(part, parts[:at] + parts[at + 1 :]) for at, part in enumerate(parts))
            return {variable: own for found in each for variable, own in found.items()}
    return {}
