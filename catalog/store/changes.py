"""Adding and removing statements, and moving them through their life cycle. Each function is one transaction."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import NamedTuple

from ...reasoner.statements.extent import ANY, Extent
from ...reasoner.statements.index import lookup_key
from ..entry import Details, Entry, now
from ..errors import CatalogError, StoreError
from ..life_cycle import HISTORY, Happening, Transition, after
from . import feed, staging
from .database import Connection, Database, Row
from .feed import FeedKind, Precondition
from .schema import DETAIL_COLUMNS, DETAILS, IN_FORCE, NARROWED_PATH, VERSION, code, read_terms

# From this many statements on, a change is worth a large cache and fresh statistics.
_BULK = 5_000
_CHOSEN = "SELECT seq FROM chosen {then} verdict_statements AS s ON s.id = chosen.id"
_WIDTH = len(Details._fields)


class Added(NamedTuple):
    added: int
    replaced: int
    unchanged: int


def replace(
    database: Database,
    entries: Iterable[Entry],
    event: Happening,
    withdrawn: Iterable[bytes],
    by: str | None,
    reason: str | None,
    warn: Callable[[str], None] | None = None,
) -> tuple[Added, int]:
    """Add the entries, and remove the withdrawn statements that are not among them. `event` happens to known ones.

    Both go to temporary tables first, so that other writers wait only for the merge, not for the reading.
    """
    with database.connection() as connection:
        with database.staging(connection):
            total = _stage(database, connection, entries, withdrawn)
        with database.writing(connection, bulk=total >= _BULK, staged=True):
            removed = _remove(database, connection, by, reason) if _has_chosen(connection) else 0
            added = _merge(database, connection, total, event, by) if total else Added(0, 0, 0)
            out_of_force = _out_of_force(connection) if warn and added.added < total else 0
            _unstage(connection)
    if warn and out_of_force:
        warn(
            f"Statements that were there already and prove nothing: {out_of_force:,}. Adding one again does not end a "
            "suspension or an expiry; restore or accept it, or give it a new expiry."
        )
    return added, removed


def rewrite(
    database: Database,
    connection: Connection,
    entries: Iterable[Entry],
    withdrawn: Iterable[str],
    by: str | None,
    reason: str | None,
) -> tuple[Added, int]:
    """`replace` for the record, inside the transaction in which it tells the feed what has changed in the data."""
    total = _stage(database, connection, entries, map(bytes.fromhex, withdrawn))
    removed = _remove(database, connection, by, reason, "restated") if _has_chosen(connection) else 0
    added = _merge(database, connection, total, "renewed", by, "restated") if total else Added(0, 0, 0)
    _unstage(connection)
    return added, removed


def _stage(database: Database, connection: Connection, entries: Iterable[Entry], withdrawn: Iterable[bytes]) -> int:
    for table, columns in staging.TABLES.items():
        connection.run(f"CREATE TEMPORARY TABLE {table} ({columns.format_map(database.words)})")
    total = staging.stage(connection, entries)
    database.analyze(connection, *staging.TABLES)
    if _choose(database, connection, withdrawn):
        connection.run("DELETE FROM chosen WHERE id IN (SELECT id FROM staged)")
    return total


def _has_chosen(connection: Connection) -> bool:
    return bool(connection.rows("SELECT 1 FROM chosen LIMIT 1"))


def _unstage(connection: Connection) -> None:
    for table in (*staging.TABLES, "chosen"):
        connection.run(f"DROP TABLE {table}")


def _out_of_force(connection: Connection) -> int:
    """Among the statements of which a copy in force was staged."""
    copies = f"SELECT id FROM staged WHERE {IN_FORCE}"
    sql = f"SELECT count(*) FROM verdict_statements WHERE id IN ({copies}) AND NOT ({IN_FORCE})"
    return int(connection.rows(sql, now=now())[0][0])


def _merge(
    database: Database,
    connection: Connection,
    total: int,
    event: Happening,
    by: str | None,
    kind: FeedKind = "statements",
) -> Added:
    [(last, before)] = connection.rows("SELECT last_seq, statements FROM verdict_store")
    _file_templates(database, connection)
    added = database.insert(connection, _insertion(last), total, before)
    replaced = _add_again(database, connection, last, event, by) if added < total else 0
    if added:
        _file_new_statements(database, connection, last, most=added > before)
    if added or replaced:
        topics = _extent(connection.rows("SELECT DISTINCT iri FROM staged_topics"))
        _revise(database, connection, topics, kind, added, places=total)
    if added >= max(_BULK, before // 10):
        database.analyze(connection, "verdict_statements, verdict_slots, verdict_templates, verdict_topics")
    return Added(added, replaced, total - added - replaced)


def _insertion(last: int) -> str:
    """A new statement's `seq` is its place in the import, counted on from the last import."""
    return f"""INSERT INTO verdict_statements (seq, template, added, code, id, terms, {DETAILS})
        SELECT {last} + place, template, {now()}, code, id, terms, {DETAILS} FROM staged"""


