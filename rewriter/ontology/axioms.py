"""From the triples of an OWL or RDFS ontology to rules.

No triple is passed over in silence: it gives rules, is known to entail no fact, or is recorded as an annotation or as
unhandled.
"""

from collections.abc import Iterable
from itertools import combinations, count

from ..model.algebra import Triple
from ..model.terms import RDF_TYPE, XSD, BlankNode, Iri, Term
from .classes import CONSTRUCTORS, Atoms, Classes, NoRule, conjoined
from .conjunctive import Atom, terms_of
from .graph import OntologyGraph
from .rules import Ontology, Rule, Unhandled
from .swrl import SwrlRule
from .vocabulary import PREFIXES, RULE_PREDICATES, iri, is_logical, short

_TRANSITIVE = iri("owl:TransitiveProperty")
_LITERAL_TYPES = ("rdfs:Literal", "rdf:langString", "rdf:PlainLiteral", "rdf:XMLLiteral", "rdf:HTML", "owl:real")
_DECLARATIONS = (
    *("owl:Ontology", "owl:Class", "rdfs:Class", "rdfs:Datatype", "owl:DataRange", "owl:Restriction", "rdf:List"),
    *("rdf:Property", "owl:ObjectProperty", "owl:DatatypeProperty", "owl:AnnotationProperty", "owl:OntologyProperty"),
    *("owl:Axiom", "owl:Annotation", "owl:DeprecatedClass", "owl:DeprecatedProperty"),
)
# What only identifies or tells apart individuals adds no fact unless something else makes individuals equal.
_INERT_TYPES = (
    *_DECLARATIONS,
    *("owl:NamedIndividual", "owl:Thing", "rdfs:Resource", "owl:AllDifferent", "owl:NegativePropertyAssertion"),
)
# Parts of expressions and lists are read with the axiom that uses them.
_INERT_PREDICATES = (
    *("owl:onProperty", "owl:onClass", "owl:onDataRange", "owl:onDatatype", "owl:withRestrictions", "owl:members"),
    *("owl:datatypeComplementOf", "owl:distinctMembers", "owl:differentFrom", "owl:sourceIndividual"),
    *("owl:assertionProperty", "owl:targetIndividual", "owl:targetValue", "owl:annotatedSource"),
    *("owl:annotatedProperty", "owl:annotatedTarget", "owl:versionIRI", "owl:priorVersion"),
    *("owl:backwardCompatibleWith", "owl:incompatibleWith"),
)


def is_transitivity(triple: Triple) -> bool:
    return triple.predicate == RDF_TYPE and triple.object == _TRANSITIVE


def ontology_of(triples: Iterable[Triple], ignore_transitivity: bool = False) -> Ontology:
    """Raises `InvalidOntology`."""
    written = OntologyGraph(triples)
    dropped = [triple for triple in written.triples if ignore_transitivity and is_transitivity(triple)]
    ignored = tuple(Unhandled(written.text(triple), _only(triple.subject)) for triple in dropped)
    graph = _with_definitions_apart(written)
    reader = _Reader(graph)
    # In the order of their text, so that the rewriting does not depend on the order of the file.
    for text, triple in sorted((graph.text(triple), triple) for triple in set(graph.triples) - set(dropped)):
        reader.read(triple, text)
    relations = frozenset(subject for subject, _, _ in graph.triples if graph.is_a(subject, "owl:ObjectProperty"))
    rules, unhandled = tuple(reader.rules), tuple(reader.unhandled)
    return Ontology(
        written.digest(),
        rules,
        unhandled,
        ignored,
        reader.datatypes,
        relations,
        _declarations(written, reader.datatypes),
        reader.annotations,
        ignore_transitivity,
    )


def _declarations(graph: OntologyGraph, datatype_properties: Iterable[Iri]) -> tuple[Triple, ...]:
    names = (t for t in graph.triples if t[1:] == (RDF_TYPE, iri("owl:Ontology")) or t[1] == iri("owl:versionIRI"))
    return (
        *(triple for triple in names if type(triple.subject) is Iri),
        *(Triple(name, RDF_TYPE, iri("owl:DatatypeProperty")) for name in datatype_properties),
    )


def _only(name: Term) -> frozenset[Iri] | None:
    return frozenset([name]) if type(name) is Iri and not is_logical(name) else None


