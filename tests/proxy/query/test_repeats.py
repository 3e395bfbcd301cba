"""Queries that come again, or come again with other IRIs, get the verdicts of a first time."""

import asyncio

import pyoxigraph as ox
import pytest

from support.faults import BY_DATA, BY_STATEMENTS, GRAPH, HUNDRED, PREFIX, PROVED, UNCOVERED, change, until
from support.servers import JSON

BY_DATA_PROVED, OPEN = "complete;basis=data", "unknown;reason=uncovered"
CHAIN = PREFIX + "SELECT * { :eu :founder ?c . ?c :language ?l . ?l :part ?p }"
LANGUAGES = PREFIX + "COMPLETE { ?l :part ?p } VALUES ?l { :nl :french }"


def triple(*names):
    return ox.Quad(*(ox.NamedNode(f"http://e/{name}") for name in names))


def lookups(proxy, cache):
    return {result: total for (name, result), total in proxy.source.metrics.cache.totals() if name == cache}


async def completeness(proxy, query, **options):
    return (await proxy.ask(query, **options)).verdicts[0]


async def test_other_iris_in_the_same_text_are_judged_on_their_own(proxy):
    for subject in ("be", "fr", "lu", "de", "be", "de", "nl"):
        verdicts = (await proxy.ask(PREFIX + f"SELECT ?l {{ :{subject} :language ?l }}")).verdicts
        assert verdicts == (PROVED if subject in ("be", "fr", "lu") else (OPEN, PROVED[1]))
    assert lookups(proxy, "plan")["miss"] == 1


async def test_texts_that_come_once_do_not_push_a_repeated_one_out_of_a_full_cache(start):
    proxy = await start(cache_size=10)
    await proxy.ask(BY_DATA)
    for subject in range(9):
        await proxy.ask(PREFIX + f"SELECT ?l {{ :filling{subject} :language ?l }}")
    for subject in (*range(30), "be", "be", "be"):
        verdict = await completeness(proxy, PREFIX + f"SELECT ?l {{ :{subject} :language ?l }}")
        assert verdict == (PROVED[0] if subject == "be" else OPEN)
    assert lookups(proxy, "verdict")["hit"] == 1
    await proxy.ask(BY_DATA)
    assert lookups(proxy, "verdict")["hit"] == 2


async def test_requests_that_come_together_keep_their_own_verdicts(proxy):
    subjects = ["be", "de", "fr", "nl", "lu"] * 4
    asked = (completeness(proxy, PREFIX + f"SELECT ?l {{ :{subject} :language ?l }}") for subject in subjects)
    assert await asyncio.gather(*asked) == [PROVED[0], OPEN, PROVED[0], OPEN, PROVED[0]] * 4


async def test_a_repeated_proof_still_asks_and_follows_the_data(proxy, endpoint):
    assert [await completeness(proxy, BY_DATA) for _ in range(3)] == [BY_DATA_PROVED] * 3
    assert (len(endpoint.seen("probe")), lookups(proxy, "proof")["hit"]) == (3, 2)
    endpoint.store.add(triple("eu", "founder", "it"))
    assert [await completeness(proxy, BY_DATA) for _ in range(2)] == [OPEN] * 2
    endpoint.store.remove(triple("eu", "founder", "it"))
    assert await completeness(proxy, BY_DATA) == BY_DATA_PROVED
    assert len(endpoint.seen("probe")) == 6


async def test_a_repeated_proof_follows_the_statements(proxy, statement_file):
    assert [await completeness(proxy, BY_DATA) for _ in range(2)] == [BY_DATA_PROVED] * 2
    statement_file.write_text(statement_file.read_text().replace(":be :fr :lu", ":be :fr"))
    await asyncio.to_thread(proxy.source.reload)
    assert await completeness(proxy, BY_DATA) == OPEN


async def test_its_probes_go_out_together_and_each_counts(start, endpoint, statement_file):
    statement_file.write_text(statement_file.read_text() + LANGUAGES)
    proxy = await start()
    assert await completeness(proxy, CHAIN) == BY_DATA_PROVED

    async def wait_for_the_other(asked, response):
        await until(lambda: len(endpoint.seen("probe")) >= 4)

    endpoint.faults["probe"] = wait_for_the_other
    assert await completeness(proxy, CHAIN) == BY_DATA_PROVED
    endpoint.store.add(triple("lu", "language", "german"))
    assert await completeness(proxy, CHAIN) == OPEN


async def test_a_probe_that_fails_the_second_time_proves_nothing_and_is_sent_once(proxy, endpoint):
    assert await completeness(proxy, BY_DATA) == BY_DATA_PROVED
    endpoint.faults["probe"] = change(status=500)
    assert await completeness(proxy, BY_DATA) == "unknown;reason=upstream"
    assert len(endpoint.seen("probe")) == 2


async def test_one_client_s_results_are_in_no_probe_of_another(start, endpoint, statement_file):
    statement_file.write_text(statement_file.read_text() + LANGUAGES)
    proxy = await start()
    await proxy.ask(CHAIN, headers={"Authorization": "a"})
    assert "<http://e/be>" in endpoint.seen("probe")[-1].query
    endpoint.store.remove(triple("eu", "founder", "be"))
    endpoint.asked.clear()
    assert await completeness(proxy, CHAIN, headers={"Authorization": "b"}) == BY_DATA_PROVED
    assert not any("<http://e/be>" in asked.query for asked in endpoint.asked)


async def test_a_probe_that_two_goals_need_has_one_result(proxy, endpoint):
    query = PREFIX + "SELECT * { { :eu :founder ?c . ?c :language ?l } UNION { :eu :founder ?c . ?c :king ?k } }"
    assert await completeness(proxy, query) == OPEN
    texts = [asked.query for asked in endpoint.seen("probe")]
    assert texts and len(texts) == len(set(texts))


@pytest.mark.parametrize(
    "fault",
    [
        change(),
        change(lambda body: body[:-3]),
        change(lambda body: b""),
        change(status=206),
        change(X_SPARQL_MaxRows="7"),
        change(X_SQL_State="S1TAT"),
        change(Age="500"),
        change(Content_Type="text/html"),
    ],
)
@pytest.mark.parametrize("settings", [{}, {"row_cap": 7}, {"max_held_size": 100}, {"confirm": "always"}])
async def test_a_small_answer_gets_the_headers_that_the_judge_would_give(start, endpoint, fault, settings):
    endpoint.faults["client"] = fault
    asked = [(query, accept) for query in (BY_STATEMENTS, HUNDRED, UNCOVERED) for accept in (JSON, "text/csv")]

    async def headers(proxy):
        answers = [await proxy.ask(query, headers={"Accept": accept}) for query, accept in (*asked, (GRAPH, "*/*"))]
        return [(answer.status, answer.verdicts, answer.headers.get("SPARQL-Answer")) for answer in answers]

    assert await headers(await start(**settings)) == await headers(await start(faster_paths=False, **settings))


async def test_a_fault_in_planning_by_skeleton_leaves_the_query_to_the_parser(proxy, monkeypatch):
    monkeypatch.setattr("sparql_verdict.reasoner.goals.skeletons.Skeleton.of", lambda text: 1 / 0)
    assert (await proxy.ask(PREFIX + "SELECT ?l { :be :language ?l }")).verdicts == PROVED
