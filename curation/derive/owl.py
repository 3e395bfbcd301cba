"""The limits that OWL axioms set."""

from collections.abc import Iterator

from ...rewriter.model.terms import RDF_TYPE
from ...rewriter.ontology.vocabulary import iri
from .limits import Limit
from .lists import members
from .rules import Data, RuleBasis, is_name

FUNCTIONAL = RuleBasis("owl:FunctionalProperty", f"?property {RDF_TYPE} {iri('owl:FunctionalProperty')}")
ONE_OF = f"?enumeration {iri('owl:oneOf')} ?list ."
_SAME, _WITHIN = iri("owl:equivalentClass"), iri("rdfs:subClassOf")
# The ways in which a class is said to have no members but those of a list.
_ENUMERATED = (
    f"?class {iri('owl:oneOf')} ?list .",
    f"?class {_SAME} ?enumeration . {ONE_OF}",
    f"?enumeration {_SAME} ?class . {ONE_OF}",
    f"?class {_WITHIN} ?enumeration . {ONE_OF}",
)


def functional(data: Data) -> Iterator[Limit]:
    """By definition, nothing has two values for such a property."""
    for (predicate,) in data.schema_rows("?property", FUNCTIONAL.pattern):
        if is_name(predicate):
            yield Limit(predicate, 1)


def enumerations(data: Data) -> Iterator[Limit]:
    """An enumerated class has no other members, and a property with such a range has no other values."""
    for pattern in _ENUMERATED:
        for (name,), listed in members(data, "?class", f"{pattern} FILTER (isIRI(?class))"):
            if is_name(name) and all(map(is_name, listed)):
                yield Limit(RDF_TYPE, len(listed), name, inverse=True, members=listed)
        for (predicate,), listed in members(data, "?property", f"?property {iri('rdfs:range')} ?class . {pattern}"):
            if is_name(predicate):
                yield Limit(predicate, len(listed), members=listed)
