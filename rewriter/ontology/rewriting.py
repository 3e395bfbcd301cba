"""The rewriting of a conjunctive query: a union of them that gives its certain answers on the asserted triples alone.

Queries are rewritten smallest first, and one that a known query subsumes is dropped. Every query's turn comes, so
the search ends whenever a finite rewriting exists.

Dropping needs care. A subsuming query stands in for the dropped one's further steps only if it maps onto it one to
one. If it folds several of its atoms into one, those steps may be lost, so then the dropped query is still rewritten
(when it was already waiting) or its step is repeated with more pieces at once (when it is new).
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from heapq import heappop, heappush
from itertools import count

from ..model.terms import Iri
from .budget import OverBudget, RewritingBudget
from .chase import is_contradictory
from .conjunctive import Conjunctive, Facts, by_name, condense, images, numbered
from .pieces import Piece, pieces, replaced
from .rules import Ontology, Rule

# How much more often than the query has atoms one rule may be used on the way to a single query.
_MAX_REPEATS = 10


@dataclass(frozen=True, slots=True)
class Rewriting:
    """It is exact unless `unhandled` or `ignored` names axioms, which could entail answers that it lacks."""

    queries: tuple[Conjunctive, ...]
    unhandled: tuple[str, ...]
    ignored: tuple[str, ...]


def rewrite(query: Conjunctive, ontology: Ontology, budget: RewritingBudget) -> Rewriting:
    """Raises `OverBudget`."""
    search = _Search(ontology, budget, len(query.body) + _MAX_REPEATS)
    try:
        queries = search.run(numbered(query))
    except OverBudget as stop:
        raise OverBudget(f"no finite rewriting was found: {stop.detail}", search.busiest_axioms()) from None
    unhandled, ignored = (ontology.mattering(axioms, query.body) for axioms in (ontology.unhandled, ontology.ignored))
    return Rewriting(queries, unhandled, ignored)


class _Subsumption(Enum):
    NONE = auto()
    FOLDING = auto()
    ONE_TO_ONE = auto()


@dataclass(eq=False, slots=True)
class _Found:
    query: Conjunctive
    facts: Facts
    steps: tuple[Rule, ...]
    superseded: bool = False


class _Search:
    def __init__(self, ontology: Ontology, budget: RewritingBudget, repeats: int) -> None:
        self._ontology = ontology
        self._budget = budget
        self._repeats = repeats
        self._bits: dict[Iri, int] = {}
        # By the set of names in the body, as bits: a query can subsume only those that have all of its names.
        self._kept: dict[int, list[_Found]] = {}
        self._waiting: list[tuple[int, int, _Found]] = []
        self._order = count()
        self._latest: tuple[Rule, ...] = ()

    def run(self, query: Conjunctive) -> tuple[Conjunctive, ...]:
        self._offer(query, ())
        while self._waiting:
            found = heappop(self._waiting)[2]
            for rule in dict.fromkeys(rule for name in found.facts for rule in self._ontology.deriving.get(name, ())):
                if not found.superseded:
                    self._apply(found, rule, frozenset(), pieces(found.query, rule, self._budget))
        queries = (found.query for group in self._kept.values() for found in group)
        return tuple(sorted(queries, key=lambda query: (len(query.body), query)))

    def busiest_axioms(self) -> tuple[str, ...]:
        """The axioms used more than once on the way to the latest query or, failing that, all that were."""
        uses = Counter(rule.axiom for rule in self._latest)
        return tuple(axiom for axiom, times in uses.most_common() if times > 1) or tuple(uses)

    def _apply(self, found: _Found, rule: Rule, taken: Piece, remaining: Sequence[Piece]) -> None:
        for at, piece in enumerate(remaining):
            query = replaced(found.query, rule, taken | piece)
            if query is not None and self._offer(query, (*found.steps, rule)) is _Subsumption.FOLDING:
                self._apply(found, rule, taken | piece, remaining[at + 1 :])

    def _offer(self, query: Conjunctive, steps: tuple[Rule, ...]) -> _Subsumption:
        self._budget.spend()
        query = condense(query, self._budget)
        new = _Found(query, by_name(query.body), steps)
        names = sum(self._bits.setdefault(name, 1 << len(self._bits)) for name in new.facts)
        subsumed = _Subsumption.NONE
        for general in self._within(names):
            how = self._subsumption(general, new)
            if how is _Subsumption.ONE_TO_ONE:
                return how
            if how is _Subsumption.FOLDING:
                subsumed = how
        # Whatever is rewritten from a contradictory query entails it, and matches no consistent data either.
        if subsumed is _Subsumption.NONE and not is_contradictory(query.body, self._ontology, self._budget):
            query = numbered(query)
            self._keep(_Found(query, by_name(query.body), steps), names)
        return subsumed

    def _within(self, names: int) -> Iterator[_Found]:
        for others in [others for others in self._kept if others | names == names]:
            yield from self._kept[others]

    def _keep(self, new: _Found, names: int) -> None:
        self._latest = new.steps
        if new.steps and new.steps.count(new.steps[-1]) > self._repeats:
            raise OverBudget("recursive axioms keep making its queries longer")
        for others in [others for others in self._kept if others & names == names]:
            outcomes = [(old, self._subsumption(new, old)) for old in self._kept.pop(others)]
            for old, how in outcomes:
                old.superseded = how is _Subsumption.ONE_TO_ONE
                if how is _Subsumption.NONE:
                    self._kept.setdefault(others, []).append(old)
        self._kept.setdefault(names, []).append(new)
        heappush(self._waiting, (len(new.query.body), next(self._order), new))

    def _subsumption(self, general: _Found, special: _Found) -> _Subsumption:
        image = next(images(general.query, special.query.head, special.facts, self._budget), None)
        if image is None:
            return _Subsumption.NONE
        return _Subsumption.ONE_TO_ONE if len(image) == len(general.query.body) else _Subsumption.FOLDING
