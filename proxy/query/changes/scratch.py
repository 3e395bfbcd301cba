"""A store for the fences of a proxy that has none, which its workers share until it stops."""

import math
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ....catalog.errors import StoreError
from ....catalog.store.store import Store, open_store


@contextmanager
def scratch_store() -> Iterator[Store]:
    with ExitStack() as stack:
        try:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sparql-verdict-"))
        except OSError as error:
            raise StoreError(f"updates need a store or a temporary folder for their fences: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            # systemd clears old temporary files away, unless their folder is locked.
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_SH)
        yield stack.enter_context(open_store(f"{folder}/fences.db", max_staleness=math.inf))
