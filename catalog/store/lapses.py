"""What updates have taken from statements that have no digest of their own, such as those of files.

Before such an update, the triples that it may take are measured. The statement proves nothing about them until they are
as measured again, or a person accepts the loss.
"""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from ...reasoner.statements.extent import NO_DATA, Extent
from ...reasoner.statements.statement import Statement
from . import feed
from .database import Database
from .feed import LAPSES
from .schema import read_template, read_terms


class Lapse(NamedTuple):
    """The `witness` covers the triples in question. Without a `digest`, they could not be measured."""

    statement_id: str
    witness: Statement
    digest: str | None

    @property
    def id(self) -> str:
        return self.statement_id + self.witness.id


class Lapses:
    """Each method raises `StoreError`."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[Lapse]:
        with self._database.connection() as connection:
            is_there = LAPSES in self._database.tables(connection)
            rows = connection.rows(f"SELECT statement, template, terms, digest FROM {LAPSES}") if is_there else []
        return [
            Lapse(id_, Statement(read_template(text), read_terms(terms)), digest) for id_, text, terms, digest in rows
        ]

    def extents(self) -> Mapping[str, Extent]:
        """By the id of each statement that has lapsed, the data about which it proves nothing."""
        with self._database.connection() as connection:
            is_there = LAPSES in self._database.tables(connection)
            rows = connection.rows(f"SELECT DISTINCT statement, template FROM {LAPSES}") if is_there else []
        extents: dict[str, Extent] = {}
        for statement_id, text in rows:
            extents[statement_id] = extents.get(statement_id, NO_DATA) | Extent.of_quads(read_template(text).pattern)
        return extents

    def add(self, lapses: Iterable[Lapse], patience: float | None = None) -> list[Lapse]:
        """Under a fence. Returns those that are new: an earlier measure stands."""
        sql = f"INSERT INTO {LAPSES} VALUES (:id, :statement, :template, :terms, :digest) ON CONFLICT DO NOTHING"
        with self._database.connection() as connection, self._database.writing(connection, patience=patience):
            feed.make_tables(self._database, connection)
            return [
                lapse
                for lapse in lapses
                if connection.run(
                    sql,
                    id=lapse.id,
                    statement=lapse.statement_id,
                    template=lapse.witness.template.text,
                    terms="\t".join(lapse.witness.values),
                    digest=lapse.digest,
                )
            ]

    def remove(self, lapses: Collection[Lapse], unless: feed.Precondition | None = None) -> None:
        if not lapses:
            return
        with self._database.connection() as connection, self._database.writing(connection):
            if not (unless and unless(connection)):
                for lapse in lapses:
                    connection.run(f"DELETE FROM {LAPSES} WHERE id = :id", id=lapse.id)
                extent = Extent.of_quads(quad for lapse in lapses for quad in lapse.witness.pattern)
                feed.append(self._database, connection, extent, "statements")
