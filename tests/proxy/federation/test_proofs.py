"""Verdicts on SERVICE clauses and source selection, against a known reality.

Each source is a named graph of one Oxigraph store, and a SERVICE clause is run as a GRAPH clause.
"""

import random
from collections import Counter
from itertools import combinations, product

import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.federation.services import FederatedIndex, common_engine
from sparql_verdict.reasoner.federation.source_selection import CandidateSource, select_sources
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import Iri, Variable

from support.judging import OXIGRAPH, store_of, term

PREFIX = "PREFIX : <http://e/> "
PLACES = (None, "a", "b")
NODES = (":m", ":n", ":o")
PREDICATES = (":p", ":q", ":r")
SHAPES = (
    "SELECT * {{ {0} {1} }}",
    "SELECT DISTINCT ?x {{ {0} {1} }}",
    "SELECT * {{ {0} {1} {2} }}",
    "SELECT * {{ {0} OPTIONAL {{ {1} }} }}",
    "SELECT * {{ {0} FILTER NOT EXISTS {{ {1} }} }}",
    "SELECT * {{ {0} {1} MINUS {{ {2} }} }}",
    "SELECT * {{ {0} {{ {1} }} UNION {{ {2} }} }}",
    "SELECT * {{ {0} {1} FILTER(?x != 1) }}",
    "SELECT ?x (COUNT(*) AS ?n) {{ {0} {1} }} GROUP BY ?x",
)


def service(name):
    return Iri.of(f"http://e/{name}")


def index_of(text):
    return MemoryIndex(parse_statements(PREFIX + text))


def store_with(graphs):
    blocks = (f"{f':{place}' if place else ''} {{ {' . '.join(sorted(graph))} }}" for place, graph in graphs.items())
    return store_of(PREFIX + " ".join(blocks))


def rows_of(store, query):
    result = store.query(query.replace("SERVICE", "GRAPH"))
    columns = sorted(variable.value for variable in result.variables)
    return tuple(map(Variable.of, columns)), [tuple(term(row[name]) for name in columns) for row in result]


def a_world(draw):
    """Reality, and for each place some statements and a part of reality that keeps their promises."""
    reality = {" ".join(t) for t in product(NODES, PREDICATES, (*NODES, "1", "1.5")) if draw.random() < 0.3}
    ideal = store_with({None: reality})
    spelled = {next(iter(store_with({None: {triple}}))).triple: triple for triple in reality}
    graphs, statements = {}, {}
    for place in PLACES:
        graphs[place], statements[place] = {triple for triple in sorted(reality) if draw.random() < 0.4}, ""
        for _ in range(draw.randint(2, 6)):
            promised = f"{draw.choice(('?s', '?s', *NODES))} {draw.choice(PREDICATES)} ?o"
            other = f"{draw.choice(('?s', '?t', *NODES))} {draw.choice(PREDICATES)} {draw.choice(('?s', '?u', '?o'))}"
            promised, condition = draw.choice(((promised, ""), (promised, other), (f"{promised} . {other}", "")))
            statements[place] += f"COMPLETE {{ {promised} }}" + (f" WHERE {{ {condition} }}\n" if condition else "\n")
            kept = ideal.query(f"{PREFIX} CONSTRUCT {{ {promised} }} {{ {{ {promised} }} {{ {condition} }} }}")
            graphs[place] |= {spelled[triple] for triple in kept}
    return reality, graphs, {place: index_of(text) for place, text in statements.items()}


def some_triples(draw):
    subjects = (draw.choice(("?w", *NODES)), draw.choice(("?x", "?x", "?w")), draw.choice(("?x", "?y")))
    return [
        f"{subject} {draw.choice(PREDICATES)} {value}"
        for subject, value in zip(subjects, ("?x", "?y", "?z"), strict=True)
    ]


def judged(query, graphs, indexes):
    sources = {service(place): indexes[place] for place in PLACES if place}
    stores = {place and service(place): store_with({None: graph}) for place, graph in graphs.items()}
    plan, budget = plan_query(query, OXIGRAPH, services=sources.keys()), Budget(seconds=60)
    index = FederatedIndex(plan.query, indexes[None], sources)

    def evaluate(probe):
        # A probe that needs both the endpoint and a source is the endpoint's to federate.
        store = store_with(graphs) if probe.service is None else stores[probe.service]
        assert probe.service is None or "SERVICE" not in probe.text
        rows = store.query(probe.text.replace("SERVICE", "GRAPH"))
        return [tuple(term(row[column.name]) for column in probe.columns) for row in rows]

    answer = Answer(*rows_of(store_with(graphs), query))
    state = run(prove_from_data(prove_from_statements(plan, index, budget), index, budget), evaluate)
    return run(judge_answer(state, answer, index, budget), evaluate), answer.rows


def test_no_claim_on_a_federated_query_is_false(cases=150):
    draw, seen = random.Random(9), Counter()
    for _ in range(cases):
        reality, graphs, indexes = a_world(draw)
        parts = [
            f"SERVICE :{place} {{ {triple} }}" if (place := draw.choice(PLACES)) else f"{triple} ."
            for triple in some_triples(draw)
        ]
        query = PREFIX + draw.choice(SHAPES).format(*parts)
        report, rows = judged(query, graphs, indexes)
        seen.update([report.completeness.basis, report.soundness.status])
        unproven = range(len(rows)) if report.soundness.status == "unknown" else report.soundness.unproven or ()
        sound = Counter(row for at, row in enumerate(rows) if at not in unproven)
        for world in product(*((graphs[place], reality) for place in PLACES)):
            true = Counter(rows_of(store_with(dict(zip(PLACES, world, strict=True))), query)[1])
            assert sound <= true, query
            assert report.completeness.status != "complete" or true <= Counter(rows), query
    assert min(seen[outcome] for outcome in ("statements", "data", None, "sound", "partial", "unknown")) > 0


