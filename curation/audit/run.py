"""One run of `sparql-verdict audit`, from files to output."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from ...catalog.decoding import read_text
from ...catalog.errors import CatalogError
from ...config.settings import Settings
from ...rewriter.model.algebra import Query, Triple
from ...rewriter.ontology.axioms import is_transitivity
from ...rewriter.parser import parse_query
from ...rewriter.text.printer import print_query
from ..ontology_files import load_ontology, public_url, read_certificates, read_triples
from ..remote import open_client
from .auditor import Audit, Tester, find_bases
from .files import folder_names, save_certificates, write_units
from .output import as_json, as_text
from .scratch import ScratchGraph
from .systems import Command, System


@dataclass(frozen=True, slots=True)
class AuditOptions:
    """The command's arguments, by their names."""

    query_files: tuple[str, ...]
    ontology: tuple[Path, ...]
    ignore_transitivity: bool
    budget: float
    write: Path | None
    json: bool
    command: str | None
    # Those for the scratch endpoint, which is their `upstream`.
    scratch: Settings | None
    prefixes: Mapping[str, str]
    batch: int
    timeout: float
    certificates: Path | None
    for_endpoint: str | None


def run(options: AuditOptions, echo: Callable[[str], None]) -> bool:
    """Whether each query has a base and any system is certified.

    Raises `AuditError`, `CatalogError`, `ConfigError` or `OSError`.
    """
    triples = read_triples(options.ontology)
    ontology = load_ontology(triples, options.ontology, options.ignore_transitivity)
    queries = [_read_query(file, options.prefixes) for file in options.query_files]
    if options.certificates:
        _check_certificates(options.certificates)
    system = _system(options, triples)
    endpoint = options.for_endpoint or (options.scratch.upstream if options.scratch else None)
    tester = system and Tester(system, ontology, endpoint and public_url(endpoint), options.batch)
    audits = []
    with _unwinding_on_sigterm(), ExitStack() as stack:
        if system:
            stack.enter_context(system)
        for file, query, folder in zip(options.query_files, queries, folder_names(options.query_files), strict=True):
            audit = find_bases(file, query, ontology, options.budget, with_repeats=tester is not None)
            if options.write:
                write_units(audit, options.write / folder)
            if tester:
                _test(audit, tester)
            echo((as_json if options.json else as_text)(audit, tester is not None))
            audits.append(audit)
    # Only now is it known that a scratch endpoint kept nothing from one test for the next.
    if options.certificates and tester:
        save_certificates(options.certificates, audits, tester)
    return all(audit.certified if tester else not audit.obstacle for audit in audits)


def _read_query(file: str, prefixes: Mapping[str, str]) -> Query:
    try:
        query = parse_query(read_text(Path(file)), prefixes=prefixes)
        print_query(query)
    except ValueError as error:
        raise CatalogError(f"{file}: {error}") from None
    return query


def _check_certificates(path: Path) -> None:
    """Tests can take long, so a file that their result could not be added to is refused first."""
    if path.exists():
        read_certificates(path)
    elif not path.parent.is_dir():
        raise CatalogError(f"{path.parent}: there is no such folder")


def _system(options: AuditOptions, triples: Sequence[Triple]) -> System | None:
    kept = [triple for triple in triples if not (options.ignore_transitivity and is_transitivity(triple))]
    if options.scratch:
        return ScratchGraph(open_client(options.scratch), kept)
    return None if options.command is None else Command(options.command, kept, options.timeout)


def _test(audit: Audit, tester: Tester) -> None:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("testing units", total=sum(len(one.part.base) for one in audit.parts))
        tester.test(audit, lambda units: bar.advance(task, units))


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that a scratch endpoint is cleaned up then too."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
