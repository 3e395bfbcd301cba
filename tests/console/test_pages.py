"""The console's pages in Chromium, on the demo."""

import json
import re
from datetime import date, timedelta
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from support.browsing import (
    EX,
    PREFIX,
    confirm,
    downloaded,
    expect_completeness,
    expect_to_fit,
    press,
    property_row,
    region,
    run,
)
from support.servers import fetch, proxy

LUXEMBOURG = "COMPLETE { ex:luxembourg ex:language ?language }"
BUT_LUXEMBOURG = "Not proved complete"


def test_a_gap_is_stated_complete_and_opens_again_when_the_statement_is_removed(page, demo):
    page.goto(demo.url)
    expect(page.get_by_text("No query has run yet")).to_be_visible()
    press(page, "Run")
    expect_completeness(page, BUT_LUXEMBOURG)
    expect(region(page, "What would prove it").locator("code")).to_have_text([LUXEMBOURG])
    expect(page.locator(".edge .mark")).to_have_text(["Covered", "Open"])
    expect(region(page, "Answer")).to_contain_text("Luxembourgish")

    press(page, "State complete…")
    page.get_by_label("Token", exact=True).fill("wrong")
    page.get_by_label("Your name").fill("A curator")
    press(page, "Continue")
    expect(page.get_by_role("alert")).to_have_text("The token is wrong.")
    page.get_by_label("Token", exact=True).fill(demo.token)
    press(page, "Continue")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("every .* of “Luxembourg”.*It covers 1 triple,"))
    press(page, "Add statement")
    expect_completeness(page, "Complete")
    expect(region(page, "What would prove it")).to_have_count(0)
    expect(page.locator(".edge .mark")).to_have_text(["Covered", "Covered"])
    expect(region(page, "Statements used").locator(".item").first).to_contain_text(
        re.compile("luxembourg.*By A curator")
    )

    press(region(page, "Statements used"), "Remove")
    page.get_by_label("Reason").fill("French & German are missing")
    press(page, "Remove statement")
    expect_completeness(page, BUT_LUXEMBOURG)
    expect(region(page, "What would prove it").locator("code")).to_have_text([LUXEMBOURG])
    event = fetch(demo.url + "/statements/history").json()["events"][0]
    assert (event["author"], event["reason"]) == ("A curator", "French & German are missing")


def test_the_same_way_by_keyboard_alone(page, demo):
    def tab_to(name):
        for _ in range(80):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.ariaLabel ?? document.activeElement.textContent") == name:
                return
        pytest.fail(f"Tab does not reach {name}")

    page.goto(demo.link)
    expect(page.get_by_label("SPARQL query")).to_be_visible()
    tab_to("SPARQL query")
    page.keyboard.press("Control+Enter")
    expect_completeness(page, BUT_LUXEMBOURG)
    tab_to("State complete…")
    page.keyboard.press("Enter")
    expect(page.locator(".covers")).to_be_visible()
    tab_to("Add statement")
    page.keyboard.press("Enter")
    expect_completeness(page, "Complete")
    expect(page.locator("main > .region")).to_be_focused()
    tab_to("Remove")
    page.keyboard.press("Enter")
    expect(page.get_by_label("Reason")).to_be_focused()
    page.keyboard.press("Escape")
    expect(page.get_by_role("button", name="Remove")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.get_by_label("Reason")).to_be_focused()
    page.keyboard.press("Enter")
    expect_completeness(page, BUT_LUXEMBOURG)

    tab_to("Entities")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Find an entity")).to_be_visible()
    tab_to("Search for an entity")
    page.keyboard.type("apollo 1")
    expect(page.get_by_role("option")).to_have_count(4)
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_contain_text("Apollo 12")


def test_each_row_is_marked_sound_or_unproved(page, demo):
    page.goto(demo.url)
    page.get_by_label("Examples").select_option(label="Founders where French is not official: only some rows are sound")
    press(page, "Run")
    expect(region(page, "Soundness")).to_contain_text("3 of 4 rows proved sound")
    rows = region(page, "Answer").get_by_role("row")
    expect(rows.filter(has_text="Unproved")).to_have_text([re.compile("ex:luxembourg")])
    expect(rows.filter(has_text="Sound")).to_have_count(3)


