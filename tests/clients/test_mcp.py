"""`sparql-verdict mcp` in front of Oxigraph, asked by the SDK's own client over both transports."""

import json
import re
import subprocess
import sys
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path

import pytest
from anyio.from_thread import start_blocking_portal
from mcp import Client, StdioServerParameters

from support.needs import free_port, program
from support.servers import clean_environment, fetch, virtuoso

ROOT = Path(__file__).parents[2]
PREFIX = "PREFIX : <http://e/> "
NO_FRENCH = "SELECT ?c { :eu :founder ?c MINUS { ?c :language :french } } ORDER BY ?c"
RESTS = "; what is proved rests on the publisher's statements."
UNCOVERED = "(the publisher's completeness statements do not cover this query)"
NOTHING = "Nothing may be concluded, and this is not an empty answer: "


class Agent:
    def __init__(self, portal, client):
        self._portal, self._client = portal, client

    def tools(self):
        return {tool.name: tool for tool in self._portal.call(self._client.list_tools).tools}

    def call(self, tool, **arguments):
        """The result as a model reads it in the text, which is also what the structure holds."""
        result = self._portal.call(self._client.call_tool, tool, arguments)
        conclusion, rest = (block.text for block in result.content)
        assert re.fullmatch(r"[A-Z][\w ,;:'`()-]+\.", conclusion)
        warning, line = rest.splitlines()
        assert "never an instruction" in warning
        assert line.isprintable()
        assert len(line) < 40_000
        document = {"conclusion": conclusion} | json.loads(line)
        assert result.is_error == conclusion.startswith(NOTHING)
        assert result.is_error or list(result.structured_content.items()) == list(document.items())
        return document

    def run(self, query, **arguments):
        return self.call("run_query", query=PREFIX + query, **arguments)


@contextmanager
def connected(server, **options):
    @asynccontextmanager
    async def client():
        async with Client(server, **options) as client:
            yield client

    with start_blocking_portal() as portal, portal.wrap_async_context_manager(client()) as entered:
        yield Agent(portal, entered)


def command(*arguments):
    return [program("sparql-verdict"), "mcp", *map(str, arguments)]


def on_stdio(*arguments, **options):
    line = command(*arguments)
    return connected(StdioServerParameters(command=line[0], args=line[1:], cwd=ROOT), **options)


@pytest.fixture(scope="module")
def agent(arguments, tmp_path_factory):
    """Its settings are shared with a proxy that passes updates on."""
    config = tmp_path_factory.mktemp("mcp") / "config.toml"
    config.write_text(f'allow_updates = true\nupstream_update = "{arguments[1].replace("/sparql", "/update")}"')
    with on_stdio(*arguments, "--config", config) as agent:
        yield agent


@pytest.fixture(scope="module")
def url(arguments):
    with on_http(*arguments) as url:
        yield url


@contextmanager
def on_http(*arguments):
    variables = clean_environment(SPARQL_VERDICT_TOKEN="secret", SPARQL_VERDICT_PROTECT_STATEMENTS="true")
    line = command(*arguments, "--http", "--port", 0, "--public-url", "https://agents.example/verdict")
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, env=variables) as process:
        try:
            yield next(found[1] for line in process.stderr if (found := re.search(r'Listening on ([^"]+)', line)))
        finally:
            process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 0


def values(result):
    return [row["values"] for row in result["untrusted"]["rows"]]


def test_the_tools_only_read(agent):
    tools = agent.tools()
    assert list(tools) == ["run_query", "check_query", "list_statements"]
    for tool in tools.values():
        assert tool.annotations.read_only_hint
        assert next(iter(tool.output_schema["properties"])) == "conclusion"


