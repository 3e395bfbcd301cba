"""The endpoint behind `--data`."""

import gzip
from urllib.parse import urlencode

import pytest
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.rdf_files import load_store
from sparql_verdict.endpoint.embedded.negotiation import TABLE_FORMATS, negotiate

from support.faults import BY_STATEMENTS, DATA, PREFIX, PROVED

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
TURTLE = '<http://e/a> <http://e/b> "café" .\n'
RDF_XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="http://e/">
<r:Description r:about="http://e/a"><b>café</b></r:Description></r:RDF>"""


@pytest.fixture
def embedded(start, tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    return lambda **settings: start(upstream=None, data=(tmp_path / "data.ttl",), **settings)


async def post(proxy, **form):
    return await proxy.request("POST", "/sparql", data=urlencode(form), headers=FORM)


@pytest.mark.parametrize("writable", [False, True])
async def test_no_text_makes_it_contact_a_host_or_brings_it_down(embedded, endpoint, writable):
    proxy = await embedded(allow_updates=writable)
    for clause in (
        f"SERVICE <{endpoint.url}>",
        f"service silent<{endpoint.url}>",
        f"VALUES ?s {{<{endpoint.url}>}} SERVICE ?s",
    ):
        for verdict in ("headers", "off"):
            assert (await proxy.ask(f"SELECT * {{ {clause} {{ ?a ?b ?c }} }}", verdict=verdict)).status == 403
    for update in (
        f"LOAD <{endpoint.url}>",
        f"PREFIX e: <{endpoint.url}>CLEAR SILENT GRAPH e:g;#\nloadsilent e:",
        f"INSERT {{ ?a ?b ?c }} WHERE {{ SERVICE <{endpoint.url}> {{ ?a ?b ?c }} }}",
    ):
        assert (await post(proxy, update=update)).status == 403
    assert not endpoint.asked

    assert (await post(proxy, query="ASK " + "{" * 100_000 + "}" * 100_000)).status in (400, 502)
    assert (await proxy.ask(BY_STATEMENTS)).verdicts == PROVED


async def test_an_update_is_seen_by_the_next_query(embedded):
    proxy = await embedded(allow_updates=True)
    assert (await post(proxy, update=PREFIX + 'INSERT DATA { :few :item "download" }')).status == 204
    assert len((await proxy.ask(BY_STATEMENTS)).json()["results"]["bindings"]) == 8


async def test_it_answers_only_the_proxy(embedded):
    proxy = await embedded()
    async with proxy.client.get(proxy.source.endpoint.url.with_query(query="ASK {}")) as response:
        assert response.status == 401


async def test_errors_and_large_results(embedded):
    proxy = await embedded()
    assert (await proxy.ask("SELECT")).status == 400
    assert (await proxy.ask(BY_STATEMENTS, "image/png")).status == 406
    response = await proxy.ask(PREFIX + "SELECT * { :hundred :item ?a, ?b . :few :item ?c }")
    assert (response.verdicts, len(response.json()["results"]["bindings"])) == (PROVED, 70_000)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("bom.ttl", TURTLE.encode("utf-8-sig")),
        ("wide.NT", TURTLE.encode("utf-16")),
        ("packed.ttl.gz", gzip.compress(TURTLE.encode(), mtime=0)),
        ("latin.rdf", RDF_XML.encode("latin-1")),
        ("plain.jsonld", '{"@id": "http://e/a", "http://e/b": "café"}'.encode()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_as_people_save_them(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    assert [quad.object.value for quad in load_store([tmp_path / name])] == ["café"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ttl", TURTLE + "<a> <b> .", r"a\.ttl:2:"),
        ("a.csv", TURTLE, "a table becomes a source"),
        ("a.nt.gz", TURTLE, "gzip"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(CatalogError, match=message):
        load_store([tmp_path / name])


@pytest.mark.parametrize(
    ("accept", "extension"),
    [
        ("", "srj"),
        ("text/csv, application/json", "csv"),
        ("text/*;q=0.5, text/csv;q=0", "tsv"),
        ("*/*;q=0.1, application/xml", "srx"),
    ],
)
def test_negotiation(accept, extension):
    assert negotiate(accept, TABLE_FORMATS).file_extension == extension
