"""Search generated cases for false claims. From the tests folder: python -m support.case_runs --help

Without --engine the reasoner runs in this process on pyoxigraph. With it each case goes through a real proxy to that
engine, which is started on loopback. Exits 1 if a claim was false.
"""

import argparse
import multiprocessing
import random
import re
import signal
import sys
import tempfile
import traceback
from collections import Counter
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from sparql_verdict.config.profile import built_in
from sparql_verdict.proxy.configured import engine_of
from sparql_verdict.reasoner.goals.plan import plan_query

from . import label_service, servers
from .case_kinds import KINDS
from .case_modes import MODES
from .case_shrinking import shrunk, shrunk_refutation
from .case_trials import JSON, STANDARD_KINDS, TABLES, XML, Refused, Tally, Upstream, trials
from .claims import claims_about, refutation
from .worlds import Worlds

# Stand-ins for awkward terms matter only on the trip through HTTP.
LOCAL_KINDS = (*(kind for kind in KINDS if kind != "awkward"), "any", "any", "narrowed", "narrowed")
LABELLED = "labels"
WIKIDATA = "wikidata"
_ATTEMPTS = 12
_BATCH = 500


def in_process(number, seed=0, *, start=0, kinds=LOCAL_KINDS, modes=MODES, shrink=True, show=None):
    """`modes` are judges by name, one of which gets each case. `show` is given each false claim as it is found."""
    tally = Tally()
    for at in range(start, start + number):
        rng = random.Random(f"{seed} {at}")
        worlds, name = Worlds(KINDS[rng.choice(kinds)](rng)), rng.choice(list(modes))
        if found := _false_claim(modes[name], worlds, tally, shrink):
            tally.add(f"Case {at}, {name}. {found}", show)
    return tally


def _in_children(search, start, number):
    """Oxigraph aborts the process when it sorts many keys that it orders in a circle. That costs only the one case."""
    if number <= _BATCH:
        reader, writer = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.get_context("fork").Process(target=lambda: writer.send(search(number, start=start)))
        with reader, writer, suppress(EOFError):
            child.start()
            writer.close()
            return reader.recv()
        child.join()
        assert child.exitcode == -signal.SIGABRT, f"the search failed after case {start}"
        if number == 1:
            return Tally(counts=Counter({"given up because Oxigraph aborted": 1}))
    half = number // 2
    return _in_children(search, start, half) + _in_children(search, start + half, number - half)


def _false_claim(judge, worlds, tally, shrink):
    try:
        claims = claims_about(judge, worlds, with_data=True)
    except Exception as error:
        tally.count(None)
        return _failure(judge, worlds.case, error, shrink)
    outcomes = [(added, worlds.outcome(added)) for added in worlds.sample(_ATTEMPTS)]
    tally.count(claims, [outcome for _, outcome in outcomes])
    found = refutation(worlds, claims, (added for added, outcome in outcomes if claims.refuted_by(outcome)))
    return shrunk_refutation(judge, found) if found and shrink else found


def _failure(judge, case, error, shrink):
    """The proxy would say `unknown`, but a proof that raises or sends a faulty probe is a fault all the same."""

    def fails(smaller):
        try:
            claims_about(judge, Worlds(smaller), with_data=True)
        except Exception as other:
            return type(other) is type(error)
        return False

    trace = "".join(traceback.format_exception(error, limit=-3))
    return f"The proof failed.\n{trace}{shrunk(case, fails) if shrink else case}"


@contextmanager
def bench_for(engine, *arguments):
    """A `Bench` in front of an empty engine, under its own profile unless the proxy's `arguments` name another."""
    if engine == LABELLED:
        with label_service.endpoint() as upstream, tempfile.TemporaryDirectory() as folder:
            Path(folder, "labels.toml").write_text(label_service.PROFILE)
            with trials(Upstream(*upstream), "--profile", f"{folder}/labels.toml", *arguments) as bench:
                yield bench
        return
    is_virtuoso = engine == "virtuoso"
    with servers.blazegraph(mode="triples") if engine == WIKIDATA else servers.ENGINES[engine]() as server:

        def load(quads):
            if not is_virtuoso:
                return server.update(f"DROP SILENT ALL ; INSERT DATA {{ {quads} }}")
            if re.search(r"\d{20}", quads):
                raise Refused("Virtuoso returns a random number in place of an integer of this length.")
            server.update(f"DROP SILENT GRAPH <{servers.VIRTUOSO_GRAPH}>")
            # It takes blank nodes only in a template.
            return server.update(f"INSERT {{ GRAPH <{servers.VIRTUOSO_GRAPH}> {{ {quads} }} }} WHERE {{ }}")

        def doubts(query):
            return bool(plan_query(query, engine_of(built_in(engine))).refusal)

        tables = (JSON, XML) if engine == "rdf4j" else TABLES
        has_graphs = engine not in ("virtuoso", WIKIDATA)
        upstream = Upstream(server.sparql, load, engine in servers.UNITING, has_graphs, tables, doubts)
        with trials(upstream, "--profile", engine, *arguments) as bench:
            yield bench


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other arguments go to the proxy.", allow_abbrev=False)
    parser.add_argument(
        "--engine",
        choices=[*servers.ENGINES, WIKIDATA, LABELLED],
        help="wikidata is Blazegraph with triples, and labels is Oxigraph with a label service",
    )
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=int, default=0, help="the number of the first case, to see one again")
    parser.add_argument("--kinds", nargs="+", choices=KINDS)
    parser.add_argument("--modes", nargs="+", choices=MODES, help="without --engine, how verdicts are reached")
    parser.add_argument("--no-shrink", dest="shrink", action="store_false", help="show false claims as they were found")
    options, arguments = parser.parse_known_args()
    run = {"shrink": options.shrink, "show": lambda found: print(found, end="\n\n", flush=True)}
    if options.engine:
        kinds = options.kinds or ([LABELLED] if options.engine == LABELLED else STANDARD_KINDS)
        # Some of the data breaks Virtuoso's index, after which it takes no more.
        tally, end, size = Tally(), options.start + options.cases, 50 if options.engine == "virtuoso" else _BATCH
        for start in range(options.start, end, size):
            with bench_for(options.engine, *arguments) as bench:
                tally += bench.run(min(size, end - start), options.seed, start=start, kinds=kinds, **run)
    elif arguments:
        parser.error(f"without --engine there is no proxy to take {' '.join(arguments)}")
    else:
        modes = {name: MODES[name] for name in options.modes or MODES}
        search = partial(in_process, seed=options.seed, kinds=options.kinds or LOCAL_KINDS, modes=modes, **run)
        tally = _in_children(search, options.start, options.cases)
    print(tally.summary)
    return 1 if tally.false_claims else 0


if __name__ == "__main__":
    sys.exit(main())
