"""What clients that stall, crowd or send too much can take of a running proxy."""

import gzip
import resource
import select
import socket
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
from sparql_verdict.config.settings import Settings
from sparql_verdict.proxy.server.connections import _room_for_sockets

from support import servers
from support.capped import needs_linux, resident_megabytes
from support.faults import DATA, PREFIX
from support.servers import wait_for

FORM = "Content-Type: application/x-www-form-urlencoded\r\n"


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    path = tmp_path_factory.mktemp("connections") / "data.ttl"
    path.write_text(DATA)
    return path


@pytest.fixture(scope="module")
def impatient(data):
    data.with_name("all.compl").write_text("COMPLETE { ?s ?p ?o }")
    statements = "--statements", data.with_name("all.compl"), "--store", data.with_name("s.db"), "--token", "t"
    with servers.proxy("--data", data, *statements, "--timeout", "2") as proxy:
        yield proxy


@pytest.fixture(scope="module")
def patient(data):
    with servers.proxy("--data", data, "--max-connections", "200", "--timeout", "10m") as proxy:
        yield proxy


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(proxy, sent=""):
            client = stack.enter_context(socket.create_connection(("127.0.0.1", int(proxy.url.split(":")[2])), 60))
            client.sendall(sent.encode() if isinstance(sent, str) else sent)
            return client

        yield connect


def post(path, length, headers=FORM):
    return f"POST {path} HTTP/1.1\r\nHost: x\r\n{headers}Content-Length: {length}\r\n\r\n"


def status(client):
    return int(client.recv(1 << 16)[9:12])


def is_answered(client):
    poll = select.poll()
    poll.register(client, select.POLLIN)
    return bool(poll.poll(0))


def test_a_request_that_stalls_anywhere_is_timed_out_and_logged(impatient, connect):
    health = "GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
    kept_alive, second = connect(impatient, health), connect(impatient, health)
    assert (status(kept_alive), status(second)) == (200, 200)
    second.sendall(b"GET /spa")
    beginnings = [
        "",
        "GET /spa",
        "GET /sparql HTTP/1.1\r\nHost: x\r\n",
        post("/sparql", 100) + "query=",
        post("/console/query", 100, "") + "{",
        post("/console/records", 100, "") + "{",
        post("/statements", 100, "Authorization: Bearer t\r\nContent-Type: text/plain\r\n") + "COMPLETE",
    ]
    stalled = [second, *(connect(impatient, sent) for sent in beginnings)]
    assert [status(client) for client in stalled] == [408] * len(stalled)
    wait_for(lambda: "sent no whole request in time" in impatient.stderr)
    # Between requests, a socket may be silent.
    kept_alive.sendall(health.encode())
    assert status(kept_alive) == 200


@pytest.mark.parametrize("start", ["GET /sparql?query=", post("/sparql", 1_000_000) + "query="], ids=["head", "body"])
def test_a_trickle_does_not_keep_a_request_open(impatient, connect, start):
    client = connect(impatient, start)
    wait_for(lambda: is_answered(client) or client.sendall(b"a"))
    assert status(client) == 408


def test_idle_sockets_give_way_to_new_clients(patient, connect):
    idle = [connect(patient, "GET /spa") for _ in range(250)]
    assert patient.ask("ASK {}").status == 200
    assert sum(map(is_answered, idle)) >= 50
    assert not is_answered(idle[-1])
    wait_for(lambda: "gave way at the limit of 200 connections" in patient.stderr)


def test_a_low_limit_on_open_files_lowers_that_on_connections(monkeypatch):
    raised = []
    monkeypatch.setattr(resource, "setrlimit", lambda _, limits: raised.append(limits))
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    assert (_room_for_sockets(Settings()), raised) == (608, [])
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 500_000))
    assert (_room_for_sockets(Settings()), raised) == (4096, [(4512, 500_000)])


@needs_linux
@pytest.mark.parametrize(
    "unfinished",
    [
        b"GET /sparql?query=" + b"a" * 4_000_000,
        post("/sparql", 4_100_000).encode() + b"a" * 4_000_000,
        post("/sparql", 100_000, FORM + "Content-Encoding: gzip\r\n").encode() + gzip.compress(b"a" * 4_000_000)[:-9],
    ],
    ids=["head", "body", "compressed"],
)
def test_large_requests_together_have_a_limit_which_small_ones_pass(patient, connect, unfinished):
    clients = []
    for _ in range(120):
        try:
            clients.append(connect(patient, unfinished))
        except ConnectionError:
            continue
    assert status(wait_for(lambda: next(filter(is_answered, reversed(clients)), None))) == 503
    assert patient.ask("ASK {}").status == 200
    assert resident_megabytes(patient.process.pid, peak=True) < 450
    for client in clients:
        client.close()
    wait_for(lambda: patient.ask("ASK {} #" + "a" * 4_000_000, verdict="off").status == 200)


def test_a_client_that_does_not_read_is_dropped(impatient, connect):
    rows = urlencode({"query": PREFIX + "SELECT * { :hundred :item ?a . :few :item ?b }"})
    connect(impatient, f"GET /sparql?{rows} HTTP/1.1\r\nHost: x\r\n\r\n" * 200)
    wait_for(lambda: "did not read their answers" in impatient.stderr)
