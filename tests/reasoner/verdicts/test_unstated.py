"""With headers alone, a query that no statement is about is judged from its text and its answer."""

import os
import random
from dataclasses import replace
from math import inf

import pytest
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import without_probes
from sparql_verdict.reasoner.prove import judge_answer, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import Literal, Variable

from support import claims, judging
from support.case_kinds import KINDS
from support.headers import for_headers
from support.query_corpora import real_queries
from support.verdicts import PREFIXES, verdict

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500")) // 10
SEED = int(os.environ.get("SPARQL_VERDICT_SEED", "0"))
DATA = ":a :p :b, :c, :d . :b :q :e . :c :q :f . :e :r 1 . :d :s :g ."
OTHERS = "COMPLETE { ?s :other ?o }"
EITHER = "{ ?x :q ?y FILTER NOT EXISTS { ?x :s ?z } } UNION { ?x :s ?z }"


def asked(query, statements=OTHERS):
    probes = []
    report, _ = for_headers(PREFIXES + query, PREFIXES + statements, judging.store_of(PREFIXES + DATA), probes=probes)
    assert not report["completeness"].get("gaps") and not report["soundness"].get("gaps")
    return verdict(report["completeness"]), verdict(report["soundness"]), report["soundness"].get("sound"), len(probes)


@pytest.mark.parametrize(
    ("query", "soundness", "sound"),
    [
        ("SELECT * { VALUES ?x { :a } ?x :p+ ?y FILTER(?y != :b) }", "sound/monotone", None),
        ("SELECT * { :a :p ?x FILTER EXISTS { ?x :q ?y } }", "sound/statements", None),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } }", "partial", 2),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y OPTIONAL { ?y :r ?z } } }", "partial", 1),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q|:s ?y } }", "sound/data", 3),
        # The second OPTIONAL binds ?y for :d, and a new triple for the first would take its place.
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } OPTIONAL { ?x :s ?y } }", "unknown/uncovered", 0),
        ("SELECT * { { :a :p ?x OPTIONAL { ?x :q ?y } } VALUES ?y { :z } }", "unknown/uncovered", 0),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y FILTER NOT EXISTS { ?y :t ?z } } }", "unknown/uncovered", 0),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } } ORDER BY ?x LIMIT 1", "unknown/uncovered", 0),
        ("SELECT * { :a :p ?x MINUS { ?x :q ?y } }", "unknown/uncovered", 0),
        ("SELECT * { :z :p ?x MINUS { ?x :q ?y } }", "sound/data", 0),
        ("SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x", "unknown/uncovered", 0),
        # Each of these has a negation that the rest of its pattern might imply, so it takes the goals to tell.
        (f"SELECT (COUNT(?x) AS ?n) {{ BIND(:a AS ?s) ?s :p ?x {EITHER} }}", "unknown/uncovered", 0),
        (f"SELECT * {{ BIND(IRI(STR(:a)) AS ?s) ?s :p ?x {EITHER} }}", "unknown/uncovered", 0),
        (f"SELECT DISTINCT ?x {{ VALUES ?s {{ :e :f }} ?x :q/:r* ?s {EITHER} }}", "unknown/uncovered", 0),
    ],
)
def test_no_probe_is_sent(query, soundness, sound):
    assert asked(query) == ("unknown/uncovered", soundness, sound, 0)


@pytest.mark.parametrize(
    "query",
    [
        "ASK { ?x :p ?y }",
        "SELECT * { :a :p :b }",
        "SELECT * { :a :p ?x FILTER(?x IN (:b, :c)) }",
        "SELECT DISTINCT ?x { VALUES ?x { :b :c } ?x :q ?y }",
        "SELECT ?x { VALUES ?x { :a } ?x :p ?y } GROUP BY ?x HAVING(COUNT(?y) >= 2)",
        "SELECT * { ?x :r ?v FILTER(?v > 5 && ?v < 3) }",
        'SELECT * { ?x :r ?v FILTER(LANG(?v) = "en") FILTER(isIRI(?v)) }',
        "SELECT * { ?x :r ?v FILTER(isLiteral(?x)) }",
        "SELECT * { ?x :p ?y FILTER NOT EXISTS { ?x :p ?z } }",
        "SELECT * { VALUES ?x { } ?x :p ?y }",
        "SELECT * { VALUES ?x { 1 } ?x :p ?y }",
        "SELECT * { ?x :p ?y } LIMIT 0",
    ],
)
def test_what_is_complete_without_statements_is_still_proved(query):
    assert asked(query)[0].startswith("complete/")


@pytest.mark.parametrize("giving", ["VALUES ?p { :p }", "FILTER(?p = :p)", 'FILTER(STR(?p) = "http://example.org/p")'])
def test_a_statement_about_the_value_of_a_variable_predicate_counts(giving):
    assert asked(f"SELECT * {{ :a ?p ?x {giving} }}", "COMPLETE { :a :p ?o }")[0] == "complete/statements"


def test_the_first_leaf_that_no_probe_can_close_ends_the_proof():
    query = "SELECT * { { ?x :t ?y } UNION { :a :p ?x . ?x :q ?y } }"
    assert asked(query, "COMPLETE { :a :p ?o }") == ("unknown/uncovered", "sound/monotone", None, 0)


def test_a_total_that_may_grow_is_not_probed_again_for_its_soundness():
    query = "SELECT (COUNT(*) AS ?n) { :a :p ?x . ?x :t ?y }"
    assert asked(query, "COMPLETE { :a :p ?o }") == ("unknown/uncovered", "unknown/uncovered", 0, 1)


def test_hardly_a_real_query_is_probed_without_a_statement():
    engine, probed = engine_of(built_in("wikidata")), []
    for text in real_queries():
        plan = plan_query(text, engine)
        state = prove_from_statements(plan, MemoryIndex(), Budget(inf), exhaustive=False)
        probed += [text] * state.wants_data
    # One asks for a triple without variables, and the other's DISTINCT has only an unbound column.
    assert len(probed) == 2, probed


def test_an_empty_field_of_csv_may_be_unbound():
    plan = plan_query(PREFIXES + "SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } }", judging.OXIGRAPH)
    state = prove_from_statements(plan, MemoryIndex(), Budget(inf), exhaustive=False)
    rows = [(Literal.of("b"), Literal.of(text)) for text in ("e", "")]
    answer = Answer((Variable("?x"), Variable("?y")), rows, text_only=True)
    assert without_probes(judge_answer(state, answer, MemoryIndex(), Budget(inf))).soundness.unproven == (1,)


@pytest.mark.parametrize("kind", ["any", "page", "unread", "labels"])
def test_nothing_is_claimed_that_the_whole_proof_does_not_show(kind):
    rng = random.Random(SEED)
    for _ in range(CASES):
        case = replace(KINDS[kind](rng), statements=())
        store = case.store()
        (whole, rows), (brief, _) = (claims.ask(judge, case, store) for judge in (judging.judge, for_headers))
        assert whole["completeness"]["status"] == "complete" or brief["completeness"]["status"] == "unknown", case
        assert unproven(whole, rows) <= unproven(brief, rows), case


def unproven(report, rows):
    soundness = report["soundness"]
    return set(soundness.get("unproven", () if soundness["status"] == "sound" else range(len(rows or [()]))))
