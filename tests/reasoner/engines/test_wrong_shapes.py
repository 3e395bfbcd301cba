"""Each wrong shape withholds its examples and no more than it should. `test_doctor.py` runs them on real engines."""

from collections import Counter

import pytest
from sparql_verdict.config.profile import built_in
from sparql_verdict.curation.doctor.asking import NAMESPACE, PROLOGUE
from sparql_verdict.curation.doctor.trials import all_trials
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.engines.wrong_shapes import SHAPES, wrong_shape
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.trees.traverse import walk

from support.engine_standard import standard_rows
from support.verdicts import completeness

TRIALS = [trial for trial in all_trials() if trial.rows is not None]
EVERYTHING = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
WITHOUT_A_TRIAL = {
    "branching-path": "SELECT * { :a :p|:q ?y }",
    "garbled-service": "SELECT * { SERVICE :s { :a :p ?x { MINUS { ?x :r :a } :d :q ?x } } }",
    "loop-in-subselect": "SELECT * { :a :p ?y { SELECT ?y { ?y :r ?y } } }",
    "overlapping-branches": "SELECT * { ?x :p|(:r|:p) ?y }",
    "quoted-triples": "SELECT * { :a :p ?x {| :since ?y |} }",
    "text-outside-ascii": "SELECT * { ?x :p/:für ?y }",
}
EXAMPLES = [*((trial.shape, trial.query) for trial in TRIALS if SHAPES[trial.shape].needs), *WITHOUT_A_TRIAL.items()]


def has(query, shapes):
    return bool(wrong_shape(walk(parse_query(PROLOGUE + query).select), Engine(wrong_shapes=frozenset(shapes))))


def test_every_shape_has_an_example():
    assert {shape for shape, _ in EXAMPLES} == {name for name, shape in SHAPES.items() if shape.needs}


@pytest.mark.parametrize(("shape", "query"), EXAMPLES)
def test_a_shape_is_found_in_its_example(shape, query):
    assert has(query, [shape])


@pytest.mark.parametrize("trial", TRIALS, ids=lambda trial: trial.shape)
def test_a_trial_has_the_rows_of_the_standard(trial):
    def spelled(row):
        values = ((name.name, term.lexical if term[0] == '"' else term.value) for name, term in sorted(row))
        return " ".join(f"{name}={value.removeprefix(NAMESPACE)}" for name, value in values)

    rows = standard_rows(PROLOGUE + trial.query, PROLOGUE + trial.data)
    assert Counter(map(spelled, rows.elements())) == Counter(trial.rows)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { :a :p ?x OPTIONAL { ?x :q ?y FILTER(?y > 2) } OPTIONAL { ?x :r ?z } } ORDER BY ?x LIMIT 5",
        "SELECT ?x (COUNT(?y) AS ?n) { :a :p ?x OPTIONAL { ?x :q ?y } MINUS { ?x :s ?z } } GROUP BY ?x ORDER BY ?n",
        "SELECT * { { ?x :p ?y } UNION { ?x :q/:r ?y } FILTER NOT EXISTS { ?y :s ?z } FILTER(?x IN (:a, :b)) }",
        "SELECT * { { SELECT ?x { :a :p ?x } ORDER BY ?x LIMIT 5 } ?x :q|:r ?y BIND(STR(?y) AS ?text) }",
    ],
)
def test_an_everyday_query_has_no_engines_shape(query):
    assert [shape for shape in SHAPES if shape != "branching-path" and has(query, [shape])] == []


@pytest.mark.parametrize("profile", ["virtuoso", "rdf4j"])
@pytest.mark.parametrize(
    ("query", "is_withheld"),
    [
        ("SELECT (COUNT(*) AS ?n) { :a :p ?x }", True),
        ("SELECT (SUM(?x) AS ?n) FROM :g FROM :h { :a :p ?x }", True),
        ("SELECT * { :a :p ?x } ORDER BY ?x LIMIT 2", True),
        ("SELECT * { :a :p ?x } OFFSET 1", True),
        ("SELECT (COUNT(*) AS ?n) FROM :g FROM :g { :a :p ?x }", True),
        ("SELECT (COUNT(*) AS ?n) FROM NAMED :g FROM NAMED :g { GRAPH ?g { :a :p ?x } }", True),
        ("SELECT (COUNT(*) AS ?n) FROM :g { :a :p ?x }", False),
        ("SELECT (COUNT(*) AS ?n) { GRAPH :g { :a :p ?x } }", False),
        ("SELECT (COUNT(DISTINCT ?x) AS ?n) (MAX(STR(?x)) AS ?m) { :a :p ?x }", False),
        ("SELECT DISTINCT ?x { :a :p ?x } ORDER BY ?x LIMIT 2", False),
    ],
)
def test_a_count_is_withheld_where_one_more_graph_would_raise_it(profile, query, is_withheld):
    verdict = completeness(query, EVERYTHING, engine=engine_of(built_in(profile)))
    assert verdict == ("unknown/unsupported" if is_withheld else "complete/statements")
    assert completeness(query, EVERYTHING, engine=engine_of(built_in("fuseki"))) == "complete/statements"


@pytest.mark.parametrize(
    ("columns", "modifiers", "is_withheld"),
    [
        ("(SUM(IF(sameTerm(?x, :b), 1, 0)) AS ?n)", "", True),
        ("(COUNT(DISTINCT ?x IN (:a, :b)) AS ?n)", "", True),
        ("(IF(true, ?x IN (:a, :b), false) AS ?n)", "", True),
        ("(MAX(COALESCE(?x)) AS ?n)", "", True),
        ("?k", "GROUP BY (?x IN (:a, :b) AS ?k)", True),
        ("?k", "GROUP BY (sameTerm(?x, :b) AS ?k)", True),
        ("?x", "ORDER BY DESC(?x IN (:a, :b)) LIMIT 1", True),
        ("?x", "GROUP BY ?x HAVING(sameTerm(?x, :b))", True),
        ("?x", "GROUP BY ?x HAVING(?x IN (:a, :b))", False),
        ("(IF(?x IN (:a, :b), 1, 0) AS ?n)", "", False),
    ],
)
def test_virtuoso_s_wrong_values_are_withheld_wherever_they_are_computed(columns, modifiers, is_withheld):
    query = f"SELECT {columns} FROM :g {{ :a :r ?x }} {modifiers}"
    verdict = completeness(query, EVERYTHING, engine=engine_of(built_in("virtuoso")))
    assert verdict == ("unknown/unsupported" if is_withheld else "complete/statements")
