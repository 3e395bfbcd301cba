"""Which answers are reused, and for whom. `tests/proxy/changes/test_caches.py` has what ends them."""

import gzip
import json

import pytest
from sparql_verdict.endpoint.operation import FORM
from sparql_verdict.proxy import moments
from sparql_verdict.proxy.query import answer_cache

from support.faults import BY_DATA, BY_ROWS, BY_STATEMENTS, GRAPH, HUNDRED, PREFIX, UNCOVERED, UNSUPPORTED, change
from support.servers import JSON

XML, CSV = "application/sparql-results+xml", "text/csv"


@pytest.fixture
async def proxy(start):
    return await start(answer_lifetime=3600.0)


async def is_reused(proxy, query, **options):
    await proxy.ask(query, **options)
    return "Age" in (await proxy.ask(query, **options)).headers


@pytest.mark.parametrize(
    ("query", "options"),
    [
        (BY_STATEMENTS, {}),
        (BY_STATEMENTS, {"accept": CSV}),
        (BY_DATA, {"verdict": "body"}),
        (BY_DATA, {"verdict": "body", "accept": XML}),
        (BY_DATA, {"require": "complete"}),
        (BY_ROWS, {}),
        (UNCOVERED, {}),
        (UNCOVERED, {"accept": CSV}),
        (HUNDRED, {"answer": "whole"}),
        (GRAPH, {"accept": "text/turtle"}),
        (PREFIX + "ASK { ?c :king ?k }", {}),
    ],
)
async def test_a_repeat_gets_the_same_response_without_a_query_or_a_probe(proxy, endpoint, query, options):
    first = await proxy.ask(query, **options)
    endpoint.asked.clear()
    again = await proxy.ask(query, **options)
    assert not endpoint.asked
    assert (again.status, again.body, again.verdicts) == (200, first.body, first.verdicts)
    assert all(again.headers.get(name) == first.headers.get(name) for name in ("Content-Type", "SPARQL-Answer"))
    assert "Age" not in first.headers and again.headers["Age"].isdecimal()
    assert again.headers["X-Request-Id"] != first.headers["X-Request-Id"]


async def test_it_is_off_by_default(start):
    assert not await is_reused(await start(), BY_STATEMENTS)


async def test_hits_and_their_verdicts_are_counted(proxy):
    for _ in range(3):
        await proxy.ask(BY_STATEMENTS)
    metrics = (await proxy.request("GET", "/metrics")).body.decode()
    assert 'cache="answer",result="hit"} 2.0' in metrics and 'cache="answer",result="miss"} 1.0' in metrics
    assert 'kind="completeness",reason="",status="complete"} 3.0' in metrics


