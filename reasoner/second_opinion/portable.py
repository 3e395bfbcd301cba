"""A query as the embedded engine is given it: with the same rows, and without what that engine gets wrong."""

import re
from dataclasses import replace

from ...rewriter.model.algebra import (
    Aggregate,
    Bgp,
    Call,
    Column,
    Exists,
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
    RepeatedPath,
    Select,
    Service,
    Union,
    Values,
)
from ...rewriter.model.terms import XSD, Iri, Literal, TripleTerm, Variable
from ...rewriter.normal.drop_hints import drop_hints
from ...rewriter.trees.paths import is_nullable, unfold
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import Fresh, Renaming, map_children, mentioned, negation, walk
from ...rewriter.trees.triple_terms import PARTS
from ..engines.copies import aggregates
from ..engines.engine import Engine
from ..engines.shape import Parts
from ..engines.triple_shapes import zero_length_from_outside
from ..engines.wrong_shapes import wrong_shape
from ..goals.unsupported import Unaskable

# Those of Oxigraph's wrong shapes that the rewriting below leaves.
EMBEDDED = Engine(wrong_shapes=frozenset({"aggregated-key", "pattern-after-optional"}))
# Back-references, look-around, and XPath's own classes. To Oxigraph they are errors, which a filter would hide.
_BEYOND_RUST = re.compile(r"\\[1-9iIcCQ]|\\[pP]\{Is|\(\?<?[=!]|-\[")


class NoOpinion(Unaskable):
    """The embedded engine cannot be relied on for this query, or for the terms that it reads."""


def portable(query: Query, engine: Engine) -> Select:
    """Each level lists its columns, there is no blank node, and the only paths are `*`, `+` and `?`.

    An ASK has one empty row or none. Raises `NoOpinion`.
    """
    nodes = walk(query.select)
    kinds = set(map(type, nodes))
    if query.form not in ("SELECT", "ASK"):
        raise NoOpinion("only rows are compared, and no triples")
    if Service in kinds:
        raise NoOpinion("the embedded engine calls no SERVICE")
    if TripleTerm in kinds or PARTS[0] in nodes:
        raise NoOpinion("triple terms are not fetched")
    if any(type(node) is FunctionCall and not node.function.startswith(f"<{XSD}") for node in nodes):
        raise NoOpinion("the embedded engine lacks a function of the query")
    patterns = (node.arguments[1] for node in nodes if type(node) is Call and node.name in ("REGEX", "REPLACE"))
    if any(type(pattern) is not Literal or _BEYOND_RUST.search(pattern.lexical) for pattern in patterns):
        raise NoOpinion("the embedded engine may read a regular expression in another way")
    if Exists in kinds and zero_length_from_outside.found_in(Parts(nodes)):
        raise NoOpinion("engines differ on a path of length zero beside EXISTS")
    written = mentioned(query.select)
    fresh = Fresh.avoiding(written)
    whole = Select(query.select, (), limit=1) if query.form == "ASK" else query.select
    plain = Renaming(fresh, written).pattern(_with_columns(drop_hints(whole, engine.is_hint)))
    select = _without_paths(plain, fresh)
    assert type(select) is Select
    nodes = walk(select)
    if fresh.count and any(type(node) is Aggregate and node.distinct and not node.argument for node in nodes):
        raise NoOpinion("the embedded engine gets COUNT(DISTINCT *) over a blank node or a path wrong")
    if shape := wrong_shape(nodes, EMBEDDED):
        raise NoOpinion(f"the embedded engine gets {shape} wrong")
    if not all(_needs_a_triple(node.pattern) for node in nodes if type(node) is Graph):
        raise NoOpinion("the rows depend on which graphs there are")
    return select


def _with_columns(pattern: Pattern) -> Pattern:
    """So that `*` takes in none of the variables that are made up here."""
    node = map_children(pattern, _with_columns)
    if type(node) is Select and node.columns is None:
        return replace(node, columns=tuple(map(Column, in_scope(node))))
    return node


def _without_paths(pattern: Pattern, fresh: Fresh) -> Pattern:
    """Oxigraph gives a row once where two branches of a path match, and twice for a UNION, as the standard does."""
    if type(pattern) is not PathPattern:
        return map_children(pattern, lambda child: _without_paths(child, fresh))
    if type(pattern.path) is not RepeatedPath:
        return _without_paths(unfold(pattern.subject, pattern.path, pattern.object, None, fresh), fresh)
    if not is_nullable(pattern.path):
        return pattern
    # Oxigraph leaves out the path of length zero from a constant that none of its triples mentions.
    match pattern.subject, pattern.object:
        case (Variable() as end, Iri() | Literal() as node) | (Iri() | Literal() as node, Variable() as end):
            is_node = Call("=" if type(node) is Iri else "SAMETERM", (end, node))
            return Union((Values((end,), ((node,),)), Filter(pattern, negation(is_node))))
        case (Iri() | Literal() as start, end) if start == end:
            return Bgp()
    return pattern


def _needs_a_triple(pattern: Pattern) -> bool:
    """Whether a graph gives rows only if it is among those of the fetched triples."""
    match pattern:
        case Bgp(triples):
            return bool(triples)
        case PathPattern():
            return True
        case Join(parts):
            return any(map(_needs_a_triple, parts))
        case Union(branches):
            return all(map(_needs_a_triple, branches))
        case LeftJoin(inner) | Minus(inner) | Filter(inner) | Extend(inner):
            return _needs_a_triple(inner)
        case Select(inner):
            return bool(pattern.group_by or not aggregates(pattern)) and _needs_a_triple(inner)
    return False
