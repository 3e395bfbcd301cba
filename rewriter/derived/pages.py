"""The queries that fetch another query's rows page by page, and the one that says what the pages must add up to.

A page can have the engine's hash of each row, since it may spell a value in a result otherwise than in an expression.
"""

from collections.abc import Iterable
from dataclasses import replace
from hashlib import md5
from itertools import count
from typing import NamedTuple

from ..model.algebra import (
    Aggregate,
    Call,
    Column,
    Exists,
    Expression,
    FunctionCall,
    OrderKey,
    Query,
    Select,
    Service,
)
from ..model.errors import Stopped
from ..model.terms import FALSE, RDF, XSD, BlankNode, Iri, Literal, RdfTerm, Variable
from ..trees.bindings import is_sliced
from ..trees.scope import in_scope
from ..trees.traverse import mentioned, select_expressions, walk

_ESCAPE = "\\"
_VARYING = ("RAND", "UUID", "STRUUID")
_INTEGER, _NOTHING = Iri.of(XSD + "integer"), Literal.of("")
_ONE, _NINE = (Literal.of(digit, datatype=_INTEGER) for digit in "19")


class Layout(NamedTuple):
    """`settled` breaks all ties by the hash. `nested` sorts in a sub-select, as Virtuoso needs past row 10,000."""

    settled: bool = False
    nested: bool = False


class PagedQuery:
    """For a SELECT, or the rows that fill a CONSTRUCT's template. Making one raises `Stopped`.

    A page has the `columns` and then the `mark`, which is the row's hash.
    """

    def __init__(self, query: Query) -> None:
        nodes = walk(query.select)
        if varying := next((node.name for node in nodes if type(node) is Call and node.name in _VARYING), None):
            raise Stopped("unsupported", f"with {varying}() each page would be of other rows")
        taken = {*mentioned(query.select), *(term for triple in query.template for term in triple)}
        self._fresh = (name for number in count() if (name := Variable.of(f"n{number}")) not in taken).__next__
        self._query = replace(query, form="SELECT", template=())
        self.mark, self._size, self._sum = self._fresh(), self._fresh(), self._fresh()
        select = _template_rows(query) if query.form == "CONSTRUCT" else query.select
        self.columns = in_scope(select)
        columns = select.columns if select.columns is not None else tuple(map(Column, self.columns))
        # Some engines get a sub-select wrong that names a variable which it lacks. A label service fills such ones.
        if Service not in map(type, nodes):
            known = in_scope(replace(select, columns=None))
            columns = tuple(column for column in columns if column.expression is not None or column.variable in known)
        self._rows = self._plain(replace(select, columns=columns, duplicates=select.duplicates and "DISTINCT"))
        self.hashed = in_scope(self._rows)
        self.limit = select.limit
        self.is_ordered, self.is_sliced = bool(select.order_by), is_sliced(select)

    def _plain(self, select: Select) -> Select:
        """With all grouping and computing in a sub-select, so that the hash can stand beside the order."""
        columns = list(select.columns or ())
        is_grouped = any(type(node) is Aggregate for part in select_expressions(select) for node in walk(part))
        if not (is_grouped or select.group_by or select.values or any(c.expression is not None for c in columns)):
            return select
        shown, keys = in_scope(select), []
        for key in select.order_by:
            if mentioned(key.expression) <= set(shown) and {Aggregate, Exists}.isdisjoint(
                map(type, walk(key.expression))
            ):
                keys.append(key)
            elif select.duplicates and not (
                select.group_by and {k.alias or k.expression for k in select.group_by} <= set(shown)
            ):
                raise Stopped("unsupported", "it has DISTINCT, computed columns and an order by something else")
            else:
                columns.append(
                    Column(key.expression)
                    if type(key.expression) is Variable
                    else Column(self._fresh(), key.expression)
                )
                keys.append(OrderKey(columns[-1].variable, key.descending))
        inner = replace(select, columns=tuple(dict.fromkeys(columns)), order_by=(), limit=None, offset=0)
        return Select(inner, tuple(map(Column, shown)), order_by=tuple(keys), limit=select.limit, offset=select.offset)

    def page(self, layout: Layout, start: int, size: int, *, marked: bool = True) -> Query:
        """So many rows from this place of the query's answer on."""
        limit = size if self._rows.limit is None else min(size, self._rows.limit - start)
        return replace(self._query, select=self._slice(layout, self._rows.offset + start, limit, marked))

    def totals(self, layout: Layout) -> Query:
        """One row: the number of the answer's rows, and the sum of their hashes."""
        rows = self._rows
        if self.is_sliced:
            marked = self._slice(layout, rows.offset, rows.limit)
        else:
            marked = self._marked(self._around(replace(rows, order_by=())), layout)
        columns = Column(self._size, Aggregate("COUNT", None)), Column(self._sum, Aggregate("SUM", _number(self.mark)))
        return replace(self._query, select=Select(marked, columns))

    def _slice(self, layout: Layout, offset: int, limit: int | None, marked: bool = True) -> Select:
        rows = replace(self._rows, limit=None, offset=0)
        if layout.settled:
            rows = replace(self._marked(rows, layout), order_by=(*rows.order_by, OrderKey(self.mark)))
        if layout.nested and rows.order_by:
            rows = self._around(rows)
        rows = replace(rows, limit=limit, offset=offset)
        if layout.settled or not marked:
            return rows
        # Only the outermost level is bound to keep its order. Without one, the rows that are skipped need no hash.
        return self._marked(rows if rows.order_by else self._around(rows), layout)

    def _around(self, select: Select) -> Select:
        return Select(select, tuple(map(Column, in_scope(select))))

    def _marked(self, select: Select, layout: Layout) -> Select:
        variables = in_scope(select)
        mark = Call("MD5", (Call("CONCAT", (Literal.of("row"), *map(_spelling, variables))),))
        if layout.settled and variables:
            # Rows with blank nodes sort first, in the hope that one page holds them all.
            tests = [Call("COALESCE", (Call("ISBLANK", (variable,)), FALSE)) for variable in variables]
            rank = Call("IF", (Call("||", (*tests, FALSE)), Literal.of("a"), Literal.of("b")))
            mark = Call("CONCAT", (rank, mark))
        return replace(select, columns=(*(select.columns or ()), Column(self.mark, mark)))


