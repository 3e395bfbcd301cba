"""A patch of 100 triples on a record of growing size, beside the full comparison that it spares."""

import gzip
import os
import time
from pathlib import Path
from statistics import median
from typing import Any

from sparql_verdict.catalog.patches import read_patch
from sparql_verdict.catalog.rdf_files import Dump
from sparql_verdict.catalog.store.staging import batches
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.reconcile.patching import apply_patches
from sparql_verdict.curation.reconcile.run import reconcile
from sparql_verdict.curation.reconcile.sources import RecordSource
from sparql_verdict.curation.remote import remote_endpoint

from support import servers

from .harness import EX, Bench, print_table
from .reconcile import triples

SIZES = (100_000, 1_000_000, 10_000_000)
ROUNDS = 5


def _seconds(server: Any) -> tuple[float, float, float]:
    """By the clock, of our processor time, and of the endpoint's."""
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return time.perf_counter(), time.process_time(), (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _since(server: Any, before: tuple[float, float, float]) -> list[float]:
    return [now - then for now, then in zip(_seconds(server), before, strict=True)]


def _change(size: int, day: int) -> tuple[list[str], list[str]]:
    """What is removed and added: twenty corrected codes all over the graph, and twenty new items."""
    items = range(day, size // 10, size // 200)
    removed = [f'<{EX}item/{n}> <{EX}code> "C-{n:09}" .\n' for n in items]
    added = [f'<{EX}item/{n}> <{EX}code> "D-{n:09}" .\n' for n in items]
    pairs = f'<{EX}label> "A new item"@en', f"<{EX}maker> <{EX}maker/1>", f'<{EX}code> "N-{day}"'
    return removed, added + [f"<{EX}new/{n}> {pair} .\n" for n in items for pair in pairs]


def _row(bench: Bench, size: int) -> list[str]:
    dump, patch, location = (bench.scratch / f"patches-{size}{ending}" for ending in (".nt.gz", ".rdfp", ".db"))
    with servers.oxigraph() as server, open_store(str(location)) as store:

        def send(path: str, text: str, media_type: str) -> None:
            reply = servers.fetch(server.url + path, text.encode(), {"Content-Type": media_type}, timeout=3600)
            assert reply.status < 300, reply.body

        with gzip.open(dump, "wt", compresslevel=1) as file:
            for lines in batches(triples(size), 100_000):
                file.writelines(lines)
                send("/store?default", "".join(lines), "application/n-triples")
        endpoint = remote_endpoint(Settings(upstream=server.sparql, timeout=3600))
        before = _seconds(server)
        reconcile(store, RecordSource(dump.name, Dump([dump])), endpoint)
        full, costs = _since(server, before), []
        for day in range(ROUNDS):
            removed, added = _change(size, day)
            patch.write_text(
                "".join(["TX .\n", *(f"D {one}" for one in removed), *(f"A {one}" for one in added), "TC .\n"])
            )
            # The load of the last day loses a triple.
            lost = int(day == ROUNDS - 1)
            update = f"DELETE DATA {{ {''.join(removed)} }} ; INSERT DATA {{ {''.join(added[: len(added) - lost])} }}"
            send("/update", update, "application/sparql-update")
            before = _seconds(server)
            findings = apply_patches(store, endpoint, [read_patch(patch)]).findings
            costs.append(_since(server, before))
            assert (findings.total("missing"), findings.total("extra")) == (lost, 0)
    each = [median(column) for column in zip(*costs, strict=True)]
    return [f"{size:,}", *(f"{seconds * 1000:.0f}" for seconds in each), f"1/{sum(full[1:]) / sum(each[1:]):,.0f}"]


def run(bench: Bench) -> None:
    header = ["Triples", "Patch, ms", "Our processor, ms", "Endpoint's processor, ms", "Of a full comparison"]
    print_table(header, (_row(bench, size) for size in SIZES))
