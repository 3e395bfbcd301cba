"""`SPARQL-Answer` and `answer=whole`: on a real Virtuoso with a cap, and behind a front that caps and shuffles."""

import csv
import io
import json
import random
import re
import tracemalloc
from collections import Counter
from urllib.parse import urlencode

import pyoxigraph as ox
import pytest
import sparql_verdict
from aiohttp import web

from support.faults import PREFIX, proxy_in_process
from support.servers import JSON, VIRTUOSO_GRAPH, fetch, virtuoso

XML, CSV, TSV = "application/sparql-results+xml", "text/csv", "text/tab-separated-values"
CAP, MANY = 1000, 12_345
ODD = r""""x"@en, "x", "日本", "a\"b\n\tc,<&>\\", 1.5, 7, "2020-01-01"^^<http://www.w3.org/2001/XMLSchema#date>, :b"""
SHOP = "".join(f':part{n} :price {n % 7} ; :name "part {n}" .\n' for n in range(230))
SHOP += "".join(f":part{n} :odd {ODD} .\n" for n in range(20)) + ":part3 :maker [] . :part200 :maker [], [] ."
PRICES = PREFIX + "SELECT ?price { ?part :price ?price }"
NAMES = PREFIX + "SELECT ?part ?name { ?part :name ?name }"


def table(body, media_type=JSON):
    if media_type == CSV:
        return [tuple(row) for row in csv.reader(io.StringIO(body.decode(), newline=""))]
    solutions = ox.parse_query_results(body, ox.QueryResultsFormat.from_media_type(media_type))
    names = sorted(solutions.variables, key=str)
    return [tuple(str(row[name]) for name in names) for row in solutions]


def graph(quads):
    dataset = ox.Dataset(ox.Quad(quad.subject, quad.predicate, quad.object) for quad in quads)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


class Capping:
    """Makes the endpoint stop at 50 rows, or 51 triples. With `shuffles`, it has no steady order."""

    def __init__(self, endpoint, *, declares=True, shuffles=False, cap=50):
        self.endpoint, self.declares, self.shuffles, self.cap = endpoint, declares, shuffles, cap
        endpoint.store.load(PREFIX + SHOP, ox.RdfFormat.TURTLE)
        endpoint.answer = self.answer

    def answer(self, query, accept):
        store = self.endpoint.store
        if self.shuffles:
            quads, store = list(store), ox.Store()
            random.Random(len(self.endpoint.asked)).shuffle(quads)
            store.extend(quads)
        results, media_type = store.query(query), accept.split(",")[0].split(";")[0]
        if isinstance(results, ox.QueryTriples):
            body = ox.serialize(list(results)[: self.cap + 1], format=ox.RdfFormat.from_media_type(media_type))
            return web.Response(body=body, content_type=media_type)
        document = json.loads(results.serialize(format=ox.QueryResultsFormat.JSON))
        rows = document.get("results", {}).get("bindings", [])
        sign = {"X-SPARQL-MaxRows": str(self.cap)} if self.declares and len(rows) >= self.cap else {}
        del rows[self.cap :]
        results = ox.parse_query_results(json.dumps(document), ox.QueryResultsFormat.JSON)
        body = results.serialize(format=ox.QueryResultsFormat.from_media_type(media_type))
        return web.Response(body=body, content_type=media_type, headers=sign)

    def truth(self, query, media_type=JSON):
        body = self.endpoint.store.query(query).serialize(format=ox.QueryResultsFormat.from_media_type(media_type))
        return table(body, media_type)


def whole(got):
    assert (got.status, got.headers.get("SPARQL-Answer")) == (200, "whole"), got.body[:500]
    assert "X-SPARQL-MaxRows" not in got.headers
    return got.body


def refused(got):
    assert (got.status, got.headers["Content-Type"]) == (502, "application/problem+json")
    return got.json()["detail"]


