"""Generated queries on a real engine, beside the rows that the standard gives them. This is how wrong shapes are found.

    PYTHONPATH=tests python -m support.engine_comparison ENGINE [--queries N] [--seed N] [--profile NAME]

It prints each wrong answer that the profile does not withhold, made as small as it can be, and exits 1 if there is one.
A query of a wrong shape goes through the proxy, whose second opinion must neither confirm a wrong answer nor call a
right one wrong.
"""

import argparse
import random
import re
import sys
import tempfile
from collections import Counter
from http.client import HTTPException
from pathlib import Path

from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import plan_query
from sparql_verdict.rewriter.model.algebra import Aggregate, Bgp, Call, Extend, PathPattern, Select
from sparql_verdict.rewriter.model.terms import Variable
from sparql_verdict.rewriter.trees.bindings import certain
from sparql_verdict.rewriter.trees.traverse import mentioned, select_expressions, walk

from .case_queries import FEATURES, GRAPHS, NODES, PREDICATES, Queries
from .case_shrinking import _smaller_queries
from .case_text import BASE, PROLOGUE
from .engine_standard import standard_rows
from .judging import judge, store_of
from .servers import ENGINES, UNITING, proxy, replace_data

# Engines differ on what is an error among values of mixed types, which no shape covers. So terms are IRIs, and the
# queries with the expressions that compute with them are left out.
_FEATURES = [feature for feature in FEATURES if feature != "literal"]
_MIXES_TYPES = re.compile(
    r"\?\w+ [<+] \d|SUM\((?!IF)|AVG\(|LANG\(|1 / 0|[ (!]\( ?\?\w+ ?\)|isIRI\(M|IRI\(STR|IN \(\)|IF\( ?\?\w+ ?,"
    r"|(IF|FILTER|HAVING)[( ]+:\w+ ?[,)]|! ?\?\w|FILTER\( ?\?\w+ ?\)"
)
_UNDETERMINED = re.compile(r"(?<!\))( LIMIT| OFFSET) \d|(?<!STRLEN\()GROUP_CONCAT")
_EVERYTHING = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
_FOR_EACH_GRAPH = 40


def some_data(rng, name):
    """No triple is in two graphs. Virtuoso and Blazegraph have no unnamed graph."""
    triples = [f"{s} {p} {o} ." for s in NODES for p in PREDICATES for o in NODES]
    graphs = {"": [], **{graph: [] for graph in GRAPHS}}
    for triple in rng.sample(triples, rng.randint(8, 20)):
        graphs[rng.choice([*GRAPHS, *[""] * 3 * (name not in ("virtuoso", "blazegraph"))])].append(triple)
    return " ".join(f"GRAPH {g} {{ {' '.join(t)} }}" if g else " ".join(t) for g, t in graphs.items() if t)


def some_query(rng):
    features = rng.sample(_FEATURES, rng.choice((1, 2, 3, 4, 5, 6, 8)))
    query = Queries(rng, [*features, rng.choice(("optional", "exists", "minus", "subquery", "path"))]).query()
    return some_query(rng) if _is_unfit(query) else query


def _is_unfit(query):
    return query.startswith("CONSTRUCT") or _MIXES_TYPES.search(query) or _UNDETERMINED.search(query)


def _branches_on_errors(query):
    """Virtuoso takes an unbound value in the condition of IF for false."""
    selects = [node for node in walk(query) if type(node) is Select]
    readers = [(node.expression, node.pattern) for node in walk(query) if type(node) is Extend]
    readers += [(whole, select.pattern) for select in selects for whole in select_expressions(select)]
    calls = ((node, rows) for whole, rows in readers for node in walk(whole) if type(node) is Call)
    return any(call.name == "IF" and mentioned(call.arguments[0]) - certain(rows) for call, rows in calls)


def totals_errors(query):
    """Engines differ on whether one unbound value makes an aggregate an error."""
    for select in (node for node in walk(query) if type(node) is Select):
        totals = (node for whole in select_expressions(select) for node in walk(whole) if type(node) is Aggregate)
        sure = certain(select.pattern) | {key.alias for key in select.group_by}
        if any(total.name not in ("COUNT", "SUM") and mentioned(total) - sure for total in totals):
            return True
    return False


def _may_miscount(query, engine):
    """Where a profile says that copies of a row are not to be trusted, verdicts are about which rows there are."""
    merges = "copies-in-merged-graphs" in engine.wrong_shapes and query.count("FROM :") > 1
    stays = "counted-zero-length" in engine.wrong_shapes and re.search(r"[*?]\)*/", query)
    return merges or stays or ("counted-branches" in engine.wrong_shapes and re.search(r"[^|]\|[^|]|![(:^]", query))


