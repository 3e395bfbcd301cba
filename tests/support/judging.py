"""The reasoner with an in-process Oxigraph store as its endpoint."""

from math import inf

import pyoxigraph as ox
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.advice.elaborate import elaborate
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.engines.literals import EQUIVALENCES
from sparql_verdict.reasoner.engines.wrong_shapes import ZERO_LENGTH
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.verdicts.outdated import exposure, standing
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import XSD, BlankNode, Iri, Literal, TripleTerm, Variable

from . import label_service

OXIGRAPH = Engine(
    label_service=label_service.SERVICE,
    equivalences=frozenset(EQUIVALENCES),
    standard_dataset=True,
    wrong_shapes=frozenset({ZERO_LENGTH, "signed-object"}),
)


def store_of(trig):
    store = ox.Store()
    store.load(trig, format=ox.RdfFormat.TRIG)
    return store


def judge(
    query,
    statements,
    store=None,
    *,
    engine=OXIGRAPH,
    budget=None,
    probes=None,
    advice=False,
    planner=plan_query,
    short=True,
    **mode,
):
    """The report as JSON, and the rows as dictionaries: one empty row for a true ASK, None for a CONSTRUCT.

    `statements` are a text or an index. Without a store the check is data-agnostic.

    The text of each probe is added to the list `probes`. With `advice` the report is one that a client asked for.
    `mode` goes to the stages that read data.
    """
    index = MemoryIndex(parse_statements(statements)) if isinstance(statements, str) else statements
    budget = budget or Budget(seconds=inf)
    state = prove_from_statements(planner(query, engine), index, budget, with_data=store is not None, short=short)

    def evaluate(probe):
        if probes is not None:
            probes.append(probe.text)
        return [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)]

    def shown(report, rows=None):
        if advice:
            size = None if rows is None else len(rows)
            report = run(elaborate(report, state, index, budget, size, with_data=store is not None), evaluate)
        elif index.differences().outdated:
            exposed = run(exposure(state.plan, index, budget, with_data=store is not None), evaluate)
            report = standing(report, state.plan, exposed, index, budget)
        return report.to_json(), rows

    if store is None:
        return shown(state.report)
    state = run(prove_from_data(state, index, budget, **mode), evaluate)
    result = label_service.evaluate(store, query)
    if isinstance(result, ox.QueryTriples):
        return shown(state.report)
    if isinstance(result, ox.QueryBoolean):
        names, rows = [], [{}] if result else []
    else:
        names = [variable.value for variable in result.variables]
        rows = [{name: row[name] for name in names if row[name] is not None} for row in result]
    answer = Answer(tuple(map(Variable.of, names)), [tuple(term(row.get(name)) for name in names) for row in rows])
    return shown(run(judge_answer(state, answer, index, budget, **mode), evaluate), rows)


def term(node):
    match node:
        case ox.NamedNode():
            return Iri.of(node.value)
        case ox.BlankNode():
            return BlankNode.of(node.value)
        case ox.Literal() if node.language or node.datatype.value == XSD + "string":
            return Literal.of(node.value, f"{node.language}--{node.direction}" if node.direction else node.language)
        case ox.Literal():
            return Literal.of(node.value, datatype=Iri.of(node.datatype.value))
        case ox.Triple():
            return TripleTerm.of(*map(term, node))
    return None
