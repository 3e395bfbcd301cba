"""Labels for the IRIs that suggestions name, from the query that the endpoint's profile has for that."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...rewriter.model.algebra import Query
from ...rewriter.model.terms import Iri, Literal, Term, Variable
from ...rewriter.text.printer import print_query, print_term
from ..engines.engine import Engine
from ..goals.plan import parsed
from ..probe import Probe, Proof
from ..report import Report
from ..wording.meaning import meaning, to_be_labelled

MAX_LABEL = 300
_MAX_IRIS = 100
# The sentences are English.
_LANGUAGE = "en"
_COLUMNS = Variable("?entity"), Variable("?label")
_PLACE = re.compile(r"\$(text|language|entities)\b")


def with_labels(report: Report, label_query: str, engine: Engine) -> Proof[Report]:
    """Raises `Stopped` if the one probe fails."""
    iris = [iri for iri in to_be_labelled(one.statement for one in report.suggestions) if iri.is_writable][:_MAX_IRIS]
    terms = {"entities": " ".join(map(print_term, iris)), "language": print_term(Literal.of(_LANGUAGE))}
    query = parsed(filled(label_query, terms), engine)
    if not iris or not isinstance(query, Query):
        return report
    (rows,) = yield [Probe(query, print_query(query), _COLUMNS)]
    labels = best_labels(((entity, label) for entity, label in rows), _LANGUAGE)
    suggestions = tuple(replace(one, meaning=meaning(one.statement, labels)) for one in report.suggestions)
    return replace(report, suggestions=suggestions, labels=labels)


def filled(query: str, terms: Mapping[str, str]) -> str:
    """A profile's query with its places filled in one pass, so that a place's name in a term is not filled in turn."""
    return _PLACE.sub(lambda place: terms.get(place[1], place[0]), query)


def best_labels(rows: Iterable[tuple[Term | None, Term | None]], language: str) -> dict[str, str]:
    """For each IRI among these pairs, its label in the language, or else in the nearest thing to it."""
    pairs = [(iri, label) for iri, label in rows if type(iri) is Iri and type(label) is Literal]
    # The best comes last, and so stays.
    pairs.sort(key=lambda pair: (foreignness(pair[1], language), pair[1]), reverse=True)
    return {iri.value: label.lexical[:MAX_LABEL] for iri, label in pairs if label.lexical.strip()}


def foreignness(label: Literal, language: str) -> int:
    liked = [language, "mul", "", "en"]
    own = (label.language or "").lower().partition("-")[0]
    return liked.index(own) if own in liked else len(liked)
