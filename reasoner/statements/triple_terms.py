"""A statement keeps a triple term as a variable and FILTERs, so that stores and formats need nothing more for it."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from ...rewriter.model.algebra import Call, Expression
from ...rewriter.model.terms import BlankNode, Term, TripleTerm, Variable
from ...rewriter.text.printer import print_expression
from ...rewriter.trees.traverse import Fresh, Renaming, walk
from ...rewriter.trees.triple_terms import ACCESSORS, is_part, opened, parts_of
from .clauses import Texts, filled, variables_in

# A quad.
_Q = TypeVar("_Q", bound=tuple[Any, ...])


def has_triple_term(quad: tuple[Any, ...]) -> bool:
    return is_part(quad) or type(quad[2]) is TripleTerm or type(quad[0]) is TripleTerm


def without_triple_terms(
    pattern: Sequence[_Q], condition: Sequence[_Q], clauses: Texts
) -> tuple[list[_Q], list[_Q], Texts]:
    """The same promise. Raises `ValueError`."""
    written = {term for quad in (*pattern, *condition) for term in quad if type(term) is Variable}
    fresh = Fresh.avoiding([*written, *map(Variable, clauses.filters), Variable(clauses.guard or "")])
    # A filter cannot read a blank node.
    named = Renaming(fresh, written).term

    def spread(quad: _Q) -> Iterator[_Q]:
        terms: list[Term] = []
        for term in quad[:3]:
            terms.append(fresh() if type(term) is TripleTerm else named(term) if type(term) is BlankNode else term)
            for part in parts_of(terms[-1], *term.parts) if type(term) is TripleTerm else ():
                yield from spread(tuple.__new__(type(quad), (*part, *quad[3:])))
        yield tuple.__new__(type(quad), (*terms, *quad[3:]))

    promised, required = ([one for quad in quads for one in spread(quad)] for quads in (pattern, condition))
    guarded = variables_in(Texts((), clauses.guard))
    hosts, tests, inside = opened(promised + required, guarded)
    places: dict[str, str] = {name: print_expression(place) for name, place in inside.items() if name not in guarded}
    own = filled(Texts(clauses.filters, None), places).filters
    filters = (*own, *(print_expression(test) for test in tests if not _is_implied(test, tests)))
    return (
        [host for host in hosts if host in promised],
        [host for host in hosts if host not in promised],
        Texts(filters, clauses.guard),
    )


def _is_implied(test: Expression, tests: Sequence[Expression]) -> bool:
    """Only a triple term passes a test of one of its parts."""
    match test:
        case Call("ISTRIPLE", value):
            nodes = (node for other in tests for node in walk(other))
            return any(type(node) is Call and node.name in ACCESSORS and node.arguments == value for node in nodes)
    return False
