"""`statements reconcile` of a gzipped dump with an Oxigraph server in memory, whose load has lost some triples."""

import gzip
import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sparql_verdict.catalog.store.staging import batches
from sparql_verdict.rewriter.model.terms import RDF_TYPE, XSD

from support import servers

from .harness import COMMAND, EX, Bench, print_table

SIZES = (1_000_000, 10_000_000)
# The lost triples are of two predicates.
LOST_ONE_IN = 3125
_N_TRIPLES = {"Content-Type": "application/n-triples"}


class Cost(NamedTuple):
    """Processor seconds of a command and of the endpoint, and the command's peak memory."""

    own: float
    endpoint: float
    megabytes: int


def _triples(count: int) -> Iterator[str]:
    """Ten for each subject. One subject in a hundred has a blank node."""
    subjects = count // 10
    for n in range(subjects):
        subject = f"<{EX}item/{n}>"
        pairs = [
            (RDF_TYPE, f"<{EX}Class{n % 50}>"),
            (f"<{EX}label>", f'"The item number {n}"@en'),
            (f"<{EX}code>", f'"C-{n:09}"'),
            (f"<{EX}stock>", f'"{n * 31 % 1000}"^^<{XSD}integer>'),
            (f"<{EX}price>", f'"{n % 500}.50"^^<{XSD}decimal>'),
            (f"<{EX}made>", f'"{1950 + n % 70}-0{1 + n % 9}-1{n % 10}"^^<{XSD}date>'),
            (f"<{EX}maker>", f"<{EX}maker/{n % 5000}>"),
            (f"<{EX}part>", f"<{EX}item/{n * 7 % subjects}>"),
        ]
        yield from (f"{subject} {predicate} {value} .\n" for predicate, value in pairs)
        place = f"<{EX}place/{n}>" if n % 100 else f"_:place{n}"
        yield f"{subject} <{EX}place> {place} .\n"
        yield f'{place} <{EX}shelf> "{n % 977}" .\n'


def _cost(server: Any, output: Path, *arguments: str | Path, status: int) -> Cost:
    def endpoint_seconds() -> float:
        fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    before = endpoint_seconds()
    with output.open("wb") as file, output.with_suffix(".log").open("wb") as log:
        line = [COMMAND, "statements", *arguments, "--upstream", server.sparql, "--timeout", "1h"]
        process = subprocess.Popen(line, stdout=file, stderr=log)
        _, ended, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(ended)
    assert process.returncode == status, output.with_suffix(".log").read_text()
    return Cost(usage.ru_utime + usage.ru_stime, endpoint_seconds() - before, usage.ru_maxrss * 1024 // 1_000_000)


def _row(bench: Bench, size: int) -> list[str]:
    dump, store, output = (bench.scratch / f"reconcile-{size}{ending}" for ending in (".nt.gz", ".db", ".json"))
    with servers.oxigraph() as server:
        with gzip.open(dump, "wt", compresslevel=1) as file:
            for lines in batches(_triples(size), 100_000):
                file.writelines(lines)
                load = "".join(line for n, line in enumerate(lines) if n % LOST_ONE_IN != LOST_ONE_IN // 2)
                loaded = servers.fetch(server.url + "/store?default", load.encode(), _N_TRIPLES, timeout=3600)
                assert loaded.status < 300, loaded.body
        compared = _cost(server, output, "reconcile", dump, "--store", store, "--json", status=1)
        found = json.loads(output.read_text())
        assert (found["triples"], found["missing"], found["extra"]) == (size, size // LOST_ONE_IN, 0)
        checked = _cost(server, output, "verify", "--store", store, status=0)
    each = [f"{seconds / size * 1e6:.1f}" for seconds in (compared.own, compared.endpoint, checked.endpoint)]
    return [f"{size:,}", f"{compared.megabytes}", f"{compared.own:.0f}", f"{compared.endpoint:.0f}", *each]


def run(bench: Bench) -> None:
    header = ["Triples", "Peak, MB", "Reconcile, s", "Endpoint, s"]
    header += ["Reconcile, µs a triple", "Endpoint, µs a triple", "Endpoint for `verify`, µs a triple"]
    print_table(header, (_row(bench, size) for size in SIZES))
