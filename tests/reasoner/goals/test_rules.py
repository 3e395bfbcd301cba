"""Each construct with the statements that prove it. Leaving out any one of them must lose the proof."""

import pytest

from support.verdicts import ask, completeness, soundness, suggestions, unproven

DATA = """
:a :p :b, :c . :b :q :d . :b :n 1 . :c :n 2 . :d :p :e . :b :r :a .
:g { :a :p :x . :x :q :y } :h { :a :p :z }
"""
P = ":a :p ?o"
COMPLETE = {
    "join": ("SELECT * { :a :p ?x . ?x :q ?y }", P, ":b :q ?o", ":c :q ?o"),
    "blank node": ("SELECT * { :a :p [ :q ?y ] }", P, ":b :q ?o", ":c :q ?o"),
    "variable predicate": ("SELECT * { :a ?p ?x . ?x ?p ?y }", ":a ?p ?o", ":b :p ?o", ":c :p ?o"),
    "distinct": ("SELECT DISTINCT ?x { :a :p ?x . ?x :q ?y }", P, ":c :q ?o"),
    "union": ("SELECT * { { :a :p ?x } UNION { :b :q ?x } }", P, ":b :q ?o"),
    "optional": ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y OPTIONAL { ?y :p ?z } } }", P, "?s :q ?o", ":d :p ?o"),
    "filter rejects a row": ("SELECT * { :a :p ?x . ?x :n ?n . ?x :q ?y FILTER(?n < 2) }", "?s :n ?o", ":b :q ?o"),
    "filter gives values": ("SELECT * { ?x :q ?y FILTER(?x IN (:b, :c)) }", ":b :q ?o", ":c :q ?o"),
    "values with undef": ("SELECT * { VALUES (?x ?y) { (:b UNDEF) (UNDEF :e) } ?x :q ?y }", ":b :q ?o", "?s :q :e"),
    "bind": ("SELECT * { BIND(:b AS ?x) ?x :q ?y }", ":b :q ?o"),
    "exists": ("SELECT * { :a :p ?x FILTER EXISTS { ?x :q ?y } }", P, ":c :q ?o"),
    "exists as a value": ("SELECT * { :a :p ?x BIND(EXISTS { ?x :q ?y } AS ?e) }", P, ":c :q ?o"),
    "not exists": ("SELECT * { :a :p ?x FILTER NOT EXISTS { ?x :q ?y } }", P),
    "double negation": (
        "SELECT * { :a :p ?x FILTER NOT EXISTS { ?x :q ?y FILTER NOT EXISTS { ?y :r ?z } } }",
        P,
        ":d :r ?o",
    ),
    "subquery": ("SELECT * { { SELECT ?x { :a :p ?x } } ?x :q ?y }", P, ":b :q ?o", ":c :q ?o"),
    "sequence and inverse": ("SELECT * { :d ^:q/:r ?x }", "?s :q :d", ":b :r ?o"),
    "closure": ("SELECT * { :a (:p|:q)+ ?x }", "?s :q ?o", *(f":{node} :p ?o" for node in "abcde")),
    "closure backwards": ("SELECT * { ?x :p* :e }", "?s :p :e", "?s :p :d"),
    "free closure": ("SELECT * { ?x :p* ?y }", "?s ?p ?o"),
    "negated property set": ("SELECT * { :b !:q ?x }", ":b ?p ?o"),
    "count": ("SELECT (COUNT(*) AS ?n) { :a :p ?x }", P),
    "top one": ("SELECT ?x { :a :p ?x . ?x :n ?n } ORDER BY ?n LIMIT 1", P, ":b :n ?o", ":c :n ?o"),
    "graph": ("SELECT * { GRAPH :g { :a :p ?x . ?x :q ?y } }", "GRAPH :g { :a :p ?o }", "GRAPH :g { :x :q ?o }"),
    "merge": ("SELECT * FROM :g FROM :h { :a :p ?x }", "GRAPH :g { :a :p ?o }", "GRAPH :h { :a :p ?o }"),
    "from named": ("SELECT * FROM NAMED :h { GRAPH ?g { :a :p ?x } }", "GRAPH :h { :a :p ?o }"),
    "construct": ("CONSTRUCT { ?x :s ?y } { :a :p ?x . ?x :q ?y }", P, ":b :q ?o", ":c :q ?o"),
    "false ask": ("ASK { :a :p ?x . ?x :q :a }", P, ":b :q ?o", ":c :q ?o"),
}


