"""What the profile `wikidata` says of Blazegraph's own syntax, on a Blazegraph that holds triples."""

import pytest
from sparql_verdict.config.profile import built_in

from support.servers import blazegraph, proxy
from support.verdicts import PREFIXES

PROFILE = built_in("wikidata")
DATA = ":a :p :b, :c . :b :q 1 . :c :q 2 . " + " ".join(f":n{n} :r {n} ." for n in range(100))
JOIN = ":a :p ?x . ?x :q ?n ."
# Where each hint stands, and a value for it.
HINTS = {
    "optimizer": ("Query", '"None"'),
    "runFirst": ("Prior", "true"),
    "runLast": ("Prior", "true"),
    "runOnce": ("SubQuery", "true"),
    "analytic": ("Query", "true"),
    "chunkSize": ("Prior", "1"),
    "maxParallel": ("Prior", "1"),
    "queryId": ("Query", '"0b9114a8-e4e2-4be6-9f0e-c5bf0e8382da"'),
}


@pytest.fixture(scope="module")
def engine():
    with blazegraph(PREFIXES + DATA, mode="triples") as server:
        yield server


@pytest.fixture(scope="module")
def front(engine, tmp_path_factory):
    path = tmp_path_factory.mktemp("blazegraph") / "some.compl"
    path.write_text(PREFIXES + "COMPLETE { :a :p ?x } COMPLETE { ?x :q ?n } VALUES ?x { :b :c }")
    with proxy("--upstream", engine.sparql, "--statements", path, "--profile", "wikidata") as server:
        yield server


def outcome(front, query, **parameters):
    response = front.ask(PREFIXES + query, **parameters)
    return len(response.json()["results"]["bindings"]), response.verdicts[0]


# Blazegraph 2.1.4 refuses `gearing`, which Wikidata's later build has.
@pytest.mark.parametrize("hint", [hint for hint in PROFILE.hints if not hint.endswith("#gearing")])
def test_a_listed_hint_leaves_the_rows_as_they_are(front, hint):
    scope, value = HINTS[hint.partition("#")[2]]
    query = f"SELECT * {{ {{ SELECT * {{ {JOIN} hint:{scope} <{hint}> {value} }} }} }}"
    assert outcome(front, query) == (2, "complete;basis=data")


def test_a_hint_that_is_not_listed_gets_no_verdict(front):
    query = "SELECT * { :a :p ?x . hint:Prior hint:cutoffLimit 1 }"
    assert outcome(front, query)[1] == "unknown;reason=unsupported"


def test_a_named_subquery_is_proved(front):
    query = "SELECT * WITH { SELECT ?x { :a :p ?x } } AS %some WHERE { INCLUDE %some ?x :q ?n }"
    assert outcome(front, query) == (2, "complete;basis=data")


def test_it_refuses_graph(engine):
    assert (engine.ask("SELECT * { GRAPH ?g { ?s ?p ?o } }").status >= 400) == (not PROFILE.named_graphs)


def test_the_time_limit_gives_an_error_and_no_shorter_result(engine):
    name, value = PROFILE.time_limit_parameter(0.05)
    product = " ".join(f"?s{n} :r ?o{n} ." for n in range(6))
    response = engine.ask(f"{PREFIXES} SELECT (SUM(?o0 + ?o5) AS ?n) {{ {product} }}", **{name: value})
    assert b"TimeoutException" in response.body
    with pytest.raises(ValueError):
        response.json()


def test_a_probe_that_lists_values_is_kept_from_the_wrong_plan(engine, tmp_path):
    """Without that, the probe for `?x` has no row, and the answer passes for complete."""
    (path := tmp_path / "q.compl").write_text(PREFIXES + "COMPLETE { ?s :p ?o }")
    with proxy("--upstream", engine.sparql, "--statements", path) as generic:
        query = "SELECT * { VALUES ?x { :b :c } ?s :p ?x . ?x :q ?n }"
        assert outcome(generic, query, verdict="body") == (2, "unknown;reason=uncovered")


def test_a_string_that_tsv_shows_as_an_iri_does_not_clear_its_row(engine, tmp_path):
    engine.update(PREFIXES + 'INSERT DATA { _:k :note "<http://example.org/b>" }')
    (path := tmp_path / "none.compl").write_text(PREFIXES + "COMPLETE { ?s :note ?o } COMPLETE { ?s :hides :b }")
    with proxy("--upstream", engine.sparql, "--statements", path, "--profile", "wikidata") as server:
        query = PREFIXES + "SELECT * { ?y :note ?z FILTER NOT EXISTS { ?x :hides ?y } }"
        assert server.ask(query, "text/tab-separated-values").verdicts[1].startswith("unknown")
