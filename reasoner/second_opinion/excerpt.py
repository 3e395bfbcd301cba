"""The triples that a query can touch, each pattern's fetched by a probe that has nothing but that pattern.

What is `Known` says, for some variables, which values a row that matters can give them. Reading a pattern keeps this
true: its rows that agree with what is known are the same on the whole data as on any part of it that has the triples
kept so far. It returns what is known of those rows. The narrowest part of a join is read first, so values spread
outwards from the query's constants.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from math import inf
from typing import TypeAlias

from ...rewriter.model.algebra import (
    Bgp,
    Call,
    Expression,
    Extend,
    Filter,
    Graph,
    InversePath,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    RepeatedPath,
    Select,
    Triple,
    Union,
    Values,
)
from ...rewriter.model.terms import RDF_TYPE, Iri, Literal, Term, Variable
from ...rewriter.trees.bindings import certain, is_sliced
from ...rewriter.trees.paths import is_nullable, unfold
from ...rewriter.trees.scope import key_variables
from ...rewriter.trees.traverse import Fresh, conjuncts, exists_in, mentioned, select_expressions, walk
from ..engines.copies import aggregates
from ..engines.shape import Parts
from ..engines.triple_shapes import zero_length_from_outside
from ..probe import Proof
from .fetching import Fact, FetchedPlace, Fetcher, Node, node_of

Known: TypeAlias = Mapping[Term, Set[Node]]
_Graph: TypeAlias = Iri | Variable | None

# How many more triples a node is guessed to have as an object, and as a class, than as a subject.
_AS_OBJECT, _AS_CLASS = 10, 1000


class Excerpt:
    """For a `portable` query. `literals` are those that each variable met, the ones made up for paths too."""

    def __init__(self, select: Select, fetcher: Fetcher) -> None:
        self.facts: set[Fact] = set()
        self.literals: dict[Term, set[Literal]] = defaultdict(set)
        self._fetcher = fetcher
        self._fresh = Fresh.avoiding(mentioned(select))
        self._has_strangers = zero_length_from_outside.found_in(Parts(walk(select)))

    def read(self, pattern: Pattern, known: Known, graph: _Graph = None) -> Proof[Known]:
        match pattern:
            case Bgp((triple,)):
                return (yield from self._triple(triple, known, graph))
            case Bgp() | Join():
                parts = _parts(pattern)
                while parts:
                    self._fetcher.budget.spend(len(parts))
                    parts.remove(narrowest := min(parts, key=lambda part: _breadth(part, known)))
                    known = yield from self.read(narrowest, known, graph)
                return known
            case PathPattern():
                return (yield from self._closure(pattern, known, graph))
            case Union(branches):
                found = []
                for branch in branches:
                    found.append((yield from self.read(branch, known, graph)))
                common = set.intersection(*map(set, found)) if found else ()
                return {variable: set().union(*(each[variable] for each in found)) for variable in common}
            case LeftJoin(left, right) | Minus(left, right):
                # A row of the right side matters if it fits a left row, whatever it gives other variables.
                known = yield from self.read(left, known, graph)
                both = yield from self.read(right, _only(known, certain(left)), graph)
                if type(pattern) is LeftJoin and pattern.condition:
                    yield from self._tests([pattern.condition], _only(both, certain(left) | certain(right)), graph)
                return known
            case Filter(inner, condition):
                known = yield from self.read(inner, _with(known, _equated(condition, certain(inner))), graph)
                yield from self._tests([condition], _only(known, certain(inner)), graph)
                return known
            case Extend(inner, variable, expression):
                known = yield from self.read(inner, known, graph)
                yield from self._tests([expression], _only(known, certain(inner)), graph)
                return _with(known, {variable: {expression}}) if type(expression) is Iri else known
            case Values(variables, rows):
                columns = {variable: [row[at] for row in rows] for at, variable in enumerate(variables)}
                return _with(known, {v: {node_of(c) for c in cells if c} for v, cells in columns.items() if all(cells)})
            case Graph(name, inner):
                return (yield from self.read(inner, known, name))
        assert type(pattern) is Select
        return (yield from self._select(pattern, known, graph))

    def _select(self, select: Select, known: Known, graph: _Graph) -> Proof[Known]:
        """A slice and a group depend on all of their rows."""
        shown = {column.variable for column in select.columns or () if column.expression is None}
        if select.group_by or aggregates(select):
            shown.intersection_update(key_variables(key for key in select.group_by if not key.alias))
        outer = yield from self.read(select.values or Bgp(), {} if is_sliced(select) else _only(known, shown))
        inner = yield from self.read(select.pattern, _only(outer, shown), graph)
        yield from self._tests(select_expressions(select), {}, graph)
        return _with(known, _only(inner, shown & certain(select.pattern)))

    def _tests(self, expressions: Iterable[Expression], known: Known, graph: _Graph) -> Proof[None]:
        for expression in expressions:
            for exists, _ in exists_in(expression):
                yield from self.read(exists.pattern, known, graph)

    def _triple(self, triple: Triple, known: Known, graph: _Graph, *, is_read: bool = True) -> Proof[Known]:
        subject, predicate, object_ = (None if type(term) is Variable else term for term in triple)
        limits = {at: known[term] for at, term in enumerate(triple) if term in known}
        facts = yield from self._fetcher.matches(FetchedPlace(subject, predicate, object_, graph), limits)
        self.facts.update(facts)
        if is_read and type(triple.object) is Variable:
            self.literals[triple.object].update(fact[2] for fact in facts if type(fact[2]) is Literal)
        variables = ((at, term) for at, term in enumerate(triple) if type(term) is Variable)
        return {**known, **{term: {node_of(fact[at]) for fact in facts} for at, term in variables}}

    def _closure(self, pattern: PathPattern, known: Known, graph: _Graph) -> Proof[Known]:
        """The steps from the narrower end, level by level. With no end to start from, all steps."""
        path, ends = pattern.path, (pattern.subject, pattern.object)
        assert type(path) is RepeatedPath
        near, far = self._fresh(), self._fresh()
        nodes = [known.get(end) if type(end) is Variable else {node_of(end)} for end in ends]
        is_backward = nodes[1] is not None and (nodes[0] is None or len(nodes[1]) < len(nodes[0]))
        step = unfold(near, InversePath(path.step) if is_backward else path.step, far, None, self._fresh)
        start, end = nodes[is_backward], ends[not is_backward]
        if is_nullable(path) and type(ends[is_backward]) is Variable:
            yield from self._mentions(start, graph, near)
        if start is None:
            yield from self.read(step, {}, graph)
            return known
        reached, asked, frontier = set(start) if is_nullable(path) else set(), set(start), start
        while frontier:
            found = (yield from self.read(step, {near: frontier}, graph))[far]
            reached |= found
            frontier = set() if path.times == "?" else found - asked
            asked |= frontier
        return _with(known, {end: reached}) if type(end) is Variable else known

    def _mentions(self, nodes: Set[Node] | None, graph: _Graph, node: Variable) -> Proof[None]:
        """A path of length zero between two variables matches a node only if some triple has it."""
        predicate, other = self._fresh(), self._fresh()
        if nodes is None:
            yield from self._triple(Triple(node, predicate, other), {}, graph)
            return
        # A blank node or a literal has come from a triple of this graph, unless the query can bring one from outside.
        unseen = {it for it in nodes if type(it) is Iri or self._has_strangers}
        for triple in (Triple(node, predicate, other), Triple(other, predicate, node)):
            self._fetcher.budget.spend(len(self.facts))
            unseen -= {term for fact in self.facts if fact[3] == graph for term in fact[:3:2] if type(term) is Iri}
            yield from self._triple(triple, {node: unseen}, graph, is_read=triple.object == node)


def _parts(pattern: Pattern) -> list[Pattern]:
    if type(pattern) is Bgp:
        return [Bgp((triple,)) for triple in pattern.triples]
    return [part for inner in pattern.parts for part in _parts(inner)] if type(pattern) is Join else [pattern]


def _breadth(pattern: Pattern, known: Known) -> float:
    """A guess at how many triples come with the pattern's first probe. It only orders the probes."""

    def nodes(term: Term) -> float:
        return 1 if type(term) is not Variable else len(known[term]) if term in known else inf

    match pattern:
        case Bgp(((subject, predicate, object_),)):
            return min(nodes(subject), nodes(object_) * (_AS_CLASS if predicate == RDF_TYPE else _AS_OBJECT))
        case Bgp() | Join():
            return min((_breadth(part, known) for part in _parts(pattern)), default=0)
        case PathPattern(subject, _, object_):
            return min(nodes(subject), nodes(object_)) * _AS_OBJECT
        case Union(branches):
            return sum(_breadth(branch, known) for branch in branches)
        case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner) | Graph(_, inner) | Select(inner):
            return _breadth(inner, known)
    return 0


def _equated(condition: Expression, variables: Set[Variable]) -> Known:
    """The IRIs that a filter allows for these variables."""
    found: dict[Term, Set[Node]] = {}
    for test in conjuncts(condition):
        if type(test) is Call and test.name in ("=", "SAMETERM", "IN"):
            sides: Sequence[Expression] = test.arguments
            tested, *options = sides[::-1] if test.name != "IN" and type(sides[0]) is Iri else sides
            iris = [option for option in options if type(option) is Iri]
            if type(tested) is Variable and tested in variables and len(iris) == len(options):
                found[tested] = set(iris)
    return found


def _only(known: Known, variables: Set[Variable]) -> Known:
    return {variable: nodes for variable, nodes in known.items() if variable in variables}


def _with(known: Known, more: Known) -> Known:
    return {**known, **{variable: nodes & known.get(variable, nodes) for variable, nodes in more.items()}}
