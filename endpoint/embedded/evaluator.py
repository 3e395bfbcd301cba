"""One SELECT over a few triples, for a second opinion. A query that aborts Oxigraph or runs on costs only a process."""

import asyncio
import atexit
import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

from ...rewriter.model.errors import Stopped
from ..results.reading import JSON, Encoding, read_result
from ..results.result import Result
from ..results.spool import Spool
from .guards import Refused, check_query

_PROGRAM = Path(__file__).with_name("evaluator_process.py")
_LONGEST = 3600
# Each thread waits for one process, so there are no more processes than this. They start when first needed.
_threads = ThreadPoolExecutor(2, "evaluator")
_idle: list["subprocess.Popen[bytes]"] = []


async def evaluate(data: str, text: str, keep: int, seconds: float) -> Result:
    """`data` is N-Quads. Raises `Stopped`. Cancelling ends the work at once, and so does the end of the `seconds`."""
    job = _Job()
    try:
        order = data, text, int(min(max(seconds, 0), _LONGEST)) + 2
        return await asyncio.get_running_loop().run_in_executor(_threads, job.run, order, keep)
    finally:
        job.abandon()


class _Job:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_abandoned = False

    def abandon(self) -> None:
        with self._lock:
            self._is_abandoned = True
            if self._process:
                self._process.kill()

    def run(self, order: tuple[str, str, int], keep: int) -> Result:
        try:
            check_query(order[1], (), may_crash=True)
            body = self._exchange(json.dumps(order).encode() + b"\n")
        except (Refused, OSError, ValueError):
            body = b""
        if not body:
            raise Stopped("unsupported", "the embedded engine failed on the query")
        with closing(Spool(bytearray(body))) as spool:
            return read_result(spool, Encoding(JSON, "utf-8", "identity"), "SELECT", keep, len(body))

    def _exchange(self, line: bytes) -> bytes:
        process, is_fit = _take(), False
        try:
            with self._lock:
                if self._is_abandoned:
                    is_fit = True
                    return b""
                self._process = process
            assert process.stdin and process.stdout
            process.stdin.write(line)
            process.stdin.flush()
            size = int(process.stdout.readline())
            body: bytes = process.stdout.read(size)
            with self._lock:
                self._process, is_fit = None, len(body) == size and not self._is_abandoned
            return body if is_fit else b""
        finally:
            if is_fit:
                _idle.append(process)
            else:
                _end(process)


def _take() -> "subprocess.Popen[bytes]":
    with suppress(IndexError):
        while (process := _idle.pop()).poll() is not None:
            _end(process)
        return process
    # In a session of its own, it outlasts the Ctrl-C that makes the proxy drain.
    pipe, line = subprocess.PIPE, [sys.executable, "-P", str(_PROGRAM)]
    return subprocess.Popen(line, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)


def _end(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        process.kill()


@atexit.register
def _end_idle() -> None:
    while _idle:
        _end(_idle.pop())