def _datatypes(graph: OntologyGraph) -> dict[Iri, Iri | None]:
    found: dict[Iri, Iri | None] = {}
    for subject, predicate, value in sorted(graph.triples):
        if type(subject) is not Iri:
            continue
        if predicate == RDF_TYPE and short(value) == "owl:DatatypeProperty":
            found.setdefault(subject, None)
        elif short(predicate) == "rdfs:range" and (value.startswith(XSD, 1) or short(value) in _LITERAL_TYPES):
            found[subject] = value if type(value) is Iri else None
    return found


def _with_definitions_apart(graph: OntologyGraph) -> OntologyGraph:
    """OWL 1 lets a named class carry its own constructor. This makes that an equivalence with a blank node."""
    numbers = count()
    triples = []
    for triple in graph.triples:
        subject, predicate, value = triple
        if type(subject) is Iri and short(predicate) in CONSTRUCTORS:
            node = BlankNode.of(f"definition:{next(numbers)}")
            triples += [Triple(subject, iri("owl:equivalentClass"), node), Triple(node, predicate, value)]
            for name in ("owl:onProperty", "owl:onClass"):
                triples += [Triple(node, iri(name), operand) for operand in graph.values(subject, name)]
        else:
            triples.append(triple)
    return OntologyGraph(triples)


