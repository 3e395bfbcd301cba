"""Hostile sizes. The long texts are such that quadratic work on them would not end within a test run."""

import pytest
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.rewriter.derived.count import count_query
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError, TooComplex
from sparql_verdict.rewriter.parser import parse_query, parse_update
from sparql_verdict.rewriter.text.operation import is_update, service_targets
from sparql_verdict.rewriter.text.printer import print_query

from support.capped import capped, needs_linux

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
def test_width_is_not_depth(group):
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


def numbered(form, count, between=" "):
    return between.join(form.replace("#", str(number)) for number in range(count))


LONG_PREFIX = "PREFIX : <e:" + "\U00010000" * 490 + "> "
# Each is within the default limit on a request. The second is a part of the refusal, or `None` if there is none.
LARGE = {
    "collection": (lambda: "ASK { ?s ?p (" + "1 " * 1_900_000 + ") }", "500000 tokens"),
    "short collection": (lambda: "ASK { ?s ?p (" + "1 " * 60_000 + ") }", "50000 list members"),
    "objects": (lambda: "ASK { ?s ?p " + "1," * 200_000 + "1 }", "100000 tokens outside VALUES"),
    "names": (lambda: LONG_PREFIX + "ASK { VALUES ?x { " + numbered(":#", 400_000) + " } }", "32 MiB"),
    "datatypes": (lambda: LONG_PREFIX + "ASK { VALUES ?x { " + "''^^: " * 150_000 + " } }", "32 MiB"),
    "triple terms": (lambda: LONG_PREFIX + "ASK { VALUES ?x { " + "<<(: : :)>> " * 90_000 + " } }", "32 MiB"),
    "values": (lambda: "SELECT * { VALUES ?x { " + numbered("<http://example.org/#>", 130_000) + " } }", None),
    "keys": (lambda: "SELECT {0} {{ ?s ?p ?o }} GROUP BY {0}".format(numbered("?v#", 20_000)), None),
    "escapes": (lambda: "ASK { ?s ?p '" + "\\n" * 1_900_000 + "' }", None),
    "quotes": (lambda: "ASK { ?s ?p '''" + "'a" * 1_900_000 + "''' }", None),
    "escaped IRI": (lambda: "ASK { ?s ?p <e:" + "a" * 3_900_000 + "\\u0041> }", None),
    "escaped name": (lambda: "PREFIX : <e:> ASK { ?s ?p :" + "\\-" * 1_900_000 + " }", None),
    "comments": (lambda: "ASK {" + "#\n" * 1_900_000 + "}", None),
    "language": (lambda: "ASK { ?s ?p ''@a" + "-a" * 1_900_000 + " }", None),
}


@needs_linux
@pytest.mark.parametrize("name", LARGE)
def test_the_largest_queries_are_planned_or_refused_in_little_memory(name):
    make, expected = LARGE[name]

    def refusal():
        report = plan_query(make(), Engine()).refusal
        return report and (report.completeness.reason, report.completeness.detail)

    found = capped(refusal, megabytes=150)
    assert (found[0] == "budget" and expected in found[1]) if expected else found is None


@needs_linux
def test_an_update_has_the_same_limits():
    with pytest.raises(TooComplex, match="list members"):
        capped(lambda: parse_update("INSERT DATA { <e:s> <e:p> (" + "1 " * 400_000 + ") }"), megabytes=150)
