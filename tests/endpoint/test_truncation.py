"""Status 200 does not mean that the answer is whole."""

import gzip
import json
import zlib

import brotli
import pytest
from aiohttp import web
from sparql_verdict.endpoint.results import json as json_results
from sparql_verdict.endpoint.results import spool

from support.faults import BY_DATA, BY_ROWS, BY_STATEMENTS, GRAPH, HUNDRED, PREFIX, PROVED, UNCOVERED, change, unknown
from support.servers import JSON

XML, CSV, TSV = "application/sparql-results+xml", "text/csv", "text/tab-separated-values"
CAPPED = ("unknown;reason=truncated", "sound;basis=monotone")
FORMATS = [(BY_STATEMENTS, accept) for accept in (JSON, XML, CSV, TSV)]
FORMATS += [(GRAPH, accept) for accept in ("text/turtle", "application/n-triples", "application/rdf+xml")]
ERRORS = [
    b"The operation has been cancelled",
    b"\n!!!!>># An error has occurred while exporting the query result\n",
    b"\n## Query cancelled due to timeout during execution ##\n## **** Incomplete results **** ##\n",
    b"SPARQL-QUERY: queryStr=\njava.util.concurrent.TimeoutException\n\tat java.util.concurrent.FutureTask.get\n",
]


def capped(endpoint, rows):
    """The endpoint stops at a number of rows, and gives no sign of it."""

    async def fault(asked, response):
        return endpoint.answer(f"{asked.query.partition('LIMIT')[0]} LIMIT {rows}", asked.headers["Accept"])

    return fault


@pytest.mark.parametrize(("query", "accept"), FORMATS)
async def test_no_cut_of_a_body_is_called_complete(proxy, endpoint, query, accept):
    whole = endpoint.answer(query, accept).body
    for size in [*range(0, len(whole.rstrip()), 23), len(whole.rstrip()) - 1]:
        endpoint.faults["client"] = change(lambda body, size=size: body[:size])
        response = await proxy.ask(query, accept)
        assert (response.verdicts[0], response.body) == ("unknown;reason=truncated", whole[:size])


@pytest.mark.parametrize(("query", "accept"), FORMATS)
async def test_an_appended_error_withholds_both_verdicts(proxy, endpoint, query, accept):
    for error in ERRORS:
        endpoint.faults["client"] = change(lambda body, error=error: body + error)
        assert (await proxy.ask(query, accept)).verdicts == unknown("truncated"), error


async def test_an_error_in_place_of_the_last_row_is_not_taken_for_it(proxy, endpoint):
    endpoint.faults["client"] = change(lambda body: b"".join(body.splitlines(True)[:-1]) + ERRORS[0])
    assert (await proxy.ask(BY_STATEMENTS, CSV)).verdicts == unknown("truncated")


async def test_an_error_that_looks_like_a_row_is_not_called_sound(proxy, endpoint):
    endpoint.faults["client"] = change(lambda body: body + b"Timeout\r\n")
    assert (await proxy.ask(UNCOVERED, CSV)).verdicts == unknown("truncated")


@pytest.mark.parametrize("body", [b"{}", b"[]", b"null", b'{"head":{"vars":[]},"results":{}}', b'{"error":"no"}'])
async def test_json_that_is_no_result(proxy, endpoint, body):
    endpoint.faults["client"] = change(lambda _: body)
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == unknown("truncated")


@pytest.mark.parametrize(
    ("fault", "verdicts"),
    [
        (change(X_SPARQL_MaxRows="7"), CAPPED),
        (change(lambda body: body[:-1] + b',"meta":{"result-size-total":8}}'), CAPPED),
        (change(lambda body: body[:-1] + b',"meta":{"result-size-total":7}}'), PROVED),
        (change(X_SQL_State="S1TAT"), unknown("truncated")),
        (change(status=206), unknown("truncated")),
        (change(Content_Type="image/png"), unknown("unsupported")),
        (change(Content_Encoding="compress"), unknown("unsupported")),
    ],
)
@pytest.mark.parametrize("streamed", [False, True])
async def test_signals(proxy, endpoint, monkeypatch, fault, verdicts, streamed):
    if streamed:
        monkeypatch.setattr(json_results, "_PIECE", 16)
    endpoint.faults["client"] = fault
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == verdicts


async def test_rows_of_a_capped_answer_are_not_judged_one_by_one(proxy, endpoint):
    endpoint.faults["client"] = change(X_SPARQL_MaxRows="3")
    assert (await proxy.ask(BY_ROWS)).verdicts == unknown("truncated")


