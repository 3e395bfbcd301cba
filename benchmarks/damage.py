"""A query about all that a subject has, on an endpoint that has lost one triple of each of many predicates."""

import subprocess
from collections.abc import Iterator
from time import perf_counter

from support import servers

from .harness import COMMAND, EX, PREFIX, Bench, latency, print_table

SIZES = (100, 10_000)


def _rows(bench: Bench, predicates: int) -> Iterator[list[str]]:
    """Each predicate has a triple about a subject that has lost none, and one that is lost."""
    kept = "".join(f"<{EX}whole{n % 1000}> <{EX}p{n}> <{EX}o{n}> .\n" for n in range(predicates))
    dump, store = bench.scratch / f"damage-{predicates}.nt", bench.scratch / f"damage-{predicates}.db"
    dump.write_text(kept + "".join(f"<{EX}damaged{n}> <{EX}p{n}> <{EX}o{n}> .\n" for n in range(predicates)))
    with servers.oxigraph(kept) as endpoint:
        where = ["--upstream", endpoint.sparql, "--store", str(store)]
        done = subprocess.run([COMMAND, "statements", "reconcile", dump, *where], capture_output=True, text=True)
        assert done.returncode == 1, done.stderr
        with servers.proxy(*where) as proxy:
            proxy.ask("ASK {}")
            for subject, expected in (("whole", "complete"), ("damaged", "unknown;reason=uncovered")):
                query, started = f"{PREFIX}SELECT * {{ :{subject}7 ?p ?o }}", perf_counter()
                proxy.ask(query)
                first = perf_counter() - started
                found = latency(proxy.url, query, 50, is_new_each_time=True)
                assert found.verdicts[0].startswith(expected), found.verdicts
                yield [f"{predicates:,}", subject, f"{first * 1e3:.0f}", *found.cells]


def run(bench: Bench) -> None:
    header = ["Damaged predicates", "Subject", "First, ms", "Without a verdict, ms", "With one, ms", "Ratio"]
    print_table(header, (row for size in SIZES for row in _rows(bench, size)))
