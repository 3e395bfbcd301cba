"""No claim rests on data that a fence or a change has overlapped, whichever way it is asked for."""

import asyncio
import json
import time
from unittest.mock import Mock

import pytest
from click.testing import CliRunner
from sparql_verdict.catalog.errors import StoreError
from sparql_verdict.catalog.store.fences import new_fence
from sparql_verdict.cli import main
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.checked import note_check
from sparql_verdict.proxy.configured import budget_of
from sparql_verdict.proxy.query.changes.unfenced import Unfenced
from sparql_verdict.reasoner.statements.extent import ALL_DATA, DEFAULT, NO_DATA, Extent
from sparql_verdict.rewriter.model.algebra import NO_DATASET

from support.changing import MEMBERS, PLAYERS, PREFIX, TOWNS
from support.statements import entries, ex

STATED = f"COMPLETE {MEMBERS} COMPLETE {TOWNS} COMPLETE {{ ?m :plays ?i }} VALUES ?m {{ :m1 :m2 :m3 }}"


def on(name):
    return new_fence("load", Extent({(DEFAULT, ex(name))}))


async def test_a_fence_takes_away_just_the_claims_that_need_its_part(site, location):
    site.location = location
    await site.state(STATED)
    replica, fence = await site.start(probe_lifetime=3600.0), on("plays")
    with site.open() as store:
        assert await replica.says(MEMBERS, PLAYERS, TOWNS) == "complete complete complete"
        store.fences.put_up(fence)
        assert await replica.says(MEMBERS, PLAYERS, TOWNS) == "complete changing complete"
        assert (await replica.proxy.ask(f"{PREFIX} SELECT * {PLAYERS}", require="complete")).status == 422
        # The probe's result of a moment ago must not hide the new member, of whom nothing is stated.
        site.endpoint.change("INSERT DATA { :band :member :m4 }")
        store.fences.lower([fence.id])
        assert await replica.says(PLAYERS, TOWNS) == "uncovered complete"


@pytest.mark.parametrize("kind", ["client", "probe"])
async def test_a_change_that_comes_and_goes_during_a_request_is_seen(site, location, kind):
    site.location = location
    await site.state(STATED)
    replica = await site.start()
    with site.open() as store:

        async def meanwhile(asked, response):
            store.fences.put_up(fence := on("member"))
            store.fences.lower([fence.id])

        site.endpoint.faults[kind] = meanwhile
        assert await replica.says(PLAYERS, TOWNS) == "changing complete"


async def test_a_statement_that_is_made_during_a_request_says_nothing_of_its_answer(site):
    await site.state(f"COMPLETE {MEMBERS} COMPLETE {{ :m1 :plays ?i }} COMPLETE {{ :m2 :plays ?i }}")
    replica, answered = await site.start(), asyncio.Event()
    with site.open() as store:

        async def answer(asked, response):
            answered.set()

        async def probe(asked, response):
            await answered.wait()
            site.endpoint.change("INSERT DATA { :m3 :plays :harp }")
            store.add(entries("COMPLETE { :m3 :plays ?i }"))

        site.endpoint.faults = {"client": answer, "probe": probe}
        assert await replica.says(PLAYERS) == "changing"


async def test_requests_share_their_looks_at_the_store(site, location, monkeypatch):
    site.location = location
    await site.state(STATED)
    watch = (await site.start()).proxy.source.watch
    position, looks = watch.store.feed.position, []
    monkeypatch.setattr(watch.store.feed, "position", lambda: looks.append(1) or position())
    await asyncio.gather(*(watch.since(watch.position) for _ in range(50)))
    assert len(looks) == 1


@pytest.mark.parametrize("turns", range(6))
async def test_no_request_is_given_a_look_that_began_before_it_asked(site, turns):
    await site.state(STATED)
    watch = (await site.start()).proxy.source.watch
    with site.open() as store:
        position = watch.position
        earlier, leaving = (asyncio.create_task(watch.since(position)) for _ in range(2))
        for _ in range(turns):
            await asyncio.sleep(0)
        leaving.cancel()
        store.fences.put_up(fence := on("member"))
        assert (await watch.since(position)).data == fence.extent
        await earlier


