"""A proof knows its statements, and the graphs and predicates that it reads."""

import os
import random
import re
from collections import Counter
from dataclasses import replace
from functools import partial

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import prove_from_data, prove_from_statements
from sparql_verdict.reasoner.report import InferenceNote
from sparql_verdict.reasoner.statements.extent import ALL_DATA, Extent
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.statements.support import NO_SUPPORT
from sparql_verdict.reasoner.verdicts.dependencies import Dependencies
from sparql_verdict.rewriter.model.terms import Iri

from support import claims, judging, label_service
from support.case_kinds import KINDS
from support.case_modes import ENGINE
from support.case_runs import LOCAL_KINDS
from support.judging import OXIGRAPH, store_of, term

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500")) // 5
PREFIX = "PREFIX : <x:> "
PEER = Iri.of("x:peer")


def extent(text):
    """`g/p` is a predicate in a graph, and `p` one in the default graph."""
    pairs = (word.rpartition("/")[::2] for word in text.split())
    return Extent(tuple(f"<x:{name}>" if name.isalpha() else name for name in pair) for pair in pairs)


def of_query(query, engine=OXIGRAPH):
    return Dependencies.of(plan_query(PREFIX + query, engine, services={PEER}))


def of_proof(query, statements, data):
    index, budget, store = MemoryIndex(parse_statements(PREFIX + statements)), Budget(), store_of(PREFIX + data)
    state = prove_from_statements(plan_query(PREFIX + query, OXIGRAPH), index, budget)
    state = run(
        prove_from_data(state, index, budget),
        lambda probe: [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)],
    )
    assert state.report.proved
    return Dependencies.of(state.plan, state.report.support)


@pytest.mark.parametrize(
    ("query", "read"),
    [
        ("{ ?s :p ?o OPTIONAL { ?o :q ?v } MINUS { ?s :r [] } FILTER NOT EXISTS { ?s :t [] } }", "p q r t"),
        ("{ ?s :p ?o BIND(EXISTS { ?o :q [] } AS ?b) { SELECT ?s { ?s :r [] } } }", "p q r"),
        ("{ :a ?p ?o }", "*"),
        ("{ VALUES ?s { :a } }", ""),
        ("{ ?s :p/(^:q|:r)+ ?o }", "p q r"),
        ("{ ?s !:p ?o }", "*"),
        ("{ ?s :p* ?o }", "*"),
        ("{ :a :p* ?o }", "*"),
        ("{ ?s :q ?o . ?o :p* ?v }", "p q"),
        ("{ ?s :q ?o GRAPH :g { ?o :p* ?v } }", "q g/*"),
        ("{ GRAPH :g { ?s :p ?o } GRAPH ?g { ?o :q ?v } }", "g/p ?/q"),
        ("FROM :g FROM :h { ?s :p ?o }", "g/p h/p"),
        ("{ ?s :p ?o FILTER(:unknown(?o)) }", "*/*"),
    ],
)
def test_what_a_query_reads(query, read):
    assert of_query(f"SELECT * {query}").at() == extent(read)


def test_a_path_from_a_constant_needs_no_other_triple_where_the_engine_is_right():
    assert of_query("SELECT * { :a :p* ?o }", replace(OXIGRAPH, wrong_shapes=frozenset())).at() == extent("p")


def test_a_service_is_read_at_its_source():
    found = of_query("SELECT * { ?s :p ?o SERVICE :peer { ?o :q ?v } }")
    assert found.services == [PEER]
    assert [found.overlaps(extent(name), place) for name in "pq" for place in (None, PEER)] == [1, 0, 0, 1]


def test_the_label_service_reads_labels():
    service = label_service.SERVICE
    found = of_query(f"SELECT ?oLabel {{ ?s :p ?o SERVICE {service.name} {{ }} }}")
    assert found.overlaps(Extent({("", service.suffixes["Label"])}))
    assert not found.overlaps(extent("q"))


def test_under_an_ontology_any_triple_may_matter():
    plan = plan_query("ASK { ?s <x:p> ?o }", OXIGRAPH)._replace(inference=InferenceNote("unaffected", "digest"))
    assert Dependencies.of(plan).at() == ALL_DATA


@pytest.mark.parametrize(
    ("statements", "read"),
    [
        ("COMPLETE { ?s ?p ?o }", "p"),
        ("COMPLETE { ?s ?p ?o } WHERE { ?s :q ?v }", "p q"),
        ("COMPLETE { ?s :p ?o ; :q ?v }", "p q"),
        ("COMPLETE { ?s :p ?o } FOR { ?s :q/:r ?v GRAPH :g { ?s :t ?v } }", "p q r g/t"),
        ("COMPLETE { :a :p ?o } COMPLETE { :z :p ?o } WHERE { :z :q ?v }", "p"),
    ],
)
def test_what_the_statements_read(statements, read):
    data = ":a :p :b ; :q :c . :c :r :d . :g { :a :t :d }"
    assert of_proof("SELECT * { :a :p ?o }", statements, data).at() == extent(read)


def test_no_statement_is_forgotten():
    names = [f":n{number}" for number in range(300)]
    statements = f"COMPLETE {{ :a :p ?o }} COMPLETE {{ ?s :q ?o }} VALUES ?s {{ {' '.join(names)} }}"
    found = of_proof("SELECT * { :a :p ?s . ?s :q ?o }", statements, f":a :p {', '.join(names)} .")
    assert found.statements == set(parse_statements(PREFIX + statements))
    assert len({found, found._replace()}) == 1


def test_no_other_triple_has_a_bearing_on_a_generated_case():
    """With only the triples that the proof depends on, the rows and the claims are the same."""
    narrowed = 0
    for number in range(CASES):
        rng = random.Random(number)
        case = KINDS[rng.choice(LOCAL_KINDS)](rng)
        store, plans = case.store(), []
        judge = partial(
            judging.judge, engine=ENGINE, planner=lambda *given, to=plans: to.append(plan_query(*given)) or to[0]
        )
        report, rows = claims.ask(judge, case, store)
        support, index = NO_SUPPORT, MemoryIndex()
        for template, values in parse_statements("\n".join(one["text"] for one in report["statements"])):
            support = support.using(template, [values], index)
        read, part = Dependencies.of(plans[0], support), ox.Store()
        for quad in store:
            graph = "" if isinstance(quad.graph_name, ox.DefaultGraph) else str(quad.graph_name)
            if read.overlaps(Extent({(graph, str(quad.predicate))})):
                part.add(quad)
        if len(part) < len(store) and not re.search("LIMIT|OFFSET|SAMPLE|GROUP_CONCAT|REDUCED", case.query):
            narrowed += 1
            again, same = claims.ask(judge, case, part)
            assert Counter(frozenset(row.items()) for row in rows or ()) == Counter(
                frozenset(row.items()) for row in same or ()
            ), case
            for verdict, claim in (("completeness", "complete"), ("soundness", "sound")):
                assert report[verdict]["status"] != claim or again[verdict]["status"] == claim, case
    assert narrowed > CASES / 4
