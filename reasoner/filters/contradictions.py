"""A quick look at whether a query's filters may rule each other out. It misses some, and proves nothing."""

from collections.abc import Iterable, Sequence, Set
from typing import Any

from ...rewriter.model.algebra import Call, Expression
from ...rewriter.model.terms import Literal, Variable
from ...rewriter.trees.traverse import conjuncts
from ..budget import Budget
from ..engines.engine import Engine
from .expressions import KIND_TESTS, constant_of, formula_of
from .formulas import all_of, is_possible
from .traits import NODES, VALUE, Operand, traits_of

_TESTS = frozenset(
    ("=", "!=", "IN", "NOT IN", "SAMETERM", "<", "<=", ">", ">=", "LANGMATCHES", "STRSTARTS", *KIND_TESTS)
)
_WRAPPERS = frozenset(("STR", "LANG", "DATATYPE"))


def may_contradict(conditions: Iterable[Expression], nodes: Set[object], engine: Engine, budget: Budget) -> bool:
    """No literal can stand for one of the `nodes`. Formulas are dear, so the commonest filters do without."""
    groups: dict[Expression, list[Call]] = {}
    for test in (conjunct for condition in conditions for conjunct in conjuncts(condition)):
        if type(test) is not Call:
            if type(test) is Literal:
                return True
        elif operand := _operand(test):
            groups.setdefault(operand, []).append(test)
    for operand, tests in groups.items():
        is_node = type(operand) is Variable and operand in nodes
        if all(map(_excludes, tests)) or (not is_node and (len(tests) == 1 or _is_a_range(tests))):
            continue
        position = Operand((Variable(operand),)).is_a(*NODES) if is_node else True
        if not is_possible(all_of(position, *(formula_of(test, engine) for test in tests)), budget):
            return True
    return False


def _operand(test: Expression) -> Expression | None:
    """What a test compares with constants."""
    while type(test) is Call and test.name in ("!", "||", "&&"):
        test = test.arguments[0]
    if type(test) is not Call or test.name not in _TESTS:
        return None
    operands = [argument for argument in test.arguments if not constant_of(argument)]
    if len(operands) != 1:
        return None
    [operand] = operands
    return operand.arguments[0] if type(operand) is Call and operand.name in _WRAPPERS else operand


def _excludes(test: Call) -> bool:
    return test.name in ("!=", "NOT IN")


def _is_a_range(tests: Sequence[Call]) -> bool:
    """Whether they are a lower bound and a greater upper one."""
    bounds: dict[str, Any] = {}
    for test in tests:
        if test.name[0] in "<>" and (constant := constant_of(test.arguments[1])):
            bounds[test.name[0]] = traits_of(constant).get(VALUE)
    return len(tests) == len(bounds) == 2 and None not in bounds.values() and bounds[">"] < bounds["<"]