def stated(patterns):
    return "\n".join(f"COMPLETE {{ {pattern} }}" for pattern in patterns)


@pytest.mark.parametrize("name", COMPLETE)
def test_every_statement_is_needed_and_together_they_suffice(name):
    query, *patterns = COMPLETE[name]
    assert completeness(query, stated(patterns), DATA).startswith("complete/")
    for at in range(len(patterns)):
        fewer = stated(patterns[:at] + patterns[at + 1 :])
        report, _ = ask(query, fewer, DATA)
        assert report["completeness"]["reason"] == "uncovered"
        added = "\n".join(suggestions(report["completeness"]))
        assert completeness(query, f"{fewer}\n{added}", DATA).startswith("complete/")


B = "COMPLETE { :b :q ?o } COMPLETE { :b :s ?o }"


@pytest.mark.parametrize(
    ("query", "statements", "expected"),
    [
        ("SELECT * { :a :p ?x FILTER NOT EXISTS { ?x :s ?y } }", B, ["c"]),
        ("SELECT * { :a :p ?x MINUS { ?x :s ?y } }", B, ["c"]),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :s ?y } FILTER(!BOUND(?y)) }", B, ["c"]),
        ("SELECT * { :a :p ?x MINUS { ?z :s ?y } }", "", []),
        ("SELECT * { :a :p ?x OPTIONAL { ?x :q ?y } }", "", ["c"]),
        ("SELECT ?x { :a :p ?x OPTIONAL { ?x :q ?y } }", "COMPLETE { :c :q ?o }", []),
        ("SELECT ?n { :a :p ?x . ?x :n ?n FILTER NOT EXISTS { ?x :s ?y } }", B, ["2"]),
        ("SELECT ?s { ?s :p ?x FILTER NOT EXISTS { ?x :s ?y } }", B, ["a", "d"]),
        ("SELECT DISTINCT ?s { ?s :p ?x FILTER NOT EXISTS { ?x :s ?y } }", B, ["d"]),
        ("SELECT ?x { { :b :q ?x } UNION { :a :p ?x MINUS { ?x :s ?y } } }", B, ["c"]),
        ("SELECT ?s (COUNT(*) AS ?n) { ?s :p ?x } GROUP BY ?s", "COMPLETE { :a :p ?o }", ["d 1"]),
        ("SELECT * { :d :p ?x } LIMIT 1", "", []),
        ("SELECT * { :d :p ?x } ORDER BY ?x LIMIT 1", "", ["e"]),
        ("SELECT * { :d :p ?x } ORDER BY ?x", "", []),
        ("ASK { :a :p ?x FILTER NOT EXISTS { ?x :s ?y } }", B, []),
        ("ASK { :a :p ?x FILTER NOT EXISTS { ?x :s ?y } }", "", [""]),
    ],
)
def test_rows_in_doubt(query, statements, expected):
    assert unproven(query, statements, DATA) == expected


@pytest.mark.parametrize(
    ("query", "pattern"),
    [
        ("SELECT * { GRAPH :g { :a :p ?x } }", ":a :p ?o"),
        ("SELECT * { GRAPH :g { :a :p ?x } }", "GRAPH :h { :a :p ?o }"),
        ("SELECT * { GRAPH ?g { :a :p ?x } }", "GRAPH :g { :a :p ?o }"),
        ("SELECT * { :a :p ?x }", "GRAPH ?g { :a :p ?o }"),
        ("SELECT * FROM :g { :a :p ?x }", ":a :p ?o"),
    ],
)
def test_a_statement_vouches_only_for_its_own_graph(query, pattern):
    assert completeness(query, stated([pattern]), DATA) == "unknown/uncovered"


