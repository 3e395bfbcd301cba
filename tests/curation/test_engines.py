"""Reconciling, verifying, surveying and reading pages on real engines. Virtuoso's row cap is set low."""

import json
from contextlib import contextmanager
from functools import partial

import pytest
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation import predicates, selection, sums
from sparql_verdict.curation.digests import measure, record
from sparql_verdict.curation.hints import why_empty
from sparql_verdict.curation.reconcile import parts, upkeep
from sparql_verdict.curation.reconcile.record import totals
from sparql_verdict.curation.remote import RemoteEndpoint, remote_endpoint
from sparql_verdict.curation.selection import Selection
from sparql_verdict.curation.sums import SUMMED

from support.servers import fuseki, oxigraph, rdf4j, virtuoso
from support.statements import EX, command, statement

PREFIXES = f"PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
AWKWARD = r""":odd :v 1.23456789e0, 0.30000000000000004e0, "44.3611473"^^xsd:float, 1.50, true, "007"^^xsd:int,
    "2020-01-01T10:00:00.120+00:00"^^xsd:dateTime, "1999"^^xsd:gYear, "P12M"^^xsd:duration, "x"^^xsd:string,
    "Åmål 😀"@sv-SE, "a\"b\\c\td", "v"^^:own ; :name "日本" ; :at [ :lat 52.5200066e0 ; :list (1 1 2) ] .
"""
MANY = "".join(f":s{n} a :Thing ; :p :o{n % 3} ; :span [ :from {n} ] .\n" for n in range(130))
HUB = "".join(f":hub :has :s{n} ; :says 'n{n}' .\n" for n in range(70))
DATA = AWKWARD + MANY + HUB
TRIPLES = 23 + 4 * 130 + 2 * 70
ENGINES = {
    "virtuoso": partial(virtuoso, row_cap=20, updates=True),
    "fuseki": fuseki,
    "oxigraph": oxigraph,
    "rdf4j": rdf4j,
}


@pytest.fixture(scope="module", params=ENGINES)
def engine(request):
    return request.param


@pytest.fixture(scope="module")
def server(engine):
    with ENGINES[engine](f"{PREFIXES} :g {{ {DATA} }}") as running:
        yield running


@pytest.fixture
def run(server, tmp_path):
    (tmp_path / "dump.ttl").write_text(PREFIXES + DATA, encoding="utf-8")

    def run(name, *flags, status=0):
        scope = [tmp_path / "dump.ttl", "--graph", ":g", "--json"] if name == "reconcile" else []
        where = "--upstream", server.sparql, "--store", tmp_path / "store.db"
        return command(name, *scope, *flags, *where, status=status).stdout

    return run


@contextmanager
def changed(server, old, new=""):
    def swap(gone, come):
        for verb, triples in (("DELETE", gone), ("INSERT", come)):
            if triples:
                server.update(f"{PREFIXES} {verb} DATA {{ GRAPH :g {{ {triples} }} }}")

    swap(old, new)
    try:
        yield
    finally:
        swap(new, old)


@pytest.fixture
def queries(monkeypatch):
    """Each query that is sent, with the number of its rows."""
    sent, answer = [], RemoteEndpoint.answer

    def noting(self, query, variables):
        rows = answer(self, query, variables)
        sent.append((query, len(rows)))
        return rows

    monkeypatch.setattr(RemoteEndpoint, "answer", noting)
    return sent


def test_a_whole_load_is_stated_and_checked_by_aggregates_that_see_a_changed_value(run, server, queries):
    found = json.loads(run("reconcile"))
    assert [one for one in found["predicates"] if one["examples"]] == [] == found["notes"]
    assert [(one["text"], one["triples"]) for one in found["statements"]] == [
        (statement("COMPLETE { GRAPH :g { ?s ?p ?o } }").text, TRIPLES)
    ]
    queries.clear()
    run("verify")
    assert not [query for query, _ in queries if "?s" in query.partition("WHERE")[0].split()]
    for old, new in (('"日本"', '"中国"'), ('"日本"', '"日本"@ja')):
        with changed(server, f":odd :name {old}", f":odd :name {new}"):
            run("verify", "--dry-run", status=1)
    with changed(server, ":s1 :p :o1 . :s2 :p :o2", ":s1 :p :o2 . :s2 :p :o1"):
        run("verify", "--dry-run", status=1)
    run("verify")


