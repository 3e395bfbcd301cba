"""Certificates: a system returned all certain answers on each unit of a query's base."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from ....rewriter.model.algebra import Bgp, Column, Query, Select
from ....rewriter.model.terms import Iri, Term, Variable
from ....rewriter.ontology.budget import RewritingBudget
from ....rewriter.ontology.conjunctive import Atom, Conjunctive, atoms_of, terms_of, variables_of
from ....rewriter.ontology.rules import Ontology
from ....rewriter.parser import parse_query
from ....rewriter.text.printer import print_query
from .isomorphism import canonical_form

_COLUMN, _CONSTANT = Iri.of("a column"), Iri.of("a constant")


@dataclass(frozen=True)
class Certificate:
    """`ontology` is a digest, and `ignored` are the axioms that bear on the query and were left out of the test.

    `endpoint` is the one that it speaks for, and `system` what was tested, on `batch` units at a time.
    """

    ontology: str
    endpoint: str | None
    query: str
    ignored: tuple[str, ...]
    units: int
    system: str
    batch: int
    issued: str

    @cached_property
    def id(self) -> str:
        """The same for each test of one query, ontology and endpoint."""
        content = "\n".join((self.ontology, self.endpoint or "", self.query, *self.ignored))
        return hashlib.sha256(content.encode(errors="surrogatepass")).hexdigest()[:32]

    @cached_property
    def conjunctive(self) -> Conjunctive:
        """Raises `ValueError` unless the query is one that `conjunctive_text` could have written."""
        query = parse_query(self.query)
        pattern = query.select.pattern
        atoms, others = atoms_of(pattern.triples if type(pattern) is Bgp else ())
        head = tuple(column.variable for column in query.select.columns or ())
        found = Conjunctive(head, atoms)
        if others or not atoms or not set(head) <= set(variables_of(atoms)) or _as_query(found) != query:
            raise ValueError("the query is not conjunctive")
        return found


def conjunctive_text(query: Conjunctive) -> str:
    """What a system under test is asked. The head must be distinct variables."""
    return print_query(_as_query(query))


def _as_query(query: Conjunctive) -> Query:
    pattern = Bgp(tuple(atom.triple for atom in query.body))
    columns = tuple(Column(term) for term in query.head if type(term) is Variable)
    return Query("SELECT", Select(pattern, columns, "DISTINCT")) if columns else Query("ASK", Select(pattern))


def outline_of(query: Conjunctive, ontology: Ontology, budget: RewritingBudget) -> tuple[Atom, ...]:
    """Equal for queries that one certificate covers.

    They may differ in the order of triples and columns, in variable names, and in the individuals that they name:
    the guarantee already rests on a system that treats all individuals alike, except those in the ontology.
    """
    constants = [term for term in terms_of(query.body) if type(term) is Iri and term not in ontology.individuals]
    names: dict[Term, Term] = {constant: Variable.of(constant) for constant in constants}
    marks = [Atom(_COLUMN, (term,)) for term in query.head] + [Atom(_CONSTANT, (name,)) for name in names.values()]
    return canonical_form({*query.under(names).body, *marks}, budget)
