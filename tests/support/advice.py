"""The report with the keys that only a request for it gets, from an in-process Oxigraph store."""

from math import inf

import pyoxigraph as ox
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.advice.elaborate import elaborate
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.reasoner.probe import run
from sparql_verdict.reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.rewriter.model.answer import Answer
from sparql_verdict.rewriter.model.terms import Variable

from .judging import OXIGRAPH, term


def advised(query, statements, store=None, budget=None):
    """The reasoner's own `Report`. Without a store it is about any data."""
    index, budget = MemoryIndex(parse_statements(statements)), budget or Budget(inf)
    state = prove_from_statements(plan_query(query, OXIGRAPH), index, budget, with_data=store is not None)

    def evaluate(probe):
        return [tuple(term(row[column.name]) for column in probe.columns) for row in store.query(probe.text)]

    report, rows = state.report, None
    if store is not None and not state.plan.refusal:
        state = run(prove_from_data(state, index, budget), evaluate)
        report, result = state.report, store.query(query)
        if not isinstance(result, ox.QueryTriples):
            is_ask = isinstance(result, ox.QueryBoolean)
            names = [] if is_ask else [variable.value for variable in result.variables]
            found = [()] * bool(result) if is_ask else [tuple(term(row[name]) for name in names) for row in result]
            answer, rows = Answer(tuple(map(Variable.of, names)), found), len(found)
            report = run(judge_answer(state, answer, index, budget), evaluate)
    return run(elaborate(report, state, index, Budget(inf), rows, with_data=store is not None), evaluate)
