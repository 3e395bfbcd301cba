"""The embedded endpoint's process. Its one client is the proxy, which has already checked each request.

It reads its order as a line of JSON, answers with a line of JSON, and serves until its input closes. `forks.py` keeps
each query and update in a process of its own. Where the system cannot fork, they are threads.
"""

import hmac
import io
import json
import logging
import os
import pkgutil
import re
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import pyoxigraph as ox

from .forks import Keeper, start_thread
from .forwarding import with_fences
from .guards import Refused, as_refusals, check_query, check_update
from .negotiation import GRAPH_FORMATS, TABLE_FORMATS, negotiate

_CHUNK = 1 << 16
_BASE = "http://localhost/sparql"
_DESCRIPTION = """PREFIX sd: <http://www.w3.org/ns/sparql-service-description#>
CONSTRUCT { [] a sd:Service ; sd:supportedLanguage sd:SPARQL11Query } {}"""


@dataclass(frozen=True)
class _Order:
    files: list[str]
    token: str
    timeout: float
    services: list[str]
    # The function that loads the files, as `module:name`.
    load: str = "sparql_verdict.catalog.rdf_files:load_store"


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def __init__(self, order: _Order, store: ox.Store, keeper: Keeper | None, connection: socket.socket) -> None:
        self.order, self.store, self.keeper = order, store, keeper
        with connection, suppress(ConnectionError):
            super().__init__(connection, ("", 0), None)  # type: ignore[arg-type]

    def handle_one_request(self) -> None:
        if self.keeper:
            self.keeper.await_request(self.connection)
        super().handle_one_request()

    def start_clock(self) -> None:
        if self.keeper:
            self.keeper.start_clock()

    def send(self, data: bytes) -> None:
        """The time in which the proxy waits for a slow client is not the query's."""
        if self.keeper:
            self.keeper.stop_clock()
        self.wfile.write(data)

    def log_message(self, format: str, *args: Any) -> None:
        """The proxy keeps the log."""

    def do_GET(self) -> None:
        body = _Body(self)
        try:
            with as_refusals():
                self._answer(body)
        except Refused as refusal:
            body.fail(refusal.status, str(refusal))

    do_POST = do_GET

    def _answer(self, body: "_Body") -> None:
        if not hmac.compare_digest(
            self.headers.get("Authorization", "").encode(), f"Bearer {self.order.token}".encode()
        ):
            self.close_connection = True
            raise Refused(401, "Only the proxy may ask this endpoint.")
        content = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        direct = re.fullmatch(r"application/sparql-(query|update)", self.headers.get_content_type())
        encoded = self.path.partition("?")[2] + ("" if direct else f"&{content}")
        parameters = parse_qs(encoded, keep_blank_values=True) | ({direct[1]: [content]} if direct else {})
        if "update" in parameters:
            self._update(parameters)
            body.status = 204
        else:
            self._query(parameters, body)
        body.finish()

    def _update(self, parameters: dict[str, list[str]]) -> None:
        if "using-graph-uri" in parameters or "using-named-graph-uri" in parameters:
            raise Refused(400, "The embedded endpoint takes an update's dataset from USING, not from parameters.")
        check_update(text := parameters["update"][0], may_crash=self.keeper is not None)
        if self.keeper:
            self.keeper.update(text)
        else:
            _update(self.store, text)

    def _query(self, parameters: dict[str, list[str]], body: "_Body") -> None:
        text = parameters.get("query", [_DESCRIPTION])[0]
        check_query(text, self.order.services, may_crash=self.keeper is not None)
        default, named = (
            [ox.NamedNode(iri) for iri in parameters.get(name, ())] for name in ("default-graph-uri", "named-graph-uri")
        )
        dataset: dict[str, Any] = {"default_graph": default, "named_graphs": named} if default or named else {}
        self.start_clock()
        results = self.store.query(with_fences(text) if self.order.services else text, base_iri=_BASE, **dataset)
        offers: dict[str, Any] = GRAPH_FORMATS if isinstance(results, ox.QueryTriples) else TABLE_FORMATS
        syntax = negotiate(self.headers.get("Accept", ""), offers)
        if syntax is None:
            raise Refused(406, f"The result is available as {', '.join(offers)}.")
        body.media_type = syntax.media_type
        serialize: Callable[..., object] = results.serialize
        serialize(body, syntax)


class _Body(io.RawIOBase):
    """A response that is sent whole if it is short, and else in chunks."""

    def __init__(self, handler: _Handler) -> None:
        self.status = 200
        self.media_type = "text/plain"
        self._handler = handler
        self._waiting = bytearray()
        self._is_chunked = False

    def write(self, data: Any) -> int:
        self._waiting += data
        if len(self._waiting) >= _CHUNK:
            head = b"" if self._is_chunked else self._head("Transfer-Encoding: chunked")
            self._is_chunked = True
            self._handler.send(head + self._chunk())
            self._handler.start_clock()
        return len(data)

    def finish(self) -> None:
        if self._is_chunked:
            self._handler.send((self._chunk() if self._waiting else b"") + b"0\r\n\r\n")
        else:
            self._handler.send(self._head(f"Content-Length: {len(self._waiting)}") + self._waiting)

    def fail(self, status: int, message: str) -> None:
        """Once chunks have gone, the missing last one is the only way to say so."""
        if self._is_chunked:
            self._handler.close_connection = True
            return
        self.status, self.media_type, self._waiting = status, "text/plain", bytearray(f"{message}\n".encode())
        self.finish()

    def _chunk(self) -> bytes:
        chunk = b"%x\r\n%b\r\n" % (len(self._waiting), bytes(self._waiting))
        self._waiting.clear()
        return chunk

    def _head(self, framing: str) -> bytes:
        charset = "; charset=utf-8" if self.media_type.startswith("text/") and ";" not in self.media_type else ""
        status = f"HTTP/1.1 {self.status} {self._handler.responses[self.status][0]}"
        return f"{status}\r\nContent-Type: {self.media_type}{charset}\r\nVary: Accept\r\n{framing}\r\n\r\n".encode()


def _update(store: ox.Store, text: str) -> None:
    store.update(text, base_iri=_BASE)


def _end_with_input() -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def main() -> None:
    logging.basicConfig(format="%(message)s")
    order = _Order(**json.loads(sys.stdin.readline()))
    threading.Thread(target=_end_with_input, daemon=True).start()
    try:
        store = pkgutil.resolve_name(order.load)(map(Path, order.files))
    except Exception as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    # What Oxigraph sets up on first use is then set up once, and not in each fork.
    store.query(_DESCRIPTION)
    # A service manager signals every process at once, and the proxy needs us while it drains.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    listener = socket.create_server(("127.0.0.1", 0), backlog=1024)
    print(json.dumps({"port": listener.getsockname()[1]}), flush=True)
    if hasattr(os, "fork"):
        Keeper(listener, order.timeout, partial(_Handler, order, store), partial(_update, store)).run()
    while True:
        start_thread(partial(_Handler, order, store, None, listener.accept()[0]))


if __name__ == "__main__":
    main()
