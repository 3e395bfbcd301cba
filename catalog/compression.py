"""Compressed files as streams that are read to their very end."""

import bz2
import gzip
import io
import lzma
import sys
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any, BinaryIO, cast

# The standard library has Zstandard from Python 3.14 on.
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"


def _zstd() -> Any:
    try:
        return import_module(_ZSTD).ZstdDecompressor()
    except ImportError:
        raise ValueError("Zstandard needs a library: pip install 'sparql-verdict[zstd]'") from None


def _streams(decompressor: Callable[[], Any]) -> Callable[[BinaryIO], Any]:
    return lambda packed: io.BufferedReader(_Streams(packed, decompressor), 1 << 16)


# The extensions of each, how such a file starts, and what opens it.
_COMPRESSIONS: tuple[tuple[tuple[str, ...], bytes, Callable[[BinaryIO], Any]], ...] = (
    ((".gz", ".gzip", ".tgz"), b"\x1f\x8b", gzip.open),
    ((".bz2", ".bzip2", ".bz", ".tbz2", ".tbz"), b"BZh", _streams(bz2.BZ2Decompressor)),
    ((".xz", ".lzma", ".txz"), b"\xfd7zXZ", _streams(lzma.LZMADecompressor)),
    ((".zst", ".zstd", ".tzst"), b"\x28\xb5\x2f\xfd", _streams(_zstd)),
)


def plain_name(name: str) -> str:
    """Without the extension of a compression."""
    for extensions, _, _ in _COMPRESSIONS:
        if name.lower().endswith(extensions):
            stem, _, extension = name.rpartition(".")
            return stem + ".tar" * extension.lower().startswith("t")
    return name


def decompressed(name: str, stored: BinaryIO) -> BinaryIO:
    """The stream itself if it is not compressed. Its start counts for more than its name."""
    stored.seek(0)
    start = stored.read(8)
    stored.seek(0)
    openers = [opener for _, mark, opener in _COMPRESSIONS if start.startswith(mark)]
    openers += [opener for extensions, _, opener in _COMPRESSIONS if name.lower().endswith(extensions)]
    if openers and not start:
        raise EOFError("the compressed file is empty")
    return cast(BinaryIO, openers[0](stored)) if openers else stored


def is_damage(error: Exception) -> bool:
    zstd = sys.modules.get(_ZSTD)
    return isinstance(
        error, (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, *([zstd.ZstdError] if zstd else []))
    )


class _Streams(io.RawIOBase):
    """Streams one after another, with zeros between them or not.

    The standard library's readers take a later stream that is damaged or padded for the end of the file.
    """

    def __init__(self, packed: BinaryIO, decompressor: Callable[[], Any]) -> None:
        self._packed, self._new = packed, decompressor
        self._rewind()

    def _rewind(self) -> None:
        self._packed.seek(0)
        self._stream, self._place = self._new(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._place

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            self.seek(sys.maxsize)
        goal = offset if whence == io.SEEK_SET else self._place + offset
        if goal < self._place:
            self._rewind()
        while self._place < goal and self.read(min(goal - self._place, 1 << 20)):
            pass
        return self._place

    def readinto(self, buffer: Any) -> int:
        block = b""
        while not block:
            more = b""
            if self._stream.eof:
                more = self._stream.unused_data.lstrip(b"\0")
                while not more and (padded := self._packed.read(1 << 16)):
                    more = padded.lstrip(b"\0")
                if not more:
                    return 0
                self._stream = self._new()
            elif self._stream.needs_input and not (more := self._packed.read(1 << 16)):
                raise EOFError("the compressed file ended before its end-of-stream marker")
            block = self._stream.decompress(more, len(buffer))
        buffer[: len(block)] = block
        self._place += len(block)
        return len(block)
