"""What the users of one store tell each other: small named texts, and who may do a job for now.

They are no statements, so they leave the revision alone. Their table is made when the first is written, and a release
that does not know it takes no notice of it.
"""

from collections.abc import Iterable

from ..entry import now
from .database import Connection, Database

_NAME = "verdict_notes"
_TABLE = f"CREATE TABLE {_NAME} (kind TEXT, name TEXT, text TEXT NOT NULL, until BIGINT, PRIMARY KEY (kind, name))"
_PUT = f"""INSERT INTO {_NAME} AS old VALUES (:kind, :name, :text, {{clock}} + :span)
ON CONFLICT (kind, name) DO UPDATE SET text = excluded.text, until = excluded.until
WHERE old.kind = 'note' OR old.text = excluded.text OR old.until <= {{clock}}"""


def read(database: Database, name: str) -> str | None:
    with database.connection() as connection:
        sql = f"SELECT text FROM {_NAME} WHERE kind = 'note' AND name = :name"
        rows = connection.rows(sql, name=name) if _NAME in database.tables(connection) else []
    return str(rows[0][0]) if rows else None


def put(database: Database, kind: str, name: str, text: str, seconds: float = 0, patience: float | None = None) -> bool:
    """A `note` is always replaced. A `lease` holds its holder's name, and goes to another only once it is over."""
    with database.connection() as connection, database.writing(connection, patience=patience):
        _make_table(database, connection)
        sql = _PUT.format_map(database.words)
        return connection.run(sql, kind=kind, name=name, text=text, span=round(seconds * 1e6), now=now()) == 1


def flags(database: Database, kind: str) -> set[str]:
    with database.connection() as connection:
        sql = f"SELECT name FROM {_NAME} WHERE kind = :kind"
        return {name for (name,) in connection.rows(sql, kind=kind)} if _NAME in database.tables(connection) else set()


def put_flags(database: Database, kind: str, names: Iterable[str]) -> None:
    with database.connection() as connection, database.writing(connection):
        _make_table(database, connection)
        for name in names:
            connection.run(
                f"INSERT INTO {_NAME} VALUES (:kind, :name, '', 0) ON CONFLICT DO NOTHING", kind=kind, name=name
            )


def _make_table(database: Database, connection: Connection) -> None:
    if _NAME not in database.tables(connection):
        connection.run(_TABLE)
