"""Matching templates in a few triple patterns of the default graph, with no data and no table of rows."""

from collections.abc import Sequence
from operator import itemgetter
from typing import TypeAlias

from ...rewriter.model.terms import Constant, Iri, Term, Variable
from ..budget import Budget
from .index import Index
from .statement import Quad, Slot, Statement, Template

# The terms of the template's variables, the values of its slots, and the triples that its own are mapped to. If the
# template has a statement with these values, it covers those triples.
Image: TypeAlias = tuple[dict[Term, Term], tuple[Constant, ...], tuple[Quad, ...]]

# Most tries end at the predicate, so this many count as one step.
_FREE_TRIES = 20
_VALUES = itemgetter(1)


def covering(index: Index, quads: Sequence[Quad], budget: Budget) -> dict[Quad, Statement]:
    """Those of the triples that a plain statement covers when it is matched in them alone.

    A literal is found only as it is spelled. Raises `Stopped` past the budget.
    """
    covered: dict[Quad, Statement] = {}
    for template in index.templates_within({quad[1] for quad in quads if type(quad[1]) is Iri}):
        if found := images(template, quads, budget):
            stated = set(index.find(template, tuple(range(len(found[0][1]))), set(map(_VALUES, found))))
            for _, values, image in found:
                if values in stated:
                    covered.update(dict.fromkeys(image, Statement(template, values)))
    return covered


def images(template: Template, quads: Sequence[Quad], budget: Budget) -> list[Image]:
    """Each way to map the template onto the triples. A slot takes only a constant."""
    if template.narrowed:
        return []
    found: list[Image] = [({}, (), ())]
    unmapped = len(template.pattern)
    for subject, predicate, value, graph, service in template.pattern + template.condition:
        if graph or service:
            return []
        if (tries := len(found) * len(quads)) > _FREE_TRIES:
            budget.spend(tries // _FREE_TRIES)
            budget.check_rows(len(found))
        shorter, found, is_fixed = found, [], type(predicate) is Iri
        for quad in quads:
            if is_fixed and quad[1] != predicate:
                continue
            for before, values, covered in shorter:
                terms = before.copy()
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
                    if is_fixed or terms.setdefault(predicate, quad[1]) == quad[1]:
                        found.append((terms, values, (*covered, quad) if unmapped > 0 else covered))
        if not found:
            break
        unmapped -= 1
    return found
