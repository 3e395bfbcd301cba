"""Soundness row by row: the answer's rows start the goals, and the open leaves say which rows are in doubt."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Set
from itertools import chain, compress, count
from typing import NamedTuple

from ...rewriter.model.algebra import Pattern
from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.terms import Iri, Literal, Variable
from ...rewriter.normal.layer_selects import Level
from ...rewriter.trees.bindings import certain, possible
from ...rewriter.trees.traverse import joined
from ..engines.literals import is_exact
from ..goals.assume import is_repeatable
from ..goals.facts import Absence, Condition, Goal, variables_of
from ..probe import Proof
from ..saturation.branch import Branch
from ..saturation.likeness import in_ascii, looks_garbled
from ..saturation.probe_builder import ProbeBuilder
from ..saturation.questions import MAX_VALUES, are_portable, in_batches
from ..saturation.table import Table, likenesses

# A LIMIT up to this makes an answer that comes soon, and whose rows can be sent back.
SMALL_ANSWER = 1000
_NOT_PLAIN = re.compile(r"%[0-9A-Fa-f]{2}|[^0-9A-Za-z]")


class RowDoubt(NamedTuple):
    """A derivation may be lost if it agrees with a row of the table and binds none of `unbound`."""

    table: Table
    unbound: frozenset[Variable]


def judged_columns(answer: Answer, level: Level) -> Table:
    """The answer without the columns that the verdict leaves out, or that the engine made up."""
    columns = tuple(column for column in answer.columns if column in level.columns)
    if columns == answer.columns:
        return Table.read(columns, answer.rows)
    return Table.read(columns, list(map(Table(answer.columns, ()).picker(columns), answer.rows)))


def seeded(goal: Goal, answer: Table) -> list[Branch]:
    """The goal for the answer's rows alone. Their IRIs are put in; other values are left for a probe to find."""
    whole = Branch.of(goal)
    for column in set(answer.columns) & goal.unbound:
        answer = _where(answer, column, bound=False)
    for column in set(answer.columns) & set().union(*map(variables_of, whole.atoms)):
        answer = _where(answer, column, bound=True)

    # Where the rows give all the values that the implied facts could, those need not be asked again.
    bare = _without_implied(whole, goal)
    given = [part for part in goal.implied if not isinstance(part, Absence | Condition)]
    hanging = sorted(bare.needed() & set().union(*map(variables_of, given)))
    if not goal.unbound.union(hanging).issubset(answer.columns):
        return _with_iris(whole, answer)
    if answer.only_iris(hanging):
        return _with_iris(bare, answer)
    plain = [all(type(cell) is Iri for cell in row) for row in map(answer.picker(hanging), answer.rows)]
    rows = (
        list(compress(answer.rows, plain)),
        [row for row, is_plain in zip(answer.rows, plain, strict=True) if not is_plain],
    )
    return _with_iris(bare, answer.keeping(rows[0])) + _with_iris(whole, answer.keeping(rows[1]))


def _where(table: Table, column: Variable, *, bound: bool) -> Table:
    if column in table.iris:
        return table if bound else table.keeping(())
    place = table.columns.index(column)
    return table.keeping([row for row in table.rows if (row[place] is not None) is bound])


def _without_implied(branch: Branch, goal: Goal) -> Branch:
    facts = branch.facts._replace(
        absences=tuple(absence for absence in branch.facts.absences if absence not in goal.implied),
        conditions=tuple(condition for condition in branch.facts.conditions if condition not in goal.implied),
    )
    return branch._replace(facts=facts, waiting=tuple(part for part in branch.waiting if part not in goal.implied))


def _with_iris(branch: Branch, answer: Table) -> list[Branch]:
    needed = branch.needed()
    columns = tuple(column for column in answer.columns if column in needed)
    return [branch._replace(table=part) for part in _only_iris(answer.projected(columns)).by_bound_columns()]


def _only_iris(table: Table) -> Table:
    """The table with every other term made unbound."""
    if table.only_iris(table.columns):
        return table
    rows = (tuple(cell if type(cell) is Iri else None for cell in row) for row in table.rows)
    return Table(table.columns, dict.fromkeys(rows))


def doubts_of(leaves: Iterable[tuple[Goal, Branch]], level: Level) -> list[RowDoubt]:
    variables = possible(level.body)
    doubts = []
    for goal, leaf in leaves:
        columns = tuple(column for column in leaf.table.columns if column in variables)
        doubts.append(RowDoubt(leaf.table.projected(columns), goal.unbound & variables))
    return doubts


def in_doubt(rows: Table, doubts: Iterable[RowDoubt]) -> set[int]:
    """The positions of the rows that some doubt may be about, as far as their columns can tell."""
    positions: set[int] = set()
    for table, unbound in doubts:
        columns = [column for column in table.columns if column in rows.columns]
        own, others = likenesses(columns, rows, table)
        alike = compress(count(), map(set(others).__contains__, own))
        positions.update(_leaving_unbound(rows, chain(alike, _garbled(rows, table, columns)), unbound))
    return positions


