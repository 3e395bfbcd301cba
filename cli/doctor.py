"""`sparql-verdict doctor`."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..config.settings import REACHING, SETTINGS
from ..config.values import URL
from ..reasoner.engines.wrong_shapes import SHAPES
from .check.text import printable
from .options import InputError, input_errors, option, setting_options, settings_from

if TYPE_CHECKING:
    from ..curation.doctor.findings import Diagnosis

_SETTINGS = ("upstream", *(name for name in REACHING if name != "behind_cache"), "timeout")
_WAYS = {"get": "GET", "form": "POST of a form", "direct": "Direct POST"}
_PASSAGES = {
    "works": "works, with text outside ASCII too.",
    "refused": "is refused.",
    "ascii-only": "works, but text outside ASCII does not arrive as UTF-8.",
    "changes-queries": "gets the answer of another query.",
    None: "was not tried, since this engine is not known to take it.",
}


def _url(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    try:
        return text if text is None else URL.read(text, Path())
    except ValueError as expected:
        raise click.BadParameter(f"it must be {expected}") from None


def _settings(command: Callable[..., None]) -> Callable[..., None]:
    return reduce(lambda inner, name: option(SETTINGS[name])(inner), reversed(_SETTINGS), command)


@click.command()
@click.option("--write", type=click.Path(dir_okay=False, path_type=Path), help="Save a profile in this new .toml file.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as one JSON object.")
@click.option(
    "--up-to",
    type=click.IntRange(1, 10_000_000),
    default=100_000,
    show_default=True,
    metavar="ROWS",
    help="Look for a row cap up to this size.",
)
@click.option("--scratch-endpoint", metavar="URL", callback=_url, help="An empty endpoint of that engine, to write to.")
@click.option("--scratch-update", metavar="URL", callback=_url, help="Its URL for updates, if that is another.")
@setting_options()
@_settings
def doctor(
    write: Path | None,
    as_json: bool,
    up_to: int,
    scratch_endpoint: str | None,
    scratch_update: str | None,
    **options: object,
) -> None:
    """Examine an endpoint with a few dozen read-only queries, and write a profile for it.

    Finds its engine, a row cap, a cache, the methods that work, and the known wrong answers that show without data.
    The others are tried on --scratch-endpoint, which alone is written to.

    Exits 0 when a profile can make up for all that was found, 1 when not, and 2 on an error.
    """
    # The HTTP client takes longer to import than most commands take to run.
    from ..curation.doctor.findings import DoctorError
    from ..curation.doctor.profile import profile_text
    from ..curation.doctor.run import examine

    if scratch_update and not scratch_endpoint:
        raise click.UsageError("--scratch-update needs --scratch-endpoint")
    if write:
        _check_is_new(write)
    try:
        with input_errors():
            if not (settings := settings_from(options)).upstream:
                raise click.UsageError("there is no endpoint to examine; give --upstream URL")
            found = examine(settings, up_to, scratch_endpoint, scratch_update)
    except DoctorError as error:
        raise InputError(printable(str(error))) from None
    click.echo(json.dumps(found.to_json()) if as_json else "\n".join(map(printable, _lines(found))))
    if write and found.problems:
        click.echo(f"{write} was not written, since a profile cannot make up for that problem.", err=True)
    elif write:
        try:
            write.write_text(profile_text(found), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{write}: {error.strerror}") from None
        click.echo(f"Wrote {write}. Give it to serve as --profile.", err=True)
    sys.exit(1 if found.problems else 0)


def _check_is_new(file: Path) -> None:
    if file.suffix.lower() != ".toml":
        raise InputError(f"{file} must end in .toml, by which --profile tells a file from a name")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}")
    if file.exists() and file.stat().st_size:
        raise InputError(f"{file} is there already, and may hold your changes; name another file")


def _lines(found: "Diagnosis") -> Iterator[str]:
    yield f"{found.endpoint}, after {found.queries} queries"
    sections = {
        "Engine": _engine(found),
        "Requests": _requests(found),
        "Results": _results(found),
        "Wrong answers": _wrong_answers(found),
        "Could not tell": found.could_not_tell,
        "Problems that no profile makes up for": found.problems,
    }
    for title, sentences in sections.items():
        if lines := [f"  {sentence}" for sentence in sentences]:
            yield from ("", title, *lines)


def _engine(found: "Diagnosis") -> Iterator[str]:
    if found.engine_known_by == "server-header":
        yield f"It is {found.engine}, by its Server header ({found.server})."
    elif found.engine:
        yield f"It is {found.engine} or is built on it, by its answers."
    else:
        yield "It is none that has a profile, so it gets the generic one."
    if found.named_graphs is False:
        yield "It has no named graphs."
    elif found.union_default_graph:
        copies = {True: ", and has a triple once for each", False: ", and has each triple once", None: ""}
        yield f"Its default graph takes in the named graphs{copies[found.default_graph_has_copies]}."
    elif found.union_default_graph is False:
        yield "Its default graph is apart from the named graphs."
    if found.respelled == found.respelled_when_stored:
        yield from _spellings("in a query and in its data", found.respelled)
    else:
        yield from _spellings("in a query", found.respelled)
        yield from _spellings("in its data", found.respelled_when_stored)


def _spellings(which: str, respelled: Mapping[str, str] | None) -> Iterator[str]:
    if respelled is not None:
        yield f"It respells literals {which}:" if respelled else f"It keeps the spelling of literals {which}."
        yield from (f"  {sent} as {back}" for sent, back in respelled.items())


def _requests(found: "Diagnosis") -> Iterator[str]:
    yield from (f"{_WAYS[way]} {_PASSAGES[passage]}" for way, passage in found.methods.items())
    if found.max_url_length is not None:
        yield f"A URL of {found.max_url_length:,} bytes arrives whole." if found.max_url_length else "No long URL does."


def _results(found: "Diagnosis") -> Iterator[str]:
    if found.row_cap:
        sign = "with no sign of it" if found.row_cap_is_silent else "and says so"
        yield f"It stops at {found.row_cap:,} rows, {sign}."
    elif found.rows_received:
        yield f"It has no row cap up to {found.rows_received:,} rows."
    if found.cached_methods:
        yield f"A cache answers for it: {', '.join(_WAYS[way] for way in found.cached_methods)}."
    elif found.cached_methods is not None:
        yield "No cache answered for it" + (", though its headers allow or name one." if found.allows_caching else ".")


def _wrong_answers(found: "Diagnosis") -> Iterator[str]:
    yield from (f"For {SHAPES[shape].description} ({shape})." for shape in found.wrong_shapes)
    refused = f", and refused {len(found.refused_shapes)}" if found.refused_shapes else ""
    yield f"It answered the examples of {len(found.right_shapes)} known shapes rightly{refused}."
