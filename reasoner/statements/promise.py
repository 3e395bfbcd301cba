"""A statement in the making: with the query's names for its variables, and its filters still as algebra."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self, TypeVar, cast

from ...rewriter.model.algebra import Expression, Pattern
from ...rewriter.model.terms import Literal, Term, Variable
from ...rewriter.text.printer import print_expression, print_pattern, print_term
from ...rewriter.trees.traverse import Renaming, conjuncts, mentioned
from .statement import Quad, Statement, make_statement, write_quads, write_statement

_T = TypeVar("_T", bound=Term)


class Promise(NamedTuple):
    pattern: tuple[Quad, ...]
    condition: Sequence[Quad] = ()
    filters: Sequence[Expression] = ()
    guard: Pattern | None = None

    @classmethod
    def of(cls, statement: Statement) -> Self:
        clauses = statement.clauses
        filters, guard = (conjuncts(clauses.filter), clauses.guard) if clauses else ((), None)
        return cls(statement.pattern, statement.condition, filters, guard)

    @property
    def variables(self) -> list[Variable]:
        """In the order of their first mention."""
        terms = [term for quad in (*self.pattern, *self.condition) for term in quad]
        terms += sorted(mentioned(self.guard)) if self.guard else []
        return list(dict.fromkeys(term for term in terms if type(term) is Variable))

    @property
    def pattern_text(self) -> str:
        return write_quads(_printed(self.pattern))

    @property
    def text(self) -> str:
        """As a line of a `.compl` file."""
        return write_statement(_printed(self.pattern), _printed(self.condition), *self._clauses())

    def statement(self) -> Statement:
        """Raises `ValueError` if a statement cannot say this."""
        return make_statement(self.pattern, self.condition, *self._clauses())

    def _clauses(self) -> tuple[Iterable[str], str | None]:
        return dict.fromkeys(map(print_expression, self.filters)), print_pattern(self.guard) if self.guard else None

    def replacing(self, terms: Mapping[Term | None, Term]) -> "Promise":
        substitution = _Substitution(terms)
        return Promise(
            tuple(dict.fromkeys(replaced(self.pattern, terms))),
            replaced(self.condition, terms),
            list(map(substitution.expression, self.filters)),
            self.guard and substitution.pattern(self.guard),
        )


class _Substitution(Renaming):
    def __init__(self, terms: Mapping[Term | None, Term]) -> None:
        self._terms = terms

    def term(self, term: _T) -> _T:
        return cast(_T, self._terms.get(term, term))


def replaced(quads: Iterable[Quad], terms: Mapping[Term | None, Term]) -> list[Quad]:
    get = terms.get
    return [Quad(get(s, s), get(p, p), get(o, o), get(graph, graph), service) for s, p, o, graph, service in quads]


def _printed(quads: Sequence[Quad]) -> list[Quad]:
    literals = [term for quad in quads for term in quad if type(term) is Literal]
    return replaced(quads, {literal: Literal(print_term(literal)) for literal in literals})
