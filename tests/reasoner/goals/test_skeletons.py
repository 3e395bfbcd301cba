"""A plan that is made from an earlier query's is the one that parsing would give."""

import gc
from dataclasses import fields, is_dataclass, replace
from functools import partial
from random import Random
from unittest.mock import Mock

import pytest
from hypothesis import given, settings, strategies
from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.engines.wrong_shapes import SHAPES
from sparql_verdict.reasoner.goals.plan import Goals, plan_query
from sparql_verdict.reasoner.goals.skeletons import Skeletons
from sparql_verdict.rewriter.parser.skeleton import Skeleton, kind_of
from sparql_verdict.rewriter.trees.traverse import Fresh

from support.query_corpora import real_queries

STRICT = Engine(
    prefixes={"wd": "http://w/", "d": "http://w/./"},
    hints=("http://e/hint",),
    magic_predicates=("http://m/*",),
    wrong_shapes=set(SHAPES),
)
LENIENT = replace(STRICT, wrong_shapes=frozenset())
PROLOGUE = "PREFIX : <http://e/> PREFIX m: <http://m/> PREFIX r: <relative/> "
NAMES = [":a", ":b-", ":1", "wd:Q1", "<http://e/a>", "<http://e/#x;:b,>", ":hint", "m:x", "r:a", "no:a", "<a>", ":a.b"]
NAMES += ["<http://e/../a>", "d:a"]
VALUES = ["0", "1", "2", "00", "1.0", "0.5", "2.5", "+1", "''", "'a'", "'b'", "'1'", "'a'@en", "true", "'é'", ":é"]
OPERATORS = [
    "SELECT * { ?s @ @ OPTIONAL { ?s @ ?o FILTER (?o != @) } MINUS { ?s @ @ } }",
    "SELECT * { { ?s @ ?o } UNION { ?o @ ?s } FILTER NOT EXISTS { ?s @ ?v . ?s @ ?w } FILTER (?o IN (@, @)) }",
    "SELECT ?s (COUNT(?o) AS ?n) { VALUES ?s { @ @ } ?s @ / @ * ?o ; ^ @ @ } GROUP BY ?s ORDER BY ?n LIMIT 2",
    "CONSTRUCT { ?s @ @ } { ?s @ ?o BIND (@ AS ?v) FILTER (sameTerm(?o, @) || ?o = @) }",
]
# Each @ is a name. Some are in comments, strings and datatypes, or stand where a name is not a term.
TEXTS = [
    "SELECT * { @ @ ?o }",
    "SELECT ?o WHERE {@ @ ?o;@ @,@.} LIMIT 3",
    "SELECT * { ?s a @. ?s @ ?s . @ @ @ } OFFSET 1",
    "SELECT * { ?s @ 1, +1, 'x'@en . { ?s @ ?o } }",
    "SELECT * { ?s @ ?o # @ \n }",
    "SELECT * { ?s @ ?o # x\r ; @ ?v \n}",
    "SELECT * { ?s @ ' @ ' }",
    "SELECT * { ?s @ 'x'^^ @ }",
    "SELECT * { ?s @ :a\\;@ }",
    "SELECT * { ?s @ [] }",
    "SELECT * { ?s @ / @ ?o }",
    "SELECT * FROM :g { ?s @ ?o }",
    "SELECT DISTINCT * { ?s @ ?o }",
    "SELECT * { ?s @ ?o } VALUES ?s { @ }",
    "ASK { @ @ @ }",
    "BASE <http://b/> SELECT * { ?s @ <c> }",
    "# {\nPREFIX wd: <http://other/>\nSELECT * { ?s @ ?o }",
    "# {\nPREFIX wd: @ SELECT * { wd: @ ?o }",
    "SELECT * { ?s @ ?o } ; DROP GRAPH @ ",
    "SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING (COUNT(?o) != @ && COUNT(?o) >= @)",
    "SELECT * { ?s :p ?o FILTER (?o > @ && ?o < @ && LANG(?o) = @) } LIMIT @",
    "SELECT * { GRAPH @ { ?s @ ?o } SERVICE @ { ?s @ @ } FILTER (@(?o)) }",
    "SELECT * { ?s :p ?o FILTER (@) { ?s :q @ } UNION { ?s :r @ } }",
    "SELECT * { ?s @ <<( @ @ @ )>> . << ?s @ @ >> :p ?o }",
    "SELECT * { ?s :p ?o FILTER (?o = @ || ?o = @ || ?o = '1'^^<http://www.w3.org/2001/XMLSchema#int>) }",
    *OPERATORS,
]


def written(text, names):
    names = iter(names)
    return PROLOGUE + "".join(next(names) if part == "@" else part for part in text.replace("@en", "\1")).replace(
        "\1", "@en"
    )


