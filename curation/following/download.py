"""A local copy of the dump at a URL, kept current by conditional requests."""

import asyncio
import hashlib
import os
import time
from email.utils import parsedate_to_datetime
from pathlib import Path

import aiohttp
from yarl import URL

from ...catalog.errors import CatalogError

# A server that cannot say "not modified" is left in peace this many times as long as a download took.
_REST, _LONGEST_REST = 20, 3600.0
_ACCEPT = "application/n-quads, application/trig, application/n-triples;q=0.9, text/turtle;q=0.9, */*;q=0.5"


class Download:
    """`name` is the URL without its secrets. `every` and `stillness` are seconds."""

    def __init__(self, url: str, copy: Path, *, every: float, stillness: float) -> None:
        self._url, self.copy, self._every, self._stillness = URL(url), copy, every, stillness
        self.name = str(self._url.with_user(None).with_query(None).with_fragment(None))
        self._conditions: dict[str, str] = {}
        self._digest = b""
        self._due = 0.0
        self._fault: str | None = None
        # A server sends a file that is still being written as if it were whole, so only a second request tells.
        self.is_still = False

    async def refresh(self, session: aiohttp.ClientSession) -> None:
        """Asks if it is time to. Raises `CatalogError`."""
        if (started := time.monotonic()) >= self._due:
            before, self._fault = self._digest, None
            try:
                await self._fetch(session)
            except (aiohttp.ClientError, OSError, ValueError, CatalogError) as error:
                self._fault = f"{self.name} cannot be fetched: {_cause(error)}"
            ended, self.is_still = time.monotonic(), self._digest == before
            spared = 0 if self._conditions and not self._fault else min(_REST * (ended - started), _LONGEST_REST)
            self._due = ended + (max(self._every, spared) if self.is_still else self._stillness)
        if self._fault:
            raise CatalogError(self._fault)

    async def _fetch(self, session: aiohttp.ClientSession) -> None:
        headers = {"Accept": _ACCEPT, "Accept-Encoding": "identity", "Cache-Control": "max-age=0", **self._conditions}
        async with session.get(self._url, headers=headers) as response:
            if response.status == 304 and self._conditions:
                return
            if response.status != 200:
                raise CatalogError(f"the server answered {response.status}")
            digest, partial = hashlib.sha256(), self.copy.with_suffix(".part")
            with partial.open("wb") as file:
                async for block in response.content.iter_chunked(1 << 20):
                    digest.update(block)
                    await asyncio.to_thread(file.write, block)
        if digest.digest() != self._digest:
            if modified := _moment(response.headers.get("Last-Modified")):
                os.utime(partial, (modified, modified))
            partial.replace(self.copy)
        partial.unlink(missing_ok=True)
        self._digest, self._conditions = digest.digest(), _conditions(response)


def _conditions(response: aiohttp.ClientResponse) -> dict[str, str]:
    """None for a body that may have been cut short unseen, and no date in whose second the file may change again."""
    headers = response.headers
    if "Content-Length" not in headers and "Transfer-Encoding" not in headers:
        return {}
    conditions = {"If-None-Match": headers["ETag"]} if "ETag" in headers else {}
    modified, now = _moment(headers.get("Last-Modified")), _moment(headers.get("Date")) or time.time()
    if modified and not -1 <= now - modified <= 1:
        conditions["If-Modified-Since"] = headers["Last-Modified"]
    return conditions


def _moment(date: str | None) -> float | None:
    try:
        return parsedate_to_datetime(date or "").timestamp()
    except (ValueError, OverflowError):
        return None


def _cause(error: Exception) -> str:
    """Some of the library's messages quote the whole URL."""
    if isinstance(error, CatalogError):
        return str(error)
    if isinstance(error, aiohttp.ClientPayloadError):
        return "the download was cut short"
    if isinstance(error, TimeoutError):
        return "the server stayed silent"
    return error.strerror if isinstance(error, OSError) and error.strerror else type(error).__name__
