"""The data that updates have touched while the store could not take their fence. All workers of a proxy see it."""

import mmap

from ....reasoner.statements.extent import ALL_DATA, NO_DATA, Extent

_ROW = 1 << 16
_NOTHING, _LISTED, _ALL = range(3)


class Unfenced:
    """Make it before forking. It needs no disk, and outlives a worker.

    Each worker adds lines to a row of its own, and empties that once the store has the fence. So a reader has to look
    here first and at the store second.
    """

    def __init__(self, workers: int) -> None:
        self._states = mmap.mmap(-1, workers)
        self._rows = mmap.mmap(-1, workers * _ROW)
        self._empty = bytes(workers)

    def extent(self) -> Extent:
        if self._states[:] == self._empty:
            return NO_DATA
        return Extent(pair for worker in range(len(self._empty)) for pair in self.of(worker))

    def of(self, worker: int) -> Extent:
        if (state := self._states[worker]) != _LISTED:
            return ALL_DATA if state == _ALL else NO_DATA
        # A line that is still being written is of an update that has not been sent.
        lines = (line.partition(" ") for line in self._text(worker).decode(errors="replace").split("\n")[:-1])
        return Extent((graph, predicate) for graph, _, predicate in lines)

    def add(self, worker: int, extent: Extent) -> None:
        used, state = len(self._text(worker)), self._states[worker]
        text = "".join(f"{graph} {predicate}\n" for graph, predicate in extent - self.of(worker)).encode()
        if state == _ALL or used + len(text) >= _ROW:
            self._states[worker] = _ALL
        else:
            self._rows[worker * _ROW + used : worker * _ROW + used + len(text)] = text
            self._states[worker] = _LISTED

    def clear(self, worker: int) -> None:
        self._states[worker] = _NOTHING
        self._rows[worker * _ROW : (worker + 1) * _ROW] = bytes(_ROW)

    def _text(self, worker: int) -> bytes:
        return self._rows[worker * _ROW : self._rows.find(b"\0", worker * _ROW)]
