"""The two questions that a proof asks of the data: which values can these rows go on with, and which have a match.

A probe learns of a branch's rows in one of two ways. A few IRIs are sent as VALUES. Otherwise the probe joins again
what is known of the rows, which needs no blank node or rounded number to be sent back.
"""

from collections.abc import Collection, Iterable, Sequence, Set
from contextlib import suppress
from typing import cast

from ...rewriter.model.algebra import (
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Select,
    Values,
)
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import (
    FALSE,
    RDF_TYPE,
    TRUE,
    BlankNode,
    Constant,
    Iri,
    Literal,
    RdfTerm,
    TripleTerm,
    Variable,
)
from ...rewriter.trees.bindings import certain, joinable, possible
from ...rewriter.trees.traverse import bound, conjuncts, filtered, joined, mentioned, negation, walk
from ..engines.literals import Unsure, is_exact, likeness
from ..goals.facts import Condition, Known, Subquery, pattern_of, variables_of
from ..goals.unsupported import Unaskable
from ..probe import Proof
from .branch import Branch
from .joins import join_of
from .probe_builder import ProbeBuilder
from .table import Table, likenesses

MAX_VALUES = 200
_BLANK = BlankNode.of("b")
_TRIPLE = TripleTerm.of(_BLANK, RDF_TYPE, _BLANK)


class Prober:
    def __init__(self, sender: ProbeBuilder, max_values: int = MAX_VALUES) -> None:
        """Up to `max_values` rows of IRIs are sent, in batches."""
        self.sender = sender
        self._max_values = max_values
        self._stand_ins: dict[str, Unsure] = {}

    def _rows(self, patterns: Iterable[Pattern], columns: Sequence[Variable], service: Iri | None) -> Proof[Table]:
        """Asks for rows that a branch goes on with. Were some left out, it would close too early."""
        return self.sender.select(patterns, columns, service)

    def extend(
        self,
        branch: Branch,
        parts: Sequence[Known],
        conditions: Sequence[Condition],
        wanted: Set[Variable],
        service: Iri | None,
    ) -> Proof[list[Table]]:
        """The branch's rows that go on through the parts and pass the conditions, with values for `wanted`."""
        used = {*wanted, *branch.table.columns}.union(*(condition.variables for condition in conditions))
        pattern = join_of(parts, used)
        reads = possible(pattern).union(*(condition.variables for condition in conditions))
        linked = [column for column in branch.table.columns if column in reads]
        sources, linked, sent = self._sources(branch, branch.table, linked, service, parts, used)
        patterns = []
        for source in sources:
            rows = joined([source, pattern])
            sure = certain(rows)
            patterns.append(filtered(rows, *(_once_bound(condition, sure) for condition in conditions)))
        added = sorted(wanted & possible(pattern) - set(linked))
        result = yield from self._rows(patterns, [*linked, *added], service)
        if sent and not all(map(sent.__contains__, result.project(linked))):
            # Rows that came back under another name would look like rows that have no match.
            raise Stopped("upstream", "a probe failed: the endpoint changed an IRI that it was sent")
        return branch.table.join(self._alike_merged(result), self.sender.budget)

    def matches(
        self,
        branch: Branch,
        table: Table,
        pattern: Pattern,
        service: Iri | None,
        condition: Expression | None = None,
        outputs: Sequence[Variable] = (),
    ) -> Proof[dict[Row, list[Row]]]:
        """The rows for which the pattern surely has a match in the data, each with the matches' values of `outputs`."""
        reads = possible(pattern) | (mentioned(condition) if condition else set())
        linked = [column for column in table.columns if column in reads]
        pick = table.picker(linked)
        vague = [] if table.only_iris(linked) else [row for row in table.rows if not all(map(is_exact, pick(row)))]
        exact = table.without(set(vague))
        found: dict[Row, list[Row]] = {}
        if exact.rows:
            sources, _, _ = self._sources(branch, exact, linked, service)
            patterns = (filtered(joined([source, pattern]), *conjuncts(condition)) for source in sources)
            result = yield from self.sender.select(patterns, [*linked, *outputs], service)
            by_key: dict[Row, list[Row]] = {}
            for row in result.rows:
                by_key.setdefault(row[: len(linked)], []).append(row[len(linked) :])
            found = {row: by_key[key] for row in exact.rows if (key := pick(row)) in by_key}
        if vague and not outputs:
            with suppress(Unaskable):
                rows = yield from self._all_alike_match(
                    branch, table.keeping(vague), linked, pattern, condition, service
                )
                found.update((row, [()]) for row in rows)
        return found

    def _all_alike_match(
        self,
        branch: Branch,
        table: Table,
        linked: Sequence[Variable],
        pattern: Pattern,
        condition: Expression | None,
        service: Iri | None,
    ) -> Proof[list[Row]]:
        """Such a row stands for several that we cannot tell apart, so ask for those without a match instead."""
        source = _pinned(join_of(_connected(branch, linked, service), {*table.columns}), table)
        sure, whole = certain(source), filtered(pattern, *conjuncts(condition))
        if not sure.issuperset(linked) or mentioned(whole) & possible(source) != {*linked}:
            return []
        if condition and pattern == Bgp():
            unmatched = filtered(source, negation(Call("COALESCE", (negation(negation(condition)), FALSE))))
        elif joinable(whole, {*linked}) and not any(isinstance(node, Minus | Select) for node in walk(whole)):
            unmatched = filtered(source, negation(Exists(whole)))
        else:
            # Unlike EXISTS, an OPTIONAL evaluates its pattern apart from the row.
            marked = Extend(pattern, self.sender.spare, TRUE)
            unmatched = filtered(LeftJoin(source, marked, condition), negation(bound(self.sender.spare)))
        columns = [column for column in table.columns if column in sure]
        lacking = yield from self._rows([unmatched], columns, service)
        own, others = likenesses(columns, table, lacking)
        keys = set(others)
        return [row for row, key in zip(table.rows, own, strict=True) if key not in keys]

    def _sources(
        self,
        branch: Branch,
        table: Table,
        linked: list[Variable],
        service: Iri | None,
        asked: Collection[Known] = (),
        used: Set[Variable] = frozenset(),
    ) -> tuple[list[Pattern], list[Variable], Collection[Row]]:
        """Patterns that between them have each row of the table, the columns to join back on, and the IRIs sent."""
        if not linked:
            return [Bgp()], linked, ()
        keys = table.project(linked)
        only_iris = table.only_iris(linked)
        if not only_iris or len(keys) > self._max_values or not are_portable(keys):
            known = [part for part in _connected(branch, linked, service) if part not in asked]
            source = join_of(known, {*table.columns, *used}.union(*map(variables_of, asked)))
            sure = certain(source)
            if not only_iris:
                # Terms that look alike are told apart by the rest of their row.
                columns = [column for column in table.columns if column in linked or column in sure]
                return [_pinned(source, table)], columns, ()
            if sure.union(*(certain(pattern_of(part)) for part in asked)).issuperset(linked) or not are_portable(keys):
                return [source], linked, ()
        return [*in_batches(linked, keys)], linked, keys

    def _alike_merged(self, table: Table) -> Table:
        """The table with one stand-in for the terms that cannot be told apart, which would else multiply in joins."""
        if table.only_iris(table.columns):
            return table

        def stand_in(term: RdfTerm | None) -> RdfTerm | None:
            if type(term) is Literal and not is_exact(term):
                return self._stand_ins.setdefault(likeness(term), Unsure.reading(term))
            return _BLANK if type(term) is BlankNode else _TRIPLE if type(term) is TripleTerm else term

        return Table(table.columns, dict.fromkeys(tuple(map(stand_in, row)) for row in table.rows))