def test_a_selected_query_has_the_answer_of_reality_and_no_fewer_sources_would_do(cases=60):
    draw, sizes = random.Random(10), Counter()
    for _ in range(cases):
        reality, graphs, indexes = a_world(draw)
        graphs["c"], indexes["c"] = graphs.pop(None), indexes.pop(None)
        candidates = [CandidateSource(name, service(name), OXIGRAPH, index) for name, index in indexes.items()]
        query = PREFIX + draw.choice(SHAPES).format(*(f"{triple} ." for triple in some_triples(draw)))
        selection = select_sources(query, OXIGRAPH, candidates, Budget(seconds=60))
        sizes[len(selection.sources)] += 1
        if selection.query is None:
            assert not all(share.complete for share in selection.patterns), query
            continue
        federated, true = rows_of(store_with(graphs), selection.query), rows_of(store_with({None: reality}), query)
        assert Counter(federated[1]) == Counter(true[1]), query
        for fewer in combinations(graphs, len(selection.sources) - 1):
            assert any(set(fewer).isdisjoint(share.complete) for share in selection.patterns), query
    assert sizes[0] and sizes[1] and sizes[2]


def select(query, **statements):
    candidates = [CandidateSource(name, service(name), Engine(), index_of(text)) for name, text in statements.items()]
    return select_sources(PREFIX + query, Engine(), candidates, Budget(seconds=60))


def short(text):
    return text.replace("<http://e/", ":").replace(">", "")


def whole(*predicates):
    return " ".join(f"COMPLETE {{ ?s :{predicate} ?o }}" for predicate in predicates)


def test_the_fewest_sources_are_not_those_that_greed_would_take():
    query = "SELECT * { ?s :p1 ?a ; :p2 ?b ; :p3 ?c ; :p4 ?d ; :p5 ?e ; :p6 ?f }"
    selection = select(query, most=whole("p1", "p2", "p4", "p5"), a=whole("p1", "p2", "p3"), b=whole("p4", "p5", "p6"))
    assert selection.sources == ["a", "b"]
    assert selection.query.count("SERVICE") == 2


@pytest.mark.parametrize(
    ("query", "federated"),
    [
        (
            "SELECT * { ?s :p ?o OPTIONAL { ?o :p ?v } }",
            "SELECT * WHERE { SERVICE :a { ?s :p ?o . OPTIONAL { ?o :p ?v } } }",
        ),
        (
            "SELECT * { ?s :p [ :q ?o ] }",
            "SELECT ?s ?o WHERE { SERVICE :a { ?s :p ?v__1 } SERVICE :b { ?v__1 :q ?o } }",
        ),
        (
            "ASK { ?s :p ?o FILTER NOT EXISTS { ?o :q ?v FILTER(?v = ?s) } }",
            "ASK WHERE { SERVICE :a { ?s :p ?o } FILTER NOT EXISTS { SERVICE :b { ?o :q ?v } FILTER(?v = ?s) } }",
        ),
        ("SELECT * { ?s :p ?o . ?o :p* ?v }", "SELECT * WHERE { SERVICE :a { ?s :p ?o . ?o :p* ?v } }"),
        ("SELECT * { GRAPH :g { ?s :r ?o } }", "SELECT * WHERE { SERVICE :b { GRAPH :g { ?s :r ?o } } }"),
    ],
)
def test_the_federated_query_is_one_that_any_engine_reads_alike(query, federated):
    assert short(select(query, a=whole("p"), b=whole("q") + " COMPLETE { GRAPH :g { ?s :r ?o } }").query) == federated


@pytest.mark.parametrize(
    ("query", "reason", "detail"),
    [
        ("SELECT * { ?s :p ?o ; :q ?v }", "uncovered", "no source is complete"),
        ("SELECT * { ?s :p ?o MINUS { ?s :q ?v } }", "uncovered", "no source is complete"),
        ("SELECT * { SERVICE :a { ?s :p ?o } }", "unsupported", "already has a SERVICE"),
        ("SELECT * FROM :g { ?s :p ?o }", "unsupported", "FROM"),
        ("SELECT (COUNT(DISTINCT *) AS ?n) { ?s :p [] }", "unsupported", "blank nodes"),
        ("SELECT * { ?s :p ?o FILTER(?o < NOW()) }", "unsupported", "NOW"),
        ("SELECT * {", "syntax", ""),
    ],
)
def test_there_is_no_federated_query_without_a_proof(query, reason, detail):
    selection = select(query, a=whole("p"))
    assert (selection.query, selection.sources, selection.report.completeness.reason) == (None, [], reason)
    assert detail in selection.report.completeness.detail


def test_a_selection_that_runs_out_of_steps_says_nothing_against_a_source():
    candidates = [CandidateSource("a", service("a"), Engine(), index_of(whole("p", "q")))]
    selection = select_sources(PREFIX + "SELECT * { ?s :p ?o ; :q ?v }", Engine(), candidates, Budget(steps=10))
    assert (selection.report.completeness.reason, selection.patterns) == ("budget", ())


def test_the_common_engine_assumes_no_more_than_any():
    one = Engine({"a": "x:"}, pure_functions=("f:*", "g:1"), hints=("h:*",), equivalences=frozenset("ab"))
    other = Engine(pure_functions=("f:1", "k:1"), equivalences=frozenset("bc"), wrong_shapes=frozenset("s"))
    common = common_engine(one, other)
    assert (common.prefixes, common.pure_functions, common.hints) == ({"a": "x:"}, ("f:1",), ())
    assert (common.magic_predicates, common.equivalences, common.wrong_shapes) == (("h:*",), {"b"}, {"s"})
