"""The conjunctive queries that a SPARQL query is made of, each with its rewriting and its base."""

from dataclasses import dataclass
from typing import NamedTuple

from ....rewriter.model.algebra import Bgp, PathPattern, Pattern, Query
from ....rewriter.ontology.budget import OverBudget, RewritingBudget
from ....rewriter.ontology.conjunctive import Conjunctive, atoms_of, variables_of
from ....rewriter.ontology.places import Place, map_places
from ....rewriter.ontology.prepare import prepare
from ....rewriter.ontology.rewriting import Rewriting, rewrite
from ....rewriter.ontology.rules import Ontology
from ....rewriter.text.printer import print_pattern
from .base import Base


class NoBase(Exception):
    """`axioms` are those that stand in the way, where they are known."""

    def __init__(self, detail: str, axioms: tuple[str, ...] = ()) -> None:
        super().__init__(detail)
        self.detail = detail
        self.axioms = axioms


@dataclass(frozen=True, slots=True)
class QueryPart:
    query: Conjunctive
    rewriting: Rewriting
    base: Base


class Split(NamedTuple):
    """`queries` say which rows there are. How often each occurs depends on `repeats`, which return every variable."""

    queries: tuple[Conjunctive, ...]
    repeats: tuple[Conjunctive, ...]


def split(query: Query, ontology: Ontology) -> Split:
    """One query for each basic pattern, negated and optional ones too. Raises `NoBase`."""
    order = {column.variable: at for at, column in enumerate(query.select.columns or ())}
    queries: dict[Conjunctive, None] = {}
    repeats: dict[Conjunctive, None] = {}

    def visit(pattern: Bgp | PathPattern, place: Place) -> Pattern:
        if place.service:
            return pattern
        if isinstance(pattern, PathPattern):
            raise NoBase(f"the path {print_pattern(pattern)} is not a conjunctive query")
        atoms, others = atoms_of(pattern.triples)
        if others:
            raise NoBase(f"{print_pattern(Bgp(others[:1]))} has no fixed class or property of the data")
        variables = tuple(sorted(variables_of(atoms), key=lambda variable: order.get(variable, len(order))))
        queries[Conjunctive(tuple(variable for variable in variables if variable in place.needed), atoms)] = None
        if place.repeats != "ignored":
            repeats[Conjunctive(variables, atoms)] = None
        return pattern

    map_places(prepare(query, ontology)[0], ontology, visit)
    if not queries:
        raise NoBase("the query has no triple pattern for this endpoint")
    return Split(tuple(queries), tuple(one for one in repeats if one not in queries))


def part_of(query: Conjunctive, ontology: Ontology, seconds: float) -> QueryPart:
    """The rewriting, which need not be finite, may take half of the time. Raises `NoBase`."""
    budget = RewritingBudget(seconds)
    try:
        rewriting = rewrite(query, ontology, RewritingBudget(seconds / 2))
        return QueryPart(query, rewriting, Base(rewriting.queries, ontology, budget))
    except OverBudget as stop:
        raise NoBase(stop.detail, stop.axioms) from None
