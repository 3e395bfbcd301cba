"""`statements verify`."""

import json
import sys
import time
from collections.abc import Iterator, Sequence

import click

from ...catalog.entry import Entry
from ...catalog.formats import compl
from ...catalog.store.listing import EVERYTHING
from ...catalog.store.store import Store
from ...curation import verify as verifying
from ...curation.checked import WATCHED, note_check
from ..options import InputError
from .options import counted, endpoint_options, filter_options, invocation, say, store_options
from .progress import progress


@click.command()
@click.argument("ids", metavar="[ID]...", nargs=-1)
@click.option("--suspend", is_flag=True, help="Take the statements that changed out of force.")
@click.option("--accept", is_flag=True, help="They hold for the data as it is now: record that, and end suspensions.")
@click.option("--by", metavar="TEXT", help="Who accepts them, for the history.")
@click.option("--record", is_flag=True, help="Record what is covered now for statements that have no digest yet.")
@click.option("--dry-run", is_flag=True, help="Only report; do not even mark statements as stale.")
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each that changed.")
@filter_options
@endpoint_options
@store_options
def verify(
    ids: Sequence[str], suspend: bool, accept: bool, record: bool, dry_run: bool, as_json: bool, **options: object
) -> None:
    """List the statements whose triples have changed since they were made, and mark them as stale.

    The exit status is 0 when none has changed or all were accepted, 1 when some have, and 2 when that is not known.
    """
    # Its libraries are slow to import, and the other commands do without.
    from ...curation.reconcile.record import has_record, record_statements
    from ...curation.reconcile.verifying import changed_statements

    if suspend and accept:
        raise click.UsageError("give --suspend or --accept, not both")
    with invocation(options) as run, run.open_store() as store:
        if ids and run.filter != EVERYTHING:
            raise click.UsageError("give ids or filters, not both")
        began = time.time()
        named = [_named(store, statement_id) for statement_id in ids]
        entries = named or (found.entry for found in store.records(run.filter))
        endpoint, recorded = run.needed_endpoint(), record_statements(store)
        of_record: list[Entry] = []

        def digested() -> Iterator[Entry]:
            for entry in entries:
                if recorded and entry.statement.id in recorded:
                    of_record.append(entry)
                else:
                    yield entry

        with progress(digested(), "Checking") as shown:
            result = verifying.verify(endpoint, shown, record=record or accept)
        if not dry_run:
            verifying.save(store, result, suspend=suspend, accept=accept, by=run.text("by"))
        is_asked = of_record or (not ids and run.filter == EVERYTHING and has_record(store))
        narrowed = changed_statements(store, endpoint, of_record, dry_run=dry_run) if is_asked else []
        if not dry_run and not ids and run.filter == EVERYTHING:
            # A stale statement still proves, so a check that leaves one has not done its work.
            note_check(store, began, WATCHED if suspend or accept or not result.changed else ["record"])
        if accept and not dry_run:
            lapses, chosen = store.lapses.all(), set(ids)
            if run.filter != EVERYTHING:
                chosen = {found.entry.statement.id for found in store.records(run.filter)}
            is_all = not ids and run.filter == EVERYTHING
            store.lapses.remove([lapse for lapse in lapses if is_all or lapse.statement_id in chosen])
    for finding in result.changed + narrowed:
        click.echo(_finding(finding, as_json))
    outcome = " and accepted" if accept else " and suspended" if suspend else ""
    unchanged, changed = result.unchanged + len(of_record) - len(narrowed), len(result.changed) + len(narrowed)
    say(f"{unchanged:,} unchanged, {changed:,} changed{outcome * (not dry_run and len(result.changed) == changed)}")
    if narrowed and not dry_run:
        say("The statements of reconcile now leave out the differences. Only a new source or a patch accepts those.")
    if result.first and not dry_run:
        say(f"Digests were recorded for {counted(len(result.first))}")
    elif result.unrecorded:
        say(f"Not checked for lack of a digest: {counted(result.unrecorded)}. --record records one now.")
    if result.remote:
        say(f"Not checked, being about another service: {counted(result.remote)}")
    sys.exit(1 if narrowed or (result.changed and (dry_run or not accept)) else 0)


def _named(store: Store, statement_id: str) -> Entry:
    if found := store.get(statement_id):
        return found.entry
    raise InputError(f"the store has no statement with the id {statement_id}")


def _finding(finding: verifying.Finding, as_json: bool) -> str:
    (statement, then), coverage = finding
    text = compl.escaped(statement.text)
    if not as_json:
        return f"{statement.id}  triples: {then.triples} then, {coverage.triples} now  {text}"
    before, after = ({"triples": side.triples, "digest": side.digest or None} for side in (then, coverage))
    return json.dumps({"id": statement.id, "text": text, "then": before, "now": after})
