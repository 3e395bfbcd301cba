"""From patterns to probes, and from their results to tables. No question is sent twice."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...rewriter.model.algebra import Call, Column, Pattern, Query, Select
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import TRUE, Iri, Variable
from ...rewriter.text.printer import print_query
from ...rewriter.trees.bindings import certain
from ...rewriter.trees.scope import in_scope
from ...rewriter.trees.traverse import bound, filtered, walk
from ...rewriter.trees.triple_terms import ACCESSORS, closed
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.operator_shapes import distinct_over_values
from ..engines.shape import Parts
from ..engines.wrong_shapes import wrong_shape
from ..goals.unsupported import check_probe
from ..probe import Probe, Proof, together
from ..second_opinion.fetching import Fetcher
from ..second_opinion.portable import portable
from ..second_opinion.recompute import local_copy
from .joins import lean
from .table import Table


class _Question(NamedTuple):
    """Unless `distinct`, the number of a row's copies matters. With a `limit`, copies may come all the same."""

    pattern: Pattern
    columns: tuple[Variable, ...]
    service: Iri | None
    distinct: bool = True
    limit: int | None = None


class ProbeBuilder:
    def __init__(
        self,
        query: Query,
        engine: Engine,
        budget: Budget,
        spare: Variable,
        earlier: "ProbeBuilder | None" = None,
        *,
        recomputes: bool = False,
    ) -> None:
        """`spare` is a variable that occurs in no pattern. With an `earlier` one, only its results are to be had.

        If it `recomputes`, the embedded engine answers what the endpoint might get wrong.
        """
        self.budget = budget
        self.spare = spare
        self._query = query
        self._engine = engine
        self._results: dict[_Question, Sequence[Row]] = earlier._results if earlier else {}
        self._may_ask = earlier is None
        self._fetcher = Fetcher(query, engine, budget) if recomputes else None

    def select(
        self, patterns: Iterable[Pattern], columns: Sequence[Variable], service: Iri | None, *, distinct: bool = True
    ) -> Proof[Table]:
        """The rows of all the patterns. With no columns, one empty row stands for any number of matches."""
        results = yield from self._ask([_Question(pattern, tuple(columns), service, distinct) for pattern in patterns])
        rows = [row if columns else () for result in results for row in result]
        self.budget.spend(len(rows))
        return Table.read(tuple(columns), rows)

    def sample(
        self, patterns: Iterable[Pattern], columns: Sequence[Variable], service: Iri | None, limit: int
    ) -> Proof[tuple[Table, bool]]:
        """Some of the rows that `select` would give, and whether they are all.

        Without DISTINCT, an engine can stop at the limit however few different values there are.
        """
        patterns = list(patterns)
        questions = (_Question(pattern, tuple(columns), service) for pattern in patterns)
        new = [question for question in questions if columns and question not in self._results]
        # The first alone shows whether the rows are many.
        for some in (new[:1], new[1:]):
            results = yield from self._ask([question._replace(limit=limit) for question in some])
            for question, result in zip(some, results, strict=True):
                rows = list(dict.fromkeys(result))
                if len(result) >= limit:
                    return Table.read(question.columns, rows), False
                self._results[question] = rows
        return (yield from self.select(patterns, columns, service)), True

    def _ask(self, questions: Sequence[_Question]) -> Proof[list[Sequence[Row]]]:
        results = list(map(self._results.get, questions))
        if new := [at for at, result in enumerate(results) if result is None]:
            if not self._may_ask:
                raise Stopped("budget", "the proof needs a probe that the first one did not")
            answers = yield from together(self._answer(questions[at]) for at in new)
            for at, result in zip(new, answers, strict=True):
                self.budget.check_rows(len(result))
                results[at] = self._results[questions[at]] = result
        return [result or () for result in results]

    def _answer(self, question: _Question) -> Proof[Sequence[Row]]:
        select, base = self._select(question), self._query.base
        if self._fetcher and question.service is None and wrong_shape(walk(select), self._engine):
            select = portable(Query("SELECT", select), self._engine)
            return (yield from (yield from local_copy(select, base, self._fetcher, for_proof=True)).rows(select))
        probe = self._probe(select, question.service)
        self.budget.spend_probes(1)
        return (yield [probe])[0]

    def _select(self, question: _Question) -> Select:
        pattern, columns, _, distinct, limit = question
        if not columns:
            select = Select(pattern, (Column(self.spare, TRUE),), limit=1)
        elif limit:
            select = Select(pattern, tuple(map(Column, columns)), limit=limit)
        else:
            # One row past the limit shows that the limit was passed.
            beyond = self.budget.rows + 1
            select = Select(pattern, tuple(map(Column, columns)), "DISTINCT" if distinct else None, limit=beyond)
        if question.columns and distinct and (leaner := lean(pattern, columns, first_rows=bool(limit))) is not pattern:
            other = replace(select, pattern=leaner)
            select = select if wrong_shape(walk(other), self._engine) else other
        if distinct_over_values.name in self._engine.wrong_shapes and distinct_over_values.found_in(
            Parts(walk(select))
        ):
            # Many probes have this shape, and a filter that every row passes keeps the engine from its wrong plan.
            select = replace(select, pattern=filtered(select.pattern, *map(bound, sorted(certain(select.pattern))[:1])))
        return select

    def _probe(self, select: Select, service: Iri | None) -> Probe:
        check_probe(nodes := walk(select), self._engine)
        if any(type(node) is Call and node.name in ACCESSORS for node in nodes):
            select = replace(select, pattern=closed(select.pattern))
        query = Query("SELECT", select, base=self._query.base, version=self._query.version)
        if service is None:
            query = replace(query, dataset=self._query.dataset)
        return Probe(query, print_query(query), in_scope(select), service)
