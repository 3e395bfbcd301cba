"""The names that the editor knows: prefixes, and the classes and properties of a sample of the data."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..catalog.formats.names import WELL_KNOWN
from ..config.settings import Settings
from ..proxy.protocol.problems import Problem
from ..rewriter.model.terms import Iri
from .asking import Asker, has_graphs

_SAMPLE, _MOST = 100_000, 2000
_HEAD = 1 << 16
_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_DECLARATION = re.compile(r'(?im)(?:^[ \t]*@?prefix\s+|\sxmlns:)([a-z][\w-]*)(?::\s*<|=")([a-z][^<>"\s]*)[>"]')


def known_prefixes(settings: Settings) -> dict[str, str]:
    """The usual ones, and those at the head of the files that are served. Does I/O."""
    return WELL_KNOWN | {
        name: namespace
        for path in settings.data
        for name, namespace in _DECLARATION.findall(_head(path))
        if Iri.of(namespace).is_writable
    }


def _head(path: Path) -> str:
    try:
        if not path.is_file():
            return ""
        with _OPENERS.get(path.suffix.lower(), open)(path, "rb") as file:
            return bytes(file.read(_HEAD)).decode("utf-8-sig", "replace")
    except (OSError, EOFError, zlib.error, lzma.LZMAError):
        return ""


async def vocabulary(asker: Asker) -> list[str]:
    patterns = ["?s ?name ?o", f"?s {Iri.of(asker.source.profile.class_property)} ?name"]
    patterns += [f"GRAPH ?g {{ {pattern} }}" for pattern in patterns if has_graphs(asker.source)]
    names: set[str] = set()
    for pattern in patterns:
        with suppress(Problem):
            sample = f"{{ SELECT ?name WHERE {{ {pattern} }} LIMIT {_SAMPLE} }}"
            rows, _ = await asker.select(f"SELECT DISTINCT ?name WHERE {{ {sample} }} LIMIT {_MOST}")
            names.update(name.value for row in rows if type(name := row.get("name")) is Iri and name.is_writable)
    return sorted(names)
