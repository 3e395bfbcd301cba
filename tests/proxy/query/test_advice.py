"""`missing_only_where`, `bounds` and `suggestions` over HTTP: who gets them, and when the first is withheld."""

import pytest
from sparql_verdict.config.settings import Settings

from support.faults import PREFIX, STATEMENTS, change, faulty_endpoint, hang, proxy_in_process
from support.servers import oxigraph

KINGS = PREFIX + "SELECT ?c ?k { VALUES ?c { :be :fr } ?c :king ?k }"
ITEMS = PREFIX + "SELECT ?c ?i { VALUES ?c { :hundred :fr } ?c :item ?i }"
FRANCE = [{"c": {"type": "uri", "value": "http://e/fr"}}]
LABEL = '<http://e/fr> <http://www.w3.org/2000/01/rdf-schema#label> "France"@en, "Frankreich"@de .'


async def report(proxy, query):
    return (await proxy.ask(query, verdict="body")).json()["verdict"]


async def test_each_way_to_ask_for_a_report_gets_the_suggestions_with_labels(proxy, endpoint):
    endpoint.store.update(f"INSERT DATA {{ {LABEL} }}")
    in_body, checked = await report(proxy, KINGS), (await proxy.ask(KINGS, path="/check")).json()
    assert in_body["completeness"]["missing_only_where"] == checked["completeness"]["missing_only_where"] == FRANCE
    refused = (await proxy.ask(KINGS, require="complete")).json()["verdict"]
    for one in (in_body, checked, refused):
        assert [s["meaning"] for s in one["suggestions"]] == ["The data has every “king” value of “France”."]


@pytest.mark.parametrize("parameters", [{}, {"require": "sound"}])
async def test_headers_alone_cost_nothing_more(proxy, endpoint, monkeypatch, parameters):
    calls = []
    for name in ("narrowed", "advised", "labelled"):
        monkeypatch.setattr(f"sparql_verdict.proxy.query.query_run.{name}", lambda *given: calls.append(given))
    assert (await proxy.ask(KINGS, **parameters)).status == 200
    assert (calls, len(endpoint.asked)) == ([], 1)


@pytest.mark.parametrize("fault", [change(X_SPARQL_MaxRows="100"), change(Age="500"), change(lambda body: body[:-9])])
async def test_a_cut_or_old_answer_has_no_places(proxy, endpoint, fault):
    assert (await proxy.ask(ITEMS, path="/check")).json()["completeness"]["missing_only_where"] == FRANCE
    endpoint.faults["client"] = fault
    assert "missing_only_where" not in (await proxy.ask(ITEMS, path="/check")).json()["completeness"]


async def test_a_round_number_of_rows_is_counted_first(proxy, endpoint):
    endpoint.faults["count"] = change(lambda body: body.replace(b'"100"', b'"101"'))
    verdict = await report(proxy, ITEMS)
    assert "missing_only_where" not in verdict["completeness"] and verdict["suggestions"]


async def test_labels_that_do_not_come_cost_only_the_labels(start, endpoint):
    endpoint.faults["probe"] = hang
    verdict = await report(await start(notes_time=0.05), ITEMS)
    assert verdict["suggestions"][0]["meaning"] == "The data has every “item” value of “fr”."


async def test_a_source_that_cuts_its_rows_leaves_no_places(tmp_path):
    (statements := tmp_path / "remote.compl").write_text(STATEMENTS)
    with oxigraph() as own:
        async with faulty_endpoint() as remote:
            query = f"{PREFIX} SELECT * {{ SERVICE <{remote.url}> {{ VALUES ?c {{ :few :fr }} ?c :item ?i }} }}"
            for cap, places in ((8, FRANCE), (7, None)):
                source = Settings(name="remote", upstream=remote.url, statements=(statements,), row_cap=cap)
                async with proxy_in_process(upstream=own.sparql, profile="oxigraph", sources=(source,)) as proxy:
                    assert (await report(proxy, query))["completeness"].get("missing_only_where") == places
