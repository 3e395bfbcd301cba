"""Rewritings kept for reuse, also between queries that differ in their constants."""

from ..model.memory import weighed_cache
from ..model.terms import Iri, Term
from .budget import OverBudget, RewritingBudget
from .conjunctive import Conjunctive, numbered, terms_of
from .rewriting import Rewriting, rewrite
from .rules import Ontology

_SIZE = 512


class Rewritings:
    """Safe to call from any thread. A search that passed its `seconds` is remembered too."""

    def __init__(self, ontology: Ontology, seconds: float) -> None:
        self._ontology = ontology
        self._seconds = seconds
        self._cached = weighed_cache(_SIZE, 8)(self._search)

    def of(self, query: Conjunctive) -> Rewriting:
        """Raises `OverBudget`."""
        constants = [t for t in terms_of(query.body) if type(t) is Iri and t not in self._ontology.individuals]
        # No IRI in a query or an ontology has a space.
        slots: dict[Term, Term] = {constant: Iri.of(f"slot {number}") for number, constant in enumerate(constants)}
        found = self._cached(numbered(query.under(slots)))
        if isinstance(found, OverBudget):
            raise OverBudget(found.detail, found.axioms)
        back = {slot: constant for constant, slot in slots.items()}
        return Rewriting(tuple(one.under(back) for one in found.queries), found.unhandled, found.ignored)

    def _search(self, query: Conjunctive) -> Rewriting | OverBudget:
        try:
            return rewrite(query, self._ontology, RewritingBudget(self._seconds))
        except OverBudget as stop:
            return OverBudget(stop.detail, stop.axioms)
