"""The kinds of value that a setting can have. Each reads a flag's or a variable's text, and a TOML value."""

import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from .spans import SPANS, read_span

_SIZE = re.compile(r"([0-9]+(?:\.[0-9]+)?) *(?:([kmg])(i?))?b?", re.IGNORECASE)
_SECONDS = re.compile(r"[0-9]{1,9}(?:\.[0-9]*)?|\.[0-9]+")
_PREFIX = re.compile(r"""((?:[^\W\d_](?:[\w.-]*[\w-])?)?):? *= *<?([A-Za-z][A-Za-z0-9+.-]*:[^\s<>"{}|^`\\]*)>?""")
_HEADER = re.compile(r"([A-Za-z0-9!#$%&'*+.^_`|~-]+) *: *(.+)")
_FRAMING = (
    *("accept", "accept-encoding", "connection", "content-encoding", "content-length", "content-type", "expect"),
    *("range", "transfer-encoding", "upgrade"),
)
_SWITCH = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


class ValueKind(NamedTuple):
    """`read` takes the value and the folder that paths are relative to. Its `ValueError` says what was expected.

    A kind with a `separator` is a list: a repeated flag, a TOML array, or a variable with that between the items.
    """

    metavar: str
    read: Callable[[object, Path], object]
    separator: str | None = None


def _text(value: object, _: Path) -> str:
    if not isinstance(value, str) or not value.strip() or not value.strip().isprintable():
        raise ValueError("one line of text")
    return value.strip()


def _path(value: object, folder: Path) -> Path:
    if not isinstance(value, str | Path) or not value:
        raise ValueError("a path")
    return folder / Path(value).expanduser()


def _store(value: object, folder: Path) -> str:
    return value if isinstance(value, str) and "://" in value else str(_path(value, folder))


def _profile(value: object, folder: Path) -> str:
    name = _text(value, folder)
    return str(_path(name, folder)) if name.lower().endswith(".toml") else name


def _url(value: object, folder: Path) -> str:
    try:
        parts = urlsplit(url := _text(value, folder))
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise ValueError("an http:// or https:// URL")


def _path_or_url(value: object, folder: Path) -> Path | str:
    if "://" not in str(value):
        return _path(value, folder)
    try:
        return _url(value, folder)
    except ValueError:
        raise ValueError("a path or an http(s) URL; for a database, see Tables in docs/sources.md") from None


def _base_url(value: object, folder: Path) -> str:
    if re.search(r'[?#@<>"{}|^`\\ ]', url := _url(value, folder)):
        raise ValueError("a URL of only a scheme, a host and a path")
    return url.rstrip("/")


def _header(value: object, _: Path) -> tuple[str, str]:
    header = _HEADER.fullmatch(str(value).strip())
    if not header or not header[2].isprintable():
        raise ValueError("a header with its value, such as 'X-Api-Key: 1234'")
    if header[1].lower() in _FRAMING:
        raise ValueError(f"another header than {header[1]}, which depends on each request")
    return header[1], header[2]


def _prefix(value: object, _: Path) -> tuple[str, str]:
    if not (declaration := _PREFIX.fullmatch(str(value).strip())) or not declaration[2].isprintable():
        raise ValueError("like ex=http://example.org/")
    return declaration[1], declaration[2]


def _switch(value: object, _: Path) -> bool:
    try:
        return _SWITCH[str(value).strip().lower()]
    except KeyError:
        raise ValueError("true or false") from None


def _size(value: object, _: Path) -> int:
    size = _SIZE.fullmatch(str(value).strip())
    if not size or not float(size[1]):
        raise ValueError("a number of bytes, such as 500000, 500kB or 64MiB")
    power = " kmg".index((size[2] or " ").lower())
    return math.ceil(float(size[1]) * math.pow(1024 if size[3] else 1000, power))


def duration(*, zero: bool = False) -> ValueKind:
    def read(value: object, _: Path) -> float:
        text = str(value).strip()
        seconds = float(text) if _SECONDS.fullmatch(text) else read_span(text)
        if seconds is None or not (zero or seconds):
            raise ValueError(f"a time{'' if zero else ' above zero'}, such as 2.5 (seconds), {SPANS}")
        return seconds

    return ValueKind("TIME", read)


def number(least: int, most: int | None = None) -> ValueKind:
    def read(value: object, _: Path) -> int:
        text = str(value).strip()
        if not re.fullmatch(r"[0-9][0-9_]{0,17}(?<!_)", text) or not least <= int(text) <= (most or math.inf):
            raise ValueError(f"a whole number from {least}" + (f" to {most}" if most else ""))
        return int(text)

    return ValueKind("N", read)


def ratio(most: float = math.inf) -> ValueKind:
    def read(value: object, _: Path) -> float:
        text = str(value).strip()
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?|\.[0-9]+", text) or not 0 < float(text) <= most:
            raise ValueError("a number above 0" + (f" and up to {most:g}" if most < math.inf else "") + ", such as 0.5")
        return float(text)

    return ValueKind("RATIO", read)


def choice(*words: str) -> ValueKind:
    def read(value: object, _: Path) -> str:
        if (word := str(value).strip().lower()) not in words:
            raise ValueError(f"one of {', '.join(words)}")
        return word

    return ValueKind("|".join(words), read)


TEXT = ValueKind("TEXT", _text)
URL = ValueKind("URL", _url)
URLS = ValueKind("URL", _url, " ")
BASE_URL = ValueKind("URL", _base_url)
HEADERS = ValueKind("'NAME: VALUE'", _header, "\n")
PREFIXES = ValueKind("NAME=IRI", _prefix, " ")
FILE = ValueKind("FILE", _path)
FILES = ValueKind("FILE", _path, os.pathsep)
PATHS_OR_URLS = ValueKind("PATH|URL", _path_or_url, "\n")
ORIGINS = ValueKind("ORIGIN", lambda value, folder: _text(value, folder).rstrip("/").lower(), ",")
STORE = ValueKind("PATH|URL", _store)
PROFILE = ValueKind("NAME|FILE", _profile)
SWITCH = ValueKind("", _switch)
SIZE = ValueKind("SIZE", _size)
