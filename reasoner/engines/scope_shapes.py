"""Wrong shapes in which an engine shows a variable to a part of the query that cannot see it, or the reverse.

SPARQL evaluates each group on its own and joins afterwards. Engines hand the rows of one group to the next instead,
and do not always notice when that changes the meaning.
"""

from collections.abc import Iterator, Sequence, Set
from itertools import combinations

from ...rewriter.model.algebra import (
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
from ...rewriter.model.terms import Variable
from ...rewriter.trees.bindings import certain, is_sliced, joinable, possible
from ...rewriter.trees.traverse import Node, conjuncts, exists_in, joined, map_children, mentioned, walk
from .shape import Parts, equations, shape, shared


@shared
def conditions(parts: Parts) -> Iterator[tuple[Pattern, Expression]]:
    """Each FILTER with the pattern that it is written in."""
    yield from ((node.pattern, node.condition) for node in parts.of(Filter))
    yield from ((node.right, node.condition) for node in parts.of(LeftJoin) if node.condition)


@shared
def _tests(parts: Parts) -> Iterator[tuple[Exists, Pattern]]:
    """Each EXISTS of a FILTER or a BIND, with the pattern whose rows it tests."""
    if parts.has(Exists):
        tested = [(node.condition, node.pattern) for node in parts.of(Filter)]
        tested += [(node.expression, node.pattern) for node in parts.of(Extend)]
        tested += [(node.condition, joined([node.left, node.right])) for node in parts.of(LeftJoin) if node.condition]
        yield from ((exists, rows) for expression, rows in tested for exists, _ in exists_in(expression))


@shared
def _negations(parts: Parts) -> Iterator[tuple[Pattern, Pattern]]:
    yield from ((minus.left, minus.right) for minus in parts.of(Minus))
    yield from ((rows, exists.pattern) for exists, rows in _tests(parts))


def _optionals(parts: Parts) -> Iterator[tuple[Pattern, Pattern]]:
    return ((optional.left, optional.right) for optional in parts.of(LeftJoin))


@shape("patterns joined or compared on a variable that may be unbound", Join | LeftJoin | Minus | Exists | Values)
def unbound_join(parts: Parts) -> bool:
    groups: list[Sequence[Pattern]] = [*_negations(parts), *_optionals(parts), *(join.parts for join in parts.of(Join))]
    groups += [(select.pattern, select.values) for select in parts.of(Select) if select.values]
    pairs = (pair for group in groups for pair in combinations([(possible(p), certain(p)) for p in group], 2))
    return any(may & other_may != sure & other_sure for (may, sure), (other_may, other_sure) in pairs)


@shape("OPTIONAL, MINUS or EXISTS that shares no variable with its rows", LeftJoin | Minus | Exists)
def unlinked_pattern(parts: Parts) -> bool:
    return any(possible(a).isdisjoint(possible(b)) for a, b in (*_negations(parts), *_optionals(parts)))


@shape("a variable of a MINUS, EXISTS or sub-select used again outside it", Select)
def leaking_variable(parts: Parts) -> bool:
    """A variable that belongs to one side of a MINUS, an EXISTS or a sub-select is also written outside it."""
    for visible, inner in (*_negations(parts), *((select, select) for select in parts.of(Select)[1:])):
        inside = parts.under(inner).of(Variable)
        if any(parts.of(Variable).count(own) > inside.count(own) for own in set(inside) - possible(visible)):
            return True
    return False


@shape("an expression that reads a variable out of its scope", Select)
def variable_out_of_scope(parts: Parts) -> bool:
    readers: list[tuple[Node, Pattern, Set[Variable]]] = [
        *((node, node.pattern, mentioned(node.condition)) for node in parts.of(Filter)),
        *((node, node.pattern, mentioned(node.expression)) for node in parts.of(Extend)),
        *((node, node, mentioned(node.condition)) for node in parts.of(LeftJoin) if node.condition),
    ]
    for select in parts.of(Select)[1:]:
        readers.append((select, select.pattern, {c.variable for c in select.columns or () if c.expression is None}))
    for node, rows, read in readers:
        if outside := read - possible(rows):
            own = (mentioned(exists) for exists in parts.under(node).of(Exists))
            if set(outside).difference(*own) and not _is_under_exists(node, parts):
                return True
    return False


def _is_under_exists(node: Node, parts: Parts) -> bool:
    return any(inner is node for exists in parts.of(Exists) for inner in parts.under(exists).of(type(node)))


@shared
def _handed(parts: Parts) -> Iterator[tuple[Pattern, Set[Variable]]]:
    """Each operator with the variables of the patterns around it, whose values an engine may hand to it."""
    for root in (*(exists.pattern for exists in parts.of(Exists)), *parts.of(Select)[:1]):
        yield from _with_outer(root, frozenset())


def _with_outer(pattern: Pattern, outer: Set[Variable]) -> Iterator[tuple[Pattern, Set[Variable]]]:
    if type(pattern) is Bgp:
        return
    if outer:
        yield pattern, outer
    match pattern:
        case Join(members):
            scopes, seen, twice = list(map(possible, members)), set[Variable](), set[Variable]()
            for scope in scopes:
                twice |= seen & scope
                seen |= scope
            for member, scope in zip(members, scopes, strict=True):
                if type(member) is not Bgp and type(member) is not PathPattern:
                    yield from _with_outer(member, outer | (seen - (scope - twice)))
        case LeftJoin(left, right):
            yield from _with_outer(left, outer)
            if type(right) is not Bgp:
                yield from _with_outer(right, outer | possible(left))
        case Minus(left, right):
            yield from _with_outer(left, outer)
            yield from _with_outer(right, outer)
        case Union(branches):
            for branch in branches:
                yield from _with_outer(branch, outer)
        case Filter(inner) | Extend(inner) | Service(_, inner):
            yield from _with_outer(inner, outer)
        case Graph(name, inner):
            yield from _with_outer(inner, outer | {name} if type(name) is Variable else outer)
        case Select(inner):
            yield from _with_outer(inner, outer and outer & possible(pattern))


@shape("an OPTIONAL with an inner part that uses a variable of a pattern joined to it", LeftJoin)
def pattern_after_optional(parts: Parts) -> bool:
    """The optional part means something else with values that a neighbour of the whole OPTIONAL has."""
    optionals = ((node, outer) for node, outer in _handed(parts) if type(node) is LeftJoin)
    for optional, outer in (found for found in optionals if type(found[0].right) is not Bgp):
        hidden = outer - (possible(optional.right) - certain(optional.left))
        if not joinable(optional.right, hidden) or unlinked_minus.found_in(parts.under(optional.right)):
            return True
    return False


@shape("a MINUS that uses a variable which only a pattern outside it is sure to bind", Minus)
def outer_variable_in_minus(parts: Parts) -> bool:
    negations = ((node, outer) for node, outer in _handed(parts) if type(node) is Minus)
    return any((mentioned(minus.right) & outer) - certain(minus.left) for minus, outer in negations)


@shape("an OPTIONAL that uses a variable which only a pattern outside it is sure to bind", LeftJoin)
def outer_variable_in_optional(parts: Parts) -> bool:
    optionals = ((node, outer) for node, outer in _handed(parts) if type(node) is LeftJoin)
    return any((outer - certain(optional.left)) & mentioned(optional.right) for optional, outer in optionals)


@shape(
    "an OPTIONAL that uses a variable which only a pattern outside it, other than a SERVICE, is sure to bind", LeftJoin
)
def local_variable_in_optional(parts: Parts) -> bool:
    """For an engine that runs a service last, as Wikidata's does for labels."""
    if parts.has(Service) and outer_variable_in_optional.found_in(parts):
        parts = Parts(walk(_without_services(parts.of(Select)[0])))
    return outer_variable_in_optional.found_in(parts)


def _without_services(pattern: Pattern) -> Pattern:
    return Bgp() if type(pattern) is Service else map_children(pattern, _without_services)


@shape("an expression that reads a variable of a pattern outside its group", Filter | Extend | LeftJoin)
def outer_variable_in_expression(parts: Parts) -> bool:
    for node, outer in _handed(parts):
        match node:
            case Filter(inner, expression) | Extend(inner, _, expression):
                sure = certain(inner)
            case LeftJoin(left, right, expression) if expression:
                sure = certain(left) | certain(right)
            case _:
                continue
        if (mentioned(expression) & outer) - sure:
            return True
    return False


@shape("a BIND to a variable that a pattern outside its group binds too", Extend)
def joined_assignment(parts: Parts) -> bool:
    """A BIND that cannot fail is joined rightly, except in an OPTIONAL."""
    if any(type(node) is Extend and node.variable in outer - certain(node) for node, outer in _handed(parts)):
        return True
    optionals = ((left, parts.under(right)) for left, right in _optionals(parts) if type(right) is not Bgp)
    return any(extend.variable in possible(left) for left, inside in optionals for extend in inside.of(Extend))


@shape("a sub-select in an OPTIONAL that hides a variable of the left side", LeftJoin)
def hidden_variable_in_optional(parts: Parts) -> bool:
    optionals = _optionals(parts) if len(parts.of(Select)) > 1 else ()
    return any(not joinable(it, possible(left)) for left, right in optionals for it in parts.under(right).of(Select))


@shape("a sub-select with LIMIT or OFFSET that is joined to an earlier pattern", Join | LeftJoin)
def joined_slice(parts: Parts) -> bool:
    if not any(map(is_sliced, parts.of(Select)[1:])):
        return False
    leading = {id(join.parts[0]) for join in parts.of(Join) if all(node is not join for node, _ in _handed(parts))}
    selects = ((node, outer) for node, outer in _handed(parts) if type(node) is Select and id(node) not in leading)
    return any(is_sliced(select) and possible(select) & outer for select, outer in selects)


@shape("a sub-select with DISTINCT that is joined to rows which may repeat", Join)
def joined_distinct(parts: Parts) -> bool:
    """The engine feeds those rows through the DISTINCT, which drops their copies."""
    if not any(select.duplicates for select in parts.of(Select)[1:]):
        return False
    for join in parts.of(Join):
        for at, later in enumerate(join.parts):
            is_distinct = any(select.duplicates for select in parts.under(later).of(Select))
            if is_distinct and any(_may_repeat(parts.under(earlier)) for earlier in join.parts[:at]):
                return True
    return False


def _may_repeat(parts: Parts) -> bool:
    if type(parts.root) is Select and parts.root.duplicates == "DISTINCT":
        return False
    return parts.has(Select, Union, PathPattern) or any(len(set(it.rows)) < len(it.rows) for it in parts.of(Values))


@shape("a MINUS whose sides may share no variable", Minus)
def unlinked_minus(parts: Parts) -> bool:
    return any(certain(minus.left).isdisjoint(certain(minus.right)) for minus in parts.of(Minus))


def _filtered(parts: Parts) -> Iterator[tuple[Parts, Set[Variable]]]:
    """What is under each filter, with the variables of each of its conjuncts."""
    return ((parts.under(rows), mentioned(test)) for rows, both in conditions(parts) for test in conjuncts(both))


@shape("a FILTER on a variable of one side of a MINUS", Minus)
def filter_over_minus(parts: Parts) -> bool:
    """The engine applies the filter to both sides, which is right only for the variables that they share."""
    negations = ((minus, read) for under, read in _filtered(parts) for minus in under.of(Minus))
    return any((read & mentioned(minus)) - (certain(minus.left) & certain(minus.right)) for minus, read in negations)


@shape("a FILTER on a variable that either of two OPTIONALs may bind", LeftJoin)
def filter_over_two_optionals(parts: Parts) -> bool:
    optionals = ((optional, read) for under, read in _filtered(parts) for optional in under.of(LeftJoin))
    return any(read & possible(o.right) & possible(o.left) - certain(o.left) for o, read in optionals)


@shared
def _tested(parts: Parts) -> Iterator[tuple[Pattern, Set[Variable]]]:
    """The pattern of each EXISTS, and of those within it, with the variables that the outer row may bind."""
    for exists, rows in _tests(parts):
        yield from ((inner.pattern, possible(rows)) for inner in parts.under(exists).of(Exists))


@shape("an EXISTS that needs an outer variable in a FILTER, BIND, OPTIONAL or MINUS", Exists)
def correlated_exists(parts: Parts) -> bool:
    """The pattern needs the outer row's values put into it: to join with them afterwards is not the same."""
    return any(not joinable(pattern, outer) for pattern, outer in _tested(parts))


@shape("an EXISTS inside another that uses a variable which only the outermost row binds", Exists)
def nested_exists(parts: Parts) -> bool:
    nesting = ((pattern, outer) for pattern, outer in _tested(parts) if parts.under(pattern).has(Exists))
    return any(not joinable(pattern, outer) for pattern, outer in nesting)


@shape("an OPTIONAL inside EXISTS that uses a variable of the outer row", Exists, LeftJoin)
def optional_in_exists(parts: Parts) -> bool:
    optionals = ((node, outer) for pattern, outer in _tested(parts) for node in parts.under(pattern).of(LeftJoin))
    return any((mentioned(optional.right) & outer) - certain(optional.left) for optional, outer in optionals)


@shape("an equation inside EXISTS on a variable that only the outer row binds", Exists, Call)
def equality_in_exists(parts: Parts) -> bool:
    for pattern, outer in _tested(parts):
        if any((outer & set(call.arguments)) - certain(pattern) for call in equations(parts.under(pattern))):
            return True
    return False


@shape(
    "isLiteral, isBlank or an equation with a constant, inside MINUS or EXISTS, on a variable of the outer row",
    Minus | Exists,
    Call,
)
def filtered_link(parts: Parts) -> bool:
    """The engine drops the test, or puts the constant in the variable's place and loses the link to the outer row."""
    for rows, inner in _negations(parts):
        inside = parts.under(inner)
        for call in (*equations(inside), *(it for it in inside.of(Call) if it.name in ("ISLITERAL", "ISBLANK"))):
            read = [side for side in call.arguments if mentioned(side)]
            if len(call.arguments) <= 2 and len(read) == 1 and read[0] in possible(rows):
                return True
    return False


@shape("a BIND in an OPTIONAL that computes with a variable", LeftJoin, Extend, Call)
def computed_in_optional(parts: Parts) -> bool:
    """The engine computes it for the rows without a match too, where IF or COALESCE still gives a value."""
    values = (extend.expression for _, right in _optionals(parts) for extend in parts.under(right).of(Extend))
    return any(type(value) is Call and mentioned(value) for value in values)


@shape("EXISTS in a sub-select with DISTINCT or GROUP BY that is joined to another pattern", Join, Exists)
def exists_in_joined_group(parts: Parts) -> bool:
    selects = (select for join in parts.of(Join) for select in parts.under(join).of(Select))
    tests = (test for it in selects if it.duplicates or it.group_by for _, test in conditions(parts.under(it)))
    return any(positive for test in tests for _, positive in exists_in(test))


@shape("an OPTIONAL whose FILTER reads a variable of the left side", LeftJoin)
def correlated_optional(parts: Parts) -> bool:
    optionals = parts.of(LeftJoin)
    return any(o.condition and (mentioned(o.condition) & possible(o.left)) - certain(o.right) for o in optionals)
