"""What a loss costs: the verdicts on damaged loads, and the time of a query when many predicates are damaged."""

import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import pyoxigraph as ox

from support import damaged_loads, provenance, servers

from .harness import COMMAND, EX, PREFIX, Bench, print_table, processor_seconds

PUBLISHED = ("ck25", "ics-chart", "brick")
SIZES = (100, 10_000)


def _loads() -> Iterator[list[object]]:
    data_sets = {"provenance": (list(ox.parse(provenance.graph(7000), ox.RdfFormat.TURTLE)), provenance.queries())}
    if folder := os.environ.get("SPARQL_VERDICT_TEST_DATA"):
        data_sets |= {name: damaged_loads.published(Path(folder, "published", name)) for name in PUBLISHED}
    for name, (quads, queries) in data_sets.items():
        outcomes = [damaged_loads.after_loss(quads, lost, queries) for lost in damaged_loads.losses(quads).values()]
        yield [name, f"{len(quads):,}", *(sum(map(len, names)) for names in zip(*outcomes, strict=True))]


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
                first = _milliseconds(proxy, subject, range(1), expected)
                judged = _milliseconds(proxy, subject, range(1, 100), expected)
                off = _milliseconds(proxy, subject, range(1, 100), None)
                yield [f"{predicates:,}", subject, f"{first:.0f}", f"{judged:.1f}", f"{off:.1f}"]


def _milliseconds(proxy: servers.Server, subject: str, numbers: range, expected: str | None) -> float:
    """The proxy's processor time for a query about a new subject. With nothing `expected`, no verdict is asked for."""
    before = processor_seconds(proxy.process.pid)
    for number in numbers:
        answer = proxy.ask(
            f"{PREFIX}SELECT * {{ :{subject}{number} ?p ?o }}", **({} if expected else {"verdict": "off"})
        )
        assert expected is None or answer.verdicts[0].startswith(expected), answer.verdicts
    return (processor_seconds(proxy.process.pid) - before) / len(numbers) * 1e3


def run(bench: Bench) -> None:
    print_table(["Data set", "Triples", "Intact answers", "Proved complete", "Refuted claims"], _loads())
    header = ["Damaged predicates", "Subject", "First, ms", "Later ones, ms", "Without a verdict, ms"]
    print_table(header, (row for size in SIZES for row in _rows(bench, size)))
