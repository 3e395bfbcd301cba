"""Updates through the proxy: no claim while one is under way, and the right ones as soon as it is acknowledged."""

import asyncio
import re

import pytest
from aiohttp import web

from support.changing import DATA, IN_G, IN_H, LOSS, MEMBERS, PLAYERS, PREFIX, RETURN, SINGERS, TOWNS
from support.faults import until
from support.statements import entries

ALL = MEMBERS, SINGERS, TOWNS, IN_G, IN_H


async def proved(replica):
    """The places in `ALL` of the queries that are called complete."""
    return "".join(str(at) for at, said in enumerate((await replica.says(*ALL)).split()) if said == "complete")


@pytest.mark.parametrize("trust_updates", [False, True])
async def test_another_replica_claims_nothing_that_an_update_may_touch(site, location, trust_updates):
    site.location = location
    await site.reconcile()
    one, other = [await site.start(trust_updates=trust_updates) for _ in range(2)]
    async with site.in_flight(one, LOSS):
        assert await other.verdicts(MEMBERS) == ("changing", "changing")
        assert await other.says(TOWNS, IN_G) == "complete complete"
        assert await other.metric('fences{source="default",state="held"}') == 1
    assert await proved(other) == ("01234" if trust_updates else "1234")
    assert await other.metric('differences{kind="missing",source="default"}') == (not trust_updates)
    assert (await one.update(RETURN)).status == 204
    assert await proved(other) == "01234"


@pytest.mark.parametrize(
    ("update", "during", "after"),
    [
        ("DELETE WHERE { :band :member ?m }", "234", "1234"),
        ("WITH :g DELETE { ?m :age ?n } WHERE { ?m :age ?n FILTER(?n > 40) }", "0124", "0124"),
        ("DELETE WHERE { :m1 ?p 'Åmål' }", "34", "0134"),
        ("CLEAR GRAPH :h", "0123", "0123"),
        ("MOVE :h TO :g", "012", "012"),
        ("DROP ALL", "", ""),
        ("DELETE DATA { :band :member :m3, <http://example.org/x/../m2> }", "", "1234"),
    ],
)
async def test_what_an_update_takes_from_a_copy_is_missing(site, update, during, after):
    await site.reconcile()
    replica = await site.start()
    async with site.in_flight(replica, update):
        assert await proved(replica) == during
    await replica.is_settled()
    assert await proved(replica) == after


TRUSTED = [
    "INSERT DATA { :band :member :m4 . :m4 :born [ :in :oslo ] GRAPH :new { :m4 :age 1 } }",
    "DELETE { ?m :town ?t } INSERT { ?m :town 'Oslo' ; :left [ :town ?t ] } WHERE { ?m :town ?t }",
    "DELETE WHERE { :band :member ?m } ; INSERT DATA { :band :member :m2 } ; DELETE WHERE { :choir :member ?m }",
    "INSERT DATA { :band :member :m9 } ; "
    "DELETE { :band :member ?m } INSERT { :choir :member ?m } WHERE { :band :member ?m }",
    "DELETE { ?m :town ?t } INSERT { ?m :town ?new } WHERE { ?m :town ?t BIND(STRUUID() AS ?new) }",
    "DELETE { :band :member ?m } WHERE { SELECT ?m { :band :member ?m } LIMIT 2 }",
    "WITH :g DELETE { ?m :age ?n } INSERT { ?m :age ?next } WHERE { ?m :age ?n BIND(?n + 1 AS ?next) }",
    "INSERT { :choir :member ?m . ?n :member ?m . :a :b ?unbound } USING :g WHERE { ?m :age ?n }",
    "INSERT { :band :member :m4 } WHERE { :m1 :plays :oboe } ; INSERT { :band :member :m5 } WHERE { :m1 :plays :tuba }",
    "DROP GRAPH :g ; INSERT DATA { GRAPH :g { :m1 :age 40 . :m3 :age 3 } }",
    "ADD :h TO :g",
    "COPY :g TO DEFAULT",
    "MOVE :h TO :g",
    "CLEAR ALL",
]


@pytest.mark.parametrize("update", TRUSTED, ids=range(len(TRUSTED)))
async def test_a_trusted_update_changes_the_record_and_the_digests_as_it_changes_the_endpoint(site, update):
    await site.state(" ".join(f"COMPLETE {pattern}" for pattern in (*ALL, PLAYERS)))
    await site.reconcile()
    replica = await site.start(trust_updates=True)
    before = set(site.endpoint.store)
    assert (await replica.update(update)).status == 204
    assert set(site.endpoint.store) != before
    for kind in ("missing", "extra", "outdated"):
        assert await replica.metric(f'differences{{kind="{kind}",source="default"}}') == 0
    assert await replica.metric('flagged_statements{state="suspended"}') == 0
    assert await proved(replica) == "01234"
    await site.command("verify")


