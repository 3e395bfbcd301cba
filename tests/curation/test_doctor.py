"""`doctor` on five real engines, and on a real nginx that hides, caches, refuses and limits."""

import asyncio
import json
import tomllib
from contextlib import ExitStack, contextmanager
from functools import cache
from types import SimpleNamespace
from urllib.parse import urlencode

import pytest
from aiohttp import web
from click.testing import CliRunner
from sparql_verdict.cli import main
from sparql_verdict.config.profile import built_in

from support.faults import change
from support.gateway import nginx
from support.needs import free_port
from support.servers import ENGINES, JSON, UNITING, fetch, proxy, replace_data
from support.verdicts import PREFIXES

ITEMS = " ".join(f":list :item :i{n} ." for n in range(40))
# Shapes of a profile that no trial shows on that engine: another version, other data or a remote call does.
UNSEEN = {
    "oxigraph": {"garbled-service"},
    "virtuoso": {"overlapping-branches"},
    "fuseki": {"signed-object", "quoted-triples", "outer-variable-in-expression"},
    "rdf4j": {"signed-object", "quoted-triples", "loop-in-subselect", "optional-in-exists", "lost-star-column"},
    "blazegraph": {"order-across-types", "copies-in-merged-graphs", "empty-branch", "unquoted-tsv", "values-in-exists"},
}


def run(url, *arguments):
    return CliRunner().invoke(main, ["doctor", "--upstream", url, "--up-to", "2000", *map(str, arguments)])


def examined(url, folder, *arguments):
    """The findings, and what the profile that is written into the folder says."""
    done = run(url, "--json", "--write", folder / "own.toml", *arguments)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout), tomllib.loads((folder / "own.toml").read_text())


@contextmanager
def gateway(server, habit="", settings=""):
    """It sends a Server header of its own."""
    port = free_port()
    location = f"location = /sparql {{ proxy_pass {server.sparql}; {habit} }}"
    with nginx(f"server {{ listen 127.0.0.1:{port}; {settings} {location} }}", port):
        yield f"http://127.0.0.1:{port}/sparql"


@contextmanager
def served(url, folder):
    """Gives a function from a query to its rows and its completeness, under the written profile."""

    def get(query):
        got = fetch(f"{server.sparql}?{urlencode({'query': PREFIXES + query})}", headers={"Accept": JSON})
        return len(got.json()["results"]["bindings"]), got.verdicts[0]

    (folder / "all.compl").write_text("COMPLETE { ?s ?p ?o }")
    with proxy("--upstream", url, "--statements", folder / "all.compl", "--profile", folder / "own.toml") as server:
        yield get


@pytest.fixture(scope="module")
def started():
    with ExitStack() as stack:
        yield cache(lambda name: stack.enter_context(ENGINES[name](**({"row_cap": 30} if name == "virtuoso" else {}))))


@pytest.fixture(params=ENGINES)
def engine(request, started):
    replace_data(server := started(request.param), PREFIXES, "")
    return SimpleNamespace(name=request.param, server=server)


@pytest.fixture
def oxigraph(started):
    replace_data(server := started("oxigraph"), PREFIXES, ITEMS)
    return server


def test_the_prefixes_of_a_profile_are_those_that_its_engine_declares(engine):
    """Blazegraph's `gas:` is from its source, and not in the release that is tried."""
    declared = built_in(engine.name).prefixes
    for name in {*declared, "rdf", "rdfs", "xsd", "owl", "foaf"} - {"gas"}:
        asked = engine.server.ask(f"SELECT (STR({name}:x) AS ?iri) {{}}")
        found = asked.json()["results"]["bindings"][0]["iri"]["value"][:-1] if asked.status == 200 else None
        assert found == declared.get(name), name


