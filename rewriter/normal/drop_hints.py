"""Remove the triple patterns that only steer the engine's planner."""

from collections.abc import Callable

from ..model.algebra import Bgp, Pattern
from ..model.terms import Iri
from ..trees.traverse import map_children


def drop_hints(pattern: Pattern, is_hint: Callable[[Iri], bool]) -> Pattern:
    if type(pattern) is Bgp:
        return Bgp(tuple(t for t in pattern.triples if type(t.predicate) is not Iri or not is_hint(t.predicate)))
    return map_children(pattern, lambda child: drop_hints(child, is_hint))
