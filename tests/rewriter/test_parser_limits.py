"""Hostile sizes. The long texts are such that quadratic work on them would not end within a test run."""

import pytest
from sparql_verdict.rewriter.derived.count import count_query
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError, TooComplex
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.operation import is_update, service_targets
from sparql_verdict.rewriter.text.printer import print_query

NESTED = {
    "groups": lambda n: "{ ?s ?p ?o " * n + "}" * n,
    "unions": lambda n: "{ {} UNION " * n + "{}" + "}" * n,
    "subqueries": lambda n: "{ SELECT * " * n + "{}" + "}" * n,
    "negations": lambda n: "{ ?s ?p ?o FILTER NOT EXISTS " * n + "{}" + "}" * n,
    "optionals": lambda n: "{" + "OPTIONAL { ?s ?p ?o } ?s ?p ?o " * n + "}",
    "binds": lambda n: "{" + "".join(f"BIND(1 AS ?v{at})" for at in range(n)) + "}",
    "calls": lambda n: "{ FILTER " + "STR(" * n + "1" + ")" * n + "}",
    "operators": lambda n: "{ FILTER(" + "1 || 1 && 1 = 1 + 1 * -ABS(" * n + "1" + ")" * n + ") }",
    "sums": lambda n: "{ FILTER(1" + " + 1" * n + ") }",
    "signed sums": lambda n: "{ FILTER(1" + " -1" * n + ") }",
    "aggregated sums": lambda n: "{ SELECT (COUNT(*)" + " + 1" * n + " AS ?n) {} }",
    "paths": lambda n: "{ ?s " + "(a|a/^" * n + "a" + ")*" * n + " ?o }",
    "blank nodes": lambda n: "{ ?s a " + "[ a " * n + "1" + "]" * n + "}",
    "collections": lambda n: "{ ?s a " + "(" * n + "1" + ")" * n + "}",
}


@pytest.mark.parametrize("shape", NESTED)
def test_what_is_within_the_limits_can_be_walked_and_the_rest_is_refused(shape):
    accepted = []
    for depth in [*range(5, 215, 3), 5_000]:
        try:
            query = parse_query("SELECT * " + NESTED[shape](depth))
        except TooComplex:
            continue
        accepted.append(depth)
        assert len({query, parse_query("SELECT * " + NESTED[shape](depth))}) == 1
        assert print_query(count_query(query))
    assert 20 <= accepted[-1] <= 200


@pytest.mark.parametrize(
    "group",
    [
        "?s ?p ?o . " * 5_000,
        "{ ?s ?p ?o } UNION " * 5_000 + "{}",
        "FILTER(" + "?o = 1 || " * 5_000 + "false)",
        "FILTER(?o)" * 5_000,
        "VALUES ?o { " + "1 " * 5_000 + "}",
        "?s " + "a/" * 5_000 + "a (" + "1 " * 5_000 + ")",
    ],
    ids=range(6),
)
def test_width_has_no_limit(group):
    query = parse_query(f"ASK {{ {group} }}")
    assert parse_query(print_query(query)) == query


@pytest.mark.parametrize(
    "piece",
    [
        "a.",
        "a-",
        "<a",
        "'",
        '"""a',
        "\\u",
        "\\u0041",
        "#\r",
        "\r ",
        "1.",
        "_:a.",
        "@a-",
        ":a\\.",
        "é",
        "service",
        "option(",
        "option#",
    ],
)
@pytest.mark.parametrize("start", ["ASK { drop service ", "define a:b "])
def test_long_nonsense_is_refused(start, piece):
    text = start + piece * (200_000 // len(piece))
    with pytest.raises((SparqlSyntaxError, TooComplex)):
        parse_query(text)
    assert is_update(text + "\nDROP ALL")
    assert None in service_targets(text + "\nSERVICE ?x {}")


@pytest.mark.parametrize(
    "text", ["PREFIX a: <" + "a" * 2_000 + "> ASK {}", "ASK {} LIMIT " + "9" * 5_000], ids=range(2)
)
def test_what_would_multiply_the_work_is_refused(text):
    with pytest.raises(TooComplex):
        parse_query(text)


def test_named_subqueries_cannot_double_without_end():
    doubling = "".join(f"WITH {{ SELECT * {{ INCLUDE %{n} INCLUDE %{n} }} }} AS %{n + 1} " for n in range(40))
    with pytest.raises(TooComplex, match="INCLUDE"):
        parse_query(f"ASK WITH {{ SELECT * {{}} }} AS %0 {doubling} {{ INCLUDE %40 }}", named_subqueries=True)
