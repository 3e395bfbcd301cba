"""The tally of gaps in the store, so that it outlives a restart and a new replica starts with what the others saw."""

import asyncio
import base64
import logging
import zlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from ...catalog.errors import CatalogError
from ...catalog.store.store import Store
from .tally import Tally

_NOTE = "recent gaps"
_SECONDS = 5.0
_log = logging.getLogger(__name__)


def restore(tally: Tally, store: Store) -> None:
    """Before the workers fork."""
    with suppress(CatalogError):
        tally.refill(_kept(store))


@asynccontextmanager
async def keeping(tally: Tally, store: Store) -> AsyncIterator[None]:
    """A store that takes no writes costs the tally its memory, and nothing else."""
    has_warned = False

    def save() -> None:
        nonlocal has_warned
        try:
            with tally.unsaved() as entries:
                if entries:
                    # Each entry starts with its time.
                    latest = sorted({*_kept(store), *entries})[-tally.slots :]
                    store.set_note(_NOTE, base64.b64encode(zlib.compress(b"\n".join(latest), 1)).decode())
        except CatalogError as error:
            if not has_warned:
                _log.warning("The recent gaps cannot be kept in the store: %s", error)
            has_warned = True

    async def now_and_then() -> None:
        while True:
            await asyncio.sleep(_SECONDS)
            await asyncio.to_thread(save)

    task = asyncio.create_task(now_and_then())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.to_thread(save)


def _kept(store: Store) -> list[bytes]:
    try:
        return zlib.decompress(base64.b64decode(store.note(_NOTE) or "")).splitlines()
    except (ValueError, zlib.error):
        return []
