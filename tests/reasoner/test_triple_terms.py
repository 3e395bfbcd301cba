"""Verdicts on SPARQL 1.2, and a search of possible worlds that shares no code with the reasoner."""

import os
import random
import re
from collections import Counter
from itertools import combinations

import pyoxigraph as ox
import pytest
from sparql_verdict.rewriter.model.terms import RDF

from support import verdicts
from support.judging import store_of
from support.verdicts import verdict

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "150"))
SEED = int(os.environ.get("SPARQL_VERDICT_SEED", "0"))
OWN = f"PREFIX rdf: <{RDF}> "
PREFIXES = verdicts.PREFIXES + OWN
REIFIERS = "COMPLETE { ?r rdf:reifies ?t } "
SINCE = "SELECT * { :a :p ?x {| :since ?y |} }"


def ask(query, statements="", data=None, **options):
    return verdicts.ask(OWN + query, OWN + statements, data and OWN + data, **options)


def completeness(*arguments, **options):
    return verdict(ask(*arguments, **options)[0]["completeness"])


@pytest.mark.parametrize(
    ("query", "statements", "is_complete"),
    [
        (SINCE, REIFIERS + "COMPLETE { :a :p ?o } COMPLETE { ?r :since ?y }", True),
        (SINCE, REIFIERS + "COMPLETE { :a :p ?o }", False),
        (SINCE, "COMPLETE { :a :p ?o } COMPLETE { ?r :since ?y }", False),
        (SINCE, "COMPLETE { ?s :p ?o {| :since ?y |} }", True),
        (SINCE, "COMPLETE { ?s :p ?o {| :since ?y |} } VALUES ?s { :a :b }", True),
        (SINCE, "COMPLETE { :b :p ?o {| :since ?y |} }", False),
        ("SELECT * { << :a :p ?x >> :since ?y }", "COMPLETE { << ?s :p ?o >> :since ?y }", True),
        # A triple can be reified without being asserted.
        ("SELECT * { << :a :p ?x >> :since ?y }", "COMPLETE { ?s :p ?o {| :since ?y |} }", False),
        ("SELECT * { ?r :says <<( ?s :p ?o )>> }", "COMPLETE { ?s :p ?o }", False),
        ("SELECT * { ?r :says <<( ?s :p ?o )>> }", "COMPLETE { ?r :says <<( ?s :p ?s )>> }", False),
        ("SELECT * { ?r :says <<( ?s :p ?s )>> }", "COMPLETE { ?r :says <<( [] ?p ?o )>> }", True),
        ("SELECT * { ?r :says ?t }", "COMPLETE { ?r :says <<( ?s ?p ?o )>> }", False),
        ("SELECT * { ?r :says <<( :a :p 1 )>> }", "COMPLETE { ?r :says <<( :a :p 1.0 )>> }", False),
        ("SELECT * { ?r :says <<( :a :p 1 )>> }", "COMPLETE { ?r :says ?t } VALUES ?t { <<( :a :p 1 )>> }", True),
        ("SELECT * { ?r :says <<( :a :p 2 )>> }", "COMPLETE { ?r :says ?t } VALUES ?t { <<( :a :p 1 )>> }", False),
        ("SELECT * { ?r :says <<( :a :p 5 )>> }", "COMPLETE { ?r :says <<( :a :p ?n )>> FILTER(?n > 1) }", True),
        ("SELECT * { ?r :says <<( :a :p 1 )>> }", "COMPLETE { ?r :says <<( :a :p ?n )>> FILTER(?n > 1) }", False),
        ("SELECT * { :a :p ?o }", "COMPLETE { :a :p ?o FILTER(isIRI(?o) || isBlank(?o) || isLiteral(?o)) }", False),
        ("SELECT * { :a :p ?o }", "COMPLETE { :a :p ?o FILTER(isIRI(?o) || !isIRI(?o)) }", True),
        ('SELECT * { ?s :p "a"@en--ltr }', 'COMPLETE { ?s :p ?o FILTER(LANG(?o) = "en") }', True),
        ('SELECT * { ?s :p "a"@en--ltr }', 'COMPLETE { ?s :p ?o FILTER(LANG(?o) != "en") }', False),
        ('SELECT * { ?s :p "a"@en--ltr }', 'COMPLETE { ?s :p "a"@en }', False),
        ('SELECT * { ?s :p ?o FILTER(LANG(?o) = "en" && STR(?o) = "a") }', 'COMPLETE { ?s :p "a"@en }', False),
        (
            'SELECT * { ?s :p ?o FILTER(LANG(?o) = "en") }',
            "COMPLETE { ?s :p ?o FILTER(DATATYPE(?o) = rdf:langString) }",
            False,
        ),
        ('SELECT * { ?s :p ?o FILTER(LANGDIR(?o) = "rtl") }', "COMPLETE { ?s :p ?o FILTER(hasLANG(?o)) }", True),
    ],
)
def test_from_the_statements_alone(query, statements, is_complete):
    assert completeness(query, statements) == ("complete/statements" if is_complete else "unknown/uncovered")