@pytest.mark.parametrize("has_record", [False, True])
@pytest.mark.parametrize("is_during", [False, True])
@pytest.mark.parametrize(
    "update",
    [
        "INSERT DATA { :band :member :m4 }",
        "DELETE { :band :member ?m } WHERE { ?m :plays :oboe }",
        "INSERT { :band :member ?new } WHERE { BIND(UUID() AS ?new) }",
    ],
    ids=range(3),
)
async def test_a_trusted_update_never_vouches_for_a_loss_beside_it(site, has_record, is_during, update):
    await (site.reconcile() if has_record else site.state(f"COMPLETE {MEMBERS}"))
    replica = await site.start(trust_updates=True)

    async def losing(apply):
        apply()
        site.endpoint.change(LOSS)

    if is_during:
        site.endpoint.on_update = losing
    else:
        site.endpoint.change(LOSS)
    await replica.update(update)
    await site.command("verify", "--suspend", status=None)
    assert await replica.says(MEMBERS) == "uncovered"
    # A backup from before the update has the lost triple, and is not the truth any more.
    site.endpoint.change(f"CLEAR ALL ; INSERT DATA {{ {DATA} }}")
    await replica.update("INSERT DATA { :band :member :m2 }")
    await site.command("verify", "--suspend", status=None)
    assert await replica.verdicts(MEMBERS) != ("complete", "sound")


async def test_a_digest_keeps_an_earlier_loss_and_the_update_apart(site):
    await site.state(f"COMPLETE {MEMBERS}")
    replica = await site.start(trust_updates=True)
    site.endpoint.change(LOSS)
    await replica.update("INSERT DATA { :band :member :m4 }")
    assert await replica.says(MEMBERS) == "uncovered"
    await replica.update(RETURN)
    assert await replica.says(MEMBERS) == "complete"


@pytest.mark.parametrize("has_record", [False, True])
async def test_an_acknowledgement_proves_nothing(site, has_record):
    await (site.reconcile() if has_record else site.state(f"COMPLETE {MEMBERS}"))
    replica = await site.start(trust_updates=True)

    async def idle(apply):
        pass

    site.endpoint.on_update = idle
    assert (await replica.update("INSERT DATA { :band :member :m4 }")).status == 204
    assert await replica.says(MEMBERS) == "uncovered"


async def test_an_update_that_fails_half_way_is_not_trusted(site):
    await site.reconcile()
    replica = await site.start(trust_updates=True)

    async def half(apply):
        site.endpoint.change(LOSS)
        return web.Response(status=500, text="out of memory")

    site.endpoint.on_update = half
    response = await replica.update(f"{LOSS} ; DELETE DATA {{ :choir :member :m1 }}")
    assert (response.status, response.body) == (500, b"out of memory")
    assert await proved(replica) == "1234"


async def test_the_fence_outlasts_a_time_out_until_the_endpoint_has_done(site):
    await site.reconcile()
    replica, released = await site.start(timeout=1.0), asyncio.Event()

    async def late(apply):
        await released.wait()
        apply()

    site.endpoint.on_update = late
    assert (await replica.update(LOSS)).status == 504
    other = await site.start()
    assert await other.says(MEMBERS, TOWNS) == "changing complete"
    released.set()
    await other.comes_to_say("uncovered complete", MEMBERS, SINGERS)


@pytest.mark.parametrize(("has_run", "said"), [(True, "uncovered complete"), (False, "changing changing")])
async def test_behind_a_gateway_that_gave_up_only_the_data_shows_the_end(site, has_run, said):
    await site.reconcile()
    replica = await site.start(timeout=600.0)

    async def gateway(apply):
        if has_run:
            apply()
        return web.Response(status=504)

    site.endpoint.on_update = gateway
    assert (await replica.update(LOSS)).status == 504
    assert await replica.says(MEMBERS, SINGERS) == said


@pytest.mark.parametrize(("status", "host"), [(202, "127.0.0.1"), (204, "localhost")])
async def test_an_update_that_shows_only_later_stays_fenced_until_then(site, status, host):
    await site.reconcile()
    writer = site.endpoint.url.replace("/sparql", "/update").replace("127.0.0.1", host)
    replica, queued = await site.start(upstream_update=writer, timeout=600.0), []

    async def queue(apply):
        queued.append(apply)
        return web.Response(status=status)

    site.endpoint.on_update = queue
    assert (await replica.update(LOSS)).status == status
    assert await replica.says(MEMBERS) == "changing"
    queued.pop()()
    await replica.comes_to_say("uncovered complete", MEMBERS, SINGERS)