def test_a_scratch_endpoint_shows_each_shape_of_the_profile_and_no_other(engine, tmp_path):
    server = engine.server
    scratch = "--scratch-endpoint", server.sparql, "--scratch-update", server.update_url
    found, profile = examined(server.sparql, tmp_path, *scratch)
    has_copies = engine.name in UNITING
    assert (found["union_default_graph"], found["default_graph_has_copies"]) == (has_copies, has_copies)
    listed = set(built_in(engine.name).wrong_shapes) - {"copies-in-default-graph"}
    assert listed - set(found["wrong_shapes"]) == UNSEEN[engine.name]
    assert (profile["extends"], profile.get("wrong_shapes")) == (engine.name, None)
    assert ('"01"^^xsd:integer' in found["respelled_when_stored"]) == (engine.name not in ("fuseki", "rdf4j"))
    left = server.ask('ASK { { ?s ?p ?o } UNION { GRAPH ?g { ?s ?p ?o } } FILTER(CONTAINS(STR(?s), "doctor")) }')
    assert not left.json().get("boolean", left.json().get("results", {}).get("bindings"))


def test_an_engine_is_known_without_its_name(engine, tmp_path):
    replace_data(engine.server, PREFIXES, "GRAPH :g { :a :p :b } GRAPH :h { :a :p :b }")
    with gateway(engine.server) as url:
        found, profile = examined(url, tmp_path)
    assert (found["engine"], found["engine_known_by"], profile["extends"]) == (engine.name, "answers", engine.name)
    assert (found["methods"]["get"], found["methods"]["form"], found["cached_methods"]) == ("works", "works", [])
    assert found["union_default_graph"] == (engine.name in UNITING)
    assert found["row_cap"] == (30 if engine.name == "virtuoso" else None)
    assert bool(found["wrong_shapes"]) == (engine.name != "fuseki")
    assert found["queries"] < 60
    assert any("--scratch-endpoint" in sentence for sentence in found["could_not_tell"])


def test_the_profile_withholds_at_a_silent_cap(started, tmp_path):
    replace_data(server := started("virtuoso"), PREFIXES, ITEMS)
    with gateway(server, "proxy_hide_header X-SPARQL-MaxRows;") as url:
        found, _ = examined(url, tmp_path)
        with served(url, tmp_path) as get:
            assert get("SELECT * { :list :item ?i }") == (30, "unknown;reason=truncated")
            assert get("SELECT * { ?list :item :i1 }") == (1, "complete;basis=statements")
    assert (found["row_cap"], found["row_cap_is_silent"]) == (30, True)


@pytest.mark.parametrize(
    ("habit", "cached"),
    [
        ("proxy_cache_min_uses 2;", ["get"]),
        ("proxy_cache_methods POST; proxy_cache_key $args$request_body;", ["get", "form"]),
    ],
)
def test_the_profile_goes_past_a_cache(oxigraph, tmp_path, habit, cached):
    with gateway(oxigraph, f"proxy_cache answers; proxy_cache_valid 1h; {habit}") as url:
        found, profile = examined(url, tmp_path)
        with served(url, tmp_path) as get:
            assert [get("SELECT * { :list :item ?i }")[0] for _ in range(3)] == [40] * 3
            oxigraph.update(PREFIXES + "INSERT DATA { :list :item :new }")
            assert get("SELECT * { :list :item ?i }") == (41, "complete;basis=statements")
    assert (found["cached_methods"], profile["behind_cache"]) == (cached, True)


