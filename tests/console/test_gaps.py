"""The tally of gaps, and its ranking at /gaps."""

from urllib.parse import urlencode

import pytest
from sparql_verdict.proxy.telemetry.tally import Tally
from sparql_verdict.reasoner.report import Completeness, Report, Soundness
from sparql_verdict.rewriter.model.algebra import Dataset
from sparql_verdict.rewriter.model.terms import Iri

from support.servers import fetch, proxy, wait_for

PREFIX = "PREFIX : <urn:x:>\n"
SIGNED = {"Authorization": "Bearer t"}
SOUND = Soundness("sound", "monotone")


def report(soundness=SOUND):
    """As for a response with headers alone, it has no gaps."""
    return Report(Completeness("unknown", None, "uncovered"), soundness)


def test_the_tally_keeps_the_latest_queries_that_lacked_statements():
    tally = Tally(slots=3)
    for number in range(7):
        tally.note(f"query {number}", report())
        tally.note("proved", Report(Completeness("complete", "data"), SOUND))
        tally.note("no statement would help", Report.unknown("unsupported"))
    assert [asked.query for asked in tally] == ["query 4", "query 5", "query 6"]


def test_an_entry_has_the_whole_query_or_none_of_it():
    tally, dataset = Tally(slots=8), Dataset((Iri.of("urn:x:g"),))
    tally.note("all", report(), dataset, is_anonymous=True)
    tally.note("stopped", report(Soundness("unknown", None, "upstream")))
    tally.note("x" * 100_000, report())
    tally.note("é" * 10_000, report())
    too_long = (None, Dataset(), False, True)
    expected = [("all", dataset, True, True), ("stopped", Dataset(), False, False), too_long, too_long]
    assert [asked[1:] for asked in tally] == expected


@pytest.fixture
def server(tmp_path):
    (tmp_path / "data.ttl").write_text(PREFIX + ":top :part :one, :two .")
    options = "--data", tmp_path / "data.ttl", "--store", tmp_path / "s.db", "--workers", "2"
    with proxy(*options, env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        yield server


def ranking(server):
    gaps = fetch(server.url + "/gaps", headers=SIGNED).json()["gaps"]
    return [
        (gap["suggestion"].removeprefix("COMPLETE ").replace("urn:x:", ""), gap["proves"], gap["queries"])
        for gap in gaps
    ]


def test_all_workers_feed_one_ranking_that_follows_the_statements(server, ask):
    for number in range(6):
        server.ask(f"{PREFIX}SELECT * {{ :a :p ?v{number} }}")
    for _ in range(8):
        server.ask(PREFIX + "SELECT * { { :b :q ?o } UNION { :c :r ?o } }")
    fetch(f"{server.url}/check?{urlencode({'query': PREFIX + 'SELECT * { :c :r ?o }'})}")
    server.ask(PREFIX + "SELECT * { :d :s ?o }", verdict="off")
    assert ask(server, "entity", entity="urn:x:e", stated=["urn:x:p"]).status == 200
    assert ranking(server) == [("{ <a> <p> ?v0 }", 6, 6), ("{ <c> <r> ?o }", 1, 9), ("{ <b> <q> ?o }", 0, 8)]

    assert fetch(server.url + "/statements", b"COMPLETE { ?s <urn:x:r> ?o }", SIGNED).status == 201
    wait_for(lambda: ranking(server) == [("{ <b> <q> ?o }", 8, 8), ("{ <a> <p> ?v0 }", 6, 6)], 10)
    first = fetch(server.url + "/gaps?limit=1", headers=SIGNED).json()
    assert (first["queries"], len(first["gaps"]), first["gaps_capped"]) == (15, 1, True)

    assert fetch(server.url + "/gaps").status == 401
    assert fetch(server.url + "/gaps", headers={"Authorization": "Bearer other"}).status == 401
    assert fetch(server.url + "/gaps?limit=0", headers=SIGNED).status == 400


def test_a_query_that_the_data_proves_drops_out_but_one_with_credentials_is_not_sent_again(server):
    fetch(server.url + "/statements", (PREFIX + "COMPLETE { :top :part ?x }").encode(), SIGNED)
    query = PREFIX + "SELECT * { :top :part ?x . ?x :size ?n }"
    wait_for(lambda: fetch(server.url + "/statements/summary").json()["statements"])
    server.ask(query)
    [gap] = fetch(server.url + "/gaps", headers=SIGNED).json()["gaps"]
    assert sorted(gap["single_gaps"]) == [f"COMPLETE {{ <urn:x:{x}> <urn:x:size> ?n }}" for x in ("one", "two")]
    assert (gap["example"], gap["proves"]) == (query, 1)

    fetch(
        f"{server.sparql}?{urlencode({'query': query.replace(':size', ':mass')})}", None, {"Authorization": "Bearer x"}
    )
    narrow = "COMPLETE { ?x ?p ?o } VALUES ?x { :one :two }"
    fetch(server.url + "/statements", (PREFIX + narrow).encode(), SIGNED)
    wait_for(lambda: [("<mass>" in text, "<size>" in text) for text, _, _ in ranking(server)] == [(True, False)], 10)


def test_a_gap_is_in_the_graph_that_the_request_named(server):
    server.ask(PREFIX + "SELECT * { :a :p ?o }", **{"default-graph-uri": "urn:x:g"})
    assert ranking(server) == [("{ GRAPH <g> { <a> <p> ?o } }", 1, 1)]
