"""The one place that turns users' files into text."""

import codecs
import gzip
import io
import logging
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO, TypeAlias

from .errors import CatalogError, located, shorten

Warn: TypeAlias = Callable[[str], None]
log_warning: Warn = logging.getLogger(__name__).warning

LONGEST_LINE = 256 << 20
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# The UTF-32 marks come first, since one of them starts with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,40}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}")
_PUNCTUATION = "\u00a0\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026\u2022€§©®°«»"
# Western letters as they sit in words. Other code pages, read as Windows-1252, give long runs and rarer letters.
_WESTERN_WORD = re.compile(
    r"(?:[a-z]|(?:[áâäçéëíîóôöúüß]|[àèêïû](?![aeiouáéíóú])|ã(?=[oes]|\b)|ñ(?=[aeiouáéíóú])|å))*", re.IGNORECASE
)
_RUN = re.compile(r"[^\x00-\x7f]{3}")


def read_text(path: Path) -> str:
    """The text of a file, with `\\n` for every line end."""
    with open_binary(path) as binary, decoded(binary, str(path)) as text:
        return text.read()


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    with ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise CatalogError(f"{path}: {error.strerror}") from None
        yield stack.enter_context(seekable(file))


@contextmanager
def seekable(binary: BinaryIO) -> Iterator[BinaryIO]:
    """The stream, or a copy of it if it is a pipe: finding the encoding takes a pass of its own."""
    if binary.seekable():
        yield binary
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(binary, copy)
        copy.seek(0)
        yield copy


@contextmanager
def unpacked(binary: BinaryIO, name: str, max_size: int | None = None) -> Iterator[BinaryIO]:
    """A seekable stream from its start or, if it is gzipped, what it holds, once that is known to be whole."""
    binary.seek(0)
    is_packed = binary.read(2) == b"\x1f\x8b"
    binary.seek(0)
    if not is_packed:
        yield binary
        return
    with tempfile.TemporaryFile() as copy:
        try:
            with gzip.open(binary) as packed:
                for block in _blocks(packed, name, LONGEST_LINE):
                    copy.write(block)
                    if max_size is not None and copy.tell() > max_size:
                        raise CatalogError(f"{name}: it is over {max_size >> 20} MiB unpacked")
        except (OSError, EOFError, zlib.error) as error:
            raise CatalogError(f"{name}: the gzipped file cannot be unpacked to its end: {error}") from None
        copy.seek(0)
        yield copy


@contextmanager
def decoded(
    binary: BinaryIO,
    name: str,
    encoding: str | None = None,
    *,
    newline: str | None = None,
    warn: Warn = log_warning,
    longest_line: int | None = LONGEST_LINE,
) -> Iterator[TextIO]:
    """The stream as text that decodes to its end. A byte-order mark beats `encoding`."""
    text = io.TextIOWrapper(binary, _encoding(binary, name, encoding, warn, longest_line), newline=newline)
    try:
        yield text
    finally:
        if not binary.closed:
            text.detach()


def declared_encoding(binary: BinaryIO) -> str | None:
    """That of an XML declaration."""
    binary.seek(0)
    declared = _DECLARED.match(binary.read(200))
    return declared[1].decode() if declared else None


def _blocks(binary: BinaryIO | gzip.GzipFile, name: str, longest_line: int | None) -> Iterator[bytes]:
    """A few compressed bytes can stand for a line that no memory holds."""
    line, length = 1, 0
    while block := binary.read(1 << 20):
        line += block.count(b"\n")
        length = 0 if b"\n" in block or b"\r" in block else length + len(block)
        if longest_line and length > longest_line:
            raise located(name, line, f"this line is longer than {longest_line >> 20} MiB")
        yield block


def _encoding(binary: BinaryIO, name: str, declared: str | None, warn: Warn, longest_line: int | None) -> str:
    binary.seek(0)
    start = binary.read(4096)
    known = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), declared)
    known = known or _unmarked_wide_encoding(start, name)
    line = _first_bad_line(binary, known or "utf-8", name, longest_line)
    if line and known:
        raise located(name, line, f"the file is not valid {known.removesuffix('-sig').upper()}")
    if line:
        _check_western(binary, name, warn, longest_line)
    binary.seek(0)
    return "cp1252" if line else known or "utf-8"


def _unmarked_wide_encoding(start: bytes, name: str) -> str | None:
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise CatalogError(f"{name}: this is a workbook or a compressed file; save it as text, or unpack it")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) // 4:
        return None
    if min(even, odd) > len(start) // 8:
        raise CatalogError(f"{name}: this is not a text file, or it is UTF-32 without a byte-order mark")
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_bad_line(binary: BinaryIO, encoding: str, name: str, longest_line: int | None) -> int | None:
    try:
        b" ".decode(encoding, "ignore")
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise CatalogError(f"{name}: there is no encoding named {shorten(encoding)}") from None
    binary.seek(0)
    line = 1
    try:
        for block in _blocks(binary, name, longest_line):
            line += decoder.decode(block).count("\n")
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return line + error.object[: error.start].count(b"\n")
    except UnicodeError:
        return line
    return None


def _check_western(binary: BinaryIO, name: str, warn: Warn, longest_line: int | None) -> None:
    """A file does not say which code page it is in, so take Windows-1252 only if each word looks right in it."""
    binary.seek(0)
    first, start = None, 1
    for block in _blocks(binary, name, longest_line):
        # With the rest of its last line, so that no word is cut in two.
        lines = (block + binary.readline(1 << 16)).split(b"\n")
        for line, content in enumerate(lines, start):
            for word in () if content.isascii() else _FOREIGN_WORD.findall(content):
                if not _is_western(word):
                    raise located(name, line, _doubt(word))
                first = first or f"{name}:{line}: not UTF-8, so read as Windows-1252, as in {word.decode('cp1252')!r}"
        start += len(lines) - 1
    if first:
        warn(first)


def _is_western(word: bytes) -> bool:
    letters = word.decode("cp1252", "replace").translate(dict.fromkeys(map(ord, _PUNCTUATION)))
    return bool(_WESTERN_WORD.fullmatch(letters)) and not _RUN.search(letters) and not _is_utf8(word)


def _is_utf8(word: bytes) -> bool:
    return _UTF8_CHARACTER.sub(b"", word).isascii()


def _doubt(word: bytes) -> str:
    if _is_utf8(word):
        return "the file mixes UTF-8 with another encoding; save all of it as UTF-8"
    readings = ", ".join(f"{word.decode(f'cp{page}', 'replace')!r} in Windows-{page}" for page in (1252, 1250, 1251))
    return f"the file is not UTF-8 and its encoding is ambiguous ({readings}); save it as UTF-8"