def test_a_cache_that_confuses_queries_gets_no_profile(oxigraph, tmp_path):
    with gateway(oxigraph, "proxy_cache answers; proxy_cache_valid 1h; proxy_cache_methods POST;") as url:
        done = run(url, "--write", tmp_path / "own.toml")
    assert (done.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert "POST of a form gets the answer of another query" in done.stdout


def test_only_short_gets(oxigraph, tmp_path):
    with gateway(oxigraph, "if ($request_method = POST) { return 403; }", "large_client_header_buffers 4 3k;") as url:
        _, profile = examined(url, tmp_path)
    assert (profile["takes_post"], profile["direct_post"], profile["max_url_length"]) == (False, False, 2000)


def test_a_scratch_endpoint_is_checked_before_it_is_written_to(oxigraph, started):
    def error(*scratch):
        done = run(oxigraph.sparql, "--scratch-endpoint", *scratch)
        assert done.exit_code == 2
        return done.stderr

    assert "holds other data, such as http" in error(oxigraph.sparql)
    assert len(oxigraph.ask("SELECT * { ?s ?p ?o }").json()["results"]["bindings"]) == 40
    assert "is another engine" in error(started("fuseki").sparql)
    replace_data(oxigraph, PREFIXES, "")
    assert "may need --scratch-update" in error(oxigraph.url + "/query")


def test_errors_name_their_cause(oxigraph, tmp_path):
    (tmp_path / "mine.toml").write_text("# mine")
    for url, arguments, cause in [
        (oxigraph.url + "/nothing", (), "status 404"),
        (oxigraph.sparql, ("--write", tmp_path / "mine.toml"), "is there already"),
        (oxigraph.sparql, ("--write", tmp_path / "profile"), "must end in .toml"),
        (oxigraph.sparql, ("--scratch-endpoint", "scratch"), "must be"),
    ]:
        done = run(url, *arguments)
        assert (done.exit_code, cause in done.stderr) == (2, True), done.output


# What no engine here does.


async def examined_with(endpoint, fault, *arguments):
    endpoint.faults["client"] = fault
    return await asyncio.to_thread(run, endpoint.url, *arguments)


async def test_latin_1_everywhere_withholds_such_text(endpoint, start, tmp_path):
    async def misread(asked, response):
        return endpoint.answer(asked.query.encode().decode("latin-1"))

    done = await examined_with(endpoint, misread, "--write", tmp_path / "own.toml")
    assert "text outside ASCII does not arrive as UTF-8" in done.stdout
    ours = await start(profile=str(tmp_path / "own.toml"))
    for name, verdict in [*((plain, "complete") for plain in "abc"), ("Å", "unknown")]:
        got = await ours.ask(f'PREFIX : <http://e/> SELECT * {{ :few :item "{name}" }}')
        assert got.verdicts[0].startswith(verdict)


async def test_a_cut_at_a_number_of_bytes_is_no_row_cap(endpoint):
    def cut(body):
        result = json.loads(body)
        rows = result["results"]["bindings"]
        del rows[50_000 // len(json.dumps(rows[:1])) :]
        return json.dumps(result).encode()

    done = await examined_with(endpoint, change(cut))
    assert (done.exit_code, "it may cut any result" in done.stdout) == (1, True)


async def test_qlever_is_known_by_its_prefix_and_tried_for_its_faults(endpoint, tmp_path):
    """It stands in for QLever as that is documented."""

    async def like_qlever(asked, response):
        query = asked.query.replace("?m > ?n", "?m > ?hidden").replace("1/3", "1/4")
        return endpoint.answer("PREFIX ql: <http://qlever.cs.uni-freiburg.de/builtin-functions/>\n" + query)

    found = json.loads((await examined_with(endpoint, like_qlever, "--json")).stdout)
    assert found["engine"] == "qlever"
    assert {"correlated-exists", "correlated-optional"} <= set(found["wrong_shapes"])


async def test_without_a_scratch_endpoint_nothing_is_written(endpoint, monkeypatch):
    monkeypatch.setenv("SPARQL_VERDICT_UPSTREAM_UPDATE", endpoint.url)
    assert (await examined_with(endpoint, change())).exit_code == 0
    assert all("\nSELECT " in asked.query and "update" not in asked.parameters for asked in endpoint.asked)


async def test_a_long_pause_ends_the_examination(endpoint):
    async def throttled(asked, response):
        return web.Response(status=429, headers={"Retry-After": "3600"}) if len(endpoint.asked) > 5 else None

    done = await examined_with(endpoint, throttled)
    assert (done.exit_code, len(endpoint.asked), "asks for a pause" in done.stderr) == (2, 6, True)
