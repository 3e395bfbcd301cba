"""The table of settings as command-line options."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import click

from ..catalog.decoding import read_text
from ..catalog.errors import CatalogError
from ..config.errors import ConfigError
from ..config.loading import ConfigFile, load_settings
from ..config.settings import REACHING, SETTINGS, VARIABLE_PREFIX, Setting, Settings, Topic
from ..config.values import SWITCH
from ..proxy.configured import profile_of
from .help import Listed

Command = TypeVar("Command", bound=Callable[..., Any])

# The headings of `--help` in their order, each with the topics and the single settings that stand under it.
_HEADINGS: dict[str, tuple[str, ...]] = {
    "Which statements": (),
    "Details of the statements": (),
    "The endpoint and its statements": ("source",),
    "Reaching the endpoint": (*REACHING, "pass_credentials", "timeout"),
    "Other proxies": ("statements_from", "statements_from_token", "statements_refresh", "public_url", "aliases"),
    "Ontologies": ("ontology", "certificates", "rewrite", "ignore_transitivity", "ignore_annotations"),
    "Limits of a proof": ("proof",),
    "Traffic": ("traffic",),
    "The server": ("server", "agents"),
}
CHOOSING, DETAILS, SOURCE, REACHING_IT = list(_HEADINGS)[:4]


class InputError(click.ClickException):
    """A usage error that the list of options would not help with."""

    exit_code = 2


def setting_options(*topics: Topic) -> Callable[[Command], Command]:
    """Adds `--config` and a flag for each setting. The command hands all their values to `settings_from`."""

    def decorate(command: Command) -> Command:
        for setting in reversed(SETTINGS.values()):
            if setting.about.topic in topics:
                command = option(setting)(command)
        help = f"A TOML file of settings. Flags come first, then {VARIABLE_PREFIX}* variables, then this."
        return under(SOURCE, "--config", metavar="FILE", envvar=VARIABLE_PREFIX + "CONFIG", help=help)(command)

    return decorate


def option(setting: Setting) -> Callable[[Command], Command]:
    kind = setting.about.kind
    help = setting.about.help + (f"  [default: {setting.shown_default}]" if setting.shown_default else "")
    keys = setting.name, setting.about.topic
    heading = next(heading for key in keys for heading, members in _HEADINGS.items() if key in members)
    if kind is SWITCH:
        return under(heading, f"{setting.flag}/--no-{setting.flag[2:]}", default=None, help=help)
    return under(heading, setting.flag, metavar=kind.metavar, multiple=kind.separator is not None, help=help)


def under(heading: str, *names: str, **attributes: Any) -> Callable[[Command], Command]:
    """`click.option`, for an option that a long `--help` lists under this heading."""
    return click.option(*names, cls=Listed, heading=heading, place=list(_HEADINGS).index(heading), **attributes)


def settings_from(options: Mapping[str, Any]) -> Settings:
    flags = dict(options)
    name = flags.pop("config")
    file = ConfigFile(Path(name), read_text(Path(name))) if name else None
    return load_settings(flags, os.environ, file)


def prefixes_of(settings: Settings) -> dict[str, str]:
    """Those that a command's statements and flags may use without declaring them."""
    return {**profile_of(settings).prefixes, **dict(settings.prefix)}


@contextmanager
def input_errors() -> Iterator[None]:
    try:
        yield
    except (ConfigError, CatalogError) as error:
        raise InputError(str(error)) from None
