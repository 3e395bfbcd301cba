"""The proof for a query each of whose basic patterns and paths is covered by itself, without goals or saturation.

Such a pattern has the same matches in every possible world. So whatever operators stand above them, the query has the
same answer too. Mostly each predicate is covered outright, which is worked out once for each version of the statements.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence, Set
from functools import reduce
from itertools import repeat, starmap
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ...rewriter.model.algebra import Bgp, Exists, Graph, Join, PathPattern, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.memory import weight
from ...rewriter.model.terms import Iri, Term, Variable
from ...rewriter.trees.bindings import nodes_of
from ...rewriter.trees.paths import is_nullable, path_leaves
from ...rewriter.trees.traverse import Node, children
from ..budget import Budget
from ..engines.wrong_shapes import ZERO_LENGTH
from ..goals.facts import NO_FACTS, Goal
from ..goals.plan import Goals, Plan
from ..statements.direct_matches import covering
from ..statements.extent import Extent
from ..statements.index import Index
from ..statements.statement import Quad, Template
from ..statements.support import NO_SUPPORT, Support
from .outcome import level_of
from .prover import Prover, newer_than

_S, _P, _O, _G = map(Variable, ("?s", "?p", "?o", "?g"))
_ALONE = frozenset[Term]()
# Some 20,000 predicates.
_KEPT_BYTES = 8 << 20


class Covered(NamedTuple):
    """Unless it `is_newest`, narrower statements may give the proof a later date."""

    support: Support
    is_newest: bool


_UNSEEN = Covered(NO_SUPPORT, False)
_NONE_KNOWN: Mapping[Term, Covered | None] = {}


class _Outright:
    """For one version of the statements: by engine, default graph and graph, the proof for each predicate."""

    def __init__(self, version: Hashable) -> None:
        self.version = version
        self.proofs: dict[Hashable, dict[Term, Covered | None]] = {}
        self._bytes = 0

    def keep(self, setting: Hashable, predicate: Term, proof: Covered | None) -> Covered | None:
        """The names come from clients, so they are weighed."""
        size = weight((setting, predicate))
        if self._bytes + size > _KEPT_BYTES:
            self.proofs, self._bytes = {}, 0
        self._bytes += size
        self.proofs.setdefault(setting, {})[predicate] = proof
        return proof


_kept: WeakKeyDictionary[Index, _Outright] = WeakKeyDictionary()


def by_patterns(plan: Plan, index: Index, budget: Budget) -> Covered | None:
    """`None` if it takes the goals to tell. Raises what a lookup does, and `Stopped` past the budget."""
    if plan.inference or plan.graphs.default == ():
        return None
    version, kept = index.version, _kept.get(index)
    if kept is None or kept.version != version:
        kept = _kept[index] = _Outright(version)
    # Most often one statement covers all the predicates.
    parts: dict[int, Covered] = {}
    last = None
    for leaf, graph, predicates in _leaves(plan):
        if predicates is None:
            return None
        setting = plan.engine, plan.graphs.default, graph
        known, lacking = kept.proofs.get(setting, _NONE_KNOWN), set()
        for predicate in predicates:
            if (part := known.get(predicate, _UNSEEN)) is _UNSEEN:
                part = kept.keep(setting, predicate, _outright(Quad(_S, predicate, _O, graph), plan, index, budget))
                known = kept.proofs.get(setting, _NONE_KNOWN)
            if part is None:
                lacking.add(predicate)
            elif part != last:
                parts[id(part)] = last = part
        if lacking:
            is_plain = graph is None and plan.graphs.default is None
            if not (type(leaf) is Bgp and is_plain and (part := _together(leaf, lacking, index, budget))):
                return None
            parts[id(part)] = last = part
    if len(parts) == 1:
        return last
    support = reduce(Support.plus, [part.support for part in parts.values()], NO_SUPPORT)
    return Covered(support, all(part.is_newest for part in parts.values()))


def _leaves(plan: Plan) -> Iterator[tuple[Node, Term | None, Sequence[Term] | None]]:
    """Each with its graph and the predicates that it reads, or with `None` for those if it needs the goals."""
    # Each node with the terms that the parts beside it tie to the data, and whether it is inside EXISTS.
    work: list[tuple[Node | None, Set[Term], bool]] = [(level_of(plan).body, _ALONE, False)]
    for node, beside, is_tested in work:
        if node is None or isinstance(node, str):
            continue
        graph, leaf = (_general(node.name, _G), node.pattern) if type(node) is Graph else (None, node)
        if type(leaf) is Bgp:
            yield leaf, graph, [name if type(name) is Iri else _P for _, name, _ in leaf.triples]
        elif type(leaf) is PathPattern:
            if is_nullable(leaf.path) and (graph or beside.isdisjoint((leaf.subject, leaf.object))):
                # With no step it matches any node of a triple. Engines differ on a given node that no triple has.
                is_free = type(leaf.subject) is type(leaf.object) is Variable
                if is_tested or graph or (not is_free and ZERO_LENGTH in plan.engine.wrong_shapes):
                    yield leaf, graph, None
                elif is_free:
                    yield leaf, graph, [_P]
            yield leaf, graph, [_general(step, _P) for step in path_leaves(leaf.path)]
        elif graph or type(node) is Service:
            yield node, graph, None
        else:
            beside = nodes_of(node) if type(node) is Join and PathPattern in map(type, node.parts) else _ALONE
            work += zip(children(node), repeat(beside), repeat(is_tested or type(node) is Exists))


def _general(name: object, anything: Variable) -> Term:
    return name if type(name) is Iri else anything


def _outright(quad: Quad, plan: Plan, index: Index, budget: Budget) -> Covered | None:
    """The plain way's proof that all triples like this one are there."""
    named = {quad.predicate} if type(quad.predicate) is Iri else set()
    narrowed = [template for topic in (*named, None) for template in index.narrowed_about(topic)]
    if not any(map(_has_no_constant, (*index.templates_within(named), *narrowed))):
        return None
    if Extent.of_quads(plan.graphs.placements(quad)).overlaps(index.differences().missing.extent):
        return None
    prover, goals = Prover(plan, index, budget), Goals((Goal((quad,), NO_FACTS),))
    outcome = prover.from_statements(goals)
    if outcome.obstacle:
        raise Stopped(*outcome.obstacle)
    if outcome.leaves:
        return None

    def is_newest() -> bool:
        """There may be millions of statements with constants, which are not gone through."""
        about = [*narrowed, *(template for topic in (*named, None) for template in index.templates_about(topic))]
        is_wide = bool(named) and all(map(_has_no_constant, about))
        newer = newer_than(outcome.support, index)
        return is_wide and not any(list(newer.find(template, (), [()], 1)) for template in about)

    if not index.has_times or is_newest():
        return Covered(outcome.support, True)
    outcome = prover.newest_from_statements(outcome, goals)
    # A search that was cut short is not kept.
    budget.spend()
    return Covered(outcome.support, is_newest())


def _has_no_constant(template: Template) -> bool:
    """The slot of a narrowed one's clauses does not count."""
    return template.width == template.narrowed


def _together(pattern: Bgp, predicates: Set[Term], index: Index, budget: Budget) -> Covered | None:
    """The triples with these predicates, by plain statements that are matched in the pattern alone."""
    quads = list(starmap(Quad, pattern.triples))
    found, support = covering(index, quads, budget), NO_SUPPORT
    wanted = [quad for quad in quads if (quad[1] if type(quad[1]) is Iri else _P) in predicates]
    if not all(map(found.__contains__, wanted)) or any(map(index.differences().missing.near, wanted)):
        return None
    for template, values in dict.fromkeys(map(found.__getitem__, wanted)):
        support = support.using(template, (values,), index)
    return Covered(support, not index.has_times)
