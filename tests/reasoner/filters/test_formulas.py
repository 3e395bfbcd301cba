"""The decision procedure against Oxigraph's own evaluation of generated filters."""

import os
import random
from math import inf

import pytest
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.filters.expressions import formula_of
from sparql_verdict.reasoner.filters.formulas import all_of, is_possible, negated
from sparql_verdict.reasoner.filters.traits import applied
from sparql_verdict.rewriter.model.terms import RDF
from sparql_verdict.rewriter.parser import parse_query

from support.judging import OXIGRAPH, store_of, term
from support.verdicts import BASE, PREFIXES

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500"))
SEED = int(os.environ.get("SPARQL_VERDICT_SEED", "0"))


def typed(datatype, *texts):
    return [f'"{text}"^^xsd:{datatype}' for text in texts]


NUMBERS = [
    *("0", "1", "2", "-1", "1.0", "1.5", "0.1", "1e0", "1e-1", "16777217", "9007199254740993", "9007199254740992e0"),
    *typed("float", "0.1", "1", "16777216", "NaN", "INF"),
    *typed("double", "NaN", "-INF", "-0"),
    *typed("int", "1"),
    *typed("integer", "one"),
]
TIMES = [
    *typed(
        "dateTime", *(f"2020-01-0{t}{zone}" for t in ("1T00:00:00", "1T13:00:00", "3T00:00:00") for zone in ("", "Z"))
    ),
    *typed("dateTime", "2020-01-01T02:00:00+02:00", "2019-12-31T24:00:00Z", "2020-01-01T00:00:00.0001Z", "soon"),
    *typed("date", "2020-01-01", "2020-01-01Z", "2020-01-01+14:00", "2020-01-03", "2020-02-30"),
    *typed("gYear", "2020", "2021Z"),
    *typed("time", "01:00:00", "23:00:00-05:00", "04:00:00Z"),
]
TEXTS = ['""', '"a"', '"ab"', '"1"', '"a"@en', '"a"@en-GB', '"b"@de', '"a"@eng', f'"{BASE}a"', '"a"^^:own', '"b"^^:own']
TEXTS += ['"a"@en--ltr', '"a"@en--rtl', '"b"@de--ltr']
TRIPLES = ["<<( :a :p 1 )>>", "<<( :a :p 1.0 )>>", '<<( :b :p "a"@en--ltr )>>', "<<( :a :q <<( :a :p :b )>> )>>"]
OTHERS = [":a", ":ab", ":b", "true", "false", *typed("boolean", "1"), *typed("duration", "P1D")]
FAMILIES = NUMBERS, TIMES, TEXTS + OTHERS, TEXTS[-7:] + TRIPLES
TERMS = [*NUMBERS, *TIMES, *TEXTS, *OTHERS, *TRIPLES, "[]"]
TESTS = [
    *(f"{name}(?v)" for name in ("isIRI", "isBlank", "isLiteral", "isNumeric", "isTRIPLE", "hasLANG", "hasLANGDIR")),
    *(f'LANGDIR(?v) = "{direction}"' for direction in ("", "ltr", "rtl", "up")),
    *(f"DATATYPE(?v) = <{RDF}{name}>" for name in ("langString", "dirLangString")),
    *(
        "sameTerm(SUBJECT(?v), :a)",
        "SUBJECT(?v) = :a",
        "sameTerm(1, OBJECT(?v))",
        "OBJECT(?v) = 1",
        "isIRI(OBJECT(?v))",
    ),
    *(f'LANG(?v) {sign} "{tag}"' for sign in ("=", "!=") for tag in ("", "en", "en-gb", "EN")),
    *(f'LANGMATCHES(LANG(?v), "{tag}")' for tag in ("en", "EN-gb", "*", "")),
    *(f"DATATYPE(?v) = xsd:{name}" for name in ("string", "integer", "decimal", "float", "date", "dateTime", "int")),
    *(f'STRSTARTS({inner}, "{start}")' for inner in ("?v", "STR(?v)") for start in ("", "a", BASE + "a")),
    *('STR(?v) = "a"', 'STR(?v) != "1"', "DATATYPE(?v) != :own", "YEAR(?v) >= 2020", "YEAR(?v) = 2020", "?v + 1 > 2"),
    *("?v", 'REGEX(?v, "a")', "?v IN ()", "?v NOT IN ()", "?v = ?v"),
]


def expression(rng, constants, depth=2):
    if depth and rng.random() < 0.55:
        one, other = (expression(rng, constants, depth - 1) for _ in range(2))
        return rng.choice([f"({one} && {other})", f"({one} || {other})", f"!({one})"])
    one, other = rng.sample(constants if rng.random() < 0.9 else TERMS[:-1], 2)
    sign = rng.choice(["=", "!=", "<", "<=", ">", ">="])
    listed = ", ".join([one, other, *rng.choices(constants, k=rng.choice((0, 0, 12)))])
    lists = f"?v IN ({listed})", f"?v NOT IN ({listed})", f"sameTerm(?v, {one})"
    return rng.choice(
        [f"?v {sign} {one}", f"?v {sign} {one}", f"{one} {sign} ?v", rng.choice(lists), rng.choice(TESTS)]
    )


STORE = store_of(PREFIXES + " ".join(f":s :p {value} ." for value in TERMS))


def passing(text):
    return {row["v"] for row in STORE.query(f"{PREFIXES} SELECT ?v {{ :s :p ?v FILTER({text}) }}")}


def formula(text):
    return formula_of(parse_query(f"{PREFIXES} ASK {{ FILTER({text}) }}").select.pattern.condition, OXIGRAPH)


def test_what_is_decided_for_a_term_is_what_the_engine_says():
    rng, decided, terms = random.Random(SEED), 0, passing("true")
    for _ in range(CASES // 2):
        text = expression(rng, rng.choice(FAMILIES))
        true, own = passing(text), formula(text)
        for node in terms:
            if isinstance(verdict := applied(own, lambda _, node=node: term(node)), bool):
                decided += 1
                assert verdict == (node in true), (text, str(node))
    assert decided > 0.4 * len(terms) * (CASES // 2)


def test_no_term_passes_one_filter_and_fails_others_that_it_is_said_to_imply():
    rng, implied = random.Random(SEED), 0
    for _ in range(CASES):
        constants = rng.sample(rng.choice(FAMILIES), 4)
        asked, *stated = (expression(rng, constants) for _ in range(3))
        if not is_possible(all_of(formula(asked), *(negated(formula(one)) for one in stated)), Budget(inf)):
            implied += 1
            assert not passing(asked).difference(*map(passing, stated)), (asked, stated)
    assert implied > CASES // 10


@pytest.mark.parametrize("constants", [NUMBERS, TIMES[:9], TIMES], ids=["numbers", "times", "dates"])
def test_bounds_and_negated_bounds_cover_together_only_what_the_engine_passes(constants):
    rng, implied = random.Random(SEED), 0

    def bound():
        return rng.choice(("{}", "!({})")).format(
            f"?v {rng.choice(['=', '!=', '<', '<=', '>', '>='])} {rng.choice(constants)}"
        )

    for _ in range(CASES):
        asked, *stated = (bound() for _ in range(4))
        if not is_possible(all_of(formula(asked), *(negated(formula(one)) for one in stated)), Budget(inf)):
            implied += 1
            assert not passing(asked).difference(*map(passing, stated)), (asked, stated)
    assert implied > CASES // 20
