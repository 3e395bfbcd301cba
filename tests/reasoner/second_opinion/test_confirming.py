"""The second opinion in this process. Its endpoint is a store that labels blank nodes anew in each result."""

import random
from collections import Counter
from itertools import count
from math import inf

import pyoxigraph as ox
import pytest
from sparql_verdict.config.profile import built_in
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.engines.wrong_shapes import SHAPES, wrong_shape
from sparql_verdict.reasoner.goals.plan import Doubt, plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.second_opinion.confirm import objection_to
from sparql_verdict.reasoner.second_opinion.portable import EMBEDDED
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.errors import Stopped
from sparql_verdict.rewriter.model.terms import BlankNode, Iri, Literal, Variable
from sparql_verdict.rewriter.trees.scope import in_scope
from sparql_verdict.rewriter.trees.traverse import walk

from support.case_text import BASE, PROLOGUE
from support.engine_comparison import some_data, some_query, totals_errors
from support.engine_standard import standard_rows
from support.judging import store_of, term

WARY = Engine(wrong_shapes=frozenset(SHAPES))


def opinion(query, data, answer, *, sent=None, may_be_cut=False, written=lambda cell: cell, **budget):
    """`written` is what the endpoint makes of a term in a result. `sent` gets the rows of each probe to it."""
    plan = plan_query(PROLOGUE + query, Engine(standard_dataset=True))
    plan = plan._replace(engine=WARY, doubt=Doubt("this shape", None))
    endpoint, results = store_of(PROLOGUE + data), count()

    def evaluate(probe):
        if probe.data is not None:
            (store := ox.Store()).load(probe.data, ox.RdfFormat.N_QUADS)
            try:
                return [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)]
            except SyntaxError as error:
                raise Stopped("unsupported", str(error)) from None
        assert not wrong_shape(walk(probe.query.select), WARY)
        result = next(results)
        rows = ([term(row[column.name]) for column in probe.columns] for row in endpoint.query(probe.text))
        rows = [tuple(BlankNode(f"{c}x{result}") if type(c) is BlankNode else written(c) for c in row) for row in rows]
        if sent is not None:
            sent.append(rows)
        return rows

    return run(objection_to(plan, answer, Budget(inf, **budget), may_be_cut=may_be_cut), evaluate)


def table(header, *rows, text_only=False):
    """A cell is `-` for unbound, a blank node, a term of Turtle, or a local name."""

    def cell(word):
        if text_only or word.startswith("_:"):
            return Literal.of(word) if text_only else BlankNode(word)
        if word == "-" or word.isalpha():
            return None if word == "-" else Iri.of(BASE + word)
        [quad] = ox.parse(f"{PROLOGUE} :s :p {word} .", ox.RdfFormat.TURTLE)
        return term(quad.object)

    return Answer(tuple(map(Variable.of, header.split())), [tuple(map(cell, row.split())) for row in rows], text_only)


def outcome(objection):
    return "right" if objection is None else "wrong" if objection.note else "undecided"


def test_the_standard_s_answer_is_confirmed_and_no_other():
    tally = Counter()
    for at in range(600):
        rng = random.Random(at)
        data, query = some_data(rng, "oxigraph"), some_query(rng)
        plan = plan_query(PROLOGUE + query, Engine(standard_dataset=True))
        if plan.refusal or totals_errors(plan.query.select):
            continue
        columns = in_scope(plan.query.select) if plan.query.form == "SELECT" else ()
        right = [
            tuple(map(dict(row).get, columns)) for row in standard_rows(PROLOGUE + query, PROLOGUE + data).elements()
        ]
        found = outcome(opinion(query, data, Answer(columns, right)))
        assert found != "wrong", (query, data)
        tally[found] += 1
        other = right[1:] if right and rng.random() < 0.5 else [*right, right[0] if right else (None,) * len(columns)]
        assert opinion(query, data, Answer(columns, other)) is not None, (query, data)
    assert tally["right"] > 0.9 * tally.total() > 400


def test_the_rewriting_leaves_only_those_of_oxigraph_s_shapes_that_are_looked_for():
    rewritten = {"distinct-star", "zero-length-path-from-absent-node", "counted-branches", "signed-object"}
    never_given = {"copies-in-merged-graphs", "garbled-service"}
    assert set(built_in("oxigraph").wrong_shapes) - rewritten - never_given == EMBEDDED.wrong_shapes


TREE = ":b :sub :a . :c :sub :b . :x a :c ; :size 2 . :y a :a ; :size 2 . :z a :b ; :size 1 ."
MEMBERS = "?m a/:sub* :a"
LISTS = ":a :list [ :first 1 ; :rest [ :first 2 ; :rest [ :first 2 ] ] ] . :b :list [ :first 3 ] ."


