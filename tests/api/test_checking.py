"""`check` and `Checker`."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import pytest
import rdflib
from sparql_verdict import Checker, Error, check

EX = rdflib.Namespace("http://e/")
PREFIX = "PREFIX : <http://e/> "
CREW = PREFIX + "SELECT ?m { :apollo :crew ?m }"
STATED = PREFIX + "COMPLETE { :apollo :crew ?m }"


def graph_of(turtle):
    return rdflib.Graph().parse(data=PREFIX + turtle, format="turtle")


def test_statements_are_texts_files_or_both(tmp_path):
    file = tmp_path / "statements.csv"
    file.write_text("subject,predicate\nhttp://e/apollo,http://e/year\n")
    query = PREFIX + "SELECT * { :apollo :crew ?m ; :year ?y }"
    assert [check(query, given).complete for given in (STATED, file, [], "", [STATED, file])] == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("statements", "message"),
    [
        ("COMPLETE { :a }", "statements:1:"),
        ("statements.compl", "give a file as a pathlib.Path"),
        (Path("absent.compl"), "absent.compl"),
        (STATED.encode(), "not bytes"),
    ],
)
def test_bad_statements_are_named(statements, message):
    with pytest.raises(Error, match=message):
        check(CREW, statements)


def test_a_statement_expires_while_the_checker_lives():
    end = datetime.now(UTC) + timedelta(seconds=1.5)
    checker = Checker(f'{STATED} EXPIRES "{end.isoformat()}"')
    assert checker.check(CREW).complete or datetime.now(UTC) > end
    time.sleep(max(0, (end - datetime.now(UTC)).total_seconds()))
    assert checker.check(CREW).completeness.reason == "uncovered"


def test_a_profile_applies_only_without_a_graph():
    query = "SELECT ?o { wd:Q1 wdt:P2 ?o }"
    statements = "COMPLETE { <http://www.wikidata.org/entity/Q1> <http://www.wikidata.org/prop/direct/P2> ?o }"
    assert check(query, statements).completeness.reason == "syntax"
    assert check(query, statements, profile="wikidata").complete
    with pytest.raises(Error, match="no profile 'nope'"):
        check(query, statements, profile="nope")
    with pytest.raises(Error, match="cannot go with a graph"):
        check(query, statements, rdflib.Graph(), profile="wikidata")


def test_an_empty_graph_is_data_too():
    query = PREFIX + "SELECT * { :apollo :crew ?m . ?m :child ?c }"
    assert not check(query, STATED).complete
    report = check(query, STATED, rdflib.Graph())
    assert (report.completeness.basis, report.rows) == ("data", ())


def test_rows_hold_the_terms_of_the_graph():
    graph = graph_of(':apollo :crew [], :a, "a\\n\\"b\\""@en, 1.5, "x"^^:kind, "plain" .')
    report = check(PREFIX + "SELECT ?m ?none { :apollo :crew ?m }", STATED, graph)
    assert report.complete
    assert {tuple(row.items()) for row in report.rows} == {(("m", value),) for value in graph.objects()}


@pytest.mark.parametrize(
    ("query", "rows", "reason"),
    [
        ("ASK { :apollo :crew :a }", ({},), None),
        ("ASK { :apollo :crew :b }", (), None),
        ("CONSTRUCT WHERE { :apollo :crew ?m }", None, None),
        ("DESCRIBE :apollo", None, "unsupported"),
        ("SELECT ?m { :apollo :crew ?m FILTER(RAND() < 2) }", ({"m": EX.a},), "unsupported"),
        ("SELECT (:f(?m) AS ?x) { :apollo :crew ?m }", None, "unsupported"),
        ("SELECT ?m {", None, "syntax"),
        ("DELETE WHERE { ?s ?p ?o }", None, "syntax"),
    ],
)
def test_each_form_of_query(query, rows, reason):
    report = check(PREFIX + query, STATED, graph_of(":apollo :crew :a ."))
    assert (report.rows, report.completeness.reason) == (rows, reason)


@pytest.mark.parametrize(("union", "default_rows"), [(False, 1), (True, 2)])
def test_a_dataset_keeps_its_graphs(union, default_rows):
    dataset = rdflib.Dataset(default_union=union)
    dataset.add((EX.apollo, EX.crew, EX.a))
    dataset.graph(EX.g).add((EX.apollo, EX.crew, EX.b))
    checker = Checker(PREFIX + "COMPLETE { GRAPH :g { :apollo :crew ?m } }", dataset)
    report = checker.check(PREFIX + "SELECT ?m FROM :g { :apollo :crew ?m }")
    assert (report.complete, report.rows) == (True, ({"m": EX.b},))
    assert checker.check("SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }").rows == ({"g": EX.g},)
    assert (len((report := checker.check(CREW)).rows), report.complete) == (default_rows, False)


def test_nothing_is_fetched_for_a_query():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        url = f"<http://127.0.0.1:{listener.getsockname()[1]}/sparql>"
        checker = Checker(STATED, rdflib.Graph())
        assert checker.check(f"SELECT * {{ SERVICE {url} {{ ?s ?p ?o }} }}").completeness.reason == "unsupported"
        assert checker.check(f"SELECT * FROM {url} {{ ?s ?p ?o }}").rows == ()
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("subject", [rdflib.URIRef("relative"), rdflib.Literal("text"), rdflib.Variable("x")])
def test_a_triple_that_is_not_rdf_is_named(subject):
    with pytest.raises(Error, match="is not valid RDF"):
        Checker(STATED, rdflib.Graph().add((subject, EX.crew, EX.a)))


DATED = STATED + ' TIME "2026-03-01" COMPLETE { ?s :crew ?m } TIME "2020-01-01" COMPLETE { ?m :born ?d }'


def test_a_claim_is_as_of_the_newest_statement_that_proves_it():
    assert check(CREW, DATED).as_of == datetime(2026, 3, 1, tzinfo=UTC)
    assert check(PREFIX + "SELECT * { ?s :crew ?m }", DATED).as_of == datetime(2020, 1, 1, tzinfo=UTC)
    undated = check(PREFIX + "SELECT * { :apollo :crew ?m . ?m :born ?d }", DATED)
    assert (undated.complete, undated.as_of) == (True, None)


@pytest.mark.parametrize("since", ["2025-01-01", date(2025, 1, 1), datetime(2026, 3, 1, tzinfo=UTC)])
def test_since_leaves_out_older_and_undated_statements(since):
    assert check(CREW, DATED, graph_of(""), since=since).complete
    assert not check(PREFIX + "SELECT * { ?s :crew ?m }", DATED, since=since).complete
    assert not check(PREFIX + "SELECT * { ?m :born ?d }", DATED, since=since).complete


@pytest.mark.parametrize("since", ["last Monday", 2025])
def test_since_must_be_a_date(since):
    with pytest.raises(Error, match="since"):
        check(CREW, DATED, since=since)


def test_an_unknown_says_where_rows_may_be_missing_and_as_of_when():
    graph = graph_of(':apollo :crew :a, :b . :b <http://www.w3.org/2000/01/rdf-schema#label> "Buzz"@en, "B."@de .')
    stated = STATED + ' TIME "2026-03-01" COMPLETE { :a :child ?c } TIME "2025-01-01"'
    query = "SELECT ?m (COUNT(?c) AS ?n) { :apollo :crew ?m OPTIONAL { ?m :child ?c } } GROUP BY ?m"
    report = check(PREFIX + query, stated, graph)
    assert (report.complete, report.completeness.missing_only_where) == (False, ({"m": EX.b},))
    assert (report.bounds, report.as_of) == ({"n": "at-least"}, datetime(2025, 1, 1, tzinfo=UTC))
    assert [one.meaning for one in report.suggestions] == ["The data has every “child” value of “Buzz”."]
    assert check(PREFIX + query, stated).suggestions and hash(check(PREFIX + query, stated))


def test_an_empty_answer_has_notes():
    graph = graph_of(":apollo :crew :a .")
    (note,) = check(PREFIX + "SELECT ?m { :apollo :crews ?m }", STATED, graph).notes
    assert (note.kind, note.term, note.near) == ("unknown-term", str(EX.crews), str(EX.crew))
    assert not check(CREW, STATED, graph).notes


async def test_a_graph_is_checked_inside_a_running_event_loop():
    assert check(CREW, STATED, graph_of(":apollo :crew :a .")).rows == ({"m": EX.a},)


def test_threads_share_a_checker():
    checker = Checker(STATED + " COMPLETE { :a :child ?c }", graph_of(":apollo :crew :a . :a :child :b ."))
    with ThreadPoolExecutor(4) as threads:
        reports = threads.map(checker.check, [PREFIX + "SELECT ?c { :apollo :crew ?m . ?m :child ?c }"] * 12)
    assert {(report.completeness.basis, len(report.rows)) for report in reports} == {("data", 1)}


def test_a_query_may_use_the_prefixes_of_the_graph():
    graph = graph_of(":apollo :crew :a .")
    graph.bind("mine", EX)
    assert check("SELECT ?m { mine:apollo mine:crew ?m }", STATED, graph).complete
