"""The four query forms, subqueries and solution modifiers."""

from collections.abc import Iterator
from typing import Literal as OneOf

from ..model.algebra import (
    NO_DATASET,
    Aggregate,
    Bgp,
    Call,
    Column,
    Dataset,
    Expression,
    Form,
    FunctionCall,
    GroupKey,
    OrderKey,
    Pattern,
    Query,
    Select,
    Triple,
)
from ..model.errors import TooComplex
from ..model.terms import XSD, Iri, Variable
from ..trees.scope import key_variables
from .escapes import check_comments
from .lexer import END
from .limits import MAX_DIGITS, MAX_PATTERN_TOKENS, check_width
from .patterns import PatternParser
from .terms import is_variable

_FORMS: dict[str, Form] = {"SELECT": "SELECT", "ASK": "ASK", "CONSTRUCT": "CONSTRUCT", "DESCRIBE": "DESCRIBE"}
_DUPLICATES: dict[str, OneOf["DISTINCT", "REDUCED"]] = {"DISTINCT": "DISTINCT", "REDUCED": "REDUCED"}
_BYTES_A_PART, _PARTS_A_NODE = 150, 4


class QueryParser(PatternParser):
    is_limited = True
    _included_tokens = 0

    def query(self) -> Query:
        if len(self.tokens) > MAX_PATTERN_TOKENS:
            check_width(self.tokens)
        if "\r" in self._text:
            check_comments(self._text, self._error_at)
        self.prologue()
        form = _FORMS.get(self.peek())
        if form is None:
            raise self.expected("SELECT, ASK, CONSTRUCT or DESCRIBE")
        template: tuple[Triple, ...] = ()
        described: tuple[Iri | Variable, ...] = ()
        if form == "SELECT":
            select, dataset = self._select(outermost=True)
        else:
            self.at += 1
            short = form == "CONSTRUCT" and self.tokens[self.at] != "{"
            if form == "DESCRIBE":
                described = self._described()
            elif form == "CONSTRUCT" and not short:
                template = self._template()
            dataset = self._dataset()
            if short:
                self.expect("WHERE")
                template = self._template()
                pattern: Pattern = Bgp(template)
            else:
                pattern = Bgp() if form == "DESCRIBE" and self.peek() not in ("WHERE", "{") else self._outermost_where()
            select, _ = self._modifiers(pattern)
        if self.tokens[self.at] != END:
            raise self.expected("the end of the query")
        base = None if self.base is None else Iri.of(self.base)
        parts = len(self.tokens) + self._included_tokens + _PARTS_A_NODE * self._made_nodes
        weight = 2 * (len(self._text) + self._name_bytes) + _BYTES_A_PART * parts
        return Query(form, select, dataset, template, described, base, self.ambiguous, self.version, weight)

    def _described(self) -> tuple[Iri | Variable, ...]:
        if self.accept("*"):
            return ()
        described = [self.variable_or_iri()]
        while name := self.name():
            described.append(name)
        return tuple(described)

    def _template(self) -> tuple[Triple, ...]:
        self.open("{")
        triples = self.triples_block()
        self.close("}")
        # A template's blank nodes are its own, whatever their labels.
        self._blank_nodes.clear()
        return tuple(triples)

    def _dataset(self) -> Dataset:
        if self.peek() != "FROM":
            return NO_DATASET
        default: list[Iri] = []
        named: list[Iri] = []
        while self.accept("FROM"):
            (named if self.accept("NAMED") else default).append(self.iri())
        return Dataset(tuple(default), tuple(named))

    def _where(self) -> Pattern:
        self.accept("WHERE")
        return self._group()

    def _outermost_where(self) -> Pattern:
        return self._where()

    def _include(self) -> Pattern:
        raise self.error("INCLUDE is not standard SPARQL", self.at - 1)

    def _subselect(self) -> Select:
        return self._select(outermost=False)[0]

    def _select(self, *, outermost: bool) -> tuple[Select, Dataset]:
        self.expect("SELECT")
        duplicates = _DUPLICATES.get(self.peek())
        self.at += duplicates is not None
        self._aggregates = 0
        star = self.at
        columns = None if self.accept("*") else self._columns()
        aggregates, self._aggregates = self._aggregates, None
        dataset = self._dataset() if outermost else NO_DATASET
        pattern = self._outermost_where() if outermost else self._where()
        select, grouped = self._modifiers(pattern, columns, duplicates, aggregates)
        if columns is not None:
            self._scope = {column.variable for column in columns.values()}
        elif grouped:
            raise self.error("SELECT * cannot be used with GROUP BY or an aggregate", star)
        return select, dataset

    def _columns(self) -> dict[int, Column]:
        """By the index of each one's variable. A variable that is named again makes no second column."""
        columns: dict[int, Column] = {}
        seen = set()
        while True:
            if type(variable := self.name()) is Variable:
                if variable not in seen:
                    columns[self.at - 1] = Column(variable)
            elif variable is None and self.tokens[self.at] == "(":
                self.open("(")
                expression = self._expression()
                self.expect("AS")
                variable = self.variable()
                if variable in seen:
                    raise self.error(f"{variable} is already a column", self.at - 1)
                columns[self.at - 1] = Column(variable, expression)
                self.close(")")
            elif variable is None and columns:
                return columns
            else:
                self.at -= variable is not None
                raise self.expected("a variable or '('" if columns else "a variable, '(' or '*'")
            seen.add(variable)

    def _modifiers(
        self,
        pattern: Pattern,
        columns: dict[int, Column] | None = None,
        duplicates: OneOf["DISTINCT", "REDUCED"] | None = None,
        aggregates: int = 0,
    ) -> tuple[Select, bool]:
        """The query level, and whether it groups. `aggregates` counts those in the columns."""
        if self.tokens[self.at] in (END, "}") and not aggregates:
            return Select(pattern, self._checked(columns, False), duplicates), False
        group_by = self._group_by() if self.accept("GROUP") else ()
        self._aggregates = aggregates
        having = self._having() if self.accept("HAVING") else ()
        order_by = self._order_by() if self.accept("ORDER") else ()
        grouped, self._aggregates = bool(group_by or self._aggregates), None
        limit, offset = self._slice()
        values = self.values() if self.accept("VALUES") else None
        if grouped:
            # Real queries list the name of an aggregate among the keys. Nothing binds it there, so it is still free.
            free = {column.variable for column in (columns or {}).values() if _is_aggregated(column.expression)}
            free.difference_update(self._scope, [key.alias for key in group_by])
            self._scope = {variable for variable in key_variables(group_by) if variable not in free}
        if values:
            self._scope.update(values.variables)
        checked = self._checked(columns, grouped)
        return Select(pattern, checked, duplicates, group_by, having, order_by, limit, offset, values), grouped

    def _checked(self, columns: dict[int, Column] | None, grouped: bool) -> tuple[Column, ...] | None:
        """After grouping only the keys are in scope, so `(SAMPLE(?x) AS ?x)` is allowed."""
        if columns is None:
            return None
        for at, column in columns.items():
            if grouped:
                for variable in _outside_aggregates(column.expression or column.variable):
                    if variable not in self._scope:
                        raise self.error(f"{variable} must be in GROUP BY or inside an aggregate", at)
            if column.expression is not None:
                if column.variable in self._scope:
                    raise self.error(f"AS cannot assign {column.variable}, which is already in scope", at)
                self._scope.add(column.variable)
        return tuple(columns.values())

    def _at_key(self) -> bool:
        return is_variable(self.tokens[self.at]) or self._at_constraint()

    def _key(self) -> Expression:
        if not self._at_key():
            raise self.expected("a variable, '(' or a function call")
        return self.variable() if is_variable(self.tokens[self.at]) else self._constraint()

    def _group_by(self) -> tuple[GroupKey, ...]:
        self.expect("BY")
        keys: list[GroupKey] = []
        while not keys or self._at_key():
            if self.tokens[self.at] == "(":
                self.open("(")
                keys.append(GroupKey(self._expression(), self.variable() if self.accept("AS") else None))
                self.close(")")
            else:
                keys.append(GroupKey(self._key()))
        return tuple(keys)

    def _having(self) -> tuple[Expression, ...]:
        conditions = [self._constraint()]
        while self._at_constraint():
            conditions.append(self._constraint())
        return tuple(conditions)

    def _order_by(self) -> tuple[OrderKey, ...]:
        self.expect("BY")
        keys: list[OrderKey] = []
        while True:
            direction = self.peek()
            if direction in ("ASC", "DESC"):
                self.at += 1
                self.open("(")
                keys.append(OrderKey(self._expression(), direction == "DESC"))
                self.close(")")
            elif not keys or self._at_key():
                keys.append(OrderKey(self._key()))
            else:
                return tuple(keys)

    def _slice(self) -> tuple[int | None, int]:
        numbers: dict[str, int] = {}
        while (keyword := self.peek()) in ("LIMIT", "OFFSET") and keyword not in numbers:
            self.at += 1
            digits = self.tokens[self.at]
            if not (digits.isascii() and digits.isdigit()):
                raise self.expected("a whole number")
            if len(digits) > MAX_DIGITS:
                raise TooComplex(f"{keyword} has more than {MAX_DIGITS} digits")
            numbers[keyword] = int(digits)
            self.at += 1
        return numbers.get("LIMIT"), numbers.get("OFFSET", 0)


def _is_aggregated(expression: Expression | None) -> bool:
    if isinstance(expression, Call | FunctionCall):
        return any(map(_is_aggregated, expression.arguments))
    return type(expression) is Aggregate


def _outside_aggregates(expression: Expression) -> Iterator[Variable]:
    """The variables that need a value for each group. Any function but a cast might be a custom aggregate."""
    waiting = [expression]
    while waiting:
        match waiting.pop():
            case Variable() as variable:
                yield variable
            case Call(_, arguments):
                waiting += arguments
            case FunctionCall(function, arguments) if function.value.startswith(XSD):
                waiting += arguments
