"""Logs as lines of JSON. They hold a query's fingerprint, but no query, URL, header or credential."""

import logging
import os
import stat
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import TextIO

import orjson
from aiohttp.http import HttpProcessingError

from ...rewriter.parser.skeleton import fingerprint
from .record import RECORD, RequestLog

_MAX_WAITING = 20_000
_FLUSH_SECONDS = 0.05
# A write of up to this size to a pipe is not mixed with another worker's.
_ATOMIC, _TO_A_FILE = 4096, 1 << 20
# A fingerprint is worked out on the event loop, and remembered for a short query.
_SHORT, _LONGEST_FINGERPRINTED = 4000, 1 << 16
_fingerprint = lru_cache(1024)(fingerprint)


class LineWriter:
    """Writes from a thread, so that a reader who falls behind loses the oldest lines and stalls no request."""

    def __init__(self, stream: TextIO) -> None:
        self._descriptor = stream.fileno()
        # Each write takes the interpreter from the event loop once more, and a file keeps writes of any size apart.
        self._at_once = _TO_A_FILE if stat.S_ISREG(os.fstat(self._descriptor).st_mode) else _ATOMIC
        self._entries: deque[bytes] = deque(maxlen=_MAX_WAITING)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._thread.start()

    def write(self, entry: dict[str, object]) -> None:
        self._entries.append(_line(entry))

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2)

    def _run(self) -> None:
        while not self._closed.wait(_FLUSH_SECONDS):
            self._flush()
        self._flush()

    def _flush(self) -> None:
        lines = b"".join([self._entries.popleft() for _ in range(len(self._entries))])
        start = 0
        while start < len(lines):
            end = lines.rfind(b"\n", start, start + self._at_once) + 1 or lines.index(b"\n", start) + 1
            self._send(lines[start:end])
            start = end

    def _send(self, batch: bytes) -> None:
        with suppress(OSError):
            while batch:
                batch = batch[os.write(self._descriptor, batch) :]


def _line(entry: dict[str, object]) -> bytes:
    return orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z)


def access_entry(
    method: str, route: str, status: int, record: RequestLog, traceparent: str | None
) -> dict[str, object]:
    entry: dict[str, object] = {
        "time": datetime.now(UTC),
        "request_id": record.id,
        "method": method,
        "route": route,
        "status": status,
        "duration_ms": int((time.monotonic() - record.started) * 1e5) / 100,
    }
    if record.endpoint is not None:
        entry["endpoint_ms"] = int(record.endpoint * 1e5) / 100
    if record.query and len(record.query) <= _LONGEST_FINGERPRINTED:
        entry["skeleton"] = _fingerprint(record.query) if len(record.query) <= _SHORT else fingerprint(record.query)
    if report := record.report:
        entry["reasoning_ms"] = int(record.reasoning * 1e5) / 100
        entry["probes"] = record.probes
        complete, sound = report.completeness, report.soundness
        entry["completeness"], entry["soundness"] = complete.status, sound.status
        if complete.reason:
            entry["completeness_reason"] = complete.reason
        if sound.reason:
            entry["soundness_reason"] = sound.reason
    if traceparent and (trace_id := traceparent[3:35]).isalnum():
        entry["trace_id"] = trace_id
    return entry


class _JsonHandler(logging.Handler):
    """`writer` is set in a process that serves. One that may yet fork has no threads, and writes at once."""

    writer: LineWriter | None = None

    def emit(self, record: logging.LogRecord) -> None:
        entry: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": _printable(record.getMessage()),
        }
        if request := RECORD.get(None):
            entry["request_id"] = request.id
        if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
            # Its message quotes the line at fault, which may hold credentials.
            entry |= {"level": "warning", "message": "A client's request was not valid HTTP"}
        elif record.exc_info:
            entry["exception"] = _printable(logging.Formatter().formatException(record.exc_info))
        if self.writer:
            self.writer.write(entry)
        else:
            with suppress(OSError):
                os.write(sys.stderr.fileno(), _line(entry))


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()


_HANDLER = _JsonHandler()


def log_as_json(level: str) -> None:
    """Other libraries stay at `warning`: below that some log URLs."""
    logging.basicConfig(handlers=[_HANDLER], level=max(logging.WARNING, getattr(logging, level.upper())), force=True)
    logging.getLogger(__name__.partition(".")[0]).setLevel(level.upper())


def log_through(writer: LineWriter | None) -> None:
    _HANDLER.writer = writer
