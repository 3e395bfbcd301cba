"""Bring a query into the form in which its basic patterns can be rewritten one by one, keeping its rows."""

from dataclasses import replace

from ..model.algebra import (
    Aggregate,
    AlternativePath,
    Bgp,
    Column,
    InversePath,
    Join,
    NegatedPropertySet,
    Path,
    PathPattern,
    Pattern,
    Query,
    RepeatedPath,
    Select,
    SequencePath,
)
from ..model.terms import Variable
from ..trees.paths import path_iris, unfold
from ..trees.scope import in_scope
from ..trees.traverse import Fresh, Renaming, joined, map_children, mentioned, select_expressions, walk
from .rules import Ontology
from .vocabulary import is_logical

_DISTINCT_ROWS = Aggregate("COUNT", None, distinct=True)


def prepare(query: Query, ontology: Ontology) -> tuple[Query, Fresh]:
    """Blank nodes and the inner nodes of paths become variables, so each `*` first gets the columns that it stood for.

    The source of fresh variables is returned for the rewriting to go on with.
    """
    written = mentioned(query.select)
    fresh = Fresh.avoiding(written | {term for triple in query.template for term in triple if type(term) is Variable})
    select = _spell_out(query.select) if query.form == "SELECT" else map_children(query.select, _spell_out)
    select = _merge(Renaming(fresh, written).pattern(select), ontology, fresh)
    assert type(select) is Select
    described = query.described or (in_scope(query.select) if query.form == "DESCRIBE" else ())
    return replace(query, select=select, described=described), fresh


def path_parts(path: Path) -> list[Path]:
    parts = [path]
    for part in parts:
        match part:
            case InversePath(inner) | RepeatedPath(inner):
                parts.append(inner)
            case SequencePath(inners) | AlternativePath(inners):
                parts += inners
    return parts


def _spell_out(pattern: Pattern) -> Pattern:
    pattern = map_children(pattern, _spell_out)
    if type(pattern) is not Select:
        return pattern
    if pattern.columns is None:
        return replace(pattern, columns=_star(pattern))
    if any(_DISTINCT_ROWS in walk(expression) for expression in select_expressions(pattern)):
        return replace(pattern, pattern=Select(pattern.pattern, _star(pattern.pattern)))
    return pattern


def _star(pattern: Pattern) -> tuple[Column, ...] | None:
    """SPARQL has no other spelling than `*` for no columns."""
    return tuple(map(Column, in_scope(pattern))) or None


def _merge(pattern: Pattern, ontology: Ontology, fresh: Fresh) -> Pattern:
    """All triples of a join go into one basic pattern, since an individual without a name may link any of them."""
    pattern = map_children(pattern, lambda child: _merge(child, ontology, fresh))
    if type(pattern) is PathPattern and _unfolds(pattern.path, ontology):
        pattern = unfold(pattern.subject, pattern.path, pattern.object, None, fresh)
    if type(pattern) is not Join:
        return pattern
    first = next((at for at, part in enumerate(pattern.parts) if type(part) is Bgp), 0)
    return joined([*pattern.parts[:first], *sorted(pattern.parts[first:], key=lambda part: type(part) is not Bgp)])


def _unfolds(path: Path, ontology: Ontology) -> bool:
    """Engines differ on how often an alternative gives a row, so it is left to them unless inference bears on it."""
    kinds = set(map(type, path_parts(path)))
    if NegatedPropertySet in kinds:
        return False
    return AlternativePath not in kinds or any(is_logical(name) or ontology.derives(name) for name in path_iris(path))
