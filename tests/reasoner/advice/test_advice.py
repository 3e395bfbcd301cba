"""Where rows may be missing, how an aggregate can move, and what to state."""

import pyoxigraph as ox
import pytest
from sparql_verdict.reasoner.advice.ranking import needs_of, rank
from sparql_verdict.rewriter.text.prefixes import shortened

from support.advice import advised

PREFIX = "PREFIX : <http://e/> "
DATA = """:eu :founder :be, :fr, :lu . :be :language :nl, :french ; :size 30 . :fr :language :french ; :size 550 .
:lu :size 3 ; :near :be . :be :near :fr . :be :part [] ."""
STATED = "COMPLETE { :eu :founder ?c } COMPLETE { ?c :language ?l } VALUES ?c { :be :fr } COMPLETE { ?c :size ?n } "
FOUNDER = ":eu :founder ?c ."


def report(query, stated=STATED, data=DATA):
    store = None
    if data is not None:
        (store := ox.Store()).load(PREFIX + data, ox.RdfFormat.TURTLE)
    return advised(PREFIX + query, PREFIX + stated, store)


def short(text):
    return shortened(text, {"": "http://e/"})


@pytest.mark.parametrize(
    ("query", "places"),
    [
        (f"SELECT * {{ {FOUNDER} ?c :language ?l }}", ["?c :lu"]),
        (f"SELECT DISTINCT (?c AS ?d) {{ {FOUNDER} ?c :language ?l }}", ["?d :lu"]),
        (f"SELECT * {{ {FOUNDER} OPTIONAL {{ ?c :language ?l }} }}", ["?c :lu"]),
        (f"SELECT * {{ {FOUNDER} {{ ?c :language ?l }} UNION {{ ?c :size ?n }} }}", ["?c :lu"]),
        (f"SELECT * {{ {FOUNDER} FILTER EXISTS {{ ?c :language ?l }} }}", ["?c :lu"]),
        (f"SELECT * {{ {FOUNDER} ?c :language ?l MINUS {{ ?c :king ?k }} }}", ["?c :lu"]),
        (f"SELECT * {{ {FOUNDER} ?c :language+ ?l FILTER(?c != :be) }}", ["?c :fr", "?c :lu"]),
        (f"SELECT ?c (COUNT(?l) AS ?n) {{ {FOUNDER} OPTIONAL {{ ?c :language ?l }} }} GROUP BY ?c", ["?c :lu"]),
        (f"SELECT * {{ {{ SELECT ?c {{ {FOUNDER} ?c :language ?l }} }} }}", ["?c :lu"]),
        (f"SELECT ?n ?l {{ {FOUNDER} ?c :size ?n ; :language ?l }}", ["?n 3"]),
        (f"SELECT * {{ {FOUNDER} ?x :motto ?m }}", ["?c :be", "?c :fr", "?c :lu"]),
        (f"SELECT * {{ {FOUNDER} ?c :language ?l }} LIMIT 4", ["?c :lu"]),
        ("SELECT * { VALUES ?c { :be :lu } ?c :language ?l }", ["?c :lu"]),
        # A new row may be anywhere, or may push another one into the slice.
        (f"SELECT ?l {{ {FOUNDER} ?c :language ?l }}", []),
        (f"SELECT (COUNT(*) AS ?n) {{ {FOUNDER} ?c :language ?l }}", []),
        (f"SELECT ?l (COUNT(?c) AS ?n) {{ {FOUNDER} ?c :language ?l }} GROUP BY ?l", []),
        (f"SELECT * {{ {{ {FOUNDER} ?c :language ?l }} UNION {{ ?c :motto ?m }} }}", []),
        (f"SELECT * {{ {FOUNDER} ?c :language ?l }} ORDER BY DESC(?c) LIMIT 3", []),
        (f"SELECT * {{ {FOUNDER} ?c :language ?l }} ORDER BY DESC(?c) OFFSET 1", []),
        # The outer ?c is another variable than the inner one.
        (f"SELECT * {{ ?c :motto ?m {{ SELECT ?l {{ {FOUNDER} ?c :language ?l }} }} }}", []),
    ],
)
def test_places(query, places):
    completeness = report(query).completeness
    assert completeness.status == "unknown"
    found = (" ".join(term for cell in place for term in cell) for place in completeness.missing_only_where)
    assert [short(text).replace('"3"^^<http://www.w3.org/2001/XMLSchema#integer>', "3") for text in found] == places


def test_a_blank_node_or_too_many_values_make_no_place():
    query = "SELECT * { :be :part ?p . ?p :name ?n }"
    assert not report(query, "COMPLETE { :be :part ?p }").completeness.missing_only_where
    for count, listed in ((1000, 1000), (1001, 0)):
        data = "".join(f":be :part :p{n} ." for n in range(count))
        assert len(report(query, "COMPLETE { :be :part ?p }", data).completeness.missing_only_where) == listed


