"""Generated cases in which the endpoint differs from its source, and the source is the world that judges each claim.

usage: python -m support.case_differences NUMBER [SEED]
"""

import random
import re
import sys
from dataclasses import replace
from functools import partial

from sparql_verdict.catalog.formats.compl import parse_statements

from .case_kinds import KINDS
from .case_modes import ENGINE
from .case_runs import LOCAL_KINDS, _in_children
from .case_text import DEFAULT, PROLOGUE, Case, constants_in, written
from .case_trials import Tally
from .claims import Claims
from .headers import for_headers
from .judging import judge
from .records import SetRecord, index_of
from .worlds import Worlds

_KINDS = [kind for kind in LOCAL_KINDS if kind != "labels"]


def run(number, seed=0, *, start=0, show=None):
    """`show` is given each false claim as it is found."""
    tally = Tally()
    for at in range(start, start + number):
        if fault := _trial(random.Random(f"{seed} {at}"), tally.counts):
            tally.add(f"Case {at}, {fault}", show)
    return tally


def _trial(rng, counts):
    case = _linked_case(rng) if rng.random() < 0.5 else KINDS[rng.choice(_KINDS)](rng)
    drawn = Worlds(replace(case, statements=()))
    added = next(iter(drawn.sample(1, rng.random())), [])
    quads = _with_blank_nodes(rng, sorted({*drawn.data, *added}), case.query)
    if not quads:
        return None
    some = rng.sample(quads, min(len(quads), rng.randint(1, 4)))
    cut = rng.choice((0, len(some), rng.randint(0, len(some))))
    missing, outdated = some[:cut], some[cut:]
    shared = Worlds(replace(drawn.case, data=written(quad for quad in quads if quad not in some)))
    endpoint = Worlds(replace(drawn.case, data=written(quad for quad in quads if quad not in missing)))
    # Statements of a steward that are true of the source, beside those of the record or in their place.
    is_stated = rng.random() < 0.6
    stated = (
        [one for one in case.statements if shared.keeps_promise(missing, one)] if rng.random() > is_stated / 2 else []
    )
    record = SetRecord(_facts({*shared.data, *missing}), _facts(endpoint.data), _facts(outdated))
    index = index_of(record, parse_statements(PROLOGUE + "\n".join(stated)), is_stated=is_stated)

    way = rng.choice(("report", "report", "headers", "no data"))
    store = None if way == "no data" else endpoint.store
    if way == "headers":
        report, rows = for_headers(PROLOGUE + case.query, index, store, engine=ENGINE)
    else:
        report, rows = judge(PROLOGUE + case.query, index, store, engine=ENGINE, advice=True)
    claims = Claims.of(store is not None, report, rows, endpoint.given)
    outcome = replace(shared.outcome(missing), before=endpoint.answer)
    if is_stated and store is not None and report["completeness"].get("reason") != "unsupported":
        kind = "outdated" if outdated else "missing"
        is_right = outcome.offered == endpoint.answer
        counts.update({f"right with {kind}": is_right, f"proved with {kind}": is_right and _is_proved(report)})
    counts.update(f"reason {report[verdict].get('reason')}" for verdict in ("completeness", "soundness"))
    if fault := claims.refuted_by(outcome):
        shown = {"endpoint": endpoint.data, "missing": missing, "outdated": outdated}
        lines = [case.query, *stated, *(f"{name}: {written(quads)}" for name, quads in shown.items())]
        return "\n".join([f"{way}, {'with' if is_stated else 'without'} the record's statements: {fault}", *lines])
    return None


def _linked_case(rng):
    """A graph with longer routes than the other cases have, and a query whose patterns follow them."""
    nodes = [f":{name}" for name in "abcdefg"]
    data = " ".join(f"{rng.choice(nodes)} :{rng.choice('ppq')} {rng.choice([*nodes, '1'])} ." for _ in range(9))

    def link(start, end):
        path = rng.choice(
            [":p", ":q", "^:p", ":p+", ":p*", ":q*", ":p?", "(:p|:q)+", "(:p|^:q)*", "(:p/:q)+", "(^:p)+"]
        )
        return f"{start} {path} {end} ."

    first = rng.choice(["?x", ":a", ":a"])
    last = rng.choice(["?z", "?z", ":b", first])
    second = rng.choice(["{}", "{}", "", "OPTIONAL {{ {} }}", "FILTER NOT EXISTS {{ {} }}", "MINUS {{ {} }}"])
    columns = rng.choice(["*", "DISTINCT ?y", "(COUNT(DISTINCT ?y) AS ?n)"])
    return Case(data, (), f"SELECT {columns} {{ {link(first, '?y')} {second.format(link('?y', last))} }}")


def _is_proved(report):
    return report["completeness"]["status"] == "complete" and report["soundness"]["status"] == "sound"


def _with_blank_nodes(rng, quads, query):
    """Some of the nodes that the query does not name become blank nodes."""
    named = {*constants_in(query), *(quad[3] for quad in quads)}
    nodes = sorted({term for quad in quads for term in (quad[0], quad[2]) if term[0] == "<"} - named)
    share = rng.choice((0, 0.5, 0.9))
    labels = {node: "_:b" + re.sub(r"\W", "", node[-6:]) for node in nodes if rng.random() < share}
    return [(labels.get(s, s), p, labels.get(o, o), graph) for s, p, o, graph in quads]


def _facts(quads):
    return {("" if graph == DEFAULT else graph, s, p, o) for s, p, o, graph in quads}


if __name__ == "__main__":
    cases, seed, *_ = [*map(int, sys.argv[1:]), 0]
    found = _in_children(partial(run, seed=seed), 0, cases)
    print(found)
    sys.exit(bool(found.false_claims))
