"""Statements that another proxy publishes: fetched again and again, and dropped once they are too old to trust.

They are not published in turn. Two proxies that took them from each other would keep a removed statement for ever.
"""

import asyncio
import hashlib
import logging
import tempfile
import threading
import time
from collections.abc import Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from multidict import CIMultiDict
from yarl import URL

from ...catalog.catalogue import Catalogue
from ...catalog.errors import CatalogError
from ...catalog.files import LoadedFiles
from ...config.errors import ConfigError
from ...config.settings import Settings
from ...endpoint.errors import NoAnswer
from ...endpoint.reply import Reply
from ...endpoint.transport import Request, Transport
from ...reasoner.statements.index import CombinedIndex, Index, MemoryIndex
from ...reasoner.statements.views import Forwarding
from ...rewriter.model.terms import Iri
from ..configured import profile_of

_MAX_SIZE = 1 << 30
_RETRY_SECONDS = 2.0
_NOTHING = MemoryIndex()
_log = logging.getLogger(__name__)


def open_catalogue(settings: Settings) -> Catalogue:
    kind = partial(_MirroringCatalogue, settings) if settings.statements_from else Catalogue
    prefixes = {**profile_of(settings).prefixes, **dict(settings.prefix)}
    return kind(settings.statements, settings.store, max_staleness=settings.max_staleness, prefixes=prefixes)


class _MirroringCatalogue(Catalogue):
    def __init__(self, settings: Settings, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._mirror = _Mirror(settings)
        self._with_mirror = CombinedIndex(super().index, self._mirror)

    @property
    def index(self) -> Index:
        return self._with_mirror

    @property
    def editions(self) -> Mapping[Iri | None, Hashable]:
        own = super().editions
        return {**own, None: (own.get(None), self._mirror.version)}

    @property
    def problems(self) -> list[str]:
        return super().problems + self._mirror.problems

    def watch(self) -> None:
        super().watch()
        self._mirror.watch()

    def close(self) -> None:
        self._mirror.close()
        super().close()


class _Copy(NamedTuple):
    """`taken` is when it was asked for: the publisher may have changed its statements at any moment since."""

    files: LoadedFiles
    digest: bytes
    taken: float


class _Mirror(Forwarding):
    """An index that is empty while it has no copy young enough. A publisher that is down stops nothing else."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._copy: _Copy | None = None
        self._fault: str | None = None
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None
        self._refresh()

    @property
    def problems(self) -> list[str]:
        if not self._trusted():
            return [f"the published statements are out of force: {self._fault or 'fetching them takes too long'}"]
        return [f"the published statements were not refreshed: {self._fault}"] if self._fault else []

    def watch(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._follow, name="mirror", daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._closed.set()

    def _follow(self) -> None:
        interval = self._settings.statements_refresh
        while True:
            if self._fault or not self._copy:
                pause = min(interval, _RETRY_SECONDS)
            else:
                pause = max(self._copy.taken + interval - time.monotonic(), min(interval, _RETRY_SECONDS) / 2)
            if self._closed.wait(pause):
                return
            try:
                self._refresh()
            except Exception:
                self._fault = "reading them failed"
                _log.exception("Following the published statements failed")

    def _refresh(self) -> None:
        started = time.monotonic()
        try:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "published.compl")
                # In a thread of its own, since the first fetch may be made where an event loop is running.
                with path.open("wb") as file, ThreadPoolExecutor(1) as thread:
                    digest, age = thread.submit(asyncio.run, _download(self._settings, file)).result()
                files = self._copy.files if self._copy and self._copy.digest == digest else _load(path)
        except (CatalogError, ConfigError, NoAnswer, OSError, ValueError) as error:
            if (fault := _cause(error)) != self._fault:
                _log.warning("The published statements were not fetched: %s", fault)
            self._fault = fault
        else:
            self._copy, self._fault = _Copy(files, digest, started - age), None

    def _trusted(self) -> _Copy | None:
        copy, lifetime = self._copy, self._settings.statements_refresh + self._settings.max_staleness
        return copy if copy and time.monotonic() - copy.taken <= lifetime else None

    def _index(self) -> Index:
        return copy.files.index if (copy := self._trusted()) else _NOTHING

    @property
    def version(self) -> Hashable:
        copy = self._trusted()
        return copy and (copy.digest, copy.files.index.version)


async def _download(settings: Settings, file: BinaryIO) -> tuple[bytes, float]:
    """The body's digest, and its age in a cache. It must be whole: half a statement can promise more than all.

    It takes the endpoint's way there and trusts the same authorities, but shows none of the endpoint's credentials.
    """
    kept = {name: getattr(settings, name) for name in ("timeout", "upstream_ca", "user_agent")}
    own = Settings(upstream_token=settings.statements_from_token, upstream_auth="basic", **kept)
    transport = Transport(URL(settings.statements_from or ""), own)
    headers = transport.credentials.sign(CIMultiDict({"Accept": "text/plain", "Cache-Control": "no-cache"}))
    async with transport.connected():
        try:
            response = await transport.send(Request(), headers)
        except NoAnswer as error:
            raise CatalogError(f"the publisher {error.cause.partition(':')[0]}") from None
        with closing(Reply(response, "", settings.timeout, time.monotonic())) as reply:
            if reply.status != 200:
                raise CatalogError(f"the publisher answered with status {reply.status}")
            if reply.length is None and "chunked" not in reply.headers.get("Transfer-Encoding", "").lower():
                raise CatalogError("the response does not say where it ends")
            digest = hashlib.sha256()
            async for block in reply.pieces():
                digest.update(block)
                file.write(block)
                if file.tell() > _MAX_SIZE:
                    raise CatalogError(f"the response is larger than {_MAX_SIZE >> 20} MiB")
            age = reply.headers.get("Age", "")
            return digest.digest(), float(age) if age.isdecimal() else 0.0


def _load(path: Path) -> LoadedFiles:
    try:
        return LoadedFiles([path])
    except CatalogError as error:
        raise CatalogError(str(error).replace(str(path), "the response")) from None


def _cause(error: Exception) -> str:
    """It is shown at /readyz, so it names neither the publisher nor a credential."""
    if isinstance(error, CatalogError | ConfigError):
        return str(error)
    return "the URL is not valid" if isinstance(error, ValueError) else "the response did not arrive whole"