@pytest.mark.parametrize(
    ("columns", "pattern", "bounds"),
    [
        ("(COUNT(*) AS ?a) (MAX(?v) AS ?b) (MIN(?v) AS ?d)", "?c :age ?v", "a at-least b at-least d at-most"),
        ("(COUNT(DISTINCT ?v) AS ?a)", "?c :motto ?m OPTIONAL { ?c :age ?v }", "a at-least"),
        ("(SUM(?v) AS ?a) (AVG(?v) AS ?b) (SAMPLE(?v) AS ?d) (-COUNT(*) AS ?e)", "?c :age ?v", ""),
        ("(MIN(?v) AS ?a)", "?c :motto ?m OPTIONAL { ?c :age ?v }", ""),
        ("(COUNT(*) AS ?a)", "?c :age ?v FILTER NOT EXISTS { ?c :king ?k }", ""),
        ("(COUNT(*) AS ?a)", "?c :age ?v MINUS { ?c :king ?k }", ""),
        ("(COUNT(*) AS ?a)", "?c :motto ?m OPTIONAL { ?c :age ?v } FILTER(!BOUND(?v))", ""),
        ("(MAX(?v) AS ?a)", "{ SELECT ?v { ?c :age ?v } ORDER BY ?v LIMIT 2 }", ""),
        ("(COUNT(*) AS ?a)", "?c :age ?v FILTER(RAND() < 0.5)", ""),
        ("(COUNT(*) AS ?a)", "?c :size ?v", ""),
    ],
)
def test_bounds(columns, pattern, bounds):
    found = report(f"SELECT {columns} {{ {pattern} }}").bounds
    assert " ".join(word for bound in found for word in bound) == bounds


@pytest.mark.parametrize("data", [DATA, None])
@pytest.mark.parametrize(
    "query",
    [
        f"SELECT * {{ {FOUNDER} OPTIONAL {{ ?c :king ?k OPTIONAL {{ ?k :age ?a }} }} }}",
        f"SELECT * {{ {FOUNDER} FILTER NOT EXISTS {{ ?c :king ?k }} MINUS {{ ?c :motto ?m }} }}",
        'SELECT * { ?c :motto ?m FILTER(LANG(?m) = "en") }',
        "SELECT * { :lu :near+ ?x . ?x :motto ?m }",
        "SELECT * { { ?c :motto ?m } UNION { GRAPH :g { ?c :king ?k } } }",
        "SELECT * FROM :g FROM :h { ?c :motto ?m ; :king ?k }",
        "SELECT ?c (COUNT(*) AS ?n) { ?c :near ?d } GROUP BY ?c ORDER BY ?n LIMIT 1",
        "CONSTRUCT WHERE { ?c :motto ?m }",
        "ASK { :lu :motto ?m }",
    ],
)
def test_stating_the_suggestions_proves_the_query(query, data):
    suggestions = report(query, data=data).suggestions
    assert 1 <= len(suggestions) <= 4
    assert report(query, STATED + " ".join(one.text for one in suggestions), data).proved


def test_a_suggestion_promises_no_more_than_the_query_needs():
    (one,) = report(f'SELECT * {{ {FOUNDER} ?c :motto ?m FILTER(LANG(?m) = "en") }}').suggestions
    assert short(one.text) == 'COMPLETE { ?c :motto ?m } WHERE { :eu :founder ?c FILTER(LANG(?m) = "en") }'
    assert one.gaps == 3


def test_a_suggestion_without_variables_says_that_it_rules_a_fact_out():
    (one,) = report(f"SELECT * {{ {FOUNDER} FILTER NOT EXISTS {{ ?c :language :french }} }}").suggestions
    assert short(one.text) == "COMPLETE { :lu :language :french }"
    assert "if it does not say so, it is not so" in one.meaning


def test_the_ranking_merges_and_proves_what_it_says():
    patterns = ["?c :king ?k . ?k :age ?a", ":be :motto ?m", ":fr :motto ?m", "?c :motto ?m ; :flag ?f", "?c :size ?n"]
    queries = [f"SELECT * {{ {pattern} }}" for pattern in patterns] + ["SELECT * { ?c :motto ?m FILTER(RAND() < 1) }"]
    ranked = rank(needs_of(report(query, data=None)) for query in queries)
    assert (short(ranked[0].text), ranked[0].queries) == ("COMPLETE { ?s :motto ?o }", (1, 2, 3))
    assert [one.proves for one in ranked] == [2, 1, 1]
    for count in range(4):
        stated = STATED + " ".join(one.text for one in ranked[:count])
        assert sum(report(query, stated, None).proved for query in queries) == 1 + sum(
            one.proves for one in ranked[:count]
        )
