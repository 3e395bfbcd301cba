import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pyoxigraph as ox
import pytest
from sparql_verdict.rewriter.text.operation import is_update, service_targets


@pytest.mark.parametrize(
    "text",
    [
        "INSERT DATA { <e:a> <e:p> 1 }",
        "\ufeff# SELECT\nBASE <e:#> prefix select: <e:ask>\ndelete where { ?s ?p ?o }",
        "WITH <e:g> DELETE { ?s ?p ?o } WHERE { ?s ?p ?o }",
        "PREFIX:<e:>DROPALL",
        "PREFIX e: <e:> LOADe:file",
        "COPY#\nDEFAULT TO <e:g>",
        r"\u0044ROP ALL",
        r"D\uuu0052OP ALL",
        "# \\u000A CLEAR ALL #\nASK {}",
        "#\rCLEAR ALL #\nASK {}",
        '#\rASK { FILTER("""\nCLEAR ALL #""") }',
        "ASK {} ; DROP ALL",
        "ASK { ?s ?p 'open } ; DROP ALL",
        "DEFINE sql:log-enable 3 INSERT IN GRAPH <e:g> { <e:a> <e:p> 1 }",
        'define input:inference "select", <e:ask> MODIFY GRAPH <e:g> DELETE { ?s ?p ?o } INSERT { } { ?s ?p ?o }',
        'DEFINE a:b """\nASK #""" DELETE FROM <e:g> { <e:a> <e:p> 1 }',
        "DEFINE a:b 1CLEAR GRAPH <e:g>",
        "SPARQL CLEAR GRAPH <e:g>",
        "ALTER QUAD STORAGE virtrdf:DefaultQuadStorage { }",
        'DEFINE get:soft "replace" SELECT * FROM <e:g> { ?s ?p ?o }',
        "SELECT * FROM <e:g> OPTION (get:soft 'replace') { ?s ?p ?o }",
        "DISABLE ENTAILMENTS",
    ],
)
def test_updates(text):
    assert is_update(text)


@pytest.mark.parametrize("ending", ["", " OPTION (not standard)"])
@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?delete $add { ?delete <e:insert> 'DROP ALL', '''\nCLEAR ALL''', 'a'@add } # LOAD <e:x>",
        "# INSERT DATA { }\r\nPREFIX drop: <e:drop> PREFIX get: <e:> ASK { drop:all get:a.copy _:move }",
        "SELECT * { ?item wdt:P31 wd:Q5 ; schema:add ?x } # add all labels",
        "SELECT * WITH { SELECT * { } } AS %add { INCLUDE %add }",
        'DEFINE input:inference "create" SELECT * { ?s ?p "delete where" }',
    ],
)
def test_queries_even_in_a_dialect(text, ending):
    assert not is_update(text + ending)


@pytest.mark.parametrize("text", ["", "SELCT ?address { ?s :created ?address }", r"ASK { ?s ?p '\u0041; DROP ALL' }"])
def test_other_text(text):
    assert not is_update(text)


@pytest.mark.parametrize(
    ("text", "targets"),
    [
        ("ASK { ?service <e:service> 'SERVICE <e:a> { }' } # SERVICE <e:b> { }", []),
        ("PREFIX e: <e:> ASK { SERVICE e:a { SERVICE SILENT <e:b> { } } SERVICE e:a { } }", ["<e:a>", "<e:b>"]),
        ("SELECT (EXISTS { SERVICE <e:a> { } } AS ?x) { } ORDER BY (EXISTS { SERVICE ?x { } })", ["<e:a>", None]),
        ("BASE <http://h.example/> ASK { SERVICE <a> { } }", ["<http://h.example/a>"]),
        ("ASK { SERVICE <a> { } }", [None]),
        (r"ASK { S\u0045RVICE <e:a> { } }", ["<e:a>"]),
        ("PREFIX trueSERVICE: <e:> ASK { ?s ?p trueSERVICE:x { } }", [None]),
        ("ASK { ?service ?p ?o ", []),
        ("ASK { SERVICE <e:a> { } SERVICE e:b { } ", ["<e:a>", None]),
        ("ASK { SERVICE # <e:a>\n <e:b> { } ", [None]),
        ("ASK {} # \\u000A SERVICE\\u0020<e:a> {}", ["<e:a>"]),
        ("ASK " + "{" * 500 + "SERVICE <e:a> { }" + "}" * 500, ["<e:a>"]),
    ],
    ids=range(12),
)
def test_service_targets(text, targets):
    assert sorted(service_targets(text), key=str) == targets


@pytest.fixture(scope="module")
def listener():
    """The URL of a local server, and the paths that it was asked for."""
    paths = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            self.send_error(404)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", paths
        server.shutdown()


@pytest.mark.parametrize(
    "group",
    [
        "SERVICE :x { }",
        "service:x{}",
        "SERVICESILENT:x { }",
        "SERVICE SILENT:x { }",
        "SERVICE#\r:x { }",
        "?s ?p trueSERVICE:x { }",
        "?s ?p true.SERVICE:x { }",
        "?s ?p e:a.b.SERVICE:x { }",
        "FILTER(1<2)SERVICE:x#>\n{ }",
        "LATERAL { SERVICE :x { } }",
    ],
)
def test_no_call_that_oxigraph_makes_is_missed(listener, group):
    url, paths = listener
    paths.clear()
    text = f"PREFIX : <{url}> PREFIX e: <e:> PREFIX SILENT: <e:> SELECT * {{ {group} }}"
    store = ox.Store()
    store.update("INSERT DATA { <e:s> <e:p> true, <e:a.b> }")
    with suppress(OSError, RuntimeError):
        list(store.query(text))
    assert set(paths) == {"/x"}
    assert {None, f"<{url}x>"} & set(service_targets(text))
