"""What a request to `/statements` asks for. A parameter that is misspelt is refused, never passed over."""

import re
from collections.abc import Collection, Mapping
from typing import cast, get_args

import orjson
from aiohttp import web

from ....catalog.entry import Details, printable, read_details, storable, write_time
from ....catalog.errors import shorten
from ....catalog.formats.names import Names
from ....catalog.formats.registry import FORMATS, Format
from ....catalog.life_cycle import DESCRIPTIVE
from ....catalog.store.listing import Order, State, StatementFilter
from ...moments import moment_ahead
from ...protocol.problems import Problem

FILTERS = ("subject", "predicate", "author", "author_has", "rule", "state", "expires_before", "order", "narrowed")
PAGING = ("limit", "after")
PAGE_SIZE = 100
MAX_PAGE_SIZE = 1000
_BY_MEDIA_TYPE = {format.media_type: format for format in FORMATS.values()}
# What clients send when they were not told a type.
_UNTYPED = ("text/plain", "application/octet-stream", "application/x-www-form-urlencoded")
_BY_CONTENT = ("application/gzip", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")
_QUALITY = re.compile(r";\s*q\s*=\s*([01](?:\.[0-9]*)?)")


def parameters(request: web.Request, *known: str) -> dict[str, str]:
    """Those that are not empty."""
    for name in request.query:
        if name not in known:
            raise Problem(400, f"The parameter {shorten(name)} is not known. Known here: {', '.join(known) or 'none'}.")
        if len(request.query.getall(name)) > 1:
            raise Problem(400, f"The parameter {name} is given twice.")
    try:
        return {name: storable(value, name) for name, value in request.query.items() if value}
    except ValueError as error:
        raise Problem(400, str(error)) from None


def read_filter(given: Mapping[str, str], prefixes: Mapping[str, str] = {}) -> StatementFilter:
    names = Names(prefixes)
    try:
        return StatementFilter(
            subject=names.iri(given["subject"]) if "subject" in given else None,
            predicate=names.predicate(given["predicate"]) if "predicate" in given else None,
            author=given.get("author"),
            author_has=given.get("author_has"),
            rule=given.get("rule"),
            state=cast(State | None, _choice(given, "state", get_args(State))),
            expires_before=moment_ahead(given["expires_before"], "expires_before")
            if "expires_before" in given
            else None,
            order=cast(Order, _choice(given, "order", get_args(Order)) or "oldest"),
            narrowed=_choice(given, "narrowed", ("true", "false")) == "true" if "narrowed" in given else None,
        )
    except ValueError as error:
        raise Problem(400, str(error)) from None


def read_edit(body: bytes) -> tuple[Details, frozenset[str]]:
    """The details that a JSON merge patch gives, and those that it takes away with null or an empty text."""
    try:
        fields = orjson.loads(body)
        if not isinstance(fields, dict) or not all(isinstance(value, str | None) for value in fields.values()):
            raise ValueError("The body must be a JSON object whose values are texts or null.")
        if unknown := sorted(fields.keys() - set(DESCRIPTIVE)):
            raise ValueError(f"{shorten(unknown[0])} cannot be edited. These can: {', '.join(DESCRIPTIVE)}.")
        if (fields.get("expires") or "").strip():
            fields["expires"] = write_time(moment_ahead(fields["expires"], "expires"))
        given = printable(read_details(fields))
    except ValueError as error:
        raise Problem(400, str(error)) from None
    return given, frozenset(name for name in fields if getattr(given, name) is None)


def _choice(given: Mapping[str, str], name: str, choices: Collection[str]) -> str | None:
    if name in given and given[name] not in choices:
        raise Problem(400, f"{name} must be one of {', '.join(choices)}.")
    return given.get(name)


def read_limit(given: Mapping[str, str]) -> int:
    """A larger page is cut to the largest, which loses nothing: the page says where the next one starts."""
    text = given.get("limit", str(PAGE_SIZE))
    if not re.fullmatch("[1-9][0-9]{0,17}", text):
        raise Problem(400, "limit must be a whole number above 0.")
    return min(int(text), MAX_PAGE_SIZE)


def export_format(request: web.Request, given: Mapping[str, str]) -> Format | None:
    """`None` asks for a page of JSON, which is also what a client that takes anything gets."""
    if name := _choice(given, "format", FORMATS):
        return FORMATS[name]
    # For each range: how much it is wanted, and then how exact and how early it is.
    ranks = {}
    for place, part in enumerate(",".join(request.headers.getall("Accept", ())).lower().split(",")):
        media_range, quality = part.partition(";")[0].strip() or "*/*", _QUALITY.search(part)
        ranks[media_range] = float(quality[1]) if quality else 1.0, -media_range.count("*"), -place

    def rank(format: Format) -> tuple[float, int, int]:
        ranges = format.media_type, format.media_type.partition("/")[0] + "/*", "*/*"
        return next((ranks[media_range] for media_range in ranges if media_range in ranks), (0.0, 0, 0))

    best = max([FORMATS["json"], *FORMATS.values()], key=rank)
    if "text/html" in ranks and rank(FORMATS["json"])[0]:
        return None
    if not rank(best)[0]:
        raise Problem(406, f"Statements can be had as {', '.join(_BY_MEDIA_TYPE)}.")
    return None if best.name == "json" else best


def body_format(request: web.Request, given: Mapping[str, str]) -> Format | None:
    """`None` leaves it to the content."""
    if name := _choice(given, "format", FORMATS):
        return FORMATS[name]
    if request.content_type in _UNTYPED + _BY_CONTENT:
        return None
    if request.content_type not in _BY_MEDIA_TYPE:
        raise Problem(415, f"Statements can be sent as {', '.join([*_BY_MEDIA_TYPE, *_BY_CONTENT])}.")
    return _BY_MEDIA_TYPE[request.content_type]
