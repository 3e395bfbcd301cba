"""The tables of the record, which make a store one of schema version 3. Their rows are a stored format.

`curation.reconcile.record` gives them their meaning. They are made by the first `reconcile`, so that until then a store
can be shared with a release that knows only version 2.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager

from ...reasoner.statements.statement import Statement
from ..entry import Details, Entry, now
from ..errors import StoreError
from .database import Connection, Database, Row
from .schema import DETAILS, VERSION, read_template, read_terms
from .staging import batches
from .version import Version

_COUNTS = ("triples", "echoes", "missing", "doubtful", "extra", "outdated", "unsettled")
_COUNTED = ", ".join(f"{name} BIGINT NOT NULL" for name in _COUNTS)
_TABLES = {
    # One row. `serial` counts the commits, and each other table notes it as the time of a row's last change.
    "verdict_record": "serial BIGINT NOT NULL, header TEXT NOT NULL",
    # A predicate in a graph. `id` is the fingerprint of `name`, and the counts are the sums of its parts'.
    "verdict_record_places": f"""id {{row_id}}, name TEXT NOT NULL, depth INTEGER NOT NULL, serial BIGINT NOT NULL,
        swept BIGINT NOT NULL, {_COUNTED}""",
    # The large columns come last, so that the others are read without them.
    "verdict_record_parts": f"""place BIGINT NOT NULL, bucket INTEGER NOT NULL, serial BIGINT NOT NULL,
        summed BIGINT, total BIGINT, {_COUNTED}, differences {{bytes}}, withdrawn {{bytes}}, body {{bytes}},
        PRIMARY KEY (place, bucket)""",
    # Recent patches and trusted updates, for a full run that began before them.
    "verdict_record_edits": "serial {row_id}, time BIGINT NOT NULL, body {bytes} NOT NULL",
}
_PLACE = ("id", "name", "depth", "serial", "swept", *_COUNTS)
_PART = ("place", "bucket", "serial", "summed", "total", *_COUNTS)
_BLOBS = ("differences", "withdrawn", "body")
_RECORD_VERSION = 3
_EDITS_LAST = 24 * 3600 * 1_000_000
_AT_ONCE = 200


class RecordTables:
    """Each method raises `StoreError`. Without a `connection`, each read sees the store as it is at that moment."""

    def __init__(self, database: Database, version: Version, connection: Connection | None = None) -> None:
        self.database, self._version, self._connection = database, version, connection
        self._rows = (connection or database).rows

    @property
    def connection(self) -> Connection:
        assert self._connection
        return self._connection

    @contextmanager
    def snapshot(self) -> Iterator["RecordTables"]:
        with self._connected() as connection:
            connection.run("BEGIN ISOLATION LEVEL REPEATABLE READ" if self.database.remote else "BEGIN")
            yield RecordTables(self.database, self._version, connection)
            connection.run("COMMIT")

    @contextmanager
    def writing(self) -> Iterator["RecordTables"]:
        """One transaction, which is alone in writing."""
        try:
            with self._connected() as connection, self.database.writing(connection):
                yield RecordTables(self.database, self._version, connection)
        finally:
            self._version.written()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        self.database.check()
        # A read weeds out connections that died while idle.
        self.database.rows("SELECT 1")
        with self.database.connection() as connection:
            yield connection

    def head(self) -> tuple[int, str] | None:
        """The serial number and the header, if there is a record."""
        [(version,)] = self._rows("SELECT max(schema_version) FROM verdict_store")
        if version > VERSION:
            raise StoreError("the store was changed to another schema version; upgrade sparql-verdict")
        rows = self._rows("SELECT serial, header FROM verdict_record") if version >= _RECORD_VERSION else []
        return (rows[0][0], rows[0][1]) if rows else None

    def clock(self) -> int:
        """The time on which all replicas agree."""
        return int(self._rows(f"SELECT {self.database.words['clock']}", now=now())[0][0])

    def places(self, place: int | None = None) -> list[Row]:
        where = "" if place is None else "WHERE id = :place"
        return self._rows(f"SELECT {', '.join(_PLACE)} FROM verdict_record_places {where}", place=place)

    def totals(self) -> list[int]:
        sums = ", ".join(f"coalesce(sum({name}), 0)" for name in _COUNTS)
        return list(map(int, self._rows(f"SELECT {sums} FROM verdict_record_places")[0]))

    def entries(self, ids: Iterable[str]) -> dict[str, Entry]:
        """The statements with these ids, as far as the store has them."""
        found = {}
        for batch in batches(ids, _AT_ONCE):
            some = {f"id{at}": bytes.fromhex(name) for at, name in enumerate(batch)}
            sql = f"""SELECT id, (SELECT text FROM verdict_templates WHERE id = template), terms, {DETAILS}
            FROM verdict_statements WHERE id IN ({", ".join(f":{name}" for name in some)})"""
            for name, template, terms, *details in self._rows(sql, **some):
                found[bytes(name).hex()] = Entry(
                    Statement(read_template(template), read_terms(terms)), Details(*details)
                )
        return found

    def parts(self, places: Collection[int]) -> list[Row]:
        return self._rows(f"SELECT {', '.join(_PART)} FROM verdict_record_parts WHERE place IN ({_listed(places)})")

    def part(self, place: int, bucket: int, *, blobs: bool = False) -> Row | None:
        sql = f"SELECT {', '.join(_BLOBS if blobs else _PART)} FROM verdict_record_parts"
        rows = self._rows(f"{sql} WHERE place = :place AND bucket = :bucket", place=place, bucket=bucket)
        return rows[0] if rows else None

    def edits(self, after: int) -> list[bytes]:
        sql = "SELECT body FROM verdict_record_edits WHERE serial > :after ORDER BY serial"
        return [bytes(body) for (body,) in self._rows(sql, after=after)]

    def is_forgotten(self, began: int) -> bool:
        """Whether edits since this time of the `clock` may have been dropped."""
        return self.clock() - began > _EDITS_LAST

    def write_head(self, serial: int, header: str) -> None:
        """The first one makes the tables, and tells earlier releases to stop reading."""
        run = self.connection.run
        if run(f"UPDATE verdict_store SET schema_version = {_RECORD_VERSION} WHERE schema_version < {_RECORD_VERSION}"):
            for name, columns in _TABLES.items():
                self.database.create(self.connection, name, columns)
        if not run("UPDATE verdict_record SET serial = :serial, header = :header", serial=serial, header=header):
            self.connection.load("verdict_record", ("serial", "header"), [(serial, header)])

    def write_places(self, places: Collection[int], rows: Sequence[Row]) -> None:
        """The rows take the place of those with these ids."""
        if places:
            self.connection.run(f"DELETE FROM verdict_record_places WHERE id IN ({_listed(places)})")
        self.connection.load("verdict_record_places", _PLACE, rows)

    def drop_parts(self, places: Collection[int]) -> None:
        if places:
            self.connection.run(f"DELETE FROM verdict_record_parts WHERE place IN ({_listed(places)})")

    def write_parts(self, rows: Iterable[Row]) -> None:
        for batch in batches(rows, _AT_ONCE):
            these = " OR ".join(f"(place = {row[0]:d} AND bucket = {row[1]:d})" for row in batch)
            self.connection.run(f"DELETE FROM verdict_record_parts WHERE {these}")
            self.connection.load("verdict_record_parts", _PART + _BLOBS, batch)

    def sweep(self, places: Collection[int], serial: int) -> None:
        if places:
            sql = (
                f"UPDATE verdict_record_places SET swept = :serial WHERE id IN ({_listed(places)}) AND swept < :serial"
            )
            self.connection.run(sql, serial=serial)

    def drop_triples(self) -> None:
        self.connection.run("UPDATE verdict_record_parts SET body = NULL WHERE triples > 0 AND body IS NOT NULL")
        self.connection.run("DELETE FROM verdict_record_edits")

    def add_edit(self, serial: int, body: bytes) -> None:
        time = self.clock()
        self.connection.load("verdict_record_edits", ("serial", "time", "body"), [(serial, time, body)])
        self.connection.run(
            """DELETE FROM verdict_record_edits
            WHERE serial < (SELECT serial FROM verdict_record_edits WHERE time > :oldest ORDER BY serial LIMIT 1)""",
            oldest=time - _EDITS_LAST,
        )


def _listed(numbers: Iterable[int]) -> str:
    return ", ".join(f"{number:d}" for number in numbers)
