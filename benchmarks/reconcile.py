"""`statements reconcile` and the checks after it, with an Oxigraph server in memory that has lost some triples."""

import gzip
import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sparql_verdict.catalog.store.staging import batches
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.reconcile.record import totals
from sparql_verdict.curation.reconcile.upkeep import check
from sparql_verdict.curation.remote import remote_endpoint
from sparql_verdict.rewriter.model.terms import RDF_TYPE, XSD

from support import servers

from .harness import COMMAND, EX, Bench, print_table

# The triples, and how many of them the load loses.
SIZES = ((620_000, 3), (1_000_000, 320), (10_000_000, 3200))
DAMAGED_PREDICATES = 1000
# It reads each triple's terms, as any check of their values has to.
_SCAN = "SELECT (SUM(STRLEN(CONCAT(COALESCE(STR(?s), ''), COALESCE(STR(?o), '')))) AS ?n) { ?s ?p ?o }"
_N_TRIPLES = {"Content-Type": "application/n-triples"}


class Cost(NamedTuple):
    """Processor seconds of a command and of the endpoint, and the command's peak memory."""

    own: float
    endpoint: float
    megabytes: int


def triples(count: int) -> Iterator[str]:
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


def processor_seconds(server: Any) -> float:
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def load_lines(server: Any, lines: Iterable[str]) -> None:
    loaded = servers.fetch(server.url + "/store?default", "".join(lines).encode(), _N_TRIPLES, timeout=3600)
    assert loaded.status < 300, loaded.body


def _reconcile(server: Any, dump: Path, store: Path, missing: int) -> Cost:
    before, output = processor_seconds(server), store.with_suffix(".json")
    with output.open("wb") as file, output.with_suffix(".log").open("wb") as log:
        line: list[str | Path] = [
            COMMAND,
            "statements",
            "reconcile",
            dump,
            "--store",
            store,
            "--json",
            "--upstream",
            server.sparql,
        ]
        process = subprocess.Popen([*line, "--timeout", "1h"], stdout=file, stderr=log)
        _, ended, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(ended)
    assert process.returncode == bool(missing), output.with_suffix(".log").read_text()
    found = json.loads(output.read_text())
    assert (found["missing"], found["extra"], found["doubtful"]) == (missing, 0, 0)
    return Cost(
        usage.ru_utime + usage.ru_stime, processor_seconds(server) - before, usage.ru_maxrss * 1024 // 1_000_000
    )


def _check(server: Any, store: Path, missing: int) -> tuple[int, float]:
    """The requests of one background check, and the endpoint's seconds."""
    endpoint, queries = remote_endpoint(Settings(upstream=server.sparql, timeout=3600)), []
    answer, before = endpoint.answer, processor_seconds(server)

    def counting(query: str, variables: Any) -> Any:
        queries.append(query)
        return answer(query, variables)

    endpoint.answer = counting  # type: ignore[method-assign]
    with open_store(str(store)) as opened:
        check(opened, endpoint)
        assert totals(opened).missing == missing
    return len(queries), processor_seconds(server) - before


def generated(bench: Bench, size: int, lost: int) -> list[str]:
    dump, store = (bench.scratch / f"reconcile-{size}{ending}" for ending in (".nt.gz", ".db"))
    gaps = {n * (size // lost) + size // lost // 2 + 2 for n in range(lost)}
    with servers.oxigraph() as server:
        with gzip.open(dump, "wt", compresslevel=1) as file:
            for lines in batches(enumerate(triples(size)), 100_000):
                file.writelines(line for _, line in lines)
                load_lines(server, (line for n, line in lines if n not in gaps))
        load = processor_seconds(server)
        own, endpoint, megabytes = _reconcile(server, dump, store, lost)
        requests, checked = _check(server, store, lost)
        before = processor_seconds(server)
        servers.fetch(server.sparql, _SCAN.encode(), {"Content-Type": "application/sparql-query"}, timeout=3600)
        scan = processor_seconds(server) - before
    each = (f"{seconds / size * 1e6:.1f}" for seconds in (own, endpoint))
    record, ratio = store.stat().st_size / size, (own + endpoint) / load
    return [
        f"{size:,}",
        f"{lost:,}",
        f"{megabytes}",
        *each,
        f"{ratio:.1f}",
        f"{record:.1f}",
        f"{requests}",
        f"{checked / scan:.1f}",
    ]


def damaged(bench: Bench) -> list[str]:
    """Each predicate loses one of its ten triples behind the proxy."""
    dump, store = (bench.scratch / f"damaged{ending}" for ending in (".nt", ".db"))
    lines = [f"<{EX}s{n}> <{EX}p{p}> <{EX}o{n + p}> .\n" for n in range(10) for p in range(DAMAGED_PREDICATES)]
    dump.write_text("".join(lines))
    with servers.oxigraph() as server:
        load_lines(server, lines)
        _reconcile(server, dump, store, 0)
        server.update(f"DELETE WHERE {{ <{EX}s0> ?p ?o }}")
        return [f"{DAMAGED_PREDICATES:,}", *(str(_check(server, store, DAMAGED_PREDICATES)[0]) for _ in range(2))]


def published(bench: Bench) -> Iterator[list[str]]:
    """The store's size after a run, less that of an empty one."""
    open_store(str(empty := bench.scratch / "empty.db")).close()
    folder = os.environ.get("SPARQL_VERDICT_TEST_DATA")
    for dump in sorted(Path(folder).glob("published/*/data.ttl.gz")) if folder else ():
        store = bench.scratch / f"{dump.parent.name}.db"
        line: list[str | Path] = [COMMAND, "statements", "reconcile", dump, "--data", dump, "--store", store, "--json"]
        triples = json.loads(subprocess.run(line, capture_output=True, check=True).stdout)["triples"]
        yield [dump.parent.name, f"{triples:,}", f"{(store.stat().st_size - empty.stat().st_size) / triples:.1f}"]


def run(bench: Bench) -> None:
    print_table(["Data set", "Triples", "Record, bytes a triple"], published(bench))
    print_table(["Damaged predicates", "Requests of the check that finds them", "Of the next"], [damaged(bench)])
    header = [
        "Triples",
        "Lost",
        "Peak, MB",
        "Reconcile, µs a triple",
        "Endpoint, µs a triple",
        "Both, against the load",
    ]
    header += ["Record, bytes a triple", "Requests of a check", "A check, against a scan"]
    print_table(header, (generated(bench, *size) for size in SIZES))
