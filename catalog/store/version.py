"""A store's version, known without asking the database each time."""

import itertools
import logging
import time
from bisect import bisect_right
from collections.abc import Hashable
from typing import NamedTuple

from ...reasoner.statements.index import IndexUnavailable
from ..entry import now
from ..errors import StoreError
from .database import Database

POLL_SECONDS = 0.2
_EXPIRIES_AHEAD = 32
_log = logging.getLogger(__name__)

# The revision, then the last expiry that has passed and the next ones, all from one snapshot.
_POLL = f"""
WITH RECURSIVE ahead (moment, depth) AS (
    SELECT (SELECT min(expires) FROM verdict_statements WHERE expires > :now), 1
    UNION ALL
    SELECT (SELECT min(expires) FROM verdict_statements WHERE expires > moment), depth + 1
    FROM ahead WHERE moment IS NOT NULL AND depth < {_EXPIRIES_AHEAD}
)
SELECT revision, schema_version, (SELECT max(expires) FROM verdict_statements WHERE expires <= :now), moment
FROM verdict_store, ahead ORDER BY depth"""


class _Seen(NamedTuple):
    # When the question was asked, on both clocks: the monotonic one stands still while a machine sleeps.
    asked: float
    asked_wall: int
    revision: int
    # The last expiry before that, and the first ones after it.
    passed: int | None
    ahead: list[int]


class Version:
    """Polled by a background thread if there is one, and otherwise by whoever reads it."""

    def __init__(self, database: Database, schema_version: int, max_staleness: float) -> None:
        self._database = database
        self._schema_version = schema_version
        self._max_staleness = max_staleness
        self._writes = itertools.count(1)
        self._last_write = 0
        self._tried = 0.0
        self.interval = min(POLL_SECONDS, max_staleness / 4)
        self.polled = False
        self.fault: str | None = None
        self._seen = self._ask()

    def current(self) -> Hashable:
        clock = time.monotonic()
        if not self.polled and clock - self._tried > self.interval:
            self.poll()
        seen, moment = self._seen, now()
        if clock - seen.asked > self._max_staleness or moment - seen.asked_wall > self._max_staleness * 1e6:
            raise IndexUnavailable(self.fault or f"{self._database.name}: no answer for {self._max_staleness:g} s")
        reached = bisect_right(seen.ahead, moment) if seen.ahead else 0
        if reached == _EXPIRIES_AHEAD:
            # More may have expired than the last poll told of.
            return object()
        return self._last_write, seen.revision, seen.ahead[reached - 1] if reached else seen.passed

    @property
    def revision(self) -> int:
        """The position in the feed that `current` goes by."""
        return self._seen.revision

    def written(self) -> None:
        """Call after a write, also one that failed: its commit may have gone through."""
        self.poll()
        self._last_write = next(self._writes)

    def poll(self) -> None:
        self._tried = time.monotonic()
        try:
            seen = self._ask()
        except StoreError as error:
            if self.fault is None:
                _log.warning("The statement store is lost: %s", error)
            self.fault = str(error)
            return
        if self.fault:
            _log.warning("The statement store is back: %s", self._database.name)
        self.fault = None
        if seen.asked >= self._seen.asked:
            self._seen = seen

    def _ask(self) -> _Seen:
        asked, moment = time.monotonic(), now()
        self._database.check()
        rows = self._database.rows(_POLL, now=moment)
        if not rows or not 1 <= rows[0][1] <= self._schema_version:
            raise StoreError(f"{self._database.name}: the store was changed to another schema version")
        return _Seen(asked, moment, rows[0][0], rows[0][2], [row[3] for row in rows if row[3] is not None])
