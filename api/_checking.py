"""Checking a query against statements, on any data or on an rdflib graph."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ._errors import Error, input_errors
from ._report import Report, report_from
from .catalog.entry import Entry, now, read_time
from .catalog.formats import compl
from .catalog.formats.options import FormatOptions
from .catalog.formats.registry import read_file
from .config.settings import Settings
from .proxy.configured import budget_of, engine_of, profile_of
from .reasoner import report as reasoner
from .reasoner.advice.elaborate import elaborate
from .reasoner.advice.labels import with_labels
from .reasoner.goals.plan import plan_query
from .reasoner.notes.empty import explain_empty, is_empty
from .reasoner.probe import run, without_probes
from .reasoner.prove import judge_answer, prove_from_data, prove_from_statements
from .reasoner.statements.index import Index, MemoryIndex, latest
from .reasoner.statements.views import Since
from .reasoner.verdicts.proof_state import ProofState
from .rewriter.model.errors import Stopped

if TYPE_CHECKING:
    import rdflib

    from ._graph import GraphEndpoint

Statements: TypeAlias = str | PathLike[str] | Iterable[str | PathLike[str]]

_LIMITS = Settings()


def check(
    query: str,
    statements: Statements,
    graph: rdflib.Graph | None = None,
    *,
    profile: str | None = None,
    since: date | str | None = None,
) -> Report:
    """The verdicts for one query. For more, a `Checker` reads the statements and the graph only once."""
    return Checker(statements, graph, profile=profile).check(query, since=since)


class Checker:
    """Statements, and the graph that they are about, as they were when it was made. Threads may share it.

    A `str` is the text of a `.compl` file, and a `Path` a statement file of any format. Without a graph the verdicts
    hold on any data, at an endpoint with this `profile`. Raises `Error` for input that cannot be used.
    """

    def __init__(
        self, statements: Statements, graph: rdflib.Graph | None = None, *, profile: str | None = None
    ) -> None:
        if graph is not None and profile is not None:
            raise Error("a profile describes an endpoint, so it cannot go with a graph")
        with input_errors():
            self._profile = profile_of(Settings(profile=profile if graph is None else "oxigraph"))
            self._entries = list(_read(statements, FormatOptions(self._profile.prefixes)))
        self._engine = engine_of(self._profile)
        self._in_force = self._index_now()
        self._endpoint: GraphEndpoint | None = None
        if graph is not None:
            from . import _graph

            self._endpoint = _graph.GraphEndpoint(graph)
            self._engine = replace(self._engine, prefixes=self._endpoint.prefixes)

    def check(self, query: str, *, since: date | str | None = None) -> Report:
        """Never raises for the query's sake: one that does not parse is `unknown` with the reason `syntax`.

        `since` leaves out older and undated statements. A time without a zone is UTC.
        """
        if self._in_force[1] <= now():
            self._in_force = self._index_now()
        index = self._in_force[0] if since is None else Since(self._in_force[0], _moment(since))
        plan = plan_query(query, self._engine)
        state = prove_from_statements(plan, index, budget_of(_LIMITS), with_data=self._endpoint is not None)
        if self._endpoint is None:
            proof = elaborate(state.report, state, index, budget_of(_LIMITS), with_data=False)
            return report_from(without_probes(proof).to_json())
        return _on_graph(state, index, self._endpoint, self._profile.label_query)

    def _index_now(self) -> tuple[Index, float]:
        """The statements in force, and the moment at which the first of them expires."""
        moment = now()
        entries = [entry for entry in self._entries if entry.details.in_force(moment)]
        until = min((details.expires for _, details in entries if details.expires is not None), default=float("inf"))
        times = latest((statement, details.time) for statement, details in entries if details.time is not None)
        return MemoryIndex((entry.statement for entry in entries), times), until


def _moment(since: date | str) -> int:
    if not isinstance(since, date | str):
        raise Error(f"since is a date, a datetime or a str, not {type(since).__name__}")
    try:
        return read_time(since if isinstance(since, str) else since.isoformat(), "since")
    except ValueError as error:
        raise Error(str(error)) from None


def _read(statements: Statements, options: FormatOptions) -> Iterator[Entry]:
    for item in [statements] if isinstance(statements, str | bytes | PathLike) else statements:
        if isinstance(item, PathLike):
            yield from read_file(Path(item), None, options)
        elif not isinstance(item, str):
            raise Error(f"statements are a str of text or the Path of a file, not {type(item).__name__}")
        elif item.strip() and not any(sign in item for sign in "{<#\n"):
            raise Error(f"{item[:80]!r} is no statement; give a file as a pathlib.Path")
        else:
            yield from compl.read(io.StringIO(item, newline=None), "statements", options.prefixes)


def _on_graph(state: ProofState, index: Index, endpoint: GraphEndpoint, label_query: str) -> Report:
    plan, answer = state.plan, None
    try:
        if plan.query and plan.query.form in ("SELECT", "ASK"):
            answer = endpoint.answer(plan.query)
    except Stopped as stop:
        return report_from((plan.refusal or reasoner.Report.unknown(stop.reason, stop.detail)).to_json())
    budget = budget_of(_LIMITS)
    state = run(prove_from_data(state, index, budget), endpoint.probe)
    report = state.report if answer is None else run(judge_answer(state, answer, index, budget), endpoint.probe)
    size = None if answer is None else len(answer.rows)
    with suppress(Stopped):
        report = run(elaborate(report, state, index, budget_of(_LIMITS), size), endpoint.probe)
        report = run(with_labels(report, label_query, plan.engine), endpoint.probe)
    if plan.query is None or answer is None:
        return report_from(report.to_json())
    if is_empty(plan.query, len(answer.rows), answer):
        explain = explain_empty(plan.query, plan.engine, complete=report.completeness.status == "complete")
        report = replace(report, notes=run(explain, endpoint.probe))
    return replace(report_from(report.to_json()), rows=endpoint.rows(answer))