def in_batches(columns: Sequence[Variable], keys: Iterable[Row]) -> list[Values]:
    rows = cast(list[tuple[Constant, ...]], list(keys))
    return [Values(tuple(columns), tuple(rows[at : at + MAX_VALUES])) for at in range(0, len(rows), MAX_VALUES)]


def _pinned(source: Pattern, table: Table) -> Pattern:
    """Triples that are joined again start from the table's IRIs, if those are few."""
    parts = source.parts if type(source) is Join else (source,)
    if len(table.rows) > 10 * MAX_VALUES or any(type(part) is not Bgp for part in parts):
        return source
    columns = [column for column in table.columns if column in certain(source) and table.only_iris([column])]
    if columns and len(keys := table.project(columns)) <= MAX_VALUES and are_portable(keys):
        return joined([*in_batches(columns, keys), source])
    return source


def are_portable(keys: Iterable[Row]) -> bool:
    return all(type(cell) is Iri and cell.is_portable for key in keys for cell in key)


def _once_bound(condition: Condition, sure: Set[Variable]) -> Expression:
    unsure = [negation(bound(variable)) for variable in sorted(condition.variables - sure)]
    return Call("||", (*unsure, condition.expression)) if unsure else condition.expression


def _connected(branch: Branch, variables: Iterable[Variable], service: Iri | None) -> list[Known]:
    """What is known at one endpoint about these variables, directly or through others."""
    local = [
        part
        for part in branch.facts.known
        if part.service == service or (isinstance(part, Subquery) and type(part.pattern) is Values)
    ]
    return connected(local, set(variables))


def connected(parts: Iterable[Known], variables: Set[Variable]) -> list[Known]:
    reached = set(variables)
    left = {part: variables_of(part) for part in parts}
    order = list(left)
    while near := [part for part, own in left.items() if not reached.isdisjoint(own)]:
        reached.update(*(left.pop(part) for part in near))
    return [part for part in order if part not in left]
