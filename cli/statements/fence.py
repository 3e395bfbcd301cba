"""`statements fence`."""

import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import click

from ...catalog.errors import CatalogError, StoreError
from ...catalog.store.fences import LEASE, Fence
from ...catalog.store.store import Store
from ..options import InputError
from .options import counted, endpoint_options, invocation, say, store_options

if TYPE_CHECKING:
    from ...curation.updates.settling import Holdings

_STAYS = "The fence stays up. Once the load has ended, `statements fence --lift` compares and lowers it."


@click.command(context_settings={"allow_interspersed_args": False})
@click.argument("command", metavar="[-- COMMAND...]", nargs=-1, type=click.UNPROCESSED)
@click.option("--graph", "graphs", metavar="IRI", multiple=True, help="Fence only this graph, or `default`.")
@click.option(
    "--lift", is_flag=True, help="Run nothing. Compare the data under the fences that were left, and lower them."
)
@endpoint_options
@store_options
def fence(command: Sequence[str], graphs: Sequence[str], lift: bool, **options: Any) -> None:
    """Keep every proxy from claiming anything about the data while COMMAND changes it, and then compare.

    The exit status is 0 when the endpoint lacks nothing, 1 when it does, and 2 when that is not known or COMMAND
    failed. If this is killed, the fence stays until --lift or a full reconcile, since the load may still be running.
    """
    # Its libraries are slow to import, and the other commands do without.
    from ...curation.updates import settling

    if lift == bool(command):
        raise click.UsageError("give either a command after `--`, or --lift")
    with invocation(options) as run, run.open_store() as store:
        if command and run.settings.data:
            raise InputError("--data is read once, so no load can change it; give --upstream")
        holdings = settling.Holdings(store, run.needed_endpoint(), is_embedded=bool(run.settings.data))
        named = [None if name.lower() == "default" else run.iri(name, "--graph") for name in graphs]
        wanted = settling.fence_around(holdings, named)
        if lift:
            sys.exit(max((_lift(holdings, left) for left in _left(store, wanted)), default=0))
        settling.put_up(holdings, wanted)
        with _holding(store, wanted):
            has_succeeded = _run(command)
            status = _lift(holdings, wanted)
    sys.exit(status if has_succeeded else 2)


def _left(store: Store, wanted: Fence) -> list[Fence]:
    """One that a pipeline put up over HTTP has no process that could show that it is still wanted."""
    near = [fence for fence in store.fences.standing() if fence.extent.is_within(wanted.extent)]
    left = [fence for fence in near if fence.is_abandoned or fence.is_leased]
    if held := len(near) - len(left):
        say(f"Left up, since their owners are still running: {counted(held, 'fence')}")
    elif not left:
        say("No such fence is up.")
    return left


@contextmanager
def _holding(store: Store, fence: Fence) -> Iterator[None]:
    """Its lease shows other machines that this process lives."""

    def renew() -> None:
        while not ended.wait(LEASE / 4):
            with suppress(StoreError):
                store.fences.renew(fence.id, patience=LEASE / 4)

    ended = threading.Event()
    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield
    except BaseException:
        say(_STAYS)
        raise
    finally:
        ended.set()
        thread.join()
        with suppress(CatalogError):
            store.fences.renew(fence.id, lease=0, patience=1)


def _run(command: Sequence[str]) -> bool:
    try:
        status = subprocess.Popen(command).wait()
    except OSError as error:
        say(f"The command {command[0]!r} could not be started: {error.strerror}")
        return False
    if status:
        say(f"The command {command[0]!r} " + (f"exited with {status}" if status > 0 else f"ended by signal {-status}"))
    return not status


def _lift(holdings: "Holdings", fence: Fence) -> int:
    from ...curation.updates.settling import lift

    found = lift(holdings, fence)
    click.echo(
        f"The fence is down: {counted(found.missing, 'triple')} missing, {found.extra:,} extra, "
        f"{counted(found.suspended)} out of force for a change"
    )
    return int(bool(found.missing or found.suspended))
