"""A query's pattern as a row of steps, and the triple patterns and IRIs that its rows depend on."""

import re
from collections.abc import Iterator, Set
from dataclasses import replace
from typing import NamedTuple

from ...rewriter.model.algebra import (
    Bgp,
    Call,
    Expression,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Select,
    Service,
    Union,
    Values,
)
from ...rewriter.model.terms import Constant, Iri, Literal, Variable
from ...rewriter.text.printer import print_pattern
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Fresh, conjuncts, exists_in, joined, mentioned
from ..statements.statement import Quad
from .lookups import pattern_of

_MAX_WRITTEN = 500
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|<[^<>\s]*>|\?\w+')


class Step(NamedTuple):
    """A pattern to join with, or an operator whose left side is still empty. A triple pattern has its `quad`."""

    pattern: Pattern
    is_join: bool = True
    quad: Quad | None = None

    @property
    def can_lose_rows(self) -> bool:
        return self.is_join or isinstance(self.pattern, Filter | Minus)

    def after(self, rows: Pattern) -> Pattern:
        match self.pattern:
            case LeftJoin() | Minus() as operator if not self.is_join:
                return replace(operator, left=rows)
            case Filter() | Extend() as operator if not self.is_join:
                return replace(operator, pattern=rows)
        return joined([rows, self.pattern])


def steps_of(pattern: Pattern, graph: Iri | Variable | None = None) -> list[Step]:
    """Joins that stand side by side may be taken in any order. The other steps keep their places."""
    match pattern:
        case Bgp(triples):
            quads = (Quad(*triple, graph) for triple in triples)
            return [Step(pattern_of(quad), quad=quad) for quad in quads]
        case Join(parts):
            steps: list[Step] = []
            for part in parts:
                own = steps_of(part, graph)
                steps += own if not steps or all(step.is_join for step in own) else [_whole(part, graph)]
            return steps
        case Graph(name, inner) if own := steps_of(inner, name):
            return own if any(step.quad for step in own) else [Step(pattern)]
        case LeftJoin(left, right) | Minus(left, right):
            operator = replace(pattern, left=Bgp(), right=_whole(right, graph).pattern)
            return [*steps_of(left, graph), Step(operator, False)]
        # An EXISTS reads the graph that it stands in, and a step has none.
        case Filter(inner, condition) if graph is None or not any(exists_in(condition)):
            return [*steps_of(inner, graph), *(Step(Filter(Bgp(), one), False) for one in conjuncts(condition))]
        case Extend(inner, _, expression) if graph is None or not any(exists_in(expression)):
            return [*steps_of(inner, graph), Step(replace(pattern, pattern=Bgp()), False)]
    return [_whole(pattern, graph)]


def _whole(pattern: Pattern, graph: Iri | Variable | None) -> Step:
    return Step(pattern if graph is None or type(pattern) is Values else Graph(graph, pattern))


def needed(pattern: Pattern, read: Set[Variable], fresh: Fresh) -> tuple[list[Quad], list[tuple[Variable, Constant]]]:
    """The triple patterns whose matches give rows, and the constants that a variable is to be equal to.

    What is negated or asked of a SERVICE is left out, and so is an OPTIONAL that no filter and none of `read` looks at.
    """
    found = list(dict.fromkeys(_needed(pattern, None, read, fresh)))
    return [one for one in found if type(one) is Quad], [one for one in found if not isinstance(one, Quad)]


def _needed(
    pattern: Pattern, graph: Iri | Variable | None, read: Set[Variable], fresh: Fresh
) -> Iterator[Quad | tuple[Variable, Constant]]:
    inner: list[Pattern] = []
    match pattern:
        case Bgp(triples):
            yield from (Quad(*triple, graph) for triple in triples)
        case PathPattern(subject, path, object):
            yield from (Quad(fresh(), step, fresh(), graph) for step in path_iris(path))
            yield from ((fresh(), end) for end in (subject, object) if type(end) is Iri)
        case Values(variables, rows):
            cells = (pair for row in rows for pair in zip(variables, row, strict=True))
            yield from ((own, cell) for own, cell in cells if isinstance(cell, Iri | Literal))
        case Graph(name, within):
            graph, inner = name, [within]
        case Join(parts) | Union(parts):
            inner = list(parts)
        case LeftJoin(left, right):
            inner = [left] if read.isdisjoint(mentioned(right) - mentioned(left)) else [left, right]
        case Minus(left):
            inner = [left]
        case Filter(left, condition):
            yield from equalities(condition)
            read = {*read, *mentioned(condition)}
            inner = [left, *(exists.pattern for exists, positive in exists_in(condition) if positive)]
        case Extend(left, variable, expression):
            yield from [(variable, expression)] if type(expression) is Iri and variable in mentioned(left) else []
            inner = [left]
        case Select(left, values=values):
            inner = [left, values] if values else [left]
        case Service():
            pass
    for part in inner:
        yield from _needed(part, graph, read, fresh)


def equalities(condition: Expression) -> Iterator[tuple[Variable, Constant]]:
    match condition:
        case Call("&&" | "||", operands):
            for operand in operands:
                yield from equalities(operand)
        case Call("=" | "SAMETERM", (Variable() as variable, *others)) | Call("IN", (Variable() as variable, *others)):
            yield from ((variable, other) for other in others if isinstance(other, Constant))
        case Call("=" | "SAMETERM", (other, Variable() as variable)) if isinstance(other, Constant):
            yield variable, other


def written(pattern: Pattern, fresh: Fresh) -> str:
    """For people. The variables that we made up are shown as the blank nodes that they stand for."""

    def token(found: re.Match[str]) -> str:
        is_made_up = found[0][0] == "?" and fresh.marker in found[0]
        return f"_:b{found[0].rpartition(fresh.marker)[2]}" if is_made_up else found[0]

    text = _TOKEN.sub(token, print_pattern(pattern)).removesuffix(" .").replace(" . }", " }")
    return text if len(text) <= _MAX_WRITTEN else f"{text[:_MAX_WRITTEN]}…"
