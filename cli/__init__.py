"""The `sparql-verdict` command."""

import gc
import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from .help import with_help

# Each is the name of a module here and of the command in it.
_COMMANDS = ("demo", "serve", "check", "sources", "statements", "doctor", "audit", "mcp")


class _Commands(click.Group):
    """Imports a command when it is called, so that none pays for the libraries of the others."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        return with_help(getattr(import_module(f".{cmd_name}", __name__), cmd_name))

    def invoke(self, ctx: click.Context) -> Any:
        """Python and click would end each of these with 1, which is a result of several commands."""
        try:
            return super().invoke(ctx)
        except (SystemExit, click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            sys.exit(130)
        except BrokenPipeError:
            # Python would try to write the rest on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(141)
        except BaseException as error:  # A panic in Oxigraph is no `Exception`.
            click.echo(traceback.format_exc() if sys.flags.dev_mode else f"Error: {_crash(error)}", err=True)
            sys.exit(2)


def _crash(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    if isinstance(error, OSError):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"sparql-verdict has failed with {repr(error)[:300]} at {Path(place.filename).name}:{place.lineno}. "
        "This is a fault of ours; with PYTHONDEVMODE=1 it prints what a report of it needs."
    )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="sparql-verdict")
def main() -> None:
    """Proved completeness and soundness verdicts for the answers of any SPARQL endpoint."""
    # Our work leaves few cycles, and at the usual threshold the collector goes over large tables again and again.
    gc.set_threshold(50_000, 10, 10)
