"""What a steward relies on: no page misleads, and no work is lost. On each kind of deployment."""

import csv
import io
import re
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from support.browsing import EX, PREFIX, confirm, downloaded, expect_completeness, press, region, run, undo
from support.needs import free_port
from support.servers import VIRTUOSO_GRAPH, fetch, oxigraph, proxy, virtuoso, wait_for
from support.statements import statement

SIGNED = {"Authorization": "Bearer t"}
LABEL = "<http://www.w3.org/2000/01/rdf-schema#label>"
CREW, BOATS = "SELECT * { ex:ship ex:crew ?m }", "SELECT * { ex:boat ex:crew ?m }"
SHIP = statement("COMPLETE { :ship :crew ?m }")
DATA = PREFIX + "\n".join(
    [
        f'ex:ship a ex:Vessel ; {LABEL} "The ship" ; ex:crew ex:ann, ex:bob . ex:boat ex:crew ex:cy .',
        f'ex:ann ex:licence ex:master . ex:crew {LABEL} "vessel crew" . ex:Vessel {LABEL} "vessel" .',
        *(f'ex:street{n} {LABEL} "Berlin Street {n}" ; ex:note "{"x" * 200}" .' for n in range(1200)),
        f'ex:berlin {LABEL} "Berlin" .',
    ]
)


@pytest.fixture(scope="module", params=["oxigraph-sqlite", "virtuoso-postgresql"])
def deployment(request, tmp_path_factory):
    is_large = request.param.startswith("virtuoso")
    store = request.getfixturevalue("postgres").new_store() if is_large else tmp_path_factory.mktemp("trust") / "s.db"
    with ExitStack() as stack:
        endpoint = stack.enter_context(virtuoso(DATA, updates=True) if is_large else oxigraph(DATA))
        options = "--upstream", endpoint.sparql, "--store", store, "--notes-time", "60s", "--verify-every", "0.3s"
        server = stack.enter_context(proxy(*options, env={"SPARQL_VERDICT_TOKEN": "t"}))
        within = f"GRAPH <{VIRTUOSO_GRAPH}> {{ %s }}" if is_large else "%s"
        server.change = lambda verb, triple: endpoint.update(f"{PREFIX} {verb} DATA {{ {within % triple} }}")
        yield server


@pytest.fixture
def site(deployment):
    """With one statement, about the ship's crew."""
    for record in fetch(deployment.url + "/statements").json()["statements"]:
        fetch(f"{deployment.url}/statements/{record['id']}", None, SIGNED, "DELETE")
    details = {"author": "The purser", "source": "the muster roll", "note": "counted twice", "time": "2020-01-01"}
    assert fetch(f"{deployment.url}/statements?{urlencode(details)}", SHIP.text.encode(), SIGNED).status == 201
    return deployment


once = pytest.mark.parametrize("deployment", ["oxigraph-sqlite"], indirect=True)


def editor(page):
    return page.get_by_label("SPARQL query")


def shown(site):
    return fetch(f"{site.url}/statements/{SHIP.id}").json()


def sign_in(page, site, address, name):
    page.goto(f"{site.url}/#/{address}")
    press(page, "Enter token")
    page.get_by_label("Token", exact=True).fill("t")
    page.get_by_label("Your name").fill(name)
    press(page, "Continue")
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_from_a_gap_to_a_proof_and_back(site, page):
    page.goto(site.url + "/#/?token=t")
    run(page, BOATS)
    expect_completeness(page, "Not proved complete")
    press(page, "State complete…")
    expect(page.get_by_role("dialog")).to_contain_text("It covers 1 triple")
    press(page, "Add statement")
    expect_completeness(page, "Complete")
    page.context.grant_permissions(["clipboard-write"])
    press(page, "Copy link")
    expect(page.locator("#toast")).to_contain_text("Link copied")
    undo(page)
    expect_completeness(page, "Not proved complete")
    page.goto(f"{site.url}/#/entity?iri={EX}ship")
    expect(page.locator(".property[data-status=complete]")).to_contain_text(EX + "ann")


