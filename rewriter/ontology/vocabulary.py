"""The names that RDF, RDFS and OWL reserve."""

from ..model.terms import RDF, XSD, Iri, Term

RDFS = "http://www.w3.org/2000/01/rdf-schema#"
OWL = "http://www.w3.org/2002/07/owl#"
PREFIXES = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
_RESERVED = tuple(f"<{namespace}" for namespace in PREFIXES.values())

# SWRL's names are ordinary classes and properties to a query. They have a meaning only in a rule.
_NAMESPACES = {**PREFIXES, "swrl": "http://www.w3.org/2003/11/swrl#"}
# These attach rules in languages that we do not read: SHACL's, SPIN's and Stardog's.
RULE_PREDICATES = frozenset(
    map(Iri.of, ("http://www.w3.org/ns/shacl#rule", "http://spinrdf.org/spin#rule", "tag:stardog:api:rule:content"))
)

_ANNOTATIONS = "rdfs:label rdfs:comment rdfs:seeAlso rdfs:isDefinedBy owl:versionInfo owl:deprecated"
_STRUCTURES = "rdf:value rdf:first rdf:rest rdf:subject rdf:predicate rdf:object"


def iri(name: str) -> Iri:
    prefix, _, local = name.partition(":")
    return Iri.of(_NAMESPACES[prefix] + local)


_PLAIN = frozenset(map(iri, f"{_ANNOTATIONS} {_STRUCTURES}".split()))


def short(term: Term) -> str:
    """A reserved name with its usual prefix; any other term as it is spelled."""
    for prefix, namespace in _NAMESPACES.items():
        if term.startswith(namespace, 1) and type(term) is Iri:
            return f"{prefix}:{term[len(namespace) + 1 : -1]}"
    return term


def is_reserved(term: Term) -> bool:
    return term.startswith(_RESERVED)


def is_logical(term: Term) -> bool:
    """Whether its meaning is built into RDFS or OWL, unlike that of `rdfs:label` or a user's own names."""
    return term.startswith(_RESERVED) and term not in _PLAIN
