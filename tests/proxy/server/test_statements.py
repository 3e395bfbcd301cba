"""`/statements`, mounted under a path prefix."""

import gzip

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.proxy.server.statements import routes, statement_routes

from support.statements import EX, entries, statement

URL = "/prefix/statements"
TOKEN = {"Authorization": "Bearer secret"}
A, B, FILED = (statement(f"COMPLETE {{ :{name} :p ?o }}") for name in ("a", "b", "filed"))


@pytest.fixture
async def serve(tmp_path):
    started = []

    async def start(store, token="secret", protect_reading=False):
        (tmp_path / "file.compl").write_text(FILED.text)
        catalogue = Catalogue([tmp_path / "file.compl"], store)
        inner, app = web.Application(), web.Application()
        inner.add_routes(statement_routes(catalogue, token=token, protect_reading=protect_reading))
        app.add_subapp("/prefix", inner)
        client = TestClient(TestServer(app))
        started.append((client, catalogue))
        await client.start_server()
        return client, catalogue

    yield start
    for client, catalogue in started:
        await client.close()
        catalogue.close()


@pytest.fixture
async def client(serve, tmp_path):
    return (await serve(tmp_path / "store.db"))[0]


async def get(client, path="", **parameters):
    response = await client.get(URL + path, params=parameters)
    assert response.status == 200, await response.text()
    return await response.json()


async def test_add_get_count_and_remove(serve, location):
    client, _ = await serve(location)
    added = await client.post(URL, json={"subject": EX + "a", "predicate": EX + "p", "author": "one"}, headers=TOKEN)
    assert (added.status, (await added.json())["ids"]) == (201, [A.id])
    address = f"/prefix/{added.headers['Location']}"
    found = await (await client.get(address)).json()
    assert (found["text"], found["author"], found["state"], found["read_only"]) == (A.text, "one", "active", False)
    assert (await client.post(URL, data=A.text, headers=TOKEN)).status == 200
    assert (await get(client, "/summary"))["statements"] == 2
    assert await get(client, "/predicates") == {"predicates": [{"predicate": EX + "p", "statements": 2}]}

    assert (await client.delete(address, params={"author": "two", "reason": "wrong"}, headers=TOKEN)).status == 204
    assert (await client.delete(address, headers=TOKEN)).status == (await client.get(address)).status == 404
    [event] = (await get(client, "/history", id=A.id))["events"]
    assert (event["author"], event["reason"], event["statement"]["author"]) == ("two", "wrong", "one")


async def test_links_lead_through_all_pages_of_a_filter(client):
    text = f"PREFIX : <{EX}> COMPLETE {{ ?s ?p ?o }} VALUES (?s ?p) {{ (:a :p) (:a :q) (:b :p) (:c :p) (:d :p) }}"
    await client.post(URL, data=text, params={"author": "me"}, headers=TOKEN)
    response, subjects = await client.get(URL, params={"predicate": EX + "p", "limit": 2}), []
    while True:
        subjects.append([found["text"].split(EX)[1][0] for found in (await response.json())["statements"]])
        if "next" not in response.links:
            break
        response = await client.get(response.links["next"]["url"].relative())
    assert subjects == [["f", "a"], ["b", "c"], ["d"]]
    assert len((await get(client, subject=f"<{EX}a>", author="me"))["statements"]) == 2


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("text/turtle", "text/turtle"),
        ("text/csv;q=0.5, text/tab-separated-values", "text/tab-separated-values"),
        ("text/*", "text/plain"),
        ("*/*, application/ld+json", "application/ld+json"),
        ("application/json, text/plain, */*", "application/json"),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "application/json"),
    ],
)
async def test_what_is_negotiated_can_be_posted_back(client, accept, media_type):
    await client.post(URL, json=[{"text": A.text, "note": "é"}, B.text], headers=TOKEN)
    export = await client.get(URL, params={"subject": EX + "a"}, headers={"Accept": accept})
    assert export.content_type == media_type
    await client.delete(f"{URL}/{A.id}", headers=TOKEN)
    back = await client.post(URL, data=await export.read(), headers=TOKEN | {"Content-Type": media_type})
    assert (await back.json())["ids"] == [A.id]
    assert (await get(client, f"/{A.id}"))["note"] == "é"


async def test_an_export_has_every_statement_in_force_or_not(client):
    many = "\n".join(f'COMPLETE {{ <urn:{n}> <urn:p> ?o }} EXPIRES "2001-01-01"' for n in range(2500))
    added = await (await client.post(URL, data=many, headers=TOKEN)).json()
    assert (added["added"], len(added["ids"]), added["ids_truncated"]) == (2500, 1000, True)
    assert entries(await (await client.get(URL, params={"format": "compl"})).text()) == entries(f"{FILED.text}\n{many}")


