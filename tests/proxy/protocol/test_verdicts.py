"""The HTTP contract: the two headers, `verdict=`, `require=` and /check."""

import json
from xml.dom import minidom

import http_sf
import pytest

from support.faults import (
    BY_DATA,
    BY_ROWS,
    BY_STATEMENTS,
    GRAPH,
    PREFIX,
    PROVED,
    UNCOVERED,
    UNSUPPORTED,
    change,
    unknown,
)
from support.servers import JSON

XML = "application/sparql-results+xml"
TABLES = [JSON, XML, "text/csv", "text/tab-separated-values"]
GRAPHS = ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json", "application/n-quads"]
CASES = {
    BY_STATEMENTS: PROVED,
    BY_DATA: ("complete;basis=data", "sound;basis=monotone"),
    BY_ROWS: ("complete;basis=statements", "partial;rows=3;sound=1"),
    UNCOVERED: ("unknown;reason=uncovered", "sound;basis=monotone"),
    PREFIX + "ASK { ?c :language :french }": ("complete;basis=data", "sound;basis=monotone"),
    PREFIX + "ASK { ?c :language :latin }": ("unknown;reason=uncovered", "sound;basis=monotone"),
}


@pytest.mark.parametrize("accept", TABLES)
async def test_every_table_format_gets_the_verdict_and_the_endpoints_bytes(proxy, endpoint, accept):
    for query, verdicts in CASES.items():
        response = await proxy.ask(query, accept)
        assert response.verdicts == verdicts, query
        assert response.body == endpoint.answer(query, accept).body
        assert response.headers["Content-Type"].startswith(accept)


@pytest.mark.parametrize("accept", GRAPHS)
async def test_every_graph_format_gets_the_verdict(proxy, endpoint, accept):
    response = await proxy.ask(GRAPH, accept, verdict="body")
    assert (response.verdicts, response.body) == (PROVED, endpoint.answer(GRAPH, accept).body)


@pytest.mark.parametrize("accept", TABLES)
async def test_the_unproven_rows_are_those_of_the_body_in_every_format(proxy, endpoint, accept):
    query = PREFIX + """SELECT ?c ?x {
        VALUES (?c ?x) { (:be "a,\\"b\\"\\n\\tc"@en) (:fr 1) (:be UNDEF) (:lu "é") (:be 2.5) }
        FILTER NOT EXISTS { ?c :king ?k } }"""  # fmt: skip
    assert (await proxy.ask(query, accept)).verdicts[1] == "partial;rows=5;sound=3"


async def test_the_headers_are_structured_items(proxy):
    completeness, soundness = (http_sf.parse(v.encode(), tltype="item") for v in (await proxy.ask(BY_ROWS)).verdicts)
    assert completeness == (http_sf.Token("complete"), {"basis": http_sf.Token("statements")})
    assert soundness == (http_sf.Token("partial"), {"rows": 3, "sound": 1})


async def test_the_report_comes_before_the_results(proxy, endpoint):
    document = (await proxy.ask(BY_ROWS, verdict="body")).json()
    assert list(document) == ["verdict", "head", "results"]
    rows = [row["c"]["value"] for row in document["results"]["bindings"]]
    assert {rows[at] for at in document["verdict"]["soundness"]["unproven"]} == {"http://e/fr", "http://e/lu"}
    assert all("verdict" not in asked.parameters for asked in endpoint.asked)


async def test_text_in_the_report_cannot_end_the_processing_instruction(proxy):
    response = await proxy.ask(PREFIX + 'SELECT ?s { ?s :name "?><evil/>é" }', XML, verdict="body")
    instruction = minidom.parseString(response.body).firstChild
    assert instruction.target == "sparql-verdict"
    assert '"?><evil/>é"' in json.loads(instruction.data)["completeness"]["gaps"][0]["pattern"]


async def test_a_report_that_claims_nothing_is_in_the_body_too(proxy):
    response = await proxy.ask(UNSUPPORTED, verdict="body")
    assert response.verdicts == unknown("unsupported")
    assert "RAND" in response.json()["verdict"]["completeness"]["detail"]
    assert len(response.json()["results"]["bindings"]) == 7


