"""The reasoner against the definition of its verdicts: traps, exactness, and where suggestions lead.

For a longer run, raise SPARQL_VERDICT_CASES from 500 and set SPARQL_VERDICT_SEED to any integer.
`--hypothesis-show-statistics` shows what share got a claim.
"""

import json
import os
import random
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import Phase, event, given, seed, settings

from support.case_modes import with_report
from support.case_queries import any_query, distinct_query, negation_query, plain_query
from support.case_shrinking import shrunk, shrunk_refutation
from support.case_text import Case
from support.cases import cases, some_case
from support.claims import ask, claims_about, refutation, shown
from support.judging import judge
from support.needs import external_data
from support.worlds import Worlds

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500"))
SEED = int(os.environ.get("SPARQL_VERDICT_SEED", "0"))
ATTEMPTS = 12
ROUNDS = 6
TRAPS = [line for line in Path(__file__).with_name("traps.rq").read_text().splitlines() if line[:1].isalpha()]

# Data, query and witness. By the standard the witness changes nothing, and no statement is needed.
DEPARTURES = {
    "MINUS shares the graph variable": (
        "GRAPH :h { :c :r :d }",
        "SELECT * { GRAPH ?g { :c :r :d . MINUS { ?x :p ?y . } } FILTER(?g = :h) }",
        "GRAPH :h { :a :p :b }",
    ),
    "MINUS sees the graph variable's value": (
        "",
        "SELECT * { GRAPH ?g { ?x :q ?y . MINUS { ?x :q ?g . } } }",
        "GRAPH :h { :a :q :b }",
    ),
    "an aggregate answers for a graph outside the dataset": (
        "",
        "SELECT * FROM :g { :b :p ?x . GRAPH :g { SELECT (COUNT(*) AS ?n) { } } }",
        "GRAPH :g { :b :p :c }",
    ),
    "a merge counts a triple once for each graph": (
        "GRAPH :g { :a :p :b }",
        "SELECT * FROM :g FROM :h { :a :p :b . }",
        "GRAPH :h { :a :p :b }",
    ),
    "MINUS inside EXISTS shares the outer row": (
        "",
        "SELECT * { :a :q [] . FILTER NOT EXISTS { MINUS { } } }",
        ":a :q :b .",
    ),
    "EXISTS sees a variable from outside its group": (
        ":c :r :b .",
        "SELECT * { ?x :q ?y . { ?y :p ?y . FILTER NOT EXISTS { :c :r ?x . } } }",
        ":a :q :d . :d :p :d .",
    ),
}


def generated(share):
    chosen = settings(max_examples=max(1, int(CASES * share)), phases=[Phase.generate], derandomize=False)
    return lambda test: seed(SEED)(chosen(test))


def false_claim(judge, case, with_data, note=lambda claims, worlds: None):
    worlds = Worlds(case)
    claims = claims_about(judge, worlds, with_data)
    note(claims, worlds)
    return refutation(worlds, claims, worlds.sample(ATTEMPTS)) if claims else None


def count_claims(claims, worlds):
    rows = "no row" if not claims.sound else "all rows" if claims.sound == worlds.given else "some rows"
    event(f"{'complete' if claims.complete else 'not complete'}, {rows} sound")
    event("with a witness" if worlds.case.witness else "without a witness")


def assert_no_false_claim(case, with_data):
    if found := false_claim(with_report, case, with_data, count_claims):
        pytest.fail(str(shrunk_refutation(with_report, found)), pytrace=False)


def assert_never(fault, case):
    if fault(case):
        case = shrunk(case, fault)
        pytest.fail(f"{fault(case)}\n{case}", pytrace=False)


@generated(0.4)
@given(cases(lambda rng: rng.choice(TRAPS)))
def test_no_claim_about_a_trap_is_false(case):
    assert_no_false_claim(case, with_data=True)


@generated(0.1)
@given(cases(row_by_row=True) | cases(lambda rng: rng.choice(TRAPS), row_by_row=True))
def test_no_row_that_can_be_lost_is_called_sound(case):
    assert_no_false_claim(case, with_data=True)


@pytest.mark.parametrize("name", DEPARTURES)
def test_no_claim_is_false_where_oxigraph_departs_from_the_standard(name):
    data, query, witness = DEPARTURES[name]
    case = Case(data, (), query, witness)
    assert false_claim(always_claims, case, with_data=True)
    assert not false_claim(judge, case, with_data=True)


