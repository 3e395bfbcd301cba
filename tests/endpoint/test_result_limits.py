"""Whatever an endpoint sends is read or refused with a reason, in time and memory that follow its size."""

import random
from contextlib import closing

import pytest
from sparql_verdict.endpoint.results.graph import GRAPH_TYPES
from sparql_verdict.endpoint.results.reading import JSON, XML, encoding_of, read_result
from sparql_verdict.endpoint.results.spool import Spool
from sparql_verdict.rewriter.model.errors import Stopped

from support.capped import capped, needs_linux
from support.faults import PREFIX, Endpoint

pytestmark = needs_linux

CSV, TSV = "text/csv", "text/tab-separated-values"
TURTLE, TRIPLES, RDF_XML, JSON_LD = "text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"
GRAPHS = (TURTLE, TRIPLES, RDF_XML, JSON_LD)
MANY = 60_000_000
RDF = b'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="e:">%s</r:RDF>'


def outcome(media_type, body, form="SELECT", keep=200_000):
    """The number of rows, or the reason for none."""
    with closing(Spool()) as spool:
        spool.append(body)
        del body
        try:
            form = "CONSTRUCT" if media_type in GRAPH_TYPES else form
            return read_result(spool, encoding_of(media_type, ""), form, keep, 64 << 20).size
        except Stopped as stop:
            return stop.reason


def in_json(rows, names=b'"x"'):
    return b'{"head":{"vars":[%s]},"results":{"bindings":[%s]}}' % (names, rows)


def in_xml(rows, names=b'<variable name="x"/>'):
    return b"<sparql><head>%s</head><results>%s</results></sparql>" % (names, rows)


def numbered(form, count, between=b""):
    return between.join(form % number for number in range(count))


def laughs():
    entities = b"".join(b'<!ENTITY e%d "%s">' % (n + 1, b"&e%d;" % n * 10) for n in range(12))
    return b'<!DOCTYPE r [<!ENTITY e0 "ha">%s]>' % entities


def chain_of_terms():
    return b'{"@context":{%s},"t0":1}' % b",".join(b'"t%d":"t%d"' % (n, n + 1) for n in range(100_000))


