"""A store that cannot take a fence, a full disk and `kill -9` leave no false claim."""

import asyncio
import logging
import os
import signal
import sqlite3
import sys
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from sparql_verdict.catalog.store import sqlite
from sparql_verdict.proxy.server import verifying
from sparql_verdict.proxy.server.updates import keeper

from support import servers
from support.changing import LOSS, MEMBERS, PREFIX, SINGERS, TOWNS, word
from support.faults import change, until


@contextmanager
def lock_held(site, monkeypatch):
    monkeypatch.setattr(keeper, "PATIENCE", 0.05)
    with closing(sqlite3.connect(site.location, isolation_level=None, timeout=60)) as other_writer:
        other_writer.execute("BEGIN IMMEDIATE")
        yield


@contextmanager
def disk_full(site, monkeypatch):
    """Each commit fails as SQLite's does when its log cannot grow."""
    run = sqlite._Connection.run

    def failing(connection, sql, **parameters):
        if sql == "COMMIT" and connection._raw.total_changes:
            raise sqlite3.OperationalError("database or disk is full")
        return run(connection, sql, **parameters)

    with monkeypatch.context() as patched:
        patched.setattr(sqlite._Connection, "run", failing)
        yield


@pytest.mark.parametrize("fault", [lock_held, disk_full])
async def test_a_trusted_update_is_refused_without_its_fence(site, monkeypatch, fault):
    await site.reconcile()
    replica = await site.start(trust_updates=True)
    with fault(site, monkeypatch):
        response = await replica.update(LOSS)
        assert (response.status, site.endpoint.updates) == (503, [])
        assert "cannot take the update's fence" in response.json()["detail"]
        assert await replica.says(MEMBERS) == "complete"
    assert await replica.metric('updates_total{outcome="refused"}') == 1


@pytest.mark.parametrize("fault", [lock_held, disk_full])
@pytest.mark.parametrize("has_record", [False, True])
async def test_any_other_goes_on_and_its_proxy_claims_nothing_about_it(site, monkeypatch, caplog, fault, has_record):
    stated = "" if has_record else f"COMPLETE {MEMBERS} COMPLETE {SINGERS} COMPLETE {TOWNS}"
    await site.reconcile(*([] if has_record else [":other :p :o ."]), status=None)
    replica = await site.start(statements=(site.file("own.compl", stated),))
    with fault(site, monkeypatch):
        assert (await replica.update(LOSS)).status == 204
        assert await replica.says(MEMBERS, TOWNS) == "changing complete"
    assert "other replicas may" in caplog.text
    assert await replica.metric('updates_total{outcome="unfenced"}') == 1
    await replica.comes_to_say("uncovered complete", MEMBERS, SINGERS)


@pytest.mark.parametrize("trust_updates", [False, True])
async def test_a_disk_that_fills_during_an_update_keeps_the_fence_up_and_loses_nothing(
    site, monkeypatch, trust_updates
):
    await site.reconcile()
    replica, full = await site.start(trust_updates=trust_updates), disk_full(site, monkeypatch)

    async def filling(apply):
        apply()
        full.__enter__()

    site.endpoint.on_update = filling
    assert (await replica.update(LOSS)).status == 204
    assert await replica.says(MEMBERS, TOWNS) == "changing complete"
    full.__exit__(None, None, None)
    await replica.comes_to_say("complete" if trust_updates else "uncovered", MEMBERS)


async def test_the_fence_stays_while_the_endpoint_cannot_be_read_back(site):
    await site.reconcile()
    replica = await site.start()
    site.endpoint.faults = dict.fromkeys(("probe", "count"), change(status=500))
    assert (await replica.update(LOSS)).status == 204
    assert await replica.says(MEMBERS) == "changing"
    site.endpoint.faults = {}
    await replica.comes_to_say("uncovered complete", MEMBERS, SINGERS)


async def test_a_held_lock_ends_the_checks_aloud(site, monkeypatch, caplog):
    monkeypatch.setattr(verifying, "_PATIENCE", 0.05)
    await site.reconcile()
    with lock_held(site, monkeypatch), caplog.at_level(logging.ERROR):
        replica = await site.start(verify_every=0.1)
        await until(lambda: "cannot be verified" in caplog.text)
        assert "another writer has held the store's lock" in caplog.text
        assert await replica.metric('verifications_total{outcome="failed"}') >= 1


def kill_with_workers(pid):
    for process in (pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())):
        os.kill(process, signal.SIGKILL)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only its lease shows that a process has died")
async def test_workers_share_a_fence_and_it_outlives_their_death(site):
    await site.reconcile()
    applied, released = asyncio.Event(), asyncio.Event()

    async def hang(apply):
        apply()
        applied.set()
        await released.wait()

    site.endpoint.on_update, url = hang, site.endpoint.url
    flags = "--upstream", url, "--upstream-update", url.replace("/sparql", "/update"), "--store", site.location
    starting = servers.proxy(*flags, "--allow-updates", "--trust-updates", "--workers", "2")
    server = await asyncio.to_thread(starting.__enter__)
    try:
        sending = asyncio.create_task(asyncio.to_thread(replace(server, update_path="/sparql").update, PREFIX + LOSS))
        await asyncio.wait_for(applied.wait(), 60)
        for _ in range(12):
            assert word((await asyncio.to_thread(server.ask, f"{PREFIX} SELECT * {MEMBERS}")).verdicts[0]) == "changing"
        kill_with_workers(server.process.pid)
        await asyncio.wait([sending])
        assert sending.exception()
    finally:
        released.set()
        await asyncio.to_thread(starting.__exit__, None, None, None)
    reader = await site.start(allow_updates=False)
    await until(lambda: [fence.is_abandoned for fence in reader.fences()] == [True])
    assert await reader.says(MEMBERS, TOWNS) == "changing complete"
    # Nobody was told that the update went through, so what it deleted is a loss.
    await site.start(verify_every=0.1)
    await reader.comes_to_say("uncovered complete", MEMBERS, SINGERS)