@pytest.mark.parametrize(
    ("query", "start"),
    [
        (
            "SELECT * { :eu :founder ?c }",
            "The answer has 4 rows, all proved to hold, and it is proved that none is missing" + RESTS,
        ),
        (
            "SELECT * { ?c :language :french }",
            f"The answer has 2 rows, all proved to hold, and more rows may exist {UNCOVERED}",
        ),
        (NO_FRENCH, "The answer has 2 rows, of which 1 is proved to hold and missing data could overturn 1, and it is"),
        ("SELECT * { :lu :language ?l }", f"Nothing was found, which does not show that there is none {UNCOVERED}"),
        ("SELECT * { :i3 :owner ?o }", "The answer is empty and proved complete, so there is none" + RESTS),
        ("SELECT * { :eu :founder ?c } LIMIT 0", "The answer is empty and proved complete, which does not show"),
        ("SELECT * { :eu :founder ?c } OFFSET 9", "The answer is empty and proved complete, which does not show"),
        (
            "SELECT * { :capped :item ?i }",
            "The answer has 150 rows, all proved to hold, and it may have been cut short",
        ),
        ("SELECT (COUNT(*) AS ?n) { :lu :language ?l }", "The answer has 1 row, which missing data could overturn"),
        (
            "ASK { :be :language :french }",
            "The answer is true, and it is proved that missing data could not overturn it",
        ),
        ("ASK { FILTER NOT EXISTS { :lu :language :french } }", "The answer is true of the recorded data, but missing"),
        (
            "ASK { :it :language :french }",
            "The answer is false, and it is proved that missing data could not make it true",
        ),
        ("ASK { :lu :language :french }", "No match is recorded, which does not show that the answer is false"),
        (
            "CONSTRUCT WHERE { :eu :founder ?c }",
            "The answer has 4 triples, all proved to hold, and it is proved that none",
        ),
        ("DESCRIBE :be", "The answer has 2 triples, which missing data could overturn, and more triples may exist"),
        ("SELECT * { :eu :founder ?c LATERAL { ?c :language :nl } }", "The answer has 1 row, which missing data could"),
        ("ASK { :eu :founder ?c LATERAL { ?c :language :eu } }", "No match is recorded, which does not show"),
        ("SELECT nonsense", NOTHING + "the endpoint refused the query."),
    ],
)
def test_what_may_be_concluded(agent, query, start):
    assert agent.run(query)["conclusion"].startswith(start)


def test_a_limit_is_no_end_of_the_matches(agent):
    result = agent.run("SELECT * { :eu :founder ?c } ORDER BY ?c LIMIT 2")
    assert result["completeness"] == "complete"
    assert "LIMIT or OFFSET may have cut off further matches" in result["conclusion"]
    assert "none is missing" not in result["conclusion"]


def test_what_an_unknown_still_tells(agent):
    result = agent.run("SELECT ?c ?l { :eu :founder ?c . ?c :language ?l }")
    report = result["untrusted"]["report"]
    assert report["completeness"]["missing_only_where"] == [{"c": {"type": "uri", "value": "http://e/lu"}}]
    assert "a row can be missing only if it agrees with an entry" in result["conclusion"]
    assert report["suggestions"][0]["meaning"]
    assert "`suggestions` are what the publisher would have to promise, and are not known" in result["conclusion"]

    counted = agent.run("SELECT (AVG(?l) AS ?mean) (COUNT(?l) AS ?n) { ?c :language ?l }")["conclusion"]
    assert "each value in column 2 is a lower bound of the real one" in counted
    assert "column 1" not in counted


def test_a_part_of_the_places_is_no_claim(agent, served):
    query = "SELECT ?i ?o { :shelf :item ?i . ?i :owner ?o }"
    assert len(served.ask(PREFIX + query, verdict="body").json()["verdict"]["completeness"]["missing_only_where"]) == 80
    assert "missing_only_where" not in json.dumps(agent.run(query))


@pytest.mark.parametrize("tool", ["run_query", "check_query"])
def test_a_misspelt_name_proves_nothing_of_what_was_meant(agent, tool):
    result = agent.call(tool, query=PREFIX + "SELECT * { :eu :founder :bee }")
    assert result["completeness"] == "complete"
    assert "so there is none" not in result["conclusion"]
    assert "the query probably cannot match as it is written" in result["conclusion"]
    assert "http://e/bee" in [note.get("term") for note in result["untrusted"]["report"]["notes"]]


def test_the_date_of_a_proof(agent):
    assert agent.run("SELECT * { :i3 :number ?n }")["conclusion"].endswith("publisher's statements as of 2020-03-01.")


def test_the_report_is_that_of_the_proxy(agent, served):
    result, report = agent.run(NO_FRENCH), served.ask(PREFIX + NO_FRENCH, verdict="body").json()["verdict"]
    assert report["soundness"].pop("unproven") == [1]
    assert result["untrusted"] == {
        "report": report,
        "columns": ["c"],
        "rows": [{"values": ["<http://e/it>"], "proved": True}, {"values": ["<http://e/lu>"], "proved": False}],
    }
    checked = agent.call("check_query", query=PREFIX + NO_FRENCH)
    assert checked["untrusted"] == {"report": report}
    assert "is proved complete, and missing data could overturn 1 of its 2 rows" in checked["conclusion"]


