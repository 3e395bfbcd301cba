"""The probes behind notes. Each reads a pattern only through a LIMIT, so its cost does not grow with the graph."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from ...rewriter.model.algebra import (
    NO_DATASET,
    Aggregate,
    Bgp,
    Column,
    Graph,
    Pattern,
    Query,
    Select,
    Service,
    Triple,
    Union,
)
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import TRUE, Iri, Literal, Variable
from ...rewriter.text.printer import print_query
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import Fresh, mentioned, walk
from ..engines.engine import Engine
from ..probe import Probe, Proof
from ..statements.statement import Quad

SAMPLE = 20_000
MAX_PROBES = 12
# The counts of one probe share names, but in different branches of a UNION, which Virtuoso keeps apart.
_APART = ("leaking-variable",)


class NoteLookups:
    """A method gives `None` when its probe fails. After a second failure, or a lack of time, no more are sent.

    `narrowed` says that the request names its own dataset, which every probe then carries.
    """

    def __init__(self, query: Query, engine: Engine, *, narrowed: bool = False) -> None:
        self.engine = engine
        self.narrowed = narrowed
        self.has_from = bool(query.dataset)
        self.has_graphs: bool = getattr(engine, "named_graphs", True)
        self.fresh = Fresh.avoiding(mentioned(query.select))
        self._query = query
        self._left = MAX_PROBES
        self._has_failed = False

    def counts(self, patterns: Sequence[Pattern], most: int = 1, *, anywhere: bool = False) -> Proof[list[int] | None]:
        """The rows of each pattern, counted no further than `most`. With `anywhere`, the query's FROM is left out."""
        if not patterns:
            return []
        columns = [self.fresh() for _ in patterns]
        counted = [
            Select(self.sample(pattern, most), (Column(column, Aggregate("COUNT", None)),))
            for pattern, column in zip(patterns, columns, strict=True)
        ]
        # A LIMIT that is reached shows that no cap has cut the result.
        rows = yield from self.rows(union(counted), columns, len(columns), anywhere=anywhere)
        if rows is None:
            return None
        # Some engines give no row for the count of nothing.
        return [max((_number(row[at]) for row in rows), default=0) for at in range(len(columns))]

    def rows(
        self, pattern: Pattern, columns: Sequence[Variable], most: int, *, anywhere: bool = False
    ) -> Proof[Sequence[Row] | None]:
        """Distinct rows. All that the pattern reads must be within a `sample`."""
        select = Select(pattern, tuple(map(Column, columns)), "DISTINCT", limit=most)
        if self._left <= 0 or calls_service(select):
            return None
        query = replace(self._query, form="SELECT", select=select, template=(), described=())
        query = replace(query, dataset=NO_DATASET) if anywhere else query
        try:
            probe = Probe(query, print_query(query), tuple(columns), despite=_APART)
        except ValueError:
            return None
        self._left -= 1
        try:
            (rows,) = yield [probe]
        except Stopped as stop:
            if self._has_failed or stop.reason == "budget":
                self._left = 0
            self._has_failed = True
            return None
        return rows

    def sample(self, pattern: Pattern, size: int = SAMPLE) -> Select:
        columns = tuple(map(Column, in_scope(pattern))) or (Column(self.fresh(), TRUE),)
        return Select(pattern, columns, limit=size)


def pattern_of(quad: Quad) -> Pattern:
    triple = Bgp((Triple(quad.subject, cast(Iri | Variable, quad.predicate), quad.object),))
    return triple if quad.graph is None else Graph(cast(Iri | Variable, quad.graph), triple)


def union(patterns: Sequence[Pattern]) -> Pattern:
    return Union(tuple(patterns)) if len(patterns) > 1 else patterns[0]


def calls_service(pattern: Pattern) -> bool:
    return Service in map(type, walk(pattern))


def _number(cell: object) -> int:
    return int(cell.lexical) if type(cell) is Literal and cell.lexical.isdecimal() and len(cell) < 100 else 0
