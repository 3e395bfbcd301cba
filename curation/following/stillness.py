"""Telling a file that is finished from one that is still being written."""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from .listing import Marks

# These refuse a lease whether or not anyone writes.
_REMOTE = ("nfs", "cifs", "smb")


class Stillness:
    """By our own clock, since the times of files may come from another machine's."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._seen: dict[object, tuple[Marks, float]] = {}
        self._finished: set[object] = set()

    def among(self, groups: dict[object, Marks]) -> set[object]:
        """The groups of files that have not changed for long enough, and that nobody has open for writing."""
        now, before = time.monotonic(), self._seen
        same = {key for key, marks in groups.items() if key in before and before[key][0] == marks}
        self._seen = {key: before[key] if key in same else (marks, now) for key, marks in groups.items()}
        self._finished &= same
        waited = (key for key in same - self._finished if now - before[key][1] >= self._seconds)
        self._finished |= {key for key in waited if not any(map(_is_open_for_writing, groups[key]))}
        return self._finished


def _is_open_for_writing(file: Path) -> bool:
    """Linux tells a file's owner, by refusing a lease. Anybody else has only the time to go by."""
    if sys.platform != "linux":
        return False
    import fcntl

    with suppress(OSError), os.fdopen(os.open(file, os.O_RDONLY | os.O_NONBLOCK), "rb") as opened:
        # A writer that comes during the lease causes a signal, and the usual one would end us.
        fcntl.fcntl(opened, fcntl.F_SETSIG, signal.SIGURG)
        try:
            fcntl.fcntl(opened, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except BlockingIOError:
            return not _is_remote(os.fstat(opened.fileno()).st_dev)
        # A process that is being started shares the descriptor for a moment.
        fcntl.fcntl(opened, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    return False


def _is_remote(device: int) -> bool:
    number = f"{os.major(device)}:{os.minor(device)}"
    mounts = Path("/proc/self/mountinfo").read_text(errors="replace").splitlines()
    return any(line.split()[2] == number and line.partition(" - ")[2].startswith(_REMOTE) for line in mounts)