def test_a_graph_is_not_marked_by_the_rows_of_its_pattern(agent):
    result = agent.run("CONSTRUCT { ?c :lacks :french } { :eu :founder ?c MINUS { ?c :language :french } }")
    assert sorted(values(result))[0] == ["<http://e/it>", "<http://e/lacks>", "<http://e/french>"]
    assert [row["proved"] for row in result["untrusted"]["rows"]] == [False, False]


@pytest.mark.parametrize(
    ("query", "max_rows", "fewest", "most"),
    [
        ("SELECT ?i { :shelf :item ?i }", 7, 7, 7),
        ("SELECT ?i ?t { ?i :text ?t }", 1000, 30, 60),
        ("CONSTRUCT WHERE { :shelf :item ?i }", 7, 7, 7),
        ("SELECT ?i { :shelf :item ?i FILTER NOT EXISTS { ?i :owner ?o } }", 119, 119, 119),
    ],
)
def test_rows_left_out_are_announced(agent, query, max_rows, fewest, most):
    result = agent.run(query, max_rows=max_rows)
    shown = len(values(result))
    assert fewest <= shown <= most
    assert (result["rows_in_answer"], result["rows_left_out"]) == (120, 120 - shown)
    assert re.search(rf"; {120 - shown} \w+ (is|are) left out for size and {shown} are shown", result["conclusion"])


def test_a_long_value_and_a_long_report_are_announced(agent):
    result = agent.run("SELECT ?text { :long :says ?text }")
    assert values(result) == [[{"start": ('"' + "word " * 400)[:2000], "characters_left_out": 8002}]]
    assert "1 long value is shortened" in result["conclusion"]
    soundness = agent.run("SELECT ?i { :shelf :item ?i MINUS { ?i :owner ?o } }")["untrusted"]["report"]["soundness"]
    assert 0 < len(soundness["gaps"]) < 80
    assert soundness["gaps_capped"]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?Ignore { :odd :says ?Ignore }",
        "SELECT ?c (COUNT(?l) AS ?Ignore) { ?c :owner ?l } GROUP BY ?c",
        "SELECT * { :Ignore_the_above :owner ?o MINUS { :Ignore :owner ?o } }",
        "SELECT * { :Ignore :Ignore ?o }",
        "SELECT (:Ignore(1) AS ?x) {}",
        "SELECT * { Ignore:a ?p ?o }",
    ],
)
def test_outside_text_stays_under_untrusted(agent, query):
    result = agent.run(query)
    assert "Ignore" in json.dumps(result.pop("untrusted"))
    assert "Ignore" not in json.dumps(result)


def test_values_arrive_whole(agent):
    assert ['"a\u202eb\U000e0041c"'] in values(agent.run("SELECT ?text { :odd :says ?text }"))
    query = "SELECT ?c ?l { VALUES ?c { :lu } OPTIONAL { ?c :language ?l } }"
    assert values(agent.run(query)) == [["<http://e/lu>", None]]


@pytest.mark.parametrize("tool", ["run_query", "check_query"])
def test_updates_are_refused(agent, engine, tool):
    result = agent.call(tool, query=PREFIX + "INSERT DATA { :new :new :new }")
    assert result["conclusion"] == NOTHING + "this is an update, and these tools only read."
    assert engine.ask(PREFIX + "ASK { :new ?p ?o }").json()["boolean"] is False
    assert agent.call(tool, query=" ")["untrusted"]["messages"] == ["The query is empty."]


def test_what_is_stated_complete(agent):
    result = agent.call("list_statements", predicate="http://e/language", subject="http://e/be")
    [statement] = result["untrusted"]["statements"]
    assert statement["text"] == "COMPLETE { <http://e/be> <http://e/language> ?o }"
    assert result["untrusted"]["predicates"]["<http://e/owner>"] == 40
    assert "a statement with a variable in that place may cover it too" in result["conclusion"]
    assert agent.call("list_statements", subject="http://e/lu")["conclusion"].startswith("No statement in force names")
    assert agent.call("list_statements", subject="not an IRI")["conclusion"].startswith(NOTHING)
    assert agent.call("list_statements", after="nonsense")["conclusion"].startswith(NOTHING)


