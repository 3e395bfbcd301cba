"""The queries that a command is given, and the prefixes that they may use without declaring them."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NoReturn

from ...catalog.decoding import decoded, read_text, seekable
from ...catalog.errors import CatalogError
from ...rewriter.text.prefixes import own_prefixes

_ENDINGS = (".rq", ".sparql")


def query_files(names: Iterable[str]) -> list[str]:
    """A folder stands for the queries at any depth in it, by name. Raises `CatalogError` if it has none."""
    files = []
    for name in names:
        found = sorted(_below(name)) if name != "-" and Path(name).is_dir() else [name]
        if not found:
            raise CatalogError(f"{name}: this folder has no file that ends in {' or '.join(_ENDINGS)}")
        files += found
    return files


def _below(folder: str) -> Iterator[str]:
    def refuse(error: OSError) -> NoReturn:
        raise CatalogError(f"{error.filename}: {error.strerror}")

    for parent, folders, files in os.walk(folder, onerror=refuse):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (str(Path(parent, name)) for name in files if name.lower().endswith(_ENDINGS) and name[0] != ".")


def read_query(file: str) -> str:
    if file != "-":
        return read_text(Path(file))
    with seekable(sys.stdin.buffer) as binary, decoded(binary, "standard input") as text:
        return text.read()


def with_prefixes(text: str, prefixes: Mapping[str, str]) -> str:
    """The endpoint needs the declarations too. None is made twice, which some engines refuse."""
    own = own_prefixes(text) if prefixes else {}
    missing = (f"PREFIX {name}: <{iri}> " for name, iri in prefixes.items() if name not in own and f"{name}:" in text)
    return "".join(missing) + text
