"""Many statements of one form, made without finding the canonical order anew for each."""

from collections.abc import Sequence
from itertools import chain

from ..reasoner.statements.clauses import Texts, filled, variables_in
from ..reasoner.statements.statement import Quad, Statement, Template, make_statement
from ..reasoner.statements.triple_terms import has_triple_term
from ..rewriter.model.terms import Constant, Iri, Literal, Term, TripleTerm

_MAX_PLANS = 100_000


class Form:
    """A statement in which some terms, the parameters, stand for the cells of a row."""

    def __init__(
        self,
        pattern: Sequence[Quad],
        condition: Sequence[Quad],
        filters: Sequence[str],
        guard: str | None,
        parameters: Sequence[Term],
    ) -> None:
        self._clauses = Texts(tuple(filters), guard)
        self._in_clauses = not set(variables_in(self._clauses)).isdisjoint(parameters)
        self._parts = (pattern, condition)
        self._parameters = parameters
        quads = [*pattern, *condition]
        self._has_no_plans = self._in_clauses or any(map(has_triple_term, quads))
        structural = {term for quad in quads for term in (quad.predicate, quad.graph, quad.service)}
        # These cells are part of the template. The others fill its slots.
        self._structural = [column for column, parameter in enumerate(parameters) if parameter in structural]
        self._fixed = list(
            dict.fromkeys(term for term in _constants(quads) if term not in parameters),
        )
        self._plans: dict[tuple[Constant, ...], tuple[Template, list[int]] | None] = {}

    def fill(self, row: Sequence[Constant]) -> Statement:
        """The statement for a row. Raises `ValueError`."""
        if self._has_no_plans:
            return self.fill_plainly(row)
        key = tuple([row[column] for column in self._structural])
        if key not in self._plans:
            # A plan costs as much as a statement, so it is made only for a template that comes a second time.
            if len(self._plans) == _MAX_PLANS:
                self._plans.clear()
            self._plans[key] = None
            return self.fill_plainly(row)
        plan = self._plans[key] or self._plan(key, row)
        if plan is None:
            return self.fill_plainly(row)
        cells = [*row, *self._fixed] if self._fixed else row
        return Statement(plan[0], tuple([cells[column] for column in plan[1]]))

    def fill_plainly(self, row: Sequence[Term]) -> Statement:
        """As `fill`, and a cell may be a variable or a triple term."""
        pattern, condition = self._filled(row, row)
        given = zip(self._parameters, row, strict=True)
        cells: dict[str, str] = {name: cell for name, cell in given if isinstance(cell, Iri | Literal | TripleTerm)}
        return make_statement(
            pattern, condition, *(filled(self._clauses, cells) if self._in_clauses else self._clauses)
        )

    def _plan(self, key: tuple[Constant, ...], row: Sequence[Constant]) -> tuple[Template, list[int]] | None:
        """The template and the cell for each of its slots, unless the order of the triples depends on the cells."""
        markers = [Iri(f"<{column}>") for column in range(len(row))]
        parts = self._filled(markers, row)
        kinds = [
            (type(quad.predicate) is Iri and quad.predicate, *(isinstance(end, Iri | Literal) for end in quad[0:3:2]))
            for quad in chain(*parts)
            if _constants([quad])
        ]
        if len(set(kinds)) < len(kinds):
            return None
        template, values = make_statement(parts[0], parts[1], *self._clauses)
        if template.narrowed and values[-1] not in self._fixed:
            self._fixed.append(values[-1])
        self._plans[key] = template, list(map([*markers, *self._fixed].index, values))
        return self._plans[key]

    def _filled(self, ends: Sequence[Term], row: Sequence[Term]) -> list[list[Quad]]:
        """The pattern and the condition, with `ends` for subjects and objects and `row` everywhere else."""
        end_of = dict(zip(self._parameters, ends, strict=True))
        cell_of = dict(zip(self._parameters, row, strict=True))

        def name(term: Term, role: str) -> Term:
            if isinstance(cell := cell_of.get(term, term), Literal | TripleTerm):
                kind = "literal" if type(cell) is Literal else "triple term"
                raise ValueError(f"the {kind} {cell} cannot be a {role}")
            return cell

        def fill(quad: Quad) -> Quad:
            s, p, o, graph, service = quad
            graph = None if graph is None else name(graph, "graph name")
            service = None if service is None else Iri(name(service, "service"))
            return Quad(end_of.get(s, s), name(p, "predicate"), end_of.get(o, o), graph, service)

        return [list(map(fill, part)) for part in self._parts]


def _constants(quads: Sequence[Quad]) -> list[Constant]:
    return [term for quad in quads for term in (quad.subject, quad.object) if isinstance(term, Iri | Literal)]
