import random

import pyoxigraph as ox
import pytest
from sparql_verdict.rewriter.derived.count import count_query
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_query

PROLOGUE = "BASE <http://e.example/> PREFIX : <>\n"
DATA = "INSERT DATA { :a :p :a, :b, :c, 1 ; :q 'x', :p . :b :p :c, [ :q 1 ] ; :q 'x' . GRAPH :g { :a :p :d, :e } }"


@pytest.fixture(scope="module")
def store():
    store = ox.Store()
    store.update(PROLOGUE + DATA)
    return store


def check(store, text):
    result = store.query(PROLOGUE + text)
    size = len(set(result) if text.startswith("CONSTRUCT") else list(result))
    [[number]] = store.query(print_query(count_query(parse_query(PROLOGUE + text))))
    assert int(number.value) == size, text


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?s { ?s :p ?o }",
        "SELECT * { ?s :none ?o }",
        "SELECT * { :a :p :b }",
        "SELECT DISTINCT * { ?s :p [] }",
        "SELECT DISTINCT ?n0 { ?n0 :p ?v }",
        "SELECT ?s { ?s :p ?o } ORDER BY RAND() LIMIT 4 OFFSET 3",
        "SELECT ?s { ?s :p ?o } LIMIT 0",
        "SELECT * FROM :g { ?s :p ?o }",
        "SELECT * FROM NAMED :none { GRAPH ?g { ?s :p ?o } }",
        "SELECT * { ?s :p ?o FILTER(?o = IRI('c')) }",
        "SELECT ?s { ?s :p ?o } VALUES ?o { :c :c }",
        "SELECT (COUNT(*) AS ?n) { ?s :none ?o }",
        "SELECT (1 AS ?n) { ?s :p ?o } ORDER BY COUNT(*)",
        "SELECT DISTINCT ?s (SAMPLE(?o) AS ?one) { ?s :p ?o } GROUP BY ?s HAVING (COUNT(*) > 2)",
        "SELECT * { { SELECT ?s { ?s :p ?o } LIMIT 3 } BIND(NOW() AS ?t) }",
        "SELECT * { { SELECT ?s { ?s :p ?o } ORDER BY ?s LIMIT 3 } ?s :q ?v }",
        "CONSTRUCT WHERE { ?s :p ?o ; :q ?v }",
        "CONSTRUCT FROM :g WHERE { ?s :p ?o }",
        "CONSTRUCT WHERE { ?s :p [] }",
        "CONSTRUCT { } { ?s :p ?o }",
        "CONSTRUCT { [] :p ?o } { ?s :none ?o }",
        "CONSTRUCT { ?s :p ?n0 } { ?s :p ?o }",
        "CONSTRUCT { ?s :p ?v } { ?s :p ?o } VALUES ?v { 1 2 }",
        "CONSTRUCT { ?s :p ?o } { ?s :p ?o } ORDER BY ?s ?o LIMIT 3",
    ],
)
def test_the_count_is_the_size_of_the_answer(store, text):
    check(store, text)


def test_a_grouped_construct_fills_its_template_once_for_each_group(store):
    query = parse_query(PROLOGUE + "CONSTRUCT { [] :p ?s, ?o } { ?s :p ?o } GROUP BY ?s")
    [[number]] = store.query(print_query(count_query(query)))
    assert number.value == "2"


def test_any_template_is_counted_exactly(store):
    generator = random.Random(0)
    nodes = ["?s", "?o", "?v", "?never", "_:a", "_:a", "_:b", ":a", ":c", "1"]
    for _ in range(500):
        triples = [
            f"{generator.choice(nodes)} {generator.choice([':p', ':p', ':q', '?v'])} {generator.choice(nodes)} ."
            for _ in range(generator.randint(1, 6))
        ]
        check(store, f"CONSTRUCT {{ {' '.join(triples)} }} {{ ?s :p ?o OPTIONAL {{ ?o :q ?v }} [] :q 'x' }}")


@pytest.mark.parametrize(
    "text",
    [
        "ASK { }",
        pytest.param("CONSTRUCT { [] :p '" + "long" * 10_000 + "' } { }", id="long template"),
        "DESCRIBE :a",
        "SELECT REDUCED ?s { ?s :p ?o }",
        "SELECT ?s { ?s :p ?o FILTER(RAND() < 0.5) }",
        "SELECT DISTINCT (SAMPLE(?o) AS ?one) { ?s :p ?o } GROUP BY ?s",
        "SELECT * { { SELECT ?s { ?s :p ?o } LIMIT 3 } ?s :q ?v }",
        "CONSTRUCT { ?s a :T } { ?s :p ?o } LIMIT 3",
        "CONSTRUCT { ?s :p " + ", ".join(map(str, range(101))) + " } { ?s :p ?o }",
    ],
)
def test_no_count_where_it_would_not_be_exact(text):
    assert count_query(parse_query(PROLOGUE + text)) is None
