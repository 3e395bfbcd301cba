"""Systems under test: what they have in common, and the kind that is a command."""

import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol, Self

import pyoxigraph as ox

from ...reasoner.inference.testing_bases.score import Row
from ...rewriter.model.algebra import Triple
from ...rewriter.model.terms import BlankNode, Iri, Literal, Term

_FILES = {"{ontology}": "ontology.ttl", "{data}": "data.ttl", "{query}": "query.rq"}


class AuditError(Exception):
    """The system could not be tested. The message is fit for the user and holds no password."""


class System(Protocol):
    """Ready between entering and leaving. Each method may raise `AuditError`."""

    name: str

    def __enter__(self) -> Self: ...

    def __exit__(self, *details: object) -> None: ...

    def results(self, query: str, data: Sequence[Triple]) -> bytes:
        """The SPARQL results of the query on the ontology and this data alone."""


class Command:
    """A program that is run without a shell for each test, and prints the results."""

    def __init__(self, line: str, ontology: Sequence[Triple], timeout: float) -> None:
        try:
            words = shlex.split(line)
        except ValueError as error:
            raise AuditError(f"the command cannot be split into words: {error}") from None
        absent = [name for name in _FILES if name not in line]
        if not words or 0 < len(absent) < len(_FILES):
            raise AuditError("the command must have all of {ontology}, {data} and {query}, or none of them")
        self.name = line
        self._words = words + absent
        self._ontology = ontology
        self._timeout = timeout

    def __enter__(self) -> Self:
        self._folder = TemporaryDirectory(prefix="sparql-verdict-audit-")
        self._write("{ontology}", n_triples(self._ontology))
        return self

    def __exit__(self, *details: object) -> None:
        self._folder.cleanup()

    def results(self, query: str, data: Sequence[Triple]) -> bytes:
        self._write("{data}", n_triples(data))
        self._write("{query}", query + "\n")
        words = self._words
        for name, file in _FILES.items():
            words = [word.replace(name, str(Path(self._folder.name, file))) for word in words]
        try:
            process = subprocess.Popen(
                words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
            )
        except OSError as error:
            raise AuditError(f"{words[0]} cannot be run: {error.strerror}") from None
        with process:
            try:
                output, errors = process.communicate(timeout=self._timeout)
            except subprocess.TimeoutExpired:
                raise AuditError(f"the command was not finished after {self._timeout:g} s") from None
            finally:
                if process.returncode is None:
                    _stop(process)
        if process.returncode:
            ending = errors.decode(errors="replace").strip()[-1000:]
            raise AuditError(f"the command ended with status {process.returncode}" + (f": {ending}" if ending else ""))
        return output

    def _write(self, name: str, text: str) -> None:
        Path(self._folder.name, _FILES[name]).write_text(text, encoding="utf-8")


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """Reasoners are often started by a script, so its children go with it."""
    if sys.platform == "win32":
        process.kill()
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def n_triples(triples: Iterable[Triple]) -> str:
    """It is Turtle as well."""
    return "".join(f"{subject} {predicate} {value} .\n" for subject, predicate, value in triples)


def rows_of(results: bytes, columns: Sequence[str]) -> list[Row]:
    """From SPARQL results in JSON, XML or TSV. With no columns they are an ASK's, and true is one empty row."""
    results = results.removeprefix(b"\xef\xbb\xbf").lstrip()
    syntax = {b"{": ox.QueryResultsFormat.JSON, b"<": ox.QueryResultsFormat.XML}.get(results[:1])
    try:
        parsed = ox.parse_query_results(results, syntax or ox.QueryResultsFormat.TSV)
        if isinstance(parsed, ox.QueryBoolean):
            names, solutions = [], [None] if parsed else []
        else:
            names, solutions = [variable.value for variable in parsed.variables], list(parsed)
    except SyntaxError as error:
        start = results[:80].decode(errors="replace")
        raise AuditError(f"expected SPARQL results in JSON, XML or TSV, but got {start!r}: {error}") from None
    if sorted(names) != sorted(columns):
        raise AuditError(f"expected results with the columns {list(columns)}, but got {names}")
    return [tuple(_term(solution[name]) for name in columns) if solution else () for solution in solutions]


def _term(node: object) -> Term | None:
    if isinstance(node, ox.NamedNode):
        return Iri.of(node.value)
    if isinstance(node, ox.Literal):
        return Literal.of(node.value, node.language, Iri.of(node.datatype.value))
    return None if node is None else BlankNode.of("other")
