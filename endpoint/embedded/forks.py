"""The processes of the embedded endpoint. Oxigraph may abort on any text, so none is run where the data is kept.

The keeper holds the data and does nothing but fork.
- A connection gets a fork, which answers queries from the data as it was then.
- An update gets a fork too, one at a time. If it succeeds, that fork is the next keeper and the old one retires. If it
  crashes or runs out of time, the old keeper goes on. So an update is all or nothing, and none that was acknowledged
  is lost. No log is replayed, which would give blank nodes, NOW and UUID other values the second time.
- A connection whose fork has fallen behind is handed back to the keeper before its next request is read.
"""

import ctypes
import json
import math
import mmap
import os
import select
import signal
import socket
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NoReturn

from .guards import Refused, as_refusals

_STACK = 128 << 20
# What a fork may take besides the data, unless the data itself is larger.
_LEAST_MEMORY = 2 << 30
_PR_SET_CHILD_SUBREAPER = 36


def start_thread(work: Callable[[], object]) -> threading.Thread:
    """Oxigraph recurses deeply. It also seeds its random numbers once in each thread, and forks must not share them."""
    threading.stack_size(_STACK)
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


class _Queue:
    """Sockets on their way from a fork to whichever process is the keeper."""

    def __init__(self) -> None:
        self._inlet, self.outlet = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.outlet.setblocking(False)

    def put(self, connection: socket.socket) -> None:
        socket.send_fds(self._inlet, [b"."], [connection.fileno()])

    def take(self) -> socket.socket:
        return socket.socket(fileno=socket.recv_fds(self.outlet, 1, 1)[1][0])


class Keeper:
    """`serve` answers a connection's requests, and calls the other public methods. `apply` changes the data."""

    def __init__(
        self,
        listener: socket.socket,
        timeout: float,
        serve: Callable[["Keeper", socket.socket], object],
        apply: Callable[[str], None],
    ) -> None:
        self._listener, self._timeout, self._serve, self._apply = listener, timeout, serve, apply
        self._handed_back, self._updates = _Queue(), _Queue()
        # The number of updates so far, in memory that all forks share; and the number that this process has seen.
        self._latest = memoryview(mmap.mmap(-1, 8)).cast("Q")
        self._seen = 0

    def run(self) -> NoReturn:
        first = os.getpid()
        self._listener.setblocking(False)
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        if sys.platform == "linux":
            # The forks of a retired keeper come to us. In a container, nobody else might clear them away.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        try:
            self._keep()
            if os.getpid() == first:
                self._retire()
                threading.Event().wait()
        except BaseException:
            traceback.print_exc()
        os._exit(0)

    def _keep(self) -> None:
        # A pipe that closes when the update under way has ended, in whatever way.
        ending: int | None = None
        while self._is_current:
            turn = self._updates.outlet if ending is None else ending
            ready = select.select([sys.stdin, self._listener, self._handed_back.outlet, turn], [], [])[0][0]
            # For a moment there are two keepers, and the other may have taken what was ready. Or no fork is to be had.
            with suppress(OSError):
                if ready is sys.stdin:
                    os._exit(0)
                elif ready is self._listener:
                    self._fork_for(self._listener.accept()[0])
                elif ready is self._handed_back.outlet:
                    self._fork_for(self._handed_back.take())
                elif ending is None:
                    ending = self._fork_for_update(self._updates.take())
                else:
                    os.close(ending)
                    ending = None

    @property
    def _is_current(self) -> bool:
        return self._latest[0] == self._seen

    def _retire(self) -> None:
        """The proxy tells by our output whether there is still a keeper."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        for one in (self._listener, self._handed_back.outlet, self._updates.outlet):
            one.close()

    def _fork_for(self, connection: socket.socket) -> None:
        with connection:
            if os.fork():
                return
            try:
                self._retire()
                connection.setblocking(True)
                with _limited_memory():
                    start_thread(partial(self._serve_and_end, connection))
                    # A query stops when the proxy no longer waits for it.
                    while connection.recv(1, socket.MSG_PEEK):
                        time.sleep(0.1)
            finally:
                os._exit(0)

    def _serve_and_end(self, connection: socket.socket) -> None:
        try:
            self._serve(self, connection)
        except BaseException:
            traceback.print_exc()
        os._exit(0)

    def _fork_for_update(self, asker: socket.socket) -> int | None:
        """It returns in the keeper with the pipe to wait on, and in the fork with `None` if that is the keeper now."""
        with asker:
            ending, running = os.pipe()
            try:
                if os.fork():
                    return ending
            except OSError:
                os.close(ending)
                raise
            else:
                os.close(ending)
                if not self._updated(asker):
                    os._exit(0)
                return None
            finally:
                os.close(running)

    def _updated(self, asker: socket.socket) -> bool:
        outcomes: list[tuple[int, str]] = []

        def attempt() -> None:
            try:
                with as_refusals(), asker.makefile("rb") as lines:
                    self._apply(json.loads(lines.readline()))
                outcomes.append((0, ""))
            except Refused as refusal:
                outcomes.append((refusal.status, str(refusal)))

        try:
            self.start_clock()
            with _limited_memory():
                start_thread(attempt).join()
            self.stop_clock()
            # This fails once the proxy has given up, so an update that waited for its turn does not take effect late.
            asker.sendall(json.dumps(outcomes[0]).encode() + b"\n")
        except (OSError, RuntimeError, IndexError):
            return False
        if not outcomes[0][0]:
            self._latest[0] = self._seen = self._seen + 1
            with suppress(OSError):
                asker.sendall(b"done")
        return not outcomes[0][0]

    def await_request(self, connection: socket.socket) -> None:
        """Returns when a request begins, if this fork has every update that was acknowledged before."""
        if connection.recv(1, socket.MSG_PEEK) and not self._is_current:
            self._handed_back.put(connection)
            os._exit(0)

    def update(self, text: str) -> None:
        """Raises `Refused` if the data is as it was."""
        ours, theirs = socket.socketpair()
        with ours, ours.makefile("rb") as lines:
            with theirs:
                self._updates.put(theirs)
            with suppress(OSError, ValueError):
                ours.sendall(json.dumps(text).encode() + b"\n")
                status, message = json.loads(lines.readline())
                if status:
                    raise Refused(status, message)
                if lines.read(4) == b"done":
                    return
        raise Refused(500, "The update crashed the embedded engine, or ran out of time or memory. It changed nothing.")

    def start_clock(self) -> None:
        """Oxigraph may let no other thread run, and then only a signal can end it."""
        signal.alarm(math.ceil(self._timeout) + 1)

    def stop_clock(self) -> None:
        signal.alarm(0)


@contextmanager
def _limited_memory() -> Iterator[None]:
    """A fork that wants too much aborts. If the machine runs short before that, the fork is the first to be killed."""
    with ExitStack() as undoing:
        if sys.platform == "linux":
            import resource

            with suppress(OSError, ValueError):
                size, resident = (int(n) * mmap.PAGESIZE for n in Path("/proc/self/statm").read_text().split()[:2])
                limits, score = resource.getrlimit(resource.RLIMIT_AS), Path("/proc/self/oom_score_adj")
                resource.setrlimit(resource.RLIMIT_AS, (size + max(_LEAST_MEMORY, resident), limits[1]))
                undoing.callback(resource.setrlimit, resource.RLIMIT_AS, limits)
                usual = score.read_text()
                score.write_text("1000")
                undoing.callback(score.write_text, usual)
        yield
