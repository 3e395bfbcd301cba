"""The non-redundant form of Darari et al.: no negated pattern has a needless triple or is implied by another.

A statement about a part that makes no difference would otherwise be asked for in vain.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from itertools import count

from ..model.algebra import Bgp, Call, Exists, Expression, Extend, Filter, Join, LeftJoin, Minus, Pattern, Triple
from ..model.terms import Term, Variable
from ..trees.bindings import possible
from ..trees.traverse import conjuncts, filtered, map_children, map_exists, negation

# Larger patterns stay as they are, since the search is exponential in their size. That only loses proofs.
_MAX_TRIPLES = 12
# For all searches of one filter together.
_MAX_STEPS = 2000


def minimise_negations(pattern: Pattern, fixed: Set[Variable] = frozenset()) -> Pattern:
    def under_exists(expression: Expression) -> Expression:
        return map_exists(expression, lambda inner: minimise_negations(inner, fixed | possible(pattern)))

    pattern = map_children(pattern, lambda child: minimise_negations(child, fixed), under_exists)
    if type(pattern) is not Filter:
        return pattern
    positive, conditions = pattern.pattern, conjuncts(pattern.condition)
    if type(positive) is Filter:
        conditions = conjuncts(positive.condition) + conditions
        positive = positive.pattern
    negated: list[Sequence[Triple]] = []
    others = []
    for condition in conditions:
        match condition:
            case Call("!", (Exists(Bgp(written)),)) if max(len(written), len(negated)) <= _MAX_TRIPLES:
                negated.append(written)
            case _:
                others.append(condition)
    if not negated:
        return pattern

    given, outer = _required_triples(positive), fixed | possible(positive)
    steps = count()
    negated = [_minimal(triples, given, outer, steps) for triples in negated]
    for triples in list(negated):
        rest = list(negated)
        rest.remove(triples)
        if any(_follows(other, [*given, *triples], outer, steps) for other in rest):
            negated = rest
    return filtered(positive, *others, *(negation(Exists(Bgp(tuple(triples)))) for triples in negated))


def _required_triples(pattern: Pattern) -> list[Triple]:
    match pattern:
        case Bgp(triples):
            return list(triples)
        case Join(parts):
            return [triple for part in parts for triple in _required_triples(part)]
        case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner):
            return _required_triples(inner)
    return []


def _minimal(
    triples: Sequence[Triple], given: list[Triple], outer: Set[Variable], steps: Iterator[int]
) -> Sequence[Triple]:
    kept = list(dict.fromkeys(triples))
    for triple in list(kept):
        rest = [other for other in kept if other != triple]
        if rest and _follows(kept, given + rest, outer, steps):
            kept = rest
    return kept


def _follows(triples: Sequence[Triple], facts: Collection[Triple], outer: Set[Variable], steps: Iterator[int]) -> bool:
    """Whether the triples match wherever the facts do: their own variables can be mapped into the facts."""
    predicates = {fact.predicate for fact in facts}
    if any(type(triple.predicate) is not Variable and triple.predicate not in predicates for triple in triples):
        return False
    return _extends({}, triples, facts, outer, steps)


def _extends(
    mapping: Mapping[Term, Term],
    triples: Sequence[Triple],
    facts: Collection[Triple],
    outer: Set[Variable],
    steps: Iterator[int],
) -> bool:
    if not triples:
        return True
    predicate = triples[0].predicate
    for fact in facts:
        if fact.predicate != predicate and type(predicate) is not Variable:
            continue
        if next(steps) > _MAX_STEPS:
            return False
        extended = dict(mapping)
        for term, image in zip(triples[0], fact, strict=True):
            if image != (extended.setdefault(term, image) if type(term) is Variable and term not in outer else term):
                break
        else:
            if _extends(extended, triples[1:], facts, outer, steps):
                return True
    return False
