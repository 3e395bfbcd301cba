"""How many of the recent queries were proved, by the minute, in memory that forked workers share.

Nothing is locked, so two workers that count at once may lose a query. The metrics have the exact numbers.
"""

import mmap
import time
from typing import NamedTuple

MINUTES = 60


class Minute(NamedTuple):
    """`start` is in seconds since 1970."""

    start: int
    proved: int
    queries: int


class RecentShares:
    def __init__(self) -> None:
        self._cells = memoryview(mmap.mmap(-1, MINUTES * len(Minute._fields) * 8)).cast("Q")

    def note(self, is_proved: bool) -> None:
        minute, cells = int(time.time()) // 60, self._cells
        at = minute % MINUTES * 3
        if cells[at] != minute:
            cells[at], cells[at + 1], cells[at + 2] = minute, 0, 0
        cells[at + 2] += 1
        cells[at + 1] += is_proved

    def minutes(self) -> list[Minute]:
        """The last hour, the oldest first."""
        last, found = int(time.time()) // 60, []
        for minute in range(last - MINUTES + 1, last + 1):
            kept, proved, queries = self._cells[(at := minute % MINUTES * 3) : at + 3]
            found.append(
                Minute(minute * 60, min(proved, queries), queries) if kept == minute else Minute(minute * 60, 0, 0)
            )
        return found
