"""Whether two bags of rows are the same: surely, or as far as the ways in which engines write terms let one see."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from itertools import groupby
from typing import TypeAlias

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import BlankNode, Iri, Literal, RdfTerm
from ..engines.literals import canonical, likeness, number_of, xsd_name

Key: TypeAlias = Callable[[RdfTerm | None], Hashable]
_BLANK = "_:"


def by_value(cell: RdfTerm | None) -> Hashable:
    """Equal for two spellings of one term. All blank nodes are alike here."""
    if type(cell) is not Literal:
        return _BLANK if type(cell) is BlankNode else cell
    if (number := number_of(cell)) is None:
        return canonical(cell)
    kind = name if (name := xsd_name(cell)) in ("boolean", "decimal", "float", "double") else "integer"
    return kind, str(Fraction(number) if kind == "decimal" else number)


def by_text(cell: RdfTerm | None) -> Hashable:
    """What CSV shows of a term, but for a blank node, whose label is its own."""
    return cell.value if type(cell) is Iri else cell.lexical if type(cell) is Literal else (cell and (cell,)) or ""


def roughly(cell: RdfTerm | None) -> Hashable:
    """Equal for whatever rounding, a type or a character set may have made of one term."""
    if type(cell) is BlankNode:
        return _BLANK
    return cell and re.sub("[^0-9A-Za-z]|(?<=\\\\).", "", likeness(cell) if type(cell) is Literal else cell)


def bag(rows: Sequence[Row], key: Key) -> Counter[Hashable]:
    return Counter(tuple(map(key, row)) for row in rows)


def are_same(given: Sequence[Row], right: Sequence[Row], key: Key) -> bool:
    """Whether some renaming of blank nodes makes them the same. It may miss one among nodes that look alike."""
    if len(given) != len(right):
        return False
    one, other = _with_roles(given, key), _with_roles(right, key)
    return one is not None and one == other


def _with_roles(rows: Sequence[Row], key: Key) -> Counter[Hashable] | None:
    """Each blank node is named by the rows that it is in. `None` if that leaves open which nodes share a row."""
    rows_of: dict[RdfTerm, Counter[Hashable]] = defaultdict(Counter)
    for row in rows:
        for node in _blank_nodes(row):
            rows_of[node][tuple(True if cell == node else key(cell) for cell in row)] += 1
    roles: dict[RdfTerm | None, Hashable] = {node: frozenset(own.items()) for node, own in rows_of.items()}
    holders = Counter(roles.values())
    unclear = {node for node, own in rows_of.items() if holders[roles[node]] > 1 and own.total() > 1}
    if unclear and any(len(nodes) > 1 and nodes & unclear for nodes in map(_blank_nodes, rows)):
        return None
    return bag(rows, lambda cell: roles[cell] if cell in roles else key(cell))


def _blank_nodes(row: Row) -> set[RdfTerm]:
    return {cell for cell in row if type(cell) is BlankNode}


def is_slice(given: Sequence[Row], ordered: Sequence[tuple[Row, Row]], offset: int, key: Key) -> bool:
    """Whether each row can stand at its place. `ordered` has all rows with their sort keys, and ties have no order."""
    if any(map(_blank_nodes, given)):
        return False
    start = -offset
    for _, tied in groupby(ordered, lambda pair: tuple(map(by_value, pair[1]))):
        rows = [row for row, _ in tied]
        if not bag(given[max(start, 0) : max(start + len(rows), 0)], key) <= bag(rows, key):
            return False
        start += len(rows)
    return start >= len(given) or not given
