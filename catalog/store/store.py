"""A store: statements with their details and history, in a database."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Self

from ...reasoner.statements.extent import Extent
from ...reasoner.statements.statement import Quad
from ...rewriter.model.terms import Iri
from ..entry import Entry
from ..errors import CatalogError, StoreError, shorten
from ..life_cycle import Transition
from . import changes, feed, listing, notes, schema, touching
from .changes import Added
from .database import Database
from .feed import Feed, Precondition
from .fences import Fences
from .index import StoreIndex
from .lapses import Lapses
from .listing import EVERYTHING, Event, StatementFilter, StoredEntry, Summary
from .record_tables import RecordTables
from .sqlite import Sqlite
from .version import Version

MAX_STALENESS = 10.0
STATEMENT_ID = re.compile(r"[0-9a-f]{32}")
_AWAITED = "awaits a digest"
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/")


def open_store(location: str, *, create: bool = True, max_staleness: float = MAX_STALENESS) -> "Store":
    """The store in a SQLite file or at a PostgreSQL URL. Raises `StoreError`."""
    database = _database(location, create)
    try:
        return Store(database, max_staleness)
    except BaseException:
        database.close()
        raise


def require_store(location: str) -> None:
    """Raises `StoreError` unless a store is there already. A mistyped name must not pass for a store that is empty."""
    with closing(_database(location, create=False)) as database, database.connection() as connection:
        if not database.tables(connection):
            raise StoreError(f"{database.name}: there is no such store; importing or adding a statement makes it")


def _database(location: str, create: bool) -> Database:
    if location.startswith(("postgresql://", "postgres://")):
        try:
            from .postgres import Postgres
        except ImportError:
            raise StoreError("a PostgreSQL store needs a driver: pip install 'sparql-verdict[postgresql]'") from None
        return Postgres(location)
    if not location or _URL.match(location) or "password=" in location:
        raise StoreError("a store is the path of a SQLite file, or a URL that starts with postgresql://")
    return Sqlite(Path(location), create=create)


class Store:
    """Safe to use from any thread, and on both sides of a fork. A change is durable when its method returns."""

    def __init__(self, database: Database, max_staleness: float = MAX_STALENESS) -> None:
        self._database = database
        self.name = database.name
        self.remote = database.remote
        _prepare(database)
        self.version = Version(database, schema.VERSION, max_staleness)
        self.index = StoreIndex(database, self.version)
        self.record = RecordTables(database, self.version)
        self.feed, self.fences, self.lapses = Feed(database), Fences(database), Lapses(database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def add(
        self, entries: Iterable[Entry], *, by: str | None = None, warn: Callable[[str], None] | None = None
    ) -> Added:
        """All of them or, if anything fails, none. One that is there keeps what the new copy does not give."""
        with self._changing():
            return changes.replace(self._database, entries, "again", (), by, None, warn)[0]

    def remove(self, ids: Iterable[str], *, by: str | None = None, reason: str | None = None) -> int:
        """How many of them there were."""
        return self.replace((), ids, by=by, reason=reason)[1]

    def replace(
        self, entries: Iterable[Entry], withdrawn: Iterable[str], *, by: str | None = None, reason: str | None = None
    ) -> tuple[Added, int]:
        """For a rule, which renews some of its statements and withdraws others in one transaction.

        A withdrawn statement that is among the entries stays.
        """
        with self._changing():
            return changes.replace(self._database, entries, "renewed", map(_binary, withdrawn), by, reason)

    def apply(
        self,
        transitions: Iterable[Transition],
        *,
        by: str | None = None,
        reason: str | None = None,
        unless: Precondition | None = None,
    ) -> int:
        """In one transaction. How many statements changed."""
        if not (transitions := list(transitions)):
            return 0
        with self._changing():
            return changes.apply(self._database, transitions, by, reason, unless)

    def await_digests(self, ids: Iterable[str]) -> None:
        """These statements could not be measured when they were added, so the next check is to do that."""
        notes.put_flags(self._checked(), _AWAITED, ids)

    def awaiting_digests(self) -> set[str]:
        return notes.flags(self._checked(), _AWAITED)

    def note(self, name: str) -> str | None:
        return notes.read(self._checked(), name)

    def set_note(self, name: str, text: str) -> None:
        notes.put(self._checked(), "note", name, text)

    def lease(self, name: str, holder: str, seconds: float, patience: float | None = None) -> bool:
        """Take or renew the right to a job, unless another holder's time is still running. 0 seconds give it up."""
        return notes.put(self._checked(), "lease", name, holder, seconds, patience)

    def _checked(self) -> Database:
        self._database.check()
        # A read weeds out connections that died while idle. A write could not be tried again.
        self._database.rows("SELECT 1")
        return self._database

    @contextmanager
    def _changing(self) -> Iterator[None]:
        self._checked()
        try:
            yield
        finally:
            self.version.written()

    def get(self, statement_id: str) -> StoredEntry | None:
        return listing.get(self._database, _binary(statement_id))

    def records(
        self, wanted: StatementFilter = EVERYTHING, after: str | None = None, batch: int = 2000
    ) -> Iterator[StoredEntry]:
        return listing.records(self._database, wanted, after, batch)

    def near(self, patterns: Iterable[Quad], but_rule: str | None = None) -> Iterator[Entry]:
        return touching.near(self._database, patterns, but_rule)

    def expiring(self, after: int, until: int) -> Extent:
        return changes.expiring(self._database, after, until)

    def history(self, statement_id: str | None = None, after: str | None = None, limit: int = 100) -> list[Event]:
        return listing.history(self._database, _binary(statement_id) if statement_id else None, after, limit)

    def summary(self) -> Summary:
        return listing.summary(self._database)

    def predicates(self) -> dict[Iri | None, int]:
        return listing.predicates(self._database)


def _binary(statement_id: str) -> bytes:
    if not STATEMENT_ID.fullmatch(statement_id):
        raise CatalogError(f"{shorten(statement_id)} is not a statement id, which is 32 hexadecimal digits")
    return bytes.fromhex(statement_id)


def _prepare(database: Database) -> None:
    """Make the tables if there are none. An existing store is only read, so that a reading role can open it."""
    with database.connection() as connection:
        tables = database.tables(connection)
        if tables and "verdict_store" not in tables:
            raise StoreError(f"{database.name}: this database holds other tables and is not a statement store")
        if not tables:
            with database.writing(connection):
                # Another process may have made them while this one waited.
                for sql in () if database.tables(connection) else schema.TABLES:
                    connection.run(sql.format_map(database.words))
                feed.make_tables(database, connection)
        found = max((version for (version,) in connection.rows("SELECT schema_version FROM verdict_store")), default=0)
    if found > schema.VERSION:
        raise StoreError(
            f"{database.name}: the store has schema version {found}, newer than version {schema.VERSION} "
            "that this release reads; upgrade sparql-verdict"
        )
    if found < 1:
        raise StoreError(f"{database.name}: the store is damaged: it has no schema version")
