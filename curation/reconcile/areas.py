"""Patterns for parts of an endpoint's data."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from ...rewriter.model.terms import Iri, Literal, RdfTerm
from ...rewriter.text.printer import print_term
from ..predicates import among
from ..selection import AT_ONCE, is_nameable, stray_row, whole
from .header import Header
from .parts import Key
from .scope import DEFAULT, GRAPH, OBJECT, PREDICATE, SUBJECT, ComparisonScope

# A graph, a predicate, and perhaps a subject and an object. `None` stands for any subject.
Item: TypeAlias = tuple[str | None, ...]
NUMBER = "?verdict_n"
# In a FILTER, Virtuoso may take a blank node for an IRI, so each of these asks for blank nodes by name.
IS_GROUND = f"!isBlank({SUBJECT}) && !isBlank({OBJECT}) && (isLiteral({OBJECT}) || isIRI({OBJECT}))"
IS_LOOSE = f"isBlank({SUBJECT}) || isBlank({OBJECT}) || !(isLiteral({OBJECT}) || isIRI({OBJECT}))"
_FEW_GRAPHS = 20
# Virtuoso may never end planning a query that computes with the matches of a table with one row, so it gets a second.
_NOTHING = Iri.of("urn:x-sparql-verdict:nothing")


class Area(NamedTuple):
    """Some graphs, of which `GRAPH` stands for all named ones. No predicates or no classes set no limit."""

    graphs: Collection[str]
    predicates: Collection[str] = ()
    classes: tuple[Iri, ...] = ()

    def patterns(self) -> Iterator[tuple[bool, str]]:
        """Each with whether it binds the graph. They may match more graphs and predicates than the area has."""
        scope, named = ComparisonScope(classes=self.classes), sorted(filter(None, self.graphs))
        patterns = [(False, scope.pattern(DEFAULT))] if DEFAULT in self.graphs else []
        # With the graphs in a VALUES clause, Virtuoso never ends a lookup of blank nodes in this pattern.
        if len(named) <= _FEW_GRAPHS and GRAPH not in named:
            patterns += [(True, f"{scope.pattern(graph)} BIND ({graph} AS {GRAPH})") for graph in named]
        else:
            patterns.append((True, scope.pattern(GRAPH)))
        listed = sorted(map(Iri, self.predicates)) if len(self.predicates) <= AT_ONCE else []
        listed += [_NOTHING] * (len(listed) == 1)
        for is_named, pattern in patterns:
            yield is_named, among(PREDICATE, listed, pattern) if listed else pattern


class Lookup(NamedTuple):
    """Items that give the same terms, so that one query can ask for them. `NUMBER` tells which a row is of."""

    items: Sequence[Item]
    classes: tuple[Iri, ...] = ()

    @property
    def pattern(self) -> str:
        scope, (graph, predicate, *_) = ComparisonScope(classes=self.classes), self.items[0]
        given = [at for at, term in enumerate(self.items[0]) if term]
        if len(self.items[0]) == 2 and not is_nameable(predicate or ""):
            # It is alone, and costs a pass over its graph.
            text = print_term(Literal.of(Iri(predicate).value))
            return f"{scope.pattern(graph or DEFAULT)} FILTER (STR({PREDICATE}) = {text}) BIND (0 AS {NUMBER})"
        columns = " ".join((GRAPH, PREDICATE, SUBJECT, OBJECT)[at] for at in given)
        items = [*self.items, *[(_NOTHING,) * 4] * (len(self.items) == 1)]
        table = " ".join(f"({n} {' '.join(item[at] or '' for at in given)})" for n, item in enumerate(items))
        return f"VALUES ({NUMBER} {columns}) {{ {table} }} {scope.pattern(GRAPH if graph else DEFAULT)}"

    def key(self, number: RdfTerm | None) -> Key:
        if (at := whole(number)) >= len(self.items):
            raise stray_row()
        return self.items[at][0] or DEFAULT, self.items[at][1] or ""

    def halves(self) -> list["Lookup"]:
        middle = len(self.items) // 2
        return [self._replace(items=self.items[:middle]), self._replace(items=self.items[middle:])]


def lookups(header: Header, items: Mapping[Item, int], rows: int) -> Iterator[Lookup]:
    """As few as can be, each with at most so many `rows` unless it has one item. `items` has the rows of each."""
    kinds: dict[tuple[object, ...], list[Item]] = defaultdict(list)
    for (graph, predicate), some in _by_place(items).items():
        alone = None if is_nameable(predicate) else (graph, predicate)
        for item in some:
            kinds[header.classes((graph, predicate)) or (), alone, *map(bool, item)].append(item)
    for (classes, *_), some in kinds.items():
        assert isinstance(classes, tuple)
        group: list[Item] = []
        size = 0
        for item in some:
            if group and (size + items[item] > rows or len(group) == AT_ONCE):
                yield Lookup(group, classes)
                group, size = [], 0
            group.append(item)
            size += items[item]
        yield Lookup(group, classes)


def _by_place(items: Iterable[Item]) -> dict[Key, list[Item]]:
    grouped = defaultdict(list)
    for item in items:
        grouped[item[0] or DEFAULT, item[1] or ""].append(item)
    return grouped
