"""Reading a store for people: pages of statements, counts and history. Each is a walk along an index."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from ...reasoner.statements.statement import Statement
from ...rewriter.model.terms import Iri
from ..entry import Details, Entry, now
from ..errors import CatalogError, shorten
from .database import Database, Row
from .schema import DETAILS, IN_FORCE, NARROWED_PATH, code, fingerprint, read_template, read_terms

State: TypeAlias = Literal["active", "expired", "expiring", "stale", "suspended"]
Order: TypeAlias = Literal["oldest", "newest"]

_STATES = {
    "active": IN_FORCE,
    "expired": "expires <= :now",
    "expiring": "expires > :now",
    "stale": "stale IS NOT NULL",
    "suspended": "suspended IS NOT NULL",
}
_COLUMNS = f"seq, (SELECT text FROM verdict_templates WHERE id = template), terms, added, {DETAILS}"
_WITH_SUBJECT = """seq IN (
    SELECT seq FROM verdict_statements WHERE code = :code
    UNION ALL SELECT seq FROM verdict_slots WHERE code = :code AND subject = 1
)"""
_NARROWED = f"SELECT id FROM verdict_templates WHERE path = '{NARROWED_PATH}'"
_CURSOR = re.compile(r"(?:(-?[0-9]{1,18})_)?([0-9]{1,18})")
_LAST = 1 << 62
_FEW_TEMPLATES = 100
_FEW_STATEMENTS = 20_000


@dataclass(frozen=True)
class StatementFilter:
    """`subject` and `predicate` are looked for in the pattern, not the condition."""

    subject: Iri | None = None
    predicate: Iri | None = None
    author: str | None = None
    rule: str | None = None
    state: State | None = None
    expires_before: int | None = None
    # Statements that are chosen by their expiry are in the order of that, others in the order of their addition.
    order: Order = "oldest"
    # Whether it has FILTER or FOR.
    narrowed: bool | None = None
    # A part of the author's name, in either case.
    author_has: str | None = None

    @property
    def by_expiry(self) -> bool:
        return self.state in ("expired", "expiring") or self.expires_before is not None


EVERYTHING = StatementFilter()


class StoredEntry(NamedTuple):
    entry: Entry
    added: int
    # The page that starts after this record.
    cursor: str
    # Whether it is from a statement file.
    read_only: bool = False


class Event(NamedTuple):
    """The end of a statement as it was: `removed`, or `replaced` by itself with other details."""

    record: StoredEntry
    event: str
    ended: int
    by: str | None
    reason: str | None


class Summary(NamedTuple):
    """`statements` counts all, in force or not. A statement's age runs from its time, or else from its addition."""

    statements: int
    expired: int
    stale: int
    suspended: int
    oldest: int | None
    newest: int | None


def records(database: Database, wanted: StatementFilter, after: str | None, batch: int) -> Iterator[StoredEntry]:
    """The matching statements, read a batch at a time."""
    forward = wanted.order == "oldest"
    position = _position(after, wanted.by_expiry) if after else (-_LAST, 0) if forward else (_LAST, _LAST)
    sql = _query(database, wanted)
    while sql:
        rows = database.rows(
            sql,
            after_expires=position[0],
            after_seq=position[1],
            code=code(wanted.subject or ""),
            predicate=fingerprint(wanted.predicate or ""),
            author=wanted.author,
            rule=wanted.rule,
            before=wanted.expires_before,
            now=now(),
            batch=batch,
        )
        for row in rows:
            record = _record(row, wanted.by_expiry)
            position = record.entry.details.expires or 0, row[0]
            statement, details = record.entry
            has_subject = wanted.subject is None or any(quad.subject == wanted.subject for quad in statement.pattern)
            if has_subject and (wanted.author_has or "").casefold() in (details.author or "").casefold():
                yield record
        if len(rows) < batch:
            return


