"""What a store's differences do to verdicts and reports, wherever those are shown."""

import asyncio
import json

import pytest
from click.testing import CliRunner
from sparql_verdict import Difference
from sparql_verdict._report import report_from
from sparql_verdict.catalog.store import known_differences
from sparql_verdict.cli import main
from sparql_verdict.cli.mcp import asking, conclusions

from support.changing import DATA, LOSS, MEMBERS, PREFIX, SINGERS, TOWNS
from support.statements import EX, command

TOKEN = "made-up"
SIGNED = {"Authorization": f"Bearer {TOKEN}"}
M3 = f"<{EX}band> <{EX}member> <{EX}m3> ."


def query(pattern):
    return f"{PREFIX} SELECT * {pattern}"


async def report(replica, pattern, headers=(), **parameters):
    return (await replica.proxy.ask(query(pattern), path="/check", headers=headers, **parameters)).json()


async def after_a_loss(site, **settings):
    site.endpoint.change(LOSS)
    await site.reconcile(status=1)
    return await site.start(**settings)


@pytest.mark.parametrize("flags", [(), ("--ignore-extra",)])
async def test_a_withdrawn_triple_is_not_sound_anywhere(site, flags):
    await site.reconcile()
    await site.command("reconcile", site.file("new.trig", DATA.replace(", :m3", "")), *flags)
    replica = await site.start(allow_updates=False, upstream_update=None)
    assert await replica.verdicts(MEMBERS) == ("complete", "outdated")
    assert await replica.verdicts(SINGERS) == await replica.verdicts(TOWNS) == ("complete", "sound")
    assert (await replica.proxy.ask(query(MEMBERS), require="sound")).status == 422
    assert report_from(await report(replica, MEMBERS)).differences == (Difference(kind="outdated", triple=M3),)
    for_agent = await asking.check(replica.proxy.source, query(MEMBERS), is_withheld=False)
    assert "may be false (the answer may rest on a triple that the source has" in conclusions.of_check(for_agent)
    for where in ([], ["--upstream", site.endpoint.url]):
        line = ["check", str(site.file("q.rq", f"SELECT * {MEMBERS}")), "--store", site.location, *where]
        done = await asyncio.to_thread(CliRunner().invoke, main, line)
        assert (done.exit_code, "outdated      :band :member :m3\n" in done.output) == (1, True), done.output


async def test_a_query_that_no_statement_is_about_loses_its_soundness_too(site):
    await site.reconcile()
    await site.reconcile(DATA.replace(", :m3", ""))
    with site.open() as store:
        store.remove([record.entry.statement.id for record in store.records()])
    assert await (await site.start()).verdicts(MEMBERS) == ("uncovered", "outdated")


async def test_a_failed_probe_leaves_an_outdated_triple_taking_part(site):
    await site.reconcile()
    await site.reconcile(DATA.replace(", :m3", ""))
    players = "{ :band :member ?m . ?m :plays ?i }"
    assert await (await site.start()).verdicts(players) == ("complete", "sound")
    assert await (await site.start(max_probes=0)).verdicts(players) == ("complete", "outdated")


async def test_differences_that_cannot_be_read_leave_no_claim(site, monkeypatch):
    site.endpoint.change(LOSS)
    await site.reconcile(status=1)
    monkeypatch.setattr(known_differences, "_FORMAT", 0)
    assert await (await site.start()).verdicts(MEMBERS) == ("upstream", "upstream")


async def test_nothing_is_suggested_that_a_loss_refutes(site):
    replica = await after_a_loss(site, token=TOKEN)
    found = await report(replica, MEMBERS)
    assert found["differences"] == [{"kind": "missing", "triple": M3}]
    assert "suggestions" not in found
    assert found["completeness"]["gaps"] == [{"pattern": M3.removesuffix(" ."), "suggestion": ""}]
    assert (await replica.proxy.request("GET", "/gaps", headers=SIGNED)).json()["gaps"] == []
    [default, *_] = json.loads((await site.command("survey", "--json")).stdout)["graphs"]
    offered = {item["iri"]: item["statement"] for item in default["properties"]["items"]}
    assert (default["graph"]["statement"], offered[f"{EX}member"]) == (None, None)
    assert offered[f"{EX}plays"]


async def test_suggestions_are_not_merged_into_one_that_a_loss_refutes(site):
    site.endpoint.change(f"{LOSS} ; INSERT DATA {{ :choir :member :m7 }}")
    await site.reconcile(status=1)
    replica = await site.start(token=TOKEN)
    for pattern in (SINGERS, "{ ?band :member :m1 }"):
        await replica.says(pattern)
    ranked = (await replica.proxy.request("GET", "/gaps", headers=SIGNED)).json()["gaps"]
    assert sorted(gap["suggestion"].replace(EX, "") for gap in ranked) == [
        "COMPLETE { <choir> <member> ?m }",
        "COMPLETE { ?band <member> <m1> }",
    ]


async def test_a_suspended_statement_is_not_suggested(site):
    await site.state("COMPLETE { :band :member ?m } COMPLETE { ?s :town ?o }")
    command("suspend", "COMPLETE { :band :member ?m }", "COMPLETE { ?s :town ?o }", "--store", site.location)
    replica = await site.start()
    found = await report(replica, MEMBERS)
    assert ("suggestions" in found, [gap["suggestion"] for gap in found["completeness"]["gaps"]]) == (False, [""])
    assert (await report(replica, SINGERS))["suggestions"]
    assert f"?s <{EX}town> ?o" not in (await site.command("survey", "--json")).stdout


async def test_the_missing_triples_prove_only_while_the_statements_beside_them_are_in_force(site):
    site.endpoint.change("DELETE DATA { :choir :member :m1 }")
    replica = await after_a_loss(site)
    assert await replica.says("{ :choir :member :m3 }") == "complete"
    found = await report(replica, "{ :choir :member :m3 }")
    assert found["as_of"]
    assert (await report(replica, "{ :choir :member :m3 }", since="2999-01-01"))["completeness"]["status"] == "unknown"
    command("suspend", found["statements"][0]["id"], "--store", site.location)
    assert await replica.says("{ :choir :member :m3 }", TOWNS) == "uncovered complete"


async def test_protected_reports_need_the_token(site):
    replica = await after_a_loss(site, token=TOKEN, protect_statements=True)
    seen = len(site.endpoint.asked)
    for headers in (SIGNED, {"SPARQL-Verdict-Token": TOKEN, "Authorization": "Basic dGhlaXJz"}):
        assert (await report(replica, MEMBERS, headers))["differences"]
        assert (await report(replica, TOWNS, headers))["statements"]
        assert (await replica.proxy.ask(query(MEMBERS), headers=headers, verdict="body")).json()["verdict"][
            "differences"
        ]
    assert site.endpoint.asked[seen:]
    assert TOKEN not in str([request.headers for request in site.endpoint.asked[seen:]])
    for headers in ({}, {"Authorization": "Bearer wrong"}, {"SPARQL-Verdict-Token": "wrong"}):
        for way in ({"path": "/check"}, {"verdict": "body"}, {"require": "complete"}):
            body = (await replica.proxy.ask(query(MEMBERS), headers=headers, **way)).body.decode()
            assert ('"withheld"' in body, "m3" in body) == (True, False), body
        found = await report(replica, TOWNS, headers)
        assert (found["completeness"]["status"], found["statements"]) == ("complete", [])
    shown = await replica.proxy.request("POST", "/console/query", json={"query": query(MEMBERS)})
    assert (shown.status, "m3" in shown.body.decode()) == (200, False)