async def test_a_declared_cap(start):
    assert (await (await start(row_cap=8)).ask(BY_STATEMENTS)).verdicts == PROVED
    proxy = await start(row_cap=7)
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == CAPPED
    assert (await proxy.ask(HUNDRED + " LIMIT 7")).verdicts == PROVED


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        *((name, unknown("truncated")) for name in ("maxrows", "timeout", "send", "limit", "offset")),
        *((name, unknown("unsupported")) for name in ("infer", "distinct", "$i", "union-default-graph", "new")),
        *((name, PROVED) for name in ("format", "output", "results")),
    ],
)
async def test_parameters_are_forwarded_and_withhold_the_verdict_unless_known(proxy, endpoint, name, verdicts):
    assert (await proxy.ask(BY_STATEMENTS, **{name: "1"})).verdicts == verdicts
    assert endpoint.asked[0].parameters[name] == "1"


async def test_parameters_in_the_endpoints_url_count_too(start, endpoint):
    assert (await (await start(upstream=endpoint.url + "?maxrows=5")).ask(BY_STATEMENTS)).verdicts == unknown(
        "truncated"
    )
    proxy = await start(upstream=endpoint.url + "?default-graph-uri=http://e/g")
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED
    assert (await proxy.ask(BY_STATEMENTS.replace("{", "FROM :h {"))).verdicts == unknown("unsupported")


@pytest.mark.parametrize(
    ("confirm", "query", "accept", "counts"),
    [
        ("auto", BY_STATEMENTS, JSON, 0),
        ("auto", BY_STATEMENTS, XML, 0),
        ("auto", BY_STATEMENTS, CSV, 1),
        ("auto", BY_STATEMENTS, TSV, 1),
        ("auto", GRAPH, "application/rdf+xml", 1),
        ("auto", HUNDRED, JSON, 1),
        ("auto", HUNDRED + " LIMIT 100", JSON, 0),
        ("always", BY_STATEMENTS, JSON, 1),
        ("never", HUNDRED, CSV, 0),
    ],
)
async def test_when_a_count_is_sent(start, endpoint, confirm, query, accept, counts):
    assert (await (await start(confirm=confirm)).ask(query, accept)).verdicts == PROVED
    assert len(endpoint.seen("count")) == counts


@pytest.mark.parametrize(("cap", "confirm"), [(100, "auto"), (1024, "auto"), (37, "always")])
async def test_a_silent_cap_is_found_by_the_count(start, endpoint, cap, confirm):
    endpoint.faults["client"] = capped(endpoint, cap)
    response = await (await start(confirm=confirm)).ask(PREFIX + "SELECT * { :hundred :item ?a, ?b }")
    assert (response.verdicts, len(response.json()["results"]["bindings"])) == (CAPPED, cap)


async def test_a_failed_count_confirms_nothing(proxy, endpoint):
    endpoint.faults["count"] = change(status=500)
    assert (await proxy.ask(HUNDRED)).verdicts == ("unknown;reason=upstream", "sound;basis=monotone")


async def test_a_query_that_no_count_confirms(proxy):
    assert (await proxy.ask(BY_STATEMENTS.replace("SELECT", "SELECT REDUCED"), CSV)).verdicts[0].startswith("unknown")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        (change(X_SPARQL_MaxRows="3"), "truncated"),
        (change(X_SQL_State="S1TAT"), "truncated"),
        (change(lambda body: body[:-9]), "truncated"),
        (change(status=500), "upstream"),
        (change(Content_Type="text/html"), "upstream"),
        (change(lambda _: b'{"head":{"vars":["other"]},"results":{"bindings":[]}}'), "upstream"),
    ],
)
async def test_a_faulty_probe_proves_nothing_and_the_client_gets_its_answer(proxy, endpoint, fault, reason):
    endpoint.faults["probe"] = fault
    response = await proxy.ask(BY_DATA)
    assert response.verdicts == (f"unknown;reason={reason}", "sound;basis=monotone")
    assert response.body == endpoint.answer(BY_DATA).body


