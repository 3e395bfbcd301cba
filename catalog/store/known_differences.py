"""The differences as proofs read them: one document, written with the statements that it goes with.

It follows from the record, and lists only so many triples. Its table is made when the first is written.
"""

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import replace
from math import inf
from operator import itemgetter
from typing import Any, NamedTuple

from ...reasoner.statements.differences import NO_DIFFERENCES, Basis, Fact, FactIndex, KnownDifferences
from ...reasoner.statements.statement import Statement
from ..entry import now
from ..errors import StoreError
from .database import Connection, Database
from .schema import IN_FORCE, read_template, read_terms

_NAME = "verdict_known_differences"
_TABLE = f"CREATE TABLE {_NAME} (stamp TEXT NOT NULL, body {{bytes}} NOT NULL)"
_FORMAT = 1
_IN_FORCE = f"""
SELECT s.id, text, terms, time FROM verdict_statements AS s JOIN verdict_templates AS t ON t.id = s.template
WHERE s.id IN ({{}}) AND {IN_FORCE}"""
_ASKED_AT_ONCE = 500


class StoredBasis(NamedTuple):
    """It holds while all statements with these ids are in force."""

    graph: str
    predicate: str
    comparison: int
    ids: Sequence[str]


class DifferenceListing(NamedTuple):
    """The fields of `KnownDifferences`, as they are stored."""

    missing: Sequence[Fact] = ()
    doubtful: Sequence[Fact] = ()
    outdated: Sequence[Fact] = ()
    extra: Sequence[Fact] = ()
    open: Sequence[Fact] = ()
    around: Sequence[Fact] = ()
    surrounded: Sequence[tuple[str, int]] = ()
    bases: Sequence[StoredBasis] = ()

    def without_bases(self) -> KnownDifferences:
        missing, doubtful, outdated, extra, unknown, around = (
            FactIndex((graph, s, p, o) for graph, s, p, o in facts) for facts in self[:6]
        )
        return KnownDifferences(missing, frozenset(doubtful), outdated, extra, unknown, around, dict(self.surrounded))


def put(database: Database, connection: Connection, listing: DifferenceListing) -> bool:
    """Call it in the transaction that changes the statements. If it returns true, the store needs a new revision."""
    text = json.dumps({"format": _FORMAT, **listing._asdict()}).encode()
    stamp = hashlib.sha256(text).hexdigest() if any(listing) else None
    if _NAME not in database.tables(connection):
        connection.run(_TABLE.format_map(database.words))
    if stamp == _stamp(connection):
        return False
    connection.run(f"DELETE FROM {_NAME}")
    if stamp:
        connection.run(f"INSERT INTO {_NAME} VALUES (:stamp, :body)", stamp=stamp, body=zlib.compress(text, 1))
    return True


def _stamp(connection: Connection) -> str | None:
    return next((stamp for (stamp,) in connection.rows(f"SELECT stamp FROM {_NAME}")), None)


class _Read(NamedTuple):
    stamp: str | None
    known: KnownDifferences
    bases: Sequence[StoredBasis]


_NOTHING = _Read(None, NO_DIFFERENCES, ())


class DifferencesReader:
    """Reads the document again only when it has changed."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._last = _NOTHING
        with database.connection() as connection:
            # Whether the store had a record when it was last read.
            self.has_record = _NAME in database.tables(connection)

    def read(self) -> KnownDifferences:
        """Raises `StoreError`."""
        last = self._last
        # A read that is tried again weeds out connections that died while idle.
        self._database.rows("SELECT 1")
        with self._database.connection() as connection:
            self.has_record = _NAME in self._database.tables(connection)
            if not self.has_record:
                last = _NOTHING
            elif _stamp(connection) != last.stamp:
                rows = connection.rows(f"SELECT stamp, body FROM {_NAME}")
                last = self._parsed(*rows[0]) if rows else _NOTHING
        self._last = last
        return replace(last.known, bases=self._in_force(last.bases)) if last.bases else last.known

    def _parsed(self, stamp: str, body: bytes) -> _Read:
        try:
            document: dict[str, Any] = json.loads(zlib.decompress(body))
            if document.pop("format") != _FORMAT:
                raise ValueError("they are in a later format")
            listing = DifferenceListing(**document)
            return _Read(stamp, listing.without_bases(), [StoredBasis(*basis) for basis in listing.bases])
        except (zlib.error, ValueError, KeyError, TypeError) as error:
            raise StoreError(f"{self._database.name}: the known differences cannot be read: {error}") from None

    def _in_force(self, bases: Sequence[StoredBasis]) -> dict[tuple[str, str], Basis]:
        """Each names the first of its oldest statements, so that a proof is dated as if it had used them all."""
        ids = list(dict.fromkeys(id_ for basis in bases for id_ in basis.ids))
        found: dict[str, tuple[Statement, float]] = {}
        for start in range(0, len(ids), _ASKED_AT_ONCE):
            some = {f"id{at}": bytes.fromhex(id_) for at, id_ in enumerate(ids[start : start + _ASKED_AT_ONCE])}
            sql = _IN_FORCE.format(", ".join(f":{name}" for name in some))
            for id_, text, terms, time in self._database.rows(sql, now=now(), **some):
                statement = Statement(read_template(text), read_terms(terms))
                found[bytes(id_).hex()] = statement, -inf if time is None else time
        return {
            (graph, predicate): Basis(*min(map(found.__getitem__, own), key=itemgetter(1)), comparison)
            for graph, predicate, comparison, own in bases
            if all(map(found.__contains__, own))
        }
