"""`sparql-verdict demo`."""

import secrets
import shlex
import tempfile
from dataclasses import replace
from pathlib import Path

import click

from ..config.examples import DEMO_DATA, DEMO_LOAD, DEMO_SOURCE, DEMO_STATEMENTS, demo_examples
from ..config.loading import load_settings
from ..config.settings import SETTINGS, Settings
from ..rewriter.model.terms import Iri
from .options import input_errors, option

_PRINTED = 3
_EX = "http://example.org/"
_OF_MARS, _OF_PLUTO = (f"PREFIX ex: <{_EX}> SELECT ?moon {{ ex:{it} ex:satellite ?moon }}" for it in ("mars", "pluto"))
_FOUND = f"PREFIX ex: <{_EX}> INSERT DATA {{ ex:pluto ex:satellite ex:kerberos, ex:styx }}"


@click.command()
@option(SETTINGS["host"])
@option(SETTINGS["port"])
def demo(**options: object) -> None:
    """Serve a small data set with deliberate gaps, and print queries to try."""
    from ..console.routes import console_routes
    from ..proxy.server import process

    token = secrets.token_urlsafe(18)
    with input_errors(), tempfile.TemporaryDirectory(prefix="sparql-verdict-") as folder:
        settings = replace(
            load_settings(options, {}, None),
            data=(DEMO_DATA, DEMO_LOAD),
            statements=(DEMO_STATEMENTS,),
            store=str(Path(folder, "statements.db")),
            token=token,
            allow_updates=True,
            trust_updates=True,
            access_log=False,
            log_level="warning",
        )
        _reconcile(settings)
        process.serve(settings, console_routes, lambda url: _introduce(url, token))


def _reconcile(settings: Settings) -> None:
    """As `statements reconcile moons-source.ttl --predicate ex:satellite` would."""
    from ..catalog.rdf_files import Dump, load_store
    from ..catalog.store.store import open_store
    from ..curation.local import LocalEndpoint
    from ..curation.reconcile.run import reconcile
    from ..curation.reconcile.scope import ComparisonScope
    from ..curation.reconcile.sources import RecordSource

    source, scope = (
        RecordSource(DEMO_SOURCE.name, Dump([DEMO_SOURCE])),
        ComparisonScope(predicates=(Iri.of(_EX + "satellite"),)),
    )
    with open_store(str(settings.store)) as store:
        reconcile(store, source, LocalEndpoint(load_store(settings.data)), scope)


def _introduce(url: str, token: str) -> None:
    click.secho(f"The demo's endpoint is {url}/sparql", bold=True)
    click.echo("Paste these into another terminal, and look at the SPARQL-Completeness and SPARQL-Soundness headers.")
    examples = demo_examples()[:_PRINTED]
    for example in examples:
        click.secho(f"\n# {example.title}", dim=True)
        click.echo(f"curl -si {url}/sparql -H 'Accept: text/csv' {_data(example.query)}")
    click.secho("\n# Why the second is not proved complete, and the statement that is missing", dim=True)
    click.echo(f"curl -s {url}/check {_data(examples[1].query)}")
    click.secho("\n# A loss: the load lacks a moon of Mars that its source has, and the report names it", dim=True)
    click.echo(f"curl -s {url}/check {_data(_OF_MARS)}")
    click.secho("\n# A change: two more moons of Pluto are found, and the new answer is complete at once", dim=True)
    click.echo(f"curl -s {url}/sparql {_data(_FOUND, 'update')}")
    click.echo(f"curl -si {url}/sparql -H 'Accept: text/csv' {_data(_OF_PLUTO)}")
    click.secho(f"\nThe console, with the token entered, is at {url}/#/?token={token}", bold=True)
    click.echo(f"Token for changes at {url}/statements: {token}")
    click.echo("Changes last until the demo stops. Ctrl-C stops it.")


def _data(text: str, name: str = "query") -> str:
    return "--data-urlencode " + shlex.quote(f"{name}={' '.join(text.split())}")
