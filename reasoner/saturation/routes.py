"""The matches that missing triples add to a `*`, `+` or `?` path.

A new route goes through the data to a missing triple, and from there through the data and further missing ones. Two
rounds of probes find them all, whichever query part asks. With them a path is treated as a triple pattern is: as one
whose missing matches are known.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from ...rewriter.model.algebra import Path, RepeatedPath, Union
from ...rewriter.model.terms import BlankNode, Iri, Literal, Term, Variable
from ...rewriter.trees.paths import single_steps
from ...rewriter.trees.traverse import joined
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import Unsure, is_exact
from ..engines.wrong_shapes import ZERO_LENGTH
from ..goals.facts import Closure, Facts, pattern_of, takes_a_step
from ..goals.unsupported import Unaskable
from ..probe import Proof, together
from ..statements.differences import Fact, FactIndex
from ..statements.extent import ANY
from ..statements.statement import Quad
from .coverage import Coverage
from .placing import ROUTE
from .probe_builder import ProbeBuilder
from .questions import in_batches

# The most missing triples that routes are looked for from, and nodes that are looked up. And the most new matches.
_MAX_EDGES, _MAX_NODES, _MAX_MATCHES = 2000, 600, 100_000
_FROM, _VIA, _TO = map(Variable, ("?from", "?via", "?to"))
_ANYTHING = Quad(_FROM, _VIA, _TO)

# For the two ends of each new match, a missing triple that it needs.
_Causes: TypeAlias = Mapping[tuple[str, str], Fact | None]


class NewMatches(NamedTuple):
    """The `facts` have `ROUTE` for a predicate. There may be some that the data has by another route."""

    facts: FactIndex
    causes: _Causes


class _Step(NamedTuple):
    """A path's step in its graph: the patterns that it reads, and each missing triple with the ends of its step."""

    reads: Sequence[Quad]
    edges: Sequence[tuple[Iri, Iri, Fact]]


class _Unrouted(Exception):
    """The path is left to the general rule."""


