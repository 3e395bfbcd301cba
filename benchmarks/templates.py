"""Statements of two patterns, 700,000 in 65 templates: data-aware proofs, and what each of three heuristics buys."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import TypeAlias

import pyoxigraph as ox

from support import servers

from .chains import SIZES, chains_of, subject_predicate_store, typical
from .graph import Chain, Graph, load_graph
from .harness import EX, PREFIX, Bench, median_times, print_table, warmed

STATEMENTS, TEMPLATES = 700_000, 65
# The subjects of `COMPLETE { subject second ?y . ?y third ?z }`, for each pair of predicates.
Templates: TypeAlias = Mapping[tuple[str, str], Collection[str]]


def _templates(graph: Graph, chains: Collection[Chain]) -> Templates:
    """Those that the chains need and then the commonest, each filled up with other subjects."""
    subjects: dict[tuple[str, str], dict[str, None]] = {}
    for chain in chains:
        subjects.setdefault((chain.second, chain.third), {}).update(dict.fromkeys(graph.starts(chain)))
    pairs = Counter((second, third) for _, second, value in graph.triples for third in graph.values[value])
    for pair, _ in pairs.most_common():
        if len(subjects) < TEMPLATES:
            subjects.setdefault(pair, {})
    for own in subjects.values():
        others = (node for node in graph.nodes if node not in own)
        while len(own) * TEMPLATES < STATEMENTS:
            own[next(others)] = None
    return subjects


def _is_covered(store: ox.Store, templates: Templates, without: str, pattern: tuple[str, str, str]) -> bool:
    """The papers' step for one pattern `x second ?y . ?y third ?z`, with one heuristic left out, on the library alone.

    A unit is a template or, without templates, one statement. Partial matching takes only the units with a triple that
    generalises one of the pattern's. Matching the query first evaluates a unit only from its matches in the pattern.
    """
    x, second, third = pattern
    y, z = ox.NamedNode(EX + "frozen-y"), ox.NamedNode(EX + "frozen-z")
    frozen = [ox.Quad(_node(x), _node(second), y), ox.Quad(y, _node(third), z)]
    store.extend(frozen)
    covered: set[tuple[str, str]] = set()
    for (one, two), subjects in templates.items():
        is_partly_matched = without == "partial matching" or bool({one, two} & {second, third})
        if not is_partly_matched:
            continue
        units: list[Collection[str]] = [subjects]
        if without == "templates":
            units = [(subject,) for subject in (subjects if two in (second, third) else {x}.intersection(subjects))]
        for unit in units:
            subject = next(iter(unit)) if without == "templates" else "?s"
            starts = [""]
            if without != "matching the query first":
                ends = ((x, second, ":frozen-y"), (":frozen-y", third, ":frozen-z"))
                starts = [f"VALUES (?s ?y) {{ ({s} {o}) }}" for s, p, o in ends if p == one and subject in ("?s", s)]
                starts += [f"VALUES (?y ?z) {{ ({s} {o}) }}" for s, p, o in ends if p == two]
            for start in starts:
                rows = store.query(f"{PREFIX} SELECT * {{ {start} {subject} {one} ?y . ?y {two} ?z }}")
                assert isinstance(rows, ox.QuerySolutions)
                for row in rows:
                    if row["y"] == y and (subject != "?s" or f":{row['s'].value.removeprefix(EX)}" in unit):
                        covered |= {("first", one), ("last", two)}
    for quad in frozen:
        store.remove(quad)
    return covered == {("first", second), ("last", third)}


def _node(name: str) -> ox.NamedNode:
    return ox.NamedNode(EX + name[1:])


def _print_heuristics(graph: Graph, templates: Templates, chains: Collection[Chain]) -> None:
    store = ox.Store()
    store.load(graph.turtle, ox.RdfFormat.TURTLE)

    def prove(without: str, pattern: tuple[str, str, str]) -> None:
        assert _is_covered(store, templates, without, pattern)

    sides = {
        name: partial(prove, name) for name in ("nothing", "templates", "partial matching", "matching the query first")
    }
    times = median_times(sides, [(graph.starts(chain)[0], chain.second, chain.third) for chain in chains])
    rows = ([name, f"{time * 1e3:,.2f}", f"{time / times['nothing']:,.1f}"] for name, time in times.items())
    print_table(["Left out", "One step, ms", "Ratio"], rows)


def run(bench: Bench) -> None:
    graph = load_graph()
    chains = chains_of(graph)
    everyone = [chain for some in chains.values() for chain in some]
    templates = _templates(graph, everyone)

    def lines() -> Iterator[str]:
        yield from (f"COMPLETE {{ {chain.start} }}" for chain in everyone)
        for (second, third), subjects in templates.items():
            yield f"COMPLETE {{ ?x {second} ?y . ?y {third} ?z }} VALUES ?x {{ {' '.join(subjects)} }}"

    stores = subject_predicate_store(bench, graph), bench.store(f"templates-{graph.name}", lines)
    with (
        servers.oxigraph(graph.turtle) as endpoint,
        servers.proxy("--upstream", endpoint.sparql, "--store", warmed(stores[0])) as plain,
        servers.proxy("--upstream", endpoint.sparql, "--store", warmed(stores[1])) as templated,
    ):

        def rows() -> Iterator[list[str]]:
            for size, (_, times) in SIZES.items():
                ask = partial(typical, chains=chains[size], times=times, completeness="complete;basis=data")
                one, two = (ask(proxy.url, is_new_each_time=True) for proxy in (plain, templated))
                ratios = [found.judged / found.off for found in (one, two)]
                yield [f"{one.rows:,}", f"{two.probes:g}", *(f"{r:.1f}" for r in (*ratios, ratios[1] / ratios[0]))]

        print_table(
            ["Rows", "Probes", "Subject-predicate, times `verdict=off`", "Templates, the same", "Ratio"], rows()
        )
    _print_heuristics(graph, templates, chains[4])
