"""Watching the source of record, and having the record catch up when the source has changed and stands still.

Every worker of every replica runs a follower. A lease in the store lets one of them work, for as long as it lives.
"""

import asyncio
import logging
import pickle
import secrets
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

import aiohttp

from ...catalog.errors import CatalogError
from ...catalog.patches import in_name_order
from ...catalog.store.store import Store
from ...curation import following
from ...curation.following.download import Download
from ...curation.following.listing import Order, SourceListing, Watched, listed
from ...curation.following.progress import FollowerHealth
from ...curation.following.stillness import Stillness
from ...endpoint.client import Endpoint

_JOB = "follow"
# Looking and retrying take at most a twentieth and a quarter of the time.
_LOOKING_REST, _RETRYING_REST = 20, 3
_LONGEST_RETRY = 600.0
_PATIENCE = 10.0
_log = logging.getLogger(__name__)


class Pace(NamedTuple):
    """In seconds. A URL is asked as often as `verify_every` says, if that is set."""

    tick: float = 1.0
    stillness: float = 5.0
    asking: float = 10.0
    retry: float = 10.0
    renewal: float = 5.0
    lease: float = 30.0


PACE = Pace()


class Follower:
    """Each worker enters `running`."""

    def __init__(self, store: Store, endpoint: Endpoint) -> None:
        self._store, self._endpoint, self._settings = store, endpoint, endpoint.settings
        self._holder = secrets.token_hex(8)
        self._health = FollowerHealth()
        self._fault: str | None = None

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        stopped = asyncio.Event()
        task = asyncio.create_task(self._take_turns(stopped))
        try:
            yield
        finally:
            stopped.set()
            # If the store does not answer, the lease runs out by itself.
            with suppress(TimeoutError):
                await asyncio.wait_for(task, _PATIENCE)

    async def _take_turns(self, stopped: asyncio.Event) -> None:
        work: asyncio.Task[None] | None = None
        try:
            while not stopped.is_set():
                # A store that is busy or down gives the job to nobody else, and what is stored is true in any case.
                with suppress(CatalogError):
                    if await asyncio.to_thread(self._store.lease, _JOB, self._holder, PACE.lease):
                        if work is None or work.done():
                            self._health = await asyncio.to_thread(FollowerHealth.read, self._store)
                            work = asyncio.create_task(self._follow())
                        await asyncio.to_thread(self._health.keep, self._store)
                    elif work:
                        work.cancel()
                with suppress(TimeoutError):
                    await asyncio.wait_for(stopped.wait(), PACE.renewal)
        finally:
            if work:
                work.cancel()
                await asyncio.wait([work])
        with suppress(CatalogError):
            await asyncio.to_thread(self._store.lease, _JOB, self._holder, 0)

    async def _follow(self) -> None:
        settings = self._settings
        timeout = aiohttp.ClientTimeout(sock_connect=settings.timeout, sock_read=settings.timeout)
        headers = {"User-Agent": settings.user_agent or "sparql-verdict"}
        # It has none of the endpoint's credentials.
        async with aiohttp.ClientSession(
            timeout=timeout, headers=headers, trust_env=True, auto_decompress=False
        ) as session:
            try:
                with tempfile.TemporaryDirectory() as folder:
                    await self._watch(session, Path(folder))
            except (OSError, ValueError) as error:
                self._report(error)

    async def _watch(self, session: aiohttp.ClientSession, folder: Path) -> None:
        sources, downloads = self._sources(folder)
        stillness = Stillness(PACE.stillness)
        done: SourceListing | None = None
        failed: SourceListing | None = None
        retry_at, pause = 0.0, 0.0
        while True:
            started, listing, rest = time.monotonic(), None, PACE.tick
            try:
                for download in downloads:
                    await download.refresh(session)
                looked = time.monotonic()
                listing = await asyncio.to_thread(_still, sources, stillness, failed)
                rest = max(rest, _LOOKING_REST * (time.monotonic() - looked))
                if listing and all(download.is_still for download in downloads):
                    if listing != done and (listing != failed or started >= retry_at):
                        done = None
                        await self._catch_up(Order(str(self._settings.store), self._endpoint, sources, listing))
                        done, failed, pause = listing, None, 0.0
                    if listing == done:
                        self._report(None)
            except Exception as error:
                self._report(error)
                pause = min(max(2 * pause, PACE.retry), _LONGEST_RETRY)
                failed, retry_at = listing, time.monotonic() + max(pause, _RETRYING_REST * (time.monotonic() - started))
            await asyncio.sleep(rest)

    def _sources(self, folder: Path) -> tuple[list[Watched], list[Download]]:
        sources, downloads = [], []
        every = self._settings.verify_every or PACE.asking
        for number, source in enumerate(self._settings.follow):
            if isinstance(source, Path):
                sources.append(Watched(str(source), source))
            else:
                downloads.append(
                    download := Download(source, folder / str(number), every=every, stillness=PACE.stillness)
                )
                sources.append(Watched(download.name, download.copy, is_copy=True))
        return sources, downloads

    async def _catch_up(self, order: Order) -> None:
        # In a session of its own, it is spared the Ctrl-C that makes the proxy drain.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", f"{following.__name__}.catching_up"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            start_new_session=True,
        )
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(order))
            output = await process.stdout.read()
        finally:
            process.stdin.close()
            await process.wait()
        if not output:
            raise CatalogError(f"the process that reads it ended with status {process.returncode}")
        said, fault = pickle.loads(output)
        for level, message in said:
            _log.log(logging.getLevelNamesMapping()[level], "%s", message)
        if fault:
            raise CatalogError(fault)

    def _report(self, error: Exception | None) -> None:
        fault = None if error is None else str(error)
        if fault and fault != self._fault:
            _log.error(
                "The source cannot be followed: %s", fault, exc_info=None if isinstance(error, CatalogError) else error
            )
        elif self._fault and not fault:
            _log.info("The source is followed again")
        self._fault = fault
        self._health.is_failing = error is not None
        if error is None:
            self._health.current_as_of = time.time()


def _still(sources: list[Watched], stillness: Stillness, failed: SourceListing | None) -> SourceListing | None:
    """The dump once all of it stands still, and the patches up to the first that does not.

    After a failure, the patches of that run are waited for, since one of them is probably being mended.
    """
    listing = listed(sources)
    finished = stillness.among(
        {None: listing.dump_files} | {path: {path: mark} for path, mark in listing.patches.items()}
    )
    if failed and not finished.issuperset(failed.patches.keys() & listing.patches):
        return None
    ready = takewhile(finished.__contains__, in_name_order(listing.patches))
    return listing._replace(patches={path: listing.patches[path] for path in ready}) if None in finished else None
