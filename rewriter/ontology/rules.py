"""An ontology as existential rules, with the axioms that could not be made into rules."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ..model.algebra import Triple
from ..model.terms import Iri, Literal, Term, Variable
from .conjunctive import Atom, terms_of, variables_of


@dataclass(frozen=True, eq=False)
class Rule:
    """Wherever the body matches, so does the head. An empty head says that the body never matches."""

    body: tuple[Atom, ...]
    head: tuple[Atom, ...]
    axiom: str

    @cached_property
    def existential(self) -> frozenset[Variable]:
        """The variables that stand for individuals which must exist but need not have a name."""
        return frozenset(variables_of(self.head)).difference(variables_of(self.body))


@dataclass(frozen=True, slots=True)
class Unhandled:
    """`derives` names the classes and properties that the axiom may add members to. `None` is all of them."""

    axiom: str
    derives: frozenset[Iri] | None


@dataclass(frozen=True, eq=False)
class Ontology:
    """`digest` identifies the content as read, `ignored` axioms included.

    `datatypes` has the properties whose values are literals, each with its range if it has one. `relations` are
    those declared to have individuals as values. `declarations` are the triples that decide how other axioms are read.
    `annotations` are the labels, comments and other facts that OWL gives no meaning, each with its text, by predicate.
    """

    digest: str
    rules: tuple[Rule, ...]
    unhandled: tuple[Unhandled, ...]
    ignored: tuple[Unhandled, ...]
    datatypes: Mapping[Iri, Iri | None]
    relations: frozenset[Term]
    declarations: tuple[Triple, ...]
    annotations: Mapping[Iri, Sequence[tuple[Atom, str]]]
    ignores_transitivity: bool

    @cached_property
    def deriving(self) -> Mapping[Iri, list[Rule]]:
        """The rules with each class or property in their head."""
        rules: dict[Iri, list[Rule]] = {}
        for rule in self.rules:
            for name in dict.fromkeys(atom.name for atom in rule.head):
                rules.setdefault(name, []).append(rule)
        return rules

    @cached_property
    def refuting(self) -> Mapping[Iri, list[Rule]]:
        """The rules that can lead to a contradiction, by each class or property in their body."""
        needed = self.sources(atom.name for rule in self.rules if not rule.head for atom in rule.body)
        return _by_body(rule for rule in self.rules if not rule.head or any(atom.name in needed for atom in rule.head))

    @cached_property
    def triggered(self) -> Mapping[Iri, list[Rule]]:
        """The rules with each class or property in their body."""
        return _by_body(self.rules)

    @cached_property
    def individuals(self) -> frozenset[Term]:
        """The constants in the rules. Any other constant of a query can be renamed without changing its rewriting."""
        terms = terms_of(atom for rule in self.rules for atom in rule.body + rule.head)
        return frozenset(term for term in terms if type(term) is not Variable)

    def without_constraints(self) -> "Ontology":
        """Rewritings under it keep the queries that only inconsistent data matches."""
        return replace(self, rules=tuple(rule for rule in self.rules if rule.head))

    def sources(self, names: Iterable[Iri]) -> set[Iri]:
        """These classes and properties, and all whose members the rules can turn into theirs."""
        found = set(names)
        pending = list(found)
        while pending:
            new = {atom.name for rule in self.deriving.get(pending.pop(), ()) for atom in rule.body} - found
            found |= new
            pending += new
        return found

    def mattering(self, axioms: Sequence[Unhandled], atoms: Iterable[Atom]) -> tuple[str, ...]:
        """Those of the axioms that could give these atoms more matches, on data that is consistent."""
        sources = self.sources(atom.name for atom in atoms) if axioms else set()
        return tuple(sorted({one.axiom for one in axioms if one.derives is None or one.derives & sources}))

    def annotations_for(self, atoms: Sequence[Atom]) -> Iterator[str]:
        """The annotations that are a match for one of the atoms, or from which rules may make one."""
        if not self.annotations:
            return
        rules = (rule for atom in atoms for rule in self.deriving.get(atom.name, ()))
        for name in sorted(self.sources(atom.name for rule in rules for atom in rule.body) & self.annotations.keys()):
            yield from (text for _, text in self.annotations[name])
        for atom in atoms:
            for fact, text in self.annotations.get(atom.name, ()):
                if len(atom.terms) == 2 and all(map(_may_be, atom.terms, fact.terms)):
                    yield text

    def derives(self, name: Iri) -> bool:
        """Whether a class or property may have members that are entailed and not asserted."""
        return name in self.deriving or self._derived_otherwise is None or name in self._derived_otherwise

    def may_infer(self, name: Iri) -> bool:
        """Whether a reasoner that has all the axioms, the ignored ones too, may add to a class or property."""
        return self.derives(name) or any(axiom.derives is None or name in axiom.derives for axiom in self.ignored)

    @cached_property
    def _derived_otherwise(self) -> frozenset[Iri] | None:
        if any(axiom.derives is None for axiom in self.unhandled):
            return None
        return frozenset(name for axiom in self.unhandled for name in axiom.derives or ())

    def anonymous(self, atoms: Iterable[Atom]) -> set[Term]:
        """The variables that an individual without a name might match. It errs towards too many."""
        return _confined(tuple(atoms), self._anonymous_places)

    @cached_property
    def _anonymous_places(self) -> set[tuple[Iri, int]]:
        places: set[tuple[Iri, int]] = set()
        while True:
            known = len(places)
            for rule in self.rules:
                carriers = _confined(rule.body, places) | rule.existential
                places.update((name, at) for name, terms in rule.head for at, t in enumerate(terms) if t in carriers)
            if len(places) == known:
                return places


def _by_body(rules: Iterable[Rule]) -> dict[Iri, list[Rule]]:
    found: dict[Iri, list[Rule]] = {}
    for rule in rules:
        for name in dict.fromkeys(atom.name for atom in rule.body):
            found.setdefault(name, []).append(rule)
    return found


def _may_be(term: Term, constant: Term) -> bool:
    """Literals with different spellings may have one value."""
    return type(term) is Variable or term == constant or type(term) is type(constant) is Literal


def _confined(atoms: tuple[Atom, ...], places: set[tuple[Iri, int]]) -> set[Term]:
    """The variables that occur only in these places."""
    elsewhere = {term for name, terms in atoms for at, term in enumerate(terms) if (name, at) not in places}
    return {term for term in terms_of(atoms) if type(term) is Variable and term not in elsewhere}
