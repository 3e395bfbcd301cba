"""The RDF files in what a user names: plain or compressed files, numbered parts, archives and folders.

Each file is read, or passed over as plainly no data, or noted as unread.
"""

import os
import re
import shutil
import tarfile
import tempfile
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import IO, BinaryIO, NamedTuple

import pyoxigraph as ox

from .compression import decompressed, is_damage, plain_name
from .decoding import decoded, open_binary
from .errors import CatalogError, shorten
from .syntax.recognising import (
    SAMPLE,
    SYNTAXES,
    NoData,
    Unreadable,
    check_name,
    is_no_data,
    is_packed_document,
    recognised,
    suffix_of,
)

_DEEPEST = 4
# As `split` and 7-Zip name them. A year or a date is no such number.
_PART = re.compile(r"(.+\.(\w+))\.(?:part-?)?([0-9]{1,3}|0[0-9]{3,5}|(?!br|bz)[a-c][a-z])")


class Stream(NamedTuple):
    """What is no file, such as a program's output. `content` can seek, and `iri` is what it was fetched from."""

    name: str
    content: BinaryIO
    iri: str | None = None


class Member(NamedTuple):
    """`name` is for messages. `content` can seek. `graph` is where a `.graph` file puts its triples."""

    name: str
    format: ox.RdfFormat
    content: BinaryIO
    iri: str | None
    graph: ox.NamedNode | None


class LeftOut(NamedTuple):
    file: str
    cause: str


