"""Running code under a cap on memory and processor time, neither of which depends on how busy the machine is."""

import os
import pickle
import resource
import sys
from pathlib import Path

import pytest

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="processes are measured through /proc")


def capped(work, *, megabytes=300, seconds=10):
    """What `work` returns or raises, in a fork that may take this much more memory and this much processor time."""
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (size + (megabytes << 20),) * 2)
            resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
            try:
                outcome = work(), None
            except Exception as error:
                outcome = None, (type(error), error.args, vars(error))
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump(outcome, pipe)
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        pickled = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert pickled, f"it crashed or passed a cap, and ended with status {status}"
    result, failure = pickle.loads(pickled)
    if failure:
        kind, arguments, attributes = failure
        error = kind.__new__(kind)
        error.args, error.__dict__ = arguments, attributes
        raise error
    return result


def descendants(process):
    found = []
    for listing in Path(f"/proc/{process}/task").glob("*/children"):
        try:
            children = list(map(int, listing.read_text().split()))
        except OSError:
            continue
        found += [one for child in children for one in (child, *descendants(child))]
    return found


def resident_megabytes(process, *, peak=False):
    status = Path(f"/proc/{process}/status").read_text()
    return int(status.partition("VmHWM:" if peak else "VmRSS:")[2].split()[0]) >> 10
