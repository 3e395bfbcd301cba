"""A plan that is made from an earlier query's is the one that parsing would give."""

import gc
from dataclasses import fields, is_dataclass, replace
from random import Random

import pytest
from hypothesis import given, settings, strategies
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.config.profile import built_in
from sparql_verdict.config.settings import Settings
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.proxy.query.planner import Planner
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.engines.wrong_shapes import SHAPES
from sparql_verdict.reasoner.goals.plan import Goals, plan_query
from sparql_verdict.reasoner.goals.skeletons import Skeletons
from sparql_verdict.rewriter.model.algebra import NO_DATASET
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
VALUES = [
    "0",
    "1",
    "2",
    "00",
    "1.0",
    "0.5",
    "2.5",
    "+1",
    "''",
    "'a'",
    "'b'",
    "'0'",
    "'1'",
    "'a'@en",
    "true",
    "'é'",
    ":é",
]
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


def copies(texts, engine):
    """Whether each text's plan was copied. Each copy is compared with the plan that parsing gives."""
    skeletons, copied = Skeletons(8), []
    for text in texts:
        parsed = plan_query(text, engine)
        if plan := skeletons.copy(text, engine, None):
            assert contents(plan) == contents(parsed), texts
        else:
            skeletons.keep(text, None, parsed)
        copied.append(bool(plan))
    return copied


def copied_plans(texts, engine):
    return sum(copies(texts, engine))


@settings(max_examples=600)
@given(
    strategies.sampled_from(TEXTS),
    strategies.lists(strategies.sampled_from(NAMES[:6] * 4 + NAMES + VALUES), min_size=18, max_size=18),
    strategies.sampled_from([STRICT, LENIENT]),
)
def test_it_is_the_same_as_the_parsed_plan(text, names, engine):
    copied_plans([written(text, names[at:]) for at in (0, 6, 12, 0, 6)], engine)


@pytest.mark.parametrize("text", [*TEXTS[:4], *OPERATORS])
def test_a_text_that_comes_again_with_other_names_is_not_planned_again(text):
    texts = [written(text, [f":n{at}-{n}" for at in range(6)]) for n in range(5)]
    assert copies(texts, LENIENT) == [False, True, True, True, True]


def test_a_plan_is_not_copied_into_another_setting():
    skeletons = Skeletons(8)
    skeletons.keep("ASK { <x:a> ?p ?o }", "one", plan_query("ASK { <x:a> ?p ?o }", LENIENT))
    assert skeletons.copy("ASK { <x:b> ?p ?o }", LENIENT, "one")
    assert skeletons.copy("ASK { <x:b> ?p ?o }", LENIENT, "other") is None


RDF_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("SELECT * { ?s a ?c FILTER NOT EXISTS { ?s @ ?c } }", RDF_TYPE),
        ("SELECT * { ?s <http://e/a> ?o MINUS { ?s @ ?o } }", ":a"),
        ("SELECT * { ?s :a ?o MINUS { ?s @ ?o } }", ":a"),
        ("SELECT * { ?s :p 'x'^^<http://e/a>, @ }", ":a"),
        ("SELECT * { GRAPH <http://e/a> { ?s :p @ } }", ":a"),
        ("SELECT * { ?s :p @ VALUES ?s { <<( <http://e/a> :b :c )>> } }", ":a"),
        ("SELECT * { ?s :p ?o ; @ ?v }", ":hint"),
        ("SELECT * { ?s :p ?o FILTER (?o -1 > @) }", "1"),
        ("SELECT * { ?s :p @ } LIMIT 1", "1"),
        ("SELECT * { { ?s :p @ } UNION { ?s :q ?o MINUS { ?s :r ?o } } }", "'1'"),
        ("SELECT (GROUP_CONCAT(?o; SEPARATOR='a') AS ?all) { ?s :p @ }", "'a'"),
        ("SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING (COUNT(?o) != @)", "0"),
        ("SELECT ?s { ?s :p ?o } GROUP BY ?s HAVING (COUNT(?o) != @^^<http://www.w3.org/2001/XMLSchema#int>)", "'0'"),
    ],
)
def test_what_the_first_constant_happened_to_mean_is_not_copied(text, first):
    others = {"'": ["'s2'", "'s3'", "'s4'"], "0": "234", "1": "234"}.get(first[0], [":n2", ":n3", ":n4"])
    copied = copies([written(text, [name]) for name in (first, *others, first)], LENIENT)
    assert not copied[0] and (any(copied) or "<<(" in text)


