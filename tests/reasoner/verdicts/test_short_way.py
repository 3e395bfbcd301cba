"""The short way gives what the plain way gives."""

from math import inf

import pytest
from hypothesis import given, settings, strategies
from sparql_verdict import check
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.prove import prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.verdicts.short_way import by_patterns

from support.judging import OXIGRAPH
from support.query_corpora import real_queries
from support.verdicts import PREFIXES, ask, completeness

NODE = strategies.sampled_from([":a", ":b", "?x", "?y", "?x__1", "1", "[]"])
TRIPLE = strategies.tuples(NODE, strategies.sampled_from([":p", ":q", "?x"]), NODE).map(" ".join)
FORMS = [
    "SELECT * { %s }",
    "SELECT ?y { %s }",
    "SELECT * { %s } LIMIT 1",
    "SELECT ?x { %s } OFFSET 1",
    "SELECT DISTINCT ?x { %s }",
    "SELECT * { :a :p ?x MINUS { %s } }",
    "SELECT * { GRAPH :g { %s } }",
    "SELECT * FROM :g { %s }",
]
STATED_TRIPLE = strategies.sampled_from(
    [f"{s} {p} {o}" for s in ("?s", "?o", ":a") for p in (":p", ":q", "?s") for o in ("?o", ":b", "?s", "01")]
)
STATED = strategies.one_of(
    STATED_TRIPLE.map("COMPLETE {{ {} }}".format),
    strategies.builds("COMPLETE {{ {} . {} }}".format, STATED_TRIPLE, STATED_TRIPLE),
    strategies.builds("COMPLETE {{ {} }} WHERE {{ {} }}".format, STATED_TRIPLE, STATED_TRIPLE),
    STATED_TRIPLE.map("COMPLETE {{ GRAPH :g {{ {} }} }}".format),
)


@settings(max_examples=600)
@given(
    strategies.sampled_from(FORMS),
    strategies.lists(TRIPLE, min_size=1, max_size=3),
    strategies.lists(STATED, max_size=12),
    strategies.sampled_from([None, "", ":a :p :b , :c . :b :q :a , 1 . :c :p :b"]),
)
def test_the_verdicts_are_the_same_without_it(form, triples, stated, data):
    case = form % " . ".join(triples), "\n".join(stated), data and data + " ."
    fast, _ = ask(*case)
    plain, _ = ask(*case, short=False)
    assert (fast["completeness"], fast["soundness"]) == (plain["completeness"], plain["soundness"])
    if fast["completeness"]["status"] == "complete":
        cited, _ = ask(case[0], "\n".join(statement["text"] for statement in fast["statements"]), case[2])
        assert cited["completeness"]["status"] == "complete"


def test_a_constant_in_many_templates_is_still_found():
    stated = "\n".join(f"COMPLETE {{ ?s :kind :Film ; :z{n} ?o }}" for n in range(40))
    for n, expected in ((0, "complete/statements"), (39, "complete/statements"), (40, "unknown/uncovered")):
        assert completeness(f"SELECT * {{ ?f :kind :Film ; :z{n} ?o }}", stated) == expected


@pytest.mark.parametrize(
    ("query", "stated", "is_short"),
    [
        ("?s :p/:r* ?o OPTIONAL { ?o :r ?v } MINUS { ?s :r [] }", "?s ?p ?o FILTER(?p NOT IN (:q))", True),
        ("?s :p/:q* ?o", "?s ?p ?o FILTER(?p NOT IN (:q))", False),
        ("?s !:p ?o", "?s ?p ?o FILTER(?p NOT IN (:q))", False),
        ("?s ?p ?o", "?s ?p ?o", True),
        ("?s :p ?o", "?s :p ?o FILTER(isIRI(?o))", False),
        ("GRAPH ?g { ?s :p ?o }", "GRAPH ?h { ?s ?p ?o }", True),
        ("GRAPH :g { ?s :p ?o }", "?s ?p ?o", False),
        (":a :p ?o MINUS { :a :p ?o }", ":a :p ?o", True),
        ("?s :p :a ; :q ?o", "?s :p :a ; :q ?o", True),
        ("?s :p :a OPTIONAL { ?s :q ?o }", "?s :p :a ; :q ?o", False),
        # A path of length zero matches a node that any predicate may bring.
        ("?s :p* ?o", "?s :p ?o", False),
        ("?s :p* ?o", "?s ?p ?o", True),
        ("?v :p ?s . ?s :p* ?o", "?s :p ?o", True),
        ("{ SELECT ?s { ?v :p ?s } LIMIT 5 } ?s :p* ?o . ?o :p* ?w", "?s :p ?o", True),
        ("?s :p* ?o . ?o :p* ?s", "?s :p ?o", False),
        ("?v :p ?w OPTIONAL { ?w :p ?s } ?s :p* ?o", "?s :p ?o", False),
        ("{ SELECT (COUNT(*) AS ?s) { ?v :p ?w } } ?s :p* ?o", "?s :p ?o", False),
        (":a :p* ?o", "?s ?p ?o", False),
    ],
)
def test_where_it_applies(query, stated, is_short):
    plan = plan_query(f"{PREFIXES} SELECT * {{ {query} }}", OXIGRAPH)
    index = MemoryIndex(parse_statements(f"{PREFIXES} COMPLETE {{ {stated} }}"))
    assert bool(by_patterns(plan, index, Budget())) == is_short


def test_what_is_known_of_a_predicate_ends_with_the_statements(tmp_path):
    plan = plan_query(PREFIXES + "SELECT * { ?s :p ?o }", OXIGRAPH)
    (file := tmp_path / "statements.compl").write_text("COMPLETE { ?s ?p ?o }")
    with Catalogue([file]) as catalogue:
        assert by_patterns(plan, catalogue.index, Budget())
        file.write_text(PREFIXES + "COMPLETE { ?s :q ?o }")
        catalogue.reload()
        assert not by_patterns(plan, catalogue.index, Budget())


@pytest.mark.parametrize(
    ("newer", "year"), [("?s :p ?o", 2025), (":a :p ?o", 2025), ("?s :p ?o FILTER(?s = :a)", 2025), (":b :p ?o", 2020)]
)
def test_a_narrower_statement_that_is_newer_gives_the_date(newer, year):
    stated = f'COMPLETE {{ ?s ?p ?o }} TIME "2020-01-01" COMPLETE {{ {newer} }} TIME "2025-01-01"'
    assert check(PREFIXES + "SELECT * { :a :p ?o }", PREFIXES + stated).as_of.year == year


def test_real_queries_are_proved_as_by_the_plain_way():
    engine, short = engine_of(built_in("wikidata")), 0
    lost = "<http://www.wikidata.org/prop/direct/P17>"
    index = MemoryIndex(parse_statements(f"COMPLETE {{ ?s ?p ?o FILTER(?p NOT IN ({lost})) }}"))
    for text in real_queries()[::8]:
        plan = plan_query(text, engine)
        if not plan.refusal and by_patterns(plan, index, Budget(inf)):
            short += 1
            assert prove_from_statements(plan, index, Budget(inf), short=False).report.proved, text
    assert short > 100
