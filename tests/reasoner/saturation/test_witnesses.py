"""A proof that stops at one open leaf gives the same verdicts, and reads no more rows as the data grows."""

import os
import random
from dataclasses import replace

import pytest
from sparql_verdict.reasoner.saturation import witnesses
from sparql_verdict.reasoner.verdicts import prover

from support import claims, judging
from support.case_kinds import KINDS
from support.headers import for_headers
from support.verdicts import PREFIXES, verdict

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500")) // 2
SEED = int(os.environ.get("SPARQL_VERDICT_SEED", "0"))


def asked(query, statements, data, judge=for_headers):
    """The two verdicts, and the size of each probe's result."""
    store, probes = judging.store_of(PREFIXES + data), []
    report, _ = judge(PREFIXES + query, PREFIXES + statements, store, probes=probes)
    sizes = [len(list(store.query(probe))) for probe in probes]
    return verdict(report["completeness"]), verdict(report["soundness"]), sizes


def people(count, stated=lambda n: n % 2):
    """Jobs and countries are complete, and the birthplaces of some people."""
    data = "".join(f":x{n} :job :j{n % 5} ; :country :c{n % 7} ." for n in range(count))
    data += "".join(f":x{n} :born :b{n % 11} ." for n in range(0, count, 3))
    some = " ".join(f":x{n}" for n in range(count) if stated(n))
    born = f"COMPLETE {{ ?s :born ?o }} VALUES ?s {{ {some} }}"
    return f"COMPLETE {{ ?s :job ?o }} COMPLETE {{ ?s :country ?o }} {born}", data


@pytest.mark.parametrize(
    ("query", "sound"),
    [
        ("SELECT * { ?x :job ?o ; :born ?b } LIMIT 10", "sound/monotone"),
        ("SELECT * { ?x :job ?o . ?y :job ?o . ?y :born ?b } LIMIT 10", "sound/monotone"),
        ("SELECT * { ?x :job ?o ; :country ?c . ?y :job ?o ; :born ?b } LIMIT 10", "sound/monotone"),
        ("SELECT * { ?x :country ?c OPTIONAL { ?x :born ?b } } LIMIT 100", "partial"),
        ("SELECT * { ?x :country ?c FILTER NOT EXISTS { ?x :born ?b } } LIMIT 300", "partial"),
        ("SELECT * { ?x :job ?o ; :born :b1 ; :country :c1 }", "sound/monotone"),
        ("ASK { ?x :job ?o ; :born :nowhere }", "sound/monotone"),
        ("CONSTRUCT { ?x :job ?o } { ?x :job ?o FILTER NOT EXISTS { ?x :born ?b } }", "unknown/uncovered"),
    ],
)
def test_an_open_leaf_is_found_among_the_first_rows(query, sound):
    complete, soundness, sizes = asked(query, *people(3000))
    assert soundness == sound
    assert complete == (
        "complete/statements" if "NOT EXISTS" in query and "LIMIT" not in query else "unknown/uncovered"
    )
    assert sum(sizes) <= 3 * witnesses.SAMPLE


@pytest.mark.parametrize("judge", [for_headers, judging.judge])
def test_a_true_ask_needs_no_probe(judge):
    query = "ASK { ?x :job ?o ; :country ?c . ?y :job ?o ; :born ?b }"
    assert asked(query, *people(300), judge) == ("complete/data", "sound/monotone", [])


def test_one_sound_match_makes_an_ask_sound():
    query = "ASK { ?x :job ?o FILTER NOT EXISTS { ?x :born ?b } }"
    assert asked(query, *people(3000))[1:] == ("sound/data", [witnesses.SAMPLE])
    assert asked(query, *people(3000, lambda n: n == 1))[1] == "sound/data"
    assert asked(query, *people(3000, lambda n: n == 3))[1] == "unknown/uncovered"


@pytest.mark.parametrize("ending", ["", "LIMIT 10"])
def test_a_sample_proves_nothing_and_loses_no_proof(ending):
    query = f"SELECT * {{ ?x :job ?o ; :born ?b }} {ending}"
    assert asked(query, *people(1000, lambda n: True))[0] == "complete/data"
    for lacking in range(0, 1000, 199):
        assert asked(query, *people(1000, lacking.__ne__))[0] == "unknown/uncovered"


def test_a_sample_that_has_all_rows_is_the_proof():
    query = "SELECT * { ?x :job ?o ; :born ?b }"
    assert asked(query, *people(100, lambda n: True)) == ("complete/data", "sound/monotone", [100])


def test_the_rows_of_a_small_answer_lead_where_few_others_do():
    statements, data = people(5000)
    statements += "COMPLETE { ?s :spouse ?o } FOR { ?s :job [] }"
    query = "SELECT * { ?x :job ?o ; :spouse ?y . ?y :born ?b } LIMIT 10"
    complete, _, sizes = asked(query, statements, data + ":x2500 :spouse :x6 .")
    assert (complete, max(sizes)) == ("unknown/uncovered", witnesses.SAMPLE)


def settled(report):
    sound = report["soundness"]
    unproven = sound.get("unproven", []) if sound["status"] == "partial" else None
    return report["completeness"]["status"], sound["status"], unproven


@pytest.mark.parametrize("kind", ["any", "page", "summary", "narrowed"])
def test_the_verdicts_are_those_of_the_whole_proof(kind, monkeypatch):
    """Samples of two rows are cut even in these small graphs."""
    for module in (witnesses, prover):
        monkeypatch.setattr(module, "SAMPLE", 2)
    rng = random.Random(SEED)
    for _ in range(CASES // 4):
        case = KINDS[kind](rng)
        # Without a statement about the query, no row is judged by probes.
        case, store = replace(case, statements=(*case.statements, "COMPLETE { :unused ?p ?o }")), case.store()
        whole, quick = (settled(claims.ask(judge, case, store)[0]) for judge in (judging.judge, for_headers))
        assert quick == whole, case