def test_another_spelling_of_the_same_term_shows_nothing_about_its_places():
    text = "SELECT * { ?s a ?c ; @ ?o }"
    prologue = "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> "
    assert copies([prologue + written(text, [name]) for name in (RDF_TYPE, "rdf:type", ":p")], LENIENT) == [False] * 3


def test_programs_that_share_a_skeleton_and_differ_in_a_constant_that_is_not_plain_each_keep_their_model():
    values = ["'[AUTO],en'", "'en'", "<x:iri>", "0"]
    texts = [f"SELECT * {{ <x:s{n}> ?p {value} }}" for n in range(3) for value in values]
    assert copies(texts, LENIENT) == [False] * 4 + [True] * 8


def test_a_refusal_that_a_regular_expression_caused_is_not_copied_to_another():
    engine = replace(LENIENT, wrong_shapes=frozenset({"repeated-path"}))
    planner, skeletons = Planner(Settings(), Catalogue(), {}), Skeletons()
    first, second = (f"SELECT * {{ <x:s> <x:p>+ ?o FILTER regex(?o, '{it}') }}" for it in ("a(?=b)", "ab"))
    plans = [planner.plan(text, NO_DATASET, engine, may_doubt=True) for text in (first, second)]
    assert [bool(plan.refusal) for plan in plans] == [True, False]
    skeletons.keep(first, None, plans[0])
    assert skeletons.copy(second, engine, None) is None
    assert skeletons.copy(first.replace("x:s", "x:t"), engine, None).refusal


def with_other_constants(text, random):
    """Some constants change: to new ones of their kind, to others of the text, or to values that rules know."""
    skeleton = Skeleton.of(text)
    constants = list(skeleton.constants)
    for at, constant in enumerate(constants):
        if (kind := kind_of(constant)) and not constant.endswith((":", "/>", "#>")) and random.random() < 0.3:
            same = [other for other in skeleton.constants if kind_of(other) == kind and other[-1] != ":"]
            new = {"iri": f"<http://e/{random.randrange(9)}>", "string": f'"s{random.randrange(9)}"'}
            constants[at] = random.choice([random.choice(same), *[new.get(kind, str(random.randrange(4)))] * 5])
    filling = iter(constants)
    return " ".join(next(filling) if token == "_" else token for token in skeleton.outline.split(" ")[:-1])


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


def test_each_page_of_a_query_has_a_plan_of_its_own_that_is_copied_for_other_names():
    texts = [f"SELECT * {{ <x:{name}> ?p ?o }} LIMIT 5 OFFSET {page}0" for name in "abc" for page in (1, 2, 3)]
    assert copies(texts, LENIENT) == [False] * 3 + [True] * 6


def test_a_plan_that_is_far_heavier_than_its_model_is_weighed_anew():
    prologue = f"PREFIX s: <x:> PREFIX l: <x:{'a' * 400}> "
    texts = [
        prologue + f"ASK {{ ?s ?p {', '.join(f'{name}{n}' for n in range(50))} }}" for name in ("s:a", "s:b", "l:")
    ]
    assert copies(texts, LENIENT) == [False, True, False]


def test_a_large_setting_leaves_no_model():
    skeletons, plan = Skeletons(), plan_query("ASK { <x:a> ?p ?o }", LENIENT)
    for setting in (("g",), ("g" * 2_000_000,)):
        skeletons.keep("ASK { <x:a> ?p ?o }", setting, plan)
        assert bool(skeletons.copy("ASK { <x:b> ?p ?o }", LENIENT, setting)) == (setting == ("g",))


def test_a_declaration_is_part_of_the_skeleton():
    texts = [f"PREFIX : <http://e/> PREFIX a: {name} ASK {{ a: a a: }}" for name in ("<x:a>", "<x:b>", "<x:c>", ":d")]
    assert copied_plans(texts, LENIENT) == 0


def test_plans_and_their_copies_are_freed_without_the_collector():
    """Garbage in cycles makes the collector run, and each run goes through all the plans that were cached since."""
    engine = engine_of(built_in("wikidata"))
    labelled = "SELECT ?s ?sLabel { ?s @ @ OPTIONAL { ?s @ ?o } SERVICE wikibase:label { } } ORDER BY ?sLabel"
    texts = [written(text, (f":n{at}-{turn}" for at in range(20))) for text in (*OPERATORS, labelled) for turn in "abc"]

    def plans():
        skeletons, copied = Skeletons(), []
        for text in texts:
            copied.append(skeletons.copy(text, engine, None) or skeletons.keep(text, None, plan_query(text, engine)))
        return copied

    assert sum(bool(plan and plan.normal) for plan in plans()) >= 6
    gc.collect()
    gc.disable()
    try:
        plans()
        assert gc.collect() == 0
    finally:
        gc.enable()
