"""Setting a source up for changes, in a worker."""

from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import cache

from ....curation.remote import RemoteEndpoint
from ....curation.updates.settling import Holdings
from ...source import Source
from .keeper import FenceKeeper
from .updater import LONGEST_UPDATE, Updater


def holdings_of(source: Source) -> Callable[[], Holdings]:
    """The statement files may be read anew, and the endpoint's profile is known only once it has answered."""
    endpoint = cache(lambda _: RemoteEndpoint(source.endpoint.apart(), retries=0))

    def now() -> Holdings:
        assert source.watch.store is not None
        files, is_embedded = source.catalogue.file_store, source.settings.is_embedded
        return Holdings(source.watch.store, endpoint(source.profile), files, is_embedded)

    return now


@asynccontextmanager
async def keeping_fences(source: Source) -> AsyncIterator[None]:
    """A proxy that only reads its store leaves the fences to others."""
    settings = source.settings
    async with AsyncExitStack() as stack:
        if source.watch.store and (settings.allow_updates or settings.verify_every or settings.is_embedded):
            keeper = FenceKeeper(holdings_of(source), source.watch, settings, source.metrics)
            if settings.allow_updates:
                await stack.enter_async_context((patient := source.endpoint.apart(LONGEST_UPDATE)).connected())
                source.send_update = Updater(source.endpoint, patient, keeper, source.metrics).send
            await stack.enter_async_context(keeper.running())
        yield
