"""Walking and rebuilding algebra trees."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import attrgetter
from typing import Any, TypeAlias, TypeVar, cast

from ..model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Exists,
    Expression,
    Extend,
    Filter,
    FunctionCall,
    Graph,
    GroupKey,
    Join,
    LeftJoin,
    Minus,
    OrderKey,
    PathPattern,
    Pattern,
    Select,
    Service,
    Triple,
    Union,
    Values,
)
from ..model.terms import BlankNode, Term, Variable

Node: TypeAlias = Pattern | Expression | Term
_T = TypeVar("_T", bound=Term)
_VARIABLE, _ALIAS, _EXPRESSION = map(attrgetter, ("variable", "alias", "expression"))


def _of_select(select: Select) -> list[Node | None]:
    found: list[Node | None] = [select.pattern, select.values, *map(_VARIABLE, select.columns or ())]
    found += map(_ALIAS, select.group_by)
    return found + select_expressions(select)


# A table, since every pass over a query asks this of every node.
_CHILDREN: Mapping[type, Callable[[Any], Iterable[Node | None]]] = {
    Bgp: lambda node: chain.from_iterable(node.triples),
    PathPattern: attrgetter("subject", "object"),
    Join: attrgetter("parts"),
    Union: attrgetter("branches"),
    LeftJoin: attrgetter("left", "right", "condition"),
    Minus: attrgetter("left", "right"),
    Filter: attrgetter("pattern", "condition"),
    Extend: attrgetter("pattern", "variable", "expression"),
    Graph: attrgetter("pattern", "name"),
    Service: attrgetter("pattern", "name"),
    Values: lambda node: chain(node.variables, *node.rows),
    Select: _of_select,
    Call: attrgetter("arguments"),
    FunctionCall: lambda node: (node.function, *node.arguments),
    Exists: lambda node: (node.pattern,),
    Aggregate: lambda node: (node.argument,),
}
_ABOVE_OTHERS = _CHILDREN.keys() - {Bgp, PathPattern, Values}


def children(node: Node) -> Iterable[Node | None]:
    """The patterns, expressions and terms directly under a node. The IRIs within a path are not among them."""
    return below(node) if (below := _CHILDREN.get(type(node))) else ()


def select_expressions(select: Select) -> list[Expression]:
    found: list[Expression] = list(filter(None, map(_EXPRESSION, select.columns or ())))
    if select.group_by or select.having or select.order_by:
        found += *map(_EXPRESSION, select.group_by), *select.having, *map(_EXPRESSION, select.order_by)
    return found


def walk(root: Node) -> list[Node]:
    """A node and everything under it, outermost first."""
    nodes = [root]
    for node in nodes:
        if type(node) in _CHILDREN:
            if type(node) is Bgp:
                for triple in node.triples:
                    nodes += triple
            else:
                nodes += filter(None, _CHILDREN[type(node)](node))
    return nodes


def by_kind(nodes: Iterable[Node]) -> dict[type, list[Any]]:
    """The nodes of each type, in their order."""
    kinds: dict[type, list[Any]] = {}
    for node in nodes:
        if (kind := type(node)) in kinds:
            kinds[kind].append(node)
        else:
            kinds[kind] = [node]
    return kinds


def operators(root: Node) -> list[Node]:
    """The `walk` without the terms, which are most of it."""
    nodes: list[Node] = [] if isinstance(root, str) else [root]
    for node in nodes:
        if type(node) in _ABOVE_OTHERS:
            for child in _CHILDREN[type(node)](node):
                if type(child) in _CHILDREN:
                    nodes.append(child)  # type: ignore[arg-type]
    return nodes


def mentioned(node: Node) -> set[Variable]:
    """Every variable that is written in a node, in scope or not."""
    return {node} if type(node) is Variable else {term for term in walk(node) if type(term) is Variable}


def exists_in(expression: Expression, positive: bool | None = True) -> Iterator[tuple[Exists, bool | None]]:
    """The outermost EXISTS of an expression, each with its polarity: `None` where it is used as a value."""
    match expression:
        case Exists():
            yield expression, positive
        case Call("!", (operand,)):
            yield from exists_in(operand, None if positive is None else not positive)
        case Call("&&" | "||", operands):
            for operand in operands:
                yield from exists_in(operand, positive)
        case Call(_, operands) | FunctionCall(_, operands):
            for operand in operands:
                yield from exists_in(operand, None)
        case Aggregate(_, argument) if argument is not None:
            yield from exists_in(argument, None)


def conjuncts(condition: Expression | None) -> list[Expression]:
    if type(condition) is Call and condition.name == "&&":
        return [conjunct for operand in condition.arguments for conjunct in conjuncts(operand)]
    return [] if condition is None else [condition]


def conjunction(conditions: Iterable[Expression]) -> Expression | None:
    operands = tuple(conditions)
    return Call("&&", operands) if len(operands) > 1 else next(iter(operands), None)


def filtered(pattern: Pattern, *conditions: Expression) -> Pattern:
    condition = conjunction(conditions)
    return pattern if condition is None else Filter(pattern, condition)


def joined(parts: Iterable[Pattern]) -> Pattern:
    """The join of the parts, flat, with neighbouring basic patterns merged."""
    flat: list[Pattern] = []
    for outer in parts:
        for part in outer.parts if type(outer) is Join else (outer,):
            if type(part) is Bgp and flat and type(last := flat[-1]) is Bgp:
                flat[-1] = Bgp(last.triples + part.triples)
            elif type(part) is not Bgp or part.triples:
                flat.append(part)
    return Join(tuple(flat)) if len(flat) > 1 else flat[0] if flat else Bgp()


def negation(expression: Expression) -> Expression:
    return Call("!", (expression,))


def bound(variable: Variable) -> Expression:
    return Call("BOUND", (variable,))


def map_arguments(expression: Expression, change: Callable[[Expression], Expression]) -> Expression:
    match expression:
        case Call():
            return Call(expression.name, tuple(map(change, expression.arguments)))
        case FunctionCall():
            return FunctionCall(expression.function, tuple(map(change, expression.arguments)), expression.distinct)
        case Aggregate() if expression.argument is not None:
            return Aggregate(expression.name, change(expression.argument), expression.distinct, expression.separator)
    return expression


def has_exists(expression: Expression) -> bool:
    if type(expression) is Call or type(expression) is FunctionCall:
        return any(map(has_exists, expression.arguments))
    if type(expression) is Aggregate:
        return expression.argument is not None and has_exists(expression.argument)
    return type(expression) is Exists


def map_exists(expression: Expression, change: Callable[[Pattern], Pattern]) -> Expression:
    return _under_exists(change, expression)


def _under_exists(change: Callable[[Pattern], Pattern], expression: Expression) -> Expression:
    return _with_changed_exists(change, expression) if has_exists(expression) else expression


def _with_changed_exists(change: Callable[[Pattern], Pattern], part: Expression) -> Expression:
    if type(part) is Exists:
        return Exists(change(part.pattern))
    return map_arguments(part, partial(_with_changed_exists, change))


def map_children(
    node: Pattern,
    change: Callable[[Pattern], Pattern],
    change_expression: Callable[[Expression], Expression] | None = None,
) -> Pattern:
    """Rebuild a node from changed children. By default the patterns under EXISTS count as children."""
    if type(node) is Bgp or type(node) is PathPattern:
        return node
    if type(node) is Join:
        return joined(map(change, node.parts))
    evaluate = change_expression or partial(_under_exists, change)
    # Tests of the type are several times as quick as `match` is, and these come most often.
    if type(node) is LeftJoin:
        return LeftJoin(change(node.left), change(node.right), node.condition and evaluate(node.condition))
    if type(node) is Extend:
        return Extend(change(node.pattern), node.variable, evaluate(node.expression))
    if type(node) is Filter:
        return Filter(change(node.pattern), evaluate(node.condition))
    match node:
        case Select():
            columns = node.columns and tuple(
                [Column(c.variable, evaluate(c.expression)) if c.expression else c for c in node.columns]
            )
            return Select(
                change(node.pattern),
                columns,
                node.duplicates,
                node.group_by and tuple([GroupKey(evaluate(key.expression), key.alias) for key in node.group_by]),
                tuple(map(evaluate, node.having)),
                node.order_by and tuple([OrderKey(evaluate(key.expression), key.descending) for key in node.order_by]),
                node.limit,
                node.offset,
                node.values,
            )
        case Union():
            return Union(tuple(map(change, node.branches)))
        case Minus():
            return Minus(change(node.left), change(node.right))
        case Graph():
            return Graph(node.name, change(node.pattern))
        case Service():
            return Service(node.name, change(node.pattern), node.silent)
    return node


class Fresh:
    """A source of variables that occur nowhere else: the old name, a marker that no written name holds, a number."""

    def __init__(self, marker: str, count: int = 0, tag: str = "") -> None:
        self.marker = marker
        self.tag = tag
        self.count = count

    @classmethod
    def avoiding(cls, variables: Iterable[Variable]) -> "Fresh":
        names = " ".join(variables)
        return cls("_" + max(re.findall("_{2,}", names), key=len) if "__" in names else "__")

    def __call__(self, like: Term | None = None) -> Variable:
        self.count += 1
        stem = self.original(like) if type(like) is Variable else "?v"
        return Variable(f"{stem}{self.marker}{self.tag}{self.count}")

    def original(self, variable: Variable) -> Variable:
        return Variable(variable.rpartition(self.marker)[0] or variable)

    def copy(self) -> "Fresh":
        return Fresh(self.marker, self.count, self.tag)

    def apart(self, letter: str) -> "Fresh":
        """A source that shares no name with this one, nor with one for another letter."""
        return Fresh(self.marker, 0, self.tag + letter)


class Renaming:
    """Gives a fresh name to each blank node and variable that it meets, except the variables to keep."""

    def __init__(self, fresh: Fresh, keep: Set[Variable]) -> None:
        self._fresh = fresh
        self._names: dict[Term, Term] = {variable: variable for variable in keep}

    def term(self, term: _T) -> _T:
        if type(term) is not Variable and type(term) is not BlankNode:
            return term
        if term not in self._names:
            self._names[term] = self._fresh(term)
        return cast(_T, self._names[term])

    def expression(self, expression: Expression) -> Expression:
        if isinstance(expression, str):
            return self.term(expression)
        if type(expression) is Exists:
            return Exists(self.pattern(expression.pattern))
        return map_arguments(expression, self.expression)

    def pattern(self, pattern: Pattern) -> Pattern:
        term = self.term
        match node := map_children(pattern, self.pattern, self.expression):
            case Bgp():
                return Bgp(tuple([Triple(term(s), term(p), term(o)) for s, p, o in node.triples]))
            case Extend():
                return Extend(node.pattern, term(node.variable), node.expression)
            case PathPattern():
                return PathPattern(term(node.subject), node.path, term(node.object))
            case Values():
                return Values(tuple(map(term, node.variables)), node.rows)
            case Graph() | Service():
                return replace(node, name=term(node.name))
            case Select(columns=columns, group_by=keys, values=values):
                return replace(
                    node,
                    columns=columns and tuple(Column(term(column.variable), column.expression) for column in columns),
                    group_by=tuple(GroupKey(key.expression, key.alias and term(key.alias)) for key in keys),
                    values=values and Values(tuple(map(term, values.variables)), values.rows),
                )
        return node