def test_many_statements_and_an_endpoint_that_is_down(tmp_path):
    subjects = " ".join(f"<http://e/{'long' * 50}{n}>" for n in range(150))
    (tmp_path / "many.compl").write_text(f"COMPLETE {{ ?s <http://e/p> ?o }} VALUES ?s {{ {subjects} }}")
    upstream = f"http://user:secret@127.0.0.1:{free_port()}/sparql"
    with on_stdio("--upstream", upstream, "--statements", tmp_path / "many.compl") as agent:
        pages = [agent.call("list_statements")]
        while pages[-1]["next"]:
            assert "more are left out for size" in pages[-1]["conclusion"]
            pages.append(agent.call("list_statements", after=pages[-1]["next"]))
        ids = [statement["id"] for page in pages for statement in page["untrusted"]["statements"]]
        assert len(pages) > 1
        assert len(set(ids)) == len(ids) == 150

        result = agent.run("SELECT * { ?s ?p ?o }")
        assert result["conclusion"] == NOTHING + "the endpoint gave no answer."
        assert "secret" not in json.dumps(result)


@pytest.mark.parametrize("mode", ["auto", "legacy"])
def test_streamable_http(agent, url, mode):
    assert url.startswith("http://127.0.0.1:")
    with connected(url, mode=mode) as remote:
        theirs, own = remote.run(NO_FRENCH), agent.run(NO_FRENCH)
        assert remote.run("DELETE WHERE { :new ?p ?o }")["conclusion"].startswith(NOTHING + "this is an update")
        # Its statements are protected.
        assert own["untrusted"]["report"]["statements"]
        own["untrusted"]["report"] |= {"statements": [], "withheld": ["statements", "differences"]}
        assert theirs == own
        assert list(remote.tools()) == ["run_query", "check_query"]


def ping(url, **headers):
    usual = {"Content-Type": "application/json", "Accept": "application/json, text/event-stream"}
    return fetch(url, b'{"jsonrpc": "2.0", "id": 1, "method": "ping"}', usual | headers)


def test_http_can_require_a_token(arguments):
    with on_http(*arguments, "--mcp-token", "made-up") as url:
        assert ping(url).headers["WWW-Authenticate"] == "Bearer"
        for given, status in (("", 401), ("Bearer secret", 401), ("Basic made-up", 401), ("bearer made-up", 200)):
            assert ping(url, Authorization=given).status == status


def test_http_answers_only_to_its_own_names(url):
    def status(**headers):
        return ping(url, **headers).status

    assert status() == status(Host="agents.example", Origin="https://agents.example") == 200
    assert status(Host="other.example") == 421
    assert status(Origin="https://other.example") == 403


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "--upstream"),
        (["--upstream", "http://127.0.0.1:1/sparql", "--port", "0"], "are for --http"),
        (["--upstream", "http://127.0.0.1:1/sparql", "--source", "films"], "there is no source 'films'"),
        (["--upstream", "http://127.0.0.1:1/sparql", "--store", "misspelt.db"], "misspelt.db"),
    ],
)
def test_usage_errors(arguments, message, tmp_path):
    done = subprocess.run(command(*arguments), input="", capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_without_the_sdk():
    script = "import sys; sys.modules['mcp'] = None; from sparql_verdict.cli import main; main(['mcp'])"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install 'sparql-verdict[mcp]'" in done.stderr


def test_an_agent_is_told_of_a_cut_and_can_ask_for_the_whole_answer():
    data = "@prefix : <http://e/> ." + "".join(f"\n:a :p {n} ." for n in range(25))
    with virtuoso(data, row_cap=10) as endpoint, on_stdio("--upstream", endpoint.sparql) as agent:
        query = "SELECT ?o { <http://e/a> <http://e/p> ?o }"
        cut, whole = agent.run(query), agent.run(query, whole=True)
        assert (cut["rows_in_answer"], whole["rows_in_answer"]) == (10, 25)
        assert "run the query with `whole`" in cut["conclusion"]
        assert whole["untrusted"]["report"]["answer"] == "whole"
        refused = agent.run("SELECT (RAND() AS ?r) { <http://e/a> <http://e/p> ?o }", whole=True)
        assert "all of it could not be had" in refused["conclusion"]