@once
def test_a_verdict_is_marked_once_it_belongs_to_other_text(site, page):
    mark = page.get_by_text("belong to other text")
    page.goto(site.url)
    run(page, CREW)
    expect_completeness(page, "Complete")
    expect(mark).to_be_hidden()
    editor(page).fill(PREFIX + BOATS)
    expect(mark).to_be_visible()
    editor(page).fill(PREFIX + CREW)
    expect(mark).to_be_hidden()
    page.get_by_label("Examples").select_option(label="Some triples")
    expect(mark).to_be_visible()

    page.context.set_offline(True)
    run(page, CREW)
    expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    page.context.set_offline(False)
    editor(page).fill(PREFIX + BOATS)
    press(page, "Try again")
    expect(region(page, "Answer")).to_contain_text("ex:cy")
    expect(mark).to_be_hidden()


def test_the_headline_says_what_is_proved(site, page):
    page.goto(site.url)
    for query, headlines in {
        "SELECT * { VALUES ?v { ex:boat } ?v ex:crew ?m }": ["Not proved complete", "Sound"],
        "ASK { ex:boat ex:crew ex:ann }": ["The No is not proved"],
        "ASK { ex:ship ex:crew ex:cy }": ["The No is proved"],
        "ASK { ex:ship ex:crew ?m FILTER NOT EXISTS { ?m ex:licence ?l } }": ["The Yes is not proved"],
        "ASK { ex:boat ex:crew ex:cy }": ["The Yes is proved"],
    }.items():
        run(page, query)
        expect(page.locator(".verdict h2")).to_have_text(headlines)


@once
def test_the_csv_has_the_caveats_of_the_screen(site, page):
    page.goto(site.url)
    run(page, CREW + " ORDER BY ?m LIMIT 1")
    expect_completeness(page, "Complete")
    [row] = csv.DictReader(io.StringIO(downloaded(page, "Download CSV")))
    assert (row["answer verdict"], "LIMIT or OFFSET may have cut" in row["answer caveats"]) == (
        "cut by LIMIT or OFFSET",
        True,
    )
    run(page, "SELECT (COUNT(?m) AS ?n) { ex:boat ex:crew ?m }")
    expect(region(page, "Answer")).to_contain_text("at least")
    [row] = csv.DictReader(io.StringIO(downloaded(page, "Download CSV")))
    assert (row["n"], row["n bound"], row["answer verdict"]) == ("1", "at least", "unknown")


def test_since_and_the_dataset_come_from_a_link_and_can_be_changed(site, page):
    page.goto(f"{site.url}/#/?{urlencode({'query': PREFIX + CREW, 'since': '2021-01-01'})}")
    expect_completeness(page, "Not proved complete")
    expect(page.locator(".edge .mark")).to_have_text(["Open"])
    page.get_by_label("Since").fill("2019-01-01")
    expect(page.get_by_text("belong to other text")).to_be_visible()
    press(page, "Run")
    expect_completeness(page, "Complete")
    page.goto(f"{site.url}/#/?{urlencode({'query': PREFIX + CREW, 'default-graph-uri': ['urn:a', 'urn:b']}, True)}")
    expect(page.get_by_label("Default graphs")).to_have_value("urn:a urn:b")
    expect(region(page, "Answer")).to_contain_text("No rows")
    page.get_by_label("Since").fill("soon")
    press(page, "Run")
    expect(page.get_by_role("alert")).to_contain_text("Since must be a date")


def test_a_statement_is_edited_suspended_restored_and_accepted(site, page):
    def save(state=None):
        if state:
            page.get_by_role("dialog").get_by_label("State").select_option(state)
        if state == "accept":
            page.get_by_role("dialog").get_by_role("checkbox").check()
        press(page, "Save")
        expect(page.get_by_role("dialog")).to_have_count(0)

    sign_in(page, site, "statements", "The mate")
    item, before = region(page, "Browse").locator(".item"), shown(site)
    press(item, "Edit…")
    expect(page.get_by_label("Source")).to_have_value("the muster roll")
    page.get_by_label("Note").fill("")
    page.get_by_label("Expires").fill("2999-01-31")
    save("suspend")
    expect(item).to_contain_text(re.compile("Suspended.*The purser.*muster roll.*Expires 2999-01-31.*until a person"))
    assert "note" not in shown(site)
    undo(page)
    expect(item).not_to_contain_text("Suspended")
    assert shown(site) == before
    assert {event["author"] for event in fetch(site.url + "/statements/history?limit=4").json()["events"]} == {
        "The mate"
    }

    site.change("DELETE", "ex:ship ex:crew ex:bob")
    try:
        wait_for(lambda: shown(site)["state"] == "suspended")
        page.reload()
        expect(item).to_contain_text(
            re.compile("covered 2 triples, and covers 1 now.*It proves nothing.*Put them back")
        )
        press(item, "Edit…")
        save("accept")
        expect(item).not_to_contain_text("Suspended")
        assert shown(site)["triples"] == 1
    finally:
        site.change("INSERT", "ex:ship ex:crew ex:bob")