@pytest.mark.parametrize(
    "query",
    [PRICES, PREFIX + "SELECT ?p (RAND() AS ?r) { ?p :price ?x }", PRICES + " LIMIT 60", PRICES + " ORDER BY ?price"],
)
@pytest.mark.parametrize("settings", [{}, {"row_cap": 50}])
async def test_a_cut_is_told_with_no_statement_and_no_probe(endpoint, query, settings):
    Capping(endpoint, declares=not settings)
    async with proxy_in_process(upstream=endpoint.url, **settings) as proxy:
        got = await proxy.ask(query, verdict="body")
        assert got.headers["SPARQL-Answer"] == got.json()["verdict"]["answer"] == "cut"
        for verdict in ("headers", "off"):
            endpoint.asked.clear()
            assert (await proxy.ask(query, verdict=verdict)).headers["SPARQL-Answer"] == "cut"
            assert len(endpoint.asked) == 1


@pytest.mark.parametrize(
    ("query", "declares"), [(PRICES + " LIMIT 50", True), (PRICES + " LIMIT 7", True), (PRICES, False)]
)
async def test_nothing_is_told_that_is_not_known(endpoint, query, declares):
    Capping(endpoint, declares=declares)
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        for verdict in ("headers", "off"):
            assert "SPARQL-Answer" not in (await proxy.ask(query, verdict=verdict)).headers


@pytest.mark.parametrize("media_type", [JSON, XML, CSV, TSV])
@pytest.mark.parametrize("shuffles", [False, True])
async def test_each_format_has_every_row_and_every_kind_of_term(endpoint, media_type, shuffles):
    capping = Capping(endpoint, shuffles=shuffles, declares=False)
    query = PREFIX + "SELECT ?odd ?price ?none { ?part :price ?price OPTIONAL { ?part :odd ?odd } }"
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        got = await proxy.ask(query, media_type, answer="whole")
    assert got.headers["Content-Type"].startswith(media_type)
    assert Counter(table(whole(got), media_type)) == Counter(capping.truth(query, media_type))
    assert all("answer" not in asked.parameters for asked in endpoint.asked)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?part :name ?name } ORDER BY DESC(?name) LIMIT 120 OFFSET 33",
        "SELECT ?part { ?part :name ?name } ORDER BY STRLEN(?name) DESC(?name)",
        "SELECT DISTINCT ?name { ?part :name ?name ; ?p ?o } ORDER BY ?name OFFSET 100",
        "SELECT ?part (COUNT(*) AS ?n) { ?part :name ?name ; ?p ?o } GROUP BY ?part ORDER BY DESC(?n) MIN(?name)",
        "SELECT (UCASE(?name) AS ?big) { ?part :name ?name ; :price ?price } ORDER BY ?price ?big",
        "SELECT ?price { ?part :price ?price } ORDER BY ?price LIMIT 175",
        "SELECT ?name { ?part :name ?name ; :price ?price } ORDER BY ?name VALUES ?price { 1 2 3 }",
    ],
)
async def test_order_limit_and_offset_are_kept(endpoint, query):
    capping = Capping(endpoint, shuffles=True)
    async with proxy_in_process(upstream=endpoint.url, whole_answers=True) as proxy:
        assert table(whole(await proxy.ask(PREFIX + query))) == capping.truth(PREFIX + query)


async def test_pages_shrink_until_they_can_be_held(endpoint):
    Capping(endpoint)
    async with proxy_in_process(upstream=endpoint.url, max_held_size=5000) as proxy:
        assert len(set(table(whole(await proxy.ask(NAMES, answer="whole"))))) == 230


async def test_totals_that_a_cap_has_cut_confirm_nothing(endpoint):
    capping = Capping(endpoint)

    def answer(query, accept):
        return capping.answer(query.replace("?name } }", "?name } LIMIT 100 }") if "SUM" in query else query, accept)

    endpoint.answer = answer
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        assert "it counts 100 rows, and its pages have 150" in refused(await proxy.ask(NAMES, answer="whole"))


