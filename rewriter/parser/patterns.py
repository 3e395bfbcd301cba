"""Group graph patterns, translated as in section 18.2.2."""

from abc import abstractmethod
from collections.abc import Mapping

from ..model.algebra import (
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
    Triple,
    Union,
)
from ..model.terms import BlankNode, Term
from .expressions import ExpressionParser
from .terms import is_iri
from .triples import Found

_EMPTY = Bgp()
_ELEMENTS = frozenset(("{", "OPTIONAL", "MINUS", "BIND", "VALUES", "GRAPH", "SERVICE", "INCLUDE"))


class _Group:
    """The join of a group's elements so far. Joins within it are flattened, and neighbouring triples share a Bgp."""

    __slots__ = ("parts", "triples")

    def __init__(self) -> None:
        self.parts: list[Pattern] = []
        self.triples: list[Triple] = []

    def add(self, pattern: Pattern) -> None:
        if type(pattern) is Bgp:
            self.triples += pattern.triples
        elif type(pattern) is Join:
            first, *middle, last = pattern.parts
            self.add(first)
            if middle:
                self._end_triples()
                self.parts += middle
                if type(middle[-1]) is Bgp:
                    self.add(self.parts.pop())
            self.add(last)
        else:
            self._end_triples()
            self.parts.append(pattern)

    def take(self) -> Pattern:
        """The join, leaving the group empty."""
        if not self.parts:
            triples, self.triples = self.triples, []
            return Bgp(tuple(triples)) if triples else _EMPTY
        self._end_triples()
        parts, self.parts = self.parts, []
        return Join(tuple(parts)) if len(parts) > 1 else parts[0]

    def _end_triples(self) -> None:
        if self.triples:
            self.parts.append(Bgp(tuple(self.triples)))
            self.triples = []


class PatternParser(ExpressionParser):
    def __init__(self, text: str, *, prefixes: Mapping[str, str]) -> None:
        super().__init__(text, prefixes=prefixes)
        # The variables in scope in the current group. Constants get in too, since sorting them out would cost more.
        self._scope: set[Term] = set()
        # A basic graph pattern is known by the index of the token before it.
        self._block = 0
        self._blank_nodes: dict[str, tuple[int, BlankNode]] = {}
        self._in_graph_or_service = False

    @abstractmethod
    def _subselect(self) -> Select:
        """A SELECT, which brings its columns into scope."""

    @abstractmethod
    def _include(self) -> Pattern:
        """An INCLUDE of a named subquery."""

    def labelled_blank_node(self, label: str) -> BlankNode:
        block, node = self._blank_nodes.setdefault(label, (self._block, BlankNode(label)))
        if block != self._block:
            raise self.error(f"the blank node {label} is already used in another basic graph pattern")
        return node

    def _group(self) -> Pattern:
        pattern, condition = self._group_and_condition()
        return pattern if condition is None else Filter(pattern, condition)

    def _unseen_group(self) -> Pattern:
        scope, self._scope = self._scope, set()
        pattern, condition = self._group_and_condition()
        self._scope = scope
        return pattern if condition is None else Filter(pattern, condition)

    def _group_and_condition(self) -> tuple[Pattern, Expression | None]:
        """A group without its own filters, and their conjunction."""
        outer_scope, outer_block = self._scope, self._block
        self._scope, self._block = set(), self.at
        self.open("{")
        tokens = self.tokens
        group = _Group()
        filters = []
        if tokens[self.at].upper() == "SELECT":
            group.add(self._subselect())
        else:
            while (keyword := tokens[self.at].upper()) != "}":
                if keyword == "FILTER":
                    self.at += 1
                    filters.append(self._constraint())
                elif keyword in _ELEMENTS:
                    self._element(keyword, group)
                    self._block = self.at - 1
                else:
                    self._triples(group)
                if tokens[self.at] == ".":
                    self.at += 1
        self.close("}")
        outer_scope |= self._scope
        self._scope, self._block = outer_scope, outer_block
        return group.take(), Call("&&", tuple(filters)) if len(filters) > 1 else filters[0] if filters else None

    def _triples(self, group: _Group) -> None:
        found: Found = []
        if not self.same_subject(found):
            raise self.expected("a pattern or '}'")
        for pattern in found:
            if isinstance(pattern, PathPattern):
                self._scope.update((pattern.subject, pattern.object))
                group.add(pattern)
            else:
                self._scope.update(pattern)
                group.triples.append(pattern)
        following = self.tokens[self.at]
        if following in (".", "}"):
            return
        if following.upper() not in _ELEMENTS and following.upper() != "FILTER":
            raise self.expected("'.' or '}'")
        if following == "{" and "." in (last := self.tokens[self.at - 1]) and last[0] != "<" and is_iri(last):
            # To Oxigraph, `ex:a.b.MINUS {` is a name, a dot and a keyword.
            raise self.error("engines differ on where this name ends; put a '.' after it", self.at - 1)

    def _element(self, keyword: str, group: _Group) -> None:
        if keyword == "{":
            branches = [self._group()]
            while self.accept("UNION"):
                branches.append(self._group())
            group.add(Union(tuple(branches)) if len(branches) > 1 else branches[0])
            return
        self.at += 1
        if keyword == "OPTIONAL":
            group.parts = [LeftJoin(group.take(), *self._group_and_condition())]
        elif keyword == "MINUS":
            group.parts = [Minus(group.take(), self._unseen_group())]
        elif keyword == "BIND":
            group.parts = [self._bind(group.take())]
        elif keyword == "VALUES":
            values = self.values()
            self._scope.update(values.variables)
            group.add(values)
        elif keyword == "INCLUDE":
            group.add(self._include())
        else:
            group.add(self._graph_or_service(keyword))

    def _bind(self, pattern: Pattern) -> Extend:
        self.open("(")
        expression = self._expression()
        self.expect("AS")
        variable = self.variable()
        if variable in self._scope:
            raise self.error(f"BIND cannot assign {variable}, which is already in scope", self.at - 1)
        self._scope.add(variable)
        self.close(")")
        return Extend(pattern, variable, expression)

    def _graph_or_service(self, keyword: str) -> Graph | Service:
        silent = keyword == "SERVICE" and self.accept("SILENT")
        name = self.variable_or_iri()
        outer, self._in_graph_or_service = self._in_graph_or_service, True
        pattern = self._group()
        self._in_graph_or_service = outer
        self._scope.add(name)
        return Service(name, pattern, silent) if keyword == "SERVICE" else Graph(name, pattern)