class _Entry(NamedTuple):
    """What `open` gives can seek. A file that the user has named is not judged by its name alone."""

    name: str
    open: Callable[[], AbstractContextManager[BinaryIO]]
    iri: str | None
    is_named: bool = False


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turns what a damaged file raises into `CatalogError`."""
    try:
        yield
    except Exception as error:
        if is_damage(error) or isinstance(error, (tarfile.TarError, zipfile.BadZipFile)):
            raise CatalogError(f"{name}: {error}") from None
        raise


def files_in(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """At any depth, in the order of their names. What is hidden was left by file managers and the like."""
    with reading(str(folder)):
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    above |= {folder.resolve()}
    for path in paths:
        if not path.is_dir():
            yield path
        elif path.resolve() not in above:
            yield from files_in(path, above)


class Walk:
    """`skipped` has patterns for the names of files that are no part of the data."""

    def __init__(self, format: ox.RdfFormat | None = None, skipped: Sequence[str] = ()) -> None:
        self._format, self._skipped = format, skipped
        self.passed_over: list[LeftOut] = []
        self.unread: list[LeftOut] = []

    def members(self, sources: Iterable[Path | Stream]) -> Iterator[Member]:
        """Each is open until the next is taken."""
        entries: list[_Entry] = []
        near: set[Path] = set()
        for source in sources:
            if isinstance(source, Stream):
                entries.append(_streamed(source))
            elif source.is_dir():
                entries += map(_on_disk, files := list(files_in(source)))
                if all(is_no_data(plain_name(file.name)) for file in files):
                    self.unread.append(LeftOut(str(source), "it holds no file that may be data"))
            else:
                entries.append(_on_disk(source)._replace(is_named=True))
                near.update(beside(source))
        graphs = {entry.name: _graph(entry) for entry in (*entries, *map(_on_disk, near)) if _is_graph_file(entry.name)}
        others = {str(path) for path in near if not _is_graph_file(path.name)} - {entry.name for entry in entries}
        self.unread += [LeftOut(name, "it is another part of a file that was given") for name in self._kept(others)]
        return self._members(entries, graphs, None, 0)

    def _kept(self, names: Iterable[str]) -> list[str]:
        return sorted(name for name in names if not self._is_skipped(name))

    def _is_skipped(self, name: str) -> bool:
        return any(fnmatch(name, pattern) or fnmatch(name, f"*/{pattern}") for pattern in self._skipped)

    def _members(
        self, entries: Sequence[_Entry], graphs: Mapping[str, ox.NamedNode], outer: ox.NamedNode | None, depth: int
    ) -> Iterator[Member]:
        self.passed_over += [LeftOut(one.name, "--skip names it") for one in entries if self._is_skipped(one.name)]
        kept = [one for one in entries if not self._is_skipped(one.name) and not _is_graph_file(one.name)]
        for entry in _joined(kept):
            graph = next((graphs[name] for name in _graph_files(entry.name) if name in graphs), outer)
            try:
                with reading(entry.name):
                    yield from self._file(entry, graph, depth)
            except NoData as why:
                self.passed_over.append(LeftOut(entry.name, str(why)))
            except Unreadable as why:
                self.unread.append(LeftOut(entry.name, str(why)))

    def _file(self, entry: _Entry, graph: ox.NamedNode | None, depth: int) -> Iterator[Member]:
        name = plain_name(entry.name)
        if not entry.is_named:
            check_name(name)
        with entry.open() as stored:
            content = decompressed(entry.name, stored)
            start = content.read(SAMPLE)
            content.seek(0)
            is_zip = suffix_of(name) == "zip" or (start.startswith(b"PK\x03\x04") and not is_packed_document(name))
            if is_zip or suffix_of(name) == "tar" or start[257:263] in (b"ustar\0", b"ustar "):
                if depth == _DEEPEST:
                    raise Unreadable(f"archives are read only {_DEEPEST} deep; unpack it")
                with (_zip if is_zip else _tar)(entry, content) as (entries, graphs):
                    yield from self._members(entries, graphs, graph, depth + 1)
            else:
                yield Member(entry.name, self._syntax(entry, name, start), content, entry.iri, graph)

    def _syntax(self, entry: _Entry, name: str, start: bytes) -> ox.RdfFormat:
        try:
            return (entry.is_named and self._format) or recognised(name, start, self._format)
        except (NoData, Unreadable) as why:
            if not entry.is_named:
                raise
            check_name(name)
            advice = "; give --format if it is RDF" * isinstance(why, NoData)
            raise Unreadable(f"{why}{advice}") from None


@contextmanager
def stable(path: Path) -> Iterator[BinaryIO]:
    """The open file. It is an error in the end if that has changed meanwhile."""
    with open_binary(path) as file:
        before = os.fstat(file.fileno())
        yield file
        after = os.fstat(file.fileno())
    if (before.st_size, before.st_mtime_ns) != (after.st_size, after.st_mtime_ns):
        raise CatalogError(f"{path}: it was written to while it was read; try again when it is finished")


def _streamed(stream: Stream) -> _Entry:
    return _Entry(stream.name, lambda: nullcontext(stream.content), stream.iri, is_named=True)


def _on_disk(path: Path) -> _Entry:
    return _Entry(str(path), partial(stable, path), path.resolve().as_uri())


def beside(path: Path) -> Iterator[Path]:
    """The files that belong to one that was named."""
    whole = _whole(str(path))
    yield from (near for near in map(Path, _graph_files(whole or str(path))) if near.is_file())
    if whole and path.is_file():
        yield from (near for near in path.parent.iterdir() if _whole(str(near)) == whole)


def _is_graph_file(name: str) -> bool:
    return name.endswith(".graph")


def _graph_files(name: str) -> list[str]:
    """Where Virtuoso's bulk loader looks for a file's graph."""
    return [f"{name}.graph", f"{plain_name(name)}.graph", name.removesuffix(Path(name).name) + "global.graph"]


def _graph(entry: _Entry) -> ox.NamedNode:
    with reading(entry.name), entry.open() as file, decoded(file, entry.name) as text:
        iri = text.read(SAMPLE).strip().removeprefix("<").removesuffix(">")
    try:
        return ox.NamedNode(iri)
    except ValueError:
        raise CatalogError(f"{entry.name}: expected the IRI of a graph, and found {shorten(iri)}") from None


def _whole(name: str) -> str | None:
    """The name of the file that this is a numbered part of."""
    part = _PART.fullmatch(name if _PART.fullmatch(name) and plain_name(name) == name else plain_name(name))
    return (
        part[1] if part and (part[2].lower() in (*SYNTAXES, "zip", "tar") or plain_name(part[1]) != part[1]) else None
    )


def _number(entry: _Entry) -> int:
    text = plain_name(entry.name).rpartition(".")[2].removeprefix("part").lstrip("-")
    return int(text) if text.isdecimal() else (ord(text[0]) - 97) * 26 + ord(text[1]) - 97


def _joined(entries: Sequence[_Entry]) -> Iterator[_Entry]:
    """Numbered parts as one file, since they may be cut anywhere and share their prefixes and blank nodes."""
    files: dict[str, list[_Entry]] = defaultdict(list)
    for entry in entries:
        if whole := _whole(entry.name):
            files[whole].append(entry)
        else:
            yield entry
    for whole, parts in files.items():
        parts.sort(key=_number)
        for expected, part in enumerate(parts, min(_number(parts[0]), 1)):
            if _number(part) != expected:
                raise CatalogError(f"{part.name}: the part before it is not there, or its number is there twice")
        if suffix_of(whole) in ("rdf", "owl", "xml", "jsonld", "json") and all(map(_starts_a_document, parts)):
            yield from parts
        else:
            yield parts[0]._replace(name=whole, open=partial(_copied, [partial(_unpacked, part) for part in parts]))


def _starts_a_document(part: _Entry) -> bool:
    with reading(part.name), _unpacked(part) as content:
        return bool(re.match(rb'\W*(?:<\?xml|<rdf:RDF|"@context")', content.read(200)))


@contextmanager
def _unpacked(part: _Entry) -> Iterator[BinaryIO]:
    """Each part may be compressed by itself."""
    with part.open() as stored:
        yield stored if plain_name(part.name) == part.name else decompressed(part.name, stored)


@contextmanager
def _copied(openers: Iterable[Callable[[], AbstractContextManager[IO[bytes]]]]) -> Iterator[BinaryIO]:
    """Going back in a compressed archive would start from its first file."""
    with tempfile.TemporaryFile() as copy:
        for opener in openers:
            with opener() as content:
                shutil.copyfileobj(content, copy)
        copy.seek(0)
        yield copy


_Listing = tuple[list[_Entry], dict[str, ox.NamedNode]]


def _listing(archive: _Entry, files: Iterable[tuple[str, Callable[[], IO[bytes]]]]) -> _Listing:
    entries, graphs = [], {}
    for name, opener in files:
        if not Path(name).name.startswith("."):
            entries.append(entry := _Entry(f"{archive.name}/{name}", partial(_copied, [opener]), archive.iri))
            if _is_graph_file(name):
                graphs[entry.name] = _graph(entry)
    return entries, graphs


@contextmanager
def _tar(whole: _Entry, content: BinaryIO) -> Iterator[_Listing]:
    def opened(member: tarfile.TarInfo) -> IO[bytes]:
        try:
            file = archive.extractfile(member)
        except (KeyError, RecursionError):
            file = None
        if not file:
            raise Unreadable("it is a link to what is not a file in the archive")
        return file

    with tarfile.open(fileobj=content, mode="r:") as archive:
        listing = _listing(whole, ((one.name, partial(opened, one)) for one in archive if not one.isdir()))
        # An archive that is cut between two files ends without a word, and without the zeros of its last blocks.
        content.seek(archive.offset)
        if content.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("the archive is cut short or damaged")
        # A compression's checksum comes last.
        while block := content.read(1 << 20):
            if block.strip(b"\0"):
                raise EOFError("there is more after the end of the archive; unpack it")
        yield listing


@contextmanager
def _zip(whole: _Entry, content: BinaryIO) -> Iterator[_Listing]:
    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return archive.open(member)
        except RuntimeError:
            raise ValueError("the archive is encrypted, or packed in an unknown way; unpack it") from None

    with zipfile.ZipFile(content) as archive:
        yield _listing(whole, ((one.filename, partial(opened, one)) for one in archive.infolist() if not one.is_dir()))
