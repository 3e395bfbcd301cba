"""The joins that probes ask for, without the parts that would only multiply their rows."""

from collections import Counter
from collections.abc import Collection, Sequence, Set
from typing import TypeAlias

from ...rewriter.model.algebra import (
    Bgp,
    Column,
    Exists,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Pattern,
    Select,
    Values,
)
from ...rewriter.model.terms import Iri, Variable
from ...rewriter.trees.bindings import certain, possible
from ...rewriter.trees.traverse import conjuncts, filtered, joined, mentioned
from ..goals.facts import Known, pattern_of, variables_of
from ..statements.statement import Quad

# The search for triples that multiply rows takes cubic time.
_MAX_TRIPLES = 24

# Triples that share only this variable with the others.
_Limb: TypeAlias = tuple[Variable, list[Quad]]


def join_of(parts: Sequence[Known], used: Set[Variable]) -> Pattern:
    """The join of the parts, VALUES first, without the OPTIONALs and BINDs that nothing reads."""
    patterns = []
    for part in parts:
        pattern = pattern_of(part)
        if isinstance(pattern, LeftJoin | Extend):
            pattern = _trimmed(pattern, set(used).union(*(variables_of(other) for other in parts if other is not part)))
        patterns.append(pattern)
    return joined(sorted(patterns, key=lambda pattern: type(pattern) is not Values))


def _trimmed(pattern: Pattern, used: Set[Variable]) -> Pattern:
    """OPTIONAL and BIND keep every row that reaches them, so the values of the other variables are the same."""
    match pattern:
        case LeftJoin(left, right, condition):
            if used.isdisjoint(possible(right) - certain(left)):
                return _trimmed(left, used)
            reads = mentioned(right) | (mentioned(condition) if condition else set())
            return LeftJoin(_trimmed(left, used | reads), right, condition)
        case Extend(inner, variable, expression):
            if variable not in used:
                return _trimmed(inner, used)
            return Extend(_trimmed(inner, used | mentioned(expression)), variable, expression)
    return pattern


def lean(pattern: Pattern, columns: Collection[Variable], *, first_rows: bool) -> Pattern:
    """A pattern that gives the columns the same values, in fewer rows. With `first_rows`, only a few will be read.

    A value may be the object of very many triples. Where nothing reads their subjects, it is enough that one exists.
    """
    inner, tests = (pattern.pattern, [*conjuncts(pattern.condition)]) if type(pattern) is Filter else (pattern, [])
    parts = inner.parts if type(inner) is Join else (inner,)
    quads = [quad for part in parts for quad in _quads(part)]
    others = [part for part in parts if not _quads(part)]
    if not 1 < len(quads) + len(others) <= _MAX_TRIPLES or any(type(part) is not Values for part in others):
        return pattern
    read = set(columns).union(*map(mentioned, tests), *map(possible, others))
    left = _without_repeats(quads, read)
    given = set().union(*map(certain, others))
    limbs: list[Pattern] = []
    for hinge, limb in _limbs(left, read):
        rest = [quad for quad in left if quad not in limb]
        if len(rest) + len(limb) > len(left) or hinge not in given.union(*map(variables_of, rest)):
            continue
        is_led = bool(others) or any(map(_has_constant, rest))
        if not is_led and not any(quad.object == hinge for quad in rest):
            # The limb may be the small side, from which the engine would start.
            continue
        if (is_led or first_rows) and not any(map(_has_constant, limb)):
            tests.append(Exists(joined(map(pattern_of, limb))))
        elif not is_led and not first_rows:
            limbs.append(Select(joined(map(pattern_of, limb)), (Column(hinge),), "DISTINCT"))
        else:
            continue
        left = rest
    if len(left) == len(quads):
        return pattern
    return filtered(joined([*others, *limbs, *map(pattern_of, left)]), *tests)


def _quads(part: Pattern) -> list[Quad]:
    graph, leaf = (part.name, part.pattern) if type(part) is Graph and type(part.name) is Iri else (None, part)
    return [Quad(*triple, graph) for triple in leaf.triples] if type(leaf) is Bgp else []


def _has_constant(quad: Quad) -> bool:
    return type(quad.subject) is not Variable or type(quad.object) is not Variable


def _without_repeats(quads: Sequence[Quad], read: Set[Variable]) -> list[Quad]:
    """A triple that differs from another only in variables of its own matches whenever that one does."""
    left = list(dict.fromkeys(quads))
    for quad in tuple(left):
        uses = Counter(term for one in left for term in one)
        fixed = [at for at, term in enumerate(quad) if type(term) is not Variable or term in read or uses[term] > 1]
        if any(other is not quad and all(other[at] == quad[at] for at in fixed) for other in left):
            left.remove(quad)
    return left


def _limbs(quads: Sequence[Quad], read: Set[Variable]) -> list[_Limb]:
    """Those that lead to their variable from a subject, and have no other that is read. The largest come first."""
    limbs = []
    for subject, _, hinge, _, _ in quads:
        if type(subject) is not Variable or type(hinge) is not Variable or subject == hinge:
            continue
        own, limb = {subject}, list[Quad]()
        while len(near := [quad for quad in quads if not own.isdisjoint(quad)]) > len(limb):
            own, limb = set().union(*map(variables_of, near)) - {hinge}, near
        if own.isdisjoint(read):
            limbs.append((hinge, limb))
    return sorted(limbs, key=lambda limb: -len(limb[1]))