@pytest.mark.parametrize(
    ("query", "data", "answer", "expected"),
    [
        (f"SELECT ?m {{ {MEMBERS} }}", TREE, table("m", "z", "x", "y"), "right"),
        (f"SELECT ?m {{ {MEMBERS} }}", TREE, table("m", "z", "x"), "wrong"),
        (f"SELECT ?m {{ {MEMBERS} }}", TREE, table("m", "z", "x", "y", "y"), "wrong"),
        (f"SELECT * {{ {MEMBERS} }}", TREE, table("m _made_up", "z 1", "x 1", "y 1"), "right"),
        ("SELECT * { ?m a :c MINUS { ?m :no ?n } }", TREE, table("m n", "x a"), "wrong"),
        (f"ASK {{ {MEMBERS} }}", TREE, table("", ""), "right"),
        (f"ASK {{ {MEMBERS} }}", TREE, table(""), "wrong"),
        # The path of length zero, from a constant and from a value that no triple has.
        ("SELECT * { :absent :sub* ?c }", TREE, table("c", "absent"), "right"),
        ("SELECT * { :absent :sub* ?c }", TREE, table("c"), "wrong"),
        ("SELECT ?d { VALUES ?c { :x :absent } ?c :sub* ?d }", TREE, table("d", "x"), "right"),
        ("SELECT ?d { ?c :sub* ?d FILTER(?c = :x) }", TREE, table("d", "x"), "right"),
        # Slices.
        (f"SELECT ?m {{ {MEMBERS} }} LIMIT 1", TREE, table("m", "z"), "right"),
        (f"SELECT ?m {{ {MEMBERS} }} LIMIT 1", TREE, table("m", "x"), "right"),
        (f"SELECT ?m {{ {MEMBERS} }} LIMIT 2", TREE, table("m", "x", "x"), "wrong"),
        (f"SELECT ?m {{ {MEMBERS} }} LIMIT 2", TREE, table("m", "x"), "wrong"),
        (f"SELECT ?m {{ {MEMBERS} . ?m :size ?n }} ORDER BY ?n LIMIT 2", TREE, table("m", "z", "x"), "right"),
        (f"SELECT ?m {{ {MEMBERS} . ?m :size ?n }} ORDER BY ?n LIMIT 2", TREE, table("m", "z", "y"), "right"),
        (f"SELECT ?m {{ {MEMBERS} . ?m :size ?n }} ORDER BY ?n LIMIT 2", TREE, table("m", "x", "y"), "undecided"),
        (f"SELECT DISTINCT ?m {{ {MEMBERS} . ?m :size ?n }} ORDER BY ?n OFFSET 2", TREE, table("m", "x"), "right"),
        (f"SELECT DISTINCT ?m {{ {MEMBERS} . ?m :size ?n }} ORDER BY ?n OFFSET 2", TREE, table("m", "y"), "right"),
        (
            "SELECT ?m (COUNT(*) AS ?n) { ?m :size ?s } GROUP BY ?m ORDER BY ?n LIMIT 1",
            TREE,
            table("m n", "x 1"),
            "right",
        ),
        (
            "SELECT ?m (COUNT(*) AS ?n) { ?m :size ?s } GROUP BY ?m ORDER BY ?n LIMIT 1",
            TREE,
            table("m n", "y 1"),
            "right",
        ),
        # Values.
        ("SELECT (SUM(?n) AS ?t) { ?m :size ?n }", TREE, table("t", '"05"^^xsd:int'), "right"),
        ("SELECT (SUM(?n) AS ?t) { ?m :size ?n }", TREE, table("t", "4"), "wrong"),
        ("SELECT (AVG(?n) AS ?t) { ?m :size ?n }", TREE, table("t", "1.666666666666667"), "undecided"),
        ("SELECT (EXISTS { :x a :c } AS ?t) { }", TREE, table("t", "1"), "undecided"),
        ("SELECT (SAMPLE(?m) AS ?t) { ?m :size ?n }", TREE, table("t", "c"), "undecided"),
        ("SELECT ?v { :a :v ?v }", ":a :v 1.5e0 .", table("v", "1.5e0"), "right"),
        ("SELECT ?v { :a :v ?v FILTER(?v > 1) }", ":a :v 1.5e0 .", table("v", "1.5e0"), "undecided"),
        ("SELECT ?v { :a :v ?v FILTER(?v > 1) }", ":a :v 1.5 .", table("v", "1.5"), "right"),
        # Blank nodes, whose triples come in several results.
        ("SELECT ?v { :a :list/:rest*/:first ?v }", LISTS, table("v", "1", "2", "2"), "right"),
        ("SELECT ?v { :a :list/:rest*/:first ?v }", LISTS, table("v", "1", "2", "3"), "wrong"),
        ("SELECT ?n ?m { ?n :rest ?m }", LISTS, table("n m", "_:1 _:2", "_:2 _:3"), "right"),
        ("SELECT ?n ?m { ?n :rest ?m }", LISTS, table("n m", "_:1 _:2", "_:3 _:4"), "undecided"),
        # CSV.
        ("SELECT ?m ?n { ?m a :c ; :size ?n }", TREE, table("m n", f"{BASE}x 2", text_only=True), "right"),
        ("SELECT ?m ?n { ?m a :c ; :size ?n }", TREE, table("m n", f"{BASE}y 2", text_only=True), "undecided"),
        ("SELECT ?m ?n { ?m a :c ; :size ?n }", TREE, table("m n", text_only=True), "wrong"),
        # What the embedded engine is not asked.
        (r"SELECT ?s { ?s :v ?v FILTER REGEX(?v, '(a)\\1') }", ":a :v 'aa' .", table("s"), "undecided"),
        ("SELECT ?s { ?s :v ?v FILTER REGEX(?v, '^a+$') }", ":a :v 'aa' .", table("s", "a"), "right"),
        ("SELECT * { GRAPH ?g { } }", "GRAPH :g { :a :p :b }", table("g"), "undecided"),
        ("SELECT * { SERVICE <http://127.0.0.1:9/> { ?s ?p ?o } }", TREE, table("s p o"), "undecided"),
        ("SELECT (COUNT(?k) AS ?n) { ?m a ?c } GROUP BY (?c AS ?k)", TREE, table("n", "1", "1", "1"), "undecided"),
    ],
)
def test_an_answer(query, data, answer, expected):
    assert outcome(opinion(query, data, answer)) == expected