async def test_a_graph_that_the_record_does_not_know_may_be_the_default_one(site):
    await site.reconcile()
    replica = await site.start()
    async with site.in_flight(replica, "DELETE DATA { GRAPH :served { :band :member :m3 } }"):
        assert await proved(replica) == "234"
        site.endpoint.change(LOSS)
    assert await proved(replica) == "1234"


async def test_trusted_updates_of_the_same_data_take_turns_and_others_do_not_wait(site):
    await site.reconcile()
    one, other = [await site.start(trust_updates=True) for _ in range(2)]
    async with site.in_flight(one, LOSS):
        waiting = asyncio.create_task(other.update(RETURN))
        await until(lambda: len(other.fences()) == 2)
        assert (await other.update("INSERT DATA { :m2 :town 'Oslo' }")).status == 204
        assert len(site.endpoint.updates) == 2
    assert (await waiting).status == 204
    assert await one.verdicts(MEMBERS) == ("complete", "sound")


@pytest.mark.parametrize("kept", ["with a digest", "without a digest", "in a file", "in a file, without a store"])
async def test_a_steward_s_statement_is_out_of_force_while_a_triple_is_gone(site, kept):
    stated, settings = f"COMPLETE {MEMBERS} COMPLETE {SINGERS} COMPLETE {TOWNS}", {}
    if "file" in kept:
        settings = {"statements": (site.file("own.compl", stated),)} | ({"store": None} if "store" in kept else {})
    elif kept == "with a digest":
        await site.state(stated)
    else:
        with site.open() as store:
            store.add(entries(stated))
    replica = await site.start(**settings)
    async with site.in_flight(replica, LOSS):
        assert await replica.says(MEMBERS, TOWNS) == "changing complete"
    assert await proved(replica) == "12"
    await replica.update("DELETE DATA { :choir :member :nobody }")
    assert (await replica.update("DELETE DATA { oops")).status == 400
    await replica.is_settled()
    assert await proved(replica) == "12"
    await replica.update(RETURN)
    assert await proved(replica) == "012"


async def test_a_statement_in_a_file_outlives_a_trusted_update_and_an_accepted_loss(site):
    files = {"statements": (site.file("own.compl", f"COMPLETE {MEMBERS}"),)}
    trusting, copy = await site.start(trust_updates=True, **files), await site.start(**files)
    await trusting.update(LOSS)
    assert await copy.says(MEMBERS) == "complete"
    await copy.update("DELETE DATA { :band :member :m2 }")
    assert await trusting.says(MEMBERS) == "uncovered"
    await site.command("verify", "--accept")
    assert await trusting.says(MEMBERS) == "complete"


@pytest.mark.parametrize("trust_updates", [False, True])
async def test_of_a_large_statement_only_the_update_s_subjects_are_measured(site, trust_updates):
    site.endpoint.change("INSERT DATA { " + " ".join(f":s{n} :code {n} ." for n in range(2500)) + " }")
    await site.state("COMPLETE { ?s :code ?n FILTER(?n >= 0) }")
    replica, codes = await site.start(trust_updates=trust_updates), "{ :s1 :code ?n FILTER(?n >= 0) }"
    site.endpoint.asked.clear()
    await replica.update(
        "DELETE DATA { :s1 :code 1 } ; INSERT DATA { :new :code 7 }" if trust_updates else "INSERT DATA { :s1 :code 1 }"
    )
    about_codes = [asked.query for asked in site.endpoint.asked if "/code>" in asked.query]
    assert about_codes
    assert all(re.search("/(s1|new)>", query) for query in about_codes)
    assert await replica.says(codes) == "complete"
    await site.command("verify")
    await replica.update("DELETE DATA { :s2 :code 2 }")
    assert await replica.says(codes) == ("complete" if trust_updates else "uncovered")


async def test_what_the_embedded_endpoint_forgets_is_compared_at_the_next_start(site):
    data = site.file("data.trig", DATA)
    await site.reconcile()
    embedded = {"upstream": None, "upstream_update": None, "data": (data,)}
    first = await site.start(trust_updates=True, **embedded)
    assert (await first.update("INSERT DATA { :band :member :m4 }")).status < 300
    assert await proved(first) == "01234"
    second = await site.start(allow_updates=False, **embedded)
    assert await second.says(MEMBERS, TOWNS) == "changing complete"
    await first.stop()
    await second.comes_to_say("uncovered complete", MEMBERS, SINGERS)


@pytest.mark.parametrize("text", ["", "# nothing", "CREATE SILENT GRAPH :new"])
async def test_an_update_that_touches_nothing_is_passed_on_without_a_fence(site, text):
    replica = await site.start(trust_updates=True)
    with site.open() as store:
        position = store.feed.position()
        assert (await replica.update(text)).status == 204
        assert (site.endpoint.updates, store.feed.position()) == ([text and PREFIX + text], position)
