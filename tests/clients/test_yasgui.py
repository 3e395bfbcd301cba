"""The real YASGUI in Chromium, on a page of another origin than the proxy's."""

import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect, sync_playwright

from support.needs import missing, program

BUILD = Path(__file__).parent / "node_modules/@zazuko/yasgui/build"
PAGE = re.search(r"```html\n(.*?)```", (Path(__file__).parents[2] / "docs/clients.md").read_text(), re.DOTALL)[1]
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--no-first-run"]
PREFIX = "PREFIX : <http://e/> "
FOUNDERS = "SELECT ?c { :eu :founder ?c }"
NO_FRENCH = "SELECT ?c { :eu :founder ?c MINUS { ?c :language :french } } ORDER BY ?c"
UNOWNED = "SELECT ?n { :shelf :item ?i . ?i :number ?n FILTER NOT EXISTS { ?i :owner ?o } } ORDER BY DESC(?n)"


@pytest.fixture(scope="module")
def browser():
    if not BUILD.is_dir():
        missing("YASGUI (npm install --prefix tests/clients)")
    path = program("chromium")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def site(served, tmp_path_factory):
    """The page that the docs show, and the same with our script at its end, before YASGUI's, and installed by hand."""
    folder, page = tmp_path_factory.mktemp("site"), PAGE.replace("http://127.0.0.1:8080", served.url)
    for name in ("yasgui.min.js", "yasgui.min.css"):
        (folder / name).symlink_to(BUILD / name)
    tag = f'<script src="{served.url}/yasgui.js"></script>'
    assert tag in page
    (folder / "index.html").write_text(page)
    (folder / "last.html").write_text(page.replace(tag, "") + tag)
    (folder / "first.html").write_text(page.replace(tag, "").replace("<script", tag + "<script", 1))
    as_module = "<script>const Module = Yasgui; window.Yasgui = undefined</script>" + tag
    as_module += "<script>sparqlVerdict.install(Module)</script>"
    (folder / "module.html").write_text(page.replace(tag, as_module).replace("new Yasgui", "new Module"))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


class Editor:
    def __init__(self, page):
        self.page = page
        tab = page.locator(".tabPanel.active")
        self.verdicts = tab.locator(".sparql-verdict")
        self.completeness = tab.locator("[data-kind=completeness]")
        self.soundness = tab.locator("[data-kind=soundness]")
        self.rows = tab.locator(".yasr tbody tr")

    def run(self, query, **request):
        """Presses the button, waits until the response is drawn, and returns the parameters that were sent."""
        self.page.evaluate(
            """([query, request]) => {
                const tab = yasgui.getTab();
                tab.setQuery(query);
                tab.setRequestConfig(request);
                window.drawn = false;
                tab.getYasr().once("drawn", () => (window.drawn = true));
            }""",
            [PREFIX + query, request],
        )
        with self.page.expect_request(re.compile("/sparql")) as sent:
            self.page.locator(".tabPanel.active .yasqe_queryButton").click()
        self.page.wait_for_function("window.drawn")
        return parse_qs(sent.value.post_data or sent.value.url.partition("?")[2])

    def marks(self):
        """For each row on the page, the text of its last cell and whether a mark is to be seen."""
        script = """rows => rows.map(row =>
            [row.lastChild.textContent, getComputedStyle(row.lastChild, "::before").content === '"?"'])"""
        return dict(self.rows.evaluate_all(script))


@pytest.fixture
def editor(browser, site):
    """The test fails if our script throws, data runs as a script, or the page asks another host."""
    context, faults = browser.new_context(), []
    context.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), lambda it: (faults.append(it.request.url), it.abort()))
    page = context.new_page()
    page.on("pageerror", lambda error: "/yasgui.js" in error.stack and faults.append(error.stack))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.goto(site)
    yield Editor(page)
    context.close()
    assert not faults


