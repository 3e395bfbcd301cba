"""Statements that are taken from another proxy."""

import http.server
import threading
import time
from contextlib import contextmanager

import pytest
from sparql_verdict.config.settings import Settings
from sparql_verdict.proxy.federation.mirror import open_catalogue
from sparql_verdict.rewriter.model.terms import Iri

from support.federation import PREFIX
from support.needs import free_port
from support.servers import fetch, proxy, wait_for

WHOLE = b"COMPLETE { ?s <http://e/p> ?o }\nWHERE { ?s a <http://e/Film> }\n"


def test_they_follow_the_publisher_and_go_out_of_force_without_it(tmp_path):
    (tmp_path / "data.ttl").write_text(PREFIX + ":a :p :b .")
    data, port = ("--data", tmp_path / "data.ttl"), free_port()
    published = (*data, "--store", tmp_path / "store.db", "--token", "secret", "--protect-statements")
    url, token = f"http://127.0.0.1:{port}/statements", {"Authorization": "Bearer secret"}
    times = ("--statements-refresh", "200ms", "--max-staleness", "2s")

    with proxy(*data, "--statements-from", url, "--statements-from-token", "secret", *times) as mirror:

        def is_proved(predicate="p"):
            return mirror.ask(f"{PREFIX} SELECT * {{ :a :{predicate} ?o }}").verdicts[0].startswith("complete")

        def problems():
            return fetch(mirror.url + "/readyz").json()["problems"]

        assert problems() == ["the published statements are out of force: the publisher cannot be reached"]
        with proxy(*published, port=port):
            text = PREFIX + 'COMPLETE { :a :p ?o } COMPLETE { :a :q ?o } COMPLETE { :a :r ?o } EXPIRES "2020-01-01"'
            _, second, _ = fetch(url, text.encode(), token).json()["ids"]
            wait_for(lambda: is_proved() and is_proved("q") and not problems())
            assert not is_proved("r")
            assert fetch(mirror.url + "/statements").json()["statements"] == []
            assert fetch(f"{url}/{second}", headers=token, method="DELETE").status == 204
            wait_for(lambda: not is_proved("q") and is_proved())
        time.sleep(2.3)
        assert not is_proved()
        assert "out of force" in problems()[0]


@contextmanager
def publisher(*responses):
    """Gives its URL and the requests that it got. It sends these bytes, one to each."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.headers)
            self.wfile.write(responses[len(asked) - 1])

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/statements", asked
        finally:
            server.shutdown()


def response(body, *headers, status=200):
    return "\r\n".join((f"HTTP/1.1 {status} Status", *headers, "", "")).encode() + body


def templates(catalogue):
    return list(catalogue.index.templates_about(Iri.of("http://e/p")))


@pytest.mark.parametrize(
    ("sent", "problem"),
    [
        (response(WHOLE[:32], f"Content-Length: {len(WHOLE)}"), "did not arrive whole"),
        (response(b"20\r\n" + WHOLE[:32] + b"\r\n", "Transfer-Encoding: chunked"), "did not arrive whole"),
        (response(WHOLE[:32]), "does not say where it ends"),
        (response(WHOLE[:32], "Content-Length: 32", status=206), "status 206"),
        (response(b"", "Content-Length: 0", status=401), "status 401"),
        (response(b"<html>", "Content-Length: 6"), "the response:1:"),
        (response(WHOLE, f"Content-Length: {len(WHOLE)}", "Age: 3600"), "out of force"),
    ],
)
def test_a_response_that_is_cut_old_or_something_else_proves_nothing(sent, problem):
    with publisher(sent) as (url, _), open_catalogue(Settings(statements_from=url)) as catalogue:
        assert templates(catalogue) == []
        assert problem in catalogue.problems[0]


def test_the_token_does_not_follow_a_redirect():
    with (
        publisher(response(WHOLE, f"Content-Length: {len(WHOLE)}")) as (moved, asked_there),
        publisher(response(b"", f"Location: {moved}", "Content-Length: 0", status=308)) as (url, asked),
        open_catalogue(Settings(statements_from=url, statements_from_token="secret")) as catalogue,
    ):
        assert (len(templates(catalogue)), catalogue.problems) == (1, [])
        assert (asked[0]["Authorization"], asked_there[0]["Authorization"]) == ("Bearer secret", None)


def test_they_are_fetched_through_the_forward_proxy_without_the_endpoints_credentials(monkeypatch):
    nobody = f"127.0.0.1:{free_port()}"
    with publisher(response(WHOLE, f"Content-Length: {len(WHOLE)}")) as (url, asked):
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("http_proxy", url.removesuffix("/statements"))
        settings = Settings(statements_from=f"http://{nobody}/statements", upstream_token="secret")
        with open_catalogue(settings) as catalogue:
            assert len(templates(catalogue)) == 1
    assert (asked[0]["Host"], asked[0]["Authorization"]) == (nobody, None)
