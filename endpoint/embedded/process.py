"""Starting and stopping the embedded endpoint."""

import json
import os
import secrets
import select
import signal
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from ...config.errors import ConfigError
from ...config.settings import Settings


class EmbeddedEndpoint:
    """Returns once the data is loaded. The endpoint listens on loopback and answers only to `token`."""

    def __init__(self, settings: Settings, load: Callable[..., object], services: Iterable[str] = ()) -> None:
        """`services` are the URLs that a query may make it call.

        `load` makes a store from paths. The new process imports it by its name, and shows the message of its errors.
        """
        self.token = secrets.token_urlsafe()
        # In a session of its own, it outlasts the Ctrl-C that makes the proxy drain. It ends when its input closes.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._output = self._process.stdout
        order = {
            "files": list(map(str, settings.data)),
            "load": f"{load.__module__}:{load.__qualname__}",
            "token": self.token,
            "timeout": settings.timeout,
            "services": list(services),
        }
        try:
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()
            outcome = json.loads(self._output.readline() or '{"error": "the embedded endpoint did not start"}')
            if "error" in outcome:
                raise ConfigError(outcome["error"])
        except BaseException:
            self.close()
            raise
        self.url = f"http://127.0.0.1:{outcome['port']}/sparql"

    @property
    def is_running(self) -> bool:
        """Its output closes when it ends. Unlike its exit status, a forked worker can see that too."""
        if sys.platform == "win32":
            return self._process.poll() is None
        return not select.select([self._output], [], [], 0)[0]

    def close(self) -> None:
        with self._process, suppress(ProcessLookupError, PermissionError):
            if sys.platform == "win32":
                self._process.kill()
            elif self._process.returncode is None:
                # It leads the group of its forks.
                os.killpg(self._process.pid, signal.SIGKILL)
