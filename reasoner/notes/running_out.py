"""The step at which a pattern's rows run out.

The steps are taken one at a time, each on no more than a sample's worth of rows. So the work has a bound, whatever
the size of the graph. Once rows had to be left behind, a step that finds none shows nothing.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ...rewriter.model.algebra import (
    AlternativePath,
    Bgp,
    InversePath,
    Path,
    PathPattern,
    Pattern,
    RepeatedPath,
    Select,
    SequencePath,
    Values,
)
from ...rewriter.model.terms import Variable
from ...rewriter.trees.bindings import possible
from ...rewriter.trees.traverse import mentioned, walk
from ..engines.wrong_shapes import wrong_shape
from ..probe import Proof
from ..statements.statement import Quad
from .lookups import SAMPLE, NoteLookups, calls_service
from .steps import Step


class Stop(NamedTuple):
    """No row goes on through all of `steps`. `size` of `rows` come to them, or more if it is above `SAMPLE`.

    `taken` are the steps that those rows have passed.
    """

    steps: Sequence[Step]
    rows: Pattern
    size: int
    taken: Sequence[Step]


def running_out(
    lookups: NoteLookups, steps: Sequence[Step], sizes: Mapping[Quad, int], is_empty: bool
) -> Proof[Stop | None]:
    """`sizes` are those of triple patterns alone. `is_empty` says that the steps together are known to have no row."""
    rows: Pattern = Bgp()
    count, is_all = 1, True
    ordered = list(_in_order(steps, sizes))
    taken: list[Step] = []
    passed_over: list[Step] = []
    for place, step in enumerate(ordered):
        later = ordered[place + 1 :]
        if not step.can_lose_rows and possible(step.pattern).isdisjoint(set().union(*map(_variables, later))):
            continue
        unbound = set().union(*(possible(other.pattern) for other in passed_over)) - possible(rows)
        is_last = is_empty and not passed_over and not any(other.can_lose_rows for other in later)
        source = lookups.sample(rows) if count > SAMPLE else rows
        further = step.after(source)
        if is_last or not _can_take(lookups, step, rows) or (not step.is_join and unbound & _variables(step)):
            passed_over.append(step)
        elif not step.can_lose_rows:
            rows = step.after(rows)
            taken.append(step)
        else:
            if rows == Bgp() and step.quad and step.quad in sizes:
                counts: list[int] | None = [sizes[step.quad]]
            else:
                counts = yield from lookups.counts([further], SAMPLE + 1)
            is_all = is_all and count <= SAMPLE
            if counts is None or not (counts[0] or is_all):
                return None
            if not counts[0]:
                return Stop([step], rows, count, taken)
            rows, count = further, counts[0]
            taken.append(step)
    left = [step for step in passed_over if step.can_lose_rows]
    if not is_empty or not left or (rows == Bgp() and len(left) > 1):
        return None
    return Stop(left if len(passed_over) == 1 else passed_over, rows, count if is_all else SAMPLE + 1, taken)


def _variables(step: Step) -> set[Variable]:
    return mentioned(step.pattern)


def _in_order(steps: Sequence[Step], sizes: Mapping[Quad, int]) -> Iterator[Step]:
    """Among joins that stand side by side: one that shares a variable with those before it, and then the smallest."""
    left, seen = list(steps), set[Variable]()

    def cost(step: Step) -> tuple[bool, int]:
        size = len(step.pattern.rows) if type(step.pattern) is Values else SAMPLE + 2
        return seen.isdisjoint(_variables(step)), sizes.get(step.quad, size) if step.quad else size

    while left:
        joins = next((at for at, step in enumerate(left) if not step.is_join), len(left))
        step = min(left[:joins], key=cost, default=left[0])
        left.remove(step)
        seen |= possible(step.pattern)
        yield step


def _can_take(lookups: NoteLookups, step: Step, rows: Pattern) -> bool:
    """Whether it takes a few lookups for each row. A sub-select or a repeated path may read the whole graph."""
    nodes = walk(step.pattern)
    if calls_service(step.pattern) or Select in map(type, nodes):
        return False
    if rows != Bgp() and wrong_shape(walk(step.after(rows)), lookups.engine):
        return False
    if any(type(node) is PathPattern and _repeats(node.path) for node in nodes):
        return False
    if step.quad:
        variables = [term for term in step.quad if term in mentioned(step.pattern) - possible(rows)]
        return len(set(variables)) == len(variables)
    reads_graph = any(type(node) is PathPattern or (type(node) is Bgp and node.triples) for node in nodes)
    return not reads_graph or not possible(rows).isdisjoint(mentioned(step.pattern))


def _repeats(path: Path) -> bool:
    match path:
        case InversePath(inner):
            return _repeats(inner)
        case SequencePath(parts) | AlternativePath(parts):
            return any(map(_repeats, parts))
    return type(path) is RepeatedPath
