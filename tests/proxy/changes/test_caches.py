"""A change ends the kept answers and verdicts that it touches, and no others."""

import asyncio

import pytest
from sparql_verdict.catalog.entry import now
from sparql_verdict.catalog.errors import StoreError
from sparql_verdict.catalog.store import changes, index, known_differences, version
from sparql_verdict.catalog.store.fences import new_fence
from sparql_verdict.endpoint.operation import Operation
from sparql_verdict.proxy.protocol.request import VerdictOptions
from sparql_verdict.proxy.query.changes import ledger
from sparql_verdict.proxy.telemetry.record import RequestLog
from sparql_verdict.reasoner.statements.extent import ALL_DATA, ANY, Extent

from support.changing import IN_G, IN_H, LOSS, MEMBERS, PREFIX, TOWNS, word
from support.faults import until
from support.histories import play
from support.statements import EX

STATED = "COMPLETE { :band :member ?m } COMPLETE { ?m :town ?t }"
VERDICT_HITS = 'cache_lookups_total{cache="verdict",result="hit"}'


@pytest.fixture
def site(site, location):
    site.location = str(location)
    return site


@pytest.fixture(params=["answers", "verdicts"])
def kept(request):
    """Starts a proxy, and gives a function that says for each pattern its completeness and whether that was `kept`."""

    async def start(site, **settings):
        replica = await site.start(answer_lifetime=3600.0 * (request.param == "answers"), **settings)

        async def one(pattern):
            before, response = (
                await replica.metric(VERDICT_HITS),
                await replica.proxy.ask(f"{PREFIX} SELECT * {pattern}"),
            )
            is_kept = (
                "Age" in response.headers if request.param == "answers" else await replica.metric(VERDICT_HITS) > before
            )
            return "kept " * is_kept + word(response.verdicts[0])

        async def says(*patterns):
            return ", ".join([await one(pattern) for pattern in patterns])

        says.source = replica.proxy.source
        await says(MEMBERS, TOWNS)
        return says

    return start


async def ask(replica, pattern, **options):
    return await replica.proxy.ask(f"{PREFIX} SELECT * {pattern}", **options)


async def test_a_statement_ends_what_it_is_about(site, kept):
    await site.state("COMPLETE { ?m :town ?t }")
    says = await kept(site)
    assert await says(MEMBERS, TOWNS) == "kept uncovered, kept complete"
    await site.state("COMPLETE { :band :member ?m }")
    assert await says(MEMBERS, TOWNS) == "complete, kept complete"
    with site.open() as store:
        store.remove([one.entry.statement.id for one in store.records() if "town" in one.entry.statement.text])
    assert await says(MEMBERS, TOWNS) == "kept complete, uncovered"
    await site.state("COMPLETE { ?s ?p ?o }")
    assert await says(MEMBERS, TOWNS) == "complete, complete"


@pytest.mark.parametrize("in_file", [False, True])
async def test_an_expiry_ends_what_it_is_about(site, kept, monkeypatch, in_file):
    text = 'COMPLETE { ?m :town ?t }\nCOMPLETE { :band :member ?m } EXPIRES "2200-01-01"'
    if not in_file:
        await site.state(text)
    says = await kept(site, statements=(site.file("own.compl", text),) * in_file, max_staleness=1e12)
    assert await says(MEMBERS, TOWNS) == "kept complete, kept complete"
    for module in (changes, index, known_differences, version, ledger):
        monkeypatch.setattr(module, "now", lambda: now() + 200 * 365 * 86_400_000_000)
    assert await says(MEMBERS, TOWNS) == "uncovered, kept complete"


async def test_a_reload_ends_what_it_changes_even_if_the_next_one_changes_it_back(site, kept):
    says = await kept(site, statements=(site.file("own.compl", STATED),))
    site.file("own.compl", "COMPLETE { ?m :town ?t }")
    says.source.reload()
    assert await says(MEMBERS, TOWNS) == "uncovered, kept complete"
    for text in (STATED, "COMPLETE { ?m :town ?t }"):
        site.file("own.compl", text)
        says.source.reload()
    assert await says(MEMBERS, TOWNS) == "uncovered, kept complete"


async def test_a_fence_ends_what_it_covers(site, kept):
    await site.state(STATED)
    says, fence = await kept(site), new_fence("load", Extent({(ANY, f"<{EX}member>")}))
    with site.open() as store:
        store.fences.put_up(fence)
        assert await says(MEMBERS, TOWNS) == "changing, kept complete"
        store.fences.lower([fence.id])
    assert await says(MEMBERS, TOWNS, MEMBERS) == "complete, kept complete, kept complete"


async def test_a_difference_ends_what_reads_it(site, kept):
    silent = "{ ?m :town ?t MINUS { :choir :member ?m } }"
    await site.reconcile()
    site.endpoint.change("DELETE DATA { :band :member :m2 }")
    await site.command("verify", status=None)
    says = await kept(site)
    assert await says(MEMBERS, silent) == "kept uncovered, complete"
    patch = site.file("change.ru", "DELETE DATA { :choir :member :m1 }")
    await site.command("reconcile", "--patch", patch, status=None)
    assert await says(silent, TOWNS) == "outdated, kept complete"
    # The proof with data that follows a kept state may match a condition in the outdated triple.
    with says.source.query_run(
        Operation.query(f"{PREFIX} SELECT * {TOWNS}"), VerdictOptions(), {}, RequestLog()
    ) as run:
        await run.plan()
        assert run.state.may_be_outdated


