"""The console in front of a Virtuoso with a row cap."""

from urllib.parse import urlencode

from playwright.sync_api import expect

from support.servers import proxy, virtuoso


def test_a_cut_answer_offers_all_its_rows_and_the_link_keeps_the_choice(page):
    data = "".join(f"<http://e/a> <http://e/p> {n} .\n" for n in range(25))
    with virtuoso(data, row_cap=10) as endpoint, proxy("--upstream", endpoint.sparql) as server:
        page.goto(server.url + "/#/?" + urlencode({"query": "SELECT ?o { <http://e/a> <http://e/p> ?o }"}))
        expect(page.get_by_text("10 rows in")).to_be_visible()
        page.get_by_role("button", name="Fetch all rows").click()
        expect(page.get_by_text("25 rows in")).to_be_visible()
        expect(page.get_by_text("The endpoint cut this answer short")).to_have_count(0)
        assert "answer=whole" in page.url
        page.reload()
        expect(page.get_by_text("25 rows in")).to_be_visible()
