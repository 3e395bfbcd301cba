"""Checking in the background that the triples under the store's statements are still as recorded.

Every worker of every replica runs a verifier, and they agree through the store: a note says when the last check was,
another that an update has passed through, and a lease lets one of them check. That one sends a query at a time and then
rests three times as long as it worked. Only a whole answer suspends or restores a statement.
"""

import asyncio
import json
import logging
import secrets
import threading
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from typing import NamedTuple, Self

from ...catalog.errors import CatalogError
from ...catalog.store.store import Store
from ...curation.reconcile import upkeep
from ...curation.reconcile.record import record_statements
from ...curation.selection import EndpointError, PagedRowSource, RowSource
from ...curation.verify import enforce, shares, verify
from ...rewriter.model.answer import Row
from ..telemetry.metrics import Counter, Metrics

_JOB, _UPDATE = "verify", "last update"
_TICK = 0.5
_REST = 3
_SHORTEST_REST = 1.0
_RETRY = 60.0
_RENEWAL = 10.0
_FAILURES_IN_A_ROW = 3
_log = logging.getLogger(__name__)


class Checks(NamedTuple):
    """What all replicas know of the checks so far. Times are seconds since 1970."""

    started: float = 0.0
    ended: float = 0.0
    failed: bool = False
    # The start of the last check that went through, or else of the first that was tried.
    current_as_of: float = 0.0
    # The last update that had been noted when the check started.
    update: str | None = None
    # The statements that it could not check, for lack of a digest or for naming another service.
    unchecked: int = 0

    @classmethod
    def read(cls, store: Store) -> "Checks":
        known = json.loads(store.note(_JOB) or "{}")
        return cls(**{name: known[name] for name in cls._fields if name in known})

    def is_due(self, now: float, every: float, update: str | None) -> bool:
        if self.ended > now + every:
            return True  # A clock was wrong.
        if now < self.ended + max(_REST * (self.ended - self.started), min(_SHORTEST_REST, every)):
            return False
        return update != self.update or now >= self.started + (min(every, _RETRY) if self.failed else every)