def test_the_data_says_which_triples_need_a_statement():
    query = "SELECT * { :a :knows ?x . << ?x :p ?o >> :since ?y }"
    statements = "COMPLETE { :a :knows ?x } COMPLETE { << :b :p ?o >> :since ?y }"
    assert completeness(query, statements, ":a :knows :b .") == "complete/data"
    assert completeness(query, statements, ":a :knows :b, :c .") == "unknown/uncovered"


def test_a_triple_without_a_source_is_sound_where_its_annotations_are_complete():
    query = "SELECT ?s { ?s :p ?o FILTER NOT EXISTS { << ?s :p ?o >> :source ?from } }"
    data = ":a :p 1 . :b :p 2 . :c :p 3 {| :source :book |} ."
    report, rows = ask(query, "COMPLETE { << :a :p ?o >> :source ?from }", data)
    assert len(rows) == 2
    assert [rows[at]["s"].value[-1] for at in report["soundness"]["unproven"]] == ["b"]


def test_a_for_may_have_a_triple_term():
    statements = "COMPLETE { ?s :p ?o } FOR { << ?s :p ?any >> :checked true }"
    data = ":a :p 1 {| :checked true |} . :b :p 2 ."
    assert completeness("SELECT * { :a :p ?o }", statements, data) == "complete/data"
    assert completeness("SELECT * { :b :p ?o }", statements, data) == "unknown/uncovered"


def test_probes_join_on_a_triple_term_and_declare_the_version():
    probes = []
    data = ":a :p :b ~ :r {| :since 1 |} . :c :q :d ~ :other ."
    statements = REIFIERS + "COMPLETE { ?s :p ?o } COMPLETE { :r :since ?y }"
    assert completeness("SELECT * { ?s :p ?x {| :since ?y |} }", statements, data, probes=probes) == "complete/data"
    assert all(probe.startswith('VERSION "1.2" ') for probe in probes)
    assert any("<<( ?s " in probe for probe in probes)


@pytest.mark.parametrize(
    "pattern",
    [
        "?r :p+ <<( :a :p ?o )>>",
        "?r :p ?x OPTIONAL { ?r :q ?o } FILTER EXISTS { ?r :p <<( :a :p ?o )>> }",
        "?r :p ?x FILTER EXISTS { ?r :q <<( ?x :p :b )>> }",
    ],
)
def test_what_has_no_rule_is_refused_with_the_reason(pattern):
    part = ask(f"SELECT * {{ {pattern} }}", "COMPLETE { ?s ?p ?o }")[0]["completeness"]
    assert (part["reason"], "a triple term" in part["detail"]) == ("unsupported", True)


# The search.

VALUES = [":a", ":b", "1", "1.0", '"x"@en', '"x"@en--rtl', "<<( :a :p :b )>>"]
TESTS = ["isIRI(?x)", "isLiteral(?x)", "!isTRIPLE(?x)", 'LANG(?x) = "en"', "?x = 1", "?x != :a", "hasLANGDIR(?x)"]
TESTS += ["sameTerm(SUBJECT(?x), :a)", "?x = <<( :a :p 1 )>>"]


def group(rng, subjects, objects, reifier):
    s, o = rng.choice(subjects), rng.choice(objects)
    return rng.choice(
        [
            f"{s} :p {o} .",
            f"{s} :p {o} ~ {reifier} {{| :q ?v |}} .",
            f"<< {s} :p {o} ~ {reifier} >> :q {rng.choice(['?v', o])} .",
            f"{reifier} rdf:reifies <<( {s} {rng.choice([':p', ':p', '?p'])} {o} )>> .",
            f"{s} :p <<( {rng.choice(subjects)} :p {o} )>> .",
            f"{reifier} rdf:reifies <<( :a :p <<( {s} :p {o} )>> )>> .",
        ]
    )


def with_filter(rng, text):
    return f"{text} FILTER({rng.choice(TESTS)})" if "?x" in text and rng.random() < 0.25 else text


def random_statement(rng, values):
    if rng.random() < 0.45:
        return rng.choice(["?s :p ?o", ":a :p ?o", "?r rdf:reifies ?t", "?r :q ?v", ":r :q ?v", ":r ?p ?o"]), ""
    pattern = group(rng, ["?s", "?s", ":a", ":b"], ["?x", "?x", "?x", "?s", *values], "?r")
    condition = rng.choice(["", "", "", "?s :p ?x .", "?r :q ?w ."])
    return pattern, with_filter(rng, pattern + condition).removeprefix(pattern)