def _file_new_statements(database: Database, connection: Connection, last: int, *, most: bool) -> None:
    """Bring all that is kept about statements up to date with those after `last`, which may be `most` of them."""
    then = database.words["then"]
    connection.run(
        f"""INSERT INTO verdict_slots (code, slot, template, seq, subject)
        SELECT new.code, slot, template, seq, subject
        FROM staged_slots AS new {then} verdict_statements ON seq = :last + place
        WHERE seq > :last ORDER BY 1, 3, 2, 4""",
        last=last,
    )
    connection.run(
        """INSERT INTO verdict_topics (template, predicate) SELECT template, predicate FROM staged_topics
        WHERE true ORDER BY 1, 2 ON CONFLICT DO NOTHING"""
    )
    connection.run(
        """INSERT INTO verdict_predicates (id, iri, statements) SELECT DISTINCT predicate, iri, 0 FROM staged_topics
        WHERE true ON CONFLICT DO NOTHING"""
    )
    # The index of templates is in the right order for counting, but has to be read whole. Adding 0 avoids it.
    template = "template" if most else "template + 0"
    counts = f"SELECT {template}, count(*) FROM verdict_statements WHERE seq > :last GROUP BY 1"
    with _counting(database, connection):
        connection.run(f"INSERT INTO counted {counts}", last=last)


def _file_templates(database: Database, connection: Connection) -> None:
    connection.run(
        """INSERT INTO verdict_templates (id, text, path, statements) SELECT id, text, path, 0 FROM staged_templates
        WHERE true ORDER BY id ON CONFLICT DO NOTHING"""
    )
    clashes = connection.rows(
        f"""SELECT new.text FROM staged_templates AS new {database.words["then"]} verdict_templates AS old
        ON old.id = new.id WHERE old.text <> new.text LIMIT 1"""
    )
    if clashes:
        raise CatalogError(f"the store has another template with the fingerprint of {clashes[0][0]}")


def _add_again(database: Database, connection: Connection, last: int, event: Happening, by: str | None) -> int:
    """How many known statements the staged copies changed. The database passes over those that bring nothing."""
    then, equals = database.words["then"], database.words["equals"]
    unset = "new.{0} IS NULL OR " if event == "again" else ""
    same = " AND ".join(f"({unset}new.{{0}} {equals} old.{{0}})".format(name) for name in Details._fields)
    # All copies of a statement are taken if one differs, since the last one may undo that.
    connection.run(
        f"""CREATE TEMPORARY TABLE copies AS SELECT seq, place FROM staged AS new {then} verdict_statements AS old
        ON old.id = new.id WHERE seq <> {last} + place AND new.id IN (
            SELECT new.id FROM staged AS new {then} verdict_statements AS old ON old.id = new.id WHERE NOT ({same})
        )"""
    )
    connection.run("CREATE INDEX copies_seq ON copies (seq, place)")
    database.analyze(connection, "copies")
    columns = ", ".join(f"{side}.{name}" for side in ("old", "new") for name in Details._fields)
    some = f"""SELECT old.seq, {columns} FROM copies {then} staged AS new ON new.place = copies.place
        {then} verdict_statements AS old ON old.seq = copies.seq
        WHERE copies.seq IN (SELECT seq FROM copies WHERE seq > :after ORDER BY seq LIMIT {_BULK})
        ORDER BY copies.seq, copies.place"""
    count, done, moment = 0, 0, now()
    while rows := connection.rows(some, after=done):
        changed = {}
        for done, group in groupby(rows, lambda row: row[0]):
            copies = list(group)
            new = old = Details._make(copies[0][1 : 1 + _WIDTH])
            for copy in copies:
                new = after(new, Transition("", event, Details._make(copy[1 + _WIDTH :])), moment)
            if new != old:
                changed[done] = new
        _record(connection, _listed(seq for seq in changed if seq <= last), HISTORY[event], by, None)
        count += _set_details(database, connection, changed)
    connection.run("DROP TABLE copies")
    return count


