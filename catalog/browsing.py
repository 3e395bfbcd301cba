"""The statements of a store and of files as one list, for people."""

import heapq
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from ..rewriter.model.terms import Iri
from .entry import now, write_time
from .errors import CatalogError, shorten
from .formats.json import described
from .life_cycle import stage_of
from .store.listing import EVERYTHING, Event, StatementFilter, StoredEntry, Summary
from .store.store import Store


class Page(NamedTuple):
    records: list[StoredEntry]
    # The cursor of the next page, if there is one.
    next: str | None


class Browser:
    """A statement that is in both the files and the store is listed and counted twice. Every method does I/O."""

    def __init__(self, files: Store | None, store: Store | None) -> None:
        self._files = files
        self._store = store
        self._sources = [source for source in (files, store) if source]

    def get(self, statement_id: str) -> StoredEntry | None:
        if self._store and (record := self._store.get(statement_id)):
            return record
        return self.in_files(statement_id)

    def in_files(self, statement_id: str) -> StoredEntry | None:
        record = self._files.get(statement_id) if self._files else None
        return record._replace(read_only=True) if record else None

    def records(
        self, wanted: StatementFilter = EVERYTHING, after: tuple[str, str] = ("", ""), batch: int = 2000
    ) -> Iterator[StoredEntry]:
        """The files count as older than the store."""
        in_files = self._files.records(wanted, after[0], batch) if self._files else ()
        in_store = self._store.records(wanted, after[1], batch) if self._store else ()
        parts = [(record._replace(read_only=True) for record in in_files), in_store]
        newest = wanted.order == "newest"
        if wanted.by_expiry:
            return iter(heapq.merge(*parts, key=lambda record: record.entry.details.expires or 0, reverse=newest))
        return chain(*(parts[::-1] if newest else parts))

    def page(self, wanted: StatementFilter, after: str | None, limit: int) -> Page:
        """A cursor holds the place in the files and the place in the store."""
        in_files, dot, in_store = (after or ".").partition(".")
        if not dot:
            raise CatalogError(f"{shorten(in_files)} is not a cursor of this list")
        records = list(islice(self.records(wanted, (in_files, in_store), limit + 1), limit + 1))
        places = {True: in_files, False: in_store} | {record.read_only: record.cursor for record in records[:limit]}
        return Page(records[:limit], f"{places[True]}.{places[False]}" if len(records) > limit else None)

    def summary(self) -> Summary:
        return combined([source.summary() for source in self._sources])

    def predicates(self) -> list[tuple[Iri | None, int]]:
        """How many statements promise something about each predicate, the most first. `None` is a variable."""
        counts: Counter[Iri | None] = Counter()
        for source in self._sources:
            counts.update(source.predicates())
        return sorted(counts.items(), key=lambda item: (-item[1], item[0] or ""))


def combined(parts: list[Summary]) -> Summary:
    return Summary(
        sum(part.statements for part in parts),
        sum(part.expired for part in parts),
        sum(part.stale for part in parts),
        sum(part.suspended for part in parts),
        min((part.oldest for part in parts if part.oldest is not None), default=None),
        max((part.newest for part in parts if part.newest is not None), default=None),
    )


def state_of(record: StoredEntry) -> str:
    details = record.entry.details
    if details.suspended is not None:
        return "suspended"
    if not details.in_force(now()):
        return "expired"
    return "active" if details.stale is None else "stale"


def record_json(record: StoredEntry) -> dict[str, Any]:
    extras = {"state": state_of(record), "added": write_time(record.added), "read_only": record.read_only}
    if (stage := stage_of(record.entry.details)) not in ("active", "stale"):
        extras["suspended_by"] = "check" if stage == "suspended" else "person"
    return described(record.entry) | extras


def event_json(event: Event) -> dict[str, Any]:
    fields = {"event": event.event, "time": write_time(event.ended), "author": event.by, "reason": event.reason}
    statement = described(event.record.entry) | {"added": write_time(event.record.added)}
    return {name: value for name, value in fields.items() if value is not None} | {"statement": statement}
