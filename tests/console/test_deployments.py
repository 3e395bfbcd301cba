"""The console in Chromium on hostile data, under a path prefix, read-only, and with protected statements."""

import json
import re
from contextlib import contextmanager
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from support.gateway import nginx
from support.needs import free_port
from support.servers import fetch, proxy

EX = "http://example.org/"
TOKEN = {"SPARQL_VERDICT_TOKEN": "sécret"}
MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>"
DATA = f"""
<{EX}a> <http://www.w3.org/2000/01/rdf-schema#label> "{MARKUP}" ; <{EX}p> <javascript:alert(3)>, <data:text/html,x>,
    <urn:x:y>, <{EX}b?c=d&e#'f>, "{MARKUP}"^^<javascript:alert(4)> ; <javascript:alert(5)> 1 .
<javascript:alert(3)> <http://www.w3.org/2000/01/rdf-schema#label> "Click me" .
"""


@pytest.fixture
def files(tmp_path):
    (tmp_path / "data.ttl").write_text(DATA)
    (tmp_path / "s.compl").write_text(
        f'COMPLETE {{ <{EX}a> <{EX}p> ?o }} AUTHOR "A curator"\nCOMPLETE {{ <{EX}a> <{EX}q> ?o }}'
    )
    return "--data", tmp_path / "data.ttl", "--statements", tmp_path / "s.compl"


def query_address(query):
    return "/#/?" + urlencode({"query": query})


def test_hostile_text_stays_text_and_only_web_iris_are_links(page, files, tmp_path):
    with proxy(*files, "--store", tmp_path / "s.db", env=TOKEN) as server:
        hostile = {
            "subject": EX + "a",
            "predicate": EX + "r",
            "author": MARKUP,
            "note": MARKUP,
            "source": "javascript:alert(6)",
        }
        added = fetch(
            server.url + "/statements", json.dumps(hostile).encode(), {"Authorization": "Bearer sécret".encode()}
        )
        assert added.status == 201
        page.goto(server.url + "/#/?token=sécret")
        query = f'SELECT * {{ {{ <{EX}a> <{EX}p> ?o }} UNION {{ <javascript:alert(7)> <{EX}p> "{MARKUP}" }} }}'
        for address, ready in {
            query_address(query): "Click me",
            f"/#/entity?iri={EX}a": "Click me",
            "/#/entity?iri=javascript:alert(3)": "0 of 1 complete",
            "/#/entity?" + urlencode({"iri": MARKUP}): "must be an absolute IRI",
            "/#/statements": "javascript:alert(6)",
            "/#/survey": "javascript:alert(5)",
            "/#/gaps": "javascript:alert(7)",
        }.items():
            page.goto(server.url + address)
            expect(page.locator("main")).to_contain_text(ready)
            if "alert(3)" not in address and "survey" not in address:
                expect(page.locator("main")).to_contain_text(MARKUP)
            expect(page.locator("main img, main script")).to_have_count(0)
            for text, target in page.eval_on_selector_all("a", "all => all.map(a => [a.title, a.href])"):
                assert target.startswith("http://")
                assert not text or text.startswith("http://")

        page.goto(f"{server.url}/#/entity")
        page.get_by_role("combobox").fill("<script>alert")
        expect(page.get_by_role("option")).to_contain_text(MARKUP)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="b?c=d").click()
        expect(page.get_by_role("heading", level=1)).to_have_text(f"{EX}b?c=d&e#'f")


def test_the_browser_enforces_the_policy(page, demo):
    policy = page.goto(demo.url).headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    outcome = page.evaluate(
        "() => { try { document.body.innerHTML = '<b>x</b>' } catch (error) { return error.name } }"
    )
    assert outcome == "TypeError"
    page.faults.clear()


def test_without_a_store_or_a_token_it_is_read_only_and_says_why(page, files):
    with proxy(*files) as server:
        why = "the proxy runs without a store (--store) and a token"
        for address in (query_address("SELECT * { ?s ?p ?o }"), f"/#/entity?iri={EX}a", "/#/statements", "/#/survey"):
            page.goto(server.url + "/#/nowhere")
            expect(page.get_by_text("There is no such page")).to_be_visible()
            page.goto(server.url + address)
            expect(page.locator("main")).to_contain_text(why)
            expect(page.get_by_role("button", name=re.compile("State complete|Add|Remove|token"))).to_have_count(0)
        page.goto(server.url + "/#/gaps")
        expect(page.get_by_text("No gaps are tallied")).to_be_visible()
        assert fetch(server.url + "/gaps").status == 403


def test_protected_statements_need_the_token_which_goes_with_no_query(page, files, ask):
    with proxy(*files, "--protect-statements", env=TOKEN) as server:
        assert ask(server, "records", subject=EX + "a").status == 401
        signed = set()
        page.on("request", lambda request: "authorization" in request.headers and signed.add(request.url))
        page.goto(server.url + "/#/statements")
        expect(page.get_by_text("This needs the token")).to_be_visible()
        page.goto(f"{server.url}/#/entity?iri={EX}a")
        expect(page.locator("main")).to_contain_text(re.compile("1 of 3 complete.*Enter the token to see who"))

        page.get_by_role("button", name="Enter token").click()
        page.get_by_label("Token", exact=True).fill("sécret")
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(re.compile("2 of 4 complete.*By A curator.*with no values"))
        paths = {url.removeprefix(server.url) for url in signed}
        assert paths == {"/console/token", "/console/records", "/console/standing", "/statements/predicates"}


@contextmanager
def gateway(upstream):
    """It serves the upstream under /tools/verdict/ and nothing else."""
    port = free_port()
    places = f"location / {{ return 404; }} location /tools/verdict/ {{ proxy_pass {upstream}/; }}"
    with nginx(f"server {{ listen 127.0.0.1:{port}; {places} }}", port):
        yield f"http://127.0.0.1:{port}/tools/verdict"


def test_it_works_under_a_path_prefix(page, demo):
    with gateway(demo.url) as url:
        failed = []
        page.on("response", lambda response: response.status >= 400 and failed.append(response.url))
        page.goto(f"{url}#/?token={demo.token}")
        page.get_by_role("button", name="Run").click()
        page.get_by_role("button", name="State complete").click()
        page.get_by_role("button", name="Add statement").click()
        page.get_by_role("button", name="Remove").click()
        page.get_by_role("button", name="Remove statement").click()
        expect(page.get_by_text("Rows may be missing, but only where:", exact=True)).to_be_visible()
        page.get_by_role("link", name="Italy").first.click()
        expect(page.get_by_text("2 of 4 complete")).to_be_visible()
        page.get_by_role("link", name="Statements").click()
        expect(page.locator(".counts").get_by_text("national official language")).to_be_visible()
        page.get_by_role("link", name="Gaps").click()
        expect(page.locator(".ranked")).to_contain_text("ex:language")
        assert not failed
