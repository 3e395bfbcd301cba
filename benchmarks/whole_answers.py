"""`answer=whole` against a client's own loop of LIMIT and OFFSET, on Virtuoso with a cap of 10,000 rows."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter, process_time

from support import servers

from .harness import PREFIX, Bench, megabytes, print_table, processor_seconds

CAP = 10_000
SIZES = {20_000: 5, 200_000: 3}
"""The rows, and how often each side fetches them."""


def _by_offset(endpoint: servers.Server, query: str) -> int:
    rows = 0
    while True:
        page = json.loads(endpoint.ask(f"{query} LIMIT {CAP} OFFSET {rows}").body)["results"]["bindings"]
        rows += len(page)
        if len(page) < CAP:
            return rows


def _whole(proxy: servers.Server, query: str) -> int:
    got = proxy.ask(query, answer="whole")
    assert got.headers["SPARQL-Answer"] == "whole", got.body[:500]
    return len(json.loads(got.body)["results"]["bindings"])


def _processor_time(*running: servers.Server) -> float:
    return process_time() + sum(processor_seconds(server.process.pid) for server in running)


def run(bench: Bench) -> None:
    data = "".join(f':part{n} :name{size} "part {n}" .\n' for size in SIZES for n in range(size))
    with (
        servers.virtuoso(f"@prefix : {PREFIX.split()[-1]} .\n{data}", row_cap=CAP) as endpoint,
        servers.proxy("--upstream", endpoint.sparql) as proxy,
    ):

        def timed(side: Callable[[], int], size: int) -> tuple[float, float]:
            wall, processor = perf_counter(), _processor_time(endpoint, proxy)
            assert side() == size
            return perf_counter() - wall, _processor_time(endpoint, proxy) - processor

        def rows() -> Iterator[list[object]]:
            for size, times in SIZES.items():
                query = f"{PREFIX} SELECT ?part ?name {{ ?part :name{size} ?name }}"
                sides = partial(_by_offset, endpoint, query), partial(_whole, proxy, query)
                runs = [[*timed(sides[0], size), *timed(sides[1], size)] for _ in range(times)]
                loop, loop_work, whole, whole_work = map(median, zip(*runs, strict=True))
                figures = (f"{figure:.2f}" for figure in (loop, whole, whole / loop, whole_work / loop_work))
                yield [f"{size:,}", *figures, megabytes(proxy.process.pid, "VmHWM")]

        header = ["Rows", "OFFSET loop, s", "`answer=whole`, s", "Ratio", "Ratio of processor time", "Peak MB"]
        print_table(header, rows())
