"""`missing_only_where`: the open leaves about gained rows, seen through the answer's columns.

Every row that a possible world adds comes from a counterexample to some goal, and that agrees with a row of a leaf. The
rules rename whatever belongs to another row, such as a negated partner or a group's member. So a leaf's variable with
the name of a column is that column of the added row.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import TypeGuard

from ...rewriter.model.algebra import Extend, Filter, Pattern, Select, Values
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import XSD, Constant, Iri, Literal, Term, Variable
from ...rewriter.normal.layer_selects import Level, plain_columns
from ...rewriter.trees.bindings import is_sliced, possible
from ..engines.literals import is_exact
from ..goals.facts import Known, Subquery, variables_of
from ..probe import Proof, together
from ..report import Place
from ..saturation.branch import Branch
from ..saturation.questions import Prober, connected
from ..saturation.table import Table

MAX_PLACES = 1000
# Values that every engine spells in this one way, be they from the data, the query or a statement.
_ONE_SPELLING = re.compile(
    rf'"(?:0|-?[1-9][0-9]{{0,17}})"\^\^<{XSD}integer>|"[1-9][0-9]{{3}}(?:"\^\^<{XSD}gYear'
    rf'|-[0-9]{{2}}"\^\^<{XSD}gYearMonth|-[0-9]{{2}}-[0-9]{{2}}"\^\^<{XSD}date)>'
)


def may_have_places(leaves: Collection[Branch], level: Level) -> bool:
    """False if some leaf neither has the value of a column nor could be asked for one."""
    shown = _shown(level)
    return all(not shown.keys().isdisjoint(leaf.table.columns) or _leading_to(shown, leaf) for leaf in leaves)


def find_places(leaves: Collection[Branch], level: Level, prober: Prober | None) -> Proof[tuple[Place, ...]]:
    """For all the leaves of a level that no slice cuts. Empty if a row may be added anywhere, or in too many places."""
    if not may_have_places(leaves, level):
        return ()
    shown = _shown(level)
    try:
        found = yield from together(_tables(leaf, shown, prober) for leaf in leaves)
    except Stopped:
        return ()
    tables = [table.projected(tuple(c for c in table.columns if c in shown)) for some in found for table in some]
    if sum(len(table.rows) for table in tables) > MAX_PLACES:
        # Fewer columns make a weaker claim, and a shorter one.
        tables = [min((t.projected((c,)) for c in t.columns), key=lambda t: len(t.rows), default=t) for t in tables]
    places: set[Place] = set()
    for table in tables:
        for row in table.rows:
            cells = zip(table.columns, row, strict=True)
            places.add(tuple(sorted((shown[column], cell) for column, cell in cells if _is_as_shown(cell))))
            if () in places or len(places) > MAX_PLACES:
                return ()
    return tuple(sorted(_widest(places)))


def _tables(leaf: Branch, shown: Mapping[Variable, Variable], prober: Prober | None) -> Proof[list[Table]]:
    """A proof asks only for the values that it needs, and those may all be hidden from the answer."""
    if prober is None or not shown.keys().isdisjoint(leaf.table.columns):
        return [leaf.table]
    parts = _leading_to(shown, leaf)
    return (yield from prober.extend(leaf, parts, (), shown.keys(), parts[0].service))


def _leading_to(shown: Collection[Variable], leaf: Branch) -> list[Known]:
    """What the data of one endpoint says of the leaf's values if that reaches a column, or else of a column alone."""
    known = [part for part in leaf.facts.known if not (type(part) is Subquery and type(part.pattern) is Values)]
    for start in (leaf.table.columns, *((column,) for column in shown)):
        for service in dict.fromkeys(part.service for part in known):
            parts = connected([part for part in known if part.service == service], set(start))
            if any(not variables_of(part).isdisjoint(shown) for part in parts):
                return parts
    return []


def _shown(level: Level) -> dict[Variable, Variable]:
    """For each variable that the answer shows, the column that has it, which may be an alias."""
    shown = {column: column for column in level.columns}
    pattern: Pattern = level.body
    while isinstance(pattern, Extend | Filter | Select):
        if type(pattern) is Select and (is_sliced(pattern) or not plain_columns(pattern)):
            break
        match pattern:
            # A copy that is made before a variable is bound never gets its value.
            case Extend(inner, alias, Variable() as copied) if alias in shown and copied in possible(inner):
                shown.setdefault(copied, shown[alias])
        pattern = pattern.pattern
    return shown


def _is_as_shown(cell: Term | None) -> TypeGuard[Constant]:
    """Whether the answer would spell it as the leaf does."""
    if type(cell) is not Literal:
        return type(cell) is Iri and is_exact(cell)
    is_text = cell.datatype is None and not cell.direction
    return is_exact(cell) and (is_text or _ONE_SPELLING.fullmatch(cell) is not None)


def _widest(places: Collection[Place]) -> Iterable[Place]:
    """A place that lies within another adds nothing."""
    widths = {tuple(column for column, _ in place) for place in places}
    for place in places:
        values = dict(place)
        wider = (own for own in widths if len(own) < len(place) and values.keys() >= set(own))
        if not any(tuple((column, values[column]) for column in own) in places for own in wider):
            yield place