async def test_changes_that_cannot_be_read_end_everything(site, kept, monkeypatch):
    def lost(*_):
        raise StoreError("lost")

    await site.state(STATED)
    says = await kept(site)
    monkeypatch.setattr(says.source.catalogue.store, "expiring", lost)
    await site.state("COMPLETE { ?m :plays ?i }")
    assert await says(MEMBERS, TOWNS) == "complete, complete"


@pytest.mark.parametrize(("trust_updates", "verdict"), [(True, "complete"), (False, "uncovered")])
async def test_an_update_has_ended_its_answers_in_another_replica_when_it_is_acknowledged(site, trust_updates, verdict):
    await site.reconcile()
    writer, reader = await site.start(trust_updates=trust_updates), await site.start(answer_lifetime=3600.0)
    await reader.says(MEMBERS, TOWNS, IN_G, IN_H)
    await writer.update(LOSS + "; DELETE DATA { GRAPH :g { :m2 :age 41 } }")
    answers = [await ask(reader, pattern) for pattern in (MEMBERS, IN_G, TOWNS, IN_H)]
    assert ["Age" in answer.headers for answer in answers] == [False, False, True, True]
    assert [word(answer.verdicts[0]) for answer in answers] == [verdict, verdict, "complete", "complete"]
    assert b"m3" not in answers[0].body


async def test_no_answer_is_reused_or_kept_while_its_update_is_under_way(site):
    replica = await site.start(answer_lifetime=3600.0, store=None)
    await replica.says(MEMBERS, TOWNS)
    async with site.in_flight(replica, LOSS):
        answers = [await ask(replica, pattern) for pattern in (MEMBERS, MEMBERS, TOWNS)]
    answers += [await ask(replica, MEMBERS), await ask(replica, MEMBERS)]
    assert ["Age" in answer.headers for answer in answers] == [False, False, True, False, True]


async def test_an_answer_that_a_change_has_overtaken_is_not_kept(site):
    replica, released = await site.start(answer_lifetime=3600.0), asyncio.Event()

    async def slow(*_):
        site.endpoint.faults.clear()
        await released.wait()

    site.endpoint.faults["client"] = slow
    asking = asyncio.create_task(ask(replica, MEMBERS))
    await until(lambda: not site.endpoint.faults)
    await replica.update(LOSS)
    released.set()
    assert b"m3" in (await asking).body
    assert b"m3" not in (await ask(replica, MEMBERS)).body


async def test_an_old_answer_never_gets_a_newer_claim(site):
    replica = await site.start(answer_lifetime=3600.0)
    assert await replica.says(MEMBERS) == "uncovered"
    site.endpoint.change("INSERT DATA { :band :member :m4 }")
    await site.state(STATED)
    answer = await ask(replica, MEMBERS)
    assert word(answer.verdicts[0]) == "complete" and b"m4" in answer.body


@pytest.mark.parametrize("withheld", [False, True])
async def test_an_answer_ends_with_the_data_that_its_statement_was_matched_in(site, withheld):
    await site.state("COMPLETE { ?m :plays ?i } WHERE { :band :member ?m }")
    replica = await site.start(answer_lifetime=3600.0, token="made-up", protect_statements=withheld)
    assert word((await ask(replica, "{ :m3 :plays ?i }", verdict="body")).verdicts[0]) == "complete"
    await replica.update(LOSS)
    assert word((await ask(replica, "{ :m3 :plays ?i }", verdict="body")).verdicts[0]) == "uncovered"


async def test_a_kept_claim_ends_once_no_check_has_gone_through_for_too_long(site):
    await site.reconcile()
    replica = await site.start(answer_lifetime=3600.0, max_unchecked=3600.0)
    assert await replica.says(MEMBERS) == "complete" and "Age" in (await ask(replica, MEMBERS)).headers
    object.__setattr__(replica.proxy.source.settings, "max_unchecked", 1e-6)
    assert await replica.says(MEMBERS) == "uncovered" and "Age" in (await ask(replica, MEMBERS)).headers
    object.__setattr__(replica.proxy.source.settings, "max_unchecked", 3600.0)
    assert await replica.says(MEMBERS) == "complete"


def test_no_history_of_changes_refutes_a_reused_answer_or_gives_it_other_verdicts():
    counts = play("oxigraph", 10, seed=3, cached=True)
    assert min(counts["reused"], counts["complete"], counts["uncovered"], counts["outdated"]) > 0, counts


@pytest.mark.parametrize("count", [3, 20_000])
def test_the_ledger_forgets_no_change(count):
    touched, first = ledger.Touched(), Extent({("", "<p>")})
    touched.add(first, 1)
    touched.add(Extent(("", f"<p{n}>") for n in range(count)), 2)
    touched.add(first, 3)
    assert (touched.since(3), touched.since(2)) == (Extent(), first)
    assert touched.since(1) == ALL_DATA | first if count > 3 else len(touched.since(1)) == 4
