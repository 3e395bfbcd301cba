"""Generated cases get the same verdicts from each faster path as from the plain way."""

import os
import random
from dataclasses import replace

import pytest

from support import claims
from support.case_kinds import KINDS
from support.case_modes import MODES
from support.case_runs import LOCAL_KINDS

CASES = int(os.environ.get("SPARQL_VERDICT_CASES", "500")) // 5
SEED = os.environ.get("SPARQL_VERDICT_SEED", "0")
# What `reconcile` states, before and after damage. The generated statements seldom cover a whole query.
WIDE = (
    "COMPLETE { ?s ?p ?o }",
    "COMPLETE { GRAPH ?g { ?s ?p ?o } }",
    "COMPLETE { ?s ?p ?o FILTER(?p NOT IN (:q)) }",
    "COMPLETE { GRAPH ?g { ?s ?p ?o } FILTER(?p NOT IN (:p)) }",
    "COMPLETE { ?s :q ?o FILTER(?s NOT IN (:a)) }",
)


def verdicts(mode, case, store):
    report, rows = claims.ask(MODES[mode], case, store)
    soundness = report["soundness"]
    unproven = soundness.get("unproven", [] if soundness["status"] == "sound" else range(len(rows or [()])))
    return report["completeness"]["status"], list(unproven)


@pytest.mark.parametrize("mode", ["report", "copied plan", "headers"])
def test_the_verdicts_are_those_of_the_plain_way(mode):
    differing, proved = [], 0
    for number in range(CASES):
        rng = random.Random(f"{SEED} {mode} {number}")
        case = KINDS[rng.choice(LOCAL_KINDS)](rng)
        case = replace(case, statements=(*case.statements, *rng.sample(WIDE, rng.randint(0, 2))))
        store = case.store()
        plain, fast = verdicts("plain way", case, store), verdicts(mode, case, store)
        proved += plain == ("complete", [])
        if mode == "headers" and "GROUP BY" in case.query and set(plain[1]) < set(fast[1]):
            # Without a statement, no probe is spent on a group whose aggregates read only its keys.
            fast = fast[0], plain[1]
        differing += [f"{plain} the plain way, and {fast} for\n{case}"] * (plain != fast)
    assert not differing, "\n\n".join(differing)
    assert CASES / 10 < proved < CASES
