"""A real Virtuoso with a row cap, after a reconcile, on queries of the shapes that it may get wrong."""

from contextlib import contextmanager

import pytest

from support.servers import JSON, VIRTUOSO_GRAPH, proxy, virtuoso
from support.statements import command
from support.verdicts import PREFIXES

CAP = 20
DATA = ":b :sub :a . :c :sub :b . :crew :has :ann, :bob . :list :items (:ann :bob :eve) . :r :next :s . :s :next :r .\n"
DATA += "".join(f":m{n} a :{'abc'[n % 3]} ; :size {n}.5 .\n" for n in range(45))
RDF = "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
LARGE = "SELECT ?m { ?m a/:sub* :a ; :size ?n FILTER(?n > 42) }"
COUNT = "SELECT (COUNT(*) AS ?n) %s { :crew :has ?x }"
FROM = f"FROM <{VIRTUOSO_GRAPH}>"


@pytest.fixture(scope="module")
def engine():
    with virtuoso(PREFIXES + DATA, row_cap=CAP, updates=True) as server:
        yield server


@pytest.fixture(scope="module")
def where(engine, tmp_path_factory):
    (dump := tmp_path_factory.mktemp("reconciled") / "dump.ttl").write_text(PREFIXES + DATA)
    where = "--upstream", engine.sparql, "--store", dump.with_name("catalogue.db")
    command("reconcile", dump, *where)
    return where


@pytest.fixture(scope="module")
def front(where):
    with proxy(*where, "--max-probes", 25) as server:
        yield server


def judged(front, query, **parameters):
    """The number of rows, and the report."""
    body = front.ask(RDF + PREFIXES + query, verdict="body", **parameters).json()
    return len(body["results"]["bindings"]), body["verdict"]


def statuses(report):
    return report["completeness"]["status"], report["soundness"]["status"]


@contextmanager
def also_in_another_graph(engine, triple):
    engine.update(f"{PREFIXES} INSERT DATA {{ GRAPH :other {{ {triple} }} }}")
    try:
        yield
    finally:
        engine.update(f"{PREFIXES} CLEAR GRAPH :other")


@pytest.mark.parametrize("accept", [JSON, "application/sparql-results+xml", "text/csv"])
@pytest.mark.parametrize(
    "query",
    [
        LARGE,
        "SELECT ?x { :list :items/rdf:rest*/rdf:first ?x }",
        "SELECT ?x { :crew :has ?x FILTER NOT EXISTS { :c :sub+ ?x } }",
        COUNT % "",
        COUNT % FROM,
        f"SELECT ?x {FROM} {{ :crew :has ?x MINUS {{ ?x :size ?n }} }}",
    ],
)
def test_a_right_answer_is_proved(front, query, accept):
    completeness, soundness = front.ask(RDF + PREFIXES + query, accept).verdicts
    assert (completeness, soundness.partition(";")[0]) == ("complete;basis=statements", "sound")


def test_a_wrong_answer_gets_a_note_and_no_claim(front):
    rows, report = judged(front, "SELECT ?x { :crew :has ?x MINUS { :b :sub ?y } }")
    assert (rows, report["completeness"]["reason"]) == (0, "unsupported")
    assert [note["kind"] for note in report["notes"]] == ["wrong-answer"]
    assert "the query has 2 rows, and the answer has 0. It lacks 2" in report["notes"][0]["detail"]


def test_a_cut_answer_is_not_called_wrong_and_a_whole_one_is_proved(front):
    query = "SELECT ?m { ?m a/:sub* :a }"
    rows, report = judged(front, query)
    assert (rows, statuses(report), report["completeness"]["reason"]) == (CAP, ("unknown", "sound"), "truncated")
    assert "notes" not in report
    rows, report = judged(front, query, answer="whole")
    assert (rows, statuses(report)) == (45, ("complete", "sound"))


def test_a_count_over_a_triple_in_two_graphs_is_wrong_and_right_with_from(front, engine):
    with also_in_another_graph(engine, ":crew :has :ann"):
        _, report = judged(front, COUNT % "")
        assert (statuses(report), report["notes"][0]["kind"]) == (("unknown", "unknown"), "wrong-answer")
        assert "name one graph with FROM" in report["completeness"]["detail"]
        assert statuses(judged(front, COUNT % FROM)[1]) == ("complete", "sound")


def test_the_default_graph_s_statements_do_not_prove_a_graph_that_has_less(front, engine):
    with also_in_another_graph(engine, ":crew :has :ann"):
        for graph in (":other", ":absent"):
            _, report = judged(front, f"SELECT ?x FROM {graph} {{ :crew :has ?x }}")
            assert (statuses(report), report["completeness"]["reason"]) == (("unknown", "sound"), "uncovered")
        _, report = judged(front, "SELECT ?x { :crew :has ?x }", **{"default-graph-uri": "http://example.org/other"})
        assert statuses(report) == ("unknown", "sound")


def test_its_pages_count_as_probes(where):
    with proxy(*where, "--max-probes", 6) as server:
        rows, report = judged(server, LARGE)
    assert (rows, statuses(report)) == (3, ("unknown", "unknown"))
    assert "more probes than the limit" in report["completeness"]["detail"]


def test_a_proof_s_own_probe_of_a_wrong_shape_is_recomputed(engine, tmp_path):
    """Virtuoso does not come back to the start of a cycle, so its own rows would hide that `:r` is open."""
    stated = "COMPLETE { :c :sub ?x } COMPLETE { :b :sub ?x } COMPLETE { :a :sub ?x } COMPLETE { ?x :next ?y }"
    (path := tmp_path / "some.compl").write_text(f"{PREFIXES} {stated} COMPLETE {{ :s :size ?n }}")
    with proxy("--upstream", engine.sparql, "--statements", path) as server:
        assert judged(server, "SELECT * { :c :sub+ ?x }")[1]["completeness"] == {"status": "complete", "basis": "data"}
        gaps = judged(server, "SELECT * { :r :next+ ?x . ?x :size ?n }")[1]["completeness"]["gaps"]
        assert [gap["pattern"].split()[0] for gap in gaps] == ["<http://example.org/r>"]
        unstated = server.ask(PREFIXES + "SELECT * { :crew :has+ ?x }")
        assert unstated.verdicts == ("unknown;reason=unsupported",) * 2
