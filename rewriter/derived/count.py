"""The query that counts what another query returns, with which an answer is confirmed to be whole."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import TypeAlias

from ..model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Expression,
    Extend,
    GroupKey,
    Pattern,
    Query,
    Select,
    Triple,
    Union,
    Values,
)
from ..model.terms import FALSE, XSD, BlankNode, Iri, Literal, Term, TripleTerm, Variable
from ..trees.scope import in_scope
from ..trees.traverse import Node, bound, filtered, joined, mentioned, negation, select_expressions, walk
from ..trees.triple_terms import folded

MAX_TEMPLATE = 100
"""Triples in a CONSTRUCT template. Those with blank nodes are compared in pairs."""

MAX_TEMPLATE_CHARACTERS = 20_000
"""In all its terms, each of which is repeated for every pair that it is in."""

Fresh: TypeAlias = Callable[[], Variable]

_ROWS = Aggregate("COUNT", None)
_VARYING = frozenset(("RAND", "NOW", "UUID", "STRUUID", "SAMPLE", "GROUP_CONCAT"))


def count_query(query: Query) -> Query | None:
    """A SELECT with one row and one column: the number of rows of a SELECT, or of distinct triples of a CONSTRUCT.

    `None` for the other forms, and where the engine has a choice that could make two runs differ in that number.
    """
    written = [term for triple in query.template for term in triple]
    if len(query.template) > MAX_TEMPLATE or sum(map(len, written)) > MAX_TEMPLATE_CHARACTERS:
        return None
    taken = {*mentioned(query.select), *written}
    fresh = (name for number in count() if (name := Variable.of(f"n{number}")) not in taken).__next__
    if query.form == "SELECT":
        select = _count_rows(query.select, fresh)
    elif query.form == "CONSTRUCT":
        select = _count_triples(query.select, query.template, fresh)
    else:
        return None
    return None if select is None else Query("SELECT", select, query.dataset, base=query.base, version=query.version)


def _count_rows(select: Select, fresh: Fresh) -> Select | None:
    if not _has_fixed_size(select):
        return None
    if not _has_aggregate(key.expression for key in select.order_by):
        select = replace(select, order_by=())
    plain = _keeps_rows(select) and not _is_sliced(select)
    return Select(select.pattern if plain else select, (Column(fresh(), _ROWS),))


def _has_fixed_size(pattern: Pattern) -> bool:
    """Whether every run gives the same number of rows, if not the same rows."""
    match pattern:
        case Extend(inner):
            return _has_fixed_size(inner)
        case Union(branches):
            return all(map(_has_fixed_size, branches))
        case Select(inner) if _keeps_rows(pattern):
            return _has_fixed_size(inner)
        case Select(duplicates=None | "DISTINCT"):
            unsliced = replace(pattern, order_by=(), limit=None, offset=0)
            return has_fixed_rows(replace(unsliced, columns=()) if _columns_merge_no_rows(pattern) else unsliced)
    return has_fixed_rows(pattern)


def has_fixed_rows(pattern: Pattern) -> bool:
    """Whether the engine has no choice of rows or values."""
    return not any(map(_is_choice, walk(pattern)))


def _is_choice(node: Node) -> bool:
    """A slice counts as fixed when every column orders it."""
    match node:
        case Call(name) | Aggregate(name):
            return name in _VARYING
        case Select(duplicates="REDUCED"):
            return True
        case Select(order_by=keys) if _is_sliced(node):
            return not {key.expression for key in keys}.issuperset(in_scope(node))
    return False


def _columns_merge_no_rows(select: Select) -> bool:
    """Whether the number of rows is settled before the columns are computed."""
    if select.duplicates is None:
        return True
    columns = {column.variable for column in select.columns or ()}
    keys = {key.alias or key.expression for key in select.group_by}
    return bool(keys) and keys <= columns and not select.values


def _keeps_rows(select: Select) -> bool:
    """Whether, but for a slice, there is one row for each row of the WHERE clause."""
    if select.duplicates or select.group_by or select.having or select.values:
        return False
    return not _has_aggregate(select_expressions(select))


def _has_aggregate(expressions: Iterable[Expression]) -> bool:
    return any(type(node) is Aggregate for expression in expressions for node in walk(expression))


def _is_sliced(select: Select) -> bool:
    return select.limit is not None or select.offset > 0


def _count_triples(select: Select, template: Sequence[Triple], fresh: Fresh) -> Select | None:
    """Pair each row with each triple of the template, keep the pairs that give a legal triple, and count those."""
    rows = _template_rows(select)
    if rows is None or not has_fixed_rows(rows):
        return None
    known = set(in_scope(rows))
    triples = [
        triple
        for triple in dict.fromkeys(folded(template))
        if _may_be_legal(triple) and known.issuperset(term for term in _leaves(triple) if type(term) is Variable)
    ]
    if not triples:
        return Select(Bgp(), (Column(fresh(), _integer(0)),))
    # Those without blank nodes go first, so that the index tells the two kinds apart.
    triples.sort(key=_has_blank_node)
    index = fresh()
    rows = joined([rows, Values((index,), tuple((_integer(at),) for at in range(len(triples))))])
    parts = subject, predicate, object_ = fresh(), fresh(), fresh()
    for part, terms in zip(parts, zip(*triples, strict=True), strict=True):
        rows = Extend(rows, part, _chosen(index, [_stand_in(term) for term in terms]))
    is_node = Call("||", (Call("ISIRI", (subject,)), Call("ISBLANK", (subject,))))
    legal = is_node, Call("ISIRI", (predicate,)), bound(object_)
    rows = filtered(rows, *legal, *_no_repeats(index, triples))
    if not _has_blank_node(triples[-1]):
        return Select(Select(rows, tuple(map(Column, parts)), "DISTINCT"), (Column(fresh(), _ROWS),))
    # Each row has blank nodes of its own, so a triple with one counts once for every row that gives it.
    is_new, times = fresh(), fresh()
    rows = Extend(rows, is_new, _chosen(index, [_integer(_has_blank_node(triple)) for triple in triples]))
    groups = Select(rows, (Column(is_new), Column(times, _ROWS)), group_by=tuple(map(GroupKey, (*parts, is_new))))
    weight = Call("IF", (Call("=", (is_new, _integer(1))), times, _integer(1)))
    # Virtuoso leaves the sum of no rows unbound.
    total = Call("COALESCE", (Aggregate("SUM", weight), _integer(0)))
    return Select(groups, (Column(fresh(), total),))


def _template_rows(select: Select) -> Pattern | None:
    """The rows that fill the template."""
    if select.group_by:
        return replace(select, columns=tuple(map(Column, in_scope(select))))
    if _has_aggregate(select_expressions(select)):
        return None
    if _is_sliced(select) or select.having or select.values:
        return select
    return select.pattern


def _no_repeats(index: Variable, triples: Sequence[Triple]) -> list[Expression]:
    """`_:b :p ?x, ?y` gives a row one triple, not two, when `?x` and `?y` are the same."""
    conditions = []
    for at, triple in enumerate(triples):
        for earlier in filter(_has_blank_node, triples[:at]):
            pairs = list(_differences(triple, earlier))
            if all(Variable in map(type, pair) and not _has_blank_node(pair) for pair in pairs):
                tests: list[Expression] = [Call("=", (index, _integer(at)))]
                tests += [bound(term) for pair in pairs for term in pair if type(term) is Variable]
                tests += map(_same, pairs)
                conditions.append(negation(Call("&&", tuple(tests))))
    return conditions


def _differences(ones: Sequence[Term], others: Sequence[Term]) -> Iterator[tuple[Term, Term]]:
    for one, other in zip(ones, others, strict=True):
        if type(one) is TripleTerm and type(other) is TripleTerm:
            yield from _differences(one.parts, other.parts)
        elif one != other:
            yield one, other


def _same(pair: tuple[Term, Term]) -> Expression:
    """Making a triple term may fail."""
    same = Call("SAMETERM", tuple(map(_stand_in, pair)))
    return Call("COALESCE", (same, FALSE)) if TripleTerm in map(type, pair) else same


def _chosen(index: Variable, options: Sequence[Expression], first: int = 0) -> Expression:
    """The option with that index, found by halving so that the expression stays shallow."""
    if len(set(options)) == 1:
        return options[0]
    half = len(options) // 2
    lower, upper = _chosen(index, options[:half], first), _chosen(index, options[half:], first + half)
    return Call("IF", (Call("<", (index, _integer(first + half))), lower, upper))


def _may_be_legal(triple: Triple) -> bool:
    return not isinstance(triple.subject, Literal | TripleTerm)


def _leaves(terms: Iterable[Term]) -> Iterator[Term]:
    for term in terms:
        yield from _leaves(term.parts) if type(term) is TripleTerm else (term,)


def _has_blank_node(terms: Iterable[Term]) -> bool:
    return BlankNode in map(type, _leaves(terms))


def _stand_in(term: Term) -> Expression:
    """Any IRI will do for a blank node: it is as legal, and such triples are not compared with others."""
    if isinstance(term, TripleTerm):
        return Call("TRIPLE", tuple(map(_stand_in, term.parts)))
    return Iri.of("urn:blank") if isinstance(term, BlankNode) else term


def _integer(number: int) -> Literal:
    return Literal.of(f"{number:d}", datatype=Iri.of(XSD + "integer"))
