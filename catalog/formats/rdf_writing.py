"""Statements as RDF, in the published vocabulary wherever that keeps their meaning and their id."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import BinaryIO, TypeAlias

import pyoxigraph as ox

from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import XSD, Iri, Literal, Term
from ..entry import TIMES, Entry
from .compl import escaped
from .oxigraph import from_oxigraph
from .version import Versioned
from .vocabulary import COMPLETENESS, DETAIL_PROPERTIES, FOAF, OWN, PREFIXES, SPIN

_Value: TypeAlias = ox.NamedNode | ox.BlankNode | ox.Literal
_HAS_STATEMENT, _HAS_PATTERN, _HAS_CONDITION, *_PLACES = (
    ox.NamedNode(COMPLETENESS[0] + name)
    for name in ("hasComplStmt", "hasPattern", "hasCondition", "subject", "predicate", "object")
)
_VARIABLE_NAME = ox.NamedNode(SPIN[0] + "varName")
_TEXT = ox.NamedNode(OWN + "text")
_NAME = ox.NamedNode(FOAF + "name")
_DATE_TIME = ox.NamedNode(XSD + "dateTime")
_DETAILS = {name: ox.NamedNode(iri) for name, iri in DETAIL_PROPERTIES.items()}


def write(entries: Iterable[Entry], output: BinaryIO, media_type: str) -> None:
    ox.serialize(_triples(entries), output, ox.RdfFormat.from_media_type(media_type), prefixes=PREFIXES)


def _triples(entries: Iterable[Entry]) -> Iterator[ox.Triple]:
    nodes = (ox.BlankNode(f"n{number}") for number in count())
    dataset = next(nodes)
    versioned = Versioned(entries)
    for statement, details in versioned:
        node = ox.NamedNode(f"{OWN}statement:{statement.id}")
        try:
            triples = [ox.Triple(dataset, _HAS_STATEMENT, node), *_patterns(node, statement, nodes)]
        except ValueError:
            # Other readers pass over this, which is right: without its GRAPH, say, it would be another promise.
            triples = [ox.Triple(node, _TEXT, ox.Literal(escaped(statement.text)))]
        for name, text in details.written().items():
            value = _detail(name, text)
            if name == "author" and isinstance(value, ox.Literal):
                triples.append(ox.Triple(agent := next(nodes), _NAME, value))
                value = agent
            triples.append(ox.Triple(node, _DETAILS[name], value))
        # Triples of one subject are written as one block when they follow each other.
        # A text comes after its details, so that a file that is cut short never has the one without the others.
        yield from sorted(
            triples, key=lambda one: (one.subject != dataset, one.subject != node, one.predicate == _TEXT)
        )
    yield ox.Triple(dataset, ox.NamedNode(OWN + "format"), ox.Literal(versioned.version))


def _patterns(node: ox.NamedNode, statement: Statement, nodes: Iterator[ox.BlankNode]) -> Iterator[ox.Triple]:
    """Raises `ValueError` for what the vocabulary cannot say."""
    if statement.template.narrowed:
        raise ValueError(statement)
    variables: dict[Term, ox.BlankNode] = {}
    for role, quads in ((_HAS_PATTERN, statement.pattern), (_HAS_CONDITION, statement.condition)):
        for quad in quads:
            if quad.graph or quad.service:
                raise ValueError(quad)
            yield ox.Triple(node, role, pattern := next(nodes))
            for place, term in zip(_PLACES, quad[:3], strict=True):
                value = _constant(term) if isinstance(term, Iri | Literal) else variables.setdefault(term, next(nodes))
                yield ox.Triple(pattern, place, value)
    for variable, value in variables.items():
        yield ox.Triple(value, _VARIABLE_NAME, ox.Literal(variable[1:]))


def _constant(term: Iri | Literal) -> _Value:
    if isinstance(term, Iri):
        return ox.NamedNode(term.value)
    datatype = ox.NamedNode(term.datatype.value) if term.datatype else None
    literal = ox.Literal(term.lexical, language=term.language, datatype=datatype)
    if from_oxigraph(literal) != term or not term.isprintable() or term.lexical != term.lexical.strip():
        raise ValueError(term)
    return literal


def _detail(name: str, text: str) -> _Value:
    if name in ("author", "source") and text.startswith(("http://", "https://", "mailto:", "urn:")):
        try:
            return ox.NamedNode(text)
        except ValueError:
            pass
    return (
        ox.Literal(int(text)) if name == "triples" else ox.Literal(text, datatype=_DATE_TIME if name in TIMES else None)
    )
