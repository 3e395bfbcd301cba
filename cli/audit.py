"""`sparql-verdict audit`."""

import os
import sys
from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click

from ..config.loading import load_settings
from ..config.settings import REACHING, SETTINGS, VARIABLE_PREFIX
from ..config.values import duration
from .check.queries import query_files
from .options import input_errors, option, prefixes_of

_FILE = click.Path(dir_okay=False, path_type=Path)
_REACHING = (*REACHING, "profile", "prefix")


class _Failed(click.ClickException):
    exit_code = 2


def _http_url(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    try:
        if url is None or (urlsplit(url).scheme in ("http", "https") and urlsplit(url).hostname):
            return url
    except ValueError:
        pass
    raise click.BadParameter("it must be an http or https URL")


def _seconds(_context: click.Context, _option: click.Parameter, text: str) -> object:
    try:
        return duration().read(text, Path())
    except ValueError as expected:
        raise click.BadParameter(f"it must be {expected}") from None


def _reaching_options(command: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda inner, name: option(SETTINGS[name])(inner), reversed(_REACHING), command)


@click.command()
@click.argument("files", metavar="QUERY_FILE...", nargs=-1, required=True)
@click.option("--ontology", type=_FILE, multiple=True, required=True, help="OWL or RDFS. Repeatable.")
@click.option("--ignore-transitivity", is_flag=True, help="Leave out transitivity axioms; the result names them.")
@click.option("--budget", callback=_seconds, default="10s", show_default=True, metavar="TIME", help="For each base.")
@click.option("--write", type=click.Path(file_okay=False, path_type=Path), help="Save units and their answers here.")
@click.option("--json", is_flag=True, help="Print a line of JSON for each query.")
@click.option("--command", metavar="LINE", help="Test a program that takes {ontology}, {data} and {query} files.")
@click.option("--scratch-endpoint", metavar="URL", callback=_http_url, help="Test an empty endpoint by writing to it.")
@click.option("--scratch-update", metavar="URL", callback=_http_url, help="Its URL for updates, if that is another.")
@click.option("--batch", type=click.IntRange(1), default=1, show_default=True, help="Units to test in one run.")
@click.option("--timeout", callback=_seconds, default="120s", show_default=True, metavar="TIME", help="For each run.")
@click.option("--certificates", type=_FILE, help="Keep certificates in this file, for the proxy.")
@click.option(
    "--for-endpoint", metavar="URL", callback=_http_url, help="The endpoint that the tested system stands for."
)
@_reaching_options
def audit(
    files: tuple[str, ...],
    scratch_endpoint: str | None,
    scratch_update: str | None,
    **arguments: Any,
) -> None:
    """Find out whether a reasoner misses answers to these queries, on any data.

    Computes each query's strict testing base and, given --command or --scratch-endpoint, tests that system on it.
    The --upstream-* options and --profile are for the scratch endpoint.

    Exits 0 when every query has a base and the system, if any, is certified for all; 1 when not; 2 on an error.
    """
    # rdflib takes longer to import than most commands take to run.
    from ..curation.audit.run import AuditOptions, run
    from ..curation.audit.systems import AuditError

    command, certificates, for_endpoint = (arguments[name] for name in ("command", "certificates", "for_endpoint"))
    if command is not None and scratch_endpoint:
        raise click.UsageError("give --command or --scratch-endpoint, not both")
    if scratch_update and not scratch_endpoint:
        raise click.UsageError("--scratch-update needs --scratch-endpoint")
    if (certificates or for_endpoint) and command is None and not scratch_endpoint:
        raise click.UsageError("a certificate needs a system to test: give --command or --scratch-endpoint")
    if certificates and not (for_endpoint or scratch_endpoint):
        raise click.UsageError("--certificates needs --for-endpoint, the endpoint that the command stands for")
    flags = {name: arguments.pop(name) for name in _REACHING}
    flags |= {"upstream": scratch_endpoint, "upstream_update": scratch_update, "timeout": f"{arguments['timeout']:f}"}
    # A variable must never choose where updates go, since it may be set for an endpoint that holds real data.
    names = [VARIABLE_PREFIX + name.upper() for name in _REACHING]
    variables = {name: os.environ[name] for name in names if name in os.environ}
    try:
        with input_errors():
            settings = load_settings(flags, variables, None)
            prefixes = prefixes_of(settings)
            scratch = settings if scratch_endpoint else None
            passed = run(
                AuditOptions(tuple(query_files(files)), scratch=scratch, prefixes=prefixes, **arguments), click.echo
            )
    except AuditError as error:
        raise _Failed(str(error)) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _Failed(f"{error.filename or 'a file cannot be written'}: {error.strerror}") from None
    sys.exit(0 if passed else 1)
