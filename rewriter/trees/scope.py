"""Which variables a pattern may bind (section 18.2.1)."""

from collections.abc import Iterable

from ..model.algebra import (
    Bgp,
    Extend,
    Filter,
    Graph,
    GroupKey,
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
from ..model.terms import Term, Variable


def in_scope(pattern: Pattern) -> tuple[Variable, ...]:
    """The columns of `SELECT *` over the pattern, in order of first appearance."""
    return tuple([term for term in dict.fromkeys(terms_in_scope(pattern)) if type(term) is Variable])


def terms_in_scope(pattern: Pattern) -> list[Term]:
    """Those variables, repeated and among constants."""
    terms: list[Term] = []
    _collect(pattern, terms)
    return terms


def _collect(node: Pattern, terms: list[Term]) -> None:
    # Tests of the type are several times as quick as `match` is, and these come most often.
    if type(node) is Bgp:
        for triple in node.triples:
            terms += triple
    elif type(node) is LeftJoin:
        _collect(node.left, terms)
        _collect(node.right, terms)
    elif type(node) is Join:
        for part in node.parts:
            _collect(part, terms)
    elif type(node) is Extend:
        _collect(node.pattern, terms)
        terms.append(node.variable)
    elif type(node) is PathPattern:
        terms += node.subject, node.object
    else:
        _collect_rarer(node, terms)


def _collect_rarer(node: Pattern, terms: list[Term]) -> None:
    match node:
        case Filter():
            _collect(node.pattern, terms)
        case Union():
            for part in node.branches:
                _collect(part, terms)
        case Select() if node.columns is not None:
            terms += [column.variable for column in node.columns]
        case Select():
            if node.group_by:
                terms += key_variables(node.group_by)
            else:
                _collect(node.pattern, terms)
            terms += node.values.variables if node.values else ()
        case Minus():
            _collect(node.left, terms)
        case Values():
            terms += node.variables
        case Graph() | Service():
            terms.append(node.name)
            _collect(node.pattern, terms)


def key_variables(keys: Iterable[GroupKey]) -> list[Variable]:
    """The variables that GROUP BY leaves in scope."""
    return [name for key in keys if type(name := key.alias or key.expression) is Variable]