def apply(
    database: Database,
    transitions: Sequence[Transition],
    by: str | None,
    reason: str | None,
    unless: Precondition | None,
) -> int:
    """How many statements changed."""
    moment = now()
    with database.connection() as connection:
        with database.staging(connection):
            _choose(database, connection, {bytes.fromhex(transition.statement_id) for transition in transitions})
        with database.writing(connection, staged=True):
            chosen = _CHOSEN.format_map(database.words)
            rows = connection.rows(f"SELECT id, seq, {DETAILS} FROM verdict_statements WHERE seq IN ({chosen})")
            known = {bytes(id_).hex(): (seq, Details._make(details)) for id_, seq, *details in rows}
            changed: dict[int, Details] = {}
            told: dict[str, list[int]] = {}
            for transition in () if unless and unless(connection) else transitions:
                statement_id, event = transition[:2]
                if statement_id in known:
                    seq, old = known[statement_id]
                    if (new := after(old, transition, moment)) != old:
                        known[statement_id], changed[seq] = (seq, new), new
                        if event in HISTORY:
                            told.setdefault(HISTORY[event], []).append(seq)
            for word, places in told.items():
                _record(connection, _listed(places), word, by, reason)
            if count := _set_details(database, connection, changed):
                _revise(database, connection, _topics(connection, chosen), "statements")
            connection.run("DROP TABLE chosen")
    return count


def _listed(places: Iterable[int]) -> str:
    return ", ".join(map(str, places)) or "NULL"


def _set_details(database: Database, connection: Connection, changed: Mapping[int, Details]) -> int:
    if not changed:
        return 0
    connection.run(f"CREATE TEMPORARY TABLE altered (seq BIGINT, {DETAIL_COLUMNS})")
    connection.load("altered", ("seq", *Details._fields), [(seq, *details) for seq, details in changed.items()])
    database.analyze(connection, "altered")
    values = ", ".join(f"{name} = new.{name}" for name in Details._fields)
    count = connection.run(f"UPDATE verdict_statements AS old SET {values} FROM altered AS new WHERE old.seq = new.seq")
    connection.run("DROP TABLE altered")
    return count


def _remove(
    database: Database, connection: Connection, by: str | None, reason: str | None, kind: FeedKind = "statements"
) -> int:
    chosen = _CHOSEN.format_map(database.words)
    topics = _topics(connection, chosen)
    _record(connection, chosen, "removed", by, reason)
    rows = connection.rows(f"SELECT seq, template, terms FROM verdict_statements WHERE seq IN ({chosen})")
    _remove_slots(connection, rows)
    connection.run(f"DELETE FROM verdict_statements WHERE seq IN ({chosen})")
    with _counting(database, connection):
        gone = Counter(template for _, template, _ in rows)
        connection.load("counted", ("template", "change"), [(template, -n) for template, n in gone.items()])
    if rows:
        _revise(database, connection, topics, kind, -len(rows))
    return len(rows)


def _remove_slots(connection: Connection, rows: Sequence[Row]) -> None:
    postings = [
        (code(cell), template, slot, seq)
        for seq, template, terms in rows
        if "\t" in terms
        for slot, cell in enumerate(lookup_key(read_terms(terms)).split("\t"))
    ]
    connection.run("CREATE TEMPORARY TABLE gone (code INTEGER, template BIGINT, slot INTEGER, seq BIGINT)")
    connection.load("gone", ("code", "template", "slot", "seq"), postings)
    connection.run("DELETE FROM verdict_slots WHERE (code, template, slot, seq) IN (SELECT * FROM gone)")
    connection.run("DROP TABLE gone")


