"""Axioms that are found among the data, and which of them say more than the ontology does."""

from collections.abc import Iterable, Set

from ..model.algebra import Triple
from ..model.terms import RDF_TYPE, BlankNode, Iri, Term
from .axioms import ontology_of
from .budget import RewritingBudget
from .chase import follows
from .classes import CHARACTERISTICS, CONSTRUCTORS
from .rules import Ontology, Rule
from .vocabulary import RULE_PREDICATES, iri, is_logical, is_reserved, short

LISTS = (iri("rdf:first"), iri("rdf:rest"))
_INCLUSIONS = ("rdfs:subClassOf", "rdfs:subPropertyOf", "owl:equivalentClass", "owl:equivalentProperty")
_TAKING_LISTS = frozenset(
    map(
        iri,
        (
            *("owl:intersectionOf", "owl:unionOf", "owl:oneOf", "owl:propertyChainAxiom", "owl:disjointUnionOf"),
            *("owl:members", "swrl:body", "swrl:head"),
        ),
    )
)
# Every axiom that can entail a fact has one of these, other than `owl:sameAs`. So have its parts, other than lists.
PREDICATES = tuple(
    sorted(
        {
            *_TAKING_LISTS,
            *RULE_PREDICATES,
            *map(iri, (*_INCLUSIONS, *CONSTRUCTORS, "rdfs:domain", "rdfs:range", "owl:inverseOf", "owl:hasKey")),
            *map(iri, ("owl:onProperty", "owl:onClass", "owl:disjointWith", "owl:imports", "owl:versionIRI")),
            *map(iri, ("swrl:classPredicate", "swrl:propertyPredicate", "swrl:argument1", "swrl:argument2")),
            iri("swrl:builtin"),
        }
    )
)
TYPES = tuple(
    map(
        iri,
        (
            *CHARACTERISTICS,
            *("owl:DatatypeProperty", "owl:Ontology", "owl:AllDisjointClasses"),
            *("swrl:Variable", "swrl:ClassAtom", "swrl:DatavaluedPropertyAtom"),
        ),
    )
)
_TOPS = frozenset(map(iri, ("owl:Thing", "rdfs:Resource", "owl:topObjectProperty", "owl:topDataProperty")))
_BOTTOMS = frozenset(map(iri, ("owl:Nothing", "owl:bottomObjectProperty", "owl:bottomDataProperty")))


def needs_lists(triples: Iterable[Triple]) -> bool:
    return any(triple.predicate in _TAKING_LISTS for triple in triples)


class StrayAxioms:
    """`triples` are those of the data with `PREDICATES`, `TYPES` and, if needed, `LISTS`. Raises `InvalidOntology`.

    Safe to call from any thread.
    """

    def __init__(self, triples: Iterable[Triple], ontology: Ontology) -> None:
        self._ontology = ontology
        telling = _without_other_lists([triple for triple in triples if not _goes_without_saying(triple)])
        self._found = ontology_of([*telling, *ontology.declarations], ontology.ignores_transitivity)
        self._follows: dict[Rule, bool] = {}

    def adding_to(self, names: Set[Iri] | None, budget: RewritingBudget) -> set[str]:
        """Those that may add members to these classes and properties, or with `None` to any. Raises `OverBudget`.

        The names must include their `Ontology.sources`. The first entailment that the ontology alone does not have
        is then one of an axiom that is returned.
        """
        found = self._found
        axioms = {one.axiom for one in found.unhandled if names is None or one.derives is None or one.derives & names}
        for name in found.deriving if names is None else names:
            for rule in found.deriving.get(name, ()):
                if rule not in self._follows:
                    self._follows[rule] = follows(rule, self._ontology, budget)
                if not self._follows[rule]:
                    axioms.add(rule.axiom)
        return axioms


def _goes_without_saying(triple: Triple) -> bool:
    """An endpoint that infers, or that comes with RDFS and OWL loaded, has many such triples."""
    subject, predicate, value = triple
    name = short(predicate)
    if name in _INCLUSIONS and subject == value:
        return True
    if name in _INCLUSIONS[:2] and (value in _TOPS or subject in _BOTTOMS):
        return True
    if is_logical(subject):
        return is_reserved(value)
    return is_reserved(subject) and predicate == RDF_TYPE and short(value) not in CHARACTERISTICS


def _without_other_lists(triples: list[Triple]) -> list[Triple]:
    """Lists that no axiom uses are data, and may be of any length or form."""
    cells: dict[Term, list[Triple]] = {}
    kept: list[Triple] = []
    for triple in triples:
        (cells.setdefault(triple.subject, []) if triple.predicate in LISTS else kept).append(triple)
    for _, predicate, value in kept:
        if predicate in _TAKING_LISTS or predicate in LISTS or type(value) is BlankNode:
            kept += cells.pop(value, ())
    return kept
