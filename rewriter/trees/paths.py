"""Property paths unfolded into joins, unions and closures."""

from collections.abc import Iterator
from itertools import pairwise

from ..model.algebra import (
    AlternativePath,
    Bgp,
    Call,
    Graph,
    InversePath,
    NegatedPropertySet,
    Path,
    PathPattern,
    Pattern,
    RepeatedPath,
    SequencePath,
    Triple,
    Union,
)
from ..model.terms import Iri, Term, Variable
from .traverse import Fresh, filtered, joined


def unfold(subject: Term, path: Path, object: Term, graph: Iri | Variable | None, fresh: Fresh) -> Pattern:
    """A pattern with the same set of rows, in which the only paths left are `*`, `+` and `?`.

    Engines differ on how many copies of a row a path gives, so this is for reasoning and not for counting.
    """

    def placed(leaf: Pattern) -> Pattern:
        return leaf if graph is None else Graph(graph, leaf)

    def other_than(start: Term, excluded: tuple[Iri, ...], end: Term) -> Pattern:
        predicate = fresh()
        tests = (Call("!=", (predicate, iri)) for iri in excluded)
        return filtered(placed(Bgp((Triple(start, predicate, end),))), *tests)

    match path:
        case Iri():
            return placed(Bgp((Triple(subject, path, object),)))
        case RepeatedPath():
            return placed(PathPattern(subject, path, object))
        case InversePath(inner):
            return unfold(object, inner, subject, graph, fresh)
        case SequencePath(steps):
            ends = pairwise([subject, *(fresh() for _ in steps[1:]), object])
            return joined(
                unfold(start, step, end, graph, fresh) for step, (start, end) in zip(steps, ends, strict=True)
            )
        case AlternativePath(options):
            return Union(tuple(unfold(subject, option, object, graph, fresh) for option in options))
        case NegatedPropertySet(forward, ()):
            return other_than(subject, forward, object)
        case NegatedPropertySet((), inverse):
            return other_than(object, inverse, subject)
    return Union((other_than(subject, path.forward, object), other_than(object, path.inverse, subject)))


def is_nullable(path: Path) -> bool:
    """Whether the path matches with no step taken."""
    match path:
        case RepeatedPath(step, times):
            return times != "+" or is_nullable(step)
        case InversePath(inner):
            return is_nullable(inner)
        case SequencePath(steps):
            return all(map(is_nullable, steps))
        case AlternativePath(options):
            return any(map(is_nullable, options))
    return False


def path_leaves(path: Path) -> Iterator[Iri | NegatedPropertySet]:
    match path:
        case InversePath(inner) | RepeatedPath(inner):
            yield from path_leaves(inner)
        case SequencePath(parts) | AlternativePath(parts):
            for part in parts:
                yield from path_leaves(part)
        case _:
            yield path


def single_steps(path: Path, is_forward: bool = True) -> list[tuple[Iri, bool]]:
    """Each predicate with whether it is followed forward, if a match of the path is one triple. Otherwise nothing."""
    match path:
        case Iri():
            return [(path, is_forward)]
        case InversePath(inner):
            return single_steps(inner, not is_forward)
        case AlternativePath(options) if all(found := [single_steps(option, is_forward) for option in options]):
            return [step for steps in found for step in steps]
    return []


def path_iris(path: Path) -> Iterator[Iri]:
    for leaf in path_leaves(path):
        yield from leaf.forward + leaf.inverse if isinstance(leaf, NegatedPropertySet) else (leaf,)
