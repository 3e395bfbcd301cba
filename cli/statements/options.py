"""The options that the `statements` commands share, and what they stand for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, reduce
from typing import Any, get_args

import click

from ...catalog.entry import Details, printable, read_detail, storable
from ...catalog.formats.names import Names
from ...catalog.life_cycle import DESCRIPTIVE
from ...catalog.store.listing import State, StatementFilter
from ...catalog.store.store import Store, open_store
from ...config.settings import REACHING, SETTINGS
from ...curation.selection import PAGE_SIZE, RowSource
from ...proxy.moments import moment_ahead
from ...rewriter.model.terms import Iri
from ..options import (
    CHOOSING,
    DETAILS,
    REACHING_IT,
    SOURCE,
    InputError,
    input_errors,
    option,
    prefixes_of,
    setting_options,
    settings_from,
    under,
)


def _all(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda command: reduce(lambda inner, decorate: decorate(inner), reversed(decorators), command)


store_options = _all(
    option(SETTINGS["store"]),
    option(SETTINGS["prefix"]),
    option(SETTINGS["profile"]),
    setting_options(),
)
endpoint_options = _all(
    under(SOURCE, "--upstream", metavar="URL", help="The SPARQL endpoint that the statements are about."),
    under(SOURCE, "--data", metavar="FILE", multiple=True, help="RDF files in place of an endpoint."),
    *(option(SETTINGS[name]) for name in REACHING),
    under(REACHING_IT, "--timeout", metavar="TIME", help="How long the endpoint may stay silent."),
    under(
        REACHING_IT,
        "--page-size",
        type=click.IntRange(1),
        metavar="N",
        default=PAGE_SIZE,
        show_default=True,
        help="Rows to ask for at once.",
    ),
)
detail_options = _all(
    under(DETAILS, "--author", help="Who makes the statements."),
    under(DETAILS, "--time", metavar="DATE", help="When they were made."),
    under(DETAILS, "--source", help="What they rest on."),
    under(DETAILS, "--note", help="A remark to keep with them."),
    under(DETAILS, "--expires", metavar="WHEN", help="When they end: a date, or a span from now such as 90d."),
)
filter_options = _all(
    under(CHOOSING, "--subject", metavar="IRI", help="Only those with this subject in their pattern."),
    under(CHOOSING, "--predicate", metavar="IRI", help="Only those with this predicate in their pattern."),
    under(CHOOSING, "--author", help="Only those by this author."),
    under(CHOOSING, "--rule", help="Only those that this rule derived."),
    under(CHOOSING, "--state", type=click.Choice(get_args(State)), help="Only those in this state."),
    under(CHOOSING, "--expires-before", metavar="WHEN", help="Only those that end before a date, or within a span."),
    under(CHOOSING, "--narrowed/--plain", default=None, help="Only those with FILTER or FOR, or only those without."),
)


def say(message: str) -> None:
    """Standard output is kept for results."""
    click.echo(message, err=True)


def counted(number: int, noun: str = "statement") -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def invocation(options: Mapping[str, Any]) -> Iterator["Invocation"]:
    with input_errors():
        yield Invocation(options)


class Invocation:
    """One run of a command."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options = options
        self.settings = settings_from({name: options[name] for name in options if name in SETTINGS or name == "config"})
        self.prefixes = prefixes_of(self.settings)
        self._names = Names(self.prefixes, say)

    def open_store(self, *, create: bool = False) -> Store:
        if not self.settings.store:
            raise InputError("there is no store; give --store PATH or --store postgresql://...")
        return open_store(self.settings.store, create=create)

    def iri(self, text: str, flag: str) -> Iri:
        with _blaming(flag):
            return self._names.predicate(text)

    def text(self, name: str) -> str | None:
        with _blaming(f"--{name}"):
            return storable(self._options[name], name) if self._options[name] else None

    @property
    def details(self) -> Details:
        values = {}
        for name in DESCRIPTIVE:
            if text := self._options[name]:
                with _blaming(f"--{name}"):
                    values[name] = moment_ahead(text, name) if name == "expires" else read_detail(name, text)
                    printable(Details.of(values))
        return Details.of(values)

    @property
    def filter(self) -> StatementFilter:
        if empty := [name for name in StatementFilter.__annotations__ if self._options.get(name) == ""]:
            raise InputError(f"--{empty[0].replace('_', '-')} is empty")
        subject, predicate, before = (self._options[name] for name in ("subject", "predicate", "expires_before"))
        with _blaming("--expires-before"):
            moment = before and moment_ahead(before, "expires-before")
        return StatementFilter(
            subject=subject and self.iri(subject, "--subject"),
            predicate=predicate and self.iri(predicate, "--predicate"),
            author=self.text("author"),
            rule=self.text("rule"),
            state=self._options["state"],
            expires_before=moment,
            narrowed=self._options["narrowed"],
        )

    @cached_property
    def endpoint(self) -> RowSource | None:
        """Its libraries are slow to import, and most runs have none."""
        settings = self.settings
        if settings.data:
            from ...catalog.rdf_files import load_store
            from ...curation.local import LocalEndpoint

            return LocalEndpoint(load_store(settings.data))
        if not settings.upstream:
            return None
        from ...curation.remote import remote_endpoint

        return remote_endpoint(settings, self._options["page_size"])

    def needed_endpoint(self) -> RowSource:
        if self.endpoint is None:
            raise InputError("there is no endpoint; give --upstream URL or --data FILE")
        return self.endpoint


@contextmanager
def _blaming(flag: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(f"--{error}" if str(error).startswith(f"{flag[2:]} ") else f"{flag}: {error}") from None