async def test_pages_carry_credentials_and_no_conditions(endpoint):
    Capping(endpoint)
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        headers = {"Authorization": "Bearer a", "If-None-Match": '"x"'}
        assert len(table(whole(await proxy.ask(NAMES, headers=headers, answer="whole", verdict="off")))) == 230
    sent = {(asked.headers["Authorization"], "If-None-Match" in asked.headers) for asked in endpoint.asked[1:]}
    assert sent == {("Bearer a", False)}


async def test_a_slice_without_an_order_has_no_row_twice(endpoint):
    capping = Capping(endpoint, shuffles=True)
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        rows = table(whole(await proxy.ask(NAMES + " LIMIT 130 OFFSET 5", answer="whole")))
    assert len(set(rows) & set(capping.truth(NAMES))) == len(rows) == 130


@pytest.mark.parametrize("media_type", ["text/turtle", "application/n-triples", "application/rdf+xml"])
@pytest.mark.parametrize(
    "query",
    [
        "CONSTRUCT WHERE { ?s ?p ?o }",
        "CONSTRUCT { ?odd :of ?part . ?part a :Part ; :offer [ :at ?price ] } { ?part :price ?price OPTIONAL { ?part :odd ?odd } }",  # noqa: E501
        "CONSTRUCT { ?part :called ?name } { ?part :name ?name } ORDER BY ?name LIMIT 120",
    ],
)
async def test_a_graph_has_every_triple_once(endpoint, query, media_type):
    Capping(endpoint, shuffles=True, cap=100)
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        body = whole(await proxy.ask(PREFIX + query, media_type, answer="whole"))
    triples = list(ox.parse(body, ox.RdfFormat.from_media_type(media_type)))
    assert len(triples) == len(set(triples))
    assert graph(triples) == graph(endpoint.store.query(PREFIX + query))


@pytest.mark.parametrize("query", [PRICES + " LIMIT 50", PREFIX + "SELECT * { ?part :price 1 }", PREFIX + "ASK {}"])
async def test_an_answer_that_was_not_cut_passes_as_it_is(endpoint, query):
    capping = Capping(endpoint)
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        got = await proxy.ask(query, answer="whole")
    assert (got.status, got.body) == (200, capping.answer(query, JSON).body)
    assert got.headers.get("SPARQL-Answer") == "whole" or "ASK" in query
    assert len(endpoint.asked) <= 2


async def test_the_verdicts_are_about_the_whole_answer(endpoint, tmp_path):
    Capping(endpoint)
    (path := tmp_path / "s.compl").write_text(PREFIX + "COMPLETE { ?s :name ?o } COMPLETE { :part229 :gone ?o }")
    query = PREFIX + "SELECT ?part { ?part :name ?name FILTER NOT EXISTS { ?part :gone ?when } }"
    async with proxy_in_process(upstream=endpoint.url, statements=(path,), row_cap=50, max_held_size=20_000) as proxy:
        assert (await proxy.ask(NAMES, require="complete")).status == 422
        assert len(table(whole(await proxy.ask(NAMES, answer="whole", require="complete")))) == 230
        document = (await proxy.ask(query, answer="whole", verdict="body")).json()
    rows, unproven = document["results"]["bindings"], document["verdict"]["soundness"]["unproven"]
    assert [row["part"]["value"] for at, row in enumerate(rows) if at not in unproven] == ["http://e/part229"]
    assert document["verdict"]["answer"] == "whole"


@pytest.mark.parametrize(
    ("query", "settings", "why"),
    [
        ("SELECT ?part (RAND() AS ?r) { ?part :price ?price }", {}, r"RAND()"),
        ("SELECT ?part (BNODE() AS ?b) { ?part :price ?price }", {}, "blank nodes"),
        ("SELECT * { ?part :price ?price }", {"max_pages": 4}, "230 rows in pages of 50"),
        ("SELECT * { ?part :price ?price }", {"max_whole_size": 20_000}, "max_whole_size"),
    ],
)
async def test_what_cannot_be_had_is_refused_with_the_reason(endpoint, query, settings, why):
    Capping(endpoint)
    async with proxy_in_process(upstream=endpoint.url, **settings) as proxy:
        assert why in refused(await proxy.ask(PREFIX + query, answer="whole"))
        assert (await proxy.ask(PREFIX + query, answer="all")).status == 400


