"""The commands that move statements in and out of a store."""

import gzip
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import BinaryIO, cast

import click

from ...catalog.browsing import event_json, record_json, state_of
from ...catalog.decoding import seekable
from ...catalog.entry import NO_DETAILS, Entry, printable, write_time
from ...catalog.formats import compl, registry
from ...catalog.formats.fields import read_fields
from ...catalog.formats.names import Names
from ...catalog.formats.options import FormatOptions
from ...catalog.life_cycle import DESCRIPTIVE, Happening, Transition
from ...catalog.store.listing import EVERYTHING, Event
from ...catalog.store.store import STATEMENT_ID, Store
from ...curation.digests import with_digests
from ...curation.hints import why_empty
from ...curation.selection import RowSource
from ..options import InputError
from .options import (
    Invocation,
    counted,
    detail_options,
    endpoint_options,
    filter_options,
    invocation,
    say,
    store_options,
)
from .progress import progress

_FORMAT = click.Choice(list(registry.FORMATS), case_sensitive=False)
_EXPLAINED = 10
_NOT_TEXT = (".xlsx", ".xls", ".ods", ".zip", ".bz2", ".xz", ".zst")
_JSON = click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each.")
_LIMIT = click.option("--limit", type=click.IntRange(0), metavar="N", help="Stop after so many.")


@click.command("import")
@click.argument("files", metavar="FILE...", nargs=-1)
@click.option("--format", type=_FORMAT, help="By default the extension tells, or else the content.")
@click.option("--encoding", metavar="NAME", help="The files' encoding, where it is in doubt: cp1251, for example.")
@click.option("--from-graph", metavar="IRI", multiple=True, help="Read the statements in this graph on the endpoint.")
@click.option("--dataset", metavar="IRI", multiple=True, help="From RDF, take only the statements of this data set.")
@click.option("--ignore-column", metavar="NAME", multiple=True, help="This column or JSON key limits nothing.")
@click.option("--sheet", metavar="NAME", help="The sheet to read, where a workbook has several tables.")
@click.option("--dry-run", is_flag=True, help="Print the statements as they were read, and store nothing.")
@detail_options
@endpoint_options
@store_options
def import_(
    files: Sequence[str],
    format: str | None,
    encoding: str | None,
    from_graph: Sequence[str],
    dataset: Sequence[str],
    ignore_column: Sequence[str],
    sheet: str | None,
    dry_run: bool,
    **options: object,
) -> None:
    """Add the statements in files, all or none; `-` is standard input.

    The details that you give go to statements that have none of that kind. With an endpoint, what each statement
    covers is recorded for `verify`.
    """
    if not files and not from_graph:
        raise click.UsageError("give a FILE or --from-graph")
    with invocation(options) as run:
        datasets = [run.iri(iri, "--dataset").value for iri in dataset]
        reading = FormatOptions(run.prefixes, encoding, datasets, ignore_column, sheet, warn=say)
        sources = [_read(file, registry.FORMATS.get(format or ""), reading) for file in files]
        if from_graph:
            from ...curation.graphs import read_graph

            sources += [read_graph(run.needed_endpoint(), run.iri(iri, "--from-graph"), reading) for iri in from_graph]
        entries = _completed(run, chain.from_iterable(sources))
        if dry_run:
            registry.write(entries, sys.stdout.buffer, registry.FORMATS["compl"])
        else:
            click.echo(_add(run, entries))


def _read(file: str, format: registry.Format | None, options: FormatOptions) -> Iterator[Entry]:
    if file != "-":
        yield from registry.read_file(Path(file), format, options)
        return
    with seekable(sys.stdin.buffer) as binary:
        yield from registry.read_stream(binary, "standard input", format, options)


def _completed(run: Invocation, entries: Iterable[Entry]) -> Iterable[Entry]:
    if (defaults := run.details) != NO_DETAILS:
        entries = (Entry(statement, details.over(defaults)) for statement, details in entries)
    return with_digests(run.endpoint, entries, say) if run.endpoint else entries


def _add(run: Invocation, entries: Iterable[Entry]) -> str:
    # A file that cannot be read at all leaves no new store behind.
    rest = iter(entries)
    entries = chain(list(islice(rest, 1)), rest)
    with run.open_store(create=True) as store, progress(entries, "Read", "; writing them") as shown:
        added, replaced, unchanged = store.add(shown, by=run.details.author, warn=say)
    return f"{counted(added)} added, {replaced:,} given new details, {unchanged:,} already there"


