"""`statements reconcile`."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from ...catalog.entry import Entry
from ...catalog.formats import compl
from ...config.loading import load_settings
from ...curation.reconcile.findings import ComparisonFindings, PredicateFinding
from ..options import InputError
from .options import Invocation, counted, detail_options, endpoint_options, invocation, say, store_options
from .progress import display

if TYPE_CHECKING:
    from ...curation.reconcile.sources import RecordSource

_URL = re.compile("https?://", re.IGNORECASE)
_DUMP = re.compile(r"\.(?:ttl|nt|nq|trig|rdf|owl|jsonld|gz|tgz|bz2|xz|zst|zip|tar)$", re.IGNORECASE)
_STATED = {"all": "stated", "part": "stated in part", "none": "not stated"}
_SHOWN = 20
_WIDTH = 240


@click.command()
@click.argument("dumps", metavar="DUMP...", nargs=-1, required=True)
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
@click.option("--dry-run", is_flag=True, help="Print the statements as well, and store nothing.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
@detail_options
@endpoint_options
@store_options
def reconcile(
    dumps: Sequence[str],
    graphs: Sequence[str],
    union: bool,
    predicates: Sequence[str],
    classes: Sequence[str],
    base: str | None,
    ignore_extra: bool,
    write_missing: Path | None,
    keep_record: bool,
    dry_run: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare the endpoint with a source of record, and state what it has all of.

    The source is RDF files, archives or folders, or the URL of another endpoint. The statements take the place of those
    of earlier runs. The exit status is 0 when the endpoint lacks nothing, 1 when it does, and 2 when that is not known.
    """
    # Their libraries are slow to import, and the other commands do without.
    from ...curation.reconcile.missing_file import missing_file
    from ...curation.reconcile.run import reconcile as run_reconcile
    from ...curation.reconcile.scope import DEFAULT, ComparisonScope

    if union and len(graphs) > 1:
        raise click.UsageError("with --union, give at most one --graph")
    with invocation(options) as run, ExitStack() as stack:
        scope = ComparisonScope(
            tuple(
                dict.fromkeys(DEFAULT if iri.lower() == "default" else str(run.iri(iri, "--graph")) for iri in graphs)
            ),
            tuple(dict.fromkeys(run.iri(iri, "--predicate") for iri in predicates)),
            tuple(dict.fromkeys(run.iri(iri, "--class") for iri in classes)),
            union,
        )
        source = _source(run, dumps, base and run.iri(base, "--base").value, options["page_size"])
        files = [*map(Path, dumps), *run.settings.data]
        if write_missing and write_missing.resolve() in map(Path.resolve, files):
            raise InputError("--write-missing names one of the files that are compared")
        endpoint, location = run.needed_endpoint(), str(run.settings.store or "")
        is_there = location and ("://" in location or Path(location).exists())
        store = stack.enter_context(run.open_store(create=not dry_run)) if is_there or not dry_run else None
        with display() as show, ExitStack() as writing:
            write = (
                writing.enter_context(missing_file(write_missing, len(scope.graphs) == 1)) if write_missing else None
            )
            outcome = run_reconcile(
                store,
                source,
                endpoint,
                scope,
                run.details,
                ignore_extra=ignore_extra,
                keep_record=keep_record,
                dry_run=dry_run,
                show=show,
                on_missing=write,
            )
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
    sys.exit(2 if findings.unread else 1 if findings.total("missing") else 0)


def _source(run: Invocation, dumps: Sequence[str], base: str | None, page_size: int) -> "RecordSource":
    from ...catalog.rdf_files import Dump
    from ...curation.reconcile.sources import RecordSource

    if not any(map(_URL.match, dumps)):
        if absent := [dump for dump in dumps if not Path(dump).exists()]:
            raise InputError(f"{absent[0]}: No such file or directory")
        names = [Path(dump).absolute().name for dump in dumps]
        more = f" and {len(names) - 5:,} more" if len(names) > 5 else ""
        return RecordSource(_short(", ".join(names[:5])) + more, Dump(list(map(Path, dumps)), base, warn=say))
    if len(dumps) > 1:
        raise InputError("the source is either files or the URL of one endpoint")
    if _DUMP.search(urlsplit(dumps[0]).path):
        raise InputError("a URL must be that of a SPARQL endpoint; download a dump first, and name the file")
    from ...curation.remote import remote_endpoint

    # Nothing else is taken over, so the credentials of the endpoint are never sent to the source.
    kept = {"timeout": f"{run.settings.timeout}s", "user_agent": run.settings.user_agent}
    endpoint = remote_endpoint(load_settings({"upstream": dumps[0], **kept}, {}, None), page_size)
    return RecordSource(endpoint.client.shown_url, endpoint)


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
