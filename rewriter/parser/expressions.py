"""Expressions, by precedence climbing."""

import sys
from abc import ABC, abstractmethod

from ..model.algebra import Aggregate, Call, Exists, Expression, FunctionCall, Pattern
from ..model.terms import Iri
from .terms import is_iri, is_number
from .triples import TripleParser

_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _UNARY = range(1, 7)
_PRECEDENCE = {
    "||": _OR,
    "&&": _AND,
    **dict.fromkeys(("=", "!=", "<", ">", "<=", ">=", "IN", "NOT"), _COMPARISON),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/", _PRODUCT),
}
_FUNCTIONS_BY_ARITY = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (1, 1): "STR LANG DATATYPE BOUND IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI YEAR MONTH DAY "
    "HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512 ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC "
    "LANGDIR HASLANG HASLANGDIR ISTRIPLE SUBJECT PREDICATE OBJECT",
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM",
    (2, 3): "REGEX SUBSTR",
    (3, 3): "IF STRLANGDIR TRIPLE",
    (3, 4): "REPLACE",
    (0, sys.maxsize): "CONCAT COALESCE",
}
_ARITY = {name: arity for arity, names in _FUNCTIONS_BY_ARITY.items() for name in names.split()}
_AGGREGATES = frozenset(("COUNT", "SUM", "MIN", "MAX", "AVG", "SAMPLE", "GROUP_CONCAT"))
_CONSTRAINT_STARTS = frozenset(("(", "EXISTS", "NOT", *_ARITY, *_AGGREGATES))


class ExpressionParser(TripleParser, ABC):
    # How many aggregates the current query level has so far; None where one is not allowed.
    _aggregates: int | None = None

    @abstractmethod
    def _unseen_group(self) -> Pattern:
        """A group whose variables do not come into scope around it."""

    def _at_constraint(self) -> bool:
        token = self.tokens[self.at]
        return token.upper() in _CONSTRAINT_STARTS or is_iri(token)

    def _constraint(self) -> Expression:
        """An expression in brackets, or a call."""
        if not self._at_constraint():
            raise self.expected("'(' or a function call")
        named = is_iri(self.tokens[self.at])
        expression = self._primary()
        if named and type(expression) is Iri:
            raise self.expected("'('")
        return expression

    def _expression(self, lowest: int = _OR) -> Expression:
        """An expression whose operators outside brackets have at least the precedence `lowest`."""
        tokens = self.tokens
        sign = tokens[self.at]
        if sign in ("!", "+", "-"):
            self.at += 1
            left: Expression = Call(sign, (self._expression(_UNARY) if sign == "!" else self._primary(),))
        else:
            left = self._primary()
        highest = _PRODUCT
        while True:
            operator = tokens[self.at].upper()
            precedence = _PRECEDENCE.get(operator)
            if precedence is None:
                if operator[0] not in "+-" or not is_number(operator) or not lowest <= _SUM <= highest:
                    return left
                left, highest = self._signed_operand(left), _SUM
                continue
            if not lowest <= precedence <= highest:
                return left
            self.at += 1
            if operator == "NOT":
                self.expect("IN")
                left = Call("NOT IN", (left, *self._arguments()))
            elif operator == "IN":
                left = Call("IN", (left, *self._arguments()))
            else:
                operands = [left, self._expression(precedence + 1)]
                while precedence <= _AND and self.accept(operator):
                    operands.append(self._expression(precedence + 1))
                left = Call(operator, tuple(operands))
            # Comparisons do not chain.
            highest = _AND if precedence == _COMPARISON else precedence

    def _signed_operand(self, left: Expression) -> Expression:
        """In `?x -1` the lexer took the operator for the number's sign."""
        at, signed = self.at, self.tokens[self.at]
        self.tokens[at] = signed[1:]
        right = self._expression(_PRODUCT)
        self.tokens[at] = signed
        return Call(signed[0], (left, right))

    def _primary(self) -> Expression:
        name = self.name()
        if name is not None:
            if self.tokens[self.at] != "(" or type(name) is not Iri:
                return name
            distinct = self.tokens[self.at + 1].upper() == "DISTINCT"
            if distinct:
                self._count_aggregate()
            return FunctionCall(name, self._arguments(distinct), distinct)
        keyword = self.peek()
        if keyword == "(":
            self.open("(")
            expression = self._expression()
            self.close(")")
            return expression
        if keyword in _ARITY:
            return self._built_in(keyword)
        if keyword in _AGGREGATES:
            return self._aggregate(keyword)
        if keyword in ("EXISTS", "NOT"):
            return self._exists()
        return self._value_in_expression()

    def _value_in_expression(self) -> Expression:
        """A literal or a triple term."""
        if literal := self.literal():
            return literal
        if self.tokens[self.at] != "<<(":
            raise self.expected("an expression")
        self.open("<<(")
        parts = self.variable_or_iri(), self._verb(), self.name() or self._value_in_expression()
        self.close(")>>")
        return Call("TRIPLE", parts)

    def _arguments(self, distinct: bool = False) -> tuple[Expression, ...]:
        self.open("(")
        self.at += distinct
        arguments = []
        if distinct or self.tokens[self.at] != ")":
            arguments.append(self._expression())
            while self.tokens[self.at] == ",":
                self.at += 1
                arguments.append(self._expression())
        self.close(")")
        return tuple(arguments)

    def _built_in(self, name: str) -> Call:
        start = self.at
        self.at += 1
        if name == "BOUND":
            self.expect("(")
            variable = self.variable()
            self.expect(")")
            return Call(name, (variable,))
        arguments = self._arguments()
        fewest, most = _ARITY[name]
        if not fewest <= len(arguments) <= most:
            wanted = f"{fewest} or {most} arguments" if fewest < most else f"{most} argument{'s' * (most != 1)}"
            raise self.error(f"{name} takes {wanted}, not {len(arguments)}", start)
        return Call(name, arguments)

    def _exists(self) -> Expression:
        negated = self.accept("NOT")
        self.expect("EXISTS")
        aggregates, self._aggregates = self._aggregates, None
        exists = Exists(self._unseen_group())
        self._aggregates = aggregates
        return Call("!", (exists,)) if negated else exists

    def _count_aggregate(self) -> None:
        if self._aggregates is None:
            raise self.error("an aggregate is allowed only in SELECT, HAVING and ORDER BY, and not within another")
        self._aggregates += 1

    def _aggregate(self, name: str) -> Aggregate:
        self._count_aggregate()
        aggregates, self._aggregates = self._aggregates, None
        self.at += 1
        self.open("(")
        distinct = self.accept("DISTINCT")
        argument = None if name == "COUNT" and self.accept("*") else self._expression()
        separator = None
        if name == "GROUP_CONCAT" and self.accept(";"):
            self.expect("SEPARATOR")
            self.expect("=")
            separator = self.string()
        self.close(")")
        self._aggregates = aggregates
        return Aggregate(name, argument, distinct, separator)