@pytest.mark.parametrize(
    ("status", "headers"), [(500, {}), (200, {"X-SQL-State": "S1TAT"}), (429, {"Retry-After": "0"})]
)
async def test_a_page_that_fails_gives_no_part_and_a_pause_is_waited_out(endpoint, status, headers):
    capping, left = Capping(endpoint), [status]

    def answer(query, accept):
        response = capping.answer(query, accept)
        if "OFFSET 100" in query and left:
            response.set_status(left.pop())
            response.headers.update(headers)
        return response

    endpoint.answer = answer
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        got = await proxy.ask(NAMES, answer="whole")
    assert len(table(whole(got))) == 230 if status == 429 else "could not be had" in refused(got)


async def test_memory_does_not_grow_with_the_answer(endpoint):
    """The endpoint is in this process too, so it must not make more than a page."""
    plainly = endpoint.answer
    endpoint.answer = lambda query, accept: plainly(
        query if "COUNT" in query else re.sub(r"LIMIT \d+", "LIMIT 100", query), accept
    )
    endpoint.store.extend(
        ox.Quad(ox.NamedNode(f"http://e/{n}"), ox.NamedNode("http://e/text"), ox.Literal(f"{n:08}" * 1000))
        for n in range(2400)
    )
    peaks = []
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        for rows in (600, 2400):
            query = urlencode({"query": f"{PREFIX} SELECT * {{ ?s :text ?o }} LIMIT {rows}", "answer": "whole"})
            tracemalloc.start()
            async with proxy.client.get(f"{proxy.url}/sparql?{query}") as response:
                size = sum([len(piece) async for piece in response.content.iter_any()])
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            assert size > 8000 * rows
    assert peaks[1] - peaks[0] < 8000 * 1800 / 4


@pytest.fixture(scope="module")
def capped():
    data = "".join(f':item{n} :rank {n % 97} ; :name "Ítem {n}" .\n' for n in range(MANY))
    data += "".join(f":box{n} :holds [ :weight {n}.123456789e0 ], true .\n" for n in range(1100))
    with virtuoso("@prefix : <http://e/> .\n" + data, row_cap=CAP, updates=True) as server:
        yield server


async def test_virtuoso_gives_an_order_past_row_ten_thousand(capped):
    query = PREFIX + "SELECT ?item ?rank { ?item :rank ?rank } ORDER BY DESC(?rank)"
    # The second does not know that it is Virtuoso, and learns from the refusal.
    for settings in ({}, {"profile": "generic"}):
        async with proxy_in_process(upstream=capped.sparql, **settings) as proxy:
            assert (await proxy.ask(query)).headers["SPARQL-Answer"] == "cut"
            _, *rows = table(whole(await proxy.ask(query, CSV, answer="whole")), CSV)
        assert sorted(rows) == sorted((f"http://e/item{n}", str(n % 97)) for n in range(MANY))
        assert [int(rank) for _, rank in rows] == sorted((n % 97 for n in range(MANY)), reverse=True)


async def test_virtuoso_gives_slices_groups_and_its_own_dialect_of_tsv(capped):
    names = sorted(f"Ítem {n}" for n in range(MANY))
    async with proxy_in_process(upstream=capped.sparql, whole_answers=True) as proxy:
        got = await proxy.ask(PREFIX + "SELECT ?name { ?item :name ?name } ORDER BY ?name LIMIT 1500 OFFSET 8000", CSV)
        assert [name for (name,) in table(whole(got), CSV)[1:]] == names[8000:9500]
        grouped = "SELECT ?box (COUNT(?what) AS ?n) { ?box :holds ?what } GROUP BY ?box ORDER BY DESC(?n) STR(?box)"
        rows = list(csv.reader(whole(await proxy.ask(PREFIX + grouped, TSV)).decode().splitlines(), delimiter="\t"))
        assert rows == [["box", "n"], *sorted([f"http://e/box{n}", "2"] for n in range(1100))]


