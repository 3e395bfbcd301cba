"""Running proxies follow their statements."""

import os
import signal

from support.servers import fetch, oxigraph, proxy, wait_for
from support.statements import EX, command, statement

A = statement("COMPLETE { :a :p ?o }")
QUERY = f"SELECT * {{ <{EX}a> <{EX}p> ?o }}"
DATA = f"<{EX}a> <{EX}p> <{EX}b> ."
TOKEN = {"Authorization": "Bearer secret"}


def verdict(server):
    response = server.ask(QUERY)
    assert len(response.json()["results"]["bindings"]) == 1
    return response.verdicts[0].partition(";")[0]


def reach(expected, *servers):
    """Asked several times, to meet every worker."""
    wait_for(lambda: all(verdict(server) == expected for server in servers * 6))


def test_one_write_changes_the_verdict_of_two_proxies(location):
    with (
        oxigraph(DATA) as endpoint,
        proxy("--upstream", endpoint.sparql, "--store", location, "--token", "secret") as one,
        proxy("--upstream", endpoint.sparql, "--store", location, "--workers", "2") as other,
    ):
        assert verdict(one) == verdict(other) == "unknown"
        assert fetch(one.url + "/statements", A.text.encode(), TOKEN).status == 201
        assert verdict(one) == "complete"
        reach("complete", other)
        assert fetch(f"{other.url}/statements/{A.id}").json()["triples"] == 1
        command("remove", A.id, "--store", location)
        reach("unknown", one, other)


def test_a_proxy_without_its_store_answers_and_claims_nothing(postgres):
    location = postgres.new_store()
    command("add", A.text, "--store", location)
    with (
        oxigraph(DATA) as endpoint,
        proxy("--upstream", endpoint.sparql, "--store", location, "--max-staleness", "2") as one,
    ):
        reach("complete", one)
        postgres.crash()
        try:
            # Another replica may have put up a fence that this one cannot see.
            assert verdict(one) == "unknown"
            wait_for(lambda: fetch(one.url + "/readyz").status == 503)
        finally:
            postgres.start()
        reach("complete", one)


def test_workers_reload_files_on_change_and_on_sighup(tmp_path):
    file = tmp_path / "statements.csv"
    file.write_text("subject,predicate\n")
    with (
        oxigraph(DATA) as endpoint,
        proxy("--upstream", endpoint.sparql, "--statements", file, "--workers", "2") as one,
    ):
        assert verdict(one) == "unknown"
        file.write_text(f"subject,predicate\n{EX}a,{EX}p\n")
        reach("complete", one)
        reloads = one.stderr.count("Reloaded")
        os.kill(one.process.pid, signal.SIGHUP)
        wait_for(lambda: one.stderr.count("Reloaded") >= reloads + 2)
        file.write_text("subject,predicate\nbroken,\n")
        wait_for(lambda: "statements.csv:2" in one.stderr)
        assert verdict(one) == "complete"
