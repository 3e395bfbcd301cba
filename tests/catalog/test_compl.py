"""`.compl` files: what they mean, what their errors say, and that no text breaks the reader."""

import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sparql_verdict.catalog.entry import Details, read_time
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats import compl
from sparql_verdict.catalog.formats.compl_syntax import StatementParser
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError

from support.statements import EX, entries, statement


def texts(text):
    return [entry.statement.text.replace(EX, "") for entry in entries(text)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("COMPLETE { :a :p ?x }", ["COMPLETE { <a> <p> ?o }"]),
        ("complete{:a :p []}. Complete { :b :p _:x . }", ["COMPLETE { <a> <p> ?o }", "COMPLETE { <b> <p> ?o }"]),
        ("COMPLETE { :a :p ?x }\n# why\n\nWHERE { ?x :q :b }", ["COMPLETE { <a> <p> ?o } WHERE { ?o <q> <b> }"]),
        ("COMPLETE { ?s :p ?o } VALUES ?s { :a :b }", ["COMPLETE { <a> <p> ?o }", "COMPLETE { <b> <p> ?o }"]),
        ("COMPLETE { :a :p ?o }\nVALUES ?o { :b }", ["COMPLETE { <a> <p> <b> }"]),
        (
            "COMPLETE { ?s ?p ?o } VALUES (?s ?p) { (:a :p) (UNDEF :q) }",
            ["COMPLETE { <a> <p> ?o }", "COMPLETE { ?s <q> ?o }"],
        ),
        ("COMPLETE { ?s :p ?o } VALUES ?s { }", []),
        ("COMPLETE { GRAPH ?g { ?s :p ?o } } VALUES ?g { :g }", ["COMPLETE { GRAPH <g> { ?s <p> ?o } }"]),
        (
            "COMPLETE { SERVICE :s { GRAPH :g { :a :p ?x } } }",
            ["COMPLETE { SERVICE <s> { GRAPH <g> { <a> <p> ?o } } }"],
        ),
        (f"BASE <{EX}x/>\nCOMPLETE {'{'} <a> <../p> ?o }}", ["COMPLETE { <x/a> <p> ?o }"]),
        (
            "COMPLETE { :a :p ?o }\nPREFIX : <urn:>\nCOMPLETE { :a :p ?o }\n",
            ["COMPLETE { <a> <p> ?o }", "COMPLETE { <urn:a> <urn:p> ?o }"],
        ),
        ('COMPLETE { ?s :p """x\nCOMPLETE { :a :p ?o }\n""" }', [r'COMPLETE { ?s <p> "x\nCOMPLETE { :a :p ?o }\n" }']),
        (
            "# '''\nCOMPLETE { :a :p ?o }\n\ufeffCOMPLETE { :b :p ?o }",
            ["COMPLETE { <a> <p> ?o }", "COMPLETE { <b> <p> ?o }"],
        ),
    ],
)
def test_meaning(text, expected):
    assert texts(text) == expected


def test_id_ignores_variable_names_and_order():
    one = statement("COMPLETE { ?f a :Film ; :writer ?w } WHERE { ?w :born :x . ?w :won :y }")
    other = statement("COMPLETE { ?a :writer ?b . ?a a :Film } WHERE { ?b :won :y ; :born :x }")
    assert one.id == other.id != statement("COMPLETE { ?f a :Film ; :writer ?w . ?w :born :x ; :won :y }").id


