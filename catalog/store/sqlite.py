"""The embedded database."""

import os
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain
from pathlib import Path
from typing import ClassVar

import orjson

from ..errors import StoreError
from .database import Connection, Database, Row

# A writer waits this long for another, which may be merging a large import.
_BUSY_SECONDS = 600
_REBUILD_FROM = 20_000
_ROWS_AT_ONCE = 50
_CACHE_KB = 6_000
_BULK_CACHE_KB = 48_000
_DROP_REPEATS = """DELETE FROM verdict_statements WHERE seq IN (
    SELECT later.value FROM (SELECT min(seq) AS first, json_group_array(seq) AS copies FROM verdict_statements
    GROUP BY id HAVING count(*) > 1), json_each(copies) AS later WHERE later.value > first
)"""


class _Connection:
    def __init__(self, target: str) -> None:
        self._raw = sqlite3.connect(
            target, timeout=_BUSY_SECONDS, isolation_level=None, check_same_thread=False, uri=True
        )

    def rows(self, sql: str, **parameters: object) -> list[Row]:
        return self._execute(sql, parameters).fetchall()

    def run(self, sql: str, **parameters: object) -> int:
        return self._execute(sql, parameters).rowcount

    def _execute(self, sql: str, parameters: dict[str, object]) -> sqlite3.Cursor:
        for name, value in parameters.items():
            if type(value) is list:
                parameters[name] = orjson.dumps(value).decode()
        return self._raw.execute(sql, parameters)

    def load(self, table: str, columns: Sequence[str], rows: Sequence[Row]) -> None:
        """Most of the time goes to starting a statement, so each takes many rows."""
        if not rows:
            return
        insert, marks = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ", f"({','.join('?' * len(columns))})"
        whole = len(rows) - len(rows) % _ROWS_AT_ONCE
        groups = (list(chain.from_iterable(rows[at : at + _ROWS_AT_ONCE])) for at in range(0, whole, _ROWS_AT_ONCE))
        if whole:
            self._raw.executemany(insert + ",".join([marks] * _ROWS_AT_ONCE), groups)
        self._raw.executemany(insert + marks, rows[whole:])

    def close(self) -> None:
        self._raw.close()