def test_a_damaged_load_is_stated_with_exceptions(run, server, monkeypatch):
    """As on a large endpoint, the work is split by predicate."""
    monkeypatch.setattr(predicates, "LARGE", 100)
    monkeypatch.setattr(sums, "_TRIPLES_A_QUERY", 300)
    lost = "".join(f":s{n} a :Thing . " for n in range(120))
    with changed(server, lost + ":odd :v 1.23456789e0", ":odd :v 1.23456788e0"):
        found = json.loads(run("reconcile", status=1))
        run("verify")
    assert (found["missing"], found["extra"], found["doubtful"]) == (121, 1, 0)
    all_but, v_by_subject, _, type_by_subject, type_by_object = (one["triples"] for one in found["statements"])
    assert (all_but, v_by_subject, type_by_subject, type_by_object) == (TRIPLES - 143, 0, 10, 0)


def test_a_default_graph_that_is_a_union_lacks_what_a_named_graph_lacks(engine, server, tmp_path):
    """Virtuoso also has graphs of its own, which are not extra."""
    (tmp_path / "dump.trig").write_text(f"{PREFIXES} :g {{ {DATA} }} :lost {{ :s1 :p :o7 }}", encoding="utf-8")
    where = "--upstream", server.sparql, "--dry-run", "--json", "--write-missing", tmp_path / "missing.nq"
    found = json.loads(command("reconcile", tmp_path / "dump.trig", *where, status=1).stdout)
    assert (found["triples"], found["missing"], found["extra"]) == (TRIPLES + 1, 1, 0)
    assert (tmp_path / "missing.nq").read_text() == f"<{EX}s1> <{EX}p> <{EX}o7> <{EX}lost> .\n"
    but = ("?p", "?p NOT IN (:p)"), (":p", "?s NOT IN (:s1)"), (":p", "?o NOT IN (:o7)")
    expected = [statement(f"COMPLETE {{ ?s {name} ?o FILTER({test}) }}").text for name, test in but]
    of_the_default_graph = [one["text"] for one in found["statements"] if "GRAPH" not in one["text"]]
    assert of_the_default_graph == (expected if engine in ("virtuoso", "rdf4j") else [])


def test_a_check_of_a_whole_dataset_reads_no_triple(server, tmp_path, queries):
    (tmp_path / "dump.trig").write_text(f"{PREFIXES} :g {{ {AWKWARD} }}", encoding="utf-8")
    where = "--upstream", server.sparql, "--store", tmp_path / "store.db"
    command("reconcile", tmp_path / "dump.trig", "--predicate", ":lat", "--predicate", ":v", *where)
    queries.clear()
    command("verify", *where)
    assert queries and not [query for query, _ in queries if "?o" in query.partition("WHERE")[0].split()]


def test_a_literal_that_was_respelled_before_the_load_is_stated_only_if_no_query_can_tell(server, run, tmp_path):
    (tmp_path / "dump.ttl").write_text(PREFIXES + ":s7 :code 007 .", encoding="utf-8")
    with changed(server, "", ":s7 :code 7"):
        found = json.loads(run("reconcile", "--predicate", ":code"))
        rows = server.ask(PREFIXES + "SELECT ?s { GRAPH :g { ?s :code 007 } }").json()["results"]["bindings"]
    assert (found["missing"], found["extra"], found["doubtful"]) == (0, 0, 1 - len(rows))