def test_details_stand_before_or_after_values_and_apply_to_every_row():
    found = entries('COMPLETE { ?s :p ?o } AUTHOR "me" VALUES ?s { :a :b } expires "2030-01-31" SOURCE :page')
    expected = Details(author="me", source=EX + "page", expires=read_time("2030-01-31T00:00:00Z"))
    assert [entry.details for entry in found] == [expected, expected]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n\nCOMPLETE { :a x:p ?o }", "test:3:15: the prefix 'x:' is not declared"),
        ("COMPLETE { :a :p ?o\nCOMPLETE { :b :p ?o }", "test:2:1: expected '}', found the next statement"),
        ("COMPLETE { <a> :p ?o }", "test:1:12: the IRI <a> is relative"),
        ("PREFIX r: <x/>\nCOMPLETE { r:a :p ?o }\nCOMPLETE { :a :p ?o }", "test:2:12: the IRI <x/a> is relative"),
        ("COMPLETE { }", "test:1:1: a statement needs at least one triple pattern"),
        ("COMPLETE { :a :p/:q ?o }", "test:1:12: a property path is not allowed"),
        ("COMPLETE { :a :p ?o MINUS { } }", "test:1:21: expected a triple pattern, FILTER, GRAPH or SERVICE"),
        ("COMPLETE { ?film :p ?o } VALUES ?flim { :a }", "test:1:33: ?flim does not occur in the statement"),
        ("COMPLETE { ?s ?p ?o } VALUES ?p {\n:a\n1 }", "test:3:1: the literal"),
        ("COMPLETE { ?s :p ?o } VALUES (?s ?o) { (:a) }", "test:1:40: expected as many values"),
        ("COMPLETE { :a :p ?o } WHERE { GRAPH :g { } }", "test:1:31: this block has no triple pattern"),
        ("COMPLETE { GRAPH :g { SERVICE :s { :a :p ?o } } }", "test:1:23: SERVICE cannot stand inside GRAPH"),
        ('COMPLETE { :a :p ?o } EXPIRY "2030-01-01"', "test:1:23: expected WHERE, FOR, VALUES, a detail"),
        ('COMPLETE { :a :p ?o } EXPIRES "01/02/2030"\nCOMPLETE {', "test:1:31: expires '01/02/2030' may be"),
        ('COMPLETE { :a :p ?o } NOTE "a" NOTE "b"\nCOMPLETE {', "test:1:32: NOTE is given twice"),
        (r'COMPLETE { :a :p "\u0000" }', "test:1:18: the string holds U+0000"),
        ("COMPLETE { :a :p " + "[ :p " * 500, "nested more than 100 deep"),
        ("COMPLETE { :a :p " + ", ".join(map(str, range(65))) + "}", "at most 64 triple patterns"),
        ("# sparql-verdict statements, format 3\n", "test:1: this is format '3', and this release reads formats up"),
    ],
)
def test_errors_name_the_place_and_the_cause(text, message):
    with pytest.raises(CatalogError, match=re.escape(message)):
        entries(text)


def test_template_rows_equal_the_statements_written_out():
    rows = [(s, p, o) for s in (":a", ":b") for p in (":p", ":q") for o in (":a", ":b", "1")] * 2
    for shape in (
        "?S ?P ?x . ?x :q ?O",
        "?S :q ?x . ?S ?P ?O . ?x :q ?O",
        "?x :p ?S , ?O ; ?P ?y",
        "?S ?P ?O . ?P :p :b",
    ):
        table = " ".join(f"({' '.join(row)})" for row in rows)
        plain = (shape.replace("?S", s).replace("?P", p).replace("?O", o) for s, p, o in rows)
        assert entries(f"COMPLETE {{ {shape} }} VALUES (?S ?P ?O) {{ {table} }}") == entries(
            "\n".join(f"COMPLETE {{ {pattern} }}" for pattern in plain)
        )


LINES = [
    "COMPLETE { :a :p ?o }",
    f'COMPLETE {{ <{EX}a> a ?o . }} AUTHOR "x" EXPIRES "2030-01-01" # why',
    "COMPLETE { :a-1 e:p_ ?o }",
    "COMPLETE { ?s :p ?o } VALUES ?s { :a :b }",
    "COMPLETE { GRAPH ?g { ?s :p 'x'@en , 1.5 } }",
    'COMPLETE { ?s :p """',
    '""" }',
    "WHERE { ?o :q [] }",
    'NOTE "n"',
    "PREFIX e: <urn:e:>",
    "PREFIX : <other/>",
    "BASE <http://base.example/>",
    "# comment",
    "",
]
NOISE = [*"{}()[]<>\"'#\\.,;:?$@^_-%\n\t aé1\x00\x03\x15\ud800", '"""', "'''", r"\u000A", r"\u0022", "UNDEF", "VALUES"]


@st.composite
def mangled(draw):
    text = "\n".join(draw(st.lists(st.sampled_from(LINES), max_size=5)))
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(st.sampled_from([*NOISE, ""])) + text[at + draw(st.integers(0, 2)) :]
    return text


@settings(max_examples=1500)
@given(mangled())
def test_fuzzed_text_reads_as_the_plain_parser_reads_it_or_fails_with_a_place(text):
    prefixes = {"": EX, "e": EX}
    try:
        expected = list(StatementParser(text, dict(prefixes)).entries())
    except SparqlSyntaxError:
        with pytest.raises(CatalogError, match=r"^fuzz:\d+:\d+: "):
            list(compl.read(io.StringIO(text), "fuzz", prefixes))
    else:
        assert list(compl.read(io.StringIO(text), "fuzz", prefixes)) == expected
        assert all(len(entry.statement.id) == 32 for entry in expected)
        assert entries("".join(compl.write(expected))) == expected
