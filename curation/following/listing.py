"""The files of the followed sources, as they are at one moment."""

import hashlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias
from urllib.parse import unquote

from ...catalog.archives import beside, files_in, reading
from ...catalog.compression import plain_name
from ...catalog.patches import is_patch
from ...catalog.syntax.recognising import is_no_data, is_unfinished
from ...endpoint.client import Endpoint


class Watched(NamedTuple):
    """A file or a folder, or the copy of what is at the URL `name`."""

    name: str
    path: Path
    is_copy: bool = False

    @property
    def short_name(self) -> str:
        return unquote(self.name.rstrip("/").rpartition("/")[2]) if self.is_copy else self.path.absolute().name


class Mark(NamedTuple):
    """It differs once the file has been written or replaced."""

    inode: int
    size: int
    modified: int
    changed: int


Marks: TypeAlias = dict[Path, Mark]


class SourceListing(NamedTuple):
    """`dumps` are the sources that hold more than patches. Together they are one dump."""

    dumps: list[Watched]
    dump_files: Marks
    patches: Marks

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(ascii(self.dump_files).encode()).hexdigest()


class Order(NamedTuple):
    """What a worker asks of `catching_up`. The `listing` has only what stands still."""

    store: str
    endpoint: Endpoint
    sources: Sequence[Watched]
    listing: SourceListing


def listed(sources: Iterable[Watched]) -> SourceListing:
    """Raises `CatalogError`."""
    listing = SourceListing([], {}, {})
    for source in sources:
        is_folder = source.path.is_dir()
        files = list(files_in(source.path)) if is_folder else [source.path, *beside(source.path)]
        listing.patches.update(_marks(file for file in files if is_patch(file.name)))
        others = [file for file in files if not is_or_becomes_patch(file)]
        if any(not is_folder or _may_be_data(file) for file in others):
            listing.dumps.append(source)
            listing.dump_files.update(_marks(others))
    return listing


def is_or_becomes_patch(file: Path) -> bool:
    return is_patch(file.stem if is_unfinished(file.name) else file.name)


def _may_be_data(file: Path) -> bool:
    return not is_no_data(plain_name(file.name)) and not is_unfinished(file.name)


def _marks(files: Iterable[Path]) -> Marks:
    marks = {}
    for file in files:
        with reading(str(file)):
            status = file.stat()
        marks[file] = Mark(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return marks