async def test_a_silently_capped_probe_cannot_hide_an_open_leaf(proxy, endpoint):
    query = PREFIX + "SELECT * { :hundred :item ?i . ?i :part ?p }"
    assert (await proxy.ask(query)).verdicts[0] == "complete;basis=data"
    endpoint.store.update("INSERT DATA { <http://e/hundred> <http://e/item> <http://e/unstated> }")

    def without_the_last(body):
        document = json.loads(body)
        document["results"]["bindings"] = [row for row in document["results"]["bindings"] if "unstated" not in str(row)]
        return json.dumps(document).encode()

    endpoint.faults["probe"] = change(without_the_last)
    assert (await proxy.ask(query)).verdicts[0] == "unknown;reason=truncated"


CODINGS = [
    ("gzip", gzip.compress),
    ("gzip", lambda body: gzip.compress(body[:50]) + gzip.compress(body[50:])),
    ("deflate", zlib.compress),
    ("deflate", lambda body: zlib.compress(body, wbits=-15)),
    ("br", lambda body: brotli.compress(body, quality=1)),
]


@pytest.mark.parametrize(("coding", "compress"), CODINGS)
async def test_compressed_bodies_are_checked_and_passed_on_as_they_are(start, endpoint, coding, compress):
    proxy = await start(max_held_size=4 << 20)
    plain = endpoint.answer(BY_STATEMENTS).body + b" " * (3 << 20)
    sent = compress(plain)
    endpoint.faults["client"] = change(lambda _: sent, Content_Encoding=coding, Content_MD5="x")
    response = await proxy.ask(BY_STATEMENTS, headers={"Accept-Encoding": f"zstd, {coding};q=0.9, *"})
    assert (response.verdicts, response.body, response.headers["Content-Encoding"]) == (PROVED, sent, coding)
    assert endpoint.asked[0].headers["Accept-Encoding"] == f"{coding};q=0.9"

    annotated = await proxy.ask(BY_STATEMENTS, verdict="body")
    assert annotated.body.endswith(plain[1:]) and "verdict" in annotated.json()
    assert "Content-Encoding" not in annotated.headers and "Content-MD5" not in annotated.headers

    sent = sent[:-1]
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == unknown("truncated")
    sent = compress(plain * 2)
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == unknown("too-large")


def padded(size):
    """The right answer with this much space inside, in chunks and so of no known length."""

    async def fault(asked, right):
        response = web.StreamResponse(headers=right.headers)
        await response.prepare(asked.request)
        for piece in (right.body[:-1], *[b" " * (size // 16)] * 16, right.body[-1:]):
            await response.write(piece)
        return response

    return fault


@pytest.mark.parametrize(
    ("size", "verdicts"),
    [(5 << 20, ("complete;basis=statements", "partial;rows=3;sound=1")), (7 << 20, unknown("too-large"))],
)
async def test_a_large_body_is_spooled_and_past_the_limit_streamed_on(start, endpoint, size, verdicts):
    proxy, right = await start(max_held_size=6 << 20), endpoint.answer(BY_ROWS).body
    endpoint.faults["client"] = padded(size)
    response = await proxy.ask(BY_ROWS)
    assert response.verdicts == verdicts
    assert response.body == right[:-1] + b" " * size + right[-1:]
    assert (await proxy.ask(BY_ROWS, verdict="body")).json()["verdict"]["soundness"]["status"] in verdicts[1]


async def test_a_full_disk_loses_no_byte(proxy, endpoint, monkeypatch):
    monkeypatch.setattr(spool.tempfile, "tempdir", "/nonexistent")
    endpoint.faults["client"] = padded(2 << 20)
    response = await proxy.ask(BY_STATEMENTS)
    assert (response.verdicts, response.json()) == (
        unknown("too-large"),
        json.loads(endpoint.answer(BY_STATEMENTS).body),
    )


@pytest.mark.parametrize("accept", [JSON, XML, CSV, TSV])
async def test_an_answer_with_too_many_rows_to_judge_keeps_its_completeness(start, accept):
    response = await (await start(max_rows=2)).ask(BY_ROWS, accept)
    assert response.verdicts == ("complete;basis=statements", "unknown;reason=budget")


@pytest.mark.parametrize(
    ("rows", "status"), [('{"__ASK_RETVAL":{"type":"literal","value":"1"}}', "complete"), ("", "unknown")]
)
async def test_an_ask_that_comes_back_as_a_table(proxy, endpoint, rows, status):
    table = '{"head":{"vars":["__ASK_RETVAL"]},"results":{"bindings":[' + rows + "]}}"
    endpoint.faults["client"] = change(lambda _: table.encode())
    assert (await proxy.ask(PREFIX + "ASK { ?c :language :french }")).verdicts[0].startswith(status)