@click.command()
@click.argument("texts", metavar="[STATEMENT]...", nargs=-1)
@click.option("--subject", metavar="IRI", help="With --predicate: the data has all of this subject's values.")
@click.option("--predicate", metavar="IRI", help="The predicate of those values.")
@detail_options
@endpoint_options
@store_options
def add(texts: Sequence[str], subject: str | None, predicate: str | None, **options: object) -> None:
    """Add statements, written as in a .compl file, and print their ids.

    With an endpoint, it says how many triples each statement covers, and records them for `verify`.
    """
    pair = {name: text for name, text in (("subject", subject), ("predicate", predicate)) if text}
    if not texts and not pair:
        raise click.UsageError("give a STATEMENT, or --subject and --predicate")
    with invocation(options) as run:
        entries = list(_completed(run, _written(run, [*({"text": text} for text in texts), *filter(None, [pair])])))
        say(_add(run, entries))
        if run.endpoint:
            _say_coverage(run.endpoint, entries)
    _print(entry.statement.id for entry in entries)


def _say_coverage(endpoint: RowSource, entries: Iterable[Entry]) -> None:
    """Finding out why a statement covers nothing takes several queries, so only the first few are looked into."""
    explained = 0
    for statement, details in entries:
        text = compl.escaped(statement.text)
        if details.triples:
            say(f"{counted(details.triples, 'triple')} covered by {text}")
        elif details.triples == 0:
            say(f"Warning: no triples are covered by {text}, so it promises that there are none.")
            if (explained := explained + 1) <= _EXPLAINED and (cause := why_empty(endpoint, statement)):
                say(f"  {cause}")


def _written(run: Invocation, arguments: Iterable[dict[str, str]]) -> list[Entry]:
    names = Names(run.prefixes, say)
    try:
        return [Entry(s, printable(details)) for fields in arguments for s, details in read_fields(fields, names)]
    except ValueError as error:
        raise InputError(str(error)) from None


def _choosing(command: Callable[..., None]) -> click.Command:
    """A command that acts on the statements named, or on all that `list` shows for the same filters."""
    for decorate in (
        store_options,
        filter_options,
        click.option("--reason", metavar="TEXT", help="Why, for the history."),
        click.option("--by", metavar="TEXT", help="Who does it, for the history."),
        click.argument("which", metavar="[ID|STATEMENT]...", nargs=-1),
    ):
        command = decorate(command)
    return click.command()(command)


@contextmanager
def _chosen(run: Invocation, which: Sequence[str]) -> Iterator[tuple[Store, Iterable[str]]]:
    wanted = run.filter
    if bool(which) == (wanted != EVERYTHING):
        raise click.UsageError("give ids or statements, or else a filter")
    ids = [argument for argument in which if STATEMENT_ID.fullmatch(argument)]
    texts = [{"text": argument} for argument in which if not STATEMENT_ID.fullmatch(argument)]
    if odd := [fields["text"] for fields in texts if "{" not in fields["text"]]:
        raise InputError(f"{odd[0]!r} is neither a statement nor an id, which is 32 hexadecimal digits")
    ids += [entry.statement.id for entry in _written(run, texts)]
    with run.open_store() as store:
        if absent := [statement_id for statement_id in ids if not store.get(statement_id)]:
            raise click.ClickException(f"the store has no statement with the id {absent[0]}")
        yield store, ids or (record.entry.statement.id for record in store.records(wanted))


@_choosing
def remove(which: Sequence[str], **options: object) -> None:
    """Remove the statements named, or all that `list` shows for the same filters. They stay in the history.

    If one that is named is not in the store, none is removed and the exit status is 1.
    """
    with invocation(options) as run, _chosen(run, which) as (store, ids):
        click.echo(f"{counted(store.remove(ids, by=run.text('by'), reason=run.text('reason')))} removed")


@_choosing
def suspend(which: Sequence[str], **options: object) -> None:
    """Take statements out of force until a person restores or accepts them. No check does that."""
    click.echo(f"{counted(_happen('suspend', which, options))} suspended")


@_choosing
def restore(which: Sequence[str], **options: object) -> None:
    """Lift a person's suspension. A statement whose triples have changed stays out of force until they are back."""
    click.echo(f"{counted(_happen('restore', which, options))} restored")


