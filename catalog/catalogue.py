"""The statements that a proxy works with: those of its files and those of its store, kept up to date."""

import logging
import threading
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Self

from ..reasoner.statements.index import CombinedIndex, Index, IndexUnavailable, MemoryIndex
from ..reasoner.statements.views import Forwarding
from ..rewriter.model.terms import Iri
from .browsing import Browser
from .errors import CatalogError
from .files import LoadedFiles, signature
from .formats.options import FormatOptions
from .store.listing import Summary
from .store.store import MAX_STALENESS, Store, open_store

_WATCH_SECONDS = 0.2
_log = logging.getLogger(__name__)


class Catalogue:
    """Raises `CatalogError` if a file or the store cannot be used.

    Make it before forking workers, so that they share what it has loaded, and call `watch` in each of them.
    """

    def __init__(
        self,
        files: Iterable[Path | str] = (),
        store: Path | str | None = None,
        *,
        max_staleness: float = MAX_STALENESS,
        prefixes: Mapping[str, str] = {},
    ) -> None:
        """Statements that are read for it may use the `prefixes` without declaring them."""
        self.prefixes = prefixes
        self._paths = [Path(file) for file in files]
        self._reloading = threading.Lock()
        self._closed = threading.Event()
        self._watching = False
        self._file_fault: str | None = None
        self._read = self._noticed = signature(self._paths)
        self._files = LoadedFiles(self._paths, FormatOptions(self.prefixes)) if self._paths else None
        self.store = None if store is None else open_store(str(store), max_staleness=max_staleness)
        self._current = _Current(self._combined())

    @classmethod
    def holding(cls, index: Index) -> Self:
        """For proofs from statements that are in no file or store."""
        catalogue = cls()
        catalogue._current = _Current(index)
        return catalogue

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def index(self) -> Index:
        """Always the same object. Its `version` raises `IndexUnavailable` while the store is lost."""
        return self._current

    @property
    def editions(self) -> Mapping[Iri | None, Hashable]:
        """For each predicate, what differs once a reload has changed the statements about it. `None` is for any."""
        return self._current.held[1]

    @property
    def file_store(self) -> Store | None:
        """The statements of the files as they are now."""
        return self._files.store if self._files else None

    @property
    def browser(self) -> Browser:
        return Browser(self.file_store, self.store)

    def summary(self) -> Summary:
        """Does I/O, and raises `StoreError` while the store is lost."""
        return self.browser.summary()

    @property
    def blocking(self) -> bool:
        """Whether lookups wait for the network, and so must not run on an event loop."""
        return self.store is not None and self.store.remote

    @property
    def ready(self) -> bool:
        """False once the store has been lost for longer than `max_staleness`."""
        try:
            _ = self.index.version
        except IndexUnavailable:
            return False
        return True

    @property
    def problems(self) -> list[str]:
        """What is wrong now: a file that no longer loads, a store that does not answer."""
        return [fault for fault in (self._file_fault, self.store and self.store.version.fault) if fault]

    def watch(self) -> None:
        """Follow changes of the files and the store from now on, in threads of this process. Returns at once."""
        if self._watching:
            return
        self._watching = True
        if self._paths:
            self._repeat(self._notice_files, _WATCH_SECONDS)
        if self.store:
            self.store.version.polled = True
            self._repeat(self.store.version.poll, self.store.version.interval)

    def _repeat(self, step: Callable[[], None], seconds: float) -> None:
        def run() -> None:
            while not self._closed.is_set():
                try:
                    step()
                except Exception:
                    _log.exception("Following the statements failed")
                self._closed.wait(seconds)

        threading.Thread(target=run, name="catalogue", daemon=True).start()

    def _notice_files(self) -> None:
        """Reload once the files have stood still for a round: half a statement can promise more than the whole."""
        before, self._noticed = self._noticed, signature(self._paths)
        if self._read != self._noticed == before:
            self.reload()

    def reload(self) -> None:
        """Read the files again, which takes as long as at the start. If one is broken, the old set stays."""
        with self._reloading:
            if not self._paths:
                return
            self._read = signature(self._paths)
            try:
                if pipes := [path for path in self._paths if path.exists() and not path.is_file()]:
                    raise CatalogError(f"{pipes[0]}: this is not a regular file, so it cannot be read again")
                files = LoadedFiles(self._paths, FormatOptions(self.prefixes))
            except CatalogError as error:
                self._file_fault = str(error)
                _log.error("The statement files were not reloaded, and the old statements stay in force: %s", error)
                return
            if signature(self._paths) == self._read:
                assert self._files is not None
                changed = {topic: object() for topic, _ in self._files.sums.items() ^ files.sums.items()}
                self._files, self._file_fault = files, None
                self._current.held = self._combined(), {**self._current.held[1], **changed}
                _log.info("Reloaded the statement files")

    def _combined(self) -> Index:
        indexes = [source.index for source in (self._files, self.store) if source]
        return CombinedIndex(*indexes) if len(indexes) > 1 else indexes[0] if indexes else MemoryIndex()

    def close(self) -> None:
        self._closed.set()
        if self.store:
            self.store.close()


class _Current(Forwarding):
    """Stands for whichever index is in force."""

    def __init__(self, index: Index) -> None:
        # With its editions, so that no thread sees one without the other.
        self.held: tuple[Index, Mapping[Iri | None, Hashable]] = index, {}

    def _index(self) -> Index:
        return self.held[0]
