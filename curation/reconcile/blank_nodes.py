"""Pairing the endpoint's blank nodes with the source's.

Any one-to-one pairing is safe: it renames the endpoint's blank nodes, which changes no answer, and the triples are then
compared like all others. A poor pairing only makes more of them seem missing. So this is a quick search for a good one.
Structures that are the same on both sides are paired first, and then the damaged ones by what they have in common.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence, Set

from .literals import exactly, roughly
from .scope import Fact, is_blank
from .spelling import is_triple_term, labels_in, labels_of, parts_of

_ROUNDS = 8
_TRIED = 50


class Structure:
    """The blank nodes of some triples. An edge is a hash of a graph, a predicate and a direction."""

    def __init__(self, facts: Iterable[Fact], key: Callable[[str], Hashable] = roughly) -> None:
        # A node's features are its edges, each with the term at its other end unless that is a blank node too.
        self.features: dict[str, list[int]] = defaultdict(list)
        self.links: dict[str, list[tuple[int, str]]] = {}
        self._facts = list(facts)
        self._key = key
        for graph, subject, predicate, value in self._facts:
            for node, other, is_forward in ((subject, value, True), (value, subject, False)):
                if is_blank(node):
                    edge = hash((graph, predicate, is_forward))
                    if is_blank(other):
                        self.links.setdefault(node, []).append((edge, other))
                    self.features[node].append(edge if is_blank(other) else hash((edge, key(other))))

    def components(self) -> Iterator[list[str]]:
        seen: set[str] = set()
        for start in self.features:
            if start not in seen:
                seen.add(start)
                component = [start]
                for node in component:
                    for _, other in self.links.get(node, ()):
                        if other not in seen:
                            seen.add(other)
                            component.append(other)
                yield component

    def contents(self) -> dict[str, int]:
        """A hash of what can be reached from each node. Unlike a colour, it outlasts damage elsewhere."""
        found = dict.fromkeys(self.features, 0)
        for _ in range(_ROUNDS):
            before, found = found, dict.fromkeys(self.features, 0)
            for graph, subject, predicate, value in self._facts:
                if is_blank(subject):
                    edge = hash((graph, predicate, before[value] if is_blank(value) else self._key(value)))
                    # A tuple's hash is nearly linear, so without the text two edges could swap their values unseen.
                    found[subject] += hash(str(edge))
            if len(set(found.values())) == len(set(before.values())):
                break
        return found

    def own_colour(self, node: str) -> int:
        return hash(tuple(sorted(self.features[node])))

    def colours(self) -> dict[str, int]:
        """Nodes at the same place in structures of the same form get the same colour."""
        found: dict[str, int] = {}
        for component in self.components():
            colours = {node: self.own_colour(node) for node in component}
            for _ in range(_ROUNDS if len(component) > 1 else 0):
                before = colours
                colours = {
                    node: hash((before[node], *sorted(hash((edge, before[other])) for edge, other in self.links[node])))
                    for node in component
                }
                if len(set(colours.values())) == len(set(before.values())):
                    break
            form = hash(tuple(sorted(colours.values())))
            found.update((node, hash((form, colour))) for node, colour in colours.items())
        return found


def pair(source: Sequence[Fact], endpoint: Sequence[Fact]) -> dict[str, str]:
    """For labels of the endpoint, those of the source."""
    source, endpoint = flattened(source), flattened(endpoint)
    exact = _Pairing(Structure(source, exactly), Structure(endpoint, exactly))
    exact.pair_the_same()
    pairs = exact.pairs
    del exact
    rough = _Pairing(_without(source, set(pairs.values())), _without(endpoint, pairs.keys()))
    rough.pair_the_same()
    rough.pair_the_similar()
    return pairs | rough.pairs


def structures(facts: Sequence[Fact]) -> list[list[Fact]]:
    """The triples that hang together by their blank nodes. One that has none is alone."""
    numbers = {node: at for at, nodes in enumerate(Structure(flattened(facts)).components()) for node in nodes}
    grouped: dict[Hashable, list[Fact]] = defaultdict(list)
    for fact in facts:
        labels = labels_of(fact)
        grouped[numbers[labels[0]] if labels else fact].append(fact)
    return list(grouped.values())


def flattened(facts: Iterable[Fact]) -> list[Fact]:
    """A triple term that holds a blank node becomes a blank node itself, with an edge to each of its parts."""
    flat: dict[Fact, None] = {}

    def node(term: str) -> str:
        if not is_triple_term(term) or not labels_in(term):
            return term
        name = f"_:{term}"
        flat.update(dict.fromkeys(("", name, str(at), node(part)) for at, part in enumerate(parts_of(term))))
        return name

    for graph, subject, predicate, value in facts:
        flat[graph, subject, predicate, node(value)] = None
    return list(flat)


def _without(facts: Iterable[Fact], nodes: Set[str]) -> Structure:
    return Structure(fact for fact in facts if nodes.isdisjoint(fact))


class _Pairing:
    def __init__(self, source: Structure, endpoint: Structure) -> None:
        self._source, self._endpoint = source, endpoint
        self._source_colours, self._endpoint_colours = source.colours(), endpoint.colours()
        self._source_contents: dict[str, int] = {}
        self._endpoint_contents: dict[str, int] = {}
        self._taken: set[str] = set()
        self.pairs: dict[str, str] = {}

    def pair_the_same(self) -> None:
        """Starting at the rarest colour puts the head of a list on its head."""
        colours = self._endpoint_colours
        pools = _pools(self._source_colours, self._source_colours.__getitem__)
        for node in sorted(colours, key=lambda node: len(pools.get(colours[node], ()))):
            if node not in self.pairs and (partner := self._free(pools.get(colours[node]))):
                self._spread(node, partner)

    def pair_the_similar(self) -> None:
        self._source_contents, self._endpoint_contents = self._source.contents(), self._endpoint.contents()
        for structure, contents in ((self._source, self._source_contents), (self._endpoint, self._endpoint_contents)):
            for node, content in contents.items():
                structure.features[node].append(content)
        having: dict[Hashable, list[str]] = defaultdict(list)
        for node, features in self._source.features.items():
            for feature in () if node in self._taken else features:
                having[feature].append(node)
        known = {
            node: sorted(filter(having.__contains__, features), key=lambda feature: len(having[feature]))
            for node, features in self._endpoint.features.items()
            if node not in self.pairs
        }
        for node in sorted(filter(known.get, known), key=lambda node: (len(having[known[node][0]]), -len(known[node]))):
            for feature in known[node]:
                if node not in self.pairs and (partner := self._likest(node, having[feature])):
                    self._spread(node, partner)

    def _spread(self, start: str, partner: str) -> None:
        """Pair two nodes, and then their neighbours along the same edges."""
        waiting = [self._paired(start, partner)]
        for node in waiting:
            theirs = self._source.links.get(self.pairs[node], ())
            for source_key, endpoint_key in (
                (self._source_colours.get, self._endpoint_colours.get),
                (self._source_contents.get, self._endpoint_contents.get),
                (_nothing, _nothing),
            ):
                links = [link for link in self._endpoint.links.get(node, ()) if link[1] not in self.pairs]
                pools: dict[Hashable, list[str]] = defaultdict(list)
                for edge, other in theirs if links else ():
                    pools[edge, source_key(other)].append(other)
                for edge, other in links:
                    pool = pools[edge, endpoint_key(other)]
                    found = self._likest(other, pool) if source_key is _nothing else self._free(pool)
                    if found and other not in self.pairs:
                        waiting.append(self._paired(other, found))

    def _paired(self, node: str, partner: str) -> str:
        assert partner not in self._taken
        self.pairs[node] = partner
        self._taken.add(partner)
        return node

    def _free(self, pool: list[str] | None) -> str | None:
        while pool and pool[-1] in self._taken:
            pool.pop()
        return pool[-1] if pool else None

    def _likest(self, node: str, pool: list[str]) -> str | None:
        self._free(pool)
        own, features = set(self._endpoint.features[node]), self._source.features
        free = (other for other in pool[-_TRIED:] if other not in self._taken)
        return max(
            free, key=lambda other: (len(own.intersection(features[other])), -len(features[other])), default=None
        )


def _pools(nodes: Iterable[str], key: Callable[[str], int]) -> dict[int, list[str]]:
    pools: dict[int, list[str]] = defaultdict(list)
    for node in nodes:
        pools[key(node)].append(node)
    return pools


def _nothing(_: str) -> None:
    return None
