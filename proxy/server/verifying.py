"""Checking in the background that the endpoint is still as the store has it.

Every worker of every replica runs a verifier, and they agree through the store: a note says when the last check was,
and a lease lets one of them check. That one sends a query at a time and then rests three times as long as it worked.
Only a whole answer suspends or restores a statement.
"""

import asyncio
import json
import logging
import secrets
import threading
import time
from collections.abc import AsyncIterator, Callable, Container, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple, Self

from ...catalog.entry import Entry
from ...catalog.errors import CatalogError
from ...catalog.store.store import Store
from ...curation.checked import note_check
from ...curation.reconcile import upkeep
from ...curation.reconcile.record import record_statements
from ...curation.selection import EndpointError, PagedRowSource, RowSource
from ...curation.updates.stewards import extent_of, has_changed, mended_lapses
from ...curation.verify import Verification, enforce, shares, verify
from ...rewriter.model.answer import Row
from ..telemetry.metrics import Counter, Metrics

_JOB = "verify"
_TICK = 0.5
_REST = 3
_SHORTEST_REST = 1.0
_RETRY = 60.0
_RENEWAL = 10.0
_FAILURES_IN_A_ROW = 3
_TRIES = 3
# How long the lease waits for another writer of the store.
_PATIENCE = 4.0
_log = logging.getLogger(__name__)


class Checks(NamedTuple):
    """What all replicas know of the checks so far. Times are seconds since 1970."""

    started: float = 0.0
    ended: float = 0.0
    failed: bool = False
    # The start of the last check that went through, or else of the first that was tried.
    current_as_of: float = 0.0
    # The statements that it could not check, for lack of a digest or for naming another service.
    unchecked: int = 0

    @classmethod
    def read(cls, store: Store) -> "Checks":
        known = json.loads(store.note(_JOB) or "{}")
        return cls(**{name: known[name] for name in cls._fields if name in known})

    def is_due(self, now: float, every: float) -> bool:
        if self.ended > now + every:
            return True  # A clock was wrong.
        if now < self.ended + max(_REST * (self.ended - self.started), min(_SHORTEST_REST, every)):
            return False
        return now >= self.started + (min(every, _RETRY) if self.failed else every)


class Verifier:
    """`every` and the endpoint's `timeout` are seconds. Each worker enters `running`."""

    def __init__(self, store: Store, endpoint: RowSource, metrics: Metrics, *, every: float, timeout: float) -> None:
        self._store = store
        self._endpoint = _Attended(endpoint, self._attend)
        self._metrics = metrics
        self._every = every
        self._lease = timeout + 2 * _RENEWAL
        self._stopped = threading.Event()
        self._holder = ""
        self._renewed = 0.0
        self._fault: str | None = None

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
            try:
                self._step()
                self._fault = None
            except Exception as error:
                if self._stopped.is_set():
                    return
                self._count(self._metrics.verifications, 1, "failed")
                if str(error) != self._fault:
                    is_ours = not isinstance(error, CatalogError)
                    _log.error("The statements cannot be verified: %s", error, exc_info=is_ours)
                self._fault = str(error)
            self._stopped.wait(_TICK)

    def _step(self) -> None:
        if self._is_due() and self._store.lease(_JOB, self._holder, self._lease, _PATIENCE):
            self._renewed = time.monotonic()
            try:
                # Another worker may have just finished.
                if self._is_due():
                    self._check()
            finally:
                self._store.lease(_JOB, self._holder, 0)

    def _is_due(self) -> bool:
        return Checks.read(self._store).is_due(time.time(), self._every)

    def _check(self) -> None:
        last, started = Checks.read(self._store), time.time()
        failed, unchecked = True, last.unchecked
        try:
            has_record_failed = not self._check_record(started)
            failed, unchecked = self._check_digests()
            if not failed:
                note_check(self._store, started, ["digests"])
            failed |= has_record_failed
        finally:
            if not self._stopped.is_set():
                as_of = (last.current_as_of or started) if failed else started
                self._store.set_note(_JOB, json.dumps(Checks(started, time.time(), failed, as_of, unchecked)._asdict()))
        self._count(self._metrics.verifications, 1, "failed" if failed else "done")

    def _check_record(self, started: float) -> bool:
        """Whether that went through, and the lapses were looked at."""
        recorded = record_statements(self._store)
        try:
            if changed := upkeep.check(self._store, self._endpoint).changed:
                _log.warning("The differences from the record have changed for predicates: %d", len(changed))
            gone = len(recorded - record_statements(self._store)) if changed else 0
            self._count(self._metrics.verified, gone, "changed")
            self._count(self._metrics.verified, len(recorded) - gone, "unchanged")
            note_check(self._store, started, ["record"])
            position = self._store.feed.position()
            if mended := mended_lapses(self._endpoint, self._store.lapses.all()):
                extent = extent_of(lapse.witness for lapse in mended)
                self._store.lapses.remove(mended, partial(has_changed, self._store, extent, position))
        except EndpointError as error:
            _log.warning("The record was not checked whole: %s", error)
            return False
        return True

    def _check_digests(self) -> tuple[bool, int]:
        """Whether a query failed, and how many statements cannot be checked."""
        failed, in_a_row, unchecked = False, 0, 0
        awaited = self._store.awaiting_digests()
        recorded = record_statements(self._store)
        entries = (record.entry for record in self._store.records())
        for share in shares(entry for entry in entries if not recorded or entry.statement.id not in recorded):
            self._attend()
            try:
                result = self._verified(share, awaited)
            except EndpointError as error:
                _log.warning("The statement %s was not verified, and stays as it is: %s", share[0].statement.id, error)
                failed, in_a_row = True, in_a_row + 1
                if in_a_row >= _FAILURES_IN_A_ROW and not self._is_up():
                    break
                continue
            in_a_row = 0
            unchecked += result.unrecorded - len(result.first) + result.remote
        return failed, unchecked

    def _verified(self, share: Sequence[Entry], awaited: Container[str]) -> Verification:
        """What is measured while an update is under way says nothing, since a digest may be about to follow it."""
        store, extent = self._store, extent_of(entry.statement for entry in share)
        for _ in range(_TRIES):
            has_moved = partial(has_changed, store, extent, store.feed.position())
            result = verify(self._endpoint, share, awaited=awaited)
            suspended, restored = enforce(store, result, has_moved)
            if suspended:
                _log.warning("Statements were suspended because their triples changed: %d", suspended)
            if restored:
                _log.info("Statements were restored because their triples are as recorded again: %d", restored)
            counts = {"unchanged": result.unchanged, "changed": len(result.changed)}
            for name, count in (counts | {"suspended": suspended, "restored": restored}).items():
                self._count(self._metrics.verified, count, name)
            is_unmarked = any(entry.details.suspended is None for entry, _ in result.changed)
            if not is_unmarked or not has_moved(None):
                return result
            share = [found.entry for entry in share if (found := store.get(entry.statement.id))]
        # Whoever holds a load's fence checks them before that comes down.
        if any(fence.kind == "load" and extent.overlaps(fence.extent) for fence in store.fences.standing()):
            return result
        raise EndpointError("its triples are changing all the time")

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
