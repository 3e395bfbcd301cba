"""Matching templates in a few triple patterns of the default graph, with no data and no table of rows."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ..rewriter.terms import Constant, Iri, Term, Variable
from .budget import Budget
from .statement import Quad, Slot, Template

# If the template has a statement with these values, it covers these triples.
Image: TypeAlias = tuple[Template, tuple[Constant, ...], tuple[Quad, ...]]
# The terms of the template's variables so far, the values of its slots, and the triples that were matched.
_Partial: TypeAlias = tuple[dict[Term, Term], tuple[Constant, ...], tuple[Quad, ...]]


def images(templates: Iterable[Template], quads: Sequence[Quad], budget: Budget) -> list[Image]:
    """Each way to map a template onto the triples. A slot takes only a constant."""
    by_predicate: dict[Term, list[Quad]] = {}
    for quad in quads:
        by_predicate.setdefault(quad[1], []).append(quad)
    found: list[Image] = []
    for template in templates:
        partials: list[_Partial] = [({}, (), ())]
        for own in template.pattern + template.condition:
            options = () if own[3] or own[4] else by_predicate.get(own[1], ()) if type(own[1]) is Iri else quads
            if (tries := len(partials) * len(options)) > 1:
                budget.spend(tries)
                budget.check_rows(tries)
            if not (partials := _extended(partials, own, options)):
                break
        for _, values, matched in partials:
            found.append((template, values, matched[: len(template.pattern)]))
    return found


def _extended(partials: list[_Partial], own: Quad, options: Sequence[Quad]) -> list[_Partial]:
    subject, predicate, value, _, _ = own
    longer: list[_Partial] = []
    for before, earlier, matched in partials:
        for quad in options:
            terms, values = before if len(options) == 1 else before.copy(), earlier
            # Slots are numbered in the order in which they occur, and each occurs once.
            for place, term in ((subject, quad[0]), (value, quad[2])):
                if type(place) is not Slot:
                    if terms.setdefault(place, term) != term:
                        break
                elif type(term) is Variable:
                    break
                else:
                    values += (term,)  # type: ignore[operator]
            else:
                if type(predicate) is Iri or terms.setdefault(predicate, quad[1]) == quad[1]:
                    longer.append((terms, values, (*matched, quad)))
    return longer
