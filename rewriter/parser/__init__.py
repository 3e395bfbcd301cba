"""SPARQL 1.2 queries and updates to algebra, by recursive descent, in time linear in the text.

Each class adds one layer of the grammar to the one before: `Lexer`, `TermParser`, `TripleParser`, `ExpressionParser`,
`PatternParser`, `QueryParser`, and then `NamedSubqueryParser` or `UpdateParser`. A language that borrows SPARQL's
triples extends `TripleParser`.
"""

from collections.abc import Mapping

from ..model.algebra import Query
from ..model.update import Modify, Update
from .limits import MAX_DEPTH, check_depth, too_deep
from .named_subqueries import NamedSubqueryParser
from .query import QueryParser
from .update import UpdateParser


def parse_query(text: str, *, prefixes: Mapping[str, str] = {}, named_subqueries: bool = False) -> Query:
    """Raises `SparqlSyntaxError`, or `TooComplex` past a limit.

    `prefixes` are those that the engine declares itself, from name without colon to namespace. `named_subqueries`
    allows Blazegraph's WITH and INCLUDE.
    """
    parser = (NamedSubqueryParser if named_subqueries else QueryParser)(text.removeprefix("\ufeff"), prefixes=prefixes)
    try:
        query = parser.query()
    except RecursionError:
        # Operators of rising precedence recurse without brackets, but only in a tree that is too deep anyway.
        raise too_deep() from None
    # Every level of the tree takes a token of its own, so most queries are too short to need the walk.
    if len(parser.tokens) > MAX_DEPTH:
        check_depth(query.select)
    return query


def parse_update(text: str, *, prefixes: Mapping[str, str] = {}, base: str | None = None) -> Update:
    """Raises as `parse_query` does. Without a `base` or a BASE, relative IRIs stay as they are."""
    parser = UpdateParser(text.removeprefix("\ufeff"), prefixes=prefixes)
    parser.base = base
    try:
        update = parser.update()
    except RecursionError:
        raise too_deep() from None
    for step in update.steps:
        if type(step) is Modify:
            check_depth(step.pattern)
    return update