class Verifier:
    """`every` and the endpoint's `timeout` are seconds. Each worker enters `running`."""

    def __init__(self, store: Store, endpoint: RowSource, metrics: Metrics, *, every: float, timeout: float) -> None:
        self._store = store
        self._endpoint = _Attended(endpoint, self._attend)
        self._metrics = metrics
        self._every = every
        self._lease = timeout + 2 * _RENEWAL
        self._updated = threading.Event()
        self._stopped = threading.Event()
        self._holder = ""
        self._renewed = 0.0
        self._fault: str | None = None

    def updated(self) -> None:
        """Call it when the endpoint has answered an update, or may have run one. It returns at once."""
        self._updated.set()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._loop = asyncio.get_running_loop()
        self._holder = secrets.token_hex(8)
        self._stopped.clear()
        thread = threading.Thread(target=self._run, name="verifier", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopped.set()
            # A query in flight is not waited for. Its lease runs out by itself.
            await asyncio.to_thread(thread.join, 2 * _TICK)

    def _run(self) -> None:
        while not self._stopped.is_set():
            self._attempt(self._step)
            self._stopped.wait(_TICK)
        self._attempt(self._pass_on_update)

    def _attempt(self, step: Callable[[], None]) -> None:
        try:
            step()
            self._fault = None
        except Exception as error:
            if str(error) != self._fault and not self._stopped.is_set():
                _log.error("The statements cannot be verified: %s", error, exc_info=not isinstance(error, CatalogError))
            self._fault = str(error)

    def _pass_on_update(self) -> None:
        if self._updated.is_set():
            self._updated.clear()
            try:
                self._store.set_note(_UPDATE, secrets.token_hex(8))
            except CatalogError:
                self._updated.set()
                raise

    def _step(self) -> None:
        self._pass_on_update()
        if self._is_due() and self._store.lease(_JOB, self._holder, self._lease):
            self._renewed = time.monotonic()
            try:
                # Another worker may have just finished.
                if self._is_due():
                    self._check()
            finally:
                self._store.lease(_JOB, self._holder, 0)

    def _is_due(self) -> bool:
        return Checks.read(self._store).is_due(time.time(), self._every, self._store.note(_UPDATE))

    def _check(self) -> None:
        last, update, started = Checks.read(self._store), self._store.note(_UPDATE), time.time()
        failed, unchecked = True, last.unchecked
        try:
            failed, unchecked = self._check_all()
        finally:
            if not self._stopped.is_set():
                as_of = (last.current_as_of or started) if failed else started
                checks = Checks(started, time.time(), failed, as_of, update, unchecked)
                self._store.set_note(_JOB, json.dumps(checks._asdict()))
                self._count(self._metrics.verifications, 1, "failed" if failed else "done")

    def _check_all(self) -> tuple[bool, int]:
        """Whether a query failed, and how many statements cannot be checked."""
        failed, in_a_row, unchecked = False, 0, 0
        awaited = self._store.awaiting_digests()
        recorded = record_statements(self._store)
        try:
            if changed := upkeep.check(self._store, self._endpoint).changed:
                _log.warning("The differences from the record have changed for predicates: %d", len(changed))
            gone = len(recorded - record_statements(self._store)) if changed else 0
            self._count(self._metrics.verified, gone, "changed")
            self._count(self._metrics.verified, len(recorded) - gone, "unchanged")
        except EndpointError as error:
            _log.warning("The record was not checked whole: %s", error)
            failed = True
        recorded |= record_statements(self._store)
        entries = (record.entry for record in self._store.records())
        for share in shares(entry for entry in entries if not recorded or entry.statement.id not in recorded):
            self._attend()
            try:
                result = verify(self._endpoint, share, awaited=awaited)
            except EndpointError as error:
                _log.warning("The statement %s was not verified, and stays as it is: %s", share[0].statement.id, error)
                failed, in_a_row = True, in_a_row + 1
                if in_a_row >= _FAILURES_IN_A_ROW and not self._is_up():
                    break
                continue
            in_a_row = 0
            unchecked += result.unrecorded - len(result.first) + result.remote
            suspended, restored = enforce(self._store, result)
            if suspended:
                _log.warning("Statements were suspended because their triples changed: %d", suspended)
            if restored:
                _log.info("Statements were restored because their triples are as recorded again: %d", restored)
            counts = {"unchanged": result.unchanged, "changed": len(result.changed)}
            for name, count in (counts | {"suspended": suspended, "restored": restored}).items():
                self._count(self._metrics.verified, count, name)
        return failed, unchecked

    def _is_up(self) -> bool:
        try:
            self._endpoint.answer("SELECT ?s WHERE { ?s ?p ?o } LIMIT 1", ["?s"])
        except EndpointError:
            return False
        return True

    def _attend(self) -> None:
        """Keep the lease, or end the check."""
        if self._stopped.is_set():
            raise CatalogError("the proxy is stopping")
        if time.monotonic() - self._renewed > _RENEWAL:
            if not self._store.lease(_JOB, self._holder, self._lease):
                raise CatalogError("another worker has taken the check over")
            self._renewed = time.monotonic()

    def _count(self, counter: Counter, count: int, label: str) -> None:
        if count:
            self._loop.call_soon_threadsafe(counter.add_many, count, label)


class _Attended(PagedRowSource):
    """An endpoint that calls `attend` before each query."""

    def __init__(self, endpoint: RowSource, attend: Callable[[], None]) -> None:
        super().__init__()
        self._endpoint = endpoint
        self._attend = attend

    def allowing(self, pattern: str) -> Self:
        return type(self)(self._endpoint.allowing(pattern), self._attend)

    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        self._attend()
        return self._endpoint.answer(query, variables)
