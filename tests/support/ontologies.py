"""Ontologies and queries from short texts, and the product's pieces put together without a server."""

from collections import Counter

import pyoxigraph as ox
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.inference.testing_bases.certificate import Certificate, conjunctive_text
from sparql_verdict.reasoner.inference.testing_bases.parts import part_of, split
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.rewriter.model.algebra import Triple
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import Variable
from sparql_verdict.rewriter.ontology.axioms import ontology_of
from sparql_verdict.rewriter.parser import parse_query

from support.judging import OXIGRAPH, term

EX = "http://example.org/"
PROLOGUE = f"""PREFIX : <{EX}>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX owl: <http://www.w3.org/2002/07/owl#>
PREFIX swrl: <http://www.w3.org/2003/11/swrl#>
PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
"""


def some(link, filler="owl:Thing"):
    return f"[ a owl:Restriction ; owl:onProperty {link} ; owl:someValuesFrom {filler} ]"


def both(*classes):
    return f"[ a owl:Class ; owl:intersectionOf ( {' '.join(classes)} ) ]"


def swrl(body, head):
    """Each atom is like `:A ?x` or `:p ?x ?y`, or else already in Turtle."""

    def atom(text):
        if text.startswith("["):
            return text
        name, first, *second = text.replace("?", ":var-").split()
        if not second:
            return f"[ a swrl:ClassAtom ; swrl:classPredicate {name} ; swrl:argument1 {first} ]"
        ends = f"swrl:argument1 {first} ; swrl:argument2 {second[0]}"
        return f"[ a swrl:IndividualPropertyAtom ; swrl:propertyPredicate {name} ; {ends} ]"

    variables = " ".join(f":var-{name} a swrl:Variable ." for name in "xyz")
    body, head = (" ".join(map(atom, atoms)) for atoms in (body, head))
    return f"{variables} [] a swrl:Imp ; swrl:body ( {body} ) ; swrl:head ( {head} ) ."


def ontology(turtle, ignore_transitivity=False):
    quads = ox.parse(PROLOGUE + turtle, ox.RdfFormat.TURTLE)
    return ontology_of([Triple(*map(term, quad.triple)) for quad in quads], ignore_transitivity)


def parsed(query):
    return parse_query(PROLOGUE + query)


def part(turtle, query, seconds=20, **options):
    read = ontology(turtle, **options)
    (conjunctive,) = split(parsed(query), read).queries
    return part_of(conjunctive, read, seconds)


def brief(text):
    return (
        str(text)
        .replace("<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "a")
        .replace("<" + EX, ":")
        .replace(">", "")
    )


def store_of(trig):
    store = ox.Store()
    store.load(PROLOGUE + trig, format=ox.RdfFormat.TRIG)
    return store


def bag(store, query):
    """Each row is one string, such as `x=:a y=:b`. A true ASK has the empty one, and CONSTRUCT one a triple."""
    result = store.query(PROLOGUE + query)
    if isinstance(result, ox.QueryBoolean):
        return Counter([""] if result else [])
    if isinstance(result, ox.QueryTriples):
        return Counter(map(brief, result))
    names = sorted(variable.value for variable in result.variables)
    return Counter(_row({name: row[name] for name in names}) for row in result)


def _row(cells):
    shown = {name: cell.value if isinstance(cell, ox.Literal) else brief(cell) for name, cell in cells.items() if cell}
    return " ".join(f"{name}={shown[name]}" for name in sorted(shown))


def certificates_for(read, query):
    """Those that an audit would give a system that passes."""
    found = split(parsed(query), read)
    texts = map(conjunctive_text, found.queries + found.repeats)
    return [Certificate(read.digest, "http://127.0.0.1/sparql", text, (), 1, "a test", 1, "") for text in texts]


def judge(inference, query, statements, store, engine=OXIGRAPH):
    """The report as JSON, and the rows that the client gets, spelled as in `bag`."""
    plan = inference.account(parsed(query), engine)
    index, budget = MemoryIndex(parse_statements(PROLOGUE + statements)), Budget(seconds=60)

    def evaluate(probe):
        return [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)]

    state = run(prove_from_data(prove_from_statements(plan, index, budget), index, budget), evaluate)
    result = store.query(plan.rewriting or PROLOGUE + query)
    if isinstance(result, ox.QueryTriples):
        report, shown = state.report, list(map(brief, result))
    else:
        is_ask = isinstance(result, ox.QueryBoolean)
        names = [] if is_ask else [variable.value for variable in result.variables]
        rows = [{}] * bool(result) if is_ask else [{name: row[name] for name in names} for row in result]
        answer = Answer(tuple(map(Variable.of, names)), [tuple(map(term, row.values())) for row in rows])
        report, shown = run(judge_answer(state, answer, index, budget), evaluate), list(map(_row, rows))
    return run(inference.examine(plan, budget), evaluate).withheld(report).to_json(), shown