def random_query(rng, values):
    def some():
        reifier = rng.choice(["?r", "?r2", "[]", ":r"])
        return group(rng, ["?s", "?s", "?x", ":a"], ["?x", "?x", "?z", "[]", *values], reifier)

    first = rng.choice([some(), "?s :p ?x .", ":a :p ?x ."])
    other = with_filter(rng, some())
    body = rng.choice(
        [
            with_filter(rng, some()),
            f"{first} {other}",
            *(f"{first} {word} {{ {other} }}" for word in ("OPTIONAL", "MINUS", "FILTER NOT EXISTS", "FILTER EXISTS")),
            f"{first} OPTIONAL {{ {other} }} FILTER(!BOUND(?v))",
            f"{{ {first} }} UNION {{ {other} }}",
            f"{first} {{ SELECT DISTINCT ?x {{ {other} }} }}",
            f"VALUES ?x {{ {' '.join(values)} }} {other}",
            f"{first} BIND(TRIPLE(:a, :p, ?x) AS ?t) ?r rdf:reifies ?t",
        ]
    )
    head = rng.choice(["*", "*", "DISTINCT ?x", "?s", "(COUNT(*) AS ?n)", "(COUNT(DISTINCT ?x) AS ?n)"])
    return f"SELECT {head} {{ {body} }}"


def rows_of(store, query):
    result = store.query(PREFIXES + query)
    return Counter(frozenset((v.value, row[v]) for v in result.variables if row[v] is not None) for row in result)


def possible_answers(rng, data, others, statements, query):
    """The answer in each world that adds up to three of the other triples, and breaks no promise."""
    store = store_of(PREFIXES + data)
    present = {quad.triple for quad in store}
    quads = [quad for quad in ox.parse(PREFIXES + others, ox.RdfFormat.TURTLE) if quad not in store]
    promises = [f"{PREFIXES} CONSTRUCT {{ {pattern} }} {{ {pattern} {rest} }}" for pattern, rest in statements]

    def answer_with(added):
        store.extend(added)
        is_possible = all(present.issuperset(store.query(promise)) for promise in promises)
        rows = rows_of(store, query) if is_possible else None
        for quad in added:
            store.remove(quad)
        return rows

    alone = [quad for quad in quads if answer_with([quad]) is not None]
    larger = [*combinations(alone, 2), *combinations(alone, 3)]
    for added in [[quad] for quad in alone] + rng.sample(larger, min(len(larger), 150)):
        if (rows := answer_with(added)) is not None:
            yield added, rows


def checked_claims(rng):
    """Makes a case, and says which claims were made on it. Fails if a world refutes one."""
    values = rng.sample(VALUES, 2)
    triples = [f"{s} :p {o}" for s in (":a", ":b") for o in dict.fromkeys((":a", *values))]
    facts = [*triples, *(f"{r} rdf:reifies <<( {t} )>>" for r in (":r", ":r2") for t in triples)]
    facts += [f"{r} :q {o}" for r in (":r", ":r2") for o in values] + [f":a :p <<( {t} )>>" for t in triples[:3]]
    facts += [f":r rdf:reifies <<( :a :p <<( {rng.choice(triples)} )>> )>>"]
    rng.shuffle(facts)
    cut = rng.randrange(3, 12)
    data, others = ("".join(f"{fact} . " for fact in some) for some in (facts[:cut], facts[cut:]))
    statements = [random_statement(rng, values) for _ in range(rng.randrange(2, 7))]
    query = random_query(rng, values)
    text = " ".join(f"COMPLETE {{ {pattern} }} WHERE {{ {rest} }}" for pattern, rest in statements)

    report, rows = ask(query, text, data)
    is_complete, soundness = report["completeness"]["status"] == "complete", report["soundness"]
    doubted = () if soundness["status"] == "sound" else soundness.get("unproven", range(len(rows)))
    given = Counter(frozenset(row.items()) for row in rows)
    sound = Counter(frozenset(row.items()) for at, row in enumerate(rows) if at not in doubted)
    if not re.search("OPTIONAL|MINUS|NOT|COUNT", query):
        sound.clear()
    for added, answer in possible_answers(rng, data, others, statements, query) if is_complete or sound else ():
        assert not (is_complete and answer - given), (query, text, data, list(map(str, added)))
        assert not sound - answer, (query, text, data, list(map(str, added)))
    return {"complete": is_complete, "sound": bool(sound)}


def test_no_possible_world_refutes_a_claim():
    claims = Counter()
    for number in range(CASES):
        try:
            claims.update(checked_claims(random.Random(f"{SEED} {number}")))
        except RuntimeError as error:
            # Oxigraph fails where a join puts a literal into the subject of a triple term.
            assert "not a valid RDF 1.2 term" in str(error)
            claims["failed"] += 1
    print(dict(claims))
    assert claims["complete"] > CASES // 8
    assert claims["sound"] > CASES // 40
    assert claims["failed"] < CASES // 10