@pytest.mark.parametrize(
    "query",
    [
        "DESCRIBE :a",
        "SELECT * { :a :p ?x FILTER(RAND() < 0.5) }",
        "SELECT (NOW() AS ?t) { :a :p ?x }",
        "SELECT * { :a :p ?x FILTER(:unknown(?x)) }",
        "SELECT * { SERVICE :elsewhere { :a :p ?x } }",
        "SELECT * { <relative> :p ?x }",
    ],
)
def test_what_is_no_function_of_the_graph_is_unsupported(query):
    everything = "COMPLETE { ?s ?p ?o }"
    assert completeness(query, everything) == soundness(query, everything) == "unknown/unsupported"


def test_a_true_ask_is_complete_without_statements():
    assert completeness("ASK { :a :p ?x }", "", DATA) == "complete/data"


def test_the_report_says_whether_a_limit_cut_rows_off():
    assert ask("SELECT * { :a :p ?x } LIMIT 1", stated([P]), DATA)[0]["sliced"]
    assert "sliced" not in ask("SELECT * { :a :p ?x } LIMIT 3", stated([P]), DATA)[0]


def test_a_condition_is_looked_up_in_the_data():
    statement = "COMPLETE { ?x :q ?y } WHERE { ?x :r :a }"
    assert completeness("SELECT * { :b :q ?y }", statement, DATA) == "complete/data"
    assert completeness("SELECT * { :c :q ?y }", statement, DATA) == "unknown/uncovered"
    assert completeness("SELECT * { ?x :r :a ; :q ?y }", statement + "COMPLETE { ?x :r :a }") == "complete/statements"


def test_a_statement_may_span_the_end_of_a_path():
    statements = "COMPLETE { ?x :p ?y } WHERE { ?y :s ?z } COMPLETE { ?x :s ?z } VALUES ?x { :a :b :c :e }"
    assert completeness("SELECT * { :a :p* ?y . ?y :s ?z }", statements, DATA) == "complete/data"


@pytest.mark.parametrize(
    "query",
    [
        "BASE <http://example.org/x/../> SELECT * { <a> :p ?x }",
        "BASE <http://example.org/x/./> BASE <http://example.org/y/..> SELECT * { <a> :p ?x }",
        "BASE <http://example.org/> SELECT * { <//example.org/x/../a> :p ?x }",
        "BASE <urn:x:y> SELECT * { </../a> :p ?x }",
        "PREFIX e: <http://example.org/x/..> SELECT * { e:a :p ?x }",
        "SELECT * { <http://example.org/x/../a> :p ?x }",
        r"SELECT * { :\.\/a :p ?x }",
        "SELECT * { :a <http://example.org/./p>+ ?x }",
        "SELECT * { VALUES ?s { <http://example.org/a/.> } ?s :p ?x }",
        "SELECT * { :a :p '1'^^<http://example.org/x/../type> }",
        "SELECT * { :a :p '1'^^<type> }",
        "SELECT * FROM <http://example.org/x/../g> { :a :p ?x }",
    ],
)
def test_an_iri_that_engines_resolve_differently_is_unsupported(query):
    everything = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
    assert completeness(query, everything) == soundness(query, everything) == "unknown/unsupported"


@pytest.mark.parametrize(
    ("query", "subject"),
    [
        ("BASE <http://example.org/x/y> SELECT * { <../a> :p ?x }", ":a"),
        ("BASE <http://example.org/x/../> SELECT * { :a :p ?x }", ":a"),
        ("SELECT * { <http://example.org/.a/..b?c/../d#./e> :p ?x }", "<http://example.org/.a/..b?c/../d#./e>"),
    ],
)
def test_dots_on_which_engines_agree_are_no_obstacle(query, subject):
    assert completeness(query, stated([f"{subject} :p ?o"])) == "complete/statements"


def test_a_query_with_too_many_cases_is_stopped_by_its_steps():
    parts = " ".join(f"{{ ?s :p ?u{n} }} UNION {{ ?u{n} :p ?s }}" for n in range(400))
    report, _ = ask(f"SELECT * {{ {parts} }}", "COMPLETE { ?s :p ?o }", short=False)
    assert report["completeness"]["detail"] == "the proof needs more steps than the limit"