@once
def test_undo_is_credited_to_who_undoes_and_cancel_leaves_nothing(site, page):
    sign_in(page, site, "?" + urlencode({"query": PREFIX + BOATS}), "The mate")
    press(page, "State complete…")
    page.get_by_label("Author").fill("The owner")
    press(page, "Add statement")
    expect_completeness(page, "Complete")
    undo(page)
    expect_completeness(page, "Not proved complete")
    assert fetch(site.url + "/statements/history?limit=1").json()["events"][0]["author"] == "The mate"

    held = []
    page.route("**/statements?by=*", lambda route: held.append(route))
    press(page, "State complete…")
    with page.expect_request("**/statements?by=*"):
        press(page, "Add statement")
    press(page, "Cancel")
    expect(page.get_by_role("dialog")).to_have_count(0)
    while not held:
        page.wait_for_timeout(20)
    held[0].continue_()
    expect(page.locator("#toast")).to_contain_text("Cancelled")
    assert fetch(site.url + "/statements/summary").json()["statements"] == 1


@once
def test_no_message_covers_the_surveys_button_and_ticks_outlive_back(site, page):
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(site.url + "/#/survey?token=t")
    page.get_by_label(f"Tick {EX}licence").check()
    press(page, "State complete…")
    confirm(page)
    expect(page.get_by_label(f"Tick {EX}licence")).to_be_disabled()
    page.get_by_label(f"Tick {EX}note").check()
    for scroll in (0, 10_000):
        page.evaluate(f"scrollTo(0, {scroll})")
        page.wait_for_function(
            "() => document.querySelector('.ticked').getBoundingClientRect().bottom"
            " <= document.querySelector('#toast p').getBoundingClientRect().top"
        )
    page.get_by_role("link", name="Statements", exact=True).click()
    expect(region(page, "Browse")).to_be_visible()
    page.go_back()
    expect(page.get_by_label(f"Tick {EX}note")).to_be_checked()
    expect(page.locator(".ticked")).to_contain_text("1 ticked")


@once
def test_typed_text_is_never_lost(site, page):
    typed = "SELECT * { ?s rdfs:label ?typed }"
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(site.url)
    run(page, BOATS)
    run(page, "SELECT * { ex:ship ex:crwe ?m }")
    expect(page.get_by_role("button", name="Use that and run")).to_be_visible()
    editor(page).fill(PREFIX + "SELECT * { ex:ship ex:crwe ?m } # typed since")
    press(page, "Use that and run")
    expect(editor(page)).to_have_value(PREFIX + CREW + " # typed since")

    editor(page).fill(typed)
    page.reload()
    expect(editor(page)).to_have_value(typed)
    expect(page.get_by_text("belong to other text")).to_be_visible()
    for replace in (lambda: page.get_by_label("Examples").select_option(label="Some triples"), page.go_back):
        replace()
        expect(editor(page)).not_to_have_value(typed)
        press(page, "Bring back what I typed")
        expect(editor(page)).to_have_value(typed)
    press(page, "Copy link")
    expect(page.get_by_text("Link copied.")).to_be_visible()
    assert "PREFIX+rdfs" in page.evaluate("navigator.clipboard.readText()")


@once
def test_the_page_of_statements_outlives_back(site, page):
    many = "".join(f"COMPLETE {{ <{EX}street{number}> <{EX}note> ?o }}\n" for number in range(30))
    fetch(site.url + "/statements", many.encode(), SIGNED)
    page.goto(site.url + "/#/statements")
    press(page, "Next")
    expect(region(page, "Browse")).to_contain_text("26\u201331")
    page.get_by_role("link", name="Entities").click()
    page.go_back()
    expect(region(page, "Browse")).to_contain_text("26\u201331")


