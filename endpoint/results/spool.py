"""Bytes held in memory, and in a temporary file once they are many."""

import io
import tempfile
import threading
from collections.abc import Iterator
from typing import Any

IN_MEMORY = 1 << 20
_PIECE = 1 << 18


class Spool:
    """The file holds the first bytes and memory the rest. Readers in any thread each have a position of their own."""

    __slots__ = ("_file", "_filed", "_lock", "_tail", "size")

    def __init__(self, start: bytearray | None = None) -> None:
        self._file: io.FileIO | None = None
        self._filed = 0
        self._tail = start or bytearray()
        self.size = len(self._tail)
        self._lock = threading.Lock()

    def append(self, data: bytes | bytearray) -> None:
        """Raises `OSError` when the disk takes no more. The bytes are kept even then."""
        self._tail += data
        self.size += len(data)
        while len(self._tail) > IN_MEMORY:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            written = self._file.write(self._tail)
            self._filed += written
            del self._tail[:written]

    def read_at(self, position: int, size: int) -> bytes:
        """Up to `size` bytes; none only at the end."""
        if self._file is None or position >= self._filed:
            start = position - self._filed
            return bytes(self._tail[start : start + size])
        with self._lock:
            self._file.seek(position)
            return self._file.read(min(size, self._filed - position))

    def pieces(self, position: int = 0) -> Iterator[bytes]:
        while piece := self.read_at(position, _PIECE):
            position += len(piece)
            yield piece

    def between(self, start: int, end: int) -> bytes:
        first = self.read_at(start, end - start)
        return first + self.between(start + len(first), end) if 0 < len(first) < end - start else first

    def whole(self) -> bytes:
        return b"".join(self.pieces()) if self._file else bytes(self._tail)

    def last(self, size: int) -> bytes:
        return b"".join(self.pieces(max(0, self.size - size)))

    def open(self, position: int = 0) -> io.BufferedReader:
        return io.BufferedReader(_Reader(self, position), _PIECE)

    def close(self) -> None:
        """A reader that is still at work gets `ValueError`, which ends it."""
        if self._file:
            with self._lock:
                self._file.close()


class _Reader(io.RawIOBase):
    def __init__(self, spool: Spool, position: int) -> None:
        self._spool = spool
        self._position = position

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        piece = self._spool.read_at(self._position, len(buffer))
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
