"""`check --log`, on the logs that servers write."""

import bz2
import gzip
import json
import lzma
from pathlib import Path
from urllib.parse import urlencode

import pytest
from click.testing import CliRunner
from sparql_verdict.cli import main

from support.gateway import nginx
from support.needs import free_port
from support.servers import fetch, oxigraph, proxy, wait_for

EX = "PREFIX : <http://example.org/> "
CREW, AGES, NAME = (EX + f"SELECT * {{ {part} }}" for part in (":ship :crew ?m", "?m :age ?n", '?m :name "Åsa\\""'))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.compl").write_text(EX + 'COMPLETE { :ship :crew ?m } COMPLETE { ?m :name "Åsa\\"" }')
    Path("data.ttl").write_text(EX + ":ship :crew :ann .")


def check(*arguments, status=1, **options):
    line = ["check", "--statements", "s.compl", "--log", *map(str, arguments)]
    result = CliRunner().invoke(main, line, catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in arguments else result


def as_json(*queries):
    return "".join(json.dumps({"query": query}) + "\n" for query in queries)


def counts(summary):
    return [summary[key] for key in ("requests", "proved", "updates", "bodies_not_logged", "other", "unreadable")]


def test_what_nginx_logs(tmp_path):
    port, log = free_port(), tmp_path / "access.log"
    with nginx(f"server {{ listen 127.0.0.1:{port}; access_log {log}; return 200; }}", port):
        url = f"http://127.0.0.1:{port}/sparql?"
        for query in (CREW, CREW, NAME, AGES, AGES, AGES, "DESCRIBE <urn:a>", "DROP ALL"):
            fetch(url + urlencode({"query": query}))
        fetch(url + urlencode({"query": CREW, "default-graph-uri": "urn:g"}))
        fetch(url + 'query=ASK%7B?s<http://example.org/name>"x"%7D')
        fetch(url, urlencode({"query": CREW}).encode())
        fetch(url + "update=DROP+ALL")
        fetch(url + "query=%FF")
        fetch(url)
        wait_for(lambda: len(log.read_text().splitlines()) == 14)
    summary = check(log, "--json")
    assert counts(summary) == [9, 3, 2, 1, 1, 1]
    assert (summary["reasons"], summary["estimated"]) == ({"uncovered": 5, "unsupported": 1}, 0)
    assert (summary["suggestions"][0]["requests"], "/age>" in summary["suggestions"][0]["suggestion"]) == (3, True)
    assert "could not be read: 1 (the first: " + str(log) + ", line 13)" in check(log).stdout


def test_fuseki_logs_a_query_twice_and_joins_its_lines():
    start, url = "13:16:41 INFO  Fuseki          :: ", "http://localhost:3030/ds/sparql"
    lines = [
        f"{start}[1] GET {url}?{urlencode({'query': f'# the crew{chr(10)}{CREW}'})}",
        f"[2026-01-02 13:16:41] Fuseki     INFO  [2] POST {url}",
        f"{start}[1] Query = # the crew {CREW}",
        f"[2026-01-02 13:16:41] Fuseki     INFO  [2] Query = PREFIX a: <urn:a#> {CREW} ",
        f"{start}[1] 200 OK (3 ms)",
        f"{start}[3] POST {url}?default-graph-uri=urn:g",
        f"{start}[3] Query = {CREW}",
        f"{start}[4] Query = {CREW} # all of them LIMIT 1",
        f"{start}[5] Update",
        *(f"{start}[6] Query = ", "# verbose", EX, "SELECT * ", "{ :ship :crew ?m }", f"{start}[6] 200 OK (1 ms)"),
    ]
    summary = check("-", "--json", input="\r\n".join(lines))
    assert [summary[key] for key in ("requests", "proved", "updates", "unreadable")] == [4, 3, 1, 1]


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_compressed_logs_are_read_whole_or_refused(packer):
    packed = packer.compress(("\ufeff" + as_json(CREW, CREW) + '\n{"query": 1}\n{"qu\n{"route": "/"}\n').encode())
    Path("log.1").write_bytes(packed)
    Path("log.2").write_text(as_json(NAME))
    assert counts(check("log.1", "log.2", "--json", status=0)) == [3, 3, 0, 0, 1, 2]
    Path("log.1").write_bytes(packed[:-6])
    assert "log.1: it cannot be read to its end" in check("log.1", status=2).stderr


def test_a_log_without_queries_says_what_it_has():
    line = '::1 - - [02/Jan/2026:13:16:41 +0000] "POST /sparql HTTP/1.1" 200 12'
    assert "whose bodies are not in the log: 1" in check("-", input=line, status=2).stderr
    assert "No such file" in check("absent.log", status=2).stderr


def test_one_skeleton_has_several_verdicts_and_a_sample_stands_for_its_rare_texts():
    rare = [EX + f"SELECT * {{ :ship{number} :crew ?m }}" for number in range(500)]
    summary = check("-", "--json", "--sample", 5, input=as_json(*rare, *[CREW] * 1500))
    assert [summary[key] for key in ("requests", "proved", "judged", "estimated", "share")] == [
        2000,
        1500,
        10,
        496,
        0.75,
    ]
    assert [(one["texts"], one["reasons"]) for one in summary["skeletons"]] == [(501, {"uncovered": 500})]


def test_the_output_is_a_statement_file_that_proves_the_log():
    Path("log").write_text(as_json(AGES + " # a\nCOMPLETE { ?s ?p ?o }\x1b", AGES, CREW))
    output = check("log").stdout
    assert ("\x1b" in output, sum(line.startswith("COMPLETE") for line in output.splitlines())) == (False, 1)
    Path("more.compl").write_text(output)
    assert check("log", "--json", "--statements", "more.compl")["reasons"] == {"syntax": 1}


def test_the_endpoint_is_sent_no_update_and_nothing_that_is_not_understood(tmp_path):
    port, log = free_port(), tmp_path / "sent.log"
    with oxigraph(Path("data.ttl").read_text()) as endpoint:
        front = f"listen 127.0.0.1:{port}; access_log {log} bodies; location / {{ proxy_pass {endpoint.url}; }}"
        with nginx(f"log_format bodies '$request $request_body'; server {{ {front} }}", port):
            unsent = "DROP SILENT ALL", "SELECT (<urn:unsent>(1) AS ?x) {}", "SELECT unsent"
            where = "--upstream", f"http://127.0.0.1:{port}/sparql"
            summary = check("-", "--json", *where, input=as_json(*unsent, *[CREW] * 9))
            wait_for(lambda: "crew" in log.read_text())
    assert (summary["proved"], summary["updates"], summary["reasons"]) == (9, 1, {"unsupported": 1, "syntax": 1})
    assert [log.read_text().count(word) for word in ("crew", "unsent", "DROP")] == [1, 0, 0]


def test_the_access_log_has_the_same_fingerprint_and_the_gaps_outlive_a_restart():
    options = {"env": {"SPARQL_VERDICT_TOKEN": "t"}, "cwd": Path.cwd()}
    for is_first in (True, False):
        with proxy("--data", "data.ttl", "--store", "s.db", **options) as server:
            for query in (CREW, CREW.replace("ship", "boat"), AGES) if is_first else ():
                server.ask(query)
            assert fetch(server.url + "/gaps", headers={"Authorization": "Bearer t"}).json()["open"] == 3
            if is_first:
                wait_for(lambda: server.stdout.count("skeleton") == 3)
                logged = [json.loads(line)["skeleton"] for line in server.stdout.splitlines() if "skeleton" in line]
    listed = [one["skeleton"] for one in check("-", "--json", input=as_json(CREW, CREW, AGES))["skeletons"]]
    assert logged == [listed[0], *listed]


def test_a_shape_that_the_engine_gets_wrong_counts_as_proved_where_a_second_opinion_agrees():
    doubted = EX + "SELECT * { OPTIONAL { :ship :crew ?m } }"
    not_understood = EX + "SELECT * { OPTIONAL { :ship :crew ?m } FILTER(<urn:f>(?m)) }"
    summary = check(
        "-", "--json", "--data", "data.ttl", "--profile", "virtuoso", input=as_json(doubted, not_understood)
    )
    assert (summary["proved"], summary["reasons"]) == (1, {"unsupported": 1})
