"""What a test needs from outside the Python environment."""

import os
import shutil
import socket
import sys
from pathlib import Path

import pytest


def missing(what):
    """Skip for lack of a system package; in CI, which installs them all, fail."""
    if os.environ.get("CI"):
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name, *folders):
    """The path of a program in this environment, on PATH, or in one of the folders."""
    if os.environ.get("SPARQL_VERDICT_TEST_QUICK"):
        pytest.skip("the quick tier starts no program")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), *map(str, folders)])
    return shutil.which(name, path=path) or missing(name)


def external_data(name):
    """A file of the third-party test data, which is not part of this repository."""
    folder = os.environ.get("SPARQL_VERDICT_TEST_DATA")
    if not folder:
        pytest.skip("SPARQL_VERDICT_TEST_DATA is not set")
    return Path(folder, name)


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]
