"""OWL class expressions as the bodies and heads of rules."""

from collections.abc import Iterator
from itertools import count, product
from typing import TypeAlias

from ..model.terms import BlankNode, Iri, Literal, Term, Variable
from .conjunctive import Atom
from .graph import OntologyGraph
from .vocabulary import is_logical, short

Atoms: TypeAlias = tuple[Atom, ...]

_MAX_ALTERNATIVES = 1000
_EVERYTHING = ("owl:Thing", "rdfs:Resource")
_AT_LEAST = ("owl:minCardinality", "owl:minQualifiedCardinality")
_AT_MOST = ("owl:maxCardinality", "owl:maxQualifiedCardinality", "owl:cardinality", "owl:qualifiedCardinality")
_MONOTONE = ("owl:intersectionOf", "owl:unionOf", "owl:someValuesFrom", "owl:hasValue", "owl:hasSelf")
CONSTRUCTORS = frozenset((*_MONOTONE, *_AT_LEAST, *_AT_MOST, "owl:allValuesFrom", "owl:complementOf", "owl:oneOf"))
# The kinds of property that entail facts.
CHARACTERISTICS = (
    *("owl:TransitiveProperty", "owl:SymmetricProperty", "owl:ReflexiveProperty"),
    *("owl:FunctionalProperty", "owl:InverseFunctionalProperty"),
)


class NoRule(Exception):
    """The expression says something that existential rules cannot."""