def test_a_lost_value_that_an_engine_cannot_read_is_not_listed(run, tmp_path):
    lost = '"xyz"^^xsd:integer', str(10**30), '"POINT(1"^^<http://www.opengis.net/ont/geosparql#wktLiteral>'
    names = "p", "has", "says"
    more = "".join(f":new :{name} {value} .\n" for name, value in zip(names, lost, strict=True))
    (tmp_path / "dump.ttl").write_text(PREFIXES + DATA + more, encoding="utf-8")
    found = json.loads(run("reconcile", *(word for name in names for word in ("--predicate", f":{name}")), status=1))
    assert (found["missing"], [one["triples"] for one in found["statements"]]) == (3, [70, 130, 70])


def test_checks_and_updates_keep_the_differences_of_a_place_in_many_parts(run, server, tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "_LARGEST", 60)
    run("reconcile")
    endpoint = remote_endpoint(Settings(upstream=server.sparql))
    lost = (f"<{EX}g>", f"<{EX}s1>", f"<{EX}p>", f"<{EX}o1>")
    with open_store(str(tmp_path / "store.db")) as store:
        with changed(server, ":s1 :p :o1 . :odd :v 1.50", ":s1 :p :o2 . :日本 :p true"):
            upkeep.compare_facts(store, endpoint, [lost])
            assert totals(store) == parts.Counts(TRIPLES, missing=1, outdated=1)
            upkeep.check(store, endpoint)
            assert totals(store) == parts.Counts(TRIPLES, missing=2, extra=1, outdated=1)
            assert not upkeep.check(store, endpoint).changed
        upkeep.check(store, endpoint)
        assert totals(store) == parts.Counts(TRIPLES)


def test_a_year_before_1_is_compared_or_named(engine, run, server, tmp_path):
    """Virtuoso keeps another year, and fails any query that names this one."""
    years = ':rome :year "-0001"^^xsd:gYear . :paris :year "1999"^^xsd:gYear, 01'
    (tmp_path / "dump.ttl").write_text(f"{PREFIXES} {years} .", encoding="utf-8")
    with virtuoso(f"{PREFIXES} :g {{ {years} }}") if engine == "virtuoso" else changed(server, "", years) as own:
        flags = "--upstream", (own or server).sparql, "--store", tmp_path / "s.db"
        limits = "--graph", ":g", "--predicate", ":year", "--json"
        [found] = json.loads(command("reconcile", tmp_path / "dump.ttl", *limits, *flags).stdout)["predicates"]
        command("verify", *flags)
    named = {"doubtful": [f'<{EX}rome> <{EX}year> "-0001"^^<http://www.w3.org/2001/XMLSchema#gYear>']}
    assert found["examples"] == (named if engine == "virtuoso" else {})


def test_a_class_is_compared(run):
    assert [one["triples"] for one in json.loads(run("reconcile", "--class", ":Thing"))["statements"]] == [390]


def test_several_classes_and_predicates_with_blank_nodes_past_the_cap(run):
    limits = "--class :Thing --class :Absent --predicate :span --predicate :p"
    found = json.loads(run("reconcile", *limits.split()))
    assert (found["triples"], found["missing"], found["extra"], found["doubtful"]) == (390, 0, 0, 0)


