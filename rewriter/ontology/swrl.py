"""SWRL rules, in their RDF syntax, as bodies and heads."""

from collections import Counter
from collections.abc import Iterator

from ..model.terms import Iri, Literal, Term, Variable
from .classes import Atoms, Classes, NoRule, conjoined
from .conjunctive import variables_of
from .graph import OntologyGraph
from .vocabulary import is_logical, short

_PARTS = ("swrl:body", "swrl:head")
_ARGUMENTS = ("swrl:argument1", "swrl:argument2")


class SwrlRule:
    """The rule at a node. Its variables range over all individuals, also those without a name."""

    def __init__(self, node: Term, graph: OntologyGraph, classes: Classes) -> None:
        self._graph = graph
        self._classes = classes
        self._variables: dict[Term, Variable] = {}
        lists = [graph.values(node, part) for part in _PARTS]
        self._is_whole = all(len(found) == 1 for found in lists)
        self._body, self._head = ([atom for one in found for atom in graph.members(one)] for found in lists)

    @property
    def text(self) -> str:
        return " -> ".join(" ^ ".join(map(self._atom_text, atoms)) for atoms in (self._body, self._head)).strip()

    def rules(self) -> Iterator[tuple[Atoms, Atoms]]:
        """Raises `NoRule` for a built-in, for equality, and for a comparison of literals, which is by their value."""
        values = Counter(
            self._one(atom, "swrl:argument2")
            for atom in self._body
            if self._graph.is_a(atom, "swrl:DatavaluedPropertyAtom")
        )
        if not self._is_whole or max(values.values(), default=1) > 1:
            raise NoRule
        bodies = conjoined([self._conditions(atom) for atom in self._body])
        named = set(self._variables.values())
        consequences = [pair for atom in self._head for pair in self._consequences(atom)] if self._head else [((), ())]
        for body in bodies:
            # Nothing in the data says which individuals there are, so the body has to find each variable.
            if not named == set(self._variables.values()) <= set(variables_of(body)):
                raise NoRule
            yield from ((body + conditions, head) for conditions, head in consequences)

    def derives(self) -> frozenset[Iri] | None:
        """What it may add members to, as `Classes.derived_by` says it."""
        names: set[Iri] = set()
        for atom in self._head:
            predicates = self._graph.values(atom, "swrl:classPredicate")
            predicates = predicates + self._graph.values(atom, "swrl:propertyPredicate")
            found = [self._classes.derived_by(None, predicate) for predicate in predicates]
            if not found or None in found or any(map(is_logical, predicates)):
                return None
            names.update(*filter(None, found))
        # A condition that holds when something does not, such as a complement, can be reasoned from backwards.
        for atom in self._body:
            for predicate in self._graph.values(atom, "swrl:classPredicate"):
                if (backwards := self._classes.derived_by(predicate, Literal.of(""))) is None:
                    return None
                names |= backwards
        return frozenset(names)

    def _conditions(self, atom: Term) -> list[Atoms]:
        if self._graph.is_a(atom, "swrl:ClassAtom"):
            return self._classes.conditions(self._one(atom, "swrl:classPredicate"), self._term(atom, _ARGUMENTS[0]))
        return [self._link(atom)]

    def _consequences(self, atom: Term) -> Iterator[tuple[Atoms, Atoms]]:
        if self._graph.is_a(atom, "swrl:ClassAtom"):
            return self._classes.consequences(self._one(atom, "swrl:classPredicate"), self._term(atom, _ARGUMENTS[0]))
        return iter([((), self._link(atom))])

    def _link(self, atom: Term) -> Atoms:
        subject, value = (self._term(atom, name) for name in _ARGUMENTS)
        return (self._classes.link(self._one(atom, "swrl:propertyPredicate"), subject, value),)

    def _term(self, atom: Term, name: str) -> Term:
        term = self._one(atom, name)
        if self._graph.is_a(term, "swrl:Variable"):
            return self._variables.setdefault(term, self._classes.variable())
        if type(term) is not Iri:
            raise NoRule
        return term

    def _one(self, node: Term, name: str) -> Term:
        values = self._graph.values(node, name)
        if len(values) != 1:
            raise NoRule
        return values[0]

    def _atom_text(self, atom: Term) -> str:
        graph = self._graph
        kinds = ("swrl:classPredicate", "swrl:propertyPredicate", "swrl:builtin", "swrl:dataRange", "rdf:type")
        name = next((graph.spelled(min(found)) for kind in kinds if (found := graph.values(atom, kind))), "[]")
        arguments = [term for name in _ARGUMENTS for term in graph.values(atom, name)]
        arguments += [term for found in graph.values(atom, "swrl:arguments") for term in graph.members(found)]
        return f"{name}({', '.join(map(self._term_text, arguments))})"

    def _term_text(self, term: Term) -> str:
        if type(term) is Iri and self._graph.is_a(term, "swrl:Variable"):
            return "?" + term.value.replace("#", "/").replace(":", "/").rpartition("/")[2]
        return self._graph.spelled(term) if type(term) is not Iri else short(term)