@_choosing
@click.option("--drop", type=click.Choice(DESCRIPTIVE), multiple=True, required=True, help="The detail to take away.")
def edit(which: Sequence[str], drop: Sequence[str], **options: object) -> None:
    """Take details away from statements. To give or change a detail, add the statement again."""
    click.echo(f"{counted(_happen('edit', which, options, frozenset(drop)))} changed")


def _happen(
    event: Happening, which: Sequence[str], options: Mapping[str, object], dropped: frozenset[str] = frozenset()
) -> int:
    with invocation(options) as run, _chosen(run, which) as (store, ids):
        transitions = (Transition(statement_id, event, dropped=dropped) for statement_id in ids)
        return store.apply(transitions, by=run.text("by"), reason=run.text("reason"))


@click.command("list")
@filter_options
@click.option("--newest-first", is_flag=True, help="Reverse the order.")
@_LIMIT
@_JSON
@store_options
def list_(newest_first: bool, limit: int | None, as_json: bool, **options: object) -> None:
    """Print statements with their id, state and details."""
    with invocation(options) as run, run.open_store() as store:
        records = islice(store.records(replace(run.filter, order="newest" if newest_first else "oldest")), limit)
        if as_json:
            _print(json.dumps(record_json(record)) for record in records)
        else:
            _print(f"{r.entry.statement.id}  {state_of(r):<9}  {compl.write_line(r.entry)}" for r in records)


@click.command()
@click.argument("statement_id", metavar="[ID]", required=False)
@_LIMIT
@_JSON
@store_options
def history(statement_id: str | None, limit: int | None, as_json: bool, **options: object) -> None:
    """Print how statements were before somebody removed or changed them, the latest first."""
    with invocation(options) as run, run.open_store() as store:
        events = islice(_events(store, statement_id), limit)
        _print(json.dumps(event_json(event)) if as_json else _event_line(event) for event in events)


def _events(store: Store, statement_id: str | None) -> Iterator[Event]:
    after = None
    while events := store.history(statement_id, after, 1000):
        yield from events
        after = events[-1].record.cursor


def _event_line(event: Event) -> str:
    why = (f" by {event.by!r}" if event.by else "") + (f" ({event.reason!r})" if event.reason else "")
    return f"{write_time(event.ended)}  {event.event}{why}  {compl.write_line(event.record.entry)}"


def _print(lines: Iterable[str]) -> None:
    sys.stdout.buffer.writelines(f"{line}\n".encode() for line in lines)
    sys.stdout.buffer.flush()


@click.command()
@click.option("--format", type=_FORMAT, help="By default the extension of --output tells, or else it is compl.")
@click.option("--output", "-o", type=click.Path(dir_okay=False, path_type=Path), help="In place of standard output.")
@filter_options
@store_options
def export(format: str | None, output: Path | None, **options: object) -> None:
    """Write statements with all their details. An --output that ends in .gz is gzipped."""
    # Its libraries are slow to import, and the other commands do without.
    from ...curation.reconcile.counting import recounted

    chosen = _written_as(format, output or Path())
    with invocation(options) as run, run.open_store() as store:
        if output and output.exists() and not store.remote and output.samefile(Path(store.name)):
            raise InputError("--output is the store itself")
        with _output(output) as file, _packing(file, output) as content:
            registry.write(recounted(store, (record.entry for record in store.records(run.filter))), content, chosen)


def _written_as(format: str | None, output: Path) -> registry.Format:
    extension = Path(output.name.lower().removesuffix(".gz")).suffix
    chosen = registry.FORMATS.get(format or "") or registry.format_of(output)
    if extension in _NOT_TEXT or not (chosen or extension in ("", ".txt")):
        known = ", ".join(one.extensions[0] for one in registry.FORMATS.values())
        other = "" if extension in _NOT_TEXT else ", or name one with --format"
        raise InputError(f"{output}: export cannot write {extension}; use {known}, with or without .gz{other}")
    return chosen or registry.FORMATS["compl"]


def _packing(file: BinaryIO, path: Path | None) -> AbstractContextManager[BinaryIO]:
    """Without a name and a time in the header, the same statements give the same bytes."""
    if path and path.suffix.lower() == ".gz":
        return cast(BinaryIO, gzip.GzipFile("", "wb", 6, file, mtime=0))
    return nullcontext(file)


@contextmanager
def _output(path: Path | None) -> Iterator[BinaryIO]:
    """A file appears whole or not at all, since a proxy may be watching it."""
    if path is None or str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = path.resolve()
    draft = path if path.exists() and not path.is_file() else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
        if draft != path:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if draft != path:
            draft.unlink(missing_ok=True)
