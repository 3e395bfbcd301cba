"""Visit the basic and path patterns of a query, each with what the rest of the query does to its matches.

A variable that is read outside its basic pattern stands for a term of the data. Any other may also stand for an
individual that the ontology says exists, as the undistinguished variables of a conjunctive query do.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Literal, NamedTuple, TypeAlias

from ..model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Exists,
    Expression,
    Extend,
    Filter,
    FunctionCall,
    Graph,
    Join,
    LeftJoin,
    Minus,
    PathPattern,
    Pattern,
    Query,
    Select,
    Service,
    Union,
    Values,
)
from ..model.terms import XSD, Iri, Variable
from ..trees.bindings import certain, is_sliced, possible
from ..trees.traverse import Node, joined, map_arguments, map_children, mentioned, select_expressions, walk
from .conjunctive import atoms_of, variables_of
from .rules import Ontology

Variables: TypeAlias = frozenset[Variable]

_NEW_EACH_TIME = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


class Place(NamedTuple):
    """Where a pattern stands."""

    # Read outside the pattern.
    needed: Variables = frozenset()
    # Not returned, but joined with another pattern or tested with BOUND: an individual without a name would count.
    linked: Variables = frozenset()
    # Given a term of the data by another pattern.
    named: Variables = frozenset()
    # Given a value by the row that an enclosing EXISTS tests.
    fixed: Variables = frozenset()
    # Whether one more match can only add rows to the answer, only remove some, or (None) do either.
    positive: bool | None = True
    # Whether a repeated match changes nothing, repeats a row, or changes other rows through an aggregate or a slice.
    repeats: Literal["ignored", "kept", "counted"] = "kept"
    in_graph: bool = False
    service: Iri | Variable | None = None

    def negated(self) -> "Place":
        return self._replace(positive=None if self.positive is None else not self.positive)


Visit: TypeAlias = Callable[[Bgp | PathPattern, Place], Pattern]


def map_places(query: Query, ontology: Ontology, visit: Visit) -> Query:
    """The prepared query with what `visit` returns for each of its basic and path patterns."""
    select = query.select
    shown = [column.variable for column in select.columns or ()]
    shown += [term for terms in (query.described, *query.template) for term in terms if type(term) is Variable]
    walker = _Walker(ontology, visit, frozenset(shown), walk(select))
    place = Place(frozenset(shown), repeats="ignored" if query.form == "ASK" else "kept")
    return replace(query, select=walker.level(select, place))


class _Walker:
    def __init__(self, ontology: Ontology, visit: Visit, shown: Variables, nodes: list[Node]) -> None:
        self._ontology = ontology
        self._visit = visit
        self._shown = shown
        self._volatile = any(type(node) is Call and node.name in _NEW_EACH_TIME for node in nodes)
        # A label service reads ?item for ?itemLabel without naming it.
        variables = {node for node in nodes if type(node) is Variable} if Service in map(type, nodes) else set()
        self._implied = frozenset(
            v for v in variables if any(other != v and other.startswith(v) for other in variables)
        )

    def level(self, select: Select, place: Place) -> Select:
        expressions = select_expressions(select)
        nodes = [node for expression in expressions for node in walk(expression)]
        aggregates = [node for node in nodes if type(node) is Aggregate or _may_aggregate(node)]
        if select.group_by or aggregates:
            counts = any(map(_counts_repeats, aggregates))
            place = place._replace(positive=None, repeats="counted" if counts else "ignored")
        elif select.duplicates == "DISTINCT":
            place = place._replace(repeats="ignored")
        elif is_sliced(select):
            place = place._replace(repeats="counted")
        needed = place.needed if select.columns is None else {column.variable for column in select.columns}
        if any(type(node) is Aggregate and node.argument is None for node in aggregates):
            needed = mentioned(select.pattern)
        place = place._replace(needed=frozenset(needed))
        inside = self._read_by(place, *expressions, select.values)
        either = place._replace(positive=None)
        changed = map_children(
            select, lambda inner: self._pattern(inner, inside), lambda value: self._test(value, either, select.pattern)
        )
        assert type(changed) is Select
        return changed

    def _pattern(self, pattern: Pattern, place: Place) -> Pattern:
        match pattern:
            case Bgp(()) | Values():
                return pattern
            case Bgp() | PathPattern():
                repeats = "kept" if self._volatile and place.repeats == "ignored" else place.repeats
                return self._visit(pattern, place._replace(needed=place.needed | self._implied, repeats=repeats))
            case Join(parts):
                return joined(self._join(parts, place))
            case Union(branches):
                return Union(tuple(self._pattern(branch, place) for branch in branches))
            case Filter(inner, condition):
                return Filter(
                    self._pattern(inner, self._read_by(place, condition)), self._test(condition, place, inner)
                )
            case Extend(inner, variable, expression):
                value = self._test(expression, place._replace(positive=None), inner)
                return Extend(self._pattern(inner, self._read_by(place, expression)), variable, value)
            case LeftJoin(left, right, optional_condition):
                either = place._replace(positive=None)
                return LeftJoin(
                    self._pattern(left, self._read_by(place, right, optional_condition)),
                    self._pattern(right, self._read_by(_after(left, either), optional_condition)),
                    optional_condition and self._test(optional_condition, either, Join((left, right))),
                )
            case Minus(left, right):
                subtracted = _after(left, _apart(place.negated()))
                return Minus(self._pattern(left, self._read_by(place, right)), self._pattern(right, subtracted))
            case Graph(name, inner):
                changed = self._pattern(inner, place._replace(needed=place.needed | mentioned(name), in_graph=True))
                return _in_graph(name, changed) if type(inner) is Bgp else Graph(name, changed)
            case Service(name, inner, silent):
                return Service(name, self._pattern(inner, place._replace(service=name)), silent)
        assert type(pattern) is Select
        returned = frozenset(possible(pattern))
        place = place._replace(linked=place.linked & returned, named=place.named & returned)
        if is_sliced(pattern):
            place = place._replace(positive=None, named=frozenset())
        return self.level(pattern, place)

    def _join(self, parts: tuple[Pattern, ...], place: Place) -> Iterable[Pattern]:
        named = place.named.union(*map(self._named_by, parts))
        for at, part in enumerate(parts):
            yield self._pattern(part, self._read_by(place._replace(named=named), *parts[:at], *parts[at + 1 :]))

    def _test(self, expression: Expression, place: Place, rows: Pattern) -> Expression:
        match expression:
            case Exists(pattern):
                place = _after(rows, _apart(place))
                return Exists(self._pattern(pattern, place._replace(fixed=place.fixed | possible(rows))))
            case Call("!", _):
                place = place.negated()
            case Call("&&" | "||", _):
                pass
            case _:
                place = place._replace(positive=None)
        return map_arguments(expression, lambda argument: self._test(argument, place, rows))

    def _read_by(self, place: Place, *readers: Pattern | Expression | None) -> Place:
        needed, linked = set(place.needed), set(place.linked)
        for node in (node for reader in readers if reader is not None for node in walk(reader)):
            if type(node) is Variable:
                needed.add(node)
            elif type(node) is Bgp or type(node) is PathPattern:
                linked |= mentioned(node) - self._shown
            elif type(node) is Call and node.name == "BOUND":
                linked |= mentioned(node)
        return place._replace(needed=frozenset(needed), linked=frozenset(linked))

    def _named_by(self, pattern: Pattern) -> set[Variable]:
        """Variables that no individual without a name can match."""
        match pattern:
            case Bgp(triples):
                atoms, _ = atoms_of(triples)
                return set(variables_of(atoms)) - self._ontology.anonymous(atoms)
            case Values():
                return certain(pattern)
            case Join(parts):
                return set().union(*map(self._named_by, parts))
            case Union(branches):
                return set.intersection(*map(self._named_by, branches))
            case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner) | Graph(_, inner):
                return self._named_by(inner)
        return set()


def _apart(place: Place) -> Place:
    """The place of a pattern that only decides on other rows, and gives them no values."""
    return place._replace(needed=place.fixed, linked=frozenset(), named=place.named & place.fixed, repeats="ignored")


def _after(rows: Pattern, place: Place) -> Place:
    """The place of a pattern that is matched for each of these rows."""
    shared = possible(rows)
    return place._replace(needed=place.needed | shared, linked=place.linked | shared, named=place.named | certain(rows))


def _in_graph(name: Iri | Variable, pattern: Pattern) -> Pattern:
    """Engines differ on a sub-select inside GRAPH with a variable, so one that only removes duplicates moves out."""
    if type(name) is Variable and type(pattern) is Select and pattern.columns:
        columns = tuple(dict.fromkeys((*pattern.columns, Column(name))))
        return replace(pattern, pattern=Graph(name, pattern.pattern), columns=columns)
    return Graph(name, pattern)


def _may_aggregate(node: Node) -> bool:
    return type(node) is FunctionCall and not node.function.startswith(XSD, 1)


def _counts_repeats(aggregate: Node) -> bool:
    return type(aggregate) is not Aggregate or not (aggregate.distinct or aggregate.name in ("MIN", "MAX", "SAMPLE"))
