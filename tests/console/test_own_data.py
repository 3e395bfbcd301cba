"""The console in Chromium on an endpoint that starts with no statements."""

import csv
import io
import json
import re
import subprocess
from urllib.parse import quote, urlencode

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
    region,
    run,
    undo,
)
from support.needs import program
from support.servers import fetch, proxy

SIGNED = {"Authorization": "Bearer t"}
DATA = (
    f"{PREFIX}PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n"
    """
    ex:t1 a ex:Town ; rdfs:label "Zell"@en ; ex:size 9 ; ex:river ex:r1, ex:r2 ; ex:motto "=1+1" .
    ex:t2 a ex:Town ; rdfs:label "Aue"@en ; ex:size 100 ; ex:river ex:r1 ; ex:motto 'a, "b"' .
    ex:t3 a ex:Town ; rdfs:label "Mark"@en ; ex:size -20.5 .
    ex:river rdfs:label "lies on" .
    GRAPH ex:census { ex:t1 ex:mayor ex:m1 . ex:m1 a ex:Mayor ; rdfs:label "First mayor" }
    """ + "".join(f"ex:list ex:item {number} .\n" for number in range(2500))
)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    (folder / "data.trig").write_text(DATA)
    options = "--data", folder / "data.trig", "--store", folder / "s.db"
    with proxy(*options, "--notes-time", "60s", env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        server.options = options
        yield server


@pytest.fixture
def server(served):
    yield served
    for record in stored(served):
        fetch(f"{served.url}/statements/{record['id']}", None, SIGNED, "DELETE")


def stored(server):
    return fetch(server.url + "/statements").json()["statements"]


def state(server, text, **details):
    assert fetch(f"{server.url}/statements?{urlencode(details)}", (PREFIX + text).encode(), SIGNED).status == 201


def open_query_page(page, server):
    page.goto(server.url + "/#/?token=t")
    page.get_by_role("link", name="Query", exact=True).click()


def column(page, name):
    return page.locator(f"td[data-column='?{name}']")


def test_a_promise_about_everything_needs_confirming_and_an_author_and_can_be_undone(page, server):
    open_query_page(page, server)
    expect(page.get_by_label("Examples").locator("optgroup")).to_have_count(1)
    expect(page.get_by_label("Examples")).not_to_contain_text("Founders")
    press(page, "Run")
    press(page, "State complete…")
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text(re.compile("every fact there is.*covers 2,515 triples.*Every query"))
    page.get_by_label("Author").fill("A curator")
    press(page, "Add statement")
    expect(dialog.get_by_role("checkbox")).to_be_focused()
    dialog.get_by_role("checkbox").check()
    for author in ("", " "):
        page.get_by_label("Author").fill(author)
        press(page, "Add statement")
        expect(page.get_by_label("Author")).to_be_focused()
    assert not stored(server)

    confirm(page)
    expect_completeness(page, "Complete")
    assert [record["author"] for record in stored(server)] == ["A curator"]
    undo(page)
    expect_completeness(page, "Not proved complete")
    assert not stored(server)


def test_undoing_gives_back_what_was_there(page, server):
    state(server, "COMPLETE { ?t ex:size ?n }", author="Earlier", time="2020-01-01", note="Counted")
    before = [{**record, "added": None} for record in stored(server)]
    page.goto(server.url + "/#/statements?token=t")
    press(page, "Remove")
    press(page, "Remove statement")
    undo(page)
    assert [{**record, "added": None} for record in stored(server)] == before

    press(page, "Add…")
    page.get_by_label("Statement", exact=True).fill("COMPLETE { ?t ex:size ?n } COMPLETE { ex:t1 ex:rivre ?r }")
    press(page, "Preview")
    expect(page.get_by_role("dialog")).to_contain_text(re.compile("3 triples.*no triple.*did you mean ex:river"))
    confirm(page, "Add 2 statements")
    assert [record["author"] for record in stored(server)] == ["A curator"] * 2
    undo(page)
    assert [{**record, "added": None} for record in stored(server)] == before


def test_statements_with_clauses_are_previewed_told_in_words_and_dated(page, server):
    state(server, "COMPLETE { ?t a ex:Town }", time="2021-03-04T05:06:00Z")
    page.goto(server.url + "/#/statements?token=t")
    press(page, "Add…")
    page.get_by_label("Statement", exact=True).fill("COMPLETE { ?t ex:size ?n }")
    press(page, "Preview")
    expect(page.locator(".covers")).to_contain_text("3 triples")
    page.get_by_label("Statement", exact=True).fill(
        "COMPLETE { ?t ex:size ?n } WHERE { FILTER(?n > 10) } COMPLETE { ?t ex:river ?r } FOR { ?t ex:size 9 }"
    )
    press(page, "Preview")
    expect(page.locator(".covers")).to_contain_text(["1 triple,", "2 triples"])
    confirm(page, "Add 2 statements")
    listed = region(page, "Browse").locator(".item")
    expect(listed.filter(has_text="FILTER").locator(".meaning")).to_contain_text("10")
    expect(listed.filter(has_text="FOR {").locator(".meaning")).to_contain_text("lies on")

    page.get_by_role("link", name="Query", exact=True).click()
    run(page, "SELECT * { ?t a ex:Town ; ex:size ?n FILTER(?n > 50) }")
    expect(page.locator(".as-of")).to_contain_text("Proved as of 2021-03-04 05:06 UTC")
    expect(region(page, "Statements used")).to_contain_text("FILTER")


def test_an_endpoint_starts_at_its_survey_where_classes_and_properties_are_ticked_off(page, server):
    page.goto(server.url + "/#/?token=t")
    expect(page.get_by_role("heading", level=1)).to_have_text("Survey")
    expect(region(page, "Properties").locator(".surveyed").first).to_have_text("ex:item2,500Not stated")
    for name in ("ex:Town", "ex:river", "ex:mayor in ex:census"):
        page.get_by_label(f"Tick {name}", exact=True).check()
    press(page, "State complete…")
    expect(page.locator(".covers")).to_contain_text(["3 triples", "3 triples", "1 triple,"])
    confirm(page, "Add 3 statements")
    expect(page.locator("[data-stated=all] .name")).to_have_text(["ex:Town", "ex:river", "ex:mayor"])
    expect(region(page, "The default graph")).to_contain_text("2,515 triples, of which 3 have")
    region(page, "Properties in ex:census").locator("[data-stated=all] .figure").click()
    expect_completeness(page, "Complete")

    page.goto(server.url)
    expect(page.get_by_role("heading", level=1)).to_have_text("Query")


def test_the_survey_shows_the_last_reconcile_to_the_token(page, server, tmp_path):
    (tmp_path / "dump.ttl").write_text(PREFIX + 'ex:t1 ex:motto "=1+1" . ex:t3 ex:motto "<b>Lost</b>" .')
    line = [program("sparql-verdict"), "statements", "reconcile", tmp_path / "dump.ttl", *server.options]
    assert subprocess.run(line, capture_output=True, check=False).returncode == 1
    page.goto(server.url + "/#/survey")
    findings = region(page, "The last reconcile")
    press(findings, "Enter the token")
    page.get_by_label("Token", exact=True).fill("t")
    page.keyboard.press("Enter")
    expect(findings).to_contain_text(re.compile("dump.ttl.*ex:motto.*1 missing from the endpoint.*<b>Lost</b>"))
    assert fetch(server.url + "/console/findings").status == 401


def test_search_and_the_entity_page_see_named_graphs(page, server):
    page.goto(server.url + "/#/entity?token=t")
    page.get_by_role("combobox").fill("first may")
    page.get_by_role("option").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("First mayor")
    expect(page.get_by_role("heading", level=2)).to_have_text(["In the graph ex:census"])

    state(server, "COMPLETE { ex:t1 ?p ?o }")
    page.goto(f"{server.url}/#/entity?iri={EX}t1")
    expect(region(page, "In the default graph")).to_contain_text("5 of 5 complete")
    census = region(page, "In the graph ex:census")
    expect(census).to_contain_text(re.compile("0 of 1 complete.*First mayor"))
    press(census, "State complete…")
    press(page, "Add statement")
    expect(census).to_contain_text(re.compile("1 of 1 complete.*GRAPH ex:census"))


def test_an_unknown_says_where_rows_may_be_missing_and_how_counts_can_move(page, server):
    state(server, "COMPLETE { ?t a ex:Town } COMPLETE { ex:t1 ex:river ?r }")
    open_query_page(page, server)
    run(page, "SELECT ?t (COUNT(?r) AS ?n) { ?t a ex:Town ; ex:river ?r } GROUP BY ?t ORDER BY ?t")
    expect(region(page, "Soundness")).to_contain_text("?n is a floor")
    expect(column(page, "n")).to_have_text(["2 xsd:integer", "at least 1 xsd:integer"])
    page.get_by_label("Only the 1 unproved").check()
    expect(column(page, "t")).to_have_text(["Aue ex:t2"])

    run(page, "SELECT * { ?t a ex:Town ; ex:river ?r }")
    expect(page.locator(".places li")).to_have_count(2)
    expect(page.locator(".places li").filter(has_text="?t is Mark")).to_have_count(1)
    proving = region(page, "What would prove it")
    expect(proving.locator(".suggestion > div .meaning")).to_have_text([re.compile("“lies on”.*“Town”")])
    expect(proving.locator(".gap").first).to_be_hidden()
    proving.get_by_text("2 single gaps").click()
    press(proving.locator(".gap").filter(has_text="“Mark”"), "State complete…")
    expect(page.locator(".covers")).to_contain_text("no triple")
    press(page, "Add statement")
    expect(page.locator(".places li")).to_have_text(["?t is Aue ex:t2"])


def test_rows_are_sorted_and_downloaded_with_their_verdicts(page, server):
    state(server, "COMPLETE { ex:t3 ex:motto ?m } COMPLETE { ex:t2 ex:flag ?f }")
    open_query_page(page, server)
    query = (
        "SELECT ?t ?n ?m { ?t ex:size ?n OPTIONAL { ?t ex:motto ?m } FILTER NOT EXISTS { ?t ex:flag ?f } } ORDER BY ?t"
    )
    run(page, query)
    expect(region(page, "Answer")).to_contain_text(re.compile(r"3 rows in [\d.]+ m?s"))
    for name, towns in (("?t", "Aue Mark Zell"), ("?n", "Mark Zell Aue"), ("?n", "Aue Zell Mark")):
        press(page, name)
        expect(column(page, "t").locator(".label")).to_have_text(towns.split())
    expect(page.locator("td .mark")).to_have_text(["Sound", "Unproved", "Unproved"])

    lines = list(csv.reader(io.StringIO(downloaded(page, "Download CSV"))))
    # No triple has ex:flag.
    assert [line.pop()[:20] for line in lines] == ["answer caveats", *["The query has a name"] * 3]
    assert lines == [
        ["t", "n", "m", "row verdict", "answer verdict"],
        [EX + "t1", "9", "'=1+1", "unproved", "unknown"],
        [EX + "t2", "100", 'a, "b"', "sound", "unknown"],
        [EX + "t3", "-20.5", "", "unproved", "unknown"],
    ]
    assert json.loads(downloaded(page, "Download JSON")) == server.ask(PREFIX + query, verdict="body").json()


def test_every_row_and_column_is_within_reach(page, server):
    open_query_page(page, server)
    run(page, "SELECT ?n { ex:list ex:item ?n } ORDER BY ?n")
    page.get_by_role("spinbutton", name="Page").fill("999")
    page.keyboard.press("Enter")
    expect(column(page, "n").last).to_have_text("2499 xsd:integer")
    expect(region(page, "Answer")).to_contain_text("2,451\u20132,500 of 2,500")
    for size in (8, 30):
        cells = " ".join(f"(<http://long.example/{'x' * 90}> AS ?column{at})" for at in range(size))
        run(page, f"SELECT {cells} {{}}")
        expect(column(page, f"column{size - 1}")).to_be_visible()
        expect_to_fit(page)


def test_the_editor_completes_names_declares_prefixes_and_marks_a_syntax_error(page, server):
    open_query_page(page, server)
    editor, options = page.get_by_label("SPARQL query"), page.get_by_role("listbox").get_by_role("option")
    editor.fill("SELECT * { # owl:no\n?t ")
    page.keyboard.type("ex:m")
    expect(options).to_have_text(["ex:Mayor", "ex:mayor", "ex:motto"])
    for key in ("ArrowUp", "Enter"):
        page.keyboard.press(key)
    page.keyboard.type(" ?m ; rdf")
    expect(options).to_have_text(["rdf:", "rdfs:"])
    page.keyboard.type("s:l")
    expect(options).to_have_text(["rdfs:label"])
    page.keyboard.press("Escape")
    page.keyboard.type("abel ?l FILTER(?l != '𝄞 skos:no') ) }")
    page.keyboard.press("Control+Enter")
    expect(page.get_by_role("alert")).to_contain_text("line 4")
    assert re.findall(r"PREFIX (\w+)", editor.input_value()) == ["rdfs", "ex"]
    expect(page.locator(".editor .row").nth(3).locator("mark")).to_have_text(")")
    press(page, "Go to the place")
    page.keyboard.press("Delete")
    page.keyboard.press("Control+Enter")
    expect(region(page, "Answer")).to_contain_text("2 rows")
    expect(page.locator(".editor mark")).to_have_count(0)


def test_an_empty_answer_says_why_and_a_misspelling_is_mended(page, server):
    state(server, "COMPLETE { ex:t3 ex:river ?r }")
    open_query_page(page, server)
    for pattern, said in {
        "ex:t3 ex:river ?r": "Proved: there is none",
        "ex:t3 ex:motto ?m": "None in this data",
        "?t ex:mayor ?m": "another graph.*ex:census",
        '?t rdfs:label "Aue"': '"Aue"@en',
        "?t ex:rivre ?r": r"did you mean ex:river\?",
    }.items():
        run(page, f"SELECT * {{ {pattern} }}")
        expect(page.locator(".notes")).to_contain_text(re.compile(said))
    expect(page.get_by_role("button", name="State complete…")).to_have_count(0)
    press(page, "Use that and run")
    expect(region(page, "Answer")).to_contain_text("3 rows")
    expect(page.get_by_label("SPARQL query")).to_have_value(PREFIX + "SELECT * { ?t ex:river ?r }")


def test_triple_terms_and_text_with_a_direction_are_shown(page, server):
    open_query_page(page, server)
    run(page, 'SELECT * { VALUES ?said { <<( ex:t1 ex:name "Zell"@ar--rtl )>> } }')
    expect(column(page, "said")).to_contain_text(re.compile(r"<<\( .*ex:t1 ex:name Zell @ar--rtl \)>>"))
    run(page, "SELECT * { ?t ex:size ?n {| ex:since ?year |} }")
    expect(page.locator(".edge")).to_have_count(3)
    expect(page.locator(".node.triple")).to_have_text("<<( ?t ex:size ?n )>>")
    expect(page.locator(".notes")).to_contain_text("ex:since occurs nowhere")


def test_a_link_with_a_query_is_run_also_where_there_are_no_statements(page, server):
    query = PREFIX + "SELECT * { ex:t1 ex:size ?n FILTER(?n + 1 > 2) }"
    page.goto(f"{server.url}/#/?query={quote(query, safe='')}")
    expect(page.get_by_label("SPARQL query")).to_have_value(query)
    expect(column(page, "n")).to_have_text("9 xsd:integer")
