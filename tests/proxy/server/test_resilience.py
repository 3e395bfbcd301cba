"""The proxy keeps working when the endpoint, a client or the reasoner does not."""

import asyncio
import threading
from urllib.parse import quote

import aiohttp
import pytest
from aiohttp import web
from sparql_verdict.endpoint import reply
from sparql_verdict.proxy.query import planner, proving

from support.faults import BY_DATA, BY_ROWS, BY_STATEMENTS, PREFIX, PROVED, UNSUPPORTED, hang, patiently, unknown, until
from support.needs import free_port

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


async def reset(asked, response):
    asked.request.transport.abort()


async def garbage(asked, response):
    asked.request.transport.write(b"this is not HTTP\r\n\r\n")
    asked.request.transport.close()


async def proves(proxy):
    async def check():
        assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED

    await patiently(check)


def midway(fault, size=20):
    """The fault comes after the start of the body."""

    async def late(asked, right):
        response = web.StreamResponse(headers=right.headers)
        await response.prepare(asked.request)
        await response.write(right.body[:size])
        await asyncio.sleep(0.05)
        await fault(asked, response)
        return response

    return late


async def test_an_endpoint_that_is_down(start):
    proxy = await start(upstream=f"http://127.0.0.1:{free_port()}/sparql")
    response = await proxy.ask(BY_DATA)
    assert (response.status, response.headers["Content-Type"]) == (502, "application/problem+json")
    assert (await proxy.ask(BY_DATA, path="/check")).verdicts == unknown("upstream")
    assert [(await proxy.request("GET", path)).status for path in ("/healthz", "/readyz")] == [200, 200]


@pytest.mark.parametrize(
    ("fault", "status"), [(reset, 502), (garbage, 502), (midway(reset), 502), (hang, 504), (midway(hang), 504)]
)
async def test_an_endpoint_that_fails_and_recovers(start, endpoint, fault, status):
    proxy = await start(timeout=0.3 if status == 504 else 30, max_concurrency=1)
    endpoint.faults["client"] = fault
    assert (await proxy.ask(BY_STATEMENTS)).json()["status"] == status
    endpoint.faults.clear()
    await proves(proxy)


@pytest.mark.parametrize("verdict", ["headers", "off"])
async def test_a_stream_that_breaks_does_not_end_cleanly_for_the_client(proxy, endpoint, verdict):
    endpoint.faults["client"] = midway(reset, 600)
    with pytest.raises(aiohttp.ClientPayloadError):
        await proxy.ask(UNSUPPORTED, verdict=verdict)


async def test_a_stream_with_a_report_that_breaks_is_an_error_early_or_late(proxy, endpoint):
    """The start is held, to see whether the answer is empty."""
    endpoint.faults["client"] = midway(reset, 600)
    assert (await proxy.ask(UNSUPPORTED, verdict="body")).status == 502

    async def long(asked, right):
        padded = web.Response(body=right.body[:600] + b" " * 100_000, headers=right.headers)
        return await midway(reset, 100_600)(asked, padded)

    endpoint.faults["client"] = long
    with pytest.raises(aiohttp.ClientPayloadError):
        await proxy.ask(UNSUPPORTED, verdict="body")


async def test_a_query_is_sent_again_on_a_broken_connection_and_an_update_is_not(start, endpoint):
    proxy = await start(allow_updates=True)

    async def once(asked, response):
        endpoint.faults.clear()
        await reset(asked, response)

    for body, status, sent in ((f"query={quote(BY_STATEMENTS)}", 200, 2), ("update=CLEAR+ALL", 502, 1)):
        endpoint.asked, endpoint.faults["client"] = [], once
        response = await proxy.request("POST", "/sparql", data=body, headers=FORM)
        assert (response.status, len(endpoint.seen("client"))) == (status, sent)


async def test_an_answer_that_trickles_is_passed_on_unjudged(start, endpoint):
    async def trickle(asked, right):
        response = web.StreamResponse(headers=right.headers)
        await response.prepare(asked.request)
        for at in range(0, len(right.body), 20):
            await response.write(right.body[at : at + 20])
            await asyncio.sleep(0.08)
        return response

    endpoint.faults["client"] = trickle

    async def check():
        response = await (await start(timeout=1.0)).ask(BY_STATEMENTS)
        assert (response.verdicts, response.body) == (unknown("budget"), endpoint.answer(BY_STATEMENTS).body)

    await patiently(check)


async def test_a_probe_that_hangs_delays_the_answer_only_so_long(start, endpoint):
    endpoint.faults["probe"] = hang

    async def check():
        response = await (await start(reasoning_time=0.5)).ask(BY_DATA)
        assert (response.verdicts, bool(endpoint.seen("probe"))) == (
            ("unknown;reason=budget", "sound;basis=monotone"),
            True,
        )

    await patiently(check)
    await until(lambda: endpoint.seen("probe")[0].was_cancelled)


