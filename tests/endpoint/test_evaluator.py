"""The embedded engine that gives second opinions, on what it must not do and on what it cannot survive."""

import asyncio
import socket

import pytest
from sparql_verdict.endpoint.embedded import evaluator
from sparql_verdict.endpoint.embedded.evaluator import evaluate
from sparql_verdict.rewriter.model.errors import Stopped

DATA = "".join(f'<urn:s{n}> <urn:p> "{n}" .\n' for n in range(300))
ALL = "SELECT ?s { ?s ?p ?o }"
ENDLESS = "SELECT (COUNT(*) AS ?n) { ?a ?p ?b . ?c ?p ?d . ?e ?p ?f . ?g ?p ?h . ?i ?p ?j }"


async def size(query, data=DATA):
    return (await evaluate(data, query, 1000, 600)).size


async def test_no_query_sees_the_triples_of_another():
    assert await asyncio.gather(size(ALL), size(ALL, ""), size(ALL, DATA[:23]), size(ALL)) == [300, 0, 1, 300]


async def test_it_calls_no_service():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        with pytest.raises(Stopped):
            await size(f"SELECT * {{ SERVICE <http://127.0.0.1:{listener.getsockname()[1]}/> {{ ?s ?p ?o }} }}")
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize(
    ("query", "data"),
    [("SELECT * { FILTER" + "(" * 100_000 + "1" + ")" * 100_000 + " }", ""), ("SELECT", ""), (ALL, "not N-Quads")],
    ids=["overflows the stack", "bad query", "bad data"],
)
async def test_a_failure_costs_one_query(query, data):
    with pytest.raises(Stopped, match="failed on the query"):
        await size(query, data)
    assert await size(ALL) == 300


async def test_a_query_that_nobody_waits_for_is_ended():
    """Otherwise these would take both processes for minutes."""
    for _ in range(3):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(size(ENDLESS), 0.2)
    assert await size(ALL) == 300


async def test_a_process_that_has_died_meanwhile_is_replaced():
    await size(ALL)
    for process in evaluator._idle:
        process.kill()
        process.wait()
    assert await size(ALL) == 300