@once
@pytest.mark.parametrize(
    ("kind", "ordered"),
    [
        ("string", ["-10", "-9.5", "1.25", "1.5", "10"]),
        ("integer", ["-99999999999999999999", "-99999999999999999998", "99999999999999999998", "99999999999999999999"]),
        ("date", ["-0500-01-01", "-0044-03-15", "0079-08-24", "2020-01-02+14:00", "2020-01-01-12:00", "2020-01-03"]),
        ("dateTime", ["-13798000000-01-01T00:00:00Z", "2020-01-01T12:00:00+05:00", "2020-01-01T08:00:00"]),
        ("gYear", ["-0500", "-0044", "0079-05:00", "2020"]),
    ],
)
def test_sorting(site, page, kind, ordered):
    values = " ".join(f'"{value}"^^<http://www.w3.org/2001/XMLSchema#{kind}>' for value in reversed(ordered))
    page.goto(site.url)
    run(page, f"SELECT ?v {{ VALUES ?v {{ {values} }} }}")
    press(page, "?v")
    expect(page.locator("td[data-column] bdi")).to_have_text(ordered)


def test_search_and_filters_take_labels(site, page):
    page.goto(site.url + "/#/entity?token=t")
    page.get_by_role("combobox").fill("berlin")
    expect(page.get_by_role("option").first).to_contain_text(re.compile(r"^Berlin\D+$"))

    page.goto(f"{site.url}/#/entity?iri={EX}ship")
    press(region(page, "Properties"), "Another property…")
    page.get_by_label("Property", exact=True).fill("vessel")
    expect(page.get_by_role("option")).to_have_text([re.compile("vessel crew")])
    press(page, "Cancel")

    page.goto(site.url + "/#/statements")
    form, items = page.get_by_role("form", name="Filter"), region(page, "Browse").locator(".item")
    form.get_by_label("Subject").fill("the ship")
    form.get_by_label("Author").fill("PURS")
    form.get_by_label("Author").press("Enter")
    expect(page).to_have_url(re.compile("subject=.*ship&author=PURS"))
    expect(items).to_have_count(1)
    form.get_by_label("Subject").fill("no such label")
    form.get_by_label("Author").press("Enter")
    expect(form.get_by_role("alert")).to_contain_text("No subject has the label")
    press(form, "Clear")
    expect(form.get_by_label("Author")).to_have_value("")


@once
def test_a_large_graph_is_downloaded_whole(site, page):
    page.goto(site.url)
    run(page, "CONSTRUCT WHERE { ?s ex:note ?o }")
    expect(region(page, "Answer")).to_contain_text("Only the start")
    assert downloaded(page, "Download").count("x" * 200) == 1200


def test_slips_are_pointed_out(site, page):
    page.goto(site.url)
    for query, words in {
        "SELECT * { ex:ship ex:crew ?m FILTER NOT EXISTS { ?m ex:lisence ?l } }": "did you mean .*licence",
        f'SELECT * {{ ?s {LABEL} "The shpi" }}': 'did you mean "The ship"',
        "SELECT * { ex:street1199x ex:note ?n }": "did you mean .*street1199",
    }.items():
        run(page, query)
        expect(region(page, "Answer")).to_contain_text(re.compile(words))
    expect(page.get_by_text("a name that the data does not have. If that is a slip")).to_be_visible()


@once
def test_a_wrong_token_in_a_link_is_reported_at_once(site, page):
    page.goto(site.url + "/#/?token=wrong")
    expect(page.locator("#toast")).to_contain_text("The token is wrong")
    expect(page.get_by_role("button", name="Enter token")).to_be_visible()


def test_a_statement_that_is_saved_while_the_endpoint_fails_is_marked_until_it_is_measured(page, tmp_path):
    port = free_port()
    options = "--upstream", f"http://127.0.0.1:{port}/sparql", "--store", tmp_path / "s.db", "--verify-every", "0.3s"
    with proxy(*options, env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        page.goto(server.url + "/#/statements?token=t")
        press(page, "Add…")
        page.get_by_label("Statement", exact=True).fill(SHIP.text)
        press(page, "Preview")
        confirm(page)
        expect(page.locator("#toast")).to_contain_text("not watched")
        expect(region(page, "Browse")).to_contain_text("Not watched")
        with oxigraph(DATA, port=port):
            wait_for(lambda: "digest" in shown(server))
            page.reload()
            expect(region(page, "Browse")).to_contain_text("By A curator")
            expect(region(page, "Browse")).not_to_contain_text("Not watched")