@pytest.mark.parametrize(
    ("pattern", "rows", "is_guessed"),
    [
        ("?s :holds ?o OPTIONAL { ?s :none ?x } FILTER(isBlank(?o))", 1100, True),
        ("?s :name ?o ; :rank ?x FILTER(?x < 10)", 1280, True),
        ("?s :weight ?o", 1100, False),
    ],
)
async def test_virtuoso_hashes_the_pages_only_if_it_spells_their_values_otherwise(capped, pattern, rows, is_guessed):
    async with proxy_in_process(upstream=capped.sparql) as proxy:
        endpoint, sent = proxy.source.endpoint, []
        send = endpoint.send
        endpoint.send = lambda operation, *more, **named: sent.append(operation.text) or send(operation, *more, **named)
        assert (
            len(set(table(whole(await proxy.ask(f"{PREFIX} SELECT * {{ {pattern} }}", CSV, answer="whole")), CSV)))
            == rows + 1
        )
    assert ["MD5" not in text for text in sent if "OFFSET" in text] == [is_guessed]


async def test_virtuosos_blank_nodes_join_across_pages(capped):
    query = PREFIX + "CONSTRUCT { ?s ?p ?o } { VALUES ?p { :holds :weight } ?s ?p ?o }"
    async with proxy_in_process(upstream=capped.sparql) as proxy:
        store = ox.Store()
        store.load(whole(await proxy.ask(query, "text/turtle", answer="whole")), ox.RdfFormat.TURTLE)
    assert len(store) == 3300
    assert len(list(store.query(PREFIX + "SELECT * { ?box :holds/:weight ?weight }"))) == 1100


@pytest.mark.parametrize("changes", [1, 100])
async def test_pages_of_two_states_of_virtuoso_are_never_joined(capped, endpoint, changes):
    """A front moves the first row to the end while the second page is asked for, so the count stays the same."""
    graph_, state = f"<{VIRTUOSO_GRAPH}/{changes}>", list(range(2500))

    def change(verb, numbers):
        for start in range(0, len(numbers), 500):
            triples = " ".join(f"<http://e/q> <http://e/at> {n} ." for n in numbers[start : start + 500])
            capped.update(f"{verb} DATA {{ GRAPH {graph_} {{ {triples} }} }}")

    def answer(query, accept):
        if "OFFSET 1000" in query and state[0] < changes:
            state.append(state[-1] + 1)
            change("DELETE", [state.pop(0)])
            change("INSERT", state[-1:])
        got = fetch(capped.sparql, urlencode({"query": query}).encode(), {"Accept": JSON})
        return web.Response(status=got.status, body=got.body, content_type=JSON)

    change("INSERT", state)
    endpoint.answer = answer
    async with proxy_in_process(upstream=endpoint.url) as proxy:
        got = await proxy.ask(f"{PREFIX} SELECT ?n FROM {graph_} {{ :q :at ?n }} ORDER BY ?n", answer="whole")
    if changes == 1:
        assert [int(row["n"]["value"]) for row in json.loads(whole(got))["results"]["bindings"]] == state
        assert state[0] == 1
    else:
        assert "the data changed between the pages" in refused(got)


def test_the_library_fetches_a_whole_answer(capped):
    query = PREFIX + "SELECT ?box { ?box :holds true }"
    got = sparql_verdict.fetch(capped.sparql, query, accept=CSV)
    assert (len(table(got.body, CSV)), got.media_type, got.report.answer) == (1101, CSV, "whole")
    assert sparql_verdict.fetch(capped.sparql, query, whole=False).report.answer == "cut"
    with pytest.raises(sparql_verdict.Error, match="max_pages"):
        sparql_verdict.fetch(capped.sparql, query, max_pages=2)
    with pytest.raises(sparql_verdict.Error, match="update"):
        sparql_verdict.fetch(capped.sparql, "CLEAR ALL")
