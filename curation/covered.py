"""The triples that statements cover, as a pattern for the endpoint. Statements that share a template share a query."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias

from ..catalog.store.staging import batches
from ..reasoner.statements.statement import Quad, Slot, Statement, Template, write_quads
from ..rewriter.model.algebra import Bgp, Expression, Pattern, Service
from ..rewriter.model.terms import Literal, RdfTerm, Term, Variable
from ..rewriter.text.printer import print_pattern, print_term
from ..rewriter.trees.traverse import conjuncts, filtered, walk
from .selection import stray_row

# How much of something the statements cover.
Stated: TypeAlias = OneOf["all", "part", "none"]
# The constants are not asked back, since an endpoint may spell them otherwise. Each row has a number instead.
NUMBER = Variable("?verdict_number")
_AT_ONCE = 500


class Measurement(NamedTuple):
    triples: int
    digest: str
    # Whether a triple may have a node that only says that there is some value.
    anonymous: bool


def can_measure(statement: Statement) -> bool:
    """A statement that names another service depends on more than this endpoint's data."""
    clauses = statement.clauses
    if clauses and clauses.guard is not None and any(type(node) is Service for node in walk(clauses.guard)):
        return False
    return not any(quad.service for quad in statement.template.pattern + statement.template.condition)


class Batch(NamedTuple):
    """Statements that differ only in the constants of their triples."""

    statements: Sequence[Statement]
    template: Template
    filters: Sequence[Expression]
    guard: Pattern | None

    def pattern(self, numbers: Iterable[int] | None = None) -> str:
        """It binds `NUMBER` to the place of a statement, and the template's variables to what that covers."""
        width = self.template.width - self.template.narrowed
        slots = " ".join(_named(Slot(f"${at}")) for at in range(width))
        table = " ".join(
            f"({at} {' '.join(map(print_term, self.statements[at].values[:width]))})"
            for at in (range(len(self.statements)) if numbers is None else numbers)
        )
        quads = self.template.pattern + self.template.condition
        parts = [
            f"VALUES ({NUMBER} {slots}) {{ {table} }}",
            "" if self.guard is None else f"{{ {print_pattern(self.guard)} }}",
            write_quads(Quad(_named(s), p, _named(o), graph) for s, p, o, graph, _ in quads),
            print_pattern(filtered(Bgp(), *self.filters)),
        ]
        return " ".join(filter(None, parts))

    def place(self, number: RdfTerm | None) -> int:
        if isinstance(number, Literal) and number.lexical.isdecimal() and int(number.lexical) < len(self.statements):
            return int(number.lexical)
        raise stray_row()


def batched(statements: Iterable[Statement]) -> Iterator[Batch]:
    groups: dict[object, list[Statement]] = {}
    for statement in dict.fromkeys(statements):
        groups.setdefault((statement.template, statement.clauses), []).append(statement)
    for group in groups.values():
        template, clauses = group[0].template, group[0].clauses
        filters, guard = (conjuncts(clauses.filter), clauses.guard) if clauses else ([], None)
        yield from (Batch(batch, template, filters, guard) for batch in batches(group, _AT_ONCE))


def variables_of(quads: Iterable[Quad]) -> list[Variable]:
    return list(dict.fromkeys(term for quad in quads for term in quad if type(term) is Variable))


def _named(term: Term) -> Term:
    return Variable.of(f"verdict_slot{term.position}") if type(term) is Slot else term
