"""How much a proof asks, and what it says when it cannot finish."""

from math import inf

import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import IndexUnavailable, MemoryIndex
from sparql_verdict.rewriter.model.errors import Stopped

from support.verdicts import PREFIXES, ask, completeness, soundness

CHAIN = "SELECT * { :a :p ?x . ?x :q ?y . ?y :r ?z }"


def chain(width):
    data = "".join(f":a :p :x{n} . :x{n} :q :y{n} . :y{n} :r :z ." for n in range(width))
    statements = "".join(f"COMPLETE {{ :x{n} :q ?o }} COMPLETE {{ :y{n} :r ?o }}\n" for n in range(width))
    return "COMPLETE { :a :p ?o }\n" + statements, data


@pytest.mark.parametrize("width", [1, 30, 1500])
def test_probes_follow_depth_and_not_rows(width):
    probes = []
    assert completeness(CHAIN, *chain(width), probes=probes) == "complete/data"
    assert len(probes) == 2


def test_rows_that_name_their_own_subjects_need_no_probe():
    statements, data = chain(500)
    probes = []
    query = "SELECT * { :a :p ?x FILTER NOT EXISTS { ?x :q :other } }"
    assert soundness(query, statements, data, probes=probes) == "sound/data"
    assert probes == []


def test_a_query_that_no_statement_touches_needs_no_probe():
    probes = []
    query = "SELECT * { ?s :p ?x OPTIONAL { ?x :q ?y } }"
    assert completeness(query, "COMPLETE { ?s :other ?o }", chain(3)[1], probes=probes) == "unknown/uncovered"
    assert probes == []


@pytest.mark.parametrize("budget", [Budget(inf, probes=1), Budget(inf, rows=10), Budget(inf, steps=50), Budget(-1)])
def test_a_proof_past_its_budget_claims_nothing(budget):
    assert completeness(CHAIN, *chain(30), budget=budget) == "unknown/budget"


def test_long_lists_are_capped_and_say_so():
    statements, data = chain(150)
    report, _ = ask(CHAIN, "COMPLETE { :a :p ?o }", data)
    assert (len(report["completeness"]["gaps"]), report["completeness"]["gaps_capped"]) == (100, True)
    report, _ = ask(CHAIN, statements, data)
    assert (len(report["statements"]), report["statements_capped"]) == (100, True)


def test_a_failed_probe_gives_its_reason():
    def fail(probe):
        raise Stopped("truncated", "the probe was cut short")

    index, budget = MemoryIndex(parse_statements(PREFIXES + chain(1)[0])), Budget(inf)
    state = prove_from_statements(plan_query(PREFIXES + CHAIN, Engine()), index, budget)
    report = run(prove_from_data(state, index, budget), fail).report
    assert (report.completeness.reason, report.soundness.status) == ("truncated", "sound")


def test_a_lost_index_proves_nothing_and_is_not_remembered():
    class Lost(MemoryIndex):
        def find(self, *arguments):
            raise IndexUnavailable

        templates_within = covering = find

    state = prove_from_statements(plan_query(PREFIXES + CHAIN, Engine()), Lost(), Budget(inf))
    assert (state.report.completeness.reason, state.cacheable) == ("upstream", False)


def test_a_long_pattern_is_proved():
    query = "SELECT * { " + " ".join(f"?v{n} :p ?v{n + 1} ." for n in range(500)) + " }"
    assert completeness(query, "COMPLETE { ?s :p ?o }") == "complete/statements"


def test_many_optionals_and_unions_are_proved():
    parts = (f"OPTIONAL {{ ?s :p ?o{n} }} {{ ?s :p ?u{n} }} UNION {{ ?u{n} :p ?s }}" for n in range(20))
    assert completeness(f"SELECT * {{ ?s :p ?o {' '.join(parts)} }}", "COMPLETE { ?s :p ?o }") == "complete/statements"
