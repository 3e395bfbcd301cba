"""The proxy keeps a public endpoint's rules: its pauses, its limit on parallel requests, and its wish for a contact."""

import asyncio
import os
import signal
from email.utils import formatdate
from time import time
from urllib.parse import urlencode

import pytest
from sparql_verdict.endpoint.slots import ConnectionSlots

from support import servers
from support.faults import BY_DATA, BY_STATEMENTS, PROVED, change, hang, until


@pytest.mark.parametrize("kind", ["client", "probe"])
@pytest.mark.parametrize("retry_after", ["600", formatdate(time() + 1800, usegmt=True)], ids=["seconds", "date"])
async def test_during_a_retry_after_the_proxy_answers_429_itself(proxy, endpoint, kind, retry_after):
    endpoint.faults[kind] = change(status=429, Retry_After=retry_after)
    await proxy.ask(BY_DATA if kind == "probe" else BY_STATEMENTS)
    endpoint.faults.clear()
    endpoint.asked.clear()
    for response in await proxy.ask(BY_DATA), await proxy.ask(BY_STATEMENTS, verdict="off"):
        assert response.status == 429
        assert 0 < int(response.headers["Retry-After"]) <= 1800
    assert (await proxy.ask(BY_STATEMENTS, path="/check")).verdicts[0] == "unknown;reason=upstream"
    assert endpoint.asked == []


@pytest.mark.parametrize("name", ["Authorization", "User-Agent", "X-Api-Key", "Cookie"])
async def test_a_pause_is_for_the_identity_that_was_throttled(proxy, endpoint, name):
    endpoint.faults["client"] = change(status=429, Retry_After="600")
    await proxy.ask(BY_STATEMENTS, headers={name: "one"})
    endpoint.faults.clear()
    assert (await proxy.ask(BY_STATEMENTS, headers={name: "one", "Referer": "http://page.example/"})).status == 429
    assert (await proxy.ask(BY_DATA, headers={name: "other"})).verdicts[0] == "complete;basis=data"


async def test_with_the_operators_user_agent_all_clients_are_one(start, endpoint):
    proxy = await start(user_agent="ours")
    endpoint.faults["client"] = change(status=429, Retry_After="600")
    await proxy.ask(BY_STATEMENTS, headers={"User-Agent": "one"})
    endpoint.faults.clear()
    assert (await proxy.ask(BY_STATEMENTS, headers={"User-Agent": "other"})).status == 429


@pytest.mark.parametrize(("status", "retry_after"), [(503, "600"), (429, "soon")])
async def test_other_signs_of_load_pause_only_the_probes(proxy, endpoint, status, retry_after):
    endpoint.faults["client"] = change(status=status, Retry_After=retry_after)
    await proxy.ask(BY_STATEMENTS)
    endpoint.faults.clear()
    endpoint.asked.clear()
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "unknown;reason=upstream"
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED
    assert [asked.kind for asked in endpoint.asked] == ["client", "client"]


async def test_queries_and_probes_resume_after_the_pause(proxy, endpoint):
    endpoint.faults["probe"] = change(status=429, Retry_After="1")
    await proxy.ask(BY_DATA)
    endpoint.faults.clear()
    await until(lambda: not proxy.source.endpoint.pause)
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"


async def test_all_workers_together_keep_the_limit_and_the_pause(endpoint, statement_file):
    now, most, gate = set(), [], asyncio.Event()

    async def counted(asked, response):
        now.add(id(asked))
        most.append(len(now))
        if "RAND" not in asked.query:
            await gate.wait()
        await asyncio.sleep(0.02)
        now.remove(id(asked))

    def ask(number):
        return servers.fetch(f"{proxy.url}/sparql?{urlencode({'query': f'{BY_DATA} # {number}'})}")

    endpoint.faults = dict.fromkeys(["client", "probe"], counted)
    options = "--upstream", endpoint.url, "--statements", statement_file, "--profile", "wikidata", "--workers", 3
    starting = servers.proxy(*options, "--reasoning-time", 60)
    proxy = await asyncio.to_thread(starting.__enter__)
    try:
        asking = asyncio.gather(*(asyncio.to_thread(ask, number) for number in range(18)))
        await until(lambda: len(now) >= 5)
        gate.set()
        assert {response.verdicts[0] for response in await asking} == {"complete;basis=data"}
        assert max(most) == 5

        endpoint.faults = dict.fromkeys(["client", "probe"], change(status=429, Retry_After="600"))
        await asyncio.to_thread(ask, 0)
        endpoint.asked.clear()
        assert {(await asyncio.to_thread(ask, number)).status for number in range(12)} == {429}
        assert endpoint.seen("client") == []
        assert "has no contact details" in proxy.stderr
    finally:
        await asyncio.to_thread(starting.__exit__, None, None, None)


async def test_a_place_is_freed_when_a_client_leaves(start, endpoint, tmp_path):
    (profile := tmp_path / "one.toml").write_text("max_parallel = 1")
    proxy = await start(profile=str(profile))
    endpoint.faults["client"] = hang
    leaving = asyncio.create_task(proxy.ask(BY_STATEMENTS))
    await until(lambda: endpoint.asked)
    endpoint.faults.clear()
    leaving.cancel()
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"


async def test_clients_go_before_probes():
    places, order = ConnectionSlots(is_shared=False), []

    async def take(name, gives_way):
        free = await places.take(1, gives_way=gives_way)
        order.append(name)
        free()

    free = await places.take(1, gives_way=False)
    waiting = asyncio.gather(take("probe", True), take("first", False), take("second", False))
    await asyncio.sleep(0)
    free()
    await waiting
    assert order == ["first", "second", "probe"]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
async def test_the_place_of_a_dead_worker_is_free():
    places, (reading, writing) = ConnectionSlots(is_shared=True), os.pipe()
    if not (worker := os.fork()):
        try:
            places.take(1, gives_way=False).send(None)
        finally:
            os.write(writing, b".")
            signal.pause()
    os.read(reading, 1)
    waiting = asyncio.create_task(places.take(1, gives_way=False))
    await asyncio.sleep(0.02)
    assert not waiting.done()
    os.kill(worker, signal.SIGKILL)
    await asyncio.to_thread(os.waitpid, worker, 0)
    (await waiting)()


def test_contact_details_end_the_warning():
    with (
        servers.oxigraph() as endpoint,
        servers.proxy("--upstream", endpoint.url, "--profile", "wikidata", "--user-agent", "x (me@e.example)") as proxy,
    ):
        assert "has no contact details" not in proxy.stderr
        assert "rank" in proxy.stderr
