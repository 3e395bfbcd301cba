"""`--follow`: the record keeps up with dumps, patches and URLs, and never takes in half of one."""

# ruff: noqa: ASYNC110, ASYNC240

import asyncio
import hashlib
import logging
import os
import re
import sys
import time
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
from aiohttp import web
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.curation.following.listing import Watched, listed
from sparql_verdict.curation.following.stillness import Stillness
from sparql_verdict.curation.reconcile.findings import last_findings
from sparql_verdict.proxy.server import following

from support.faults import proxy_in_process, serving
from support.statements import EX, command

A, B, C = (f"<{EX}{subject}> <{EX}p> <{EX}o> .\n" for subject in "abc")


@pytest.fixture
async def follow(tmp_path, monkeypatch, caplog):
    """Starts a proxy whose endpoint has only the first triple."""
    caplog.set_level(logging.INFO, following.__name__)
    monkeypatch.setattr(following, "PACE", following.Pace(0.02, 0.1, 0.1, 600, 0.2, 600))
    monkeypatch.chdir(tmp_path)
    Path("load.nt").write_text(A)
    async with AsyncExitStack() as stack:

        async def follow(*sources, store="store.db", stack=stack):
            return await stack.enter_async_context(
                proxy_in_process(data=(Path("load.nt"),), store=store, follow=sources)
            )

        yield follow


async def until(holds):
    async with asyncio.timeout(120):
        while not (await outcome if asyncio.iscoroutine(outcome := holds()) else outcome):
            await asyncio.sleep(0.02)


async def is_complete(proxy, subject):
    return (await proxy.source.check(f"SELECT * {{ <{EX}{subject}> <{EX}p> ?o }}")).to_json()["completeness"][
        "status"
    ] == "complete"


async def proves(proxy, subjects):
    """Until these are proved, and the others not."""

    async def holds():
        return all([await is_complete(proxy, subject) == (subject in subjects) for subject in "abc"])

    await until(holds)


async def fails(proxy, value):
    async def holds():
        async with proxy.client.get(proxy.url + "/metrics") as response:
            return f'sparql_verdict_follow_failing{{source="default"}} {value}' in await response.text()

    await until(holds)


def runs(caplog):
    return re.findall(r"Followed (.*): \d+ missing", caplog.text)


def publish(name, text):
    Path(".next").write_text(text)
    Path(".next").replace(name)


async def test_one_replica_follows_a_dump_and_another_takes_over(follow, location, caplog):
    publish("dump.nt", A)
    async with AsyncExitStack() as first:
        await proves(await follow(Path("dump.nt"), store=location, stack=first), "abc")
        other = await follow(Path("dump.nt"), store=location)
        publish("dump.nt", A + B)
        await until(lambda: len(runs(caplog)) == 2)
    publish("dump.nt", A + B + C[:20])
    await fails(other, 1)
    assert "The source cannot be followed: dump.nt:3:" in caplog.text
    await proves(other, "ac")
    # What the record already has is not compared again.
    publish("dump.nt", A + B)
    await fails(other, 0)
    assert runs(caplog) == ["dump.nt"] * 2


async def test_patches_are_applied_once_in_their_order_and_wait_behind_a_bad_one(follow, caplog):
    def patch(number, rows):
        return f"H id <urn:{number}> .\n" + f"H prev <urn:{number - 1}> .\n" * (number > 1) + f"TX .\n{rows}TC .\n"

    Path("log").mkdir()
    publish("log/old.ru", f"INSERT DATA {{ {C} }}")
    os.utime("log/old.ru", (0, 0))
    publish("dump.nt", A)
    publish("log/z.rdfp", patch(1, f"A {B}A {C}"))
    publish("log/y.rdfp", patch(2, f"D {C}"))
    publish("log/zz3.rdfp", patch(3, f"D {B}").removesuffix("TC .\n"))
    publish("log/zz10.rdfp", patch(4, f"A {C}"))
    proxy = await follow(Path("dump.nt"), Path("log"))
    await fails(proxy, 1)
    await proves(proxy, "ac")
    publish("log/zz3.rdfp", patch(3, f"D {B}"))
    await fails(proxy, 0)
    await proves(proxy, "ab")
    await until(lambda: "zz10" in caplog.text)
    assert runs(caplog) == ["dump.nt", "z.rdfp, y.rdfp", "zz3.rdfp, zz10.rdfp"]


async def test_a_patch_that_is_replaced_by_one_of_the_same_size_is_applied(follow):
    command("reconcile", "load.nt", "--data", "load.nt", "--store", "store.db")
    publish("latest.rdfp", f"A {B}")
    proxy = await follow(Path("latest.rdfp"))
    await proves(proxy, "ac")
    publish("latest.rdfp", f"A {C}")
    await proves(proxy, "a")


async def test_a_folder_is_read_with_the_options_of_the_command_and_never_in_part(follow, caplog):
    Path("dumps").mkdir()
    publish("dumps/a.ttl", "<a> <p> <o> .")
    publish("dumps/a.csv", "")
    command("reconcile", "dumps", "--base", EX, "--skip", "*.csv", "--data", "load.nt", "--store", "store.db")
    publish("dumps/b.ru.ttl", "<b> <p> <o> .")
    publish("dumps/c.rdfp", f"A {C}")
    proxy = await follow(Path("dumps"))
    await proves(proxy, "a")
    Path("dumps/b.ru.ttl").rename("dumps/b.ru.ttl.part")
    await fails(proxy, 1)
    assert "b.ru.ttl.part: by its name it is still being written" in caplog.text
    await proves(proxy, "a")


async def test_a_url_is_asked_conditionally_and_a_cut_download_is_not_used(follow, caplog):
    served, answers = {"text": A + B, "is_cut": False}, []

    async def dump(request):
        body = served["text"].encode()
        tag = f'"{hashlib.md5(body).hexdigest()}"'
        answers.append(status := 304 if request.headers.get("If-None-Match") == tag else 200)
        response = web.StreamResponse(status=status, headers={"ETag": tag, "Content-Length": str(len(body))})
        await response.prepare(request)
        if status == 200:
            await response.write(body[: len(A)] if served["is_cut"] else body)
        response.force_close()
        return response

    (app := web.Application()).router.add_get("/latest", dump)
    async with serving(web.AppRunner(app, access_log=None)) as url:
        proxy = await follow(url + "/latest?key=made-up")
        await proves(proxy, "ac")
        assert answers[:2] == [200, 304] and answers.count(200) == 1
        served.update(text=A + C, is_cut=True)
        await fails(proxy, 1)
        assert "latest cannot be fetched: the download was cut short" in caplog.text and "made-up" not in caplog.text
        await proves(proxy, "ac")
        served.update(is_cut=False)
        await proves(proxy, "ab")
    with open_store("store.db") as store:
        assert last_findings(store).source == "latest"


def test_a_file_stands_still_only_after_a_while(tmp_path, monkeypatch):
    stillness, path = Stillness(5), tmp_path / "dump.nt"

    def is_still(now):
        monkeypatch.setattr(time, "monotonic", lambda: now)
        return bool(stillness.among({None: listed([Watched("dump", path)]).dump_files}))

    path.write_text(A)
    assert [is_still(0), is_still(4), is_still(5)] == [False, False, True]
    with path.open("a", buffering=1) as writer:
        writer.write(B)
        assert [is_still(6), is_still(10)] == [False, False]
        assert sys.platform != "linux" or not is_still(1000)
    assert is_still(1001)
