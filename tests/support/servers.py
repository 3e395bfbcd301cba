"""Real servers on loopback: five engines and the proxy. Each is a context manager that yields a `Server`."""

import http.client
import json
import os
import re
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import pyoxigraph as ox

from support.engine_jars import JAVA_OPTIONS, class_path
from support.needs import free_port, program

JSON = "application/sparql-results+json"
_FORM = "application/x-www-form-urlencoded; charset=UTF-8"
VIRTUOSO_GRAPH = "http://example.org/graph"
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Response(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)

    @property
    def verdicts(self):
        return self.headers["SPARQL-Completeness"], self.headers["SPARQL-Soundness"]


def fetch(url, data=None, headers=(), method=None, timeout=60):
    """The response, whatever its status."""
    try:
        response = _HTTP.open(urllib.request.Request(url, data, dict(headers), method=method), timeout=timeout)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return Response(response.status, response.headers, response.read())


@dataclass
class Server:
    """`url` is the base, and `sparql` the endpoint. What it prints goes to files in `folder`."""

    url: str
    process: subprocess.Popen
    folder: Path
    update_path: str = "/update"

    @property
    def sparql(self):
        return self.url + "/sparql"

    @property
    def update_url(self):
        return self.url + self.update_path

    @property
    def stdout(self):
        return (self.folder / "stdout").read_text()

    @property
    def stderr(self):
        return (self.folder / "stderr").read_text()

    def ask(self, query, accept=JSON, **parameters):
        """A form POST, which every endpoint takes."""
        form = urlencode({"query": query, **parameters}, doseq=True).encode()
        return fetch(self.sparql, form, {"Accept": accept, "Content-Type": _FORM})

    def update(self, text):
        """Changes an engine's data. Virtuoso takes only updates that name their graph."""
        done = fetch(self.update_url, urlencode({"update": text}).encode(), {"Content-Type": _FORM})
        assert done.status < 300, done.body


def wait_for(condition, seconds=60):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition did not come true"
        time.sleep(0.02)
    return value


def clean_environment(**variables):
    """Ours, without the settings that a developer may have exported. No proof is cut short on a busy machine."""
    ours = {name: value for name, value in os.environ.items() if not name.startswith("SPARQL_VERDICT_")}
    return ours | {"SPARQL_VERDICT_REASONING_TIME": "10m"} | variables


@contextmanager
def _running(command, folder, port, is_ready, *, cwd=None, env=None, patience=30):
    with (folder / "stdout").open("wb") as stdout, (folder / "stderr").open("wb") as stderr:
        process = subprocess.Popen(list(map(str, command)), stdout=stdout, stderr=stderr, cwd=cwd, env=env)
    server = Server(f"http://127.0.0.1:{port}", process, folder)

    def has_started():
        assert process.poll() is None, server.stderr
        try:
            return is_ready(server)
        except OSError:
            return False

    try:
        wait_for(has_started, 120)
        yield server
    finally:
        process.terminate()
        try:
            process.wait(patience)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@contextmanager
def proxy(*arguments, command="serve", port=None, env=None, cwd=None):
    """`sparql-verdict serve` with these arguments. `env` adds variables."""
    port = port or free_port()
    line = [program("sparql-verdict"), command, "--port", port, *arguments]

    def is_ready(server):
        return fetch(server.url + "/readyz").status == 200

    with (
        tempfile.TemporaryDirectory() as folder,
        _running(line, Path(folder), port, is_ready, cwd=cwd, env=clean_environment(**(env or {}))) as server,
    ):
        yield server


@contextmanager
def oxigraph(trig="", *, port=None, location=None, options=()):
    """`oxigraph serve` with this Turtle or TriG. With a `location` the data stays there, else it is in memory."""
    port = port or free_port()
    storage = ["--location", location] if location else []
    line = [program("oxigraph"), "serve", "--bind", f"127.0.0.1:{port}", *storage, *options]
    with (
        tempfile.TemporaryDirectory() as folder,
        _running(line, Path(folder), port, lambda server: server.ask("ASK {}").status == 200) as server,
    ):
        if trig:
            _load(server.url + "/store", trig, "application/trig")
        yield server