def _without_own_graphs(name, query):
    """Virtuoso describes itself in graphs of its own, which a query that names no predicate would read."""
    nodes = walk(query.select)
    predicates = [triple.predicate for node in nodes if type(node) is Bgp for triple in node.triples]
    paths = [node.path for node in nodes if type(node) is PathPattern]
    reads_any = Variable in map(type, predicates) or "NegatedPropertySet" in repr(paths)
    if name != "virtuoso" or query.dataset.default or not reads_any:
        return {}
    graphs = [BASE + graph[1:] for graph in GRAPHS]
    return {"default-graph-uri": graphs} | ({} if query.dataset else {"named-graph-uri": graphs})


def engine_rows(server, query, **parameters):
    """As a bag of rows of plain values. None if the engine refuses the query."""
    return _rows_in(body) if (body := _body(server, query, **parameters)) else None


def _body(server, query, **parameters):
    try:
        response = server.ask(PROLOGUE + query, **parameters)
        return response.json() if response.status == 200 else None
    except (ValueError, OSError, HTTPException):
        return None


def _rows_in(body):
    rows = [{}] * body["boolean"] if "boolean" in body else body["results"]["bindings"]
    return _bag({name: cell["value"] for name, cell in row.items() if name[0] != "_"} for row in rows)


def right_rows(name, query, data):
    rows = standard_rows(PROLOGUE + query, PROLOGUE + data, counts_each_graph=name in UNITING)
    return _bag({v.name: t.value if t[0] == "<" else t.lexical for v, t in row} for row in rows.elements())


def _bag(rows):
    truth = {"true": "1", "false": "0"}
    return Counter(frozenset((name, truth.get(value, value)) for name, value in row.items()) for row in rows)


def _second_opinion(name, front, query, plan, data):
    if totals_errors(plan.query.select) or (plan.query.dataset and "GRAPH" in query):
        return "withheld or refused"
    body = _body(front, query, verdict="body", **_without_own_graphs(name, plan.query))
    if not body or "verdict" not in body:
        return "withheld or refused"
    rows, right, report = _rows_in(body), right_rows(name, query, data), body["verdict"]
    is_complete, is_sound = report["completeness"]["status"] == "complete", report["soundness"]["status"] == "sound"
    is_called_wrong = any(note["kind"] == "wrong-answer" for note in report.get("notes", ()))
    if (is_complete and right - rows) or (is_sound and rows - right) or (is_called_wrong and rows == right):
        return "misjudged"
    return "called wrong" if is_called_wrong else "confirmed" if is_complete else "withheld or refused"


def wrong_answers(name, server, front, engine, number, seed, counts):
    """Each small query, with its data, that the engine answers wrongly though nothing withholds its verdict."""

    def is_wrong(query):
        plan = plan_query(PROLOGUE + query, engine)
        if plan.refusal or _is_unfit(query) or totals_errors(plan.query.select):
            return None
        if name == "virtuoso" and _branches_on_errors(plan.query.select):
            return None
        if plan.query.dataset and plan.graphs.named is None and "GRAPH" in query:
            # The profile allows for an engine that leaves the named graphs as they are.
            return None
        if (rows := engine_rows(server, query, **_without_own_graphs(name, plan.query))) is None:
            return None
        right = right_rows(name, query, data)
        if rows == right or (rows.keys() == right.keys() and _may_miscount(query, engine)):
            return False
        try:
            report, _ = judge(PROLOGUE + query, _EVERYTHING, store_of(PROLOGUE + data), engine=engine)
        except SyntaxError:
            # A query that was made smaller may select a variable that it does not group by.
            return None
        claims = report["completeness"]["status"], report["soundness"]["status"]
        return bool((claims[0] == "complete" and right - rows) or (claims[1] == "sound" and rows - right)) or None

    for at in range(number):
        rng = random.Random(f"{seed} {at}")
        if at % _FOR_EACH_GRAPH == 0:
            replace_data(server, PROLOGUE, data := some_data(rng, name))
        plan = plan_query(PROLOGUE + (query := some_query(rng)), engine)
        if plan.refusal and plan.query:
            counts[judged := _second_opinion(name, front, query, plan, data)] += 1
            yield from [(query, data)] * (judged == "misjudged")
            continue
        wrong = is_wrong(query)
        counts[{None: "withheld or refused", False: "right", True: "wrong"}[wrong]] += 1
        if wrong:
            while smaller := next(filter(is_wrong, _smaller_queries(query)), None):
                query = smaller
            yield query, data


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("engine", choices=ENGINES)
    parser.add_argument("--queries", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--profile")
    options, counts = parser.parse_args(), Counter()
    name, profile = options.engine, options.profile or options.engine
    with ENGINES[name]() as server, tempfile.TemporaryDirectory() as folder:
        (statements := Path(folder, "all.compl")).write_text(f"{PROLOGUE} {_EVERYTHING}")
        with proxy("--upstream", server.sparql, "--statements", statements, "--profile", profile) as front:
            engine = engine_of(built_in(profile))
            for query, data in wrong_answers(name, server, front, engine, options.queries, options.seed, counts):
                print(query, "#", data, flush=True)
    print(name, dict(counts))
    return int(counts["wrong"] + counts["misjudged"] > 0)


if __name__ == "__main__":
    sys.exit(main())
