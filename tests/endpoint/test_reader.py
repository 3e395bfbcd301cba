"""The one reader of our own queries: what it refuses to send, and what its results say of themselves."""

import asyncio

import pytest
from sparql_verdict.config.settings import Settings
from sparql_verdict.curation.remote import open_client, remote_endpoint
from sparql_verdict.curation.selection import EndpointError
from sparql_verdict.endpoint.reader import Reader
from sparql_verdict.endpoint.shapes import WrongShape
from sparql_verdict.endpoint.wholeness import Cut, Uncounted, Whole
from sparql_verdict.rewriter.model.errors import Stopped

from support.faults import BY_STATEMENTS, HUNDRED, PREFIX, change

LOOP = "?s <http://e/item> ?s"


@pytest.fixture
async def reader(endpoint):
    client = open_client(Settings(upstream=endpoint.url, profile="virtuoso"))
    async with client.connected():
        yield Reader(client)


async def test_a_result_says_by_its_type_whether_it_is_whole(reader, endpoint):
    assert type(await reader.select(BY_STATEMENTS)) is Whole
    hundred = await reader.select(HUNDRED)
    assert type(hundred) is Uncounted
    with pytest.raises(Stopped):
        hundred.whole()
    assert type(await reader.confirmed(hundred)) is Whole
    endpoint.store.update(PREFIX + "INSERT DATA { :hundred :item :more }")
    assert type(await reader.confirmed(hundred)) is Cut
    endpoint.faults["client"] = change(X_SPARQL_MaxRows="7")
    assert type(await reader.select(BY_STATEMENTS)) is Cut


@pytest.mark.parametrize("text", [f"SELECT * {{ {LOOP} }}", "SELECT ?o { ?s ?p ?o FILTER(!sameTerm(?s, ?o)) }"])
async def test_a_query_that_the_engine_gets_wrong_is_not_sent(reader, endpoint, text):
    with pytest.raises(WrongShape, match="which this engine gets wrong"):
        await reader.select(text)
    assert not endpoint.asked


async def test_a_command_is_refused_a_wrong_shape_unless_it_allows_that_one(endpoint):
    source = remote_endpoint(Settings(upstream=endpoint.url, profile="virtuoso"))
    loop, path = f"SELECT ?s {{ {LOOP} }}", "SELECT ?s { ?s <http://e/item>+ ?o }"
    assert await asyncio.to_thread(source.allowing(LOOP).answer, loop, ["?s"]) == []
    for asked, text in ((source, loop), (source.allowing(LOOP), path)):
        with pytest.raises(EndpointError, match="cannot be asked: it takes a query with"):
            await asyncio.to_thread(asked.answer, text, ["?s"])


@pytest.mark.parametrize(
    ("profile", "query"),
    [("generic", "SELECT (COUNT(?i) AS ?n) { :few :item ?i }"), ("oxigraph", "SELECT ?i { :few :item|:part ?i }")],
)
async def test_a_count_is_sent_although_the_engine_has_its_own_idea_of_copies(endpoint, profile, query):
    client = open_client(Settings(upstream=endpoint.url, profile=profile, confirm="always"))
    async with client.connected():
        reader = Reader(client)
        assert type(await reader.confirmed(await reader.select(PREFIX + query))) is Whole
    assert len(endpoint.seen("count")) == 1
