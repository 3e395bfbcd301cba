"""A statement together with what is recorded about it."""

import re
import time
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from ..reasoner.statements.statement import Statement
from .dates import FORMS, Ambiguous, read_moment
from .errors import shorten

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
# Authors are indexed, and PostgreSQL limits the size of an index entry.
MAX_AUTHOR = 500
_WHOLE_NUMBER = re.compile(r"([0-9]{1,18})(?:\.0)?|([1-9][0-9]{0,2}([,' \u00a0\u202f])[0-9]{3}(?:\3[0-9]{3}){0,4})")
_EDGES = " \t\r\n\u00a0\u200b\u202f\u3000\ufeff"
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_HIGH_CONTROL = re.compile("[\x7f-\x9f]")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


class Details(NamedTuple):
    """Times are microseconds since 1970, UTC. Every format and the stores use these names."""

    author: str | None = None
    time: int | None = None
    source: str | None = None
    note: str | None = None
    expires: int | None = None
    # The rule that derived the statement.
    rule: str | None = None
    # The number and the digest of the triples that it covered when it was made.
    triples: int | None = None
    digest: str | None = None
    # Since when those triples are known to differ.
    stale: int | None = None
    # Since when it is out of force.
    suspended: int | None = None

    @staticmethod
    def of(values: Mapping[str, Any]) -> "Details":
        return Details(**values) if values else NO_DETAILS

    def in_force(self, at: int) -> bool:
        return self.suspended is None and (self.expires is None or self.expires > at)

    def over(self, defaults: "Details") -> "Details":
        """These details, with the defaults where there are none."""
        return Details._make(default if own is None else own for own, default in zip(self, defaults, strict=True))

    def written(self) -> dict[str, str]:
        """The details that are set, as the text that `read_details` takes."""
        values: Mapping[str, Any] = self._asdict()
        return {
            name: write_time(value) if name in TIMES else str(value)
            for name, value in values.items()
            if value is not None
        }


NO_DETAILS = Details()
TIMES = frozenset({"time", "expires", "stale", "suspended"})


class Entry(NamedTuple):
    statement: Statement
    details: Details = NO_DETAILS


def read_details(texts: Mapping[str, str | None]) -> Details:
    """Details from their names and texts. An empty text is no detail. Raises `ValueError`."""
    return Details.of({name: read_detail(name, text) for name, text in texts.items() if text})


def read_detail(name: str, text: str) -> str | int | None:
    """Line ends become `\\n` and the edges are trimmed, so that every format can give a text back as it is kept."""
    if not (text := trimmed(text)):
        return None
    if name in TIMES:
        return read_time(text, name)
    if name == "triples":
        if not (number := _WHOLE_NUMBER.fullmatch(text)):
            raise ValueError(f"triples must be a whole number, not {shorten(text)}")
        return int(number[1] or number[2].replace(number[3], ""))
    if name == "author" and len(text) > MAX_AUTHOR:
        raise ValueError(f"an author may have at most {MAX_AUTHOR} characters")
    if control := _CONTROL.search(text):
        raise ValueError(f"the {name} holds the control character U+{ord(control[0]):04X}")
    return storable(text.replace("\r\n", "\n").replace("\r", "\n"), name)


def printable(details: Details) -> Details:
    """For new details. Exports may hold the controls U+007F to U+009F from earlier releases, and are read without this.

    Raises `ValueError`.
    """
    for name, value in zip(Details._fields, details, strict=True):
        if isinstance(value, str) and (control := _HIGH_CONTROL.search(value)):
            raise ValueError(f"the {name} holds the control character U+{ord(control[0]):04X}")
    return details


def trimmed(text: str) -> str:
    return text.strip(_EDGES)


def storable(text: str, what: str) -> str:
    if _UNSTORABLE.search(text):
        raise ValueError(f"the {what} holds U+0000 or half of a surrogate pair, which cannot be stored")
    return text


def now() -> int:
    return time.time_ns() // 1000


def read_time(text: str, name: str = "time") -> int:
    """A date or a time. Without a zone it is UTC, and a date is its first moment. Raises `ValueError`."""
    try:
        moment, _ = read_moment(text)
        return ((moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)) - _EPOCH) // _MICROSECOND
    except Ambiguous as error:
        raise Ambiguous(f"{name} {shorten(text)} {error}; write the one that you mean") from None
    except (ValueError, OverflowError):
        raise ValueError(f"{name} must be a date such as {FORMS}, not {shorten(text)}") from None


def write_time(moment: int) -> str:
    return (_EPOCH + moment * _MICROSECOND).isoformat().replace("+00:00", "Z")
