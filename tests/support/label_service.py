"""Wikidata's label service as its manual describes it, on Oxigraph and under the prefix of the generated cases.

The service runs last in its group. Its body names labels, or else the columns of the nearest SELECT do, by their
ending. It adds no row and overwrites no value. A node without an English label gets the end of its IRI.
"""

import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs

import pyoxigraph as ox
from sparql_verdict.rewriter.model.algebra import Bgp, Call, Column, Extend, FunctionCall, Join, Select, Service
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError
from sparql_verdict.rewriter.model.terms import Iri, Variable
from sparql_verdict.rewriter.normal.resolve_labels import LabelService
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.printer import print_query
from sparql_verdict.rewriter.trees.scope import in_scope
from sparql_verdict.rewriter.trees.traverse import Fresh, joined, map_children

from .case_text import BASE, store_of

LABEL = Iri.of(BASE + "label")
SERVICE = LabelService(Iri.of(BASE + "labels"), Iri.of(BASE + "parameter"), {"Label": LABEL})
PROFILE = f"""extends = "oxigraph"
label_service = "{SERVICE.name.value}"
label_parameters = "{SERVICE.parameter_subject.value}"
label_suffixes = {{ Label = "{LABEL.value}" }}
"""


def evaluate(store, text):
    """As `store.query`. No other service is called."""
    if "SERVICE" not in text:
        return store.query(text)

    def label(subject, predicate):
        if isinstance(subject, ox.Literal):
            return ox.Literal(subject.value)
        objects = (quad.object for quad in store.quads_for_pattern(subject, predicate, None, ox.DefaultGraph()))
        english = [found for found in objects if isinstance(found, ox.Literal) and found.language == "en"]
        fallback = subject.value.removeprefix(BASE) if isinstance(subject, ox.NamedNode) else "blank"
        return min(english, key=str, default=ox.Literal(fallback))

    try:
        query = parse_query(text)
    except SparqlSyntaxError as error:
        raise SyntaxError(error) from None
    text = print_query(replace(query, select=_resolved(query.select, (), Fresh("__"))))
    if "SERVICE" in text:
        raise SyntaxError("only the label service is answered, and only at the end of a group")
    return store.query(text, custom_functions={ox.NamedNode(SERVICE.name.value): label})


def _resolved(pattern, projected, fresh):
    if type(pattern) is Select:
        projected = [column.variable for column in pattern.columns or () if column.expression is None]
    *before, last = pattern.parts if type(pattern) is Join else [pattern]
    if type(last) is not Service or last.name != SERVICE.name or type(last.pattern) is not Bgp:
        return map_children(pattern, lambda child: _resolved(child, projected, fresh))
    asked = [triple for triple in last.pattern.triples if triple.subject != SERVICE.parameter_subject]
    implied = [(Variable(name.removesuffix("Label")), LABEL, name) for name in projected if name.endswith("Label")]
    rows = _resolved(joined(before), projected, fresh)
    for subject, predicate, name in asked or implied:
        value = FunctionCall(SERVICE.name, (subject, predicate))
        if name in in_scope(rows):
            old = fresh()
            rows = Select(rows, (*(Column(other) for other in in_scope(rows) if other != name), Column(old, name)))
            kept = tuple(Column(other) for other in in_scope(rows) if other != old)
            rows = Select(rows, (*kept, Column(name, Call("COALESCE", (old, value)))))
        else:
            rows = Extend(rows, name, value)
    return rows


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or self.path.partition("?")[2]
        is_direct = self.headers.get_content_type() == "application/sparql-query"
        try:
            result = evaluate(self.server.store, form if is_direct else parse_qs(form)["query"][0])
            formats = ox.RdfFormat if isinstance(result, ox.QueryTriples) else ox.QueryResultsFormat
            syntax = formats.from_media_type(self.headers["Accept"].partition(",")[0].partition(";")[0])
            status, media_type, body = 200, syntax.media_type, result.serialize(format=syntax)
        except SyntaxError as error:
            status, media_type, body = 400, "text/plain", str(error).encode()
        self.send_response(status)
        self.send_header("Content-Type", media_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


@contextmanager
def endpoint():
    """The URL of an endpoint on loopback that has this service, and a function that replaces its data."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.store = ox.Store()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/sparql", lambda trig: setattr(server, "store", store_of(trig))
        finally:
            server.shutdown()
