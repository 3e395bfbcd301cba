"""Statements as JSON: what `/statements` lists is also what it takes."""

from collections.abc import Iterable, Iterator
from typing import Any

import orjson

from ..entry import Details, Entry, trimmed
from ..errors import CatalogError, located, shorten
from .columns import check_description, check_descriptive, is_ignored
from .compl import escaped
from .fields import TERMS, read_fields
from .limits import LIMITS, number_text
from .names import Names
from .options import FormatOptions
from .version import FORMAT, check_format

_FIELDS = frozenset(("text", *TERMS, *LIMITS, *Details._fields))
# A listing has these too. They follow from the rest, or from the store.
_DERIVED = frozenset(("id", "added", "read_only", "suspended_by"))
# The detail that each state follows from.
_STATES = {"active": None, "stale": "stale", "expired": "expires", "suspended": "suspended"}
_NUMBERS = {"triples": (int, float), "from": (int, float), "until": (int, float)}


def read(text: str, name: str, options: FormatOptions) -> Iterator[Entry]:
    """One statement, a list of them, or an object with such a list as `statements`."""
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise located(name, error.lineno, f"this is not JSON: {error.msg}", error.colno) from None
    if isinstance(document, dict) and "statements" in document:
        check_format(document.get("format", FORMAT), name)
        if unknown := document.keys() - {"format", "statements", "next"}:
            raise CatalogError(f"{name}: the key {shorten(min(unknown))} is not known; details go in each statement")
        document = document["statements"]
    names = Names(options.prefixes, lambda message: options.warn(f"{name}: {message}"))
    left_out: dict[str, None] = {}
    for number, item in enumerate(document if isinstance(document, list) else [document], 1):
        try:
            yield from read_fields(_fields(item, options, left_out), names)
        except ValueError as error:
            raise CatalogError(f"{name}: statement {number}: {error}") from None
    for key in left_out:
        options.warn(f"{name}: the key {shorten(key)} only describes, and was left out")


def _fields(item: object, options: FormatOptions, left_out: dict[str, None]) -> dict[str, str]:
    if isinstance(item, str):
        item = {"text": item}
    if not isinstance(item, dict):
        raise ValueError("expected a string or an object")
    fields = {}
    for key, value in item.items():
        if key in _DERIVED or value is None or (options.ignored_columns and is_ignored(key, options)):
            continue
        if key == "state" and str(value) in _STATES and ((detail := _STATES[value]) is None or item.get(detail)):
            continue
        if key not in _FIELDS:
            check_descriptive(key, "key")
            check_description(key, str(value), "key")
            left_out[key] = None
            continue
        if type(value) not in (str, *_NUMBERS.get(key, ())):
            raise ValueError(f"{key} must be a string")
        if text := number_text(value) if type(value) is float else trimmed(str(value)):
            fields[key] = text
    return fields


def described(entry: Entry) -> dict[str, Any]:
    statement, details = entry
    fields: dict[str, Any] = {"id": statement.id, "text": escaped(statement.text), **details.written()}
    if details.triples is not None:
        fields["triples"] = details.triples
    return fields


def heading(version: int) -> str:
    return f'{{"format": {version}, "statements": ['


def write(entries: Iterable[Entry]) -> Iterator[str]:
    """What follows the heading."""
    separator = "\n"
    for entry in entries:
        yield separator + orjson.dumps(described(entry)).decode()
        separator = ",\n"
    yield "\n]}\n"