def _template_rows(query: Query) -> Select:
    """A row gives the same triples however often and wherever it comes, unless they have blank nodes of its own."""
    terms = {term for triple in query.template for term in triple}
    select = replace(query.select, columns=tuple(Column(term) for term in in_scope(query.select) if term in terms))
    if is_sliced(select):
        return select
    return replace(select, order_by=(), duplicates=None if BlankNode in map(type, terms) else "DISTINCT")


def _number(mark: Variable) -> Expression:
    """SPARQL cannot read a hexadecimal number, so a hash counts as the first nine of its decimal digits."""
    digits = Call("CONCAT", (Call("REPLACE", (mark, Literal.of("[a-f]"), _NOTHING)), Literal.of("0" * 9)))
    return FunctionCall(_INTEGER, (Call("SUBSTR", (digits, _ONE, _NINE)),))


def sum_of(marks: Iterable[str]) -> int:
    """What `totals` gives for the rows with these hashes. Raises `ValueError` for any other text."""
    return sum([int((mark.encode().translate(None, b"abcdef") + b"0" * 9)[:9]) for mark in marks])


def guessed_mark(row: Iterable[RdfTerm | None], like_virtuoso: bool) -> str:
    """The hash that an engine gives the row if it spells each value as the result does. `_spelling` is its twin."""
    text = "row"
    for term in row:
        if type(term) is Iri:
            text += f" <{term[1:-1]}"
        elif type(term) is Literal and term[-1] == '"':
            text += f" '{term.lexical if _ESCAPE in term else term[1:-1]}@^{XSD}string"
        elif type(term) is Literal:
            datatype = term.datatype.value if term.datatype else "" if like_virtuoso else RDF + "langString"
            text += f" '{term.lexical}@{term.language or ''}^{datatype}"
        elif like_virtuoso:
            text += f" <{term[2:]}" if term else " '@^"
        else:
            text += " <" if term else " -"
    encoded = text.encode(errors="replace")
    # Virtuoso encodes text twice.
    return md5(encoded.decode("latin-1").encode() if like_virtuoso else encoded, usedforsecurity=False).hexdigest()


def _spelling(variable: Variable) -> Expression:
    """Most engines have none for a blank node or a triple term."""

    def of(name: str) -> Call:
        return Call(name, (variable,))

    datatype = Call("COALESCE", (Call("STR", (of("DATATYPE"),)), _NOTHING))
    literal = Call("CONCAT", (Literal.of(" '"), of("STR"), Literal.of("@"), of("LANG"), Literal.of("^"), datatype))
    other = Call("CONCAT", (Literal.of(" <"), Call("COALESCE", (of("STR"), _NOTHING))))
    return Call("COALESCE", (Call("IF", (of("ISLITERAL"), literal, other)), Literal.of(" -")))
