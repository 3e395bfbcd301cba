"""Which variables a pattern binds, and what it means to bind more of them from outside."""

from collections.abc import Set

from ..model.algebra import (
    Aggregate,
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
    PathPattern,
    Pattern,
    Select,
    Service,
    Union,
    Values,
)
from ..model.terms import Iri, Literal, Term, Variable
from .paths import is_nullable
from .scope import terms_in_scope
from .traverse import bound, conjuncts, filtered, joined, mentioned, operators, walk

_MAY_LOSE = frozenset({LeftJoin, Minus, Exists})


def possible(pattern: Pattern) -> set[Variable]:
    """The variables that some row may bind."""
    return {term for term in terms_in_scope(pattern) if type(term) is Variable}


def certain(pattern: Pattern) -> set[Variable]:
    """Variables that every row binds."""
    match pattern:
        case Bgp():
            return {term for triple in pattern.triples for term in triple if type(term) is Variable}
        case LeftJoin() | Minus():
            return certain(pattern.left)
        case Join():
            return set().union(*map(certain, pattern.parts))
        case PathPattern():
            return {term for term in (pattern.subject, pattern.object) if type(term) is Variable}
        case Service(_, inner, False):
            return certain(inner)
        case Union(branches):
            return set.intersection(*map(certain, branches))
        case Filter(inner, condition):
            tested = {part.arguments[0] for part in conjuncts(condition) if type(part) is Call and part.name == "BOUND"}
            return certain(inner) | ({v for v in possible(inner) if v in tested} if tested else set())
        case Extend(inner, variable, expression):
            sure = certain(inner)
            return sure | {variable} if isinstance(expression, Iri | Literal) or expression in sure else sure
        case Values(variables, rows):
            return {variable for at, variable in enumerate(variables) if all(row[at] is not None for row in rows)}
        case Graph(name, inner):
            return certain(inner) | ({name} if type(name) is Variable else set())
        case Select(inner, columns):
            sure = certain(inner)
            if columns is None:
                return sure
            return sure & {column.variable for column in columns if column.expression is None}
    return set()


def nodes_of(pattern: Pattern) -> set[Term]:
    """Terms that, in every row, stand for a subject or an object of some triple of the active graph."""
    match pattern:
        case Bgp(triples):
            return {end for subject, _, value in triples for end in (subject, value)}
        case PathPattern(subject, path, value):
            return set() if is_nullable(path) else {subject, value}
        case Join(parts):
            found = set().union(*map(nodes_of, parts))
            # A path that may have no step leads from a node to nodes.
            ends = [{part.subject, part.object} for part in parts if type(part) is PathPattern]
            for pair in (*ends, *reversed(ends)):
                found |= pair if pair & found else set()
            return found
        case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner):
            return nodes_of(inner)
        case Select(inner):
            return nodes_of(inner) & certain(pattern)
    return set()


def joinable(pattern: Pattern, variables: Set[Variable]) -> bool:
    """Whether putting values for these variables into the pattern gives the rows that joining with them gives."""

    def settled(by: Pattern, *readers: Pattern | Expression | None) -> bool:
        read = {v for reader in readers if reader is not None for v in mentioned(reader) if v in variables}
        return not read or read <= certain(by)

    if not variables:
        return True
    match pattern:
        case Join(parts) | Union(parts):
            return all(joinable(part, variables) for part in parts)
        case LeftJoin(left, right, condition):
            return settled(left, right, condition) and joinable(left, variables) and joinable(right, variables)
        case Minus(left, right):
            return settled(left, right) and joinable(left, variables) and joinable(right, variables)
        case Filter(inner, condition):
            return settled(inner, condition) and joinable(inner, variables)
        case Extend(inner, variable, expression):
            return variable not in variables and settled(inner, expression) and joinable(inner, variables)
        case Graph(_, inner) | Service(_, inner):
            return joinable(inner, variables)
        case Select(inner):
            return settled(pattern, pattern) and joinable(inner, variables)
    return True


def is_monotone(pattern: Pattern) -> bool:
    """True only if more data never takes a row away, and nothing counts rows."""
    return never_loses(pattern) and Aggregate not in map(type, operators(pattern))


def never_loses(pattern: Pattern) -> bool:
    """True only if more data never takes a row away: nothing is negated or cut, and only thresholds count rows."""
    kinds = list(map(type, nodes := operators(pattern)))
    if not _MAY_LOSE.isdisjoint(kinds):
        return False
    aggregates = kinds.count(Aggregate)
    for node in nodes:
        if type(node) is Select:
            if is_sliced(node):
                return False
            aggregates -= sum(
                type(part) is Aggregate for test in node.having if is_threshold(test) for part in walk(test)
            )
    return not aggregates


def is_threshold(condition: Expression, rising: bool = True) -> bool:
    """Whether a condition on a group's counts stays true as the group grows, or without `rising` stays false.

    MIN and MAX do not qualify: a new value of another type becomes the extreme, and makes the comparison an error.
    """
    match condition:
        case Call("!", (operand,)):
            return is_threshold(operand, not rising)
        case Call("&&" | "||", operands):
            return all(is_threshold(operand, rising) for operand in operands)
        case Call("=" | "!=" as name, (Aggregate("COUNT"), Literal() as n) | (Literal() as n, Aggregate("COUNT"))):
            return n.lexical == "0" and rising == (name == "!=")
        case Call("<" | "<=" | ">" | ">=" as name, (Aggregate("COUNT"), Literal())):
            return rising == (name[0] == ">")
        case Call("<" | "<=" | ">" | ">=" as name, (Literal(), Aggregate("COUNT"))):
            return rising == (name[0] == "<")
    return False


def is_sliced(select: Select) -> bool:
    return select.limit is not None or select.offset > 0


def with_bound(pattern: Pattern, variable: Variable) -> Pattern:
    """The rows that bind a variable. An OPTIONAL that alone can bind it becomes a join, which says more."""
    if variable in certain(pattern):
        return pattern
    match pattern:
        case LeftJoin(left, right, condition) if variable not in possible(left):
            return filtered(joined([left, with_bound(right, variable)]), *conjuncts(condition))
        case LeftJoin(left, right, condition) if variable not in possible(right):
            return LeftJoin(with_bound(left, variable), right, condition)
        case Filter(inner, condition):
            return Filter(with_bound(inner, variable), condition)
        case Join(parts) if sum(variable in possible(part) for part in parts) == 1:
            return joined(with_bound(part, variable) if variable in possible(part) else part for part in parts)
    return Filter(pattern, bound(variable))
