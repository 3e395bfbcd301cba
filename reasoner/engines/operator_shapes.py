"""Wrong shapes of operators, expressions and modifiers."""

from collections.abc import Iterator, Sequence

from ...rewriter.derived.fence_services import fence_services
from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    SequencePath,
    Service,
    Union,
    Values,
)
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, Variable
from ...rewriter.trees.bindings import certain, is_sliced, possible
from ...rewriter.trees.traverse import conjuncts, exists_in, mentioned, select_expressions
from .copies import aggregates
from .literals import likeness
from .scope_shapes import conditions
from .shape import Parts, shape, shared
from .triple_shapes import ends

_STRING = Iri.of(XSD + "string")
_MAY_GIVE_IRI = ("IF", "COALESCE", "IRI", "URI", "DATATYPE")


def _has_no_pattern(pattern: Pattern, parts: Parts) -> bool:
    if type(pattern) is Bgp:
        return not pattern.triples
    return not ends(inside := parts.under(pattern)) and not inside.has(Values)


def _has_empty_group(parts: Parts) -> bool:
    return not all(bgp.triples for bgp in parts.of(Bgp))


@shape(
    "OPTIONAL, MINUS, UNION, FILTER or EXISTS on a group with no pattern", LeftJoin | Minus | Union | Filter | Exists
)
def empty_operand(parts: Parts) -> bool:
    if not _has_empty_group(parts):
        return False
    operands = [branch for union in parts.of(Union) for branch in union.branches]
    operands += [side for optional in parts.of(LeftJoin) for side in (optional.left, optional.right)]
    operands += [side for minus in parts.of(Minus) for side in (minus.left, minus.right)]
    operands += [node.pattern for node in parts.of(Filter)] + [node.pattern for node in parts.of(Exists)]
    return any(_has_no_pattern(operand, parts) for operand in operands)


@shape("a UNION with an empty branch", Union)
def empty_branch(parts: Parts) -> bool:
    return any(Bgp() in union.branches for union in parts.of(Union))


@shared
def _computed(parts: Parts) -> Iterator[Expression]:
    """The expressions outside a FILTER."""
    yield from (extend.expression for extend in parts.of(Extend))
    yield from (expression for select in parts.of(Select) for expression in select_expressions(select))


@shape("EXISTS used as a value", Exists)
def exists_as_value(parts: Parts) -> bool:
    if any(any(exists_in(value)) for value in _computed(parts)):
        return True
    return any(positive is None for _, condition in conditions(parts) for _, positive in exists_in(condition))


@shape("VALUES, BIND, OPTIONAL, MINUS or a sub-select in MINUS or EXISTS", Minus | Exists)
def compound_negation(parts: Parts) -> bool:
    negated = [minus.right for minus in parts.of(Minus)] + [exists.pattern for exists in parts.of(Exists)]
    return any(parts.under(inner).has(Values, Extend, Select, Minus, LeftJoin) for inner in negated)


@shape("sameTerm under a negation", Call)
def negated_same_term(parts: Parts) -> bool:
    if not any(call.name == "SAMETERM" for call in parts.of(Call)):
        return False
    negated = (inner for call in parts.of(Call) if call.name == "!" for inner in parts.under(call).of(Call))
    return any(call.name == "SAMETERM" for call in negated)


@shape("ORDER BY an expression over a computed value", Select)
def computed_order(parts: Parts) -> bool:
    """An expression over a computed variable orders the rows, or anything orders the one row of an aggregate."""
    for select in (select for select in parts.of(Select) if select.order_by):
        if keys := [key.expression for key in select.order_by if type(key.expression) is not Variable]:
            computed = {column.variable for column in select.columns or () if column.expression is not None}
            computed |= {extend.variable for extend in parts.under(select.pattern).of(Extend)}
            if any(computed & mentioned(key) for key in keys):
                return True
        if not select.group_by and aggregates(select):
            return True
    return False


@shape("a page of rows whose ORDER BY has one variable twice", Select)
def repeated_key(parts: Parts) -> bool:
    orders = ([key.expression for key in select.order_by] for select in parts.of(Select) if is_sliced(select))
    return any(type(key) is Variable and keys.count(key) > 1 for keys in orders for key in keys)


@shape("trailing VALUES after BIND or a sub-select", Values)
def trailing_values(parts: Parts) -> bool:
    return any(select.values and parts.under(select.pattern).has(Extend, Select) for select in parts.of(Select))


@shape("a sub-select, an aggregate or trailing VALUES over a group with no pattern", Select)
def empty_group(parts: Parts) -> bool:
    for select in parts.of(Select) if _has_empty_group(parts) else ():
        is_plain = select is parts.root and not (select.values or select.group_by or parts.has(Aggregate))
        if not is_plain and _has_no_pattern(select.pattern, parts):
            return True
    return not all(values.variables for values in parts.of(Values))


@shape("SELECT * with trailing VALUES for a new variable, or as a sub-select", Select)
def lost_star_column(parts: Parts) -> bool:
    for star in (select for select in parts.of(Select) if select.columns is None):
        if star.values and not possible(star.pattern).issuperset(star.values.variables):
            return True
        if star is not parts.root and any(inner.columns is None for inner in parts.under(star.pattern).of(Select)):
            return True
    return False


@shape("an aggregate that reads a variable which GROUP BY assigns", Aggregate)
def aggregated_key(parts: Parts) -> bool:
    keys = ((select, key.alias) for select in parts.of(Select) for key in select.group_by if key.alias)
    return any(alias in mentioned(total) for select, alias in keys for total in aggregates(select))