async def test_a_look_that_fails_is_a_doubt_for_all_who_share_it(site, monkeypatch):
    await site.state(STATED)
    watch = (await site.start()).proxy.source.watch
    monkeypatch.setattr(watch.store.feed, "position", Mock(side_effect=StoreError("lost")))
    found = await asyncio.gather(*(watch.since(watch.position) for _ in range(3)))
    assert [one.is_unknown for one in found] == [True] * 3


async def test_check_and_the_console_respect_a_fence(site):
    await site.state(STATED)
    replica, query = await site.start(), site.file("q.rq", f"SELECT * {MEMBERS}")

    async def claims():
        line = ["check", str(query), "--store", site.location, "--json"]
        runs = [
            await asyncio.to_thread(CliRunner().invoke, main, line + more)
            for more in ([], ["--upstream", site.endpoint.url])
        ]
        reports = [json.loads(run.stdout) for run in runs]
        reports.append((await replica.proxy.ask(query.read_text(), path="/check")).json())
        entity = await replica.proxy.request("POST", "/console/entity", json={"entity": ex("band").value, "stated": []})
        return [report["completeness"].get("reason") for report in reports], [
            p["complete"] for p in entity.json()["properties"] if p["values"]
        ]

    assert await claims() == ([None] * 3, [True])
    with site.open() as store:
        store.fences.put_up(on("member"))
    assert await claims() == (["changing"] * 3, [False])


async def test_the_fence_of_a_source_holds_for_its_service_clauses_and_its_selection(site):
    await site.state(STATED)
    band = Settings(
        name="band",
        data=(site.file("data.ttl", ":band :member :m1 ."),),
        store=site.location,
        aliases=(ex("sparql").value,),
    )
    replica = await site.start(upstream=None, upstream_update=None, store=None, sources=(band,))
    source = replica.proxy.source
    plan = source.planner.plan(f"{PREFIX} SELECT * {{ SERVICE :sparql {MEMBERS} }}", NO_DATASET, source.engine)
    report = source.planner.prove(plan, budget_of(source.settings)).report

    async def claims():
        selected = await replica.proxy.ask(f"{PREFIX} SELECT * {MEMBERS}", path="/sources", require="complete")
        return (await source.lookout().standing(report, plan)).completeness.status, selected.status

    assert await claims() == ("complete", 200)
    with site.open() as store:
        store.fences.put_up(on("member"))
    assert await claims() == ("unknown", 422)


async def test_watched_statements_prove_nothing_without_a_recent_check(site):
    await site.state(f"COMPLETE {MEMBERS}")
    replica = await site.start(max_unchecked=1000.0, statements=(site.file("own.compl", f"COMPLETE {TOWNS}"),))
    with site.open() as store:
        note_check(store, time.time() - 1001)
        assert await replica.says(MEMBERS, TOWNS) == "uncovered complete"
        assert (await replica.verdicts(MEMBERS))[1] == "sound"
        note_check(store, time.time())
    await replica.comes_to_say("complete complete", MEMBERS, TOWNS)


def test_what_is_unfenced_adds_up_over_updates_and_workers():
    unfenced, (one, other) = Unfenced(2), (on(name).extent for name in "pq")
    unfenced.add(0, one)
    unfenced.add(0, other)
    unfenced.add(1, other)
    assert unfenced.extent() == one | other
    unfenced.clear(0)
    assert unfenced.extent() == other
    unfenced.add(1, Extent((DEFAULT, ex(f"p{number}")) for number in range(5000)))
    assert unfenced.extent() == ALL_DATA
    unfenced.clear(1)
    assert unfenced.extent() == NO_DATA
