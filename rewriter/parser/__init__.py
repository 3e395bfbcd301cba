"""SPARQL 1.2 query text to algebra, by recursive descent, in time linear in the text.

Each class adds one layer of the grammar to the one before: `Lexer`, `TermParser`, `TripleParser`, `ExpressionParser`,
`PatternParser`, `QueryParser`, `NamedSubqueryParser`. A language that borrows SPARQL's triples extends `TripleParser`.
"""

from collections.abc import Mapping

from ..model.algebra import Query
from .limits import MAX_DEPTH, check_depth, too_deep
from .named_subqueries import NamedSubqueryParser
from .query import QueryParser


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
        check_depth(query)
    return query