class Classes:
    """Reads the expressions of one ontology. Its variables have a colon in their name, which no query's have."""

    def __init__(self, graph: OntologyGraph, datatype_properties: frozenset[Iri]) -> None:
        self._graph = graph
        self._datatype_properties = datatype_properties
        self._numbers = count()

    def variable(self) -> Variable:
        return Variable.of(f":{next(self._numbers)}")

    def link(self, node: Term, subject: Term, value: Term) -> Atom:
        """The atom for a property, or for the inverse of one."""
        if type(node) is Iri and not is_logical(node):
            return Atom(node, (subject, value))
        if type(node) is BlankNode:
            return self.link(self._one(node, "owl:inverseOf"), value, subject)
        raise NoRule

    def conditions(self, node: Term, x: Term) -> list[Atoms]:
        """The alternative conjunctions that make `x` a member."""
        if short(node) in _EVERYTHING:
            return [()]
        if short(node) == "owl:Nothing":
            return []
        if type(node) is Iri and not is_logical(node):
            return [(Atom(node, (x,)),)]
        kind, operand = self._constructor(node)
        if kind == "owl:unionOf":
            return [atoms for member in self._graph.members(operand) for atoms in self.conditions(member, x)]
        if kind == "owl:intersectionOf":
            return conjoined([self.conditions(member, x) for member in self._graph.members(operand)])
        if kind in _AT_LEAST and _number(operand) != 1:
            raise NoRule
        link, y, filler = self._restriction(node, x)
        return [(link, *atoms) for atoms in (self.conditions(filler, y) if filler else [()])]

    def consequences(self, node: Term, x: Term) -> Iterator[tuple[Atoms, Atoms]]:
        """What follows when `x` is a member, as pairs of further conditions and a head."""
        kind, operand = self._constructor(node) if type(node) is BlankNode else (None, node)
        if short(node) == "owl:Nothing":
            yield (), ()
        elif kind == "owl:intersectionOf":
            for member in self._graph.members(operand):
                yield from self.consequences(member, x)
        elif kind == "owl:complementOf":
            yield from ((atoms, ()) for atoms in self.conditions(operand, x))
        elif kind == "owl:allValuesFrom":
            y = self.variable()
            link = self.link(self._one(node, "owl:onProperty"), x, y)
            if link.name not in self._datatype_properties:
                yield from (((link, *atoms), head) for atoms, head in self.consequences(operand, y))
        elif not self._derives_nothing(node, kind, operand) and (head := self._head(node, x)):
            yield (), head

    def _derives_nothing(self, node: Term, kind: str | None, operand: Term) -> bool:
        if kind in _AT_LEAST:
            return _number(operand) == 0
        # An upper bound on literals can only be violated: two different literals are never made equal.
        return kind in _AT_MOST[:2] and self._one(node, "owl:onProperty") in self._datatype_properties

    def _head(self, node: Term, x: Term) -> Atoms:
        if type(node) is Iri and short(node) != "owl:Nothing":
            if short(node) in CHARACTERISTICS:
                raise NoRule
            return () if is_logical(node) else (Atom(node, (x,)),)
        kind, operand = self._constructor(node)
        if kind == "owl:intersectionOf":
            return tuple(atom for member in self._graph.members(operand) for atom in self._head(member, x))
        # A conjunctive query cannot tell several successors from one.
        if kind in _AT_LEAST and _number(operand) == 0:
            return ()
        link, y, filler = self._restriction(node, x)
        return (link, *(self._head(filler, y) if filler else ()))

    def _restriction(self, node: Term, x: Term) -> tuple[Atom, Term, Term | None]:
        """The link that a restriction demands, its other end, and the class of that end."""
        kind, operand = self._constructor(node)
        y: Term = self.variable()
        filler = None
        if kind == "owl:someValuesFrom":
            filler = operand
        elif kind == "owl:minQualifiedCardinality":
            filler = self._one(node, "owl:onClass")
        elif kind == "owl:hasValue" and type(operand) is Iri:
            y = operand
        elif kind == "owl:hasSelf" and type(operand) is Literal and operand.lexical in ("true", "1"):
            y = x
        elif kind != "owl:minCardinality":
            raise NoRule
        link = self.link(self._one(node, "owl:onProperty"), x, y)
        if link.name in self._datatype_properties or (filler and is_logical(filler) and short(filler) != "owl:Thing"):
            raise NoRule
        return link, y, filler

    def _constructor(self, node: Term) -> tuple[str, Term]:
        kinds = self._graph.predicates(node) & CONSTRUCTORS
        if type(node) is not BlankNode or len(kinds) != 1:
            raise NoRule
        kind = kinds.pop()
        return kind, self._one(node, kind)

    def _one(self, node: Term, name: str) -> Term:
        values = self._graph.values(node, name)
        if len(values) != 1:
            raise NoRule
        return values[0]

    def derived_by(self, narrower: Term | None, wider: Term) -> frozenset[Iri] | None:
        """What an inclusion that is no rule may add members to; `None` if it can make two individuals equal."""
        left = list(self._graph.reachable(narrower)) if narrower else []
        right = list(self._graph.reachable(wider))
        for subject, predicate, value in left + right:
            kind = short(predicate)
            counts = kind in _AT_MOST or kind == "owl:oneOf" or (kind in _AT_LEAST and short(value)[:3] != '"1"')
            if counts and self._datatype_properties.isdisjoint(self._graph.values(subject, "owl:onProperty")):
                return None
        # Under a complement or a universal restriction, the narrower side's names are concluded too.
        negates = any(short(predicate) in CONSTRUCTORS.difference(_MONOTONE) for _, predicate, _ in left)
        mentioned = {wider, *(value for _, _, value in right + (left if negates else []))}
        if any(short(term) in CHARACTERISTICS for term in mentioned):
            return None
        if any(short(p) == "owl:onProperty" and is_logical(value) for _, p, value in right):
            return None
        return frozenset(term for term in mentioned if type(term) is Iri and not is_logical(term))


def conjoined(parts: list[list[Atoms]]) -> list[Atoms]:
    """The alternatives that meet one alternative of each part."""
    alternatives: list[Atoms] = [()]
    for part in parts:
        if len(alternatives) * len(part) > _MAX_ALTERNATIVES:
            raise NoRule
        alternatives = [first + second for first, second in product(alternatives, part)]
    return alternatives


def _number(term: Term) -> int:
    if type(term) is not Literal or not term.lexical.isdecimal():
        raise NoRule
    return int(term.lexical)
