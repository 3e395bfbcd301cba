"""The feed of a store's changes: for each revision, which graphs and predicates it touched.

Each entry names the revision before it. Where that chain is broken, by an earlier release, a restored backup or the age
of a position, everything counts as changed.
"""

import secrets
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import orjson

from ...reasoner.statements.extent import ALL_DATA, ANY, NO_DATA, Extent
from .database import Connection, Database

# `data`: the triples, their record or their differences changed, or a fence went up or came down.
# `statements`: somebody added, removed or changed statements about the extent.
# `restated`: statements changed only because of a `data` entry of the same transaction.
FeedKind: TypeAlias = Literal["data", "statements", "restated"]
# Asked inside a transaction, whether what was found before it may no longer hold.
Precondition: TypeAlias = Callable[[Connection], bool]

FEED, FENCES, LAPSES = "verdict_feed", "verdict_fences", "verdict_lapses"
_TABLES = {
    FEED: "seq {row_id}, previous BIGINT NOT NULL UNIQUE, revision BIGINT NOT NULL, kind TEXT NOT NULL, extent TEXT",
    FENCES: """id TEXT PRIMARY KEY, seq BIGINT NOT NULL, kind TEXT NOT NULL, extent TEXT NOT NULL, reads TEXT NOT NULL,
        raised BIGINT NOT NULL, until BIGINT NOT NULL, process TEXT NOT NULL""",
    LAPSES: "id TEXT PRIMARY KEY, statement TEXT NOT NULL, template TEXT NOT NULL, terms TEXT NOT NULL, digest TEXT",
}
_KEPT = 10_000
_MAX_PAIRS = 2000
# One statement, so one snapshot.
_SINCE = f"""SELECT store.revision, previous, entry.revision, kind, extent FROM verdict_store AS store
LEFT JOIN {FEED} AS entry ON seq >= (SELECT seq FROM {FEED} WHERE previous = :position) ORDER BY seq"""


class FeedChanges(NamedTuple):
    """All that happened from some position up to this `position`, by the kind of entry."""

    position: int
    data: Extent = NO_DATA
    statements: Extent = NO_DATA
    restated: Extent = NO_DATA


def make_tables(database: Database, connection: Connection) -> None:
    """Inside a transaction that writes. A release that does not know these tables takes no notice of them."""
    if FEED not in database.tables(connection):
        for name, columns in _TABLES.items():
            database.create(connection, name, columns)


def append(database: Database, connection: Connection, extent: Extent, kind: FeedKind = "data") -> None:
    """Give the store a new revision, inside the transaction that makes the change.

    An older store gets its feed with the first change to data, so whoever only adds statements need not make tables.
    """
    [(previous,)] = connection.rows("SELECT revision FROM verdict_store")
    revision = secrets.randbits(63)
    connection.run("UPDATE verdict_store SET revision = :revision", revision=revision)
    if kind == "data":
        make_tables(database, connection)
    elif FEED not in database.tables(connection):
        return
    [(seq,)] = connection.rows(f"SELECT coalesce(max(seq), 0) + 1 FROM {FEED}")
    connection.run(
        f"INSERT INTO {FEED} VALUES (:seq, :previous, :revision, :kind, :extent)",
        seq=seq,
        previous=previous,
        revision=revision,
        kind=kind,
        extent=write_extent(extent),
    )
    connection.run(f"DELETE FROM {FEED} WHERE seq <= :last", last=seq - _KEPT)


class Feed:
    """Each method raises `StoreError`. With a `connection`, it reads inside that one's transaction."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def position(self) -> int:
        """As the database has it at this moment. Positions have no order."""
        self._database.check()
        return int(self._database.rows("SELECT max(revision) FROM verdict_store")[0][0] or 0)

    def changes(self, position: int, connection: Connection | None = None) -> FeedChanges:
        if connection is None:
            with self._database.connection() as own:
                return self.changes(position, own)
        if FEED not in self._database.tables(connection):
            [(latest,)] = connection.rows("SELECT revision FROM verdict_store")
            if FEED not in self._database.tables(connection):
                return FeedChanges(latest, statements=NO_DATA if latest == position else ALL_DATA)
        rows = connection.rows(_SINCE, position=position)
        latest, pairs = rows[0][0], {kind: set[tuple[str, str]]() for kind in FeedChanges._fields[1:]}
        for _, previous, revision, kind, extent in rows:
            if previous != position:
                break
            pairs.get(kind, pairs["data"]).update(read_extent(extent))
            position = revision
        if position != latest:
            return FeedChanges(latest, ALL_DATA, ALL_DATA, ALL_DATA)
        return FeedChanges(latest, *map(Extent, pairs.values()))

    def since(self, position: int, connection: Connection | None = None, *, but: str = "") -> Extent:
        """The data that has changed or was fenced since then, or is fenced now by another fence than `but`."""
        if connection is None:
            with self._database.connection() as own:
                return self.since(position, own, but=but)
        fenced = NO_DATA
        # The fences come first: one that is lowered meanwhile is then among the changes.
        if FENCES in self._database.tables(connection):
            rows = connection.rows(f"SELECT extent FROM {FENCES} WHERE id <> :but AND kind <> 'unsaved'", but=but)
            fenced = Extent(pair for (extent,) in rows for pair in read_extent(extent))
        return fenced | self.changes(position, connection).data


def write_extent(extent: Extent) -> str:
    """A very large one is widened to its graphs, or to everything."""
    if len(extent) > _MAX_PAIRS:
        extent = Extent((graph, ANY) for graph, _ in extent)
    return orjson.dumps(sorted(extent if len(extent) <= _MAX_PAIRS else ALL_DATA)).decode()


def read_extent(text: str) -> Extent:
    return Extent(map(tuple, orjson.loads(text)))
