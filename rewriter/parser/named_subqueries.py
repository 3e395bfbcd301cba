"""Blazegraph's `WITH { SELECT … } AS %name` and `INCLUDE %name`, read as subqueries in place."""

from collections.abc import Mapping

from ..model.algebra import Pattern
from ..model.errors import TooComplex
from ..model.terms import BlankNode
from .lexer import END, UNREADABLE
from .limits import MAX_INCLUDED_TOKENS
from .query import QueryParser


class NamedSubqueryParser(QueryParser):
    """Each INCLUDE parses the subquery's tokens anew, which gives every copy blank nodes of its own."""

    def __init__(self, text: str, *, prefixes: Mapping[str, str]) -> None:
        super().__init__(text, prefixes=prefixes)
        self._definitions: dict[str, range] = {}
        self._being_read: list[str] = []
        self._read: set[str] = set()
        self._included_tokens = 0

    def labelled_blank_node(self, label: str) -> BlankNode:
        if self._being_read and label not in self._blank_nodes:
            self._blank_nodes[label] = self._block, self.fresh_blank_node()
        return super().labelled_blank_node(label)

    def _outermost_where(self) -> Pattern:
        while self.accept("WITH"):
            self._define()
        pattern = self._where()
        # Those that nothing includes must be valid all the same.
        for name in self._definitions:
            if name not in self._read:
                scope, self._scope = self._scope, set()
                self._subquery(name)
                self._scope = scope
        return pattern

    def _define(self) -> None:
        """Only note where the subquery is, since it may include one that is defined later."""
        start = self.at
        self.expect("{")
        if self.peek() != "SELECT":
            raise self.expected("SELECT")
        depth = 1
        while depth:
            token = self.tokens[self.at]
            if token in (END, UNREADABLE):
                raise self.expected("'}'")
            depth += (token == "{") - (token == "}")
            self.at += 1
        body = range(start, self.at)
        self.expect("AS")
        name = self._subquery_name()
        if name in self._definitions:
            raise self.error(f"the subquery {name} is defined twice", self.at - 1)
        self._definitions[name] = body

    def _subquery_name(self) -> str:
        name = self.tokens[self.at]
        if name[0] != "%":
            raise self.expected("a name such as %results")
        self.at += 1
        return name

    def _include(self) -> Pattern:
        name = self._subquery_name()
        if name not in self._definitions:
            raise self.error(f"the subquery {name} is not defined", self.at - 1)
        if name in self._being_read:
            raise self.error(f"the subquery {name} includes itself", self.at - 1)
        if self._in_graph_or_service:
            # It is evaluated once, on the default graph; a subquery in this place would not be.
            raise self.error("INCLUDE is not supported inside GRAPH or SERVICE", self.at - 1)
        if name in self._read:
            self._included_tokens += len(self._definitions[name])
            if self._included_tokens > MAX_INCLUDED_TOKENS:
                raise TooComplex(f"INCLUDE adds more than {MAX_INCLUDED_TOKENS} tokens to the query")
        return self._subquery(name)

    def _subquery(self, name: str) -> Pattern:
        resume, blank_nodes = self.at, self._blank_nodes
        self.at, self._blank_nodes = self._definitions[name].start, {}
        self._read.add(name)
        self._being_read.append(name)
        subquery = self._group()
        self._being_read.pop()
        self.at, self._blank_nodes = resume, blank_nodes
        return subquery
