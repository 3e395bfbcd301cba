"""`serve --verify-every`: statements follow the endpoint's data."""

import re

import pytest
from sparql_verdict.proxy.server.verifying import Checks

from support.needs import free_port
from support.servers import fetch, oxigraph, proxy, wait_for
from support.statements import EX, command

PREFIX = f"PREFIX : <{EX}> "
DATA = PREFIX + ":band :member :ann, :bob ; :founded 1990 . :ann :age 40 . :bob :age 17 . :ann :checked true ."
MEMBERS, FOUNDED = (f"{PREFIX} SELECT * {{ :band :{name} ?o }}" for name in ("member", "founded"))


@pytest.fixture
def store(tmp_path):
    (tmp_path / "dump.ttl").write_text(DATA)
    command(
        "add",
        "COMPLETE { ?s :member ?o } COMPLETE { ?s :founded ?o }",
        "--data",
        tmp_path / "dump.ttl",
        "--store",
        tmp_path / "s.db",
    )
    return tmp_path / "s.db"


def is_complete(server, query):
    return server.ask(query).verdicts[0].startswith("complete")


def metric(server, name):
    found = re.search(rf"^sparql_verdict_{re.escape(name)} (\S+)", fetch(server.url + "/metrics").body.decode(), re.M)
    return float(found[1]) if found else 0


def test_a_loss_or_a_change_suspends_only_its_statement_and_an_outage_none(store):
    port = free_port()
    where = "--upstream", f"http://127.0.0.1:{port}/sparql", "--store", store
    with proxy(*where, "--verify-every", "0.2s") as server:
        wait_for(lambda: metric(server, 'verifications_total{outcome="failed"}') >= 2)
        assert metric(server, 'flagged_statements{state="suspended"}') == 0
        with oxigraph(DATA, port=port) as endpoint:
            for change in ("DELETE DATA { :band :member :bob }", "INSERT DATA { :band :member :eve }"):
                endpoint.update(PREFIX + change)
                seen = metric(server, 'verified_statements_total{result="changed"}')
                wait_for(lambda: metric(server, 'verified_statements_total{result="changed"}') > seen + 1)  # noqa: B023
                wait_for(lambda: not is_complete(server, MEMBERS))
            wait_for(lambda: is_complete(server, FOUNDED))
            endpoint.update(PREFIX + "DELETE DATA { :band :member :eve } ; INSERT DATA { :band :member :bob }")
            wait_for(lambda: is_complete(server, MEMBERS))
            assert metric(server, 'verification_interval_seconds{source="default"}') == 0.2


def test_the_time_of_probes_is_exported(tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    (tmp_path / "s.compl").write_text(PREFIX + "COMPLETE { :band :member ?m } COMPLETE { :ann :age ?n }")
    with proxy("--data", tmp_path / "data.ttl", "--statements", tmp_path / "s.compl") as server:
        names = "probe_seconds_total", 'probe_share{source="default"}'
        assert [metric(server, name) for name in names] == [0, 0]
        server.ask(PREFIX + "SELECT * { :band :member ?m . ?m :age ?n FILTER(?n > 99) }")
        assert all(metric(server, name) > 0 for name in names)


def test_one_replica_checks_for_all(store):
    with oxigraph(DATA) as endpoint:
        flags = "--upstream", endpoint.sparql, "--store", store, "--verify-every", "1h", "--max-unchecked", "1h"
        with proxy(*flags) as one, proxy(*flags) as other:

            def done():
                return sum(metric(server, 'verifications_total{outcome="done"}') for server in (one, other))

            wait_for(done)
            assert is_complete(one, MEMBERS) and is_complete(other, MEMBERS)
            assert done() == 1


@pytest.mark.parametrize(
    ("last", "now", "is_due"),
    [
        (Checks(), 1000, True),
        (Checks(1000, 1001), 1299, False),
        (Checks(1000, 1001), 1300, True),
        # It rests three times as long as it worked.
        (Checks(1000, 1200), 1799, False),
        (Checks(1000, 1200), 1800, True),
        (Checks(1000, 1001, failed=True), 1060, True),
        (Checks(9000, 9001), 1000, True),
    ],
)
def test_when_a_check_is_due(last, now, is_due):
    assert last.is_due(now, 300) == is_due


@pytest.mark.parametrize(
    ("text", "harmless", "harmful"),
    [
        ("{ ?s :age ?n FILTER(?n >= 18) }", ("17", "16"), ("40", "41")),
        ("{ ?s :age ?n } FOR { ?s :checked true }", ("17", "16"), ("40", "41")),
        ("{ ?s :age ?n } FOR { ?s :checked true }", ("1990", "1991"), (":ann :checked", ":bob :checked")),
    ],
)
def test_verify_looks_only_at_what_filter_and_for_leave(tmp_path, text, harmless, harmful):
    where = "--data", tmp_path / "data.ttl", "--store", tmp_path / "s.db"
    (tmp_path / "data.ttl").write_text(DATA)
    command("add", "COMPLETE " + text, *where)
    for status, change in enumerate([harmless, harmful]):
        (tmp_path / "data.ttl").write_text(DATA.replace(*change))
        command("verify", *where, status=status)
