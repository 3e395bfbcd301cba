"""`statements reconcile`."""

import json
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...catalog.entry import Entry
from ...catalog.errors import CatalogError
from ...catalog.formats import compl
from ...curation.reconcile.findings import ComparisonFindings, PredicateFinding
from ..options import InputError
from .options import counted, detail_options, endpoint_options, invocation, say, store_options
from .progress import display

_STATED = {"all": "stated", "part": "stated in part", "none": "not stated"}
_SHOWN = 20
_WIDTH = 240


def _known_format(_: click.Context, __: click.Parameter, name: str | None) -> str | None:
    from ...catalog.syntax.recognising import syntax_named

    try:
        return name and syntax_named(name).media_type
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("dumps", metavar="[DUMP]...", nargs=-1)
@click.option(
    "--patch",
    "are_patches",
    is_flag=True,
    help="The files are changes to the source: RDF Patch, or INSERT DATA and DELETE DATA in SPARQL.",
)
@click.option("--command", metavar="'CMD'", help="A program that prints the source. It is run without a shell.")
@click.option(
    "--format",
    metavar="NAME",
    callback=_known_format,
    help="The source's format: ntriples, nquads, turtle, trig, n3, rdfxml or jsonld.",
)
@click.option(
    "--skip", "skipped", metavar="PATTERN", multiple=True, help="Files with such names are no part of the data."
)
@click.option(
    "--graph",
    "graphs",
    metavar="IRI",
    multiple=True,
    help="Compare only this graph, or `default`. A dump without graphs is taken to be this graph's.",
)
@click.option("--union", is_flag=True, help="Compare all graphs of the dump together with the default graph.")
@click.option("--predicate", "predicates", metavar="IRI", multiple=True, help="Compare only this predicate.")
@click.option("--class", "classes", metavar="IRI", multiple=True, help="Compare only the triples of its members.")
@click.option("--base", metavar="IRI", help="What relative IRIs in the dump were resolved against when it was loaded.")
@click.option("--ignore-extra", is_flag=True, help="The source is the whole record, whatever else the endpoint has.")
@click.option(
    "--write-missing",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the missing triples to this .nt, .nq or .ttl file, which may end in .gz too.",
)
@click.option(
    "--keep-record/--no-keep-record",
    default=True,
    help="Whether the store keeps the source's triples. Without them, a change costs its predicate's statements.",
)
@click.option("--strict", is_flag=True, help="Exit with 1 for any difference, and not only for a missing triple.")
@click.option("--dry-run", is_flag=True, help="Print the statements as well, and store nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
@detail_options
@endpoint_options
@store_options
def reconcile(
    dumps: Sequence[str],
    are_patches: bool,
    command: str | None,
    format: str | None,
    skipped: Sequence[str],
    graphs: Sequence[str],
    union: bool,
    predicates: Sequence[str],
    classes: Sequence[str],
    base: str | None,
    ignore_extra: bool,
    write_missing: Path | None,
    keep_record: bool,
    strict: bool,
    dry_run: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare the endpoint with a source of record, and state what it has all of.

    The source is RDF files, archives or folders, standard input as `-`, a program, or the URL of another endpoint.
    The statements take the place of those of earlier runs. The exit status is 0 when the endpoint lacks nothing, 1 when
    it does, and 2 when that is not known.
    """
    # Their libraries are slow to import, and the other commands do without.
    from ...curation.following.progress import DumpOptions
    from ...curation.reconcile.missing_file import missing_file
    from ...curation.reconcile.patching import apply_patches
    from ...curation.reconcile.run import reconcile as run_reconcile
    from ...curation.reconcile.scope import DEFAULT
    from ...curation.updates.settling import Holdings, after_reconcile
    from .source import lacks_base, named_patches, record_source

    began = time.time()
    if union and len(graphs) > 1:
        raise click.UsageError("with --union, give at most one --graph")
    if command is not None and (dumps or are_patches):
        raise click.UsageError("the source is either files or a --command")
    if command is None and not dumps:
        raise click.UsageError("give a patch" if are_patches else "give a dump, patches with --patch, or a --command")
    with invocation(options) as run, ExitStack() as stack:
        graphs = [DEFAULT if iri.lower() == "default" else str(run.iri(iri, "--graph")) for iri in graphs]
        how = DumpOptions(
            graphs=list(dict.fromkeys(graphs)),
            predicates=list(dict.fromkeys(run.iri(iri, "--predicate") for iri in predicates)),
            classes=list(dict.fromkeys(run.iri(iri, "--class") for iri in classes)),
            union=union,
            base=base and run.iri(base, "--base").value,
            format=format,
            skipped=skipped,
            ignore_extra=ignore_extra,
            keep_record=keep_record,
        )
        files, details = [*map(Path, dumps), *run.settings.data], run.details
        if write_missing and write_missing.resolve() in map(Path.resolve, files):
            raise InputError("--write-missing names one of the files that are compared")
        patches = named_patches(dumps, how.base, stack) if are_patches else []
        source = None if patches else record_source(run, dumps, command, how, options["page_size"], stack)
        endpoint, location = run.needed_endpoint(), str(run.settings.store or "")
        is_there = location and ("://" in location or Path(location).exists())
        is_needed = is_there or patches or not dry_run
        store = stack.enter_context(run.open_store(create=not dry_run and not patches)) if is_needed else None
        with display() as show, ExitStack() as writing:
            write = writing.enter_context(missing_file(write_missing, len(how.graphs) == 1)) if write_missing else None
            if source:
                outcome = run_reconcile(
                    store,
                    source,
                    endpoint,
                    how.scope,
                    details,
                    ignore_extra=ignore_extra,
                    keep_record=keep_record,
                    dry_run=dry_run,
                    show=show,
                    on_missing=write,
                )
            else:
                assert store
                outcome = apply_patches(store, endpoint, patches, how.scope, dry_run=dry_run, on_missing=write)
        if store and source and outcome.is_stored:
            # What is stored is true without it.
            with suppress(CatalogError):
                replace(how, source=source.name).keep(store)
            holdings = Holdings(store, endpoint, is_embedded=bool(run.settings.data))
            if lifted := after_reconcile(holdings, how.scope, began):
                say(f"Lowered, since their owners are gone: {counted(len(lifted), 'fence')}")
    findings = outcome.findings
    if as_json:
        lists = {"statements": outcome.entries, "withdrawn": outcome.withdrawn, "refuted": outcome.refuted}
        click.echo(
            json.dumps(
                findings.to_json() | {key: _described(lists[key]) for key in lists} | {"stored": outcome.is_stored}
            )
        )
    else:
        click.echo("\n".join(_lines(findings)))
        stated, withdrawn = counted(len(outcome.entries)), f"{len(outcome.withdrawn):,} withdrawn"
        click.echo(f"{stated} would be stored, and {withdrawn}" if dry_run else f"{stated} stored, {withdrawn}")
        for entry in outcome.entries if dry_run else outcome.entries[:_SHOWN]:
            click.echo(f"  {compl.write_line(entry)}" if dry_run else f"  {_short(entry.statement.text)}")
        if not dry_run and len(outcome.entries) > _SHOWN:
            click.echo("  ... `statements list --rule reconcile` shows all.")
    for entry in outcome.refuted:
        say(f"The source refutes another statement, which is still in force: {_short(entry.statement.text)}")
    for one in findings.unread:
        say(f"Nothing was stated, since {one['file']!r} was not read: {one['cause']}")
    if findings.unread:
        say("Convert such a file or, if it is no part of the data, name it with --skip.")
        sys.exit(2)
    if not base and lacks_base(findings):
        say("Missing triples seem to have relative IRIs in the source. If so, give the --base that the load used.")
    differs = any(found.differs for found in findings.predicates) if strict else findings.total("missing")
    sys.exit(1 if differs else 0)


def _described(entries: Sequence[Entry]) -> list[dict[str, object]]:
    return [{"id": statement.id, "text": statement.text, "triples": details.triples} for statement, details in entries]


def _lines(findings: ComparisonFindings) -> Iterator[str]:
    doubtful = findings.total("doubtful")
    yield (
        f"{counted(findings.total('source'), 'triple')} in {findings.source}: {findings.total('missing'):,} missing, "
        f"{findings.total('extra'):,} extra" + f", {doubtful:,} not comparable" * bool(doubtful)
    )
    differing = [found for found in findings.predicates if found.differs]
    # Every predicate that lacks something is shown.
    shown = max(_SHOWN, sum(bool(found.missing) for found in differing))
    for found in differing[:shown]:
        yield _heading(found)
        for kind, examples in found.examples.items():
            yield from (f"    {kind:<8} {_short(example)}" for example in examples)
    if len(differing) > shown:
        yield f"  ... and {counted(len(differing) - shown, 'more predicate')}; --json has all."
    yield from (_short(note, 1000) for note in findings.notes)


def _heading(found: PredicateFinding) -> str:
    counts = {"missing": found.missing, "extra": found.extra, "not comparable": found.doubtful}
    differences = ", ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
    place = _short(f"<{found.predicate}>" + (f" in <{found.graph}>" if found.graph else ""))
    return f"  {place}: {found.source:,} in the source, {differences}; {_STATED[found.stated]}"


def _short(text: str, width: int = _WIDTH) -> str:
    """The data's text cannot move a terminal's cursor."""
    return compl.escaped(text if len(text) <= width else text[: width - 3] + "...")