def _query(database: Database, wanted: StatementFilter) -> str | None:
    """`None` if no statement can match."""
    columns = ["expires", "seq"] if wanted.by_expiry else ["seq"]
    beyond, direction = (">", "") if wanted.order == "oldest" else ("<", " DESC")
    conditions: list[str | Literal[False] | None] = [
        f"({', '.join(columns)}) {beyond} ({', '.join(f':after_{name}' for name in columns)})",
        wanted.subject and _WITH_SUBJECT,
        wanted.author is not None and "author = :author",
        wanted.author_has is not None and "author IS NOT NULL",
        wanted.rule is not None and "rule = :rule",
        wanted.state and _STATES[wanted.state],
        wanted.expires_before is not None and "expires < :before",
        wanted.narrowed is not None and f"template {'' if wanted.narrowed else 'NOT '}IN ({_NARROWED})",
    ]
    where = " AND ".join(part for part in conditions if part)
    if wanted.predicate:
        topics = "SELECT template FROM verdict_topics WHERE predicate = :predicate"
        templates = database.rows(f"{topics} LIMIT {_FEW_TEMPLATES + 1}", predicate=fingerprint(wanted.predicate))
        if not templates:
            return None
        if len(templates) > _FEW_TEMPLATES or _has_better_index(database, wanted, wanted.predicate):
            # Adding 0 keeps the planner off the index of templates.
            where += f" AND template + 0 IN ({topics})"
        else:
            walks = (_walk(template, where, database, direction) for (template,) in templates)
            where = f"seq IN ({' UNION ALL '.join(walks)})"
    order = ", ".join(name + direction for name in columns)
    return f"SELECT {_COLUMNS} FROM verdict_statements WHERE {where} ORDER BY {order} LIMIT :batch"


def _has_better_index(database: Database, wanted: StatementFilter, predicate: Iri) -> bool:
    """Whether something other than the predicate is likely to lead to fewer statements."""
    if wanted.subject or wanted.by_expiry or wanted.state in ("stale", "suspended"):
        return True
    common = f"SELECT 1 FROM verdict_predicates WHERE id = :predicate AND statements > {_FEW_STATEMENTS}"
    return wanted.author is not None and bool(database.rows(common, predicate=fingerprint(predicate)))


def _walk(template: int, where: str, database: Database, direction: str) -> str:
    """The next statements of one template, by its index. PostgreSQL would sooner filter all statements in order."""
    return f"""SELECT seq FROM (
        SELECT seq FROM verdict_statements WHERE {database.words["template_is"].format(template)} AND {where}
        ORDER BY template{direction}, seq{direction} LIMIT :batch
    ) AS walk"""


def _position(cursor: str, by_expiry: bool) -> tuple[int, int]:
    parts = _CURSOR.fullmatch(cursor)
    if not parts or by_expiry != bool(parts[1]):
        raise CatalogError(f"{shorten(cursor)} is not a cursor of this list")
    return int(parts[1] or 0), int(parts[2])


def _record(row: Row, by_expiry: bool = False) -> StoredEntry:
    seq, template, terms, added = row[:4]
    details = Details._make(row[4:])
    entry = Entry(Statement(read_template(template), read_terms(terms)), details)
    return StoredEntry(entry, added, f"{details.expires}_{seq}" if by_expiry else str(seq))


def get(database: Database, statement_id: bytes) -> StoredEntry | None:
    rows = database.rows(f"SELECT {_COLUMNS} FROM verdict_statements WHERE id = :id", id=statement_id)
    return _record(rows[0]) if rows else None


def history(database: Database, statement_id: bytes | None, after: str | None, limit: int) -> list[Event]:
    """The latest first."""
    rows = database.rows(
        f"""SELECT event, ended, ended_by, reason, seq, template, terms, added, {DETAILS} FROM verdict_history
        WHERE seq < :after {"AND id = :id" if statement_id else ""} ORDER BY seq DESC LIMIT :limit""",
        id=statement_id,
        after=_position(after, by_expiry=False)[1] if after else _LAST,
        limit=limit,
    )
    return [Event(_record(row[4:]), *row[:4]) for row in rows]


def summary(database: Database) -> Summary:
    counts = (f"count(*) FROM verdict_statements WHERE {_STATES[state]}" for state in ("expired", "stale", "suspended"))
    moments = (
        "min(time) FROM verdict_statements WHERE time IS NOT NULL",
        "max(time) FROM verdict_statements WHERE time IS NOT NULL",
        "coalesce(time, added) FROM verdict_statements ORDER BY seq LIMIT 1",
        "coalesce(time, added) FROM verdict_statements ORDER BY seq DESC LIMIT 1",
    )
    parts = ", ".join(f"(SELECT {part})" for part in (*counts, *moments))
    [row] = database.rows(f"SELECT statements, {parts} FROM verdict_store", now=now())
    known = [moment for moment in row[4:] if moment is not None]
    return Summary._make((*row[:4], min(known, default=None), max(known, default=None)))


def predicates(database: Database) -> dict[Iri | None, int]:
    """How many statements promise something about each predicate. `None` stands for a variable."""
    rows = database.rows("SELECT iri, statements FROM verdict_predicates")
    return {Iri(iri) if iri else None: count for iri, count in rows}
