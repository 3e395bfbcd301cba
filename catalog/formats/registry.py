"""The formats by name, media type and file extension, and reading and writing any of them."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..decoding import declared_encoding, decoded, open_binary, unpacked
from ..entry import NO_DETAILS, Entry, printable
from ..errors import CatalogError, shorten
from . import compl, json, table
from .options import DEFAULTS, FormatOptions
from .version import Versioned


class Format(NamedTuple):
    name: str
    media_type: str
    extensions: tuple[str, ...]
    rdf: bool = False


FORMATS = {
    format.name: format
    for format in (
        Format("compl", "text/plain", (".compl",)),
        Format("csv", "text/csv", (".csv",)),
        Format("tsv", "text/tab-separated-values", (".tsv", ".tab")),
        Format("json", "application/json", (".json",)),
        Format("turtle", "text/turtle", (".ttl", ".n3"), rdf=True),
        Format("ntriples", "application/n-triples", (".nt",), rdf=True),
        Format("nquads", "application/n-quads", (".nq",), rdf=True),
        Format("trig", "application/trig", (".trig",), rdf=True),
        Format("rdfxml", "application/rdf+xml", (".rdf", ".xml", ".owl"), rdf=True),
        Format("jsonld", "application/ld+json", (".jsonld",), rdf=True),
    )
}
_SAMPLE = 1 << 16
# How each format starts when `write` has made the file.
_EXPORT = re.compile(
    r'\A(?:# sparql-verdict statements, |\{"format": |subject.predicate.statement.author.time)|urn:sparql-verdict:'
)
# In this order, the first that is found in the start of a file tells its format.
_SIGNS = (
    ("jsonld", re.compile(r'\A\s*[\[{].*"@(?:context|id|graph)"\s*:', re.DOTALL)),
    ("json", re.compile(r'\A\s*(?:\{|\[\s*[{"])')),
    ("rdfxml", re.compile(r"\A\s*<(?:\?xml|rdf:RDF)")),
    ("compl", re.compile(r"^[ \t]*COMPLETE\s*\{", re.IGNORECASE | re.MULTILINE)),
    ("turtle", re.compile(r"^[^#\n]*<(?:urn:sparql-verdict:|http://(?:completeness\.)?inf\.unibz\.it/)", re.MULTILINE)),
)


def format_of(path: Path) -> Format | None:
    """By its extension, or by the one before `.gz`."""
    extension = Path(path.name.lower().removesuffix(".gz")).suffix
    return next((format for format in FORMATS.values() if extension in format.extensions), None)


def read_file(path: Path, format: Format | None = None, options: FormatOptions = DEFAULTS) -> Iterator[Entry]:
    with open_binary(path) as binary:
        yield from read_stream(binary, str(path), format or format_of(path), options)


def read_stream(
    binary: BinaryIO, name: str, format: Format | None, options: FormatOptions = DEFAULTS
) -> Iterator[Entry]:
    """The stream must be seekable. Without a format, its content tells. Raises `CatalogError`."""
    with unpacked(binary, name, options.max_size) as content:
        if content.read(4) == b"PK\x03\x04":
            yield from _printable(_read_workbook(content, name, options), name)
        elif format is None and name.lower().endswith(".xlsx"):
            raise CatalogError(f"{name}: this is not a workbook; it may be empty, or locked with a password")
        else:
            yield from _read_text(content, name, format, options)


def _read_workbook(binary: BinaryIO, name: str, options: FormatOptions) -> Iterator[Entry]:
    try:
        from . import workbook
    except ImportError:
        raise CatalogError(
            f"{name}: to read a workbook, pip install 'sparql-verdict[xlsx]', or save it as CSV"
        ) from None
    return workbook.read(binary, name, options)


def _read_text(binary: BinaryIO, name: str, format: Format | None, options: FormatOptions) -> Iterator[Entry]:
    encoding = options.encoding or declared_encoding(binary)
    with decoded(binary, name, encoding, warn=options.warn) as text:
        start = text.read(_SAMPLE)
        text.seek(0)
        format = format or _recognised(start)
        if format.rdf:
            # Imported here, since most runs need no RDF parser.
            from . import rdf_reading

            entries = rdf_reading.read(binary, text.encoding, name, format.media_type, options)
        elif format.name == "compl":
            entries = compl.read(text, name, options.prefixes)
        elif format.name == "json":
            entries = json.read(text.read(), name, options)
        else:
            entries = table.read(text, name, options)
        yield from entries if _EXPORT.search(start) else _printable(entries, name)


def _printable(entries: Iterable[Entry], name: str) -> Iterator[Entry]:
    for entry in entries:
        if entry.details is not NO_DETAILS:
            try:
                printable(entry.details)
            except ValueError as error:
                raise CatalogError(f"{name}: {error}, for {shorten(entry.statement.text)}") from None
        yield entry


def _recognised(start: str) -> Format:
    if table.has_header(islice((line for line in start.split("\n") if "{" not in line and line[:1] != "#"), 20)):
        return FORMATS["csv"]
    return FORMATS[next((name for name, sign in _SIGNS if sign.search(start)), "compl")]


def write(entries: Iterable[Entry], output: BinaryIO, format: Format) -> None:
    """In UTF-8."""
    if format.rdf:
        from . import rdf_writing

        rdf_writing.write(entries, output, format.media_type)
        return
    if format.name in ("csv", "tsv"):
        output.writelines(map(str.encode, table.write(entries, "," if format.name == "csv" else "\t")))
        return
    # The heading names the format, which is known only after the last statement.
    writer, versioned = compl if format.name == "compl" else json, Versioned(entries)
    with tempfile.TemporaryFile() as body:
        body.writelines(map(str.encode, writer.write(versioned)))
        output.write(writer.heading(versioned.version).encode())
        body.seek(0)
        shutil.copyfileobj(body, output)