def test_another_endpoint_is_a_source(server, tmp_path):
    (tmp_path / "load.trig").write_text(f"{PREFIXES} :g {{ {MANY} {HUB.replace(':s69', ':s68')} }}")
    limits = "--graph", ":g", *(word for name in ("has", "span", "from") for word in ("--predicate", f":{name}"))
    where = "--data", tmp_path / "load.trig", "--dry-run", "--json"
    found = json.loads(command("reconcile", server.sparql + "?key=hunter2", *limits, *where, status=1).stdout)
    assert (found["source"], found["triples"], found["missing"], found["extra"]) == (server.sparql, 330, 1, 0)


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        ("{ GRAPH :g { ?s :from ?n } } WHERE { FILTER(?n >= 100) }", 30),
        ("{ GRAPH :g { ?s :p ?o } } FOR { GRAPH :g { :hub :has ?s } }", 70),
        ("{ GRAPH :g { ?s :p ?o ; a :Thing } } WHERE { FILTER(?o != :o0) } FOR { GRAPH :g { :hub :has ?s } }", 92),
        ("{ GRAPH :g { ?s :absent ?o } }", 0),
    ],
)
def test_summing_and_reading_count_what_a_statement_covers(server, text, triples):
    endpoint, wanted = remote_endpoint(Settings(upstream=server.sparql)), [statement(f"COMPLETE {text}")]
    [read], [summed] = measure(endpoint, wanted).values(), record(endpoint, wanted, few=0).values()
    assert (read.triples, read.digest[:3], summed.triples, summed.digest[:3] in SUMMED) == (
        triples,
        "v1:",
        triples,
        True,
    )


def test_sums_are_asked_again_past_a_row_cap(server):
    wanted = [statement(f"COMPLETE {{ GRAPH :g {{ :s{n} :p ?o }} }}") for n in range(90, 140)]
    measured = record(remote_endpoint(Settings(upstream=server.sparql)), wanted, few=0)
    assert [measured[one].triples for one in wanted] == [1] * 40 + [0] * 10


@pytest.mark.parametrize("held", [50, 500_000])
def test_many_pages_are_looked_up_and_not_skipped_to(server, queries, monkeypatch, held):
    monkeypatch.setattr(selection, "_HELD", held)
    pattern = f"GRAPH <{EX}g> {{ ?s ?p ?o }} FILTER (isIRI(?s) && isIRI(?o))"
    rows = list(remote_endpoint(Settings(upstream=server.sparql), 20).rows(Selection(["?s", "?p", "?o"], pattern)))
    assert len(rows) == len(set(rows)) == 330
    assert [query for query, _ in queries if "ORDER BY" in query] == []
    assert max((int(query.partition(" OFFSET ")[2] or 0) for query, _ in queries)) <= 3 * 20
    assert sum(count for _, count in queries) < 2 * 330


def test_a_survey(run, server):
    run("add", "COMPLETE { GRAPH :g { ?s :p ?o } }", "COMPLETE { GRAPH :g { :s1 a :Thing } }")
    found = json.loads(run("survey", "--json"))
    [graph] = (one for one in found["graphs"] if one["graph"]["iri"] == EX + "g")
    items = graph["classes"]["items"] + graph["properties"]["items"]
    listed = {one["iri"].removeprefix(EX): (one["count"], one["stated"]) for one in items}
    assert listed.items() >= {"Thing": (130, "part"), "p": (130, "all"), "has": (70, "none")}.items()
    assert (graph["graph"]["count"], graph["graph"]["stated"], found["gave_up"]) == (TRIPLES, "part", [])


@pytest.mark.parametrize(
    ("pattern", "hint"),
    [
        ("GRAPH :g { ?s :spna ?o }", f"did you mean <{EX}span>?"),
        ("GRAPH :g { ?s a :Things }", f"did you mean <{EX}Thing>?"),
        ("GRAPH :g { :Hub :has ?o }", f"did you mean <{EX}hub>?"),
        ("GRAPH :g { ?s <https://example.org/has> ?o }", f"did you mean <{EX}has>?"),
        ("GRAPH :g { :s500 :p ?o }", f"<{EX}s500> occurs nowhere"),
        ("GRAPH :other { ?s :has ?o }", f"<{EX}other> occurs nowhere"),
        ("GRAPH :g { :hub :p ?o }", "Nothing matches"),
    ],
)
def test_why_a_statement_covers_nothing(server, pattern, hint):
    found = why_empty(remote_endpoint(Settings(upstream=server.sparql)), statement(f"COMPLETE {{ {pattern} }}"))
    assert hint in found
