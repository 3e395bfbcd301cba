"""Finding entities by label, and labels for IRIs. The profile has both queries; what is put into them is a term."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..proxy.protocol.problems import Problem
from ..reasoner.advice.labels import MAX_LABEL, best_labels, filled, foreignness
from ..rewriter.model.algebra import Graph, Service
from ..rewriter.model.terms import Iri, Literal, RdfTerm, Variable
from ..rewriter.parser import parse_query
from ..rewriter.text.printer import print_query, print_term
from ..rewriter.trees.traverse import walk
from .asking import Asker, has_graphs

_GRAPH = Variable("?named_graph")
_SUGGESTIONS = 10


async def search(asker: Asker, text: str, language: str, *, properties: bool) -> list[dict[str, str | None]]:
    """The endpoint's order stands if the query has a `?rank`. Otherwise labels that start with the text come first."""
    terms = {"text": print_term(Literal.of(text)), "language": print_term(Literal.of(language))}
    query = filled(asker.source.profile.search_query, terms)
    rows = [*(await asker.select(query)).rows, *await _in_named_graphs(asker, query)]
    rows = [row for row in rows if type(row.get("entity")) is Iri and type(row.get("label")) is Literal]
    if properties and rows:
        wanted = await _properties_among(asker, {Iri(row["entity"]) for row in rows})
        rows = [row for row in rows if row["entity"] in wanted]

    def closeness(row: Mapping[str, RdfTerm]) -> tuple[bool, int, int, str]:
        label = Literal(row["label"])
        spelling = label.lexical.casefold()
        return not spelling.startswith(text.casefold()), len(spelling), foreignness(label, language), spelling

    found: dict[str, dict[str, str | None]] = {}
    for row in rows if any("rank" in row for row in rows) else sorted(rows, key=closeness):
        iri, description = Iri(row["entity"]).value, row.get("description")
        about = description.lexical[:MAX_LABEL] if type(description) is Literal else None
        found.setdefault(iri, {"iri": iri, "label": Literal(row["label"]).lexical[:MAX_LABEL], "description": about})
    return list(found.values())[:_SUGGESTIONS]


async def _properties_among(asker: Asker, iris: Iterable[Iri]) -> set[RdfTerm | None]:
    """Those that some triple has as its predicate, or that are declared to be properties."""
    table = f"VALUES ?entity {{ {' '.join(iri for iri in sorted(iris) if iri.is_writable)} }}"
    tests = "?s ?entity ?o", '?entity a ?class FILTER(STRENDS(STR(?class), "Property"))'
    branches = " UNION ".join(f"{{ {table} FILTER EXISTS {{ {test} }} }}" for test in tests)
    query = f"SELECT DISTINCT ?entity WHERE {{ {branches} }}"
    return {row.get("entity") for row in (*(await asker.select(query)).rows, *await _in_named_graphs(asker, query))}


async def labels(asker: Asker, iris: Sequence[Iri], language: str) -> dict[str, str]:
    if not iris:
        return {}

    def query(some: Iterable[Iri]) -> str:
        terms = {"entities": " ".join(map(print_term, some)), "language": print_term(Literal.of(language))}
        return filled(asker.source.profile.label_query, terms)

    rows = [*(await asker.select(query(iris))).rows]
    if others := sorted({*iris} - {row.get("entity") for row in rows}):
        rows += await _in_named_graphs(asker, query(others))
    return best_labels(((row.get("entity"), row.get("label")) for row in rows), language)


async def _in_named_graphs(asker: Asker, text: str) -> Sequence[Mapping[str, RdfTerm]]:
    """The rows of the same query in any named graph. One that says itself where to look is left as it is."""
    with suppress(Problem, ValueError):
        query = parse_query(text, prefixes=asker.source.profile.prefixes)
        select = query.select
        if has_graphs(asker.source) and not query.dataset and {Graph, Service}.isdisjoint(map(type, walk(select))):
            within = replace(select, pattern=Graph(_GRAPH, select.pattern))
            return (await asker.select(print_query(replace(query, select=within)))).rows
    return []
