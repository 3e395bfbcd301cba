"""`check`, `demo`, and the errors of `serve`."""

import json
import re
import shlex
import subprocess
from urllib.parse import urlencode

import pytest
from click.testing import CliRunner
from sparql_verdict.cli import main
from sparql_verdict.config.examples import demo_examples

from support import servers
from support.faults import BY_DATA, BY_ROWS, BY_STATEMENTS, DATA, STATEMENTS
from support.needs import free_port, program


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "a.rq": BY_STATEMENTS,
        "b.rq": BY_DATA,
        "c.rq": BY_ROWS,
        "bad.rq": "SELECT {",
        "data.ttl": DATA,
        "s.compl": STATEMENTS,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    return lambda line, **options: CliRunner().invoke(
        main, ["check", "--statements", "s.compl", *line.split()], catch_exceptions=False, **options
    )


def statuses(result):
    reports = map(json.loads, result.stdout.splitlines())
    return [(report["file"], report["completeness"].get("reason", "complete")) for report in reports]


def test_without_data_the_check_is_data_agnostic(check):
    result = check("b.rq a.rq bad.rq --json")
    assert (result.exit_code, statuses(result)) == (
        1,
        [("b.rq", "uncovered"), ("a.rq", "complete"), ("bad.rq", "syntax")],
    )
    assert check("a.rq").exit_code == 0
    assert statuses(check("- --json", input=BY_STATEMENTS.encode("utf-16"))) == [("-", "complete")]


def test_with_data_it_proves_more(check):
    assert check("a.rq b.rq --data data.ttl").exit_code == 0
    result = check("c.rq --data data.ttl")
    assert result.exit_code == 1
    assert "1 of 3 rows are sound" in result.stdout
    assert "COMPLETE { ?c :king ?k } WHERE { :eu :founder ?c }" in result.stdout


def test_an_endpoint_that_is_down_proves_nothing(check):
    result = check(f"b.rq --json --upstream http://127.0.0.1:{free_port()}/")
    assert (result.exit_code, statuses(result)) == (1, [("b.rq", "upstream")])


def test_a_terminal_is_sent_no_control_character(check):
    result = check("-", input='SELECT ?s { ?s <a:b> "\x1b]0;title\x07" }')
    assert "\\u001B]0;title" in result.stdout and "\x07" not in result.stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.rq", "missing.rq: No such file"),
        ("a.rq --statements bad.rq", "bad.rq:1:1"),
        ("a.rq --data bad.rq", "bad.rq: by its name it is no data"),
        ("a.rq --profile nope", "wikidata"),
        ("a.rq --config bad.rq", "not valid TOML"),
        ("a.rq --data data.ttl --upstream http://127.0.0.1/", "give one of them"),
        ("a.rq --upstream http://127.0.0.1/?query=x", "must not have"),
        ("", "QUERY_FILE"),
    ],
)
def test_usage_errors(check, line, message):
    result = check(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_serve_needs_an_endpoint():
    line = [program("sparql-verdict"), "serve", "--port", "0"]
    result = subprocess.run(line, capture_output=True, text=True, env=servers.clean_environment(), timeout=60)
    assert (result.returncode, "--upstream URL or --data FILE" in result.stderr) == (2, True)


def test_serve_reads_a_file_and_variables(check, tmp_path):
    (tmp_path / "verdict.toml").write_text('data = "data.ttl"\nport = 1\n', encoding="utf-8-sig")
    variables = {
        "SPARQL_VERDICT_CONFIG": str(tmp_path / "verdict.toml"),
        "SPARQL_VERDICT_STATEMENTS": str(tmp_path / "s.compl"),
    }
    with servers.proxy(env=variables, cwd="/") as proxy:
        assert proxy.ask(BY_DATA).verdicts[0] == "complete;basis=data"


def test_the_demo(tmp_path):
    with servers.proxy(command="demo", cwd=tmp_path, env={"TMPDIR": str(tmp_path)}) as demo:
        program("curl")
        lines = [shlex.split(line) for line in demo.stdout.splitlines() if line.startswith("curl")]
        complete, gap, negation, report, loss, _, changed = (
            subprocess.check_output([*line, "--noproxy", "*"], text=True) for line in lines
        )
        assert "SPARQL-Completeness: complete" in complete and "armstrong" in complete
        assert "SPARQL-Completeness: unknown;reason=uncovered" in gap
        assert "SPARQL-Soundness: partial;rows=4;sound=3" in negation
        assert "luxembourg" in json.loads(report)["completeness"]["gaps"][0]["suggestion"]
        assert [(one["kind"], "deimos" in one["triple"]) for one in json.loads(loss)["differences"]] == [
            ("missing", True)
        ]
        assert "SPARQL-Completeness: complete" in changed and "styx" in changed

        (unstated,) = [example.query for example in demo_examples() if "Apollo 12" in example.title]
        checked = servers.fetch(demo.url + "/check", urlencode({"query": unstated}).encode())
        statement = checked.json()["completeness"]["gaps"][0]["suggestion"]
        token = re.search(r"Token.*: (\S+)", demo.stdout)[1]
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "text/plain"}
        assert servers.fetch(demo.url + "/statements", statement.encode(), headers).status < 300
        assert demo.ask(unstated).verdicts[0] == "complete;basis=statements"
    assert not list(tmp_path.iterdir())
