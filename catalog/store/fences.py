"""Fences: parts of the data that are changing, and from which nothing is claimed until they have been compared again.

A fence never ends by the clock. When its owner is gone it is `abandoned`, which only lets another compare and lower it.
"""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from ...reasoner.statements.extent import NO_DATA, Extent
from ..entry import now
from . import feed
from .database import Connection, Database
from .feed import FENCES, read_extent, write_extent

# An `update` goes through a proxy, and a `load` goes round it. What is `unsaved` has changed in the embedded engine of
# one proxy, and is as in the files for every other.
FenceKind: TypeAlias = Literal["update", "load", "unsaved"]
LEASE = 15.0


class Fence(NamedTuple):
    """`reads` is what an update's WHERE clauses read. `age` is in seconds. A leased one has no process."""

    id: str
    kind: FenceKind
    extent: Extent
    reads: Extent = NO_DATA
    age: float = 0.0
    is_abandoned: bool = False
    is_leased: bool = False


class Fences:
    """Each method raises `StoreError`, and a write does so once it has waited `patience` seconds for another."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._clock = database.words["clock"]

    def put_up(self, fence: Fence, *, lease: float | None = None, patience: float | None = None) -> None:
        """This process owns it, and has to `renew` it. With a `lease`, it has an owner for just so many seconds.

        If it is up already, it gets wider.
        """
        with self._writing(patience) as connection:
            feed.append(self._database, connection, fence.extent)
            extent = fence.extent
            for (earlier,) in connection.rows(f"SELECT extent FROM {FENCES} WHERE id = :id", id=fence.id):
                extent |= read_extent(earlier)
            connection.run(
                f"""INSERT INTO {FENCES} VALUES (:id, (SELECT max(seq) FROM {feed.FEED}), :kind, :extent, :reads,
                {self._clock}, {self._clock} + :span, :process)
                ON CONFLICT (id) DO UPDATE SET extent = excluded.extent""",
                id=fence.id,
                kind=fence.kind,
                extent=write_extent(extent),
                reads=write_extent(fence.reads),
                **_ownership(lease),
            )

    def renew(self, fence_id: str, *, lease: float | None = None, patience: float | None = None) -> bool:
        """Become or stay its owner. A `lease` of 0 abandons it. False if it is not up."""
        with self._writing(patience) as connection:
            sql = f"UPDATE {FENCES} SET until = {self._clock} + :span, process = :process WHERE id = :id"
            return connection.run(sql, id=fence_id, **_ownership(lease)) == 1

    def lower(self, ids: Collection[str], *, if_abandoned: bool = False, patience: float | None = None) -> None:
        """Only for whoever has compared their extents, and began to read after the change had ended."""
        if not ids or not any(fence.id in ids for fence in self.standing()):
            return
        with self._writing(patience) as connection:
            for fence in self._read(connection):
                if fence.id in ids and (fence.is_abandoned or not if_abandoned):
                    connection.run(f"DELETE FROM {FENCES} WHERE id = :id", id=fence.id)
                    feed.append(self._database, connection, fence.extent)

    def standing(self) -> list[Fence]:
        """In the order in which they went up."""
        with self._database.connection() as connection:
            return self._read(connection) if FENCES in self._database.tables(connection) else []

    def abandoned(self) -> list[Fence]:
        return [fence for fence in self.standing() if fence.is_abandoned]

    def _read(self, connection: Connection) -> list[Fence]:
        sql = f"SELECT id, kind, extent, reads, raised, until, process, {self._clock} FROM {FENCES} ORDER BY seq"
        return [
            Fence(
                id_,
                kind,
                read_extent(extent),
                read_extent(reads),
                (at - raised) / 1e6,
                _is_gone(process, until <= at),
                not process,
            )
            for id_, kind, extent, reads, raised, until, process, at in connection.rows(sql, now=now())
        ]

    @contextmanager
    def _writing(self, patience: float | None) -> Iterator[Connection]:
        self._database.check()
        # A read weeds out connections that died while idle.
        self._database.rows("SELECT 1")
        with self._database.connection() as connection, self._database.writing(connection, patience=patience):
            feed.make_tables(self._database, connection)
            yield connection


def new_fence(kind: FenceKind, extent: Extent, reads: Extent = NO_DATA) -> Fence:
    return Fence(secrets.token_hex(16), kind, extent, reads)


def _ownership(lease: float | None) -> dict[str, object]:
    if lease is not None:
        return {"now": now(), "span": round(lease * 1e6), "process": ""}
    return {"now": now(), "span": round(LEASE * 1e6), "process": _identity(os.getpid())}


def _is_gone(process: str, is_lease_over: bool) -> bool:
    """On its own machine the process itself shows it, at once and however long a lock has kept it from renewing."""
    machine, _, rest = process.partition(" ")
    if not machine or machine != _machine():
        return is_lease_over
    pid = int(rest.partition(" ")[0])
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    except OSError:
        pass
    return (identity != process) if (identity := _identity(pid)) else is_lease_over


def _identity(pid: int) -> str:
    """What no other process has had. Empty where the system does not tell."""
    with suppress(OSError, IndexError):
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return f"{_machine()} {pid} {'ended' if state == 'Z' else fields[18]}"
    return ""


def _machine() -> str:
    """The same for processes that can see each other."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').stat().st_ino}"
    return ""
