"""IRIs that the data does not have, or does not have in that place."""

from collections.abc import Iterable, Sequence
from itertools import islice

from ...rewriter.model.algebra import Filter, Pattern, Values
from ...rewriter.model.terms import RDF_TYPE, Iri, Variable
from ...rewriter.trees.traverse import joined, mentioned
from ..probe import Proof
from ..statements.statement import Quad
from .lookups import NoteLookups, pattern_of, union
from .note import Note
from .spelling import guesses, near_spelling, parts, resembles

_MAX_IRIS = 10
_MAX_SPELLED = 2
_MAX_GUESSES = 14
_MAX_CANDIDATES = 999
_ANCHORS = 200


def unknown_iris(lookups: NoteLookups, iris: Iterable[Iri]) -> Proof[list[Iri]]:
    """Those that are in no triple of any graph, and name no graph."""
    unknown = list(islice(iris, _MAX_IRIS))
    one, other = lookups.fresh(), lookups.fresh()
    for graph in (None, lookups.fresh()) if lookups.has_graphs else (None,):
        places = [
            [Quad(iri, one, other, graph), Quad(one, iri, other, graph), Quad(one, other, iri, graph)]
            + ([Quad(one, other, graph, iri)] if graph else [])
            for iri in unknown
        ]
        counts = yield from lookups.counts([pattern_of(quad) for own in places for quad in own], anywhere=True)
        if counts is None:
            return []
        found = iter(counts)
        unknown = [iri for iri, own in zip(unknown, places, strict=True) if not sum(islice(found, len(own)))]
    return unknown


def name_notes(
    lookups: NoteLookups, unknown: Sequence[Iri], unused: Sequence[Iri], quads: Sequence[Quad], matching: Sequence[Quad]
) -> Proof[list[Note]]:
    """`unused` are predicates of the query that may be in no triple as such. `matching` are quads that have matches."""
    notes = []
    where = "the graphs that the request names" if lookups.narrowed else "the data"
    for place, iri in enumerate([*unknown, *unused]):
        near = (yield from _meant(lookups, iri, quads, matching)) if place < _MAX_SPELLED else None
        question = f"; did you mean {near}?" if near else "."
        if iri in unknown:
            notes.append(
                Note("unknown-term", f"{iri} occurs nowhere in {where}{question}", iri.value, near and near.value)
            )
        elif near:
            notes.append(
                Note("misplaced-term", f"No triple has {iri} as its predicate{question}", iri.value, near.value)
            )
    return notes


def _meant(lookups: NoteLookups, iri: Iri, quads: Sequence[Quad], matching: Sequence[Quad]) -> Proof[Iri | None]:
    """From likely guesses, from what the rest of the query leads to, and from a sample of the IRIs in that place."""
    name, fresh = lookups.fresh(), lookups.fresh
    own = next((quad for quad in quads if iri in quad), Quad(iri, fresh(), fresh()))
    rest = Quad._make(name if term == iri else term for term in own)
    if own.graph == iri:
        place = Quad(fresh(), fresh(), fresh(), name)
    else:
        predicate = RDF_TYPE if rest[1:3] == (RDF_TYPE, name) else name if rest.predicate == name else fresh()
        place = Quad(name if rest.subject == name else fresh(), predicate, name if rest.object == name else fresh())
        place = place._replace(graph=own.graph)

    samples = [pattern_of(rest), pattern_of(place)]
    linked = mentioned(pattern_of(rest))
    if anchor := next((quad for quad in matching if linked & mentioned(pattern_of(quad))), None):
        samples.insert(0, joined([lookups.sample(pattern_of(anchor), _ANCHORS), pattern_of(rest)]))
    alike: list[list[Pattern]] = [
        [Filter(lookups.sample(pattern), sieve) for pattern in dict.fromkeys(samples)]
        for sieve in resembles(name, parts(iri)[1])
    ]
    guessed = [
        joined([Values((name,), ((guess,),)), lookups.sample(_with(place, name, guess), 1)])
        for guess in islice(guesses(iri, _namespaces(lookups, quads)), _MAX_GUESSES)
    ]
    for sources in filter(None, (guessed, *alike)):
        rows = yield from lookups.rows(union(sources), [name], _MAX_CANDIDATES)
        if near := near_spelling(iri, (found for (found,) in rows or () if type(found) is Iri and found.is_writable)):
            return near
    return None


def _with(quad: Quad, variable: Variable, iri: Iri) -> Pattern:
    return pattern_of(Quad._make(iri if term == variable else term for term in quad))


def _namespaces(lookups: NoteLookups, quads: Sequence[Quad]) -> list[str]:
    """Those of the query, and on Wikidata the one for direct properties, which is often mixed up with the entities'."""
    own = [parts(term)[0] for quad in quads for term in quad if type(term) is Iri]
    prefixes = lookups.engine.prefixes
    return [*(prefixes[name] for name in ("wdt", "wd") if name in prefixes), *own]
