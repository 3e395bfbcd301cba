"""The front door: what there is to say against an answer that the engine may have got wrong."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ...rewriter.derived.count import has_fixed_rows
from ...rewriter.model.algebra import Aggregate, Column, Expression, Query, Select
from ...rewriter.model.answer import Answer, Row
from ...rewriter.model.errors import Reason, Stopped
from ...rewriter.model.terms import Variable
from ...rewriter.trees.bindings import is_sliced
from ...rewriter.trees.traverse import Fresh, map_arguments, mentioned
from ..budget import Budget
from ..goals.plan import Doubt, Plan
from ..notes.note import Note
from ..probe import Proof
from .compare import Key, are_same, bag, by_text, by_value, is_slice, roughly
from .counts import has_copies, is_all_in
from .fetching import Fetcher
from .portable import NoOpinion, portable
from .recompute import LocalCopy, local_copy

_EXAMPLES, _LONGEST = 3, 200


class Objection(NamedTuple):
    """Why an answer's claims are withheld. If it only `lacks_rows`, those that it has are right."""

    detail: str
    note: Note | None = None
    lacks_rows: bool = False
    reason: Reason = "unsupported"

    @classmethod
    def unsettled(cls, doubt: Doubt, why: str) -> "Objection":
        return cls(f"{doubt.detail}; there is no second opinion, since {why}")


def plain_objection(plan: Plan) -> Objection | None:
    """If the query alone shows that there will be no second opinion, nothing need be proved, held or fetched."""
    if plan.query and plan.doubt and plan.doubt.shape:
        try:
            portable(plan.query, plan.engine)
        except NoOpinion as stop:
            return Objection.unsettled(plan.doubt, stop.detail)
    return None


def objection_to(plan: Plan, answer: Answer | None, budget: Budget, *, may_be_cut: bool) -> Proof[Objection | None]:
    """`None` if the doubt is settled, and what was proved holds of this answer."""
    query, doubt = plan.query, plan.doubt
    assert query is not None and doubt is not None
    fetcher = Fetcher(query, plan.engine, budget)
    objection = yield from _against_the_rows(plan, answer, fetcher, may_be_cut)
    if objection or not doubt.graph:
        return objection
    with suppress(Stopped):
        if (yield from is_all_in(doubt.graph, query.select, plan.engine, fetcher)):
            return None
    return Objection(doubt.of_graph, lacks_rows=True, reason="uncovered")


def _against_the_rows(plan: Plan, answer: Answer | None, fetcher: Fetcher, may_be_cut: bool) -> Proof[Objection | None]:
    """`None` if they are those that the standard gives on the endpoint's triples."""
    query, doubt, budget, counted = plan.query, plan.doubt, fetcher.budget, None
    assert query is not None and doubt is not None
    try:
        # The probes of a proof may count rows too, so an answer that is right by luck does not make up for copies.
        if doubt.copies and (yield from has_copies(query.select, plan.engine, fetcher)):
            counted = Objection(f"{doubt.copies}; the query reads a triple that is in several")
        elif not doubt.shape:
            return None
        if answer is None:
            raise Stopped("budget", f"the answer has more than the {budget.rows} rows that are compared")
        select = portable(query, plan.engine)
        copy = yield from local_copy(select, query.base, fetcher)
        found = yield from _compared(_aligned(answer, query, select), answer.text_only, select, copy, may_be_cut)
    except Stopped as stop:
        return counted or Objection.unsettled(doubt, stop.detail)
    if counted:
        return counted._replace(note=found and found.note)
    return found and found._replace(detail=f"{doubt.detail}; {found.detail}")


def _aligned(answer: Answer, query: Query, select: Select) -> list[Row]:
    """The rows with a cell for each column of the query, and one more where they bind what it does not select."""
    columns, written = [column.variable for column in select.columns or ()], mentioned(query.select)
    # Virtuoso makes up columns, with an underscore first.
    others = [it for it in answer.columns if it not in columns and (it in written or not it.name.startswith("_"))]
    rows = (dict(zip(answer.columns, row, strict=True)) for row in answer.rows)
    return [(*map(row.get, columns), *filter(None, map(row.get, others))) for row in rows]


