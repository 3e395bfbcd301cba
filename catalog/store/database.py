"""What a store needs from its database, and a pool of connections that is safe under threads and forks."""

import logging
import os
import queue
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, ClassVar, Protocol, TypeAlias

from ..errors import StoreError

Row: TypeAlias = tuple[Any, ...]
_WAIT_SECONDS = 10.0
_SILENT_SECONDS = 5.0
_log = logging.getLogger(__name__)


class Connection(Protocol):
    """Parameters are written `:name`, and a list of integers or strings is read with `Database.items`."""

    def rows(self, sql: str, **parameters: object) -> list[Row]: ...

    def run(self, sql: str, **parameters: object) -> int:
        """The number of rows changed."""

    def load(self, table: str, columns: Sequence[str], rows: Sequence[Row]) -> None:
        """Add many rows as fast as the database can."""

    def close(self) -> None: ...


class Database(ABC):
    # The spellings in which the databases' SQL differs.
    words: ClassVar[Mapping[str, str]]
    remote: ClassVar[bool]
    errors: tuple[type[Exception], ...]

    def __init__(self, name: str, size: int = 16) -> None:
        self.name = name
        self._size = size
        self._closed = False
        self._start_afresh()
        _DATABASES.add(self)

    def _start_afresh(self) -> None:
        self._idle: list[Connection] = []
        # A semaphore, but several times as quick as the one in `threading`.
        self._places: queue.SimpleQueue[None] = queue.SimpleQueue()
        for _ in range(self._size):
            self._places.put(None)

    @abstractmethod
    def _connect(self) -> Connection: ...

    @abstractmethod
    def items(self, parameter: str, kind: str) -> str:
        """A table `item` with a column `value`, for a list of this SQL type."""

    @abstractmethod
    def tables(self, connection: Connection) -> set[str]:
        """The tables that would be in the way of a new store, or that make up an existing one."""

    @abstractmethod
    def writing(
        self, connection: Connection, *, bulk: bool = False, staged: bool = False, patience: float | None = None
    ) -> AbstractContextManager[None]:
        """A transaction that is alone in writing, and durable when it ends. `staged` if it follows `staging`.

        It fails once it has waited `patience` seconds for another writer.
        """

    def _wait_for_lock(self, attempt: Callable[[float], bool], patience: float) -> None:
        """`attempt` waits for the right to write, at most the seconds that it is given. A long wait is logged."""
        if attempt(min(patience, _SILENT_SECONDS)):
            return
        if patience > _SILENT_SECONDS:
            _log.warning("Waiting for another writer, which holds the lock of the store %s", self.name)
            if attempt(patience - _SILENT_SECONDS):
                return
        raise StoreError(f"{self.name}: another writer has held the store's lock for {patience:g} s")

    def create(self, connection: Connection, table: str, columns: str) -> None:
        """Add a table to a store that exists."""
        connection.run(f"CREATE TABLE {table} ({columns.format_map(self.words)})")

    @abstractmethod
    def staging(self, connection: Connection) -> AbstractContextManager[None]:
        """Work on temporary tables only, which keeps no writer waiting. `writing` must follow, and drop them."""

    @abstractmethod
    def insert(self, connection: Connection, sql: str, new: int, present: int) -> int:
        """Run an INSERT of so many staged statements into a store that has so many, leaving out ids that it has."""

    @abstractmethod
    def analyze(self, connection: Connection, *tables: str) -> None:
        """Tell the query planner that these tables have changed much."""

    @abstractmethod
    def check(self) -> None:
        """Raise `StoreError` if open connections would no longer see what other processes write."""

    def describe(self, error: Exception) -> str:
        return " ".join(str(error).split())

    @contextmanager
    def connection(self) -> Iterator[Connection]:
        connection = self._take()
        try:
            yield connection
        except BaseException as error:
            raise self._abandon(connection, error) from None
        self._give_back(connection)

    def rows(self, sql: str, **parameters: object) -> list[Row]:
        """The result of one read. A connection may have died while idle, so a failure is tried once more."""
        if self.remote and self._idle:
            with suppress(StoreError):
                return self._rows(sql, parameters)
        return self._rows(sql, parameters)

    def _rows(self, sql: str, parameters: dict[str, object]) -> list[Row]:
        connection = self._take()
        try:
            rows = connection.rows(sql, **parameters)
        except BaseException as error:
            raise self._abandon(connection, error) from None
        self._give_back(connection)
        return rows

    def _take(self) -> Connection:
        if self._closed:
            raise StoreError(f"{self.name}: the store is closed")
        try:
            self._places.get(timeout=_WAIT_SECONDS)
            return self._idle.pop()
        except queue.Empty:
            raise StoreError(f"{self.name}: all connections are busy") from None
        except IndexError:
            pass
        try:
            return self._connect()
        except BaseException as error:
            raise self._abandon(None, error) from None

    def _give_back(self, connection: Connection) -> None:
        self._idle.append(connection)
        self._places.put(None)
        if self._closed:
            self.disconnect()

    def _abandon(self, connection: Connection | None, error: BaseException) -> BaseException:
        """The error to raise."""
        if connection:
            self._discard(connection)
        self._places.put(None)
        if not isinstance(error, self.errors):
            return error
        # What broke one connection has most likely broken the others.
        self.disconnect()
        return StoreError(f"{self.name}: {self.describe(error)}")

    def _discard(self, connection: Connection) -> None:
        """Closing also undoes its transaction and drops its temporary tables."""
        connection.close()

    def disconnect(self) -> None:
        with suppress(IndexError):
            while True:
                self._discard(self._idle.pop())

    def close(self) -> None:
        self._closed = True
        self.disconnect()


_DATABASES: weakref.WeakSet[Database] = weakref.WeakSet()


def _before_fork() -> None:
    # A child that inherits an open SQLite file believes that it holds the parent's locks.
    for database in list(_DATABASES):
        database.disconnect()


def _in_child() -> None:
    for database in list(_DATABASES):
        database._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
