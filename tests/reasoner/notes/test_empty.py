"""The notes on an empty answer: each cause, and the bounds on their probes."""

import json
import re

import pytest
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import parsed
from sparql_verdict.reasoner.notes.empty import explain_empty, is_empty
from sparql_verdict.reasoner.notes.lookups import MAX_PROBES, SAMPLE
from sparql_verdict.reasoner.notes.spelling import near_spelling
from sparql_verdict.reasoner.probe import run
from sparql_verdict.rewriter.model.algebra import Bgp, PathPattern, Query, Select
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.errors import Stopped
from sparql_verdict.rewriter.model.terms import XSD, Iri, Literal, Variable
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.trees.traverse import children

from support.judging import OXIGRAPH, store_of, term
from support.needs import external_data
from support.servers import virtuoso
from support.verdicts import BASE, PREFIXES

DATA = """
:band :member :ann, :bob ; :name "The Brass"@en, "Das Blech"@de ; :founded "1999"^^xsd:gYear .
:ann a :Person ; :plays :tuba ; :age 31 ; :city "Bonn" ; :born "1993-04-01T00:00:00Z"^^xsd:dateTime .
:bob a :Person ; :plays :horn ; :age 45 .
:cyd a :Person ; :plays :flute ; :teaches :ann .
:plays :sameAs <http://example.org/entity/plays> .
:census { :bonn :population 330000 . :bob :city "Ulm" }
"""
# A query, and for each of its notes the kind and what it names.
EVERYWHERE = {
    "SELECT * { :band :member ?m . ?m :plays :tubba }": ["unknown-term :tubba :tuba"],
    "ASK { :band :membre ?m }": ["unknown-term :membre :member"],
    "SELECT (COUNT(*) AS ?n) { ?p a :person }": ["unknown-term :person :Person"],
    "CONSTRUCT WHERE { :bnad :member ?m }": ["unknown-term :bnad :band"],
    "SELECT * { ?m <https://example.org/plays> ?i }": ["unknown-term https://example.org/plays :plays"],
    "SELECT * { ?m :plays :xylophone }": ["unknown-term :xylophone"],
    "SELECT * { :band :member/:palys ?i }": ["unknown-term :palys :plays"],
    "SELECT * { ?m :plays ?i VALUES ?i { :tubba } }": ["unknown-term :tubba :tuba"],
    "SELECT * { ?m :plays ?i FILTER(?i = :hron) }": ["unknown-term :hron :horn"],
    "SELECT * { GRAPH :cenzus { ?t :population ?n } }": ["unknown-term :cenzus :census"],
    "SELECT * { ?m <http://example.org/entity/plays> ?i }": ["misplaced-term :entity/plays :plays"],
    'SELECT * { ?b :name "The Brass" }': ['other-literal "The Brass"@en'],
    'SELECT * { ?b :name "the brass"@en }': ['other-literal "The Brass"@en'],
    'SELECT * { ?b :name ?n FILTER(?n = "Das Blech") }': ['other-literal "Das Blech"@de'],
    'SELECT * { ?b :name "The Bras"@en }': ['other-literal "The Brass"@en'],
    'SELECT * { ?m :city "Bonm" }': ['other-literal "Bonn"'],
    'SELECT * { ?m :plays "tuba" }': ["other-literal"],
    'SELECT * { ?b :name "The Wood"@en }': ["none-in-data", 'rows-run-out ?b :name "The Wood"@en'],
    'SELECT * { ?p :age "31" }': ["other-literal 31"],
    'SELECT * { :band :name ?n FILTER(LANG(?n) = "fr") }': ['other-literal "de" "en"'],
    'SELECT * { ?p :age ?a FILTER(?a = "young") }': ["other-literal xsd:integer"],
    "SELECT * { ?p :age ?age FILTER(?aeg > 3) }": ["unbound-variable FILTER(?aeg > 3)"],
    "SELECT * { ?p :age ?a FILTER(?a > 90) }": ["none-in-data", "rows-run-out FILTER(?a > 90)"],
    "SELECT * { ?m :teaches ?s . :band :member ?m . ?m a :Person }": ["none-in-data", "rows-run-out :band :member ?m"],
    "SELECT * { :horn :plays ?i }": ["none-in-data", "rows-run-out :horn :plays ?i"],
    "SELECT * { ?m :age 31 ; :plays ?i ; a ?c FILTER NOT EXISTS { ?m :city ?t } }": [
        "none-in-data",
        "rows-run-out FILTER NOT EXISTS { ?m :city ?t }",
    ],
    "SELECT * { GRAPH :census { ?m :plays ?i } }": ["other-graph"],
}
# Their default graph has only its own triples.
APART = {
    "SELECT * { :bonn :population ?n }": ["other-graph :census"],
    "SELECT * { ?m :plays :horn ; :city ?c }": ["other-graph :census"],
    "SELECT * FROM :census { ?m :plays ?i }": ["other-graph"],
}
OTHERS = {
    "SELECT * FROM :cenzus { ?t :population ?n }": ["other-graph :census"],
    "SELECT * { { ?m :palys ?i } UNION { ?m :sings ?i } }": ["unknown-term :palys :plays", "unknown-term :sings"],
    "SELECT * { { SELECT ?m { ?m :plays :tubba } } }": ["unknown-term :tubba :tuba"],
    "SELECT (COUNT(?i) AS ?n) { ?m a :Person OPTIONAL { ?m :palys ?i } }": ["unknown-term :palys :plays"],
    "SELECT (COUNT(?x) AS ?n) { ?m a :Person }": ["unbound-variable COUNT(?x)"],
    'SELECT * { ?p :born "1993-04-01"^^xsd:date }': ['other-literal "1993-04-01T00:00:00Z"^^xsd:dateTime'],
    "SELECT * { ?b :founded ?y FILTER(?y < 2000) }": ["other-literal xsd:gYear"],
    'SELECT * { VALUES ?n { "The Brass" } ?b :name ?n }': ['other-literal "The Brass"@en'],
    # A name that does not decide the rows is no cause.
    "SELECT * { :horn :plays ?i OPTIONAL { ?i :made ?d } MINUS { ?i :lost ?l } }": [
        "none-in-data",
        "rows-run-out :horn :plays ?i",
    ],
    # The data has that very literal, for someone else.
    'SELECT * { ?m :teaches ?s ; :city ?c FILTER(?c = "Bonn") }': ["none-in-data", "rows-run-out ?m :city ?c"],
    "SELECT * { ?m :plays :tuba ; :teaches [] }": ["none-in-data", "rows-run-out ?m :teaches _:b1"],
    "SELECT * { ?m :plays :tuba ; :teaches+ ?s }": ["none-in-data", "rows-run-out ?m :teaches+ ?s"],
    "SELECT * { ?m :age ?a BIND(?a * 2 AS ?b) FILTER(?b < 9) ?m :plays ?i }": [
        "none-in-data",
        "rows-run-out FILTER(?b < 9)",
    ],
    "SELECT ?m { ?m :plays ?i } GROUP BY ?m HAVING (COUNT(*) > 5)": ["none-in-data"],
    "SELECT * { ?m :plays ?i } LIMIT 0": ["sliced-away"],
    "SELECT * { ?m :plays ?i } OFFSET 10": ["sliced-away"],
    "SELECT * { ?m :plays ?i SERVICE <http://far.example/> { ?i :made :later } }": [
        "none-in-data",
        "rows-run-out SERVICE <http://far.example/> { ?i :made :later }",
    ],
}