def test_every_form_of_answer_is_shown(page, demo):
    page.goto(demo.url)
    for query, shown in {
        "SELECT * { ex:apollo8 ex:moonwalker ?m }": "Proved: there is none",
        "SELECT * { ex:italy ex:crew ?m }": "None in this data",
        "ASK { ex:apollo8 ex:year 1968 }": "Yes",
        "CONSTRUCT WHERE { ex:apollo8 ex:year ?year }": "1968",
        "DESCRIBE ex:dutch": "Dutch",
        "SELECT ?pet { ex:apollo8 ex:year ?y OPTIONAL { ex:apollo8 ex:pet ?pet } }": "unbound",
        "SELECT * { ?a ?b ?c . ?d ex:crew ?e . ?f ex:year ?g }": "1\u201350 of",
    }.items():
        run(page, query)
        expect(region(page, "Answer")).to_contain_text(shown)
    press(page, "Next")
    expect(region(page, "Answer")).to_contain_text("51\u2013100 of")


def test_a_link_carries_the_query_and_not_the_token(page, demo):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(demo.link)
    expect(page.get_by_role("button", name="Forget token")).to_be_visible()
    assert demo.token not in page.url
    query = PREFIX + 'SELECT * { ex:apollo11 ex:crew ?m FILTER(?m != "a&b=c+d %41 é") } # why?'
    page.get_by_label("SPARQL query").fill(query)
    press(page, "Copy link")
    expect(page.get_by_text("Link copied.")).to_be_visible()
    link = page.evaluate("navigator.clipboard.readText()")
    other = page.context.new_page()
    other.goto(link)
    expect(other.get_by_label("SPARQL query")).to_have_value(query)
    expect_completeness(other, "Complete")
    expect(other.get_by_role("button", name="Enter token")).to_be_visible()


def test_errors_loading_and_cancelling(page, demo):
    page.goto(demo.url)
    run(page, "SELECT * {\n  ?s ?p }")
    expect(page.get_by_role("alert")).to_contain_text(re.compile("syntax error.*line 3"))
    run(page, "INSERT DATA { ex:a ex:b ex:c }")
    expect(page.get_by_role("alert")).to_contain_text("update")

    held = []
    page.route("**/console/query", lambda route: held.append(route))
    run(page, "SELECT * { ex:apollo11 ex:crew ?m }")
    expect(page.get_by_text("Running the query…")).to_be_visible()
    press(page, "Cancel")
    page.context.set_offline(True)
    page.unroute("**/console/query")
    press(page, "Try again")
    expect(page.get_by_role("alert")).to_contain_text("The proxy cannot be reached.")
    page.context.set_offline(False)
    press(page, "Try again")
    expect_completeness(page, "Complete")


def test_statements_are_added_and_removed_on_an_entity(page, demo):
    page.goto(demo.link)
    page.get_by_role("link", name="Entities").click()
    page.get_by_role("combobox").fill("APOLLO 13")
    page.get_by_role("option").click()
    expect(property_row(page, "walked on the Moon")).to_contain_text("Complete, with no values")
    crew = property_row(page, "crew member")
    expect(crew).to_contain_text(re.compile("Jim Lovell.*Unknown"))

    press(crew, "State complete…")
    page.get_by_label("Author").fill("A curator")
    page.get_by_label("Source").fill("https://example.org/crews")
    page.get_by_label("Expires").fill("2999-01-31")
    press(page, "Add statement")
    expect(crew.locator(".status")).to_have_text("Complete")
    expect(crew).to_contain_text(re.compile("By A curator.*Source: https://example.org/crews.*Expires 2999-01-31"))

    press(page, "Another property…")
    page.get_by_label("Property", exact=True).fill("nothing:known")
    press(page, "Preview")
    expect(page.get_by_role("alert")).to_contain_text("must be a full IRI")
    page.get_by_label("Property", exact=True).fill("ex:pet")
    page.keyboard.press("Enter")
    press(page, "Add statement")
    expect(property_row(page, "ex:pet")).to_contain_text("Complete, with no values")

    for row in (crew, property_row(page, "ex:pet")):
        press(row, "Remove")
        press(page, "Remove statement")
        expect(row.get_by_role("button", name="Remove")).to_have_count(0)
    expect(crew).to_contain_text("Unknown")
    expect(property_row(page, "ex:pet")).to_have_count(0)


def test_the_share_of_a_class(page, demo):
    page.goto(demo.url + "/#/statements")
    share = region(page, "How complete is a class?")
    share.get_by_label("Class").fill("space")
    share.get_by_role("option", name="space mission").click()
    share.get_by_label("Property").fill("ex:crew")
    page.keyboard.press("Enter")
    expect(share).to_contain_text(re.compile("60% 3 of 5 members proved complete.*Apollo 12.*Apollo 13"))