async def test_a_query_that_only_the_endpoint_parses_is_answered(proxy):
    response = await proxy.ask(PREFIX + "SELECT * { :few :item ?i LATERAL { BIND(1 AS ?x) } }")
    assert (response.verdicts, len(response.json()["results"]["bindings"])) == (unknown("syntax"), 7)


async def test_verdict_off_sends_one_request_and_no_verdict(proxy, endpoint):
    response = await proxy.ask(BY_DATA, verdict="off")
    assert (response.status, len(endpoint.asked)) == (200, 1)
    assert "SPARQL-Completeness" not in response.headers


@pytest.mark.parametrize(
    ("query", "require", "status"),
    [
        (BY_STATEMENTS, "complete,sound", 200),
        (BY_ROWS, "complete", 200),
        (BY_ROWS, "sound", 422),
        (UNCOVERED, "sound", 200),
        (UNCOVERED, "complete,sound", 422),
        (UNSUPPORTED, "sound", 422),
    ],
)
@pytest.mark.parametrize("path", ["/sparql", "/check"])
async def test_require(proxy, query, require, status, path):
    response = await proxy.ask(query, path=path, require=require)
    assert response.status == status
    if status == 422:
        assert response.headers["Content-Type"] == "application/problem+json"
        assert response.json()["verdict"]["soundness"]["status"] == response.verdicts[1].split(";")[0]


@pytest.mark.parametrize("parameters", [{"verdict": "yes"}, {"require": ""}, {"require": "sound", "verdict": "off"}])
async def test_a_wrong_parameter_of_ours_is_named(proxy, endpoint, parameters):
    response = await proxy.ask(BY_STATEMENTS, **parameters)
    assert (response.status, endpoint.asked) == (400, [])
    assert next(iter(parameters)) in response.json()["detail"]


async def test_check_gives_the_report_of_the_answer(proxy):
    for query in [*CASES, UNSUPPORTED]:
        answer, check = await proxy.ask(query, verdict="body"), await proxy.ask(query, "text/csv", path="/check")
        assert (check.json(), check.verdicts) == (answer.json()["verdict"], answer.verdicts)


async def test_check_does_not_vouch_for_an_answer_that_would_be_cut(proxy, endpoint):
    endpoint.faults["client"] = change(X_SPARQL_MaxRows="7")
    assert (await proxy.ask(BY_STATEMENTS, path="/check")).json()["completeness"]["reason"] == "truncated"
    endpoint.faults["client"] = change(status=500)
    assert (await proxy.ask(BY_STATEMENTS, path="/check")).verdicts == unknown("upstream")


async def test_a_verdict_does_not_outlive_its_statement(proxy, statement_file):
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED
    statement_file.write_text("")
    proxy.source.catalogue.reload()
    assert (await proxy.ask(BY_STATEMENTS)).verdicts[0] == "unknown;reason=uncovered"


async def test_the_dataset_is_part_of_what_is_remembered(proxy):
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED
    other = await proxy.ask(BY_STATEMENTS, **{"default-graph-uri": "http://e/other"})
    assert other.verdicts[0] == "unknown;reason=uncovered"


async def test_the_first_answer_is_judged_by_the_profile_that_it_calls_for(start, endpoint):
    endpoint.faults["client"] = change(Server="Virtuoso/07.20.3229 (Linux)")
    wrong_on_virtuoso = PREFIX + "SELECT ?i { :few :item ?i FILTER(!sameTerm(?i, :few)) }"
    assert (await (await start(max_probes=0)).ask(wrong_on_virtuoso)).verdicts == unknown("unsupported")
    assert (await (await start(max_probes=0, profile="generic")).ask(wrong_on_virtuoso)).verdicts == PROVED


async def test_it_works_under_a_prefix_of_another_application(start):
    proxy = await start(prefix="/some/where")
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"
    assert (await proxy.request("GET", "/statements")).status == 200
    assert [entry["route"] for entry in proxy.log] == ["sparql", "statements"]
