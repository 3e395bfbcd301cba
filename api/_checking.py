"""Checking a query against statements, on any data or on an rdflib graph."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ._errors import Error, input_errors
from ._report import Report, report_from
from .catalog.catalogue import Catalogue
from .catalog.entry import Entry, now, read_time
from .catalog.formats import compl
from .catalog.formats.options import FormatOptions
from .catalog.formats.registry import read_file
from .config.settings import Settings
from .proxy.configured import engine_of, profile_of
from .proxy.query.any_data import on_any_data
from .proxy.query.planner import Planner
from .reasoner.statements.index import MemoryIndex, latest

if TYPE_CHECKING:
    import rdflib

    from ._graph import GraphSource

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
        self._in_force = self._catalogue_now()
        self._graph: GraphSource | None = None
        if graph is not None:
            # The HTTP client, which comes with the proxy, is slow to import.
            from . import _graph

            self._graph = _graph.GraphSource(graph, self._profile)

    def check(self, query: str, *, since: date | str | None = None) -> Report:
        """Never raises for the query's sake: one that does not parse is `unknown` with the reason `syntax`.

        `since` leaves out older and undated statements. A time without a zone is UTC.
        """
        if self._in_force[1] <= now():
            self._in_force = self._catalogue_now()
        catalogue, moment = self._in_force[0], None if since is None else _moment(since)
        if self._graph:
            return self._graph.check(query, catalogue, moment)
        planner = Planner(_LIMITS, catalogue, {})
        return report_from(on_any_data(planner, query, engine_of(self._profile), _LIMITS, moment).to_json())

    def _catalogue_now(self) -> tuple[Catalogue, float]:
        """The statements in force, and the moment at which the first of them expires."""
        moment = now()
        entries = [entry for entry in self._entries if entry.details.in_force(moment)]
        until = min((details.expires for _, details in entries if details.expires is not None), default=float("inf"))
        times = latest((statement, details.time) for statement, details in entries if details.time is not None)
        return Catalogue.holding(MemoryIndex((entry.statement for entry in entries), times)), until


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
