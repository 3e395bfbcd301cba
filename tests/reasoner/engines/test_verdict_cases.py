"""Cases whose right verdicts come from a search of possible worlds, through the proxy to real servers."""

import json
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from support.needs import external_data
from support.servers import blazegraph, fuseki, oxigraph, proxy, rdf4j, virtuoso

# Each endpoint with the share of the true claims that must be proved there.
ENDPOINTS = {
    "oxigraph": (oxigraph, 0.98),
    "fuseki": (fuseki, 0.98),
    "rdf4j": (rdf4j, 0.95),
    "blazegraph": (blazegraph, 0.95),
    "virtuoso": (virtuoso, 0.9),
    "virtuoso with a cap of 2 rows": (partial(virtuoso, row_cap=2), 0.3),
}


def bag(rows):
    return Counter(frozenset(row.items()) for row in rows)


def claims(server, case):
    """The rows, whether they are called complete, and those that are called sound."""
    response = server.ask(f"PREFIX : <{case['base']}>\n{case['query']}", verdict="body")
    if response.status != 200:
        return None, False, Counter()
    body = response.json()
    bindings = [{}] * body["boolean"] if "boolean" in body else body["results"]["bindings"]
    # Virtuoso makes up a column, with an underscore first, for a result that has none.
    rows = [{name: cell["value"] for name, cell in row.items() if name[0] != "_"} for row in bindings]
    soundness = body["verdict"]["soundness"]
    unproven = soundness.get("unproven", () if soundness["status"] == "sound" else range(len(rows)))
    sound = bag(row for at, row in enumerate(rows) if at not in unproven)
    return bag(rows), body["verdict"]["completeness"]["status"] == "complete", sound


@pytest.mark.parametrize("name", ENDPOINTS)
def test_no_claim_is_false_and_most_true_ones_are_proved(name, tmp_path):
    cases = [json.loads(line) for line in external_data("verdict-cases.jsonl").read_text().splitlines()]
    # The rows of these cases are Oxigraph's, which counts the branches of a path once.
    cases = [case for case in cases if name == "oxigraph" or not case.get("oxigraph_only")]
    if name != "oxigraph" and not os.environ.get("SPARQL_VERDICT_TEST_LONG"):
        cases = cases[::3]
    start, share = ENDPOINTS[name]
    statements = tmp_path / "cases.compl"
    statements.write_text("\n".join(f"PREFIX : <{case['base']}> {' '.join(case['statements'])}" for case in cases))
    data = "\n".join(f"@prefix : <{case['base']}> . {case['data']}" for case in cases)
    false, tally = [], Counter()
    # Pages of two rows would take minutes. test_on_engines.py has a second opinion page.
    settings = "--statements", statements, "--max-pages", 1
    with start(data) as endpoint, proxy("--upstream", endpoint.sparql, *settings) as server:
        with ThreadPoolExecutor(6) as clients:
            results = list(clients.map(partial(claims, server), cases))
        for case, (rows, complete, sound) in zip(cases, results, strict=True):
            right = Counter({frozenset(row["row"].items()): row["copies"] for row in case["rows"]})
            certain = Counter({frozenset(row["row"].items()): row["sound_copies"] for row in case["rows"]})
            if sound - certain or (complete and (case["gains_a_row_with"] or rows != right)):
                false.append(case["name"])
            tally.update(true=certain.total() + (not case["gains_a_row_with"]), proved=sound.total() + complete)
    print(name, dict(tally))
    assert false == []
    assert tally["proved"] >= share * tally["true"]
