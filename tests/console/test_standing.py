"""The state of the data, and the pages that have to agree with it, after a reconcile and a loss."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from support.browsing import EX, PREFIX, downloaded, expect_to_fit, press, property_row, region
from support.servers import VIRTUOSO_GRAPH, fetch, oxigraph, proxy, virtuoso
from support.statements import command

SIGNED = {"Authorization": "Bearer t"}
DATA = PREFIX + 'ex:annika ex:email "a@example.org" ; ex:age 40 .\nex:bob ex:email "b@example.org" ; ex:age 17 .\n'
LOST, EMAILS = 'ex:annika ex:email "a@example.org"', PREFIX + "SELECT * { ?s ex:email ?o }"


@pytest.fixture(scope="module", params=["oxigraph-sqlite", "virtuoso-postgresql"])
def site(request, tmp_path_factory):
    is_large, folder = request.param.startswith("virtuoso"), tmp_path_factory.mktemp("standing")
    store = request.getfixturevalue("postgres").new_store() if is_large else folder / "s.db"
    (folder / "people.ttl").write_text(DATA)
    with ExitStack() as stack:
        endpoint = stack.enter_context(virtuoso(DATA, updates=True) if is_large else oxigraph(DATA))
        where = "--upstream", endpoint.sparql, "--store", store
        command("reconcile", folder / "people.ttl", *where, *(("--graph", VIRTUOSO_GRAPH) if is_large else ()))
        options = *where, "--verify-every", "0.3s", "--notes-time", "60s"
        server = stack.enter_context(proxy(*options, env={"SPARQL_VERDICT_TOKEN": "t"}))
        server.within = f"GRAPH <{VIRTUOSO_GRAPH}> {{ %s }}" if is_large else "%s"
        server.endpoint, server.where = endpoint, where
        yield server


def test_a_loss_is_shown_on_every_page_until_the_download_has_mended_it(site, page):
    state, emails = page.locator(".standing"), f"{PREFIX} SELECT * {{ {site.within % '?s ex:email ?o'} }}"
    site.ask(emails)
    page.goto(site.url)
    expect(state).to_contain_text("The endpoint had all of its source at the last check")
    expect(state.get_by_text("Its name needs the token")).to_be_visible()
    expect(state).to_contain_text("100% of the 1 query")

    site.endpoint.update(f"{PREFIX} DELETE DATA {{ {site.within % (LOST + '; ex:age 40')} }}")
    site.endpoint.update(f"{PREFIX} INSERT DATA {{ {site.within % 'ex:annika ex:age 41'} }}")
    page.goto(site.url + "/#/survey?token=t")
    expect(state).to_contain_text("Triples: 2 missing, 1 outdated.")
    expect(state).to_contain_text(re.compile(r'people\.ttl.*missing <[^>]*annika> <[^>]*email> "a@example.org"'))
    page.reload()
    surveyed = page.locator(".surveyed").filter(has_text=EX + "email").last
    expect(surveyed).to_contain_text("Damaged")
    expect(surveyed.get_by_role("checkbox")).to_be_disabled()

    site.ask(emails)
    assert "email" not in str([gap["suggestion"] for gap in fetch(site.url + "/gaps", None, SIGNED).json()["gaps"]])
    page.goto(site.url + "/#/statements")
    press(page, "Add…")
    page.get_by_label("Statement", exact=True).fill(f"{PREFIX} COMPLETE {{ {site.within % '?s ex:email ?o'} }}")
    press(page, "Preview")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile('missing .*"a@example.org".*known to lack triples'))
    expect(page.get_by_role("dialog").get_by_role("checkbox")).to_have_attribute("required", "")
    press(page, "Cancel")

    page.goto(f"{site.url}/#/entity?iri={EX}annika")
    expect(property_row(page, "email").last).to_contain_text(re.compile('Missing "a@example.org".*Differs'))
    expect(property_row(page, "/age").last).to_contain_text(re.compile("Missing .*40.*Outdated .*41"))
    expect(page.locator(".property[data-status=complete]")).to_have_count(0)

    page.set_viewport_size({"width": 320, "height": 640})
    state.locator("summary").first.click()
    expect(state).to_contain_text("50% of the 2 queries")
    expect_to_fit(page)
    site.endpoint.update(downloaded(page, "Download the update that mends them"))
    expect(state).to_contain_text("The endpoint had all of its source at the last check")


def test_an_entity_that_the_data_does_not_know_is_called_so(site, page):
    page.goto(f"{site.url}/#/entity?iri={EX}anika")
    expect(page.locator("main")).to_contain_text("The data does not know this entity")
    expect(region(page, "Properties")).not_to_contain_text("omplete")
    page.goto(f"{site.url}/#/entity?iri={EX}email")
    expect(region(page, "Properties")).to_be_visible()
    expect(page.locator("main")).not_to_contain_text("does not know")


@pytest.mark.parametrize("site", ["oxigraph-sqlite"], indirect=True)
def test_a_fence_an_unchecked_endpoint_and_a_protected_state(site, page):
    with proxy(*site.where, "--protect-statements", env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        state = page.locator(".standing")
        assert [fetch(f"{server.url}/console/{name}").status for name in ("standing", "mending")] == [401, 401]
        page.goto(server.url)
        expect(state).to_contain_text("needs the token")
        page.goto(server.url + "/#/?token=t")
        expect(state).to_contain_text("No loss is known, but nothing checks for one")
        fence = fetch(server.url + "/statements/fences", b"", SIGNED)
        expect(state).to_contain_text(re.compile("Part of the data is changing.*A load has fenced every property"))
        assert fetch(f"{server.url}/statements/fences/{fence.json()['id']}", None, SIGNED, "DELETE").status == 200
