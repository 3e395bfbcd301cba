"""A new user's way through the console, and the notes on empty answers, on published data."""

import json
import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from support.browsing import confirm, expect_completeness, expect_to_fit, press, region, run
from support.needs import external_data
from support.servers import fetch, proxy

COMPANY = "PREFIX pv: <http://ld.company.org/prod-vocab/> PREFIX prodi: <http://ld.company.org/prod-instances/>"
PERIODS = """SELECT ?period ?name ?part WHERE {
  ?period gts:rank rank:Period ; skos:prefLabel ?name .
  FILTER(LANG(?name) = "en")
  OPTIONAL { ?period skos:narrower ?part }
}"""


# A test names its data before `page`, which fails if it is made and then loads nothing.
@pytest.fixture
def chart(tmp_path):
    """The International Chronostratigraphic Chart, with no statements."""
    options = "--data", external_data("published/ics-chart/data.ttl.gz"), "--store", tmp_path / "s.db"
    with proxy(*options, env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        yield server


def test_from_no_statements_to_a_proved_answer_with_labels_and_an_optional(chart, page):
    page.goto(chart.url)
    expect(region(page, "Properties")).to_contain_text("skos:prefLabel")
    page.get_by_role("link", name="run a query").click()
    run(page, PERIODS, prefixes="")
    expect_completeness(page, "Not proved complete")
    press(page, "Enter token")
    page.get_by_label("Token", exact=True).fill("t")
    page.keyboard.press("Enter")

    suggestions = page.locator(".suggestion")
    for made in range(1, suggestions.count() + 1):
        suggestions.first.get_by_role("button").first.click()
        expect(page.locator(".covers")).to_contain_text(re.compile(r"It covers \d+ triples"))
        confirm(page)
        expect(region(page, "Statements used").locator(".item")).to_have_count(made)
    expect_completeness(page, "Complete")
    expect(region(page, "Soundness")).to_have_attribute("data-status", "sound")
    expect(region(page, "Answer")).to_contain_text(re.compile("Jurassic @en"))
    expect(page.locator(".as-of")).to_be_visible()
    assert 1 <= fetch(chart.url + "/statements/summary").json()["statements"] <= 4

    # What was stated is about English names, and proves nothing of others.
    german = page.get_by_label("SPARQL query").input_value().replace('"en"', '"de"')
    assert chart.ask(german).headers["SPARQL-Completeness"].startswith("unknown")

    for line in external_data("published/ics-chart/queries.jsonl").read_text().splitlines():
        chart.ask(json.loads(line)["query"])
    jurassic = "http://resource.geosciml.org/classifier/ics/ischart/Jurassic"
    for address, last in {
        "?" + urlencode({"query": german}): ".suggestion",
        "survey": ".surveyed",
        "entity?" + urlencode({"iri": jurassic}): ".property",
        "statements": ".counts",
        "gaps": ".ranked",
    }.items():
        page.goto(f"{chart.url}/#/{address}")
        expect(page.locator(last).first).to_be_visible()
        for width in (320, 1280):
            page.set_viewport_size({"width": width, "height": 720})
            expect_to_fit(page)
    assert page.evaluate("document.documentElement.scrollHeight") < 2000


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """A benchmark's company graph, with one triple in a named graph and one statement."""
    folder = tmp_path_factory.mktemp("company")
    (folder / "more.trig").write_text(f"{COMPANY} GRAPH <urn:x:hr> {{ prodi:dept-85880 pv:budget 9 }}")
    (folder / "s.compl").write_text(f"{COMPANY} COMPLETE {{ ?s pv:hasManager ?o }}")
    data = "--data", external_data("published/ck25/data.ttl.gz"), "--data", folder / "more.trig"
    with proxy(*data, "--statements", folder / "s.compl", "--notes-time", "60s") as server:
        yield server


@pytest.mark.parametrize(
    ("pattern", "kinds", "said"),
    [
        ("?e pv:hasManger ?m", "unknown-term", "prod-vocab/hasManager>?"),
        ("?e a pv:Employees", "unknown-term", "prod-vocab/Employee>?"),
        ("?e pv:hasCategory prodi:prod-cat-Sensors", "unknown-term", "prod-cat-Sensor>?"),
        ("?d pv:budget ?b", "other-graph", "GRAPH <urn:x:hr>"),
        ('?d pv:name "Marketing"@en', "other-literal", 'it has "Marketing".'),
        ('?h pv:weight_g "5"', "other-literal", "it has 5."),
        ('?e pv:memberOf "Marketing"', "other-literal", "is an IRI"),
        ("?h pv:weight_g ?w FILTER(?w > 100000)", "none-in-data rows-run-out", "1,000 rows match"),
        ("prodi:dept-85880 pv:phone ?p", "none-in-data rows-run-out", "Nothing matches"),
        ("prodi:dept-85880 pv:hasManager ?m", "proved-none rows-run-out", "Nothing matches"),
    ],
)
def test_each_kind_of_empty_answer_is_told_apart(company, pattern, kinds, said):
    notes = company.ask(f"{COMPANY} SELECT * {{ {pattern} }}", verdict="body").json()["verdict"]["notes"]
    assert [note["kind"] for note in notes] == kinds.split()
    assert said in notes[-1]["detail"]
