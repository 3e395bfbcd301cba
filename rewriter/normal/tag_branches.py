"""Number the branches of a UNION, so that doubt about one branch's rows does not fall on another's."""

from ..model.algebra import Extend, Pattern, Select, Union
from ..model.terms import Literal
from ..trees.bindings import is_monotone
from ..trees.traverse import Fresh, map_children


def tag_branches(pattern: Pattern, fresh: Fresh) -> Pattern:
    if type(pattern) is Select:
        return pattern
    pattern = map_children(pattern, lambda child: tag_branches(child, fresh), lambda expression: expression)
    if type(pattern) is not Union or is_monotone(pattern):
        return pattern
    tag = fresh()
    return Union(tuple(Extend(branch, tag, Literal.of(str(at))) for at, branch in enumerate(pattern.branches)))