def contents(data):
    """As plain data, with its types. Goals, facts and sources of variables compare by identity."""
    if isinstance(data, Goals):
        return contents((data.goals, data.obstacle))
    if isinstance(data, Fresh):
        return vars(data)
    if isinstance(data, frozenset):
        return sorted(map(contents, data), key=repr)
    if isinstance(data, tuple):
        return type(data), [contents(part) for part in data]
    if is_dataclass(data) and not isinstance(data, Engine):
        return type(data), [contents(getattr(data, field.name)) for field in fields(data) if field.name != "weight"]
    return type(data), data


def copied_plans(texts, engine):
    """How many of the texts' plans were copied. Each is compared with the plan that parsing gives."""
    skeletons, planner, copied = Skeletons(8), partial(plan_query, engine=engine), 0
    for text in texts:
        if plan := skeletons.plan(text, engine, planner):
            assert contents(plan) == contents(planner(text)), text
            copied += 1
    return copied


@settings(max_examples=600)
@given(
    strategies.sampled_from(TEXTS),
    strategies.lists(strategies.sampled_from(NAMES[:6] * 4 + NAMES + VALUES), min_size=18, max_size=18),
    strategies.sampled_from([STRICT, LENIENT]),
)
def test_it_is_the_same_as_the_parsed_plan(text, names, engine):
    copied_plans([written(text, names[at:]) for at in (0, 6, 12, 0, 6)], engine)


@pytest.mark.parametrize("text", [*TEXTS[:4], *OPERATORS])
def test_a_text_that_comes_again_with_other_names_is_planned_once_more_and_then_copied(text):
    skeletons, planner = Skeletons(8), Mock(side_effect=partial(plan_query, engine=LENIENT))
    texts = [written(text, [f":n{at}-{n}" for at in range(6)]) for n in range(5)]
    assert [bool(skeletons.plan(text, LENIENT, planner)) for text in texts] == [False, True, True, True, True]
    assert planner.call_count == 1
    assert skeletons.plan(texts[0], Engine(), planner) is None


def with_other_constants(text, random):
    """Some constants change: to new ones of their kind, to others of the text, or to values that rules know."""
    skeleton = Skeleton.of(text)
    constants = list(skeleton.constants)
    for at, constant in enumerate(constants):
        if (kind := kind_of(constant)) and not constant.endswith((":", "/>", "#>")) and random.random() < 0.3:
            same = [other for other in skeleton.constants if kind_of(other) == kind and other[-1] != ":"]
            new = {"iri": f"<http://e/{random.randrange(9)}>", "string": f'"s{random.randrange(9)}"'}
            constants[at] = random.choice([random.choice(same), *[new.get(kind, str(random.randrange(4)))] * 5])
    return skeleton.text(constants)


def test_real_queries_with_other_constants_get_the_plans_that_parsing_gives():
    random, engine = Random(1), engine_of(built_in("wikidata"))
    texts = [text for text in real_queries()[::4] if len(text) < 2000 and Skeleton.of(text)]
    copied = sum(copied_plans([with_other_constants(text, random) for _ in range(4)], engine) for text in texts)
    assert copied > len(texts) / 2


def test_a_number_that_is_also_a_limit_is_not_copied_into_one():
    assert copied_plans([f"SELECT * {{ ?s ?p {n} }} LIMIT {n}" for n in (1, 2, 3, 3, 3)], LENIENT)


def test_numbers_that_an_engine_takes_for_equal_are_not_planned_as_different_ones():
    texts = [f"SELECT * {{ ?s ?p ?o FILTER (?o = {a} || ?o = {b}) }}" for a, b in ((1, 2.5), (2, 3.5), (4, 4.0))]
    assert copied_plans(texts, STRICT) == 1


def test_pages_that_never_come_again_get_no_model():
    skeletons, planner = Skeletons(8), Mock(side_effect=partial(plan_query, engine=LENIENT))
    for page in range(1, 9):
        assert skeletons.plan(f"SELECT * {{ ?s ?p ?o }} LIMIT 10 OFFSET {page}0", LENIENT, planner) is None
    assert planner.call_count == 1


def test_a_declaration_is_part_of_the_skeleton():
    texts = [f"PREFIX : <http://e/> PREFIX a: {name} ASK {{ a: a a: }}" for name in ("<x:a>", "<x:b>", "<x:c>", ":d")]
    assert copied_plans(texts, LENIENT) == 0


def test_plans_and_their_copies_are_freed_without_the_collector():
    """Garbage in cycles makes the collector run, and each run goes through all the plans that were cached since."""
    engine = engine_of(built_in("wikidata"))
    labelled = "SELECT ?s ?sLabel { ?s @ @ OPTIONAL { ?s @ ?o } SERVICE wikibase:label { } } ORDER BY ?sLabel"
    texts = [written(text, (f":n{at}-{turn}" for at in range(20))) for text in (*OPERATORS, labelled) for turn in "abc"]

    def plans():
        skeletons = Skeletons()
        return [skeletons.plan(text, None, partial(plan_query, engine=engine)) for text in texts]

    assert sum(bool(plan and plan.normal) for plan in plans()) >= 6
    gc.collect()
    gc.disable()
    try:
        plans()
        assert gc.collect() == 0
    finally:
        gc.enable()
