"""Which engine it is, what its default graph holds, and how it spells literals."""

from collections.abc import Mapping
from typing import NamedTuple

from ...config.profile import SIGNATURE, built_in, recognise
from ...rewriter.model.terms import XSD, Iri, Literal
from .asking import TrialResponse, TrialSender
from .findings import Diagnosis


class _Mark(NamedTuple):
    """An expression to which one engine gives this value. If others may copy that, its signature must agree too."""

    expression: str
    value: str
    is_borrowed: bool = False


# Most use a prefix that only that engine declares. Wikidata's service is a Blazegraph, so it comes first.
_MARKS: Mapping[str, _Mark] = {
    "wikidata": _Mark("STR(COALESCE(wdt:a, bd:a))", "http://www.wikidata.org/prop/direct/a"),
    "blazegraph": _Mark("STR(bd:a)", "http://www.bigdata.com/rdf#a"),
    "qlever": _Mark("STR(ql:a)", "http://qlever.cs.uni-freiburg.de/builtin-functions/a"),
    "virtuoso": _Mark("<bif:length>('abc')", "3"),
    "rdf4j": _Mark("STR(rdf4j:a)", "http://rdf4j.org/schema/rdf4j#a"),
    "fuseki": _Mark("<http://jena.apache.org/ARQ/function#localname>(:a)", "a", is_borrowed=True),
    "oxigraph": _Mark("CONCAT(LANG('a'@en-US), STR(01))", "en-us1", is_borrowed=True),
}
_SPELLINGS = (
    *(f'"{lexical}"^^xsd:{name}' for lexical, name in (("01", "integer"), ("7", "int"), ("1.50", "decimal"))),
    '"1.2345678901E0"^^xsd:double',
    '"true"^^xsd:boolean',
    '"2020-01-02T03:04:05+00:00"^^xsd:dateTime',
    '"a"@en-US',
)
# Each literal with a predicate of its own.
LITERALS = {f":p{at}": literal for at, literal in enumerate(_SPELLINGS)}


def signature_of(asker: TrialSender) -> str | None:
    return asker.ask(f"SELECT ({SIGNATURE} AS ?signature) {{}}").text("signature")


def identify(asker: TrialSender, found: Diagnosis, signature: str | None) -> None:
    if named := recognise(found.server):
        found.engine, found.engine_known_by = named.name, "server-header"
        return
    for name in sorted(_MARKS, key=lambda name: built_in(name).signature != signature):
        mark = _MARKS[name]
        if mark.is_borrowed and built_in(name).signature != signature:
            continue
        if asker.ask(f"SELECT ({mark.expression} AS ?mark) {{}}").text("mark") == mark.value:
            found.engine, found.engine_known_by = name, "answers"
            return


def look_at_default_graph(asker: TrialSender, found: Diagnosis) -> None:
    """Looks there for one triple of a named graph. To see no copy of it does not show that there can be none."""
    sample = asker.ask("SELECT ?g ?s ?p { GRAPH ?g { ?s ?p ?o } } LIMIT 20")
    if sample.size is None:
        found.named_graphs = False if sample.status == 400 else None
        return
    found.named_graphs = True
    for row in sample.rows:
        if len(row) == 3 and all(type(term) is Iri and term.is_writable for term in row.values()):
            triple = f"{row['s']} {row['p']} ?o"
            shared = asker.ask(f"SELECT ?o {{ GRAPH {row['g']} {{ {triple} }} {triple} }} LIMIT 1")
            found.union_default_graph = None if shared.size is None else shared.size > 0
            if shared.size:
                counts = asker.ask(f"SELECT (COUNT(?o) AS ?all) (COUNT(DISTINCT ?o) AS ?different) {{ {triple} }}")
                found.default_graph_has_copies = counts.text("all") != counts.text("different") or None
            elif shared.size == 0:
                found.default_graph_has_copies = False
            return


def try_literals(asker: TrialSender, found: Diagnosis) -> None:
    """Each has a column of its own, since an engine may give a column one type."""
    columns = " ".join(f"?{name[1:]}" for name in LITERALS)
    found.respelled = respelled(asker.ask(f"SELECT * {{ VALUES ({columns}) {{ ({' '.join(LITERALS.values())}) }} }}"))


def respelled(said: TrialResponse) -> dict[str, str] | None:
    """From a row that has each of `LITERALS` under its predicate's name."""
    row = said.rows[0] if said.rows else {}
    back = {literal: row.get(name[1:]) for name, literal in LITERALS.items()}
    if not all(type(term) is Literal for term in back.values()):
        return None
    spelled = {sent: str(term).replace(f"<{XSD}", "xsd:").removesuffix(">") for sent, term in back.items()}
    return {sent: text for sent, text in spelled.items() if text != sent}