def test_both_verdicts_and_the_way_to_the_console(editor):
    editor.run(NO_FRENCH)
    expect(editor.completeness).to_contain_text("Complete No row is missing.")
    expect(editor.soundness).to_contain_text("1 of 2 rows proved sound")
    assert editor.marks() == {":it": False, ":lu": True}

    editor.page.evaluate("void yasgui.getTab().setQuery('ASK {}')")
    with editor.page.expect_popup() as console:
        editor.verdicts.get_by_role("link").click()
    expect(console.value.locator("body")).to_contain_text("1 of 2 rows proved sound")


def test_the_link_carries_what_the_verdict_depends_on(editor):
    request = {"args": [{"name": "since", "value": "2999-01-01"}], "defaultGraphs": ["urn:a", "urn:b"]}
    editor.run("SELECT ?i { :shelf :item ?i }", **request)
    with editor.page.expect_popup() as console:
        editor.verdicts.get_by_role("link").click()
    expect(console.value.get_by_label("Since")).to_have_value("2999-01-01")
    expect(console.value.get_by_label("Default graphs")).to_have_value("urn:a urn:b")
    expect(console.value.locator(".verdict h2").first).to_have_text(editor.completeness.locator("strong").inner_text())


def test_what_it_says_of_each_kind_of_answer(editor):
    for query, completeness, soundness in [
        ("SELECT ?i { :capped :item ?i }", "Not proved complete The endpoint may have sent only part", "Sound"),
        ("SELECT ?i { :shelf :item ?i }", "Complete", "Sound"),
        ("SELECT ?l { :lu :language ?l }", "Not proved complete Nothing was found, which does not show", "Sound"),
        ("ASK { :it :language :french }", "Complete No data that is missing could make it true", "Sound"),
        ("CONSTRUCT WHERE { :eu :founder ?c }", "Complete", "Sound"),
        ("SELECT (RAND() AS ?r) { :eu :founder ?c }", "Not proved complete Rows may be missing", "Not proved sound"),
    ]:
        editor.run(query)
        assert editor.completeness.text_content().startswith(completeness), query
        assert editor.soundness.text_content().startswith(soundness), query
    assert list(editor.marks().values()) == [True] * 4

    editor.run(FOUNDERS + " ORDER BY ?c LIMIT 2")
    expect(editor.verdicts).to_contain_text("LIMIT or OFFSET may have cut rows off")

    editor.run("SELECT * { :eu :founder ?c . ?c :language ?l }")
    expect(editor.completeness).to_contain_text("Rows can be missing only where ?c is <http://e/lu>.")
    editor.run("SELECT (COUNT(?l) AS ?n) { ?c :language ?l }")
    expect(editor.verdicts).to_contain_text("The real value of ?n is at least the one shown.")
    editor.run("SELECT * { :i3 :number ?n }")
    expect(editor.verdicts).to_contain_text("The proof is as of 2020-03-01.")
    editor.run("SELECT * { :eu :founder :bee }")
    expect(editor.verdicts).to_contain_text("http://e/bee")


def test_marks_follow_their_rows(editor):
    def numbers():
        marks = {int(re.search(r"\d+", text)[0]): mark for text, mark in editor.marks().items()}
        assert marks == {number: number % 3 != 0 for number in marks}
        return list(marks)

    page = editor.page
    editor.run(UNOWNED)
    assert numbers() == list(range(119, 69, -1))
    page.locator(".dt-paging").get_by_text("2", exact=True).click()
    assert numbers() == list(range(69, 19, -1))
    page.locator(".yasr th").last.click()
    expect(editor.rows.first).to_contain_text('"0"')
    assert numbers() == sorted(range(120), key=str)[:50]
    page.get_by_label("Filter query results").press_sequentially("11")
    assert numbers() == [11, *range(110, 120)]
    page.get_by_label("Filter query results").press_sequentially("x")
    assert list(editor.marks().values()) == [False]
    # This view has no row numbers.
    page.get_by_text("Simple view").click()
    assert numbers() == list(range(119, 69, -1))
    page.get_by_label("Shows Response view").click()
    expect(editor.soundness).to_contain_text("40 of 120 rows")
    page.get_by_label("Shows Table view").click()
    assert len(numbers()) == 50


