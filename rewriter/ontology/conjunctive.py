"""Conjunctive queries, and the homomorphisms that compare and evaluate them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ..model.algebra import Triple
from ..model.terms import RDF_TYPE, Iri, Term, Variable
from .budget import RewritingBudget
from .vocabulary import is_logical

Substitution: TypeAlias = Mapping[Term, Term]


class Atom(NamedTuple):
    """A class with one term, or a property with two."""

    name: Iri
    terms: tuple[Term, ...]

    def under(self, substitution: Substitution) -> "Atom":
        name, terms = self
        # A base makes hundreds of thousands of atoms, and the generated constructor would take half of the time.
        return tuple.__new__(Atom, (name, tuple(map(substitution.get, terms, terms))))

    @property
    def triple(self) -> Triple:
        if len(self.terms) == 1:
            return Triple(self.terms[0], RDF_TYPE, self.name)
        return Triple(self.terms[0], self.name, self.terms[1])


class Conjunctive(NamedTuple):
    """`head` has a term for each column. A rewriting may repeat a variable there, or put a constant."""

    head: tuple[Term, ...]
    body: tuple[Atom, ...]

    def under(self, substitution: Substitution) -> "Conjunctive":
        head = tuple(substitution.get(term, term) for term in self.head)
        return Conjunctive(head, tuple(atom.under(substitution) for atom in self.body))


Facts: TypeAlias = Mapping[Iri, Sequence[tuple[Term, ...]]]


def atom_of(subject: Term, predicate: Term, value: Term) -> Atom | None:
    """`None` unless the triple pattern has a fixed class or property, and one whose meaning is not built into OWL."""
    name, terms = (value, (subject,)) if predicate == RDF_TYPE else (predicate, (subject, value))
    return Atom(name, terms) if type(name) is Iri and not is_logical(name) else None


def atoms_of(triples: Iterable[Triple]) -> tuple[tuple[Atom, ...], tuple[Triple, ...]]:
    """The atoms among these triple patterns, and the others."""
    read = {triple: atom_of(*triple) for triple in triples}
    return tuple(filter(None, read.values())), tuple(triple for triple, atom in read.items() if atom is None)


def by_name(atoms: Iterable[Atom]) -> dict[Iri, list[tuple[Term, ...]]]:
    facts: dict[Iri, list[tuple[Term, ...]]] = {}
    for name, terms in atoms:
        facts.setdefault(name, []).append(terms)
    return facts


def terms_of(atoms: Iterable[Atom]) -> list[Term]:
    return list(dict.fromkeys(term for atom in atoms for term in atom.terms))


def variables_of(atoms: Iterable[Atom]) -> list[Variable]:
    return [term for term in terms_of(atoms) if type(term) is Variable]


def extend(bound: Substitution, terms: Sequence[Term], images: Sequence[Term]) -> Substitution | None:
    """`bound` with each of `terms` sent to its image, if that is possible."""
    if len(terms) != len(images):
        return None
    longer = dict(bound)
    for term, image in zip(terms, images, strict=True):
        if (longer.setdefault(term, image) if type(term) is Variable else term) != image:
            return None
    return longer


def matches(
    atoms: Sequence[Atom], facts: Facts, bound: Substitution, budget: RewritingBudget
) -> Iterator[Substitution]:
    """Every extension of `bound` that sends all the atoms to facts. Variables in the facts count as constants."""
    if not atoms:
        yield bound
        return
    budget.spend()
    # An atom with a bound term goes first, so that a wrong choice fails at once.
    at = 0
    for position, (_, terms) in enumerate(atoms):
        if terms[0] in bound or terms[-1] in bound:
            at = position
            break
    name, terms = atoms[at]
    rest = (*atoms[:at], *atoms[at + 1 :])
    candidates = facts.get(name, ())
    for end in (0, -1):
        if (known := bound.get(terms[end])) is not None:
            candidates = [images for images in candidates if images[end] == known]
    for images in candidates:
        longer = extend(bound, terms, images)
        if longer is not None:
            yield from matches(rest, facts, longer, budget)


def images(query: Conjunctive, row: Sequence[Term], facts: Facts, budget: RewritingBudget) -> Iterator[set[Atom]]:
    """The facts that each match of the query uses to give this row."""
    bound = extend({}, query.head, row)
    if bound is not None:
        for match in matches(query.body, facts, bound, budget):
            yield {atom.under(match) for atom in query.body}


def subsumes(general: Conjunctive, special: Conjunctive, budget: RewritingBudget) -> bool:
    """Whether the first query gives every row of the second, on any data."""
    return next(images(general, special.head, by_name(special.body), budget), None) is not None


def condense(query: Conjunctive, budget: RewritingBudget) -> Conjunctive:
    """The equivalent query without redundant atoms."""
    body = dict.fromkeys(query.body)
    kept_as_is = {term: term for term in query.head}
    alike = by_name(body)
    for atom in [atom for atom in body if len(alike[atom.name]) > 1]:
        twins = (terms for terms in alike[atom.name] if terms != atom.terms)
        if atom in body and any(extend(kept_as_is, atom.terms, terms) is not None for terms in twins):
            others = by_name(other for other in body if other != atom)
            image = next(images(Conjunctive(query.head, tuple(body)), query.head, others, budget), body)
            body = {kept: None for kept in body if kept in image}
    return Conjunctive(query.head, tuple(body))


def numbered(query: Conjunctive) -> Conjunctive:
    """The query with its variables called ?0, ?1 and so on, head first."""
    variables = dict.fromkeys(term for term in (*query.head, *terms_of(query.body)) if type(term) is Variable)
    return query.under({variable: Variable(f"?{number}") for number, variable in enumerate(variables)})
