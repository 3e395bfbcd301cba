"""The open leaf of a goal that is only triples of the default graph, found without saturation."""

from collections.abc import Sequence
from typing import TypeGuard

from ...rewriter.model.terms import Literal
from ..goals.facts import Atom, Facts
from ..statements.statement import Quad
from .branch import Branch
from .table import UNIT


def are_plain(targets: Sequence[Atom]) -> TypeGuard[Sequence[Quad]]:
    """Whether there are some, and all are triples of the endpoint's own default graph."""
    for atom in targets:
        if type(atom) is not Quad or atom[3] or atom[4]:
            return False
    return bool(targets)


def open_leaf(targets: Sequence[Quad], covered: tuple[Quad, ...]) -> Branch | None:
    """The leaf of a goal without facts. `None` if it has a literal, which a statement may spell otherwise."""
    for subject, _, value, _, _ in targets:
        if type(subject) is Literal or type(value) is Literal:
            return None
    if not covered:
        return Branch(UNIT, tuple(targets))
    left = tuple([target for target in targets if target not in covered])
    return Branch(UNIT, left, Facts((), covered, covered), covered)
