"""The missing triples as a file to load."""

import gzip
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...catalog.errors import CatalogError
from .scope import Fact, is_blank
from .spelling import is_triple_term, parts_of, triple_term

_NOT_IN_AN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')


@contextmanager
def missing_file(path: Path, is_one_graph: bool) -> Iterator[Callable[[Iterable[Fact]], None]]:
    """It appears whole or not at all. Only N-Quads can say which graph a triple is for, unless there is just one."""
    is_packed = path.suffix.lower() == ".gz"
    extension = (path.with_suffix("") if is_packed else path).suffix.lower()
    if extension not in (".nt", ".nq", ".ttl"):
        raise CatalogError(f"{path}: the missing triples are written to .nt, .nq or .ttl, with or without .gz")
    labels: dict[str, str] = {}

    def written(term: str) -> str:
        if is_triple_term(term):
            return triple_term(*map(written, parts_of(term)))
        if is_blank(term):
            return labels.setdefault(term, f"_:b{len(labels)}")
        if term[0] == "<":
            return f"<{_NOT_IN_AN_IRI.sub(_escape, term[1:-1])}>"
        return term

    def line(fact: Fact) -> str:
        graph, *triple = fact
        if graph and extension != ".nq" and not is_one_graph:
            raise CatalogError(f"{path}: triples are missing from a named graph, so the file's name must end in .nq")
        return " ".join(map(written, [*triple, graph] if graph and extension == ".nq" else triple)) + " .\n"

    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with gzip.open(draft, "wb") if is_packed else draft.open("wb") as file:
            yield lambda facts: file.writelines(line(fact).encode() for fact in facts)
        draft.replace(path)
    except OSError as error:
        raise CatalogError(f"{path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)


def _escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04X}"