class _Reader:
    def __init__(self, graph: OntologyGraph) -> None:
        self.datatypes = _datatypes(graph)
        self.rules: list[Rule] = []
        self.unhandled: list[Unhandled] = []
        self.annotations: dict[Iri, list[tuple[Atom, str]]] = {}
        self._graph = graph
        self._classes = Classes(graph, frozenset(self.datatypes))
        self._x, self._y, self._z = (self._classes.variable() for _ in range(3))
        self._axiom = ""

    def read(self, triple: Triple, text: str) -> None:
        self._axiom = text
        subject, predicate, value = triple
        try:
            if predicate == RDF_TYPE:
                self._read_type(subject, value)
            elif is_logical(predicate):
                self._read_relation(subject, short(predicate), value)
            elif short(predicate) == "swrl:head":
                self._read_swrl(SwrlRule(subject, self._graph, self._classes))
            elif predicate in RULE_PREDICATES:
                raise NoRule
            elif type(predicate) is Iri and self._is_annotation(triple):
                self.annotations.setdefault(predicate, []).append((Atom(predicate, (subject, value)), text))
            else:
                self._give_up(_only(predicate))
        except NoRule:
            self._give_up(None)

    def _read_swrl(self, rule: SwrlRule) -> None:
        self._axiom = rule.text
        try:
            for body, head in rule.rules():
                self._add(body, head)
        except NoRule:
            self._give_up(rule.derives())

    def _is_annotation(self, triple: Triple) -> bool:
        return (
            short(triple.predicate).startswith(("rdf:", "rdfs:", "owl:", "swrl:"))
            or self._graph.is_a(triple.predicate, "owl:AnnotationProperty")
            or (self._graph.is_a(triple.subject, *_DECLARATIONS) and not self._is_property(triple.predicate))
        )

    def _is_property(self, name: Term) -> bool:
        return self._graph.is_a(name, "owl:ObjectProperty", "owl:DatatypeProperty")

    def _read_type(self, subject: Term, kind: Term) -> None:
        x, y, z, link = self._x, self._y, self._z, self._classes.link
        match short(kind):
            case "owl:TransitiveProperty":
                self._add((link(subject, x, y), link(subject, y, z)), (link(subject, x, z),))
            case "owl:SymmetricProperty":
                self._add((link(subject, x, y),), (link(subject, y, x),))
            case "owl:AsymmetricProperty":
                self._add((link(subject, x, y), link(subject, y, x)), ())
            case "owl:IrreflexiveProperty":
                self._add((link(subject, x, x),), ())
            case "owl:ReflexiveProperty":
                self._give_up(_only(subject))
            case "owl:FunctionalProperty" if subject in self.datatypes:
                pass
            case "owl:AllDisjointClasses":
                for first, second in self._pairs(subject):
                    self._separate(first, second)
            case "owl:AllDisjointProperties":
                for first, second in self._pairs(subject):
                    self._read_relation(first, "owl:propertyDisjointWith", second)
            case _ if type(kind) is BlankNode:
                self._give_up(self._classes.derived_by(None, kind))
            case name if name not in _INERT_TYPES and not name.startswith("swrl:"):
                # Facts about individuals end here too: they belong in the data, where statements can cover them.
                self._give_up(_only(kind))

    def _pairs(self, node: Term) -> list[tuple[Term, Term]]:
        lists = self._graph.values(node, "owl:members")
        return [pair for members in lists for pair in combinations(self._graph.members(members), 2)]

    def _read_relation(self, subject: Term, relation: str, value: Term) -> None:
        x, y, link = self._x, self._y, self._classes.link
        match relation:
            case "rdfs:subClassOf":
                self._include(subject, value)
            case "owl:equivalentClass":
                self._include(subject, value)
                self._include(value, subject)
            case "owl:disjointWith":
                self._separate(subject, value)
            case "rdfs:domain":
                self._conclude([(link(subject, x, y),)], None, value)
            case "rdfs:range":
                if subject not in self.datatypes:
                    self._conclude([(link(subject, y, x),)], None, value)
            case "rdfs:subPropertyOf":
                if short(value) not in ("owl:topObjectProperty", "owl:topDataProperty"):
                    self._add((link(subject, x, y),), (link(value, x, y),))
            case "owl:equivalentProperty":
                self._equate(link(subject, x, y), link(value, x, y))
            case "owl:inverseOf":
                if type(subject) is not BlankNode:
                    self._equate(link(subject, x, y), link(value, y, x))
            case "owl:propertyDisjointWith":
                self._add((link(subject, x, y), link(value, x, y)), ())
            case "owl:propertyChainAxiom":
                steps = self._graph.members(value)
                ends = [self._classes.variable() for _ in range(len(steps) + 1)]
                self._add(tuple(map(link, steps, ends, ends[1:])), (link(subject, ends[0], ends[-1]),))
            case "owl:disjointUnionOf":
                members = self._graph.members(value)
                for member in members:
                    self._include(member, subject)
                for first, second in combinations(members, 2):
                    self._separate(first, second)
                self._give_up(self._classes.derived_by(subject, value))
            case "owl:imports" if self._is_present(value):
                pass
            case _ if relation in _INERT_PREDICATES or relation in CONSTRUCTORS or relation.startswith("xsd:"):
                pass
            case _:
                raise NoRule

    def _is_present(self, name: Term) -> bool:
        if type(name) is Iri and name.value.removesuffix("#") + "#" in PREFIXES.values():
            return True
        version = iri("owl:versionIRI")
        return self._graph.is_a(name, "owl:Ontology") or any(t[1:] == (version, name) for t in self._graph.triples)

    def _include(self, narrower: Term, wider: Term) -> None:
        try:
            bodies = self._classes.conditions(narrower, self._x)
        except NoRule:
            self._give_up(self._classes.derived_by(narrower, wider))
        else:
            self._conclude(bodies, narrower, wider)

    def _conclude(self, bodies: list[Atoms], narrower: Term | None, wider: Term) -> None:
        try:
            for conditions, head in self._classes.consequences(wider, self._x):
                for body in bodies:
                    # Nothing in the data says which individuals there are, so `x` has to be found in the body.
                    if self._x not in terms_of(body + conditions):
                        raise NoRule
                    self._add(body + conditions, head)
        except NoRule:
            self._give_up(self._classes.derived_by(narrower, wider))

    def _separate(self, first: Term, second: Term) -> None:
        try:
            for body in conjoined([self._classes.conditions(side, self._x) for side in (first, second)]):
                self._add(body, ())
        except NoRule:
            self._give_up(self._classes.derived_by(first, second))
            self._give_up(self._classes.derived_by(second, first))

    def _equate(self, first: Atom, second: Atom) -> None:
        self._add((first,), (second,))
        self._add((second,), (first,))

    def _add(self, body: Atoms, head: Atoms) -> None:
        if not body:
            raise NoRule
        self.rules.append(Rule(body, head, self._axiom))

    def _give_up(self, derives: frozenset[Iri] | None) -> None:
        self.unhandled.append(Unhandled(self._axiom, derives))