@shape("MIN or MAX of a variable, or of a call that may give an IRI", Aggregate)
def extreme_term(parts: Parts) -> bool:
    """The engine orders IRIs by when it first saw them, and finds no least string."""
    values = (total.argument for total in parts.of(Aggregate) if total.name in ("MIN", "MAX"))
    return any(type(it) is Variable or (type(it) is Call and it.name in _MAY_GIVE_IRI) for it in values)


@shape("GROUP BY a variable that BIND copies from another", Extend)
def copied_key(parts: Parts) -> bool:
    copies = {extend.variable for extend in parts.of(Extend) if type(extend.expression) is Variable}
    keys = (key.expression for select in parts.of(Select) for key in select.group_by)
    return bool(copies) and any(type(key) is Variable and key in copies for key in keys)


@shape("IN or sameTerm used as a value", Call)
def match_as_value(parts: Parts) -> bool:
    """For IN the engine gives the place in the list, and for sameTerm no value."""
    if any(call.name == "SAMETERM" for value in _computed(parts) for call in parts.under(value).of(Call)):
        return True
    having = {id(test) for select in parts.of(Select) for test in select.having}
    values: list[Expression | None] = [value for value in _computed(parts) if id(value) not in having]
    values += [total.argument for total in parts.of(Aggregate)]
    for call in parts.of(Call):
        values += () if call.name in ("!", "&&", "||") else call.arguments[call.name == "IF" :]
    return any(type(value) is Call and value.name == "IN" for value in values)


@shape("sameTerm with a string", Call, Literal)
def same_term_string(parts: Parts) -> bool:
    compared = (side for call in parts.of(Call) if call.name == "SAMETERM" for side in call.arguments)
    return any(type(side) is Literal and not side.language and side.datatype in (None, _STRING) for side in compared)


@shape("VALUES inside EXISTS", Exists, Values)
def values_in_exists(parts: Parts) -> bool:
    return any(parts.under(exists).has(Values) for exists in parts.of(Exists))


@shape("a sub-select inside EXISTS", Exists)
def subselect_in_exists(parts: Parts) -> bool:
    return len(parts.of(Select)) > 1 and any(parts.under(exists).has(Select) for exists in parts.of(Exists))


@shape("COUNT(*) over rows that may bind no variable", Aggregate)
def counted_empty_row(parts: Parts) -> bool:
    if all(total.argument is not None for total in parts.of(Aggregate)):
        return False
    unsure = (select for select in parts.of(Select) if not certain(select.pattern))
    return any(total.argument is None for select in unsure for total in aggregates(select))


@shape("an aggregate over a FILTER that reads no variable", Aggregate, Filter)
def aggregate_of_nothing(parts: Parts) -> bool:
    """An engine that sees that no row can pass drops the one row of the aggregate too."""
    return any(not mentioned(test) for node in parts.of(Filter) for test in conjuncts(node.condition))


@shape("DISTINCT * over a blank node or a path", BlankNode | PathPattern)
def distinct_star(parts: Parts) -> bool:
    """Engines give blank nodes and the stops of a path hidden variables, which `*` must not take in."""
    stars = (select for select in parts.of(Select) if select.columns is None and select.duplicates)
    if any(star.order_by or star is not parts.root for star in stars):
        return True
    return any(total.distinct and total.argument is None for total in parts.of(Aggregate))


@shape("DISTINCT of one variable over one triple pattern and VALUES, with no FILTER", Select, Values)
def distinct_over_values(parts: Parts) -> bool:
    """The engine reads the different terms off an index, and then joins them wrongly with several values."""
    for select in (it for it in parts.of(Select) if it.duplicates and len(possible(it)) == 1):
        inside = parts.under(select)
        is_one = len(ends(inside)) == 1 and not any(type(it.path) is SequencePath for it in inside.of(PathPattern))
        if is_one and not inside.has(Filter) and any(len(it.rows) > 1 for it in inside.of(Values)):
            return True
    return False


@shape("a SERVICE clause whose meaning depends on its inner brackets", Service)
def garbled_service(parts: Parts) -> bool:
    return any(fence_services(service) != service for service in parts.of(Service))


@shape("|| or IN with an equation, where two sides can hold at once", Call)
def overlapping_disjunction(parts: Parts) -> bool:
    """An engine that makes each `?x = constant` a branch of a union gives a row once for each side that holds."""
    if not any(call.name in ("||", "IN") for call in parts.of(Call)):
        return False
    for test in (test for _, condition in conditions(parts) for test in conjuncts(condition)):
        sides = list(map(_equated, _disjuncts(test)))
        if len(sides) > 1 and any(sides) and not _exclusive(sides):
            return True
    return False


def _disjuncts(condition: Expression) -> list[Expression]:
    match condition:
        case Call("||", operands):
            return [side for operand in operands for side in _disjuncts(operand)]
        case Call("IN", (tested, *options)):
            return [Call("=", (tested, option)) for option in options]
    return [condition]


def _equated(side: Expression) -> tuple[Variable, Iri | Literal] | None:
    match side:
        case Call("=" | "SAMETERM", (Variable() as variable, Iri() | Literal() as value)):
            return variable, value
        case Call("=" | "SAMETERM", (Iri() | Literal() as value, Variable() as variable)):
            return variable, value
    return None


def _exclusive(sides: Sequence[tuple[Variable, Iri | Literal] | None]) -> bool:
    """Whether they give one variable values that no engine takes for equal."""
    equations = [side for side in sides if side]
    values = {likeness(value) if type(value) is Literal else value for _, value in equations}
    return len({variable for variable, _ in equations}) == 1 and len(values) == len(sides)