def test_other_formats_and_get(editor):
    editor.run(NO_FRENCH, method="GET", acceptHeaderSelect="application/sparql-results+xml")
    assert editor.marks() == {":it": False, ":lu": True}
    editor.run(NO_FRENCH, acceptHeaderSelect="text/tab-separated-values")
    expect(editor.soundness).to_contain_text(re.compile("1 of 2 rows.*The console shows which"))
    assert not any(editor.marks().values())


def test_no_verdict_outlives_its_answer(editor, served, engine):
    def after_a_verdict(query, **request):
        editor.run(NO_FRENCH, endpoint=served.sparql, args=[])
        expect(editor.completeness).to_be_visible()
        sent = editor.run(query, **request)
        assert editor.completeness.count() == editor.soundness.count() == 0
        assert not any(editor.marks().values())
        return sent

    assert list(after_a_verdict(NO_FRENCH, endpoint=engine.sparql)) == ["query"]
    expect(editor.verdicts).to_have_text("The endpoint gave no verdict on this answer.")
    assert after_a_verdict(NO_FRENCH, args=[{"name": "verdict", "value": "off"}])["verdict"] == ["off"]
    after_a_verdict("SELECT nonsense")
    expect(editor.verdicts).to_be_empty()

    editor.run(NO_FRENCH)
    editor.page.reload()
    expect(editor.rows).to_have_count(2)
    expect(editor.verdicts).to_have_text("A saved answer has no verdict. Run the query again.")


def test_each_tab_has_its_own(editor, engine):
    editor.run(NO_FRENCH)
    first = editor.page.evaluate("[yasgui.getTab().getId(), void yasgui.addTab(true)][0]")
    expect(editor.completeness).to_have_count(0)
    editor.run(FOUNDERS, endpoint=engine.sparql)
    expect(editor.verdicts).to_contain_text("no verdict")
    editor.page.evaluate("id => void yasgui.selectTabId(id)", first)
    expect(editor.soundness).to_contain_text("1 of 2 rows")
    assert editor.marks() == {":it": False, ":lu": True}


def test_an_answer_that_was_withheld(editor, served):
    editor.run(NO_FRENCH, endpoint=served.sparql + "?require=sound")
    expect(editor.soundness).to_contain_text("1 of 2 rows proved sound")
    expect(editor.verdicts).to_contain_text("The answer was withheld")
    assert "The table marks" not in editor.verdicts.text_content()
    expect(editor.page.locator(".errorResult")).to_contain_text("The answer is not proved sound.")


def test_the_body_cannot_overrule_the_headers_and_stays_text(editor):
    def answer(completeness, **more):
        report = {"completeness": completeness, "soundness": {"status": "sound", "basis": "monotone"}, **more}

        def rewrite(route):
            response = route.fetch()
            route.fulfill(response=response, body=json.dumps(response.json() | {"verdict": report}))

        editor.page.route("**/sparql", rewrite, times=1)
        editor.run("SELECT ?text { :odd :says ?text }")

    answer({"status": "complete", "basis": "statements"})
    expect(editor.completeness).to_contain_text("Not proved complete")
    markup = "<img src=x onerror=alert(1)>"
    answer({"status": "unknown", "reason": "uncovered"}, notes=[{"detail": markup}], ignored_columns=[markup])
    assert editor.verdicts.text_content().count(markup) == 2
    assert editor.verdicts.locator("img").count() == 0


@pytest.mark.parametrize("name", ["first.html", "last.html", "module.html"])
def test_the_tag_may_stand_anywhere(editor, site, name):
    editor.page.goto(f"{site}/{name}")
    editor.run(NO_FRENCH)
    assert editor.marks() == {":it": False, ":lu": True}