def brief(note):
    names = [f"<{iri}>" for iri in (note.term, note.near, *note.graphs) if iri]
    pattern = [note.pattern] if note.kind in ("rows-run-out", "unbound-variable") else []
    text = " ".join([note.kind, *names, *note.found, *pattern])
    text = re.sub(f"<{XSD}(.*?)>", r"xsd:\1", re.sub(f"<{BASE}(.*?)>", r":\1", text))
    return re.sub(r"<(https:.*?)>", r"\1", text)


def on_store(store, sent=None):
    def evaluate(probe):
        assert "SERVICE" not in probe.text
        if sent is not None:
            sent.append(probe)
        return [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)]

    return evaluate


def notes(query, evaluate, engine=OXIGRAPH, complete=False):
    return list(map(brief, run(explain_empty(parse_query(PREFIXES + query), engine, complete=complete), evaluate)))


@pytest.fixture(scope="module")
def store():
    return store_of(PREFIXES + DATA)


@pytest.mark.parametrize(("query", "expected"), (EVERYWHERE | APART | OTHERS).items())
def test_the_cause_is_named(store, query, expected):
    assert notes(query, on_store(store)) == expected


def test_virtuoso_gives_the_same_notes():
    def cell(found):
        if found is None or found["type"] == "uri":
            return found and Iri.of(found["value"])
        return Literal.of(found["value"], found.get("xml:lang"), (kind := found.get("datatype")) and Iri.of(kind))

    def evaluate(probe):
        answer = server.ask(probe.text)
        assert answer.status == 200, (probe.text, answer.body)
        return [tuple(cell(row.get(c.name)) for c in probe.columns) for row in answer.json()["results"]["bindings"]]

    # It keeps every triple in some named graph.
    cases = EVERYWHERE | {"SELECT * { GRAPH :census { ?m :plays ?i } }": ["other-graph :graph"]}
    with virtuoso(PREFIXES + DATA) as server:
        assert {query: notes(query, evaluate, engine_of(built_in("virtuoso"))) for query in cases} == cases


def test_the_rows_that_run_out_are_named_since_the_order_is_not_the_written_one(store):
    query = parse_query(PREFIXES + "SELECT * { ?m :age ?a ; :teaches ?s }")
    _, note = run(explain_empty(query, OXIGRAPH, complete=False), on_store(store))
    assert note.detail == f"1 row matches ?m <{BASE}teaches> ?s, and none gets past ?m <{BASE}age> ?a."


