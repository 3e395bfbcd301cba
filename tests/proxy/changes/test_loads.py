"""`statements fence` and its HTTP form cover a load that goes round the proxy."""

import asyncio
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from support.changing import DATA, IN_G, IN_H, LOSS, MEMBERS, SINGERS, TOWNS
from support.faults import change, until
from support.needs import program
from support.servers import clean_environment
from support.statements import EX

TOKEN = {"Authorization": "Bearer secret"}
WAITING = sys.executable, "-c", "print(flush=True); raise SystemExit(int(input()))"


@asynccontextmanager
async def loading(site, *flags):
    """Yields the fence's process, whose command exits with the number that it is sent."""
    line = "statements", "fence", "--upstream", site.endpoint.url, "--store", site.location, *flags, "--", *WAITING
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(program("sparql-verdict"), *line, env=clean_environment(), **pipes)
    assert await process.stdout.readline() == b"\n"
    try:
        yield process
    finally:
        if not process.stdin.is_closing():
            await process.communicate(b"0\n")


async def test_a_load_is_fenced_and_then_compared(site):
    await site.reconcile()
    replica = await site.start(allow_updates=False)
    async with loading(site, "--graph", EX + "g") as fence:
        site.endpoint.change("DELETE DATA { GRAPH :g { :m1 :age 40 } }")
        # Neither lowers a fence whose load is still running.
        await site.reconcile(status=1)
        assert "still running" in (await site.command("fence", "--lift")).stderr
        assert await replica.says(IN_G, IN_H, MEMBERS) != "complete complete complete"
        assert [fence.kind for fence in replica.fences()] == ["load"]
        assert await replica.says(IN_H, MEMBERS) == "complete complete"
    assert (fence.returncode, replica.fences()) == (1, [])
    assert await replica.says(IN_G, IN_H) == "uncovered complete"


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere only its lease shows that a process has died")
@pytest.mark.parametrize("way", ["--lift", "reconcile"])
async def test_a_killed_fence_stays_until_somebody_has_compared(site, way):
    await site.reconcile()
    replica = await site.start(verify_every=0.1)
    async with loading(site) as fence:
        fence.kill()
        await until(lambda: replica.fences()[0].is_abandoned)
    await site.command("reconcile", site.file("dump.trig", DATA), "--predicate", ":town")
    assert await replica.says(MEMBERS, TOWNS) == "changing changing"
    site.endpoint.change(LOSS)
    await (site.reconcile(status=1) if way == "reconcile" else site.command("fence", way, status=1))
    assert await replica.says(MEMBERS, SINGERS) == "uncovered complete"


@pytest.mark.parametrize(
    ("command", "status"),
    [([sys.executable, "-c", ""], 0), ([sys.executable, "-c", "exit(1)"], 2), (["no-such-loader"], 2)],
)
async def test_the_exit_status_tells_of_the_command(site, command, status):
    await site.state(f"COMPLETE {MEMBERS}")
    await site.command("fence", "--", *command, status=status)
    with site.open() as store:
        assert store.fences.standing() == []


async def test_a_fence_stays_if_the_endpoint_cannot_be_compared(site):
    await site.reconcile()
    site.endpoint.faults = dict.fromkeys(("probe", "count"), change(status=500))
    assert "--lift" in (await site.command("fence", "--", sys.executable, "-c", "", status=2)).stderr
    site.endpoint.faults = {}
    await site.command("fence", "--lift")
    with site.open() as store:
        assert store.fences.standing() == []


async def test_a_pipeline_fences_over_http(site):
    await site.reconcile()
    await site.state(f"COMPLETE {IN_H}")
    replica = await site.start(token="secret", allow_updates=False)
    request = replica.proxy.request
    assert (await request("POST", "/statements/fences")).status == 401
    for bad in ("graph=no%20iri", "lease=soon", "graphs=x"):
        assert (await request("POST", f"/statements/fences?{bad}", headers=TOKEN)).status == 400
    put_up = await request("POST", f"/statements/fences?graph={EX}g&graph={EX}h", headers=TOKEN)
    path = "/statements/" + put_up.headers["Location"]
    assert put_up.json()["parts"] == [{"graph": EX + name, "predicate": None} for name in "gh"]
    assert await replica.says(IN_G, IN_H, MEMBERS) == "changing changing complete"
    await site.reconcile()
    assert [one["abandoned"] for one in (await request("GET", "/statements/fences")).json()["fences"]] == [False]
    assert (await request("PUT", path + "?lease=2h", headers=TOKEN)).status == 200
    site.endpoint.change("CLEAR GRAPH :h")
    lifted = await request("DELETE", path, headers=TOKEN)
    assert lifted.json() == {"missing": 1, "extra": 0, "outdated": 0, "suspended": 1}
    assert await replica.says(IN_G, IN_H) == "complete uncovered"
    assert (await request("DELETE", path, headers=TOKEN)).status == 404
