"""The queries in a server's log: nginx's or Apache's access log, Fuseki's own, or lines of JSON. They may be mixed."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import BinaryIO, Literal, NamedTuple, TypeAlias
from urllib.parse import parse_qsl

import orjson
from cachetools import FIFOCache

from ...catalog.compression import decompressed, is_damage
from ...catalog.decoding import open_binary, seekable
from ...catalog.errors import CatalogError
from ...endpoint.operation import DATASET_PARAMETERS
from ...rewriter.parser import tokens

# Why a line gave no query.
Passed: TypeAlias = Literal["updates", "bodies_not_logged", "other", "unreadable"]

_LONGEST_LINE = 16 << 20
# A request line in quotes, of which Apache escapes those inside with a backslash.
_ACCESS = re.compile(r'"([A-Z]+) ((?:[^"\\ ]|\\.)++)(?: HTTP/[0-9.]+)?"')
_NO_REQUEST = re.compile(r'\] "(?:[^"\\]|\\.)*+" [0-9]{3} ')
_ESCAPE = re.compile(r'\\(?:x([0-9A-Fa-f]{2})|(["\\]))')
_LOGGED = re.compile(r".{0,80}?\b(?:TRACE|DEBUG|INFO|WARN|WARNING|ERROR)\b")
_FUSEKI = re.compile(r".{0,80}?\b(?:DEBUG|INFO)\b.{0,80}?\[([0-9]+)\] +(?:([A-Z]+) (\S+)|Query = ?(.*)|(Update)\b)")
_FUSEKI_START = re.compile(r"\[?[0-9]{2,4}[-:][0-9]{2}[-:][0-9]{2}")
_COMMENT = re.compile(rf"{tokens.STRING}|{tokens.IRI}|\\.|(#)")


class Logged(NamedTuple):
    """A query with the graphs that its request named, as default graphs and as named ones."""

    text: str
    graphs: tuple[tuple[str, ...], ...] = ((), ())


class LogReader:
    def __init__(self) -> None:
        self.lines = 0
        self.passed: Counter[Passed] = Counter()
        # The file and the number of the first line that could not be read.
        self.first_unreadable: str | None = None

    def read(self, name: str) -> Iterator[Logged]:
        """`-` is standard input. Raises `CatalogError` for a file that is not there or cannot be unpacked."""
        opened: AbstractContextManager[BinaryIO] = (
            seekable(sys.stdin.buffer) if name == "-" else open_binary(Path(name))
        )
        with opened as stored:
            try:
                for number, found in _entries(self._lines(decompressed(name, stored))):
                    if isinstance(found, Logged):
                        yield found
                        continue
                    self.passed[found] += 1
                    if found == "unreadable" and not self.first_unreadable:
                        self.first_unreadable = f"{name}, line {number}"
            except Exception as error:
                if is_damage(error):
                    raise CatalogError(f"{name}: it cannot be read to its end: {error}") from None
                raise

    def _lines(self, content: BinaryIO) -> Iterator[str | None]:
        """`None` stands for one that is too long, or is not UTF-8."""
        while line := content.readline(_LONGEST_LINE):
            self.lines += 1
            is_whole = True
            while len(line) == _LONGEST_LINE and not line.endswith(b"\n"):
                line, is_whole = content.readline(_LONGEST_LINE), False
            try:
                yield line.decode("utf-8-sig").rstrip("\r\n") if is_whole else None
            except UnicodeDecodeError:
                yield None


def _entries(lines: Iterator[str | None]) -> Iterator[tuple[int, Logged | Passed]]:
    """Fuseki logs a request's URL and then its query, which with `--verbose` takes the lines that follow."""
    # For its recent requests: the graphs that the URL named, or `None` if that had the query too.
    requests: FIFOCache[str, tuple[tuple[str, ...], ...] | None] = FIFOCache(10_000)
    block: list[str] | None = None
    graphs: tuple[tuple[str, ...], ...] | None = None
    number = 0
    for number, line in enumerate(lines, 1):
        if block is not None:
            if line is not None and not (_FUSEKI_START.match(line) and _LOGGED.match(line)):
                block.append(line)
                continue
            if graphs:
                yield number, Logged("\n".join(block).strip(), graphs)
            block = None
        if line is None:
            yield number, "unreadable"
        elif line.lstrip().startswith("{"):
            yield number, _from_json(line)
        elif found := _FUSEKI.match(line):
            request, method, url, text, update = found.groups()
            if method:
                given = _from_url(method, url)
                requests[request] = None if isinstance(given, Logged) else _graphs(_parameters(url) or [])
                yield number, given if isinstance(given, Logged) else "other"
            elif update:
                yield number, "updates"
            elif (graphs := requests.pop(request, ((), ()))) and text.strip():
                # Fuseki has made the line ends blanks, so nothing tells where a comment ends.
                has_comment = any(piece[piece.re.groups] for piece in _COMMENT.finditer(text))
                yield number, "unreadable" if has_comment else Logged(text.strip(), graphs)
            else:
                block = None if text.strip() else []
                yield number, "other"
        elif found := _ACCESS.search(line):
            yield number, _from_url(found[1], _ESCAPE.sub(lambda e: f"%{e[1]}" if e[1] else e[2], found[2]))
        elif line.strip():
            yield number, "other" if _LOGGED.match(line) or _NO_REQUEST.search(line) else "unreadable"
    if block and graphs:
        yield number, Logged("\n".join(block).strip(), graphs)


def _from_json(line: str) -> Logged | Passed:
    try:
        fields = orjson.loads(line)
    except orjson.JSONDecodeError:
        return "unreadable"
    if "query" not in fields:
        return "updates" if "update" in fields else "other"
    named = [(name, fields.get(name) or []) for name in DATASET_PARAMETERS]
    pairs = [(name, iri) for name, given in named for iri in (given if isinstance(given, list) else [given])]
    if not all(isinstance(value, str) for value in (fields["query"], *(iri for _, iri in pairs))):
        return "unreadable"
    return Logged(fields["query"], _graphs(pairs)) if fields["query"].strip() else "other"


def _from_url(method: str, url: str) -> Logged | Passed:
    if (parameters := _parameters(url)) is None:
        return "unreadable"
    given = dict(parameters)
    if "update" in given:
        return "updates"
    if given.get("query", "").strip():
        return Logged(given["query"], _graphs(parameters))
    return "bodies_not_logged" if method in ("POST", "QUERY") else "other"


def _parameters(url: str) -> list[tuple[str, str]] | None:
    try:
        return parse_qsl(url.partition("?")[2], errors="strict")
    except ValueError:
        return None


def _graphs(parameters: list[tuple[str, str]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(value for name, value in parameters if name == wanted) for wanted in DATASET_PARAMETERS)
