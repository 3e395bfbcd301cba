"""Refuse the uses of EXISTS that the specification leaves open or that engines answer differently."""

from collections.abc import Set

from ..model.algebra import Expression, Extend, Filter, Graph, Join, LeftJoin, Minus, Pattern, Select, Service, Union
from ..model.terms import Variable
from ..trees.bindings import certain, joinable, possible
from ..trees.traverse import exists_in, joined, mentioned, select_expressions
from . import Unsupported


def check_correlation(
    pattern: Pattern, fixed: Set[Variable] | None = None, beside: Set[Variable] = frozenset()
) -> None:
    """`fixed` are the variables of the rows under test, or `None` outside any EXISTS.

    `beside` are those of the patterns that this one is joined with. An engine may evaluate it with their values in.
    """

    def check_expression(expression: Expression | None, rows: Pattern) -> None:
        for exists, _ in exists_in(expression) if expression is not None else ():
            if leaking := (mentioned(exists) & beside) - certain(rows) - (fixed or set()):
                raise Unsupported(f"an EXISTS uses {min(leaking)}, which a pattern outside its group may bind")
            check_correlation(exists.pattern, {*(fixed or ()), *possible(rows)})

    match pattern:
        case Join(parts):
            for part in parts:
                check_correlation(part, fixed, set(beside).union(*(possible(p) for p in parts if p is not part)))
        case Union(branches):
            for branch in branches:
                check_correlation(branch, fixed, beside)
        case Graph(_, inner) | Service(_, inner):
            check_correlation(inner, fixed, beside)
        case Filter(inner, condition):
            check_expression(condition, inner)
            check_correlation(inner, fixed, beside)
        case LeftJoin(left, right, optional_condition):
            check_expression(optional_condition, joined([left, right]))
            check_correlation(left, fixed, beside)
            check_correlation(right, fixed, beside | possible(left))
        case Extend(inner, variable, expression):
            if fixed and variable in fixed:
                raise Unsupported(f"BIND inside EXISTS assigns {variable}, which the outer row may bind")
            check_expression(expression, inner)
            check_correlation(inner, fixed, beside)
        case Minus(left, right):
            if fixed is not None and not (certain(left) & certain(right)) - fixed:
                raise Unsupported("the sides of a MINUS inside EXISTS share no variable of their own")
            check_correlation(left, fixed, beside)
            check_correlation(right, fixed)
        case Select(inner):
            if fixed and not joinable(pattern, mentioned(pattern) & fixed):
                raise Unsupported("a sub-select inside EXISTS uses a variable of the outer row without returning it")
            beside = (beside & possible(pattern)) | set(pattern.values.variables if pattern.values else ())
            for expression in select_expressions(pattern):
                check_expression(expression, joined([inner, pattern]))
            check_correlation(inner, fixed, beside)
