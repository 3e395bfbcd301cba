"""What the proxy adds to an update of ten triples, with a record of all the data in an Oxigraph server in memory."""

import http.client
import subprocess
from collections.abc import Iterator
from contextlib import closing
from typing import Any
from urllib.parse import urlsplit

from sparql_verdict.catalog.store.staging import batches

from support import servers

from .harness import COMMAND, EX, Bench, median_times, print_table
from .reconcile import load_lines, processor_seconds, triples

SIZES = (20_000, 1_000_000, 10_000_000)
UPDATES = 100
_PREDICATES = ("label", "code", "stock", "maker", "part")


def _update(number: int, size: int, stem: str) -> str:
    """It corrects one value each of five items, under five predicates. Every second one takes that back."""
    items = [(number // 2 * 7919 + at * 104_729) % (size // 10) for at in range(len(_PREDICATES))]
    old, new = (
        " ".join(f'<{EX}item/{n}> <{EX}{name}> "{stem} {word}" .' for n, name in zip(items, _PREDICATES, strict=True))
        for word in (("before", "after") if number % 2 else ("after", "before"))
    )
    return f"DELETE DATA {{ {old} }} ; INSERT DATA {{ {new} }}"


def _post(url: str, text: str) -> None:
    with closing(http.client.HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request("POST", urlsplit(url).path, text.encode(), {"Content-Type": "application/sparql-update"})
        assert (response := connection.getresponse()).status < 300, response.read()


def _rows(bench: Bench, size: int) -> Iterator[list[str]]:
    dump, store = bench.scratch / f"updates-{size}.nt", bench.scratch / f"updates-{size}.db"
    with servers.oxigraph() as engine:
        with dump.open("w") as file:
            for lines in batches(triples(size), 100_000):
                file.writelines(lines)
                load_lines(engine, lines)
        where = "--upstream", engine.sparql, "--store", str(store), "--timeout", "1h"
        subprocess.run([COMMAND, "statements", "reconcile", dump, *where], check=True, capture_output=True)
        for kind, flags in (("trusted", ["--trust-updates"]), ("of a copy", [])):
            with servers.proxy(*where, "--allow-updates", "--upstream-update", engine.update_url, *flags) as proxy:
                yield [f"{size:,}", kind, *_measured(engine, proxy, size, kind)]


def _measured(engine: Any, proxy: Any, size: int, stem: str) -> list[str]:
    def direct(number: int) -> None:
        _post(engine.update_url, _update(number, size, stem).replace(EX, "http://example.org/beside/"))

    def proxied(number: int) -> None:
        _post(proxy.sparql, _update(number, size, stem))

    proxied(UPDATES)
    before = processor_seconds(proxy), processor_seconds(engine)
    took = median_times({"direct": direct, "proxied": proxied}, range(UPDATES))
    used = ((processor_seconds(server) - then) / UPDATES for server, then in zip((proxy, engine), before, strict=True))
    return [f"{seconds * 1e3:.1f}" for seconds in (took["direct"], took["proxied"] - took["direct"], *used)]


def run(bench: Bench) -> None:
    header = ["Triples", "Update", "Direct, ms", "Added, ms", "Proxy's processor, ms", "Endpoint's processor, ms"]
    print_table(header, (row for size in SIZES for row in _rows(bench, size)))