def _choose(database: Database, connection: Connection, ids: Iterable[bytes]) -> int:
    connection.run(f"CREATE TEMPORARY TABLE chosen (id {database.words['bytes']})")
    count = 0
    for batch in staging.batches(ids, _BULK):
        connection.load("chosen", ("id",), [(id_,) for id_ in batch])
        count += len(batch)
    database.analyze(connection, "chosen")
    return count


def _record(connection: Connection, chosen: str, event: str, by: str | None, reason: str | None) -> None:
    connection.run(
        f"""INSERT INTO verdict_history (id, template, terms, added, {DETAILS}, event, ended, ended_by, reason)
        SELECT id, (SELECT text FROM verdict_templates WHERE id = template), terms, added, {DETAILS},
            :event, :now, :by, :reason
        FROM verdict_statements WHERE seq IN ({chosen}) ORDER BY seq""",
        event=event,
        now=now(),
        by=by,
        reason=reason,
    )


@contextmanager
def _counting(database: Database, connection: Connection) -> Iterator[None]:
    """Apply what the caller puts in the table `counted` to the counts, and drop what has no statements left."""
    connection.run(f"CREATE TEMPORARY TABLE counted (template {database.words['row_id']}, change BIGINT)")
    yield
    database.analyze(connection, "counted")
    by_predicate = f"""SELECT predicate, sum(change) AS change
        FROM counted {database.words["then"]} verdict_topics AS t ON t.template = counted.template GROUP BY predicate"""
    empty = "SELECT id FROM verdict_templates WHERE statements = 0 AND id IN (SELECT template FROM counted)"
    for sql in (
        """UPDATE verdict_templates SET statements = statements + (SELECT change FROM counted WHERE template = id)
        WHERE id IN (SELECT template FROM counted)""",
        f"""UPDATE verdict_predicates SET statements = statements + change
        FROM ({by_predicate}) AS c WHERE id = predicate""",
        "DELETE FROM verdict_predicates WHERE statements = 0",
        f"DELETE FROM verdict_topics WHERE template IN ({empty})",
        f"DELETE FROM verdict_templates WHERE id IN ({empty})",
        "DROP TABLE counted",
    ):
        connection.run(sql)


def expiring(database: Database, after: int, until: int) -> Extent:
    """What the statements are about whose expiry lies between these moments. The feed does not tell of that."""
    with database.connection() as connection:
        return _topics(connection, f"SELECT seq FROM verdict_statements WHERE expires > {after} AND expires <= {until}")


def _topics(connection: Connection, chosen: str) -> Extent:
    templates = f"SELECT template FROM verdict_statements WHERE seq IN ({chosen})"
    topics = f"SELECT predicate FROM verdict_topics WHERE template IN ({templates})"
    return _extent(connection.rows(f"SELECT iri FROM verdict_predicates WHERE id IN ({topics})"))


def _extent(predicates: Iterable[Row]) -> Extent:
    return Extent((ANY, iri or ANY) for (iri,) in predicates)


def _revise(
    database: Database, connection: Connection, topics: Extent, kind: FeedKind, change: int = 0, places: int = 0
) -> None:
    """Every change passes here, so none is committed to a store that a later release has since upgraded.

    The first narrowed statement is committed together with the version that tells earlier releases to stop reading.
    """
    revised = connection.run(
        """UPDATE verdict_store
        SET statements = statements + :change, last_seq = last_seq + :places,
        schema_version = coalesce(
            (SELECT 2 FROM verdict_templates WHERE path = :narrowed AND schema_version < 2 LIMIT 1), schema_version
        )
        WHERE schema_version <= :version""",
        narrowed=NARROWED_PATH,
        version=VERSION,
        change=change,
        places=places,
    )
    if not revised:
        raise StoreError("the store was changed to another schema version; upgrade sparql-verdict")
    feed.append(database, connection, topics, kind)