def _compared(
    given: Sequence[Row], text_only: bool, select: Select, copy: LocalCopy, may_be_cut: bool
) -> Proof[Objection | None]:
    key: Key = by_text if text_only else by_value
    right = every = yield from copy.rows(select)
    if are_same(given, right, key):
        return None
    if is_sliced(select) and select.columns:
        # The engine is free to take other rows where the order leaves them tied.
        ordered = yield from _with_sort_keys(select, copy)
        if len(given) == len(right) and is_slice(given, ordered, select.offset, key):
            return None
        every = [row for row, _ in ordered]
    lacks_rows = len(given) < len(right) and is_slice(given, [(row, ()) for row in every], 0, key)
    lacks_rows &= not (is_sliced(select) and (select.order_by or select.offset))
    if may_be_cut and len(given) < len(right):
        return Objection("the answer is shorter than the second opinion, and may be cut", None, lacks_rows)
    # Only what no spelling, order or choice of the engine's explains is called wrong.
    rough: Key = (lambda cell: None) if text_only else roughly
    extra = list(_beyond(given, every, rough))
    is_fixed = has_fixed_rows(replace(select, limit=None, offset=0))
    if not is_fixed or (not extra and len(given) == len(right)):
        return Objection("the second opinion differs in what engines may compute, write or choose differently")
    lacking = list(_beyond(right, given, rough)) if every is right else []
    note = _note(select, len(given), len(right), *(([], []) if text_only else (lacking, extra)))
    return Objection("the second opinion shows that this answer is wrong", note, lacks_rows)


def _with_sort_keys(select: Select, copy: LocalCopy) -> Proof[list[tuple[Row, Row]]]:
    """All the rows that the slice is taken from, in order."""
    columns, fresh = select.columns or (), Fresh.avoiding(mentioned(select))
    computed: dict[Expression, Expression] = {it.variable: it.expression for it in columns if it.expression}

    def spelled_out(key: Expression) -> Expression:
        """Beside aggregates, Oxigraph lets no column read another."""
        if type(key) is Variable and key in computed:
            return spelled_out(computed[key])
        return key if type(key) is Aggregate else map_arguments(key, spelled_out)

    keys = tuple(Column(fresh(), spelled_out(key.expression)) for key in select.order_by)
    rows = yield from copy.rows(replace(select, columns=columns + keys, limit=None, offset=0))
    pairs = [(row[: len(columns)], row[len(columns) :]) for row in rows]
    if not select.duplicates:
        return pairs
    first: dict[Row, Row] = {}
    for row, own in pairs:
        first.setdefault(row, own)
    return list(first.items())


def _beyond(rows: Sequence[Row], others: Sequence[Row], key: Key) -> Iterator[Row]:
    left = bag(others, key)
    for row in rows:
        own: Hashable = tuple(map(key, row))
        left[own] -= 1
        if left[own] < 0:
            yield row


def _note(select: Select, given: int, right: int, lacking: Sequence[Row], extra: Sequence[Row]) -> Note:
    names: list[Variable] = [column.variable for column in select.columns or ()]

    def some(rows: Sequence[Row]) -> str:
        spelled = (", ".join(f"{n} = {c[:_LONGEST]}" for n, c in zip(names, row, strict=False) if c) for row in rows)
        return "; ".join(f"({row})" for row, _ in zip(sorted(spelled), range(_EXAMPLES), strict=False))

    sentences = [
        "The engine answered wrongly, unless the data changed meanwhile.",
        f"On the endpoint's own triples the query has {right} row{'s' * (right != 1)}, and the answer has {given}.",
    ]
    if names and lacking:
        sentences.append(f"It lacks {len(lacking)}, such as {some(lacking)}.")
    if names and extra:
        sentences.append(f"It has {len(extra)} that it should not, such as {some(extra)}.")
    return Note("wrong-answer", " ".join(sentences))
