"""`sparql-verdict sources`."""

import json
import sys
from collections.abc import Iterator, Sequence

import click

from ..catalog.store.store import require_store
from ..config.errors import ConfigError
from ..config.settings import SETTINGS
from ..proxy.configured import budget_of
from ..proxy.federation.names import federated, listening_url
from ..proxy.federation.peers import candidate, unasked_sources
from ..reasoner.federation.source_selection import SourceSelection, select_sources
from .check.queries import query_files, read_query, with_prefixes
from .check.text import printable
from .options import input_errors, option, setting_options, settings_from


@click.command()
@click.argument("files", metavar="QUERY_FILE...", nargs=-1, required=True)
@click.option("--json", "as_json", is_flag=True, help="Print each selection as a line of JSON.")
@setting_options()
@option(SETTINGS["prefix"])
@option(SETTINGS["public_url"])
@option(SETTINGS["reasoning_time"])
def sources(files: Sequence[str], as_json: bool, **options: object) -> None:
    """Say which sources are complete for which patterns, and print the federated query that asks the fewest.

    The sources are those of the --config file; no endpoint is asked. A folder stands for its queries, and `-` for
    standard input. The exit status is 0 when the sources suffice for every query, 1 when not, and 2 on a usage error.
    """
    suffice = True
    with input_errors():
        top = settings_from(options)
        if not top.sources:
            raise ConfigError("there are no sources to select from; give --config a file with [sources.NAME] tables")
        for store in filter(None, (source.store for source in (top, *top.sources))):
            require_store(store)
        files = query_files(files)
        texts = [with_prefixes(read_query(file), dict(top.prefix)) for file in files]
        with unasked_sources(top) as peers:
            base = listening_url(top.host, top.port)
            candidates = [candidate(peers[source.name], top, base) for source in federated(top)]
            for file, text in zip(files, texts, strict=True):
                selection = select_sources(text, peers[top.name].engine, candidates, budget_of(top))
                suffice = suffice and selection.query is not None
                document = {"file": file} | selection.to_json()
                click.echo(json.dumps(document) if as_json else "\n".join(map(printable, _lines(file, selection))))
    sys.exit(0 if suffice else 1)


def _lines(file: str, selection: SourceSelection) -> Iterator[str]:
    yield file
    for share in selection.patterns:
        yield f"  {share.pattern}"
        yield f"    complete at {', '.join(share.complete) or 'no source'}"
    if selection.query:
        yield f"  federated query, for {', '.join(selection.sources) or 'no source'}:"
        yield f"    {selection.query}"
    else:
        verdict = selection.report.completeness
        yield f"  no federated query: {verdict.detail} ({verdict.reason})"