def test_statements_are_browsed_filtered_and_counted(page, tmp_path):
    (tmp_path / "data.ttl").write_text(PREFIX)
    soon = (date.today() + timedelta(days=5)).isoformat()
    special = [{"expires": soon}, {"expires": "2001-01-01"}, {"stale": "2020-01-01"}, {"author": "A curator"}]
    statements = [{"subject": f"{EX}s{n}", "predicate": EX + "p"} for n in range(30)]
    statements += [{"subject": f"{EX}t{n}", "predicate": EX + "q", **details} for n, details in enumerate(special)]
    with proxy(
        "--data", tmp_path / "data.ttl", "--store", tmp_path / "s.db", env={"SPARQL_VERDICT_TOKEN": "t"}
    ) as server:
        page.goto(server.url + "/#/statements?token=t")
        expect(page.get_by_text("No statements yet")).to_be_visible()
        fetch(server.url + "/statements", json.dumps(statements).encode(), {"Authorization": "Bearer t"})
        page.reload()
        tiles = ["34 In all", "1 Expiring in 30 days", "1 Expired", "1 Stale", "0 Suspended"]
        expect(page.locator(".tiles li")).to_have_text(tiles)
        expect(page.locator(".counts li")).to_have_text(["ex:p30", "ex:q4"])
        listed = region(page, "Browse").locator("code")
        expect(listed).to_have_count(25)
        press(page, "Next")
        expect(listed).to_have_count(9)
        press(page, "Previous")
        expect(listed).to_have_count(25)

        for number, tile in enumerate(tiles[1:4]):
            page.get_by_role("link", name=tile).click()
            expect(listed).to_have_text([f"COMPLETE {{ ex:t{number} ex:q ?o }}"])
        page.get_by_role("link", name="List the 4 about ex:q").click()
        expect(listed).to_have_count(4)
        page.get_by_label("Author").fill("A curator")
        press(page, "Filter")
        expect(listed).to_have_text(["COMPLETE { ex:t3 ex:q ?o }"])
        page.get_by_label("Subject").fill("ex:s1")
        press(page, "Filter")
        expect(page.get_by_text("No statement matches")).to_be_visible()

        page.get_by_role("link", name="Clear the filter").click()
        expect(listed).to_have_count(25)
        press(page, "Add…")
        page.get_by_label("Statement", exact=True).fill("COMPLETE { ?s")
        press(page, "Preview")
        expect(page.get_by_role("alert")).to_contain_text("line 1")
        page.get_by_label("Statement", exact=True).fill(PREFIX + "COMPLETE { ?s ex:r ?o }")
        press(page, "Preview")
        confirm(page)
        expect(listed.first).to_have_text("COMPLETE { ?s ex:r ?o }")


def test_the_gaps_page_needs_the_token_and_drops_a_gap_once_it_is_closed(page, demo):
    for _ in range(20):
        demo.ask(PREFIX + "SELECT * { ex:moon ex:crater ?crater }")
    page.goto(demo.url + "/#/gaps")
    press(page, "Enter the token")
    page.get_by_label("Token", exact=True).fill(demo.token)
    page.keyboard.press("Enter")
    first = page.locator(".ranked > li").first
    expect(first).to_contain_text(re.compile("20 queries would be proved.*ex:moon ex:crater"))
    assert json.loads(downloaded(page, "Download JSON"))["gaps"][0]["proves"] == 20
    press(first, "State complete…")
    press(page, "Add statement")
    expect(page.get_by_text("ex:crater")).to_have_count(0)
    press(page, "Forget token")
    expect(page.get_by_text("This needs the token")).to_be_visible()

    [statement] = fetch(f"{demo.url}/statements?subject={EX}moon").json()["statements"]
    fetch(f"{demo.url}/statements/{statement['id']}", None, {"Authorization": f"Bearer {demo.token}"}, "DELETE")


def test_no_page_is_wider_than_a_narrow_screen(page, demo):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(demo.link)
    query = f"SELECT * {{ ?a <{EX}crew> ?b ; <{EX}year> ?c OPTIONAL {{ ?b <http://long.example/{'x' * 200}> ?d }} }}"
    for address, last in {
        "?" + urlencode({"query": query}): ".pattern",
        f"entity?iri={EX}apollo8": ".property",
        "statements": ".counts",
        "survey": ".surveyed",
        "gaps": ".ranked",
    }.items():
        page.goto(f"{demo.url}/#/{address}")
        expect(page.locator(last).first).to_be_visible()
        expect_to_fit(page)
