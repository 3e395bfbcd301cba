"""Recent queries that lacked statements, in a ring of fixed size that forked workers share. No credential is kept.

Nothing is locked, so no request waits for another and a dying worker blocks nobody. Two workers that take the same
slot at once lose one entry, and a checksum keeps a reader from an entry that is half written.
"""

import mmap
import struct
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import orjson

from ...reasoner.report import Report
from ...rewriter.model.algebra import NO_DATASET, Dataset
from ...rewriter.model.terms import Iri

SLOTS = 2048
_SLOT_SIZE = 16 << 10
# A proof that ran out of budget needs no probes once general statements cover the query.
_LACKING = ("uncovered", "budget")
_CURSOR = struct.Struct("Q")
# The checksum and the length of the JSON that follows.
_HEAD = struct.Struct("II")


class Asked(NamedTuple):
    """`query` is `None` if it was too long to keep. `suffice` says that it lacked nothing but statements."""

    time: float
    query: str | None
    dataset: Dataset
    is_anonymous: bool
    suffice: bool


class Tally:
    def __init__(self, slots: int = SLOTS) -> None:
        self.slots = slots
        self._cursor = mmap.mmap(-1, _CURSOR.size)
        # The cursor as it was when some worker last saved the entries.
        self._saved = mmap.mmap(-1, _CURSOR.size)
        self._ring = mmap.mmap(-1, slots * _SLOT_SIZE)

    def note(self, query: str, report: Report, dataset: Dataset = NO_DATASET, *, is_anonymous: bool = False) -> None:
        """`is_anonymous` says that the request had no header that could tell who sent it."""
        complete, sound = report.completeness, report.soundness
        reasons = {complete.reason, sound.reason}
        if sound.status != "partial" and not complete.gaps and not sound.gaps and reasons.isdisjoint(_LACKING):
            return
        flags = is_anonymous, reasons <= {None, *_LACKING}
        try:
            graphs = [list(map(str, names)) for names in dataset]
            entry = orjson.dumps((time.time(), query[:_SLOT_SIZE], graphs, *flags))
        except orjson.JSONEncodeError:
            return
        if len(entry) > _SLOT_SIZE - _HEAD.size:
            entry = orjson.dumps((time.time(), None, ((), ()), *flags))
        self._write(entry)

    def _write(self, entry: bytes) -> None:
        (count,) = _CURSOR.unpack_from(self._cursor)
        self._cursor[:] = _CURSOR.pack(count + 1)
        start = count % self.slots * _SLOT_SIZE
        self._ring[start : start + _HEAD.size + len(entry)] = _HEAD.pack(zlib.crc32(entry), len(entry)) + entry

    def refill(self, entries: Iterable[bytes]) -> None:
        """With entries that were saved."""
        for entry in entries:
            self._write(entry)
        self._saved[:] = self._cursor[:]

    @contextmanager
    def unsaved(self) -> Iterator[list[bytes]]:
        """All entries if some are new. They count as saved unless the block raises."""
        cursor = self._cursor[:]
        yield list(self._entries()) if cursor != self._saved[:] else []
        self._saved[:] = cursor

    def __iter__(self) -> Iterator[Asked]:
        """The oldest first."""
        for at, query, graphs, *flags in map(orjson.loads, self._entries()):
            yield Asked(at, query, Dataset._make(tuple(map(Iri, names)) for names in graphs), *flags)

    def _entries(self) -> Iterator[bytes]:
        (count,) = _CURSOR.unpack_from(self._cursor)
        for number in range(max(0, count - self.slots), count):
            start = number % self.slots * _SLOT_SIZE
            checksum, length = _HEAD.unpack_from(self._ring, start)
            entry = self._ring[start + _HEAD.size : start + min(_HEAD.size + length, _SLOT_SIZE)]
            if entry and zlib.crc32(entry) == checksum:
                yield entry
