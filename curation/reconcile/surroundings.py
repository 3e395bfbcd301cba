"""The triples around blank nodes. No query can name such a node, but the IRIs near it say where it is."""

from collections import defaultdict
from collections.abc import Iterable

from .scope import Fact, is_blank

_DEPTH = 32
_MOST_EDGES = 1000


def surroundings(starts: Iterable[str], facts: Iterable[Fact], most: int) -> tuple[list[Fact], list[str]]:
    """About so many triples, and the blank nodes all of whose triples are among them. The nearest go first."""
    edges: dict[str, list[Fact]] = defaultdict(list)
    for fact in facts:
        for node in filter(is_blank, {fact[1], fact[3]}):
            edges[node].append(fact)
    found: set[Fact] = set()
    nodes: set[str] = set()
    ring = set(starts)
    for _ in range(_DEPTH):
        taken = []
        for node in sorted(ring):
            if len(edges[node]) <= _MOST_EDGES and len(found) < most:
                found.update(edges[node])
                taken.append(node)
        nodes.update(taken)
        ring = {term for node in taken for fact in edges[node] for term in fact[1::2] if is_blank(term)} - nodes
    return sorted(found), sorted(nodes)
