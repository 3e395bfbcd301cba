"""Data-aware proofs of chains of three patterns, on Oxigraph, against 1.7 million subject-predicate statements."""

import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import median

from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.catalog.store.store import open_store

from support import servers

from .graph import Chain, Graph, load_graph
from .harness import PREFIX, Bench, Latency, latency, print_table, subject_predicate, warmed

STATEMENTS = 1_700_000
# For each size, the number of chains and how often each is asked.
SIZES = {1: (9, 40), 4: (9, 40), 100: (9, 20), 10_000: (5, 5)}


def chains_of(graph: Graph) -> dict[int, list[Chain]]:
    return {rows: graph.chains(rows, count) for rows, (count, _) in SIZES.items()}


def subject_predicate_store(bench: Bench, graph: Graph) -> Path:
    """Every node's every predicate, the backward starts of the chains, and then statements about other subjects."""

    def lines() -> Iterator[str]:
        starts = {chain.start for chains in chains_of(graph).values() for chain in chains if chain.backward}
        yield from (f"COMPLETE {{ {start} }}" for start in starts)
        yield from (f"COMPLETE {{ {node} {predicate} ?o }}" for node in graph.nodes for predicate in graph.predicates)
        yield from subject_predicate(STATEMENTS - len(starts) - len(graph.nodes) * len(graph.predicates))

    return bench.store(f"chains-{graph.name}", lines)


def typical(url: str, chains: Sequence[Chain], times: int, completeness: str, *, is_new_each_time: bool) -> Latency:
    """That of the chain with the median ratio, with the most probes that any took."""
    found = [latency(url, chain.query, times, is_new_each_time=is_new_each_time) for chain in chains]
    found.sort(key=lambda one: one.judged / one.off)
    assert {one.verdicts[0] for one in found} == {completeness}, found
    return found[len(found) // 2]._replace(
        rows=int(median(one.rows for one in found)), probes=max(one.probes for one in found)
    )


def _open_last_step(store: Path, graph: Graph, chains: Iterable[Chain]) -> None:
    ends = ((graph.step(graph.starts(chain), chain.second)[-1], chain.third) for chain in chains)
    statements = parse_statements(PREFIX + "\n".join(f"COMPLETE {{ {node} {third} ?o }}" for node, third in ends))
    with open_store(str(store)) as opened:
        opened.remove({statement.id for statement in statements})
    time.sleep(1)


def run(bench: Bench) -> None:
    graph, store = load_graph(), bench.scratch / "changing.db"
    shutil.copy(subject_predicate_store(bench, graph), store)
    chains = chains_of(graph)

    def rows(url: str) -> Iterator[list[object]]:
        for outcome, verdict in (("proved", "complete;basis=data"), ("unproved", "unknown;reason=uncovered")):
            if outcome == "unproved":
                _open_last_step(store, graph, (chain for some in chains.values() for chain in some))
            for size, (_, times) in SIZES.items():
                warmed(store)
                again, new = (typical(url, chains[size], times, verdict, is_new_each_time=x) for x in (False, True))
                yield [f"{again.rows:,}, {outcome}", f"{max(again.probes, new.probes):g}", *again.cells, new.cells[-1]]

    with (
        servers.oxigraph(graph.turtle) as endpoint,
        servers.proxy("--upstream", endpoint.sparql, "--store", store) as proxy,
    ):
        header = [f"Rows in {graph.name}", "Probes", "`verdict=off`, ms", "Judged, ms", "Ratio", "For a new text"]
        print_table(header, rows(proxy.url))
