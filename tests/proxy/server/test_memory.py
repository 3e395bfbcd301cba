"""Requests that are all different and all large leave little behind in a running proxy."""

from urllib.parse import urlencode

import pytest
from sparql_verdict.catalog.store.store import open_store

from support import servers
from support.capped import needs_linux, resident_megabytes
from support.faults import BY_DATA, DATA
from support.needs import free_port
from support.servers import fetch
from support.statements import entries

pytestmark = needs_linux
LONG = "a" * 3_000_000
# The allocator then gives large blocks back at once, so that what is resident is what is kept.
ENV = {"MALLOC_MMAP_THRESHOLD_": "65536"}


@pytest.fixture(scope="module")
def planning():
    """Its endpoint is down, so that a request costs no more than its plan."""
    with servers.proxy("--upstream", f"http://127.0.0.1:{free_port()}/", "--cache-size", "256", env=ENV) as proxy:
        yield proxy


def growth(proxy, number, send):
    before = resident_megabytes(proxy.process.pid)
    statuses = {send(proxy, at).status for at in range(number)}
    return statuses, resident_megabytes(proxy.process.pid) - before


def in_graph(proxy, number):
    return proxy.ask("ASK { ?s ?p ?o }", **{"default-graph-uri": f"e:{number // 2}{LONG}"})


REQUESTS = {
    "graphs": (50, in_graph),
    "graphs that are refused": (30, lambda proxy, n: proxy.ask("ASK {}", **{"default-graph-uri": f"{n}{LONG}"})),
    "graphs of patterns that are empty": (
        30,
        lambda proxy, n: proxy.ask("ASK {}", **{"default-graph-uri": f"e:{n}{LONG}"}),
    ),
    "predicates": (30, lambda proxy, n: proxy.ask(f"ASK {{ ?s <e:{n}{LONG}> ?o }}")),
    "URLs": (20, lambda proxy, n: fetch(f"{proxy.sparql}?query={n}{LONG}")),
    "columns": (16, lambda proxy, n: proxy.ask(f"SELECT ?v{n}{LONG} {{ ?s ?p ?o }}")),
    "collections": (100, lambda proxy, n: proxy.ask(f"ASK {{ ?s{n} <e:p> ({'1 ' * 1900}) }}")),
    "parameters": (150, lambda proxy, n: fetch(f"{proxy.sparql}?query={n}{'&a' * 4000}")),
}


@pytest.mark.parametrize("name", REQUESTS)
def test_little_is_kept_of_requests(planning, name):
    statuses, megabytes = growth(planning, *REQUESTS[name])
    assert statuses == {502} and megabytes < 60


def test_a_store_keeps_no_long_predicate(tmp_path):
    with open_store(str(tmp_path / "store.db")) as store:
        store.add(entries("COMPLETE { :s :p ?o }"))
    options = "--upstream", f"http://127.0.0.1:{free_port()}/", "--store", tmp_path / "store.db", "--cache-size", "64"
    with servers.proxy(*options, env=ENV) as proxy:
        statuses, megabytes = growth(proxy, *REQUESTS["predicates"])
    assert statuses == {502} and megabytes < 60


def test_the_results_of_probes_are_weighed_with_the_headers_that_they_are_kept_for(tmp_path, statement_file):
    def ask(proxy, number):
        headers = {f"X-Long-{part}": f"{number}" + "a" * 60_000 for part in range(50)}
        return fetch(f"{proxy.sparql}?{urlencode({'query': BY_DATA})}", headers=headers)

    (tmp_path / "data.ttl").write_text(DATA)
    options = "--data", tmp_path / "data.ttl", "--statements", statement_file, "--probe-lifetime", "1h"
    with servers.proxy(*options, env=ENV) as proxy:
        statuses, megabytes = growth(proxy, 45, ask)
    assert statuses == {200} and megabytes < 100
