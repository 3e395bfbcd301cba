"""What an ordered slice says about a row: that it does not lie beyond the cut.

The endpoint finds the first key of the last row that the slice takes from the data. A row whose key comes strictly
later is not in the slice, and gets there only if an earlier row goes. A tie is within, whatever the other keys say.

Where `<` does not compare two literals, an engine orders them as it likes, and that may run in a circle: Oxigraph has
"5" before 9, 9 before 10 and 10 before "5". So a literal is a cut only if `<` compares it with all the other literals.
"""

from collections.abc import Sequence
from typing import cast

from ...rewriter.model.algebra import (
    Aggregate,
    Call,
    Column,
    Expression,
    Extend,
    GroupKey,
    Join,
    OrderKey,
    Pattern,
    Select,
)
from ...rewriter.model.terms import FALSE, XSD, Iri, Literal, Variable
from ...rewriter.trees.traverse import Fresh, Renaming, exists_in, mentioned, negation
from .facts import Absence

_ZERO, _ONE = (Literal.of(digit, datatype=Iri.of(XSD + "integer")) for digit in "01")


def first_key(layer: Select) -> tuple[Expression, Pattern]:
    """The key, if possible as an expression over variables that triples bind, and the rows that it is read from."""
    key, rows = layer.order_by[0].expression, layer.pattern
    source = rows
    while type(source) is Extend:
        if source.variable == key and not any(exists_in(source.expression)):
            key, rows = source.expression, source.pattern
        source = source.pattern
    return key, rows


def not_past(layer: Select, key: Expression, position: int, later: bool, fresh: Fresh, service: Iri | None) -> Absence:
    """The key is not later than that of the data's row at this position, or without `later` not earlier."""
    order = layer.order_by[0]

    def keys() -> tuple[Variable, Pattern]:
        renaming = Renaming(fresh, set())
        return cast(Variable, renaming.expression(order.expression)), renaming.pattern(layer.pattern)

    (cut, rows), (other, all_rows), odd = keys(), keys(), fresh()
    row = Select(rows, (Column(cut),), order_by=(OrderKey(cut, order.descending),), limit=1, offset=position)
    is_odd = Call("IF", (_unordered(cut, other), _ONE, _ZERO))
    columns = Column(cut), Column(odd, Aggregate("SUM", is_odd))
    checked = Select(Join((row, all_rows)), columns, group_by=(GroupKey(cut),))
    past = _precedes(key, cut) if later == order.descending else _precedes(cut, key)
    return Absence(checked, Call("&&", (Call("=", (odd, _ZERO)), past)), frozenset(mentioned(key)), service)


def _precedes(*pair: Expression) -> Expression:
    """True only where the standard fixes the order: between IRIs, and between literals that `<` compares."""
    iris = Call("&&", (*_each("ISIRI", pair), Call("<", _each("STR", pair))))
    return Call("||", (iris, Call("&&", (*_each("ISLITERAL", pair), _alike(pair), Call("<", pair)))))


def _unordered(*pair: Variable) -> Expression:
    """True of two literals that `<` does not compare, and never an error."""
    compared = Call("&&", (_alike(pair), Call("||", (Call("<", pair), Call(">=", pair)))))
    literals = Call("COALESCE", (Call("&&", _each("ISLITERAL", pair)), FALSE))
    return Call("&&", (literals, negation(Call("COALESCE", (compared, FALSE)))))


def _alike(pair: Sequence[Expression]) -> Expression:
    return Call("||", (Call("&&", _each("ISNUMERIC", pair)), Call("=", _each("DATATYPE", pair))))


def _each(name: str, operands: Sequence[Expression]) -> tuple[Expression, ...]:
    return tuple(Call(name, (operand,)) for operand in operands)
