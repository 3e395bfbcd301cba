"""One spelling for all sets of atoms that differ only in the names of their variables."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import TypeVar

from ....rewriter.model.terms import Term, Variable
from ....rewriter.ontology.budget import RewritingBudget
from ....rewriter.ontology.conjunctive import Atom, Substitution, variables_of

_Key = TypeVar("_Key", tuple[str, bool], tuple[str, tuple[tuple[str, int, bool, str], ...]])


def canonical_form(atoms: Collection[Atom], budget: RewritingBudget) -> tuple[Atom, ...]:
    colours: Substitution = dict.fromkeys(variables_of(atoms), Variable("?"))
    return min(tuple(sorted(atom.under(names) for atom in atoms)) for names in _namings(atoms, colours, budget))


def _namings(atoms: Collection[Atom], colours: Substitution, budget: RewritingBudget) -> Iterator[Substitution]:
    """Colour refinement. Variables that it cannot tell apart are singled out in turn."""
    budget.spend()
    while len(set(colours.values())) < len(colours):
        finer = _refined(atoms, colours)
        sizes = Counter(finer.values())
        if len(sizes) == len(set(colours.values())):
            tied = min(colour for colour, size in sizes.items() if size > 1)
            for chosen in [variable for variable, colour in finer.items() if colour == tied]:
                split = _ranked({variable: (str(colour), variable == chosen) for variable, colour in finer.items()})
                yield from _namings(atoms, split, budget)
            return
        colours = finer
    yield colours


def _refined(atoms: Collection[Atom], colours: Substitution) -> Substitution:
    seen: dict[Term, list[tuple[str, int, bool, str]]] = {variable: [] for variable in colours}
    for name, terms in atoms:
        for at, term in enumerate(terms):
            if term in seen:
                other = terms[at - 1]
                seen[term].append((name, at, other == term, colours.get(other, other)))
    return _ranked({variable: (str(colours[variable]), tuple(sorted(links))) for variable, links in seen.items()})


def _ranked(keys: Mapping[Term, _Key]) -> Substitution:
    names = {key: Variable(f"?{rank}") for rank, key in enumerate(sorted(set(keys.values())))}
    return {variable: names[key] for variable, key in keys.items()}
