"""Damage among blank nodes costs little more than it touches."""

import json
import random
from collections import Counter

import pyoxigraph as ox
import pytest
from click.testing import CliRunner
from sparql_verdict.cli import main

from support import provenance, servers

QUADS = list(ox.parse(provenance.graph(300), ox.RdfFormat.TURTLE))
RNG = random.Random(1)
SUBJECTS = set(RNG.sample(list(dict.fromkeys(quad.subject for quad in QUADS)), 5))
LOSSES = {
    "one triple": [next(quad for quad in QUADS if quad.predicate.value.endswith("wasAssociatedWith"))],
    "cut short": QUADS[-100:],
    "no predicate": [quad for quad in QUADS if quad.predicate.value.endswith("used")],
    "no entities": [quad for quad in QUADS if quad.subject in SUBJECTS],
    "scattered": RNG.sample(QUADS, 25),
}


def answers(quads):
    store = ox.Store()
    store.extend(quads)
    results = (store.query(provenance.PREFIXES + query) for query in provenance.QUERIES.values())
    return [Counter([()] * bool(one) if isinstance(one, ox.QueryBoolean) else map(tuple, one)) for one in results]


@pytest.fixture(scope="module")
def endpoint():
    with servers.oxigraph() as server:
        yield server


@pytest.mark.parametrize("loss", LOSSES)
def test_four_in_five_intact_answers_are_proved(endpoint, tmp_path, loss):
    kept = [quad for quad in QUADS if quad not in set(LOSSES[loss])]
    text = ox.serialize((quad.triple for quad in kept), format=ox.RdfFormat.N_TRIPLES)
    loaded = servers.fetch(endpoint.url + "/store?default", text, {"Content-Type": "application/n-triples"}, "PUT")
    assert loaded.status < 300
    (tmp_path / "source.ttl").write_text(provenance.graph(300))
    files = [tmp_path / f"{at:02}.rq" for at in range(len(provenance.QUERIES))]
    for file, query in zip(files, provenance.QUERIES.values(), strict=True):
        file.write_text(provenance.PREFIXES + query)

    def run(*arguments):
        line = [*map(str, arguments), "--upstream", endpoint.sparql, "--store", str(tmp_path / "store.db")]
        return CliRunner().invoke(main, line, env={"SPARQL_VERDICT_REASONING_TIME": "10m"}, catch_exceptions=False)

    assert run("statements", "reconcile", tmp_path / "source.ttl").exit_code == 1
    reports = map(json.loads, run("check", "--json", *files).stdout.splitlines())
    intact, proved = [], []
    for name, report, real, given in zip(provenance.QUERIES, reports, answers(QUADS), answers(kept), strict=True):
        assert not (report["soundness"]["status"] == "sound" and given - real), name
        intact += [name] * (not real - given)
        proved += [name] * (report["completeness"]["status"] == "complete")
    assert set(proved) <= set(intact)
    assert len(proved) >= 0.8 * len(intact) > 0, set(intact) - set(proved)