def test_a_proof_that_there_is_none_is_not_offered_for_a_misspelt_name(store):
    assert notes("ASK { :horn :plays ?i }", on_store(store), complete=True)[0] == "proved-none"
    assert notes("ASK { :cdy :plays ?i }", on_store(store), complete=True) == ["unknown-term :cdy :cyd"]


@pytest.mark.parametrize("query", EVERYWHERE | APART)
def test_a_failed_probe_drops_notes_and_calls_no_term_unknown(store, query):
    sent = []
    right = notes(query, on_store(store, sent))
    for failing in sent:

        def evaluate(probe, failing=failing):
            if probe.text == failing.text:
                raise Stopped("upstream", "no")
            return on_store(store)(probe)

        assert (found := notes(query, evaluate))
        assert all(any(one.startswith(note) for one in right) for note in found if note.startswith("unknown-term"))


@pytest.mark.parametrize(("reason", "most"), [("budget", 1), ("upstream", 2)])
def test_an_endpoint_in_trouble_is_left_alone(store, reason, most):
    sent = []

    def evaluate(probe):
        sent.append(probe)
        if len(sent) > 1:
            raise Stopped(reason, "no")
        return on_store(store)(probe)

    assert notes('SELECT * { :a :b ?c ; :d "e" }', evaluate)[0] == "none-in-data"
    assert len(sent) == 1 + most


def test_a_graph_larger_than_a_sample():
    many = "".join(f':n{n} a :Thing ; :label "name {n}"@en .' for n in range(SAMPLE + 500))
    evaluate = on_store(store_of(f"{PREFIXES}{many} :other :size 3 ."))
    for number in (0, SAMPLE // 2, SAMPLE + 499):
        assert notes(f'ASK {{ ?t :label "name {number}" }}', evaluate) == [f'other-literal "name {number}"@en']
        assert notes(f"ASK {{ :N{number} :label ?l }}", evaluate) == [f"unknown-term :N{number} :n{number}"]
    # Only one row passes the first filter. A sample that lacks it must not blame that filter.
    for number in (0, SAMPLE + 499):
        query = f'ASK {{ ?t :label ?l FILTER(STRENDS(?l, " {number}")) FILTER(STRLEN(?l) = 1) }}'
        assert not any("STRENDS" in note for note in notes(query, evaluate))


def is_read_through_a_limit(node, limited=False):
    if isinstance(node, PathPattern) or (isinstance(node, Bgp) and node.triples):
        return limited
    limited = limited or (isinstance(node, Select) and node.limit is not None and not node.duplicates)
    return all(is_read_through_a_limit(child, limited) for child in children(node) if not isinstance(child, str | None))


@pytest.mark.parametrize("count", [0, 1, SAMPLE + 1])
def test_probes_for_real_queries_are_few_and_bounded(count):
    engine = engine_of(built_in("wikidata"))
    queries = [json.loads(line)["query"] for line in external_data("real-queries.jsonl").read_text().splitlines()]
    number, probes = Literal.of(str(count)), 0
    for text in queries[::5]:
        sent = []

        def evaluate(probe, sent=sent):
            sent.append(probe)
            assert is_read_through_a_limit(probe.query.select)
            assert not re.search(r"\bSERVICE [<?]", probe.text)
            return [(number,) * len(probe.columns)] if "COUNT(*)" in probe.text else []

        if not isinstance(query := parsed(text, engine), Query):
            continue
        assert run(explain_empty(query, engine, complete=False), evaluate)
        assert len(sent) <= MAX_PROBES
        probes += len(sent)
    assert probes > len(queries) // 10


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("a/empl-Karen.Brnt%40company.org", "a/empl-Karen.Brant%40company.org"),
        ("a/empl-John.Doe%40company.org", None),
        ("a/Q41", None),
        ("a/apollo111", "a/apollo11"),
        ("a/apollo14", None),
        ("a/hasMember", "a/member"),
        ("b#member", "a/member"),
        ("a/age", None),
    ],
)
def test_what_is_near(written, meant):
    names = ["a/empl-Karen.Brant%40company.org", "a/empl-Joan.Roth%40company.org", "a/Q42", "a/member", "a/name"]
    names += ["a/apollo11", "a/apollo12"]
    near = near_spelling(Iri.of(BASE + written), [Iri.of(BASE + name) for name in names])
    assert near == (meant and Iri.of(BASE + meant))


@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("(COUNT(*) AS ?a) (SUM(?o) AS ?b)", ("0", "0"), True),
        ("(COUNT(*) AS ?a) (COUNT(?x) AS ?b)", ("3", "0"), False),
        ("(SUM(?o) AS ?a) (MIN(?o) AS ?b)", ("0", "0"), False),
    ],
)
def test_a_count_of_nothing_is_empty(columns, cells, expected):
    answer = Answer((Variable("?a"), Variable("?b")), [tuple(map(Literal.of, cells))])
    assert is_empty(parse_query(f"SELECT {columns} {{ ?s ?p ?o }}"), 1, answer) is expected