class Sqlite(Database):
    words: ClassVar[Mapping[str, str]] = {
        "row_id": "INTEGER PRIMARY KEY",
        "counted_id": "INTEGER PRIMARY KEY",
        "staged_id": "INTEGER PRIMARY KEY",
        "bytes": "BLOB",
        "clustered": "WITHOUT ROWID",
        "and_seq": "",  # every index ends in the row id
        "and_lookup": ", terms, expires, suspended",  # a lookup then reads no page of the table
        "joined": "group_concat",
        "template_is": "template = {0}",
        "equals": "IS",
        "collated": "",
        "then": "CROSS JOIN",  # keeps the order of the tables as written
        "each": "CROSS JOIN",
        "end": "",
        "clock": ":now",
    }
    remote = False
    errors = (sqlite3.Error,)

    def __init__(self, path: Path, *, create: bool) -> None:
        super().__init__(str(path))
        self._path = path.expanduser().absolute()
        if self._path.is_dir():
            raise StoreError(f"{path}: this is a folder; a store is a file, such as {path / 'statements.db'}")
        if not self._path.exists():
            if not create:
                raise StoreError(f"{path}: there is no such store; importing or adding a statement makes it")
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._path.touch()
            except OSError as error:
                raise StoreError(f"{path}: the store cannot be made: {error.strerror}") from None
        # `check` runs for each request, and a `Path` takes longer than the system does.
        self._file_name = os.fspath(self._path)
        self._inode = self._path.stat().st_ino

    def _connect(self) -> Connection:
        connection = _Connection(f"{self._path.as_uri()}?mode=rw")
        # Each connection keeps little: the pages are in the system's cache, which all workers share.
        connection.run(f"PRAGMA cache_size = -{_CACHE_KB}")
        connection.run("PRAGMA synchronous = FULL")
        connection.run("PRAGMA temp.secure_delete = OFF")
        connection.run("PRAGMA journal_size_limit = 67108864")
        return connection

    def describe(self, error: Exception) -> str:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_NOTADB:
            return "this is not a statement store; a statement file is read with --statements or `statements import`"
        return str(error)

    def items(self, parameter: str, kind: str) -> str:
        return f"json_each(:{parameter}) AS item"

    def tables(self, connection: Connection) -> set[str]:
        return {name for (name,) in connection.rows("SELECT name FROM sqlite_master WHERE type = 'table'")}

    @contextmanager
    def staging(self, connection: Connection) -> Iterator[None]:
        connection.run("BEGIN")
        yield
        connection.run("COMMIT")

    @contextmanager
    def writing(
        self, connection: Connection, *, bulk: bool = False, staged: bool = False, patience: float | None = None
    ) -> Iterator[None]:
        _use_log(connection)
        if bulk:
            connection.run(f"PRAGMA cache_size = -{_BULK_CACHE_KB}")
            connection.run("PRAGMA threads = 2")
        self._wait_for_lock(partial(_begin, connection), patience or _BUSY_SECONDS)
        yield
        connection.run("COMMIT")
        if bulk:
            connection.run(f"PRAGMA cache_size = -{_CACHE_KB}")

    def insert(self, connection: Connection, sql: str, new: int, present: int) -> int:
        """Sorting an index anew beats filling it in random order. Readers keep their snapshot meanwhile."""
        checked = f"{sql} WHERE true ON CONFLICT (id) DO NOTHING"
        if new < max(present // 2, _REBUILD_FROM):
            return connection.run(checked)
        with _rebuilding(connection, "verdict_statements_code"), _rebuilding(connection, "verdict_statements_template"):
            # Without the index of ids, repeats have to be weeded out afterwards. That pays only if they are few.
            if new < present * 10:
                return connection.run(checked)
            definition = _drop_index(connection, "verdict_statements_id")
            added = connection.run(sql)
            try:
                connection.run(definition)
            except sqlite3.IntegrityError:
                added -= connection.run(_DROP_REPEATS)
                connection.run(definition)
            return added

    def analyze(self, connection: Connection, *tables: str) -> None:
        """Nothing to do: the queries are written so that SQLite needs no statistics."""

    def check(self) -> None:
        try:
            inode = os.stat(self._file_name).st_ino  # noqa: PTH116
        except OSError as error:
            raise StoreError(f"{self.name}: {error.strerror}") from None
        if inode != self._inode:
            raise StoreError(f"{self.name}: the file was replaced while it was open; restart to use the new one")


def _drop_index(connection: Connection, name: str) -> str:
    """Returns its definition."""
    [(definition,)] = connection.rows("SELECT sql FROM sqlite_master WHERE name = :name", name=name)
    connection.run(f"DROP INDEX {name}")
    return str(definition)


@contextmanager
def _rebuilding(connection: Connection, index: str) -> Iterator[None]:
    definition = _drop_index(connection, index)
    yield
    connection.run(definition)


def _begin(connection: Connection, seconds: float) -> bool:
    connection.rows(f"PRAGMA busy_timeout = {round(seconds * 1000)}")
    try:
        connection.run("BEGIN IMMEDIATE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
            raise
        return False
    finally:
        connection.rows(f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000}")
    return True


def _use_log(connection: Connection) -> None:
    """With a write-ahead log, readers never wait. SQLite does not wait for a lock when it switches to one."""
    for attempt in reversed(range(100)):
        try:
            connection.rows("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not attempt:
                raise
            time.sleep(0.05)


class ScratchSqlite(Sqlite):
    """A nameless database that lives as long as its one connection, in memory while small and in a file after that.

    It is written once and takes no locks, so forked workers can go on reading it, and share its pages.
    """

    def __init__(self) -> None:
        self._connection = _Connection("")
        Database.__init__(self, "the temporary copy of the statement files", size=1)

    def _connect(self) -> Connection:
        return self._connection

    def _discard(self, connection: Connection) -> None:
        """The connection is the database, so it stays until nothing refers to it."""

    def check(self) -> None:
        """Nothing to do: no other process sees the file."""
