"""Soundness row by row, on Oxigraph. The statements prove every other row."""

from collections.abc import Iterator

from support import servers

from .harness import PREFIX, Bench, latency, print_table

SIZES = {10_001: 61, 100_001: 15}
"""The rows, which are not round so that no count is needed, and how often each query is asked."""


def _statements() -> Iterator[str]:
    yield "COMPLETE { ?list :item ?item }"
    yield from (f"COMPLETE {{ :item{n} :recalled ?o }}" for n in range(0, max(SIZES), 2))


def run(bench: Bench) -> None:
    data = PREFIX + "".join(f":list{size} :item :item{n} .\n" for size in SIZES for n in range(size))

    def rows(url: str) -> Iterator[list[object]]:
        for size, times in SIZES.items():
            query = f"{PREFIX} SELECT ?x {{ :list{size} :item ?x FILTER NOT EXISTS {{ ?x :recalled ?when }} }}"
            found = latency(url, query, times)
            assert found.verdicts[1] == f"partial;rows={size};sound={size // 2 + 1}", found
            yield [f"{size:,}", f"{found.probes:g}", *found.cells, f"{found.judged / size * 1e6:.1f}"]

    store = bench.store("rows", _statements)
    with servers.oxigraph(data) as endpoint, servers.proxy("--upstream", endpoint.sparql, "--store", store) as proxy:
        print_table(["Rows", "Probes", "`verdict=off`, ms", "Judged, ms", "Ratio", "µs a row"], rows(proxy.url))
