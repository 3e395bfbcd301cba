"""The minimal strict testing base of a query (Stoilos, Cuenca Grau and Horrocks, ISWC 2010).

A unit is consistent data that entails an answer which is lost with any one of its facts. Every such set of facts
is a query of the rewriting with some of its terms made equal, so the base is found by trying all ways to do that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf
from typing import TypeAlias

from ....rewriter.model.algebra import Triple
from ....rewriter.model.terms import FALSE, TRUE, Iri, Literal, Term, Variable
from ....rewriter.ontology.budget import OverBudget, RewritingBudget
from ....rewriter.ontology.chase import is_contradictory
from ....rewriter.ontology.conjunctive import (
    Atom,
    Conjunctive,
    Substitution,
    by_name,
    images,
    matches,
    terms_of,
    variables_of,
)
from ....rewriter.ontology.rules import Ontology
from ....rewriter.ontology.vocabulary import short
from .isomorphism import canonical_form

INDIVIDUALS = "http://example.org/sparql-verdict/unit/"

# Twelve variables can be made equal in four million ways.
_MAX_VARIABLES = 11
_SPELLINGS = {
    "xsd:date": "{0:04}-01-01",
    "xsd:dateTime": "{0:04}-01-01T00:00:00Z",
    "xsd:dateTimeStamp": "{0:04}-01-01T00:00:00Z",
    "xsd:gYear": "{0:04}",
    "xsd:anyURI": INDIVIDUALS + "value{0}",
    **dict.fromkeys(("xsd:negativeInteger", "xsd:nonPositiveInteger"), "-{0}"),
    **dict.fromkeys(("xsd:integer", "xsd:long", "xsd:int", "xsd:short", "xsd:byte", "xsd:decimal"), "{0}"),
    **dict.fromkeys(("xsd:nonNegativeInteger", "xsd:positiveInteger", "xsd:unsignedInt", "xsd:unsignedLong"), "{0}"),
    **dict.fromkeys(("xsd:double", "xsd:float"), "{0}.5"),
}

Answers: TypeAlias = frozenset[tuple[Term, ...]]


@dataclass(frozen=True, slots=True)
class Unit:
    """Facts and their certain answers. `number` counts from 1. If it is `separate`, no other unit has its terms."""

    number: int
    triples: tuple[Triple, ...]
    answers: Answers
    separate: bool


class Base:
    """Raises `OverBudget`. Units get their names and answers only when they are asked for."""

    def __init__(self, rewriting: Sequence[Conjunctive], ontology: Ontology, budget: RewritingBudget) -> None:
        self._ontology = ontology
        self._outlines: dict[tuple[Atom, ...], Sequence[Conjunctive]] = {}
        widest = max((len(variables_of(query.body)) for query in rewriting), default=0)
        if widest > _MAX_VARIABLES:
            raise OverBudget(f"the base is too large: a query of the rewriting has {widest} variables")
        constants = sorted({t for query in rewriting for t in terms_of(query.body) if type(t) is not Variable})
        named = [(frozenset(atom.name for atom in query.body), query) for query in rewriting]
        try:
            for names, query in named:
                budget.spend()
                self._instantiate(query, [rival for fewer, rival in named if fewer <= names], constants, budget)
        except OverBudget as stop:
            raise OverBudget(f"the base is too large: {stop.detail}") from None

    def __len__(self) -> int:
        return len(self._outlines)

    def __iter__(self) -> Iterator[Unit]:
        unlimited = RewritingBudget(inf)
        for number, (outline, queries) in enumerate(self._outlines.items(), 1):
            names = self._names(outline, number)
            atoms = [atom.under(names) for atom in outline]
            facts = by_name(atoms)
            answers = frozenset(
                tuple(match.get(term, term) for term in query.head)
                for query in queries
                for match in matches(query.body, facts, {}, unlimited)
            )
            typed = any(type(name) is Literal and name.datatype for name in names.values())
            separate = not typed and len(names) == len(terms_of(outline))
            yield Unit(number, tuple(atom.triple for atom in atoms), answers, separate)

    def _instantiate(
        self, query: Conjunctive, rivals: Sequence[Conjunctive], constants: Sequence[Term], budget: RewritingBudget
    ) -> None:
        """`rivals` are the queries that have no name which this one lacks, and so might match its instances."""
        # With one fact for each name and no other query to match, no fact can be spared.
        always_strict = len(rivals) == 1 and len({atom.name for atom in query.body}) == len(query.body)
        values = set(self._values(query.body))
        for merged in _mergers(variables_of(query.body), constants, values):
            budget.spend()
            atoms = {atom.under(merged) for atom in query.body}
            row = [merged.get(term, term) for term in query.head]
            if not always_strict and _has_smaller_match(rivals, row, atoms, budget):
                continue
            outline = canonical_form(atoms, budget)
            if outline not in self._outlines and not self._is_impossible(outline, budget):
                self._outlines[outline] = rivals

    def _is_impossible(self, outline: tuple[Atom, ...], budget: RewritingBudget) -> bool:
        literals = {*self._values(outline), *(term for term in terms_of(outline) if type(term) is Literal)}
        literal_subject = any(terms[0] in literals for _, terms in outline)
        literal_object = any(name in self._ontology.relations and terms[-1] in literals for name, terms in outline)
        return literal_subject or literal_object or is_contradictory(outline, self._ontology, budget)

    def _values(self, atoms: Sequence[Atom]) -> dict[Term, Iri | None]:
        """The variables that stand for literals, each with the datatype it needs."""
        datatypes = self._ontology.datatypes
        return {
            terms[1]: datatypes[name]
            for name, terms in atoms
            if name in datatypes and len(terms) == 2 and type(terms[1]) is Variable
        }

    def _names(self, outline: tuple[Atom, ...], number: int) -> Substitution:
        values = self._values(outline)
        taken = set(terms_of(outline))
        names: dict[Term, Term] = {}
        for variable in variables_of(outline):
            if values.get(variable) == TRUE.datatype and (free := sorted({TRUE, FALSE} - taken)):
                names[variable] = free[-1]
                taken.add(free[-1])
                continue
            serial = len(names) + 1
            while True:
                name = _literal(values[variable], number, serial) if variable in values else _individual(number, serial)
                if name not in taken:
                    break
                serial += 1
            names[variable] = name
            taken.add(name)
        return names


def _individual(unit: int, serial: int) -> Iri:
    return Iri.of(f"{INDIVIDUALS}{unit}/i{serial}")


def _literal(datatype: Iri | None, unit: int, serial: int) -> Literal:
    if datatype and short(datatype) in _SPELLINGS:
        return Literal.of(_SPELLINGS[short(datatype)].format(serial), datatype=datatype)
    return Literal.of(f"value {unit}.{serial}", "en" if datatype and short(datatype) == "rdf:langString" else None)


def _mergers(variables: Sequence[Variable], constants: Sequence[Term], values: set[Term]) -> Iterator[Substitution]:
    """Every way to make variables equal to each other or to constants. Literals and individuals stay apart."""
    if not variables:
        yield {}
        return
    last = variables[-1]
    # Where the ontology does not say that a value is a literal, it still may be one.
    fitting = [constant for constant in constants if type(constant) is Literal or last not in values]
    for merged in _mergers(variables[:-1], constants, values):
        earlier = [term for term, image in merged.items() if term == image and (term in values) == (last in values)]
        for image in (last, *earlier, *fitting):
            yield {**merged, last: image}


def _has_smaller_match(
    queries: Sequence[Conjunctive], row: Sequence[Term], atoms: set[Atom], budget: RewritingBudget
) -> bool:
    facts = by_name(atoms)
    return any(len(image) < len(atoms) for query in queries for image in images(query, row, facts, budget))
