"""The pauses that an endpoint has asked for, in memory that forked workers share.

Nothing is locked. Two identities that fall on one cell, or two writes at once, let one more request through, and the
endpoint then repeats its wish.
"""

import mmap
import time
from typing import NamedTuple

from . import caches
from .credentials import Headers, identity
from .reply import Reply

_CELLS = 1024
_UNNAMED, _LONGEST = 10.0, 3600.0
# A browser or a conditional request varies these, and is the same client all the same.
_INCIDENTAL = ("sec-", "if-", "range", "referer", "dnt", "priority", "upgrade-insecure-requests", "x-requested-with")
# The first cells hold the end of the latest pause, and that of one for everybody.
_ANY, _ALL, _FIRST = 0, 1, 2


class Pause(NamedTuple):
    """Probes wait out any pause. A client's query is refused only if `is_binding`: 429 came with a Retry-After."""

    seconds: float = 0.0
    is_binding: bool = False


NO_PAUSE = Pause()


class Pauses:
    """Each method takes the headers as the endpoint sees them."""

    def __init__(self) -> None:
        self._cells = memoryview(mmap.mmap(-1, 8 * (_FIRST + 3 * _CELLS))).cast("d")

    @property
    def longest(self) -> float:
        """The seconds until the last pause ends, whoever it is for."""
        return max(0.0, self._cells[_ANY] - time.monotonic())

    def of(self, headers: Headers) -> Pause:
        cells, now = self._cells, time.monotonic()
        if cells[_ANY] <= now:
            return NO_PAUSE
        at, mark = _place(headers)
        if cells[at] == mark and cells[at + 1] > now:
            return Pause(cells[at + 1] - now, bool(cells[at + 2]))
        return Pause(max(0.0, cells[_ALL] - now))

    def note(self, reply: Reply, headers: Headers) -> None:
        """429 is about who asked, and 503 with a Retry-After is about the whole service."""
        if not asks_for_pause(reply):
            return
        named = _seconds(reply.headers.get("Retry-After", ""))
        cells, until = self._cells, time.monotonic() + min(_UNNAMED if named is None else named, _LONGEST)
        at, mark = _place(headers)
        if reply.status == 503:
            cells[_ALL] = max(cells[_ALL], until)
        elif cells[at] != mark or cells[at + 1] < until:
            cells[at + 1], cells[at + 2], cells[at] = until, named is not None, mark
        cells[_ANY] = max(cells[_ANY], until)


def asks_for_pause(reply: Reply) -> bool:
    return reply.status == 429 or (reply.status == 503 and "Retry-After" in reply.headers)


def _place(headers: Headers) -> tuple[int, int]:
    """An identity's cell, and the mark that shows it to be theirs. Wikidata tells clients apart by their User-Agent."""
    who = frozenset(header for header in identity(headers) if not header[0].startswith(_INCIDENTAL))
    mark = hash((who, headers.get("User-Agent"))) % (1 << 52)
    return _FIRST + 3 * (mark % _CELLS), mark


def _seconds(retry_after: str) -> float | None:
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = caches.moment(retry_after)
    return None if date is None else date - time.time()