@contextmanager
def virtuoso(trig="", *, row_cap=10_000, updates=False):
    """Virtuoso with this Turtle or TriG. Triples outside a graph go into `VIRTUOSO_GRAPH`."""
    line, isql = [program("virtuoso-t"), "-f", "-c", "virtuoso.ini"], program("isql-vt")
    port, sql_port = free_port(), free_port()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data.trig").write_text(trig, encoding="utf-8")
        (folder / "virtuoso.ini").write_text(
            "[Database]\nDatabaseFile = v.db\n"
            f"[Parameters]\nServerPort = 127.0.0.1:{sql_port}\nDisableUnixSocket = 1\nDirsAllowed = .\n"
            f"[HTTPServer]\nServerPort = 127.0.0.1:{port}\nServerThreads = 30\nMaxKeepAlives = 30\n"
            f"[SPARQL]\nResultSetMaxRows = {row_cap}\n"
        )

        def is_ready(server):
            return f"Server online at 127.0.0.1:{sql_port}" in server.stderr + server.stdout

        with _running(line, folder, port, is_ready, cwd=folder, patience=0) as server:
            # The flag 256 allows TriG.
            load = f"exec=DB.DBA.TTLP(file_to_string_output('data.trig'), '', '{VIRTUOSO_GRAPH}', 256);"
            load += ' GRANT SPARQL_UPDATE TO "SPARQL";' if updates else ""
            loaded = subprocess.run([isql, f"127.0.0.1:{sql_port}", "dba", "dba", load], capture_output=True, text=True)
            assert "Error" not in loaded.stdout + loaded.stderr, loaded.stdout + loaded.stderr
            yield replace(server, update_path="/sparql")


@contextmanager
def _java(engine, port, *arguments, path="", files=()):
    """`arguments` begin with the main class. It runs in a folder with the `files`, which are names and texts."""
    line = [program("java"), *JAVA_OPTIONS, "-cp", class_path(engine), *arguments]

    def under_path(server):
        return replace(server, url=server.url + path)

    def is_ready(server):
        return under_path(server).ask("ASK {}").status == 200

    with tempfile.TemporaryDirectory() as folder:
        for name, text in files:
            Path(folder, name).write_text(text, encoding="utf-8")
        with _running(line, Path(folder), port, is_ready, cwd=folder, patience=0) as server:
            yield under_path(server)


def _load(url, text, media_type):
    loaded = fetch(url, text.encode() + b"\n", {"Content-Type": media_type})
    assert loaded.status < 300, loaded.body


@contextmanager
def fuseki(trig="", *, options=()):
    """Fuseki with this Turtle or TriG in memory. It takes updates and calls no service."""
    port = free_port()
    line = ["FusekiServer", "--localhost", "--port", port, "--quiet"]
    line += ["--set", "arq:httpServiceAllowed=false", "--mem", "--update", *options, "/ds"]
    with _java("fuseki", port, *line, path="/ds") as server:
        _load(server.url + "/data", trig, "application/trig")
        yield server


def rdf4j(trig=""):
    """RDF4J's native store with this Turtle or TriG. It takes updates, calls no service, and has no CSV or TSV."""
    port = free_port()
    return _java("rdf4j", port, "Rdf4jServer", port, "store", "data.trig", files=[("data.trig", trig)])


@contextmanager
def blazegraph(trig="", *, mode="quads"):
    """Blazegraph with this Turtle or TriG. It takes updates and calls no service.

    Its other modes are `triples`, as at Wikidata, and `rdf-star`.
    """
    port = free_port()
    with _java("blazegraph", port, "-Dfile.encoding=UTF-8", "BlazegraphServer", port, mode) as server:
        if trig:
            # Its parsers are older than TriG 1.1, and read N-Quads as ASCII.
            lines = ox.serialize(ox.parse(trig, ox.RdfFormat.TRIG, lenient=True), format=ox.RdfFormat.N_QUADS).decode()
            _load(server.sparql, re.sub(r"[^\0-\x7f]", _escaped, lines), "text/x-nquads")
        yield server


def _escaped(found):
    units = found[0].encode("utf-16-be").hex().upper()
    return "".join(f"\\u{units[at : at + 4]}" for at in range(0, len(units), 4))


def replace_data(server, prologue, quads):
    """The text fits into INSERT DATA. For Virtuoso, which keeps its own graphs, triples need not name a graph."""
    if server.update_path != "/sparql":
        return server.update(f"{prologue} DROP SILENT ALL ; INSERT DATA {{ {quads} }}")
    ours = 'SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } FILTER(STRSTARTS(STR(?g), "http://example.org/")) }'
    for row in server.ask(ours).json()["results"]["bindings"]:
        server.update(f"CLEAR GRAPH <{row['g']['value']}>")
    graph = re.compile(r'GRAPH \S+ \{(?:"(?:[^"\\]|\\.)*"|[^"}])*\}')
    unnamed = graph.sub("", quads).strip()
    named = graph.findall(quads) + [f"GRAPH <{VIRTUOSO_GRAPH}> {{ {unnamed} }}"] * bool(unnamed)
    return server.update(f"{prologue} INSERT DATA {{ {' '.join(named)} }}") if named else None


# By the name of each one's profile. Each takes updates.
ENGINES = {
    "oxigraph": oxigraph,
    "virtuoso": partial(virtuoso, updates=True),
    "fuseki": fuseki,
    "rdf4j": rdf4j,
    "blazegraph": blazegraph,
}
# Those whose default graph is all graphs together.
UNITING = ("virtuoso", "rdf4j", "blazegraph")