WIDE_JSON, WIDE_XML = numbered(b'"v%d"', 9000, b","), numbered(b'<variable name="v%d"/>', 9000)
LITERAL = b'{"x":{"type":"literal","value":"%s"}}'
CELL = b'<result><binding name="x"><literal>%s</literal></binding></result>'
CASES = {
    "JSON, a long literal": (JSON, lambda: in_json(LITERAL % (b"a" * MANY)), 1),
    "JSON, a literal of JSON": (JSON, lambda: in_json(b",".join([LITERAL % (rb"{\"a\":{}}," * 300_000)] * 3)), 3),
    "JSON, cut in a literal": (JSON, lambda: in_json(LITERAL % (b"a" * 20_000_000))[:-10], "truncated"),
    "JSON, brackets": (JSON, lambda: in_json(b"[" * 20_000 + b"]" * 20_000 + b" " * 2_000_000), "truncated"),
    "JSON, endless brackets": (JSON, lambda: in_json(b"[" * MANY), "too-large"),
    "JSON, one wide row": (JSON, lambda: in_json(b'{"x":[%s0]}' % (b"[]," * 10_000_000)), "too-large"),
    "JSON, a long number": (JSON, lambda: in_json(b"1" * 10_000_000), "truncated"),
    "JSON, unbound cells": (JSON, lambda: in_json(b"{}," * 99_999 + b"{}", WIDE_JSON), "too-large"),
    "XML, a long literal": (XML, lambda: in_xml(CELL % (b"a" * 20_000_000)), 1),
    "XML, a long comment": (XML, lambda: in_xml(b"<!--%s-->" % (b"a" * MANY)), "too-large"),
    "XML, open elements": (XML, lambda: in_xml(b"", b"<a>" * 10_000_000), "too-large"),
    "XML, open elements past the rows": (XML, lambda: in_xml(b"<result/>" * 200_001 + b"<a>" * 10**7), "too-large"),
    "XML, entities": (XML, lambda: laughs() + in_xml(CELL % b"&e12;"), "unsupported"),
    "XML, unbound cells": (XML, lambda: in_xml(b"<result/>" * 99_999, WIDE_XML), "too-large"),
    "CSV, a long literal": (CSV, lambda: b"x\r\n%s\r\n" % (b"a," * 10_000_000).join([b'"', b'"']), 1),
    "CSV, one wide row": (CSV, lambda: b"x\r\n%s\r\n" % (b'"a\n",' * 10_000_000), "too-large"),
    "CSV, empty cells": (CSV, lambda: numbered(b"v%d", 100, b",") + (b"\n" + b"," * 99) * 50_000 + b"\n", "too-large"),
    "TSV, a long literal": (TSV, lambda: b'?x\n"%s"\n' % (b"a" * 20_000_000), 1),
    "TSV, one wide row": (TSV, lambda: b"?x\n%s\n" % (b"ab\t" * 20_000_000), "truncated"),
    "TSV, one wide heading": (TSV, lambda: b"?x\t" * 20_000_000 + b"\n", "too-large"),
    "TSV, a wide triple term": (TSV, lambda: b"?x\n<<( %s)>>\n" % (b"1 " * 10_000_000), 1),
    "Turtle, a long literal": (TURTLE, lambda: b'<a> <b> "%s" .\n' % (b"a" * 20_000_000), "too-large"),
    "Turtle, a long subject": (TURTLE, lambda: b"<%s> <b> %s1 .\n" % (b"a" * 10**6, b"1," * 10**5), "too-large"),
    "Turtle, triple terms": (TURTLE, lambda: b"<a> <b> " + b"<<( <#> <b> " * 10**5 + b"1" + b")>>" * 10**5,
                             "too-large"),
    "Turtle, brackets in strings": (TURTLE, lambda: b'<a> <b> "%s", <<( <a> <b> 1 )>> .\n' % (b"<<(" * 999), 2),
    "Turtle, blank nodes": (TURTLE, lambda: b"<a> <b> %s1%s .\n" % (b"[ <b> " * 10**5, b"]" * 10**5), 100_001),
    "RDF/XML, entities": (RDF_XML, lambda: laughs() + RDF % b"<a><b>&e12;</b></a>", "unsupported"),
    "RDF/XML, a namespace": (RDF_XML, lambda: b'<!DOCTYPE r [<!ENTITY e "e:">]>' + RDF % b'<a r:about="&e;a"/>', 1),
    "RDF/XML, elements": (RDF_XML, lambda: RDF % (b"<a><b>" * 50_000 + b"</b></a>" * 50_000), "too-large"),
    "Turtle, open lists": (TURTLE, lambda: b"<a> <b> " + b"(" * 30_000_000, "too-large"),
    "JSON-LD, a chain of terms": (JSON_LD, chain_of_terms, "too-large"),
    "JSON-LD, objects": (JSON_LD, lambda: b'{"e:p":' * 5000 + b"1" + b"}" * 5000, "too-large"),
    "JSON-LD, objects at the limit": (JSON_LD, lambda: b'{"e:p":' * 200 + b"1" + b"}" * 200, 200),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_the_largest_answers_are_read_or_refused(name):
    media_type, make, expected = CASES[name]
    assert capped(lambda: outcome(media_type, make()), megabytes=450, seconds=8) == expected


@pytest.mark.parametrize("media_type", [JSON, XML, CSV, TSV, *GRAPHS])
def test_any_damage_gives_a_result_or_a_reason(media_type):
    engine = Endpoint()
    engine.store.update(PREFIX + 'INSERT DATA { :eu :name "É\\t\\"\\n"@fr, 1.5, [], <<( :a :b "c"@en--ltr )>> }')
    where = "{ :eu ?p ?o FILTER(!isTRIPLE(?o)) }" if media_type == JSON_LD else "{ :eu ?p ?o }"
    forms = {"CONSTRUCT": "{ :eu ?p ?o }"} if media_type in GRAPHS else {"SELECT": "* ", "ASK": ""}
    bodies = [(form, engine.answer(f"{PREFIX}{form} {rest}{where}", media_type).body) for form, rest in forms.items()]
    noise = [*(bytes([byte]) for byte in b"\"'\\{}[]<>(),:;&#\t\r\n\0\xff 1"), b"null", b"true", b"1e999", rb"\ud800"]

    def outcomes():
        generator, found = random.Random(media_type), set()
        for number in range(1500):
            form, body = generator.choice(bodies)
            for _ in range(generator.randint(1, 3)):
                start = generator.randrange(len(body) + 1)
                end = start + generator.choice([0, 1, 5, 40])
                repeated = body[start:end] * (2 if number % 50 else 3000)
                body = body[:start] + generator.choice([b"", repeated, generator.choice(noise)]) + body[end:]
            found.add(outcome(media_type, body, form, generator.choice([0, 2, 100])))
        return found

    found = capped(outcomes, megabytes=200, seconds=20)
    assert "truncated" in found and any(type(one) is int for one in found)
