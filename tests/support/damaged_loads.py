"""A data set loaded with some kinds of loss, and how many of its queries' intact answers are proved complete."""

import gzip
import json
import random
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import pyoxigraph as ox
from click.testing import CliRunner
from sparql_verdict.cli import main

from . import servers

_SLICE = re.compile(r"\b(?:LIMIT|OFFSET)\s+(\d+)", re.IGNORECASE)


class Outcome(NamedTuple):
    """The names of queries. An answer is `intact` if the source adds no row to it."""

    intact: list[str]
    proved: list[str]
    refuted: list[str]


def published(folder):
    """Its triples, and its queries by name."""
    quads = ox.parse(gzip.decompress((folder / "data.ttl.gz").read_bytes()), ox.RdfFormat.TURTLE, lenient=True)
    entries = map(json.loads, (folder / "queries.jsonl").read_bytes().splitlines())
    return list(dict.fromkeys(quads)), {str(entry["name"]): entry["query"] for entry in entries}


def losses(quads, seed=1):
    rng = random.Random(seed)
    predicate, _ = rng.choice(Counter(quad.predicate for quad in quads).most_common(12))
    subjects = set(rng.sample(list(dict.fromkeys(quad.subject for quad in quads)), 5))
    return {
        "cut short": set(quads[-len(quads) // 40 :]),
        "a predicate": {quad for quad in quads if quad.predicate == predicate},
        "five subjects": {quad for quad in quads if quad.subject in subjects},
        "scattered": set(rng.sample(quads, 25)),
    }


def _store(quads):
    store = ox.Store()
    store.extend(quads)
    return store


def _rows(store, query):
    """Without what may differ between two runs: the last digits of a sum, and the order inside GROUP_CONCAT."""

    def cell(term):
        if type(term) is not ox.Literal:
            return term
        try:
            return f"{float(term.value):.6g}"
        except ValueError:
            return "".join(sorted(term.value))

    result = store.query(query)
    return [()] * bool(result) if isinstance(result, ox.QueryBoolean) else [tuple(map(cell, row)) for row in result]


def _differs_only_in_ties(query, *stores):
    """Whether each store has the rows that the other has up to the end of the slice."""
    end, (one, other) = sum(map(int, _SLICE.findall(query))), (_rows(store, _SLICE.sub("", query)) for store in stores)
    return end > 0 and Counter(one[:end]) <= Counter(other) and Counter(other[:end]) <= Counter(one)


def after_loss(quads, lost, queries):
    """`queries` are texts by name."""
    kept = [quad for quad in quads if quad not in lost]
    with tempfile.TemporaryDirectory() as name, servers.oxigraph() as endpoint:
        folder, triples = Path(name), ox.serialize((quad.triple for quad in kept), format=ox.RdfFormat.N_TRIPLES)
        loaded = servers.fetch(
            f"{endpoint.url}/store?default&lenient", triples, {"Content-Type": "application/n-triples"}
        )
        assert loaded.status < 300, loaded.body
        ox.serialize((quad.triple for quad in quads), folder / "source.nt", ox.RdfFormat.N_TRIPLES)
        files = [folder / f"{at}.rq" for at in range(len(queries))]
        for file, query in zip(files, queries.values(), strict=True):
            file.write_text(query, encoding="utf-8")

        def run(*arguments):
            line = [*map(str, arguments), "--upstream", endpoint.sparql, "--store", str(folder / "store.db")]
            return CliRunner().invoke(main, line, env={"SPARQL_VERDICT_REASONING_TIME": "10m"}, catch_exceptions=False)

        assert run("statements", "reconcile", folder / "source.nt").exit_code == 1
        reports = list(map(json.loads, run("check", "--json", *files).stdout.splitlines()))
    source, load, outcome = _store(quads), _store(kept), Outcome([], [], [])
    for (name, query), report in zip(queries.items(), reports, strict=True):
        real, given = Counter(_rows(source, query)), Counter(_rows(load, query))
        if real != given and _differs_only_in_ties(query, source, load):
            real = given
        is_complete, is_sound = report["completeness"]["status"] == "complete", report["soundness"]["status"] == "sound"
        outcome.intact.extend([name] * (not real - given))
        outcome.proved.extend([name] * is_complete)
        outcome.refuted.extend([name] * bool((is_complete and real - given) or (is_sound and given - real)))
    return outcome