class Routes:
    def __init__(self, coverage: Coverage, engine: Engine, budget: Budget) -> None:
        self._coverage = coverage
        self._needs_witness = ZERO_LENGTH in engine.wrong_shapes
        self._budget = budget
        self._steps: dict[Hashable, _Step | None] = {}
        self._parts: dict[Hashable, _Causes] = {}
        self._under_way: set[Hashable] = set()
        self._matches: dict[Hashable, NewMatches] = {}

    def is_routed(self, path: Closure) -> bool:
        """Whether its step is one of some predicates, whose missing triples are known and lie between IRIs."""
        if not self._coverage.differences.missing or path.service or type(path.graph) is Variable:
            return False
        if (key := (path.path.step, path.graph)) not in self._steps:
            try:
                self._steps[key] = self._step(*key)
            except _Unrouted:
                self._steps[key] = None
        if self._steps[key] is None or takes_a_step(path):
            return self._steps[key] is not None
        kinds = {type(path.subject), type(path.object)}
        return path.graph is None and Literal not in kinds and (Iri in kinds or self._coverage.is_recorded(_ANYTHING))

    def _step(self, step: Path, graph: Term | None) -> _Step:
        reads, edges = list[Quad](), list[tuple[Iri, Iri, Fact]]()
        if not (options := single_steps(step)):
            raise _Unrouted
        for predicate, is_forward in options:
            if not self._coverage.is_recorded(quad := Quad(_FROM, predicate, _TO, graph)):
                raise _Unrouted
            reads.append(quad)
            for fact in self._missing(quad):
                start, end = map(Iri, fact[1::2] if is_forward else fact[3::-2])
                if len(edges) == _MAX_EDGES or not all(map(_can_be_sent, (start, end))):
                    raise _Unrouted
                edges.append((start, end, fact))
        return _Step(reads, edges)

    def _missing(self, quad: Quad) -> list[Fact]:
        missing = self._coverage.differences.missing
        return [fact for placed in self._coverage.placements(quad) for fact in missing.near(placed)]

    def _step_of(self, path: Closure) -> _Step:
        step = self._steps[path.path.step, path.graph]
        assert step is not None
        return step

    def _standing(self, path: Closure, facts: Facts) -> Term | None:
        """The node at which a match of length zero may be new, or a variable for any."""
        ends = path.subject, path.object
        if takes_a_step(path) or any(facts.has_node(end, None, None, settled=True) for end in ends):
            return None
        iris = {end for end in ends if type(end) is Iri}
        if not iris:
            return _FROM
        return iris.pop() if len(iris) == 1 and self._needs_witness else None

    def reads(self, path: Closure, facts: Facts) -> list[Quad]:
        """The patterns whose missing triples can add a match."""
        return [*self._step_of(path).reads, *[_ANYTHING] * (self._standing(path, facts) == _FROM)]

    def new_matches(self, path: Closure, facts: Facts) -> NewMatches | None:
        """Of a path that is routed, where the facts hold. `None` until `ask` has found them."""
        key, node = (path.path.step, path.graph), self._standing(path, facts)
        if (key, node) not in self._matches:
            longer = self._parts.get(key) if self._step_of(path).edges else {}
            standing = self._parts.get(node) if node else {}
            if longer is None or standing is None:
                return None
            causes = {**longer, **standing}
            self._matches[key, node] = NewMatches(FactIndex(("", a, ROUTE, b) for a, b in causes), causes)
        return self._matches[key, node]

    def ask(self, paths: Collection[Closure], facts: Facts, sender: ProbeBuilder) -> Proof[None]:
        """Afterwards each path has its new matches, or is no longer routed."""
        proofs: dict[Hashable, Proof[None]] = {}
        for path in paths:
            if self._step_of(path).edges:
                proofs[path.path.step, path.graph] = self._ask_step(path, sender)
            if node := self._standing(path, facts):
                proofs[node] = self._ask_nodes(node, sender)
        yield from together(self._once(key, proof) for key, proof in proofs.items())

    def _once(self, key: Hashable, proof: Proof[None]) -> Proof[None]:
        """Branches go on side by side. What another is asking in this round is there in the next."""
        if key in self._under_way:
            yield []
        if key not in self._parts and self._steps.get(key, key) is not None:
            self._under_way.add(key)
            try:
                yield from proof
            finally:
                self._under_way.discard(key)

    def _ask_step(self, path: Closure, sender: ProbeBuilder) -> Proof[None]:
        key = path.path.step, path.graph
        try:
            self._parts[key] = yield from self._longer(path, sender)
        except (Unaskable, _Unrouted):
            self._steps[key] = None

    def _longer(self, path: Closure, sender: ProbeBuilder) -> Proof[_Causes]:
        edges = self._step_of(path).edges
        onward = Closure(_FROM, RepeatedPath(path.path.step, "+"), _TO, path.graph)
        starts, ends = {start for start, _, _ in edges}, {end for _, end, _ in edges}
        before, after = yield from together(
            [_reached(onward, _TO, starts, sender), _reached(onward, _FROM, ends, sender)]
        )
        leaving: dict[str, dict[Iri, Fact]] = defaultdict(dict)
        for start, end, fact in edges:
            leaving[start][end] = fact
        causes: dict[tuple[str, str], Fact | None] = {}
        for source, own in leaving.items():
            # Each node beyond, with the first missing triple on a way there.
            beyond: dict[str, Fact] = {}
            landings = list(own.items())
            for end, fact in landings:
                new = [node for node in after[end] if node not in beyond]
                self._budget.spend(1 + len(new))
                beyond.update(dict.fromkeys(new, fact))
                landings += [(other, fact) for node in new for other in leaving.get(node, ())]
            if len(causes) + len(before[source]) * len(beyond) > _MAX_MATCHES:
                raise _Unrouted
            causes.update(((first, last), fact) for first in before[source] for last, fact in beyond.items())
        return causes

    def _ask_nodes(self, node: Term, sender: ProbeBuilder) -> Proof[None]:
        """An engine may leave out the match at a given node that no triple has, which may be new without a cause."""
        if type(node) is Variable:
            nodes: dict[str, Fact | None] = {term: fact for fact in self._missing(_ANYTHING) for term in fact[1::2]}
        else:
            causes = self._missing(_ANYTHING._replace(subject=node)) + self._missing(_ANYTHING._replace(object=node))
            nodes = {node: next(iter(causes), None)}
        iris = [(iri,) for iri in map(Iri, sorted(nodes)) if _can_be_sent(iri)]
        mentions = Union(tuple(map(pattern_of, (_ANYTHING, Quad(_TO, _VIA, _FROM)))))
        patterns = [joined([batch, mentions]) for batch in in_batches([_FROM], iris if len(iris) <= _MAX_NODES else [])]
        with suppress(Unaskable):
            for (there,) in (yield from sender.select(patterns, [_FROM], None)).rows:
                nodes.pop(there or "", None)
        self._parts[node] = {(term, term): cause for term, cause in nodes.items()}


def _can_be_sent(iri: Iri) -> bool:
    return iri.is_portable and is_exact(iri)


def _reached(path: Closure, end: Variable, iris: Collection[Iri], sender: ProbeBuilder) -> Proof[dict[str, list[str]]]:
    """For each IRI at one end of the path: itself, and the terms that the data has at the other end."""
    found: dict[str, list[str]] = {iri: [iri] for iri in iris}
    patterns = [joined([batch, pattern_of(path)]) for batch in in_batches([end], [(iri,) for iri in sorted(iris)])]
    for iri, other in (yield from sender.select(patterns, [end, _TO if end == _FROM else _FROM], None)).rows:
        if iri not in found or type(other) is Unsure:
            # An IRI has changed on the way, and might be the start of a missing triple.
            raise _Unrouted
        found[iri].append("_:" if type(other) is BlankNode else other if other and is_exact(other) else ANY)
    return found
