"""Rewritings as SPARQL patterns."""

from collections.abc import Sequence, Set

from ..model.algebra import Bgp, Call, Column, Exists, Expression, Extend, Minus, Pattern, Select, Union, Values
from ..model.terms import Iri, Literal, Term, Variable
from ..trees.traverse import Fresh, filtered, joined, negation
from .conjunctive import Atom, Conjunctive


class Unions:
    """Builds the patterns that stand in for one basic pattern.

    `subjects` are its variables that cannot be literals. `fixed` have a value from an enclosing EXISTS.
    """

    def __init__(self, subjects: Set[Term], fixed: Set[Variable], fresh: Fresh) -> None:
        self._subjects = subjects
        self._fixed = fixed
        self._fresh = fresh

    def any_of(self, queries: Sequence[Conjunctive], columns: Sequence[Variable]) -> Pattern:
        """The rows of the queries, each as often as it happens to be found."""
        hidden: dict[Term, Term] = {}
        possible = [query for query in queries if not any(type(atom.terms[0]) is Literal for atom in query.body)]
        branches = tuple(self._branch(query, columns, hidden) for query in possible or queries[:1])
        return Union(branches) if len(branches) > 1 else branches[0]

    def once(self, queries: Sequence[Conjunctive], columns: Sequence[Variable]) -> Pattern:
        """The rows of the queries, each once."""
        rows = self.any_of(queries, columns)
        return Select(rows, tuple(map(Column, columns)), "DISTINCT") if columns else filtered(Bgp(), Exists(rows))

    def once_unless(
        self, queries: Sequence[Conjunctive], others: Sequence[Conjunctive], columns: Sequence[Variable]
    ) -> Pattern:
        """The rows of the queries that the others do not give, each once."""
        rows, given = self.once(queries, columns), self.any_of(others, columns)
        return Minus(rows, given) if columns else filtered(rows, negation(Exists(given)))

    def _branch(self, query: Conjunctive, columns: Sequence[Variable], hidden: dict[Term, Term]) -> Pattern:
        names: dict[Term, Term] = {}
        for term, column in zip(query.head, columns, strict=True):
            if type(term) is Variable:
                names.setdefault(term, column)
        for term in (term for atom in query.body for term in atom.terms):
            if type(term) is Variable and term not in names:
                names[term] = hidden.get(term) or hidden.setdefault(term, self._fresh())
        query = query.under(names)
        atoms = list(query.body)
        constants: list[Pattern] = []
        copies: dict[Variable, Variable] = {}
        tests: list[Expression] = []
        for term, column in zip(query.head, columns, strict=True):
            if isinstance(term, Iri | Literal):
                constants.append(Values((column,), ((term,),)))
            elif type(term) is Variable and term != column and column not in self._fixed:
                copies[column] = term
            elif type(term) is Variable and term != column:
                # BIND may not assign a variable of the outer row, so a copy of some triple binds it.
                atoms.append(next(atom for atom in atoms if term in atom.terms).under({term: column}))
                tests.append(Call("SAMETERM", (term, column)))
        tests += self._no_literals(query.head, columns, atoms)
        pattern = joined([*constants, Bgp(tuple(atom.triple for atom in atoms))])
        for column, source in copies.items():
            pattern = Extend(pattern, column, source)
        return filtered(pattern, *tests)

    def _no_literals(self, head: Sequence[Term], columns: Sequence[Variable], atoms: list[Atom]) -> list[Expression]:
        """A range or an inverse can move a variable to where a stray literal would match it."""
        safe = {atom.terms[0] for atom in atoms}
        moved = (term for term, column in zip(head, columns, strict=True) if column in self._subjects)
        return [
            negation(Call("ISLITERAL", (t,))) for t in dict.fromkeys(moved) if type(t) is Variable and t not in safe
        ]
