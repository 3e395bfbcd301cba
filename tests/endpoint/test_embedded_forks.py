"""The embedded endpoint outlives any query and any update, with all that it has acknowledged."""

import asyncio
from pathlib import Path
from urllib.parse import urlencode

import pytest

from support.capped import descendants, needs_linux
from support.faults import DATA, PREFIX, patiently, until

pytestmark = needs_linux

# Oxigraph's comparison of these is no total order, at which its sort aborts.
MIXED = 'VALUES ?x { 2 9 9 9 9 2 10 10 2 10 "15" 2 "1" 9 2 "5" 2 2 "5" 2 "1" "1" }'
FATAL = f"SELECT * {{ {MIXED} }} ORDER BY ?x"
ENDLESS = "SELECT (COUNT(*) AS ?x) { " + " ".join(f"?s{n} ?p{n} ?o{n} ." for n in range(8)) + " }"


@pytest.fixture
def writable(start, tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    return lambda **settings: start(upstream=None, data=(tmp_path / "data.ttl",), allow_updates=True, **settings)


async def update(proxy, text):
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    return await proxy.request("POST", "/sparql", data=urlencode({"update": PREFIX + text}), headers=form)


async def added(proxy):
    rows = (await proxy.ask(PREFIX + "SELECT ?o { :new :item ?o }", verdict="off")).json()["results"]["bindings"]
    return sorted(row["o"]["value"] for row in rows)


def at_work(proxy):
    def state(process):
        try:
            return [task.read_text().rpartition(")")[2].split()[0] for task in Path(process).glob("task/*/stat")]
        except OSError:
            return []

    first = proxy.source._embedded._process.pid
    return [one for one in (first, *descendants(first)) if {"R", "Z"} & set(state(f"/proc/{one}"))]


async def test_a_crash_loses_no_update_and_changes_no_value(writable):
    proxy = await writable()
    made_up = "INSERT { :new :item [], ?u, ?t } WHERE { BIND(UUID() AS ?u) BIND(NOW() AS ?t) }"
    for _ in range(2):
        assert (await update(proxy, made_up)).status == 204
    before = await added(proxy)
    assert len(before) == 6

    assert (await proxy.ask(FATAL)).status == 502
    assert await added(proxy) == before

    failed = await update(proxy, f"CLEAR ALL ; INSERT {{ :new :item ?x }} WHERE {{ {FATAL} }}")
    assert (failed.status, b"changed nothing" in failed.body) == (500, True)
    assert (await update(proxy, "CLEAR ALL ; nonsense")).status == 400
    assert await added(proxy) == before
    assert (await update(proxy, "DELETE WHERE { :new :item ?o }")).status == 204
    assert await added(proxy) == []
    assert (await proxy.request("GET", "/readyz")).status == 200


async def test_updates_at_once_are_all_kept_and_each_is_seen_when_it_is_acknowledged(writable):
    proxy = await writable()

    async def add(number):
        assert (await update(proxy, f'INSERT DATA {{ :new :item "{number:02}" }}')).status == 204
        assert f"{number:02}" in await added(proxy)

    await asyncio.gather(*map(add, range(30)))
    assert await added(proxy) == [f"{number:02}" for number in range(30)]
    # No retired keeper is left to be cleared away.
    await until(lambda: not at_work(proxy))


async def test_what_has_timed_out_stops_using_the_processor(writable):
    proxy = await writable(timeout=0.5)
    assert (await proxy.ask(ENDLESS, verdict="off")).status == 504
    await until(lambda: not at_work(proxy))
    assert (await update(proxy, f"INSERT {{ :new :item ?x }} WHERE {{ {ENDLESS} }}")).status in (500, 504)
    await until(lambda: not at_work(proxy))

    async def goes_on():
        assert (await update(proxy, 'INSERT DATA { :new :item "later" }')).status == 204
        assert (await proxy.ask(PREFIX + 'ASK { :new :item "later" }', verdict="off")).status == 200

    await patiently(goes_on)
