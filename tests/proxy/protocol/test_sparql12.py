"""SPARQL 1.2 and the method QUERY through the real proxy, on engines that speak it and on one that does not."""

import json
from urllib.parse import urlencode

import pytest
from sparql_verdict.rewriter.model.terms import RDF

from support import servers
from support.servers import JSON, fetch

PREFIXES = f"PREFIX : <http://e/> PREFIX rdf: <{RDF}> "
DATA = """:a :p :b {| :since 2020 |}, :c . :d :p :b .
    :k :says <<( _:z :p <<( :a :name "x"@ar--rtl )>> )>> . :a :name "x"@ar--rtl ."""
STATEMENTS = """VERSION "1.2" COMPLETE { ?s :p ?o } COMPLETE { :k :says ?t } COMPLETE { << :a :p ?o >> :since ?y }
    COMPLETE { ?s :name ?n FILTER(LANG(?n) = "ar") } COMPLETE { :a :until ?y }"""
TABLES = JSON, "application/sparql-results+xml", "text/csv", "text/tab-separated-values"
PROVED = "complete;basis=statements", "sound;basis=monotone"
DIRECT = {"Content-Type": "application/sparql-query", "Accept": JSON}


@pytest.fixture(scope="module")
def statements(tmp_path_factory):
    path = tmp_path_factory.mktemp("statements") / "all.compl"
    path.write_text(PREFIXES + STATEMENTS)
    return path


@pytest.fixture(scope="module")
def engine():
    with servers.oxigraph(PREFIXES + DATA) as real:
        yield real


@pytest.fixture(scope="module")
def front(engine, statements):
    with servers.proxy("--upstream", engine.sparql, "--statements", statements, "--reasoning-time", "60") as proxy:
        yield proxy


@pytest.mark.parametrize("accept", TABLES)
@pytest.mark.parametrize(
    ("query", "verdicts"),
    [
        ('VERSION "1.2" # add all\nSELECT ?add { ?add :p :delete }', PROVED),
        ("SELECT * { :a :p ?x {| :since ?y |} }", PROVED),
        ("SELECT ?t (OBJECT(OBJECT(?t)) AS ?name) { :k :says ?t FILTER(isTRIPLE(?t)) }", PROVED),
        ('SELECT ?n (LANGDIR(?n) AS ?way) { :a :name ?n FILTER(LANG(?n) = "ar") }', PROVED),
        ("SELECT * { :d :p ?x {| :since ?y |} }", ("unknown;reason=uncovered", "sound;basis=monotone")),
        (
            "SELECT * { ?s :p ?x FILTER NOT EXISTS { << ?s :p ?x >> :since ?y } }",
            ("complete;basis=statements", "partial;rows=2;sound=1"),
        ),
    ],
)
def test_each_format_of_a_table_gets_its_verdicts_and_is_left_as_it_is(engine, front, accept, query, verdicts):
    response = front.ask(PREFIXES + query, accept)
    assert (response.verdicts, response.body) == (verdicts, engine.ask(PREFIXES + query, accept).body)


@pytest.mark.parametrize("accept", ["text/turtle", "application/n-triples", "application/rdf+xml"])
@pytest.mark.parametrize("pattern", [":k :says ?t", ":a :p ?x {| :since ?y |}"])
def test_each_format_of_a_graph_gets_its_verdicts(front, accept, pattern):
    assert front.ask(f"{PREFIXES} CONSTRUCT {{ {pattern} }} {{ {pattern} }}", accept).verdicts == PROVED


def test_a_report_shows_no_inner_spelling_and_its_suggestions_close_the_gaps(engine, front, tmp_path):
    query = PREFIXES + "SELECT * { :d :p ?x {| :since ?y |} }"
    report = front.ask(query, verdict="body").json()["verdict"]
    assert "<|" not in json.dumps(report)
    (path := tmp_path / "more.compl").write_text(
        PREFIXES + STATEMENTS + "\n".join(one["suggestion"] for one in report["suggestions"])
    )
    with servers.proxy("--upstream", engine.sparql, "--statements", path, "--reasoning-time", "60") as proxy:
        assert proxy.ask(query).verdicts[0].startswith("complete")


def test_the_method_query_is_a_post_that_changes_nothing(front):
    query = PREFIXES + "SELECT * { :a :p ?x }"
    form = {**DIRECT, "Content-Type": "application/x-www-form-urlencoded"}
    versioned = {**DIRECT, "Content-Type": "application/sparql-query; version=1.2"}
    for body, headers in ((query, DIRECT), (urlencode({"query": query}), form), (query, versioned)):
        response = fetch(front.sparql, body.encode(), headers, "QUERY")
        assert (response.verdicts, response.body) == (PROVED, front.ask(query).body)
    assert fetch(front.url + "/check", query.encode(), DIRECT, "QUERY").json()["completeness"]["status"] == "complete"
    assert fetch(front.sparql, b"CLEAR ALL", DIRECT, "QUERY").status == 403
    refused = fetch(front.sparql, query.encode(), {"Content-Type": "text/plain"}, "QUERY")
    assert (refused.status, "application/sparql-query" in refused.headers["Accept-Query"]) == (415, True)


def test_clients_are_told_of_the_method_query(front):
    options = fetch(front.sparql, method="OPTIONS").headers
    assert "QUERY" in options["Allow"]
    assert options["Accept-Query"] == fetch(front.sparql).headers["Accept-Query"]
    preflight = {"Origin": "http://page.example", "Access-Control-Request-Method": "QUERY"}
    assert "QUERY" in fetch(front.sparql, None, preflight, "OPTIONS").headers["Access-Control-Allow-Methods"]


def test_an_engine_of_rdf_star_proves_nothing_by_probes_under_a_wrong_profile(tmp_path):
    (path := tmp_path / "all.compl").write_text(PREFIXES + "COMPLETE { ?r rdf:reifies ?t }")
    settings = "--statements", path, "--reasoning-time", "60", "--profile", "oxigraph"
    with servers.blazegraph(mode="rdf-star") as real, servers.proxy("--upstream", real.sparql, *settings) as proxy:
        real.update(PREFIXES + "INSERT DATA { :a :p :b . << :a :p :b >> :since 2020 }")
        response = proxy.ask(PREFIXES + "SELECT ?x ?y { << :a :p ?x >> :since ?y }")
        assert (len(response.json()["results"]["bindings"]), response.verdicts[0]) == (1, "unknown;reason=upstream")
        assert proxy.ask('VERSION "1.2" ASK {}').status == 400