def inexactness(case):
    """A claim that a world refutes, or one that none refutes and that was not made."""
    worlds = Worlds(case)
    claims = claims_about(judge, worlds, with_data=True)
    complete, sound = True, Counter(worlds.answer)
    for added in worlds.every_instance():
        outcome = worlds.outcome(added)
        if fault := claims.refuted_by(outcome):
            return fault
        complete &= not outcome.gained
        sound &= outcome.offered
        if not complete and not claims.complete and sound == claims.sound:
            return None
    if complete and not claims.complete:
        return "complete, but not proved so"
    return f"sound, but not proved so: {shown(sound - claims.sound)}" if sound - claims.sound else None


@pytest.mark.parametrize("queries", [plain_query, distinct_query, negation_query])
def test_what_no_world_refutes_is_proved(queries):
    @generated(0.1)
    @given(cases(queries))
    def check(case):
        assert_never(inexactness, case)

    check()


def with_suggestions(case, with_data):
    """The case with the suggestions of each round added, and its last report."""
    store = case.store() if with_data else None
    for _ in range(ROUNDS):
        report, _ = ask(judge, case, store)
        gaps = report["completeness"].get("gaps", [])
        if not gaps:
            return case, report
        case = replace(case, statements=tuple(dict.fromkeys([*case.statements, *(gap["suggestion"] for gap in gaps)])))
    return case, ask(judge, case, store)[0]


def dead_end(case, with_data):
    completeness = with_suggestions(case, with_data)[1]["completeness"]
    if completeness["status"] != "complete" and completeness["reason"] != "unsupported":
        return f"after the suggestions: {completeness}"
    return None


@pytest.mark.parametrize("with_data", [True, False])
def test_suggestions_end_in_a_true_complete(with_data):
    """The suggestions are the least that the reasoner thinks enough, which is where a false claim would show."""

    @generated(0.1)
    @given(cases())
    def check(case):
        closed, report = with_suggestions(case, with_data)
        if report["completeness"]["status"] != "complete":
            assert_never(lambda case: dead_end(case, with_data), case)
        assert_no_false_claim(closed, with_data)

    check()


def always_claims(query, statements, store):
    return {"completeness": {"status": "complete"}, "soundness": {"status": "sound"}}, None


def always_sound(query, statements, store):
    return {"completeness": {"status": "unknown"}, "soundness": {"status": "sound"}}, None


def ignores_conditions(query, statements, store):
    return judge(query, re.sub(r" WHERE \{.*?\}(?= VALUES|$)", "", statements, flags=re.MULTILINE), store)


def ignores_graphs(query, statements, store):
    return judge(query, re.sub(r"GRAPH :\w+", "GRAPH ?anywhere", statements), store)


def proves_one_row_too_many(query, statements, store):
    report, rows = judge(query, statements, store)
    if report["soundness"]["status"] == "partial":
        del report["soundness"]["unproven"][0]
    return report, rows


@pytest.mark.parametrize(
    "liar", [always_claims, always_sound, ignores_conditions, ignores_graphs, proves_one_row_too_many]
)
def test_a_judge_that_claims_too_much_is_caught(liar):
    rng = random.Random(0)
    row_by_row = liar is proves_one_row_too_many
    assert any(false_claim(liar, some_case(rng, any_query, row_by_row=row_by_row), with_data=True) for _ in range(1000))


def test_a_false_claim_is_shown_as_a_small_case():
    case = Case(
        data=":a :p :b . :b :q :c . :c :r 1 .",
        statements=("COMPLETE { :a :p ?x . }", "COMPLETE { ?s :r ?o . }"),
        query="SELECT ?x WHERE { :a :p ?x . OPTIONAL { ?x :r ?z . } FILTER NOT EXISTS { ?x :q :a . } }",
    )
    small = shrunk_refutation(always_sound, false_claim(always_sound, case, with_data=True)).case
    assert small == Case("", (), "SELECT ?x { FILTER NOT EXISTS { ?x :q :a . } }", witness=":b :q :a .")
    assert eval(str(small)) == small


def test_the_search_agrees_with_cases_whose_answers_are_known():
    for line in external_data("verdict-cases.jsonl").read_text().splitlines()[::3]:
        known = json.loads(line)
        worlds = Worlds(Case(known["data"], tuple(known["statements"]), known["query"]))
        outcomes = [worlds.outcome(added) for added in worlds.sample(40)]
        gains, loses = any(each.gained for each in outcomes), not all(each.keeps(worlds.given) for each in outcomes)
        assert (gains, loses) == (bool(known["gains_a_row_with"]), bool(known["loses_a_row_with"])), known["name"]