@pytest.mark.parametrize(
    ("method", "path", "options", "status", "cause"),
    [
        ("POST", "", {"data": f"{A.text}\nCOMPLETE {{ x:y"}, 400, "body:2:12: the prefix 'x:'"),
        (
            "POST",
            "",
            {"json": [A.text, {"text": B.text, "expiry": "2001-01-01"}]},
            400,
            "statement 2: the key 'expiry'",
        ),
        ("POST", "", {"json": {"subject": EX + "a"}}, 400, "the predicate is missing"),
        ("POST", "", {"data": ""}, 400, "no statement"),
        ("POST", "?expires=soon", {"data": A.text}, 400, "expires must be a date"),
        ("POST", "", {"data": A.text * 100}, 413, "statements import"),
        ("POST", "", {"data": A.text, "headers": {"Content-Type": "image/png"}}, 415, "text/turtle"),
        ("DELETE", f"/{FILED.id}", {}, 409, "statement file"),
        ("GET", "?subjcet=x", {}, 400, "'subjcet' is not known"),
        ("GET", "?subject=x:y", {}, 400, "not declared"),
        ("GET", "?author=a&author=b", {}, 400, "twice"),
        ("GET", "?author=%00", {}, 400, "U+0000"),
        ("GET", "?limit=0", {}, 400, "limit"),
        ("GET", "?after=x.y", {}, 400, "not a cursor"),
        ("GET", "?state=old", {}, 400, "one of active"),
        ("GET", "", {"headers": {"Accept": "image/png"}}, 406, "text/csv"),
    ],
)
async def test_refusals_name_the_cause_and_change_nothing(client, monkeypatch, method, path, options, status, cause):
    monkeypatch.setattr(routes, "MAX_BODY", 1000)
    response = await client.request(method, URL + path, **options | {"headers": TOKEN | options.get("headers", {})})
    assert (response.status, response.content_type) == (status, "application/problem+json")
    assert cause in (await response.json())["detail"]
    assert [found["id"] for found in (await get(client))["statements"]] == [FILED.id]


@pytest.mark.parametrize(
    ("token", "sent", "status"),
    [("secret", None, 401), ("secret", "Bearer sécret", 401), ("secret", "Basic secret", 401), (None, "Bearer ", 403)],
)
async def test_writes_need_the_token(serve, tmp_path, token, sent, status):
    client, catalogue = await serve(tmp_path / "store.db", token)
    catalogue.store.add(entries(B.text))
    headers = {"Authorization": sent} if sent else {}
    assert (await client.post(URL, data=A.text, headers=headers)).status == status
    assert (await client.delete(f"{URL}/{B.id}", headers=headers)).status == status
    assert [found["id"] for found in (await get(client))["statements"]] == [FILED.id, B.id]


async def test_every_route_is_described_and_reading_can_need_the_token(serve):
    client, catalogue = await serve(None, protect_reading=True)
    paths = (await get(client, "/openapi.json"))["paths"]
    described = {(method.upper(), path) for path in paths for method in paths[path] if method != "parameters"}
    served = statement_routes(catalogue, token=None, protect_reading=False)
    assert described == {(route.method, route.path.replace(":[0-9a-f]{32}", "")) for route in served}
    for path in {path for path in paths if "get" in paths[path]} - {"/statements/openapi.json"}:
        url = "/prefix" + path.format(id=FILED.id)
        assert ((await client.get(url)).status, (await client.get(url, headers=TOKEN)).status) == (401, 200)
    assert (await client.post(URL, data=A.text, headers=TOKEN)).status == 409


async def test_a_lost_store_is_503_without_its_address(serve, tmp_path):
    client, _ = await serve(tmp_path / "store.db")
    (tmp_path / "store.db").unlink()
    response = await client.post(URL, data=A.text, headers=TOKEN)
    assert response.status == 503
    assert "store.db" not in await response.text()


async def test_narrowed_statements_are_taken_and_can_be_left_out(client):
    row = {"subject": EX + "a", "predicate": EX + "year", "from": 2020, "until": 2023}
    added = await (await client.post(URL, json=row, headers=TOKEN)).json()
    assert added["ids"] == [statement("COMPLETE { :a :year ?y FILTER(?y >= 2020 && ?y <= 2023) }").id]
    for wanted, format, ids in (("true", 2, added["ids"]), ("false", 1, [FILED.id])):
        page = await get(client, narrowed=wanted)
        assert (page["format"], [one["id"] for one in page["statements"]]) == (format, ids)


async def test_a_column_that_might_limit_is_refused_unless_it_is_named(client):
    body = gzip.compress(f"subject,predicate,status,year\n{EX}a,{EX}p,done,2020".encode())
    headers = TOKEN | {"Content-Type": "application/gzip"}
    refused = await client.post(URL, data=body, headers=headers, params={"ignore_columns": "year"})
    assert (refused.status, "'status'" in await refused.text()) == (400, True)
    taken = await client.post(URL, data=body, headers=headers, params={"ignore_columns": "year,status"})
    assert (await taken.json())["ids"] == [A.id]


async def test_a_gzipped_body_may_be_no_larger_than_another(client, monkeypatch):
    monkeypatch.setattr(routes, "MAX_BODY", 1000)
    refused = await client.post(URL, data=gzip.compress(A.text.encode() * 100), headers=TOKEN)
    assert (refused.status, "unpacked" in await refused.text()) == (400, True)
