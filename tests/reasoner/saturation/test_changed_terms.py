"""A term that comes back with another spelling closes no branch and clears no row."""

from math import inf

import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import XSD, Iri, Literal, Variable

from support.judging import OXIGRAPH
from support.verdicts import BASE, PREFIXES, completeness, verdict


def number(text, datatype):
    return Literal.of(text, None, Iri.of(XSD + datatype))


def judged(query, statements, probed, answer):
    """For an endpoint that gives each probe the rows of `probed(probe)`, and the client these values of ?v."""
    index, budget = MemoryIndex(parse_statements(PREFIXES + statements)), Budget(inf)
    state = prove_from_statements(plan_query(PREFIXES + query, OXIGRAPH), index, budget)
    state = run(prove_from_data(state, index, budget), probed)
    rows = Answer((Variable("?v"),), [(value,) for value in answer])
    return run(judge_answer(state, rows, index, budget), probed).to_json()


SPELLINGS = [
    (Literal.of("x\r\ny"), Literal.of("x\ny")),
    (Literal.of(" x "), Literal.of("x")),
    (Literal.of("x\x01"), Literal.of("x\ufffd")),
    (Literal.of("Åmål"), Literal.of("?m?l")),
    (Literal.of("Åmål", "sv"), Literal.of("\ufffdm\ufffdl", "sv")),
    (Literal.of("東京"), Literal.of("東京".encode().decode("latin-1"))),
    (Literal.of("x", "en-GB"), Literal.of("x", "en-gb")),
    (number("44.3611473", "float"), number("44.3611", "float")),
    (number("1.2345649", "double"), number("1.23457", "double")),
    (number("true", "boolean"), number("1", "integer")),
    (Literal.of("12"), number("12", "integer")),
    (number("2020-01-01T02:00:00+02:00", "dateTime"), number("2020-01-01T00:00:00Z", "dateTime")),
    (number("2020-01-01", "date"), Literal.of("2020-01-01")),
    (number("P1D", "duration"), number("86400", "integer")),
    (Iri.of(BASE + "b "), Iri.of(BASE + "b")),
]


@pytest.mark.parametrize(("one", "other"), [*SPELLINGS, *(pair[::-1] for pair in SPELLINGS[:-1])])
def test_a_row_stays_in_doubt_when_a_probe_spells_it_otherwise(one, other):
    query = "SELECT ?v { :a :p ?v ; :r ?hidden FILTER NOT EXISTS { ?hidden :q ?v } }"
    values = {"?v": one, "?hidden": Iri.of(BASE + "h")}

    def probed(probe):
        is_absent = probe.text.count(BASE + "q>") and "NOT EXISTS" not in probe.text
        return [] if is_absent else [tuple(map(values.get, probe.columns))]

    assert judged(query, "", probed, [other])["soundness"]["unproven"] == [0]


def test_a_float_that_rounds_two_ways_closes_no_branch():
    query = 'SELECT * { VALUES ?v { "44.3611473"^^xsd:float } ?s :lat ?v ; :name ?n }'
    assert completeness(query, "COMPLETE { ?s :lat ?o }", ':a :lat "44.3611473"^^xsd:float .') == "unknown/uncovered"


def test_a_text_that_a_format_may_have_changed_is_not_looked_up():
    statements = r'COMPLETE { :a :p ?o } COMPLETE { ?s :q "x\ny" }'
    report = judged("SELECT ?v { :a :p ?v . ?s :q ?v }", statements, lambda _: [(Literal.of("x\ny"),)], [])
    assert verdict(report["completeness"]) == "unknown/uncovered"


def test_an_iri_that_comes_back_changed_stops_the_proof():
    query = "SELECT ?v { VALUES ?s { :a :b } ?s :p ?v . ?v :q ?w }"
    report = judged(query, "COMPLETE { ?s :p ?o }", lambda _: [(Iri.of(BASE + "A"), Iri.of(BASE + "c"))], [])
    assert verdict(report["completeness"]) == "unknown/upstream"


def test_an_iri_with_dot_segments_is_not_sent_back():
    statements, probes = "COMPLETE { :a :p ?o } COMPLETE { ?s :q ?o } FOR { ?s :checked true }", []
    dotted = Iri.of(BASE + "x/../b")

    def probed(probe):
        probes.append(probe.text)
        return [tuple(dotted for _ in probe.columns)]

    judged("SELECT * { :a :p ?x . ?x :q ?y }", statements, probed, [])
    assert len(probes) > 1
    assert not any("/../" in text for text in probes)
