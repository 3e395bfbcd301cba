"""`statements derive`."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

import click

from ...catalog.decoding import read_text
from ...catalog.entry import Details, Entry, now
from ...catalog.formats import compl, registry
from ...catalog.store.store import Store
from ...curation.derive.candidates import Derivation, news, refuse_to_revive
from ...curation.derive.counts import recorded_count
from ...curation.derive.named import named_rules
from ...curation.derive.reasons import promising, why_nothing
from ...curation.derive.rules import Data, DerivationRule
from ...curation.selection import RowSource
from .options import counted, detail_options, endpoint_options, invocation, say, store_options
from .progress import progress

_FILE = click.Path(dir_okay=False, path_type=Path)
_FLAGS = ("--no-value", "--single-value", "--functional", "--max-count", "--one-of", "--cube")
_LAPSED_SHOWN = 10


@click.command()
@click.option(
    "--count",
    "counts",
    nargs=2,
    multiple=True,
    metavar="COUNTER PREDICATE",
    help="Rule: a subject has as many values for PREDICATE as its COUNTER says.",
)
@click.option("--no-value", is_flag=True, help="Rule: a subject has Wikibase's no-value marker, and no value.")
@click.option("--single-value", is_flag=True, help="Rule: an item has the one value that Wikidata's constraint allows.")
@click.option("--functional", is_flag=True, help="Rule: a subject has the one value of an owl:FunctionalProperty.")
@click.option("--max-count", is_flag=True, help="Rule: a subject has as many values as sh:maxCount allows.")
@click.option("--one-of", is_flag=True, help="Rule: a class or a subject has all that owl:oneOf or sh:in allows.")
@click.option("--cube", is_flag=True, help="Rule: an RDF Data Cube observation has its one dimension or measure value.")
@click.option("--select", "query", type=_FILE, help="Rule: each row of the SELECT in this file fills --template.")
@click.option("--template", metavar="STATEMENT", help="A statement in which the selected variables occur.")
@click.option("--general", is_flag=True, help="Make one statement for each rule and predicate, which follows the data.")
@click.option("--schema", type=_FILE, multiple=True, help="The axioms or SHACL shapes, if not on the endpoint.")
@click.option("--predicate", "predicates", metavar="IRI", multiple=True, help="Derive only for this predicate.")
@click.option("--graph", metavar="IRI", help="Look in this named graph, and make the statements about it.")
@click.option("--prune", is_flag=True, help="Remove the statements that these rules once gave and no longer do.")
@click.option("--dry-run", is_flag=True, help="Print the statements, and store nothing.")
@detail_options
@endpoint_options
@store_options
def derive(
    counts: Sequence[tuple[str, str]],
    query: Path | None,
    template: str | None,
    general: bool,
    schema: Sequence[Path],
    predicates: Sequence[str],
    graph: str | None,
    prune: bool,
    dry_run: bool,
    **options: object,
) -> None:
    """Add the statements that follow from the data by the rules that you name, all or none."""
    flags = [flag for flag in _FLAGS if options[flag[2:].replace("-", "_")]]
    if not (counts or flags or query):
        raise click.UsageError(f"give a rule: --count, {', '.join(_FLAGS)} or --select")
    if bool(query) != bool(template):
        raise click.UsageError("--select and --template go together")
    if query and graph:
        raise click.UsageError("--graph does not apply to --select; write GRAPH in the query and the template")
    with invocation(options) as run, ExitStack() as stack:
        wanted = frozenset(run.iri(predicate, "--predicate") for predicate in predicates)
        name = run.iri(graph, "--graph") if graph else None
        data = Data(run.needed_endpoint(), name, wanted, _schema(schema) if schema else None, general)
        others = named_rules(data, run.prefixes)
        chosen = [recorded_count(data, *(run.iri(iri, "--count") for iri in pair)) for pair in counts]
        chosen += map(others.pop, flags)
        if query and template:
            from ...curation.derive.selects import select

            chosen.append(select(data, read_text(query), str(query), template, run.prefixes))
        details = run.details.over(Details(time=now() // 1_000_000 * 1_000_000))
        derivation = Derivation(data, chosen, details)
        store = stack.enter_context(run.open_store(create=not dry_run)) if prune or not dry_run else None
        if store and not dry_run:
            if general:
                refuse_to_revive(store, chosen)
            with progress(derivation.entries(), "Derived", "; writing them") as entries:
                (added, replaced, _), _ = store.replace(news(store, entries, data.skipped), (), by=details.author)
            click.echo(f"{counted(len(derivation))} derived: {added:,} added, {replaced:,} renewed")
        else:
            registry.write(derivation.entries(), sys.stdout.buffer, registry.FORMATS["compl"])
            say(f"{counted(len(derivation))} derived; nothing was stored")
        _explain(data, derivation, others.values())
        if store:
            _settle(store, derivation.lapsed(store), prune and not dry_run, details.author)


def _explain(data: Data, derivation: Derivation, others: Iterable[DerivationRule]) -> None:
    for reason, number in data.skipped.most_common():
        say(f"{number:,} passed over: {reason}")
    for rule, skipped in derivation.fruitless:
        say(compl.escaped(f"{rule.flag} gave nothing: {why_nothing(data, rule, skipped)}"))
    if not len(derivation):
        for hint in promising(data, others):
            say(hint)
        say("If you have the files that the endpoint was loaded from, `statements reconcile` needs no schema.")


def _schema(paths: Sequence[Path]) -> RowSource:
    from ...catalog.rdf_files import load_store
    from ...curation.local import LocalEndpoint

    return LocalEndpoint(load_store(paths))


def _settle(store: Store, lapsed: Sequence[Entry], prune: bool, by: str | None) -> None:
    if prune:
        removed = store.remove((entry.statement.id for entry in lapsed), by=by, reason="its rule no longer gives it")
        click.echo(f"{counted(removed)} removed")
    elif lapsed:
        say(f"These rules no longer give {counted(len(lapsed))} in the store. --prune removes such statements:")
        for entry in lapsed[:_LAPSED_SHOWN]:
            say(f"  {compl.escaped(entry.statement.text)}")