async def test_probes_run_beside_the_clients_query(proxy, endpoint):
    async def after_the_probe(asked, response):
        await until(lambda: endpoint.seen("probe"))

    endpoint.faults["client"] = after_the_probe
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"


async def test_past_the_queue_requests_get_503(start, endpoint):
    proxy, gate = await start(max_concurrency=2, max_queue=3), asyncio.Event()

    async def wait(asked, response):
        await gate.wait()

    endpoint.faults["client"] = wait
    tasks = [asyncio.create_task(proxy.ask(BY_STATEMENTS)) for _ in range(8)]
    await until(lambda: sum(task.done() for task in tasks) == 3 and len(endpoint.asked) == 2)
    assert (await proxy.request("GET", "/healthz")).status == 200
    gate.set()
    responses = await asyncio.gather(*tasks)
    assert sorted(response.status for response in responses) == [200] * 5 + [503] * 3
    assert all("Retry-After" in response.headers for response in responses if response.status == 503)


async def test_a_client_that_leaves_cancels_its_query_and_its_probes(start, endpoint):
    proxy = await start(max_concurrency=1, max_probe_concurrency=1)
    endpoint.faults = {"client": hang, "probe": hang}
    task = asyncio.create_task(proxy.ask(BY_DATA))
    await until(lambda: len(endpoint.asked) == 2)
    task.cancel()
    await until(lambda: all(asked.was_cancelled for asked in endpoint.asked))
    endpoint.faults.clear()
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"
    assert [entry["status"] for entry in proxy.log] == [499, 200]


async def test_with_nothing_to_claim_the_endpoint_is_read_no_faster_than_the_client_reads(start, endpoint):
    proxy, sent = await start(timeout=1.0), []

    async def endless(asked, right):
        response = web.StreamResponse(headers=right.headers)
        await response.prepare(asked.request)
        while len(sent) < 1000:
            await response.write(b" " * (1 << 20))
            sent.append(1)
        return response

    endpoint.faults["client"] = endless

    async def check():
        endpoint.asked.clear()
        sent.clear()
        async with proxy.client.get(proxy.url + "/sparql", params={"query": UNSUPPORTED}) as response:
            assert (response.status, response.headers["SPARQL-Completeness"]) == (200, "unknown;reason=unsupported")
            # A client that never reads is dropped, which frees its turn and the endpoint.
            await until(lambda: endpoint.asked[0].was_cancelled)

    await patiently(check)
    assert len(sent) < 50


async def test_past_the_size_limit_a_request_is_refused(start, endpoint):
    proxy, text = await start(max_request_size=1000), "query=" + "x" * 2000
    for chunked in (None, True):
        response = await proxy.request("POST", "/sparql", data=text, headers=FORM, chunked=chunked)
        assert (response.status, "1000 bytes" in response.json()["detail"]) == (413, True)
    assert ((await proxy.request("GET", f"/sparql?{text}")).status, endpoint.asked) == (414, [])


async def test_past_the_other_limits_a_query_is_forwarded(start):
    deep = await (await start()).ask(PREFIX + "ASK { FILTER" + "(" * 5000 + "true" + ")" * 5000 + "}")
    assert (deep.status, deep.verdicts) == (200, unknown("budget"))
    for limit in ({"max_probes": 0}, {"max_steps": 1}, {"max_rows": 2}):
        response = await (await start(**limit)).ask(BY_DATA)
        assert (response.verdicts[0], len(response.json()["results"]["bindings"])) == ("unknown;reason=budget", 3)


async def test_a_costly_plan_stalls_no_other_request_and_ends_in_budget(start, monkeypatch):
    proxy, parsed = await start(reasoning_time=1.0), planner.parsed
    costly, is_planning, release = BY_STATEMENTS + " #" + "x" * 5000, threading.Event(), threading.Event()

    def slow(text, *rest):
        if text == costly:
            is_planning.set()
            release.wait(30)
        return parsed(text, *rest)

    monkeypatch.setattr(planner, "parsed", slow)
    task = asyncio.create_task(proxy.ask(costly))
    await until(is_planning.is_set)
    await proves(proxy)
    response = await task
    release.set()
    assert (response.status, response.verdicts) == (200, unknown("budget"))


@pytest.mark.parametrize(
    ("module", "stage", "query"),
    [
        (planner, "parsed", BY_DATA),
        (planner, "prove_from_statements", BY_DATA),
        (proving, "prove_from_data", BY_DATA),
        (reply, "read_result", BY_DATA),
        (proving, "judge_answer", BY_ROWS),
    ],
)
async def test_a_bug_in_the_reasoner_does_not_cost_the_answer(
    proxy, endpoint, monkeypatch, caplog, module, stage, query
):
    monkeypatch.setattr(module, stage, lambda *_, **__: 1 / 0)
    response = await proxy.ask(query)
    assert "unknown;reason=unsupported" in response.verdicts
    assert response.body == endpoint.answer(query).body
    assert "ZeroDivisionError" in caplog.text