def _garbled(rows: Table, doubts: Table, columns: Sequence[Variable]) -> Iterator[int]:
    """The rows that agree with a doubt if one of the two has been through another character set."""
    text = "".join(filter(None, chain.from_iterable(chain(rows.rows, doubts.rows)))) if columns else ""
    if text.isascii() or not looks_garbled([text]):
        return
    cells = [list(map(table.picker(columns), table.rows)) for table in (rows, doubts)]
    tables = (Table(tuple(columns), [tuple(map(in_ascii, row)) for row in some]) for some in cells)
    own, others = map(list, likenesses(columns, *tables))
    keys, garbled = set(others), set(compress(others, map(looks_garbled, cells[1])))
    for at, (key, row) in enumerate(zip(own, cells[0], strict=True)):
        if key in garbled or (key in keys and looks_garbled(row)):
            yield at


def _leaving_unbound(rows: Table, positions: Iterable[int], unbound: Set[Variable]) -> Iterable[int]:
    if not (flags := [column for column in rows.columns if column in unbound]):
        return positions
    cells = list(map(rows.picker(flags), rows.rows))
    return (at for at in positions if not any(cells[at]))


def in_doubt_by_text(fields: Table, doubts: Iterable[RowDoubt]) -> set[int]:
    """The same for CSV. A field may be the IRI that it spells, and an empty one may be unbound.

    Such text may have been through any character set. So a doubt that no row spells is about all that look similar.
    """

    def guess(field: object) -> Iri | None:
        return Iri.of(field.lexical) if isinstance(field, Literal) and field.lexical else None

    def outline(row: Row) -> Row:
        return tuple(cell and Iri(_NOT_PLAIN.sub("", cell)) for cell in row)

    rows = Table(fields.columns, [tuple(map(guess, row)) for row in fields.rows])
    positions: set[int] = set()
    for table, unbound in doubts:
        columns = tuple(column for column in table.columns if column in rows.columns)
        for part in _only_iris(table.projected(columns)).by_bound_columns():
            positions |= in_doubt(rows, [RowDoubt(part, unbound)])
            if strays := {outline(row) for row in part.without(rows.project(part.columns)).rows}:
                outlines = map(outline, map(rows.picker(part.columns), rows.rows))
                positions.update(_leaving_unbound(rows, compress(count(), map(strays.__contains__, outlines)), unbound))
    return positions


def by_derivation(
    answer: Table, suspects: Set[int], doubts: Sequence[RowDoubt], level: Level, sender: ProbeBuilder
) -> Proof[Set[int]]:
    """The suspects that stay in doubt once the variables that the answer leaves out have been asked for."""
    hidden = sorted({v for table, unbound in doubts for v in (*table.columns, *unbound)} - set(answer.columns))
    if not suspects or not hidden or not is_repeatable(level.body) or len(answer.columns) < len(level.columns):
        return suspects
    listed = list(answer.rows)
    positions = sorted(suspects)
    rows = Table(answer.columns, [listed[at] for at in positions])
    found = yield from sender.select(_narrowed(level, rows), [*answer.columns, *hidden], None, distinct=level.distinct)
    doubted = in_doubt(found, doubts)
    keys, own = map(list, likenesses(answer.columns, found, rows))
    shaky = Counter(keys[at] for at in doubted)
    safe = Counter(keys) - shaky
    # Rows are told apart by their terms, or not at all.
    spellings = Counter(dict(zip(rows.rows, own, strict=True)).values())
    copies = Counter(own)

    unproven = set()
    for at, row, key in zip(positions, rows.rows, own, strict=True):
        if not shaky[key] or not _is_identified(row) or spellings[key] > 1 or (level.distinct and level.sliced):
            is_sound = safe[key] > 0 and not shaky[key]
        elif level.distinct:
            is_sound = safe[key] > 0
        else:
            # Of equal rows, as many are in doubt as derivations are.
            is_sound = safe[key] > 0 and copies[key] > shaky[key]
            safe[key] -= 1
            copies[key] -= 1
        if not is_sound:
            unproven.add(at)
    return unproven


def _is_identified(row: Row) -> bool:
    return all(cell is None or is_exact(cell) for cell in row)


def max_values(level: Level) -> int:
    """How many of the answer's rows a probe names. To join again in their place would undo the query's LIMIT."""
    return MAX_VALUES if level.limit is None else SMALL_ANSWER


def _narrowed(level: Level, rows: Table) -> list[Pattern]:
    """The body for these rows only, when a few IRIs can say which they are."""
    sure = certain(level.body)
    columns = tuple(column for column in rows.columns if column in sure and rows.only_iris([column]))
    if columns and len(keys := rows.project(columns)) <= max_values(level) and are_portable(keys):
        return [joined([batch, level.body]) for batch in in_batches(columns, keys)]
    return [level.body]