async def test_an_answer_ages_from_when_it_was_asked_for(proxy, monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(answer_cache, "monotonic", lambda: clock[0])
    await proxy.ask(BY_STATEMENTS)
    clock[0] += 3599
    assert (await proxy.ask(BY_STATEMENTS, headers={"Cache-Control": "max-age=3600"})).headers["Age"] == "3599"
    clock[0] += 1
    assert "Age" not in (await proxy.ask(BY_STATEMENTS)).headers
    clock[0] += 60
    assert "Age" not in (await proxy.ask(BY_STATEMENTS, headers={"Cache-Control": "max-age=59"})).headers


@pytest.mark.parametrize(
    "header", [("Cache-Control", "No-Cache"), ("Cache-Control", "max-age=0"), ("Pragma", "no-cache")]
)
async def test_a_client_can_go_past_it_and_so_renews_the_answer(proxy, endpoint, header):
    await proxy.ask(BY_STATEMENTS)
    endpoint.store.update(PREFIX + "INSERT DATA { :few :item :new }")
    fresh, later = await proxy.ask(BY_STATEMENTS, headers=[header]), await proxy.ask(BY_STATEMENTS)
    assert "Age" not in fresh.headers and b"new" in fresh.body
    assert "Age" in later.headers and later.body == fresh.body


async def test_a_span_in_since_goes_back_from_each_request(start, statement_file, monkeypatch):
    statement_file.write_text(PREFIX + 'COMPLETE { :few :item ?i } TIME "1970-01-01"')
    proxy, clock = await start(answer_lifetime=3600.0), [0]
    monkeypatch.setattr(moments, "now", lambda: clock[0])
    assert (await proxy.ask(BY_STATEMENTS, since="2h")).verdicts[0] == "complete;basis=statements"
    clock[0] += 3 * 3600 * 10**6
    assert (await proxy.ask(BY_STATEMENTS, since="2h")).verdicts[0] == "unknown;reason=uncovered"


async def test_whatever_may_change_the_answer_is_part_of_the_key(proxy):
    await proxy.ask(BY_STATEMENTS)
    named = {
        "Authorization": "Bearer a",
        "Cookie": "id=1",
        "X-Api-Key": "k",
        "Accept-Language": "de",
        "Accept-Encoding": "gzip",
    }
    others = [{"headers": [header]} for header in (*named.items(), ("Authorization", "Bearer b"))]
    others += [{"accept": XML}, {"verdict": "body"}, {"since": "2020-01-01"}, {"answer": "whole"}]
    others += [{"default-graph-uri": "http://e/g"}, {"default-graph-uri": "http://e/h"}]
    for options in others:
        assert "Age" not in (await proxy.ask(BY_STATEMENTS, **options)).headers, options
        assert "Age" in (await proxy.ask(BY_STATEMENTS, **options)).headers, options
    headers = {"Accept": JSON, "Content-Type": FORM, "User-Agent": "another"}
    assert "Age" in (await proxy.request("POST", "/sparql", data={"query": BY_STATEMENTS}, headers=headers)).headers


@pytest.mark.parametrize(
    ("query", "options"),
    [
        (UNSUPPORTED, {}),
        (BY_STATEMENTS + " ORDER BY RAND()", {}),
        (PREFIX + "SELECT ?i ?t { :few :item ?i BIND(NOW() AS ?t) }", {}),
        (PREFIX + "SELECT (UUID() AS ?u) {}", {}),
        (PREFIX + "SELECT ?i { :few :item ?i FILTER(:function(?i)) }", {}),
        (PREFIX + "SELECT ?i { SERVICE :elsewhere { :few :item ?i } }", {}),
        (PREFIX + "DESCRIBE :few", {}),
        ("not a query", {}),
        (BY_STATEMENTS, {"unknown": "parameter"}),
        (BY_STATEMENTS, {"verdict": "off"}),
        (BY_STATEMENTS, {"headers": {"Cache-Control": "no-store"}}),
    ],
)
async def test_an_answer_that_more_than_the_data_decides_is_not_kept(proxy, endpoint, query, options):
    answer = endpoint.answer
    endpoint.answer = lambda _, accept: answer(GRAPH if "DESCRIBE" in query else BY_STATEMENTS, accept)
    assert not await is_reused(proxy, query, **options)
    assert len(endpoint.seen("client")) == 2


def _first_hundred(body):
    result = json.loads(body)
    del result["results"]["bindings"][100:]
    return json.dumps(result).encode()


@pytest.mark.parametrize("pattern", ["{ ?c :item ?i }", "{ ?c :item ?i MINUS { ?i :unstated ?u } }"])
@pytest.mark.parametrize(
    "fault",
    [
        change(_first_hundred),
        change(lambda body: body[:-3]),
        change(X_SPARQL_MaxRows="107"),
        change(X_SQL_State="S1TAT"),
        change(status=206),
        change(status=500),
        change(Content_Type="text/html"),
        change(X_Cache="HIT"),
        change(Vary="*"),
    ],
)
async def test_only_a_fresh_and_whole_answer_is_kept(proxy, endpoint, pattern, fault):
    query = f"{PREFIX} SELECT * {pattern}"
    endpoint.faults["client"] = fault
    assert not await is_reused(proxy, query)
    endpoint.faults.clear()
    assert await is_reused(proxy, query)


async def test_a_verdict_that_a_passing_fault_has_cost_is_not_kept(proxy, endpoint):
    endpoint.faults["probe"] = change(status=500)
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "unknown;reason=upstream"
    endpoint.faults.clear()
    assert (await proxy.ask(BY_DATA)).verdicts[0] == "complete;basis=data"


async def test_a_session_goes_to_one_client_only(proxy, endpoint):
    endpoint.faults["client"] = change(Set_Cookie="session=1")
    first, again = await proxy.ask(BY_STATEMENTS), await proxy.ask(BY_STATEMENTS)
    assert "Set-Cookie" in first.headers and "Age" in again.headers and "Set-Cookie" not in again.headers


@pytest.mark.parametrize("verdict", ["headers", "body"])
@pytest.mark.parametrize("zipped", [False, True])
async def test_a_large_or_compressed_body_comes_back_as_it_was(proxy, endpoint, verdict, zipped):
    endpoint.store.update(f'{PREFIX} INSERT DATA {{ :few :item "{"x" * 2_000_000}" }}')
    if zipped:
        endpoint.faults["client"] = change(gzip.compress, Content_Encoding="gzip")
    first, again = [await proxy.ask(BY_STATEMENTS, verdict=verdict) for _ in range(2)]
    assert "Age" in again.headers and again.body == first.body
    assert again.headers.get("Content-Encoding") == first.headers.get("Content-Encoding")


async def test_memory_is_bounded_in_bytes(start, endpoint):
    proxy = await start(answer_lifetime=3600.0, answer_cache_size=320_000)
    endpoint.store.update(f'{PREFIX} INSERT DATA {{ :a :text "{"x" * 15_000}" . :b :text "{"x" * 25_000}" }}')
    assert not await is_reused(proxy, PREFIX + "SELECT * { :b :text ?t }")
    assert not await is_reused(proxy, BY_STATEMENTS, headers={"X-Large": "x" * 50_000})
    queries = [f"{PREFIX} SELECT * {{ :a :text ?t{n} }}" for n in range(22)]
    for query in queries:
        await proxy.ask(query)
    assert "Age" in (await proxy.ask(queries[-1])).headers
    assert "Age" not in (await proxy.ask(queries[0])).headers
