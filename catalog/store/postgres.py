"""The database that replicas share."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, ClassVar

import psycopg
from psycopg.conninfo import conninfo_to_dict

from ..errors import StoreError
from .database import Connection, Database, Row

# A dead network must show as an error within seconds. The URL may set these otherwise.
_DEFAULTS = {
    "application_name": "sparql-verdict",
    "client_encoding": "utf8",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 15_000,
}
_WRITER_LOCK = int.from_bytes(b"verdict")
_LONGEST_WAIT = 86_400.0
_GRANTS = """SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) WHERE oid = 'verdict_store'::regclass"""
_BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED"
# Compiling a query takes longer than any of ours runs, and each is written to use an index.
_TUNE = "SELECT set_config('jit', 'off', %(local)s), set_config('random_page_cost', '1.1', %(local)s)"
_PARAMETER = re.compile(r"(?<!:):([a-z_][a-z0-9_]*)")


@lru_cache(maxsize=256)
def _translated(sql: str) -> str:
    return _PARAMETER.sub(r"%(\1)s", sql)


class _Connection:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._raw = psycopg.connect(autocommit=True, **settings)
        # A pooler makes up the process id that it gives its clients. It may run each transaction in another session,
        # so nothing may be left in one: no setting, and no prepared statement.
        self._pooled = self._raw.execute("SELECT pg_backend_pid()").fetchall() != [(self._raw.info.backend_pid,)]
        if self._pooled:
            self._raw.prepare_threshold = None
        else:
            self._raw.execute(_TUNE, {"local": False})

    def rows(self, sql: str, **parameters: object) -> list[Row]:
        return self._execute(sql, parameters).fetchall()

    def run(self, sql: str, **parameters: object) -> int:
        return self._execute(sql, parameters).rowcount

    def _execute(self, sql: str, parameters: dict[str, object]) -> psycopg.Cursor[Row]:
        for name, value in parameters.items():
            if type(value) is list:
                # Lists hold numbers and hexadecimal digits only. The driver's own way takes microseconds an item.
                parameters[name] = "{" + ",".join(map(str, value)) + "}"
        if not self._pooled or sql == _BEGIN:
            return self._raw.execute(_translated(sql), parameters or None)
        # The two take one round trip, and are one transaction.
        with self._raw.pipeline():
            self._raw.execute(_TUNE, {"local": True})
            return self._raw.execute(_translated(sql), parameters or None)

    def load(self, table: str, columns: Sequence[str], rows: Sequence[Row]) -> None:
        if not rows:
            return
        with self._raw.cursor().copy(f"COPY {table} ({', '.join(columns)}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    def close(self) -> None:
        self._raw.close()


class Postgres(Database):
    words: ClassVar[Mapping[str, str]] = {
        "row_id": "BIGINT PRIMARY KEY",
        "counted_id": "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
        "staged_id": "BIGINT",
        "bytes": "BYTEA",
        "clustered": "",
        "and_seq": ", seq",
        # A range keeps `template` in the sort order, which then only its own index can give.
        "and_lookup": "",  # terms can be too long for an entry of an index
        "joined": "string_agg",
        "template_is": "template BETWEEN {0} AND {0}",
        "equals": "IS NOT DISTINCT FROM",
        "collated": ' COLLATE "C"',
        "then": "JOIN",
        # OFFSET makes the planner look each item up, whatever its statistics say.
        "each": "CROSS JOIN LATERAL (SELECT * FROM",
        "end": "OFFSET 0) AS found",
        # Replicas' clocks may differ.
        "clock": "CAST(extract(epoch FROM clock_timestamp()) * 1000000 AS BIGINT)",
    }
    remote = True
    errors = (psycopg.Error,)

    def __init__(self, url: str) -> None:
        # An unescaped @ or / in a password would turn part of it into a host or database name, which errors quote.
        place = url.partition("://")[2].partition("?")[0]
        try:
            if (
                url.count("@") > 1
                or ("@" in url and "/" in place.partition("@")[0])
                or url.count("@") != place.count("@")
            ):
                raise ValueError
            self._settings: dict[str, Any] = _DEFAULTS | conninfo_to_dict(url)
        except (psycopg.Error, ValueError):
            raise StoreError(
                "the store's URL is not like postgresql://user:password@host:port/database; "
                "inside a part, write @ as %40, / as %2F, ? as %3F and % as %25"
            ) from None
        host, port, database = (self._settings.get(key, "") for key in ("host", "port", "dbname"))
        super().__init__(f"postgresql://{host}{f':{port}' if port else ''}/{database}", size=8)

    def _connect(self) -> Connection:
        return _Connection(self._settings)

    def items(self, parameter: str, kind: str) -> str:
        return f"unnest(:{parameter}::{kind}[]) AS item (value)"

    def tables(self, connection: Connection) -> set[str]:
        sql = "SELECT relname FROM pg_class WHERE starts_with(relname, 'verdict_') AND pg_table_is_visible(oid)"
        return {name for (name,) in connection.rows(sql)}

    @contextmanager
    def staging(self, connection: Connection) -> Iterator[None]:
        """The transaction stays open: behind a pooler the next one may get another session, without these tables."""
        connection.run(_BEGIN)
        yield

    @contextmanager
    def writing(
        self, connection: Connection, *, bulk: bool = False, staged: bool = False, patience: float | None = None
    ) -> Iterator[None]:
        if not staged:
            connection.run(_BEGIN)
        if connection.rows("SHOW synchronous_commit") == [("off",)]:
            connection.run("SET LOCAL synchronous_commit = on")
        if bulk:
            connection.run("SET LOCAL work_mem = '128MB'")
        if connection.rows(f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})") != [(True,)]:
            self._wait_for_lock(partial(_lock, connection), patience or _LONGEST_WAIT)
        if patience:
            # Somebody may have locked a table by hand.
            connection.run(f"SET LOCAL lock_timeout = {round(patience * 1000)}")
        yield
        connection.run("COMMIT")

    def create(self, connection: Connection, table: str, columns: str) -> None:
        """Whoever may read or change the store may do the same with the new table."""
        super().create(connection, table, columns)
        for privilege, role in connection.rows(_GRANTS):
            connection.run(f"GRANT {privilege} ON {table} TO {role}")

    def insert(self, connection: Connection, sql: str, new: int, present: int) -> int:
        """Checking each row for a conflict is slow, and no other writer can cause one, so repeats are found first."""
        return connection.run(
            f"""{sql} WHERE NOT EXISTS (SELECT 1 FROM verdict_statements AS old WHERE old.id = staged.id)
            AND NOT EXISTS (SELECT 1 FROM staged AS other WHERE other.id = staged.id AND other.place < staged.place)"""
        )

    def analyze(self, connection: Connection, *tables: str) -> None:
        connection.run(f"ANALYZE {', '.join(tables)}")

    def check(self) -> None:
        """Nothing to do: a connection that has lost its server fails."""


def _lock(connection: Connection, seconds: float) -> bool:
    connection.run("SAVEPOINT waiting")
    connection.run(f"SET LOCAL lock_timeout = {max(1, round(seconds * 1000))}")
    try:
        connection.run(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})")
    except psycopg.errors.LockNotAvailable:
        connection.run("ROLLBACK TO waiting")
        return False
    connection.run("SET LOCAL lock_timeout TO DEFAULT")
    return True