@pytest.mark.parametrize(
    ("query", "stored", "held"),
    [
        ('SELECT ?s { ?s :v ?v FILTER(LANG(?v) = "en-US") }', '"x"@en-us', '"x"@en-US'),
        ('SELECT ?s { ?s :v ?v FILTER(STR(?v) = "01") }', '"1"', '"01"'),
        ("SELECT ?s { ?s :v ?v MINUS { :b :w ?v } }", '"1"', '"01"'),
    ],
)
def test_a_wrongly_empty_answer_is_not_confirmed_by_what_oxigraph_makes_of_a_literal(query, stored, held):
    """The endpoint keeps a spelling that Oxigraph does not, so the query has a row there and none on the copy."""
    data = ":a :v 7 . :b :w 1 ."

    def written(cell):
        is_own = type(cell) is Literal and cell.lexical == "7"
        return cell if not is_own else Literal(held) if "@" in held else Literal(cell.replace('"7"', held))

    assert outcome(opinion(query, data, table("s"), written=written)) == "undecided"


def test_two_values_that_are_written_alike_are_not_taken_for_one():
    rounded = table("v", "1.0e0")
    written = lambda cell: rounded.rows[0][0] if type(cell) is Literal else cell  # noqa: E731
    found = opinion("SELECT ?v { :a :v ?v }", ":a :v 1.00000001e0, 1.00000002e0 .", rounded, written=written)
    assert outcome(found) == "undecided"


def test_a_term_cannot_add_triples_to_the_copy():
    crafted = Iri.of(f"{BASE}b> .\n<{BASE}a> <{BASE}p> <{BASE}c")
    found = opinion("SELECT ?o { :a :p ?o }", ":a :p :b .", table("o", "b", "c"), written=lambda cell: crafted)
    assert outcome(found) == "undecided"


def test_a_short_answer_keeps_its_rows_and_is_called_wrong_only_if_it_is_whole():
    query, short = f"SELECT ?m {{ {MEMBERS} }}", table("m", "x")
    cut, whole = (opinion(query, TREE, short, may_be_cut=it) for it in (True, False))
    assert (cut.lacks_rows, cut.note, whole.lacks_rows) == (True, None, True)
    assert f"has 3 rows, and the answer has 1. It lacks 2, such as (?m = <{BASE}y>); (" in whole.note.detail
    assert not opinion(query, TREE, table("m", "a")).lacks_rows
    assert not opinion(query + " ORDER BY ?m LIMIT 2", TREE, table("m", "z")).lacks_rows


def test_only_what_the_constants_lead_to_is_fetched():
    others, sent = " ".join(f":m{n} a :k{n} ; :size {n} . :k{n} :sub :k ." for n in range(300)), []
    query = f"SELECT ?m {{ ?m :size ?n . {MEMBERS} FILTER NOT EXISTS {{ ?m :size 1 }} }}"
    assert opinion(query, f"{TREE} {others}", table("m", "x", "y"), sent=sent) is None
    assert sum(map(len, sent)) == 9


@pytest.mark.parametrize("budget", [{"rows": 4}, {"probes": 3}, {"steps": 5}])
def test_it_keeps_to_the_budget(budget):
    sent = []
    found = opinion(f"SELECT ?m {{ {MEMBERS} }}", TREE, table("m", "x", "y", "z"), sent=sent, **budget)
    assert "there is no second opinion, since the proof needs" in found.detail
    assert len(sent) <= budget.get("probes", 4)
