"""Whatever the readers of statements, patches and dumps are given, they end in a result or in our own error."""

import io
import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sparql_verdict.catalog.archives import Stream
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats.options import FormatOptions
from sparql_verdict.catalog.formats.registry import FORMATS, read_stream, write
from sparql_verdict.catalog.patches import read_patch

from support.statements import entries

STATEMENTS = entries(
    """COMPLETE { :a :p ?o } AUTHOR "Ada" EXPIRES "2100-01-01"
    COMPLETE { ?s :p ?o . ?o :q "x"@en } WHERE { ?s a :C . ?s :r 1 }
    COMPLETE { GRAPH :g { ?s :p ?o } FILTER (?o > 1) } EXPIRES "2100-01-01" """
)
PATCHES = {
    "p.rdfp": 'H id <e:1> .\nTX .\nPA "e" "e:" .\nA _:b <e:p> "a\\n"@en <e:g> .\n'
    "D <e:s> <e:p> <<( <_:b> <e:p> 1.0 )>> .\nTC .",
    "p.ru": "PREFIX : <e:> INSERT DATA { GRAPH :g { [] :p ('a'@en 1) {| :q 2 |} } } ; DELETE DATA { :s :p 1e0 }",
}
PIECES = [
    *"\"'<>{}[]()\\#.,;:@^?&%\0\n\r\t",
    '"""',
    "<<(",
    ")>>",
    "\\u",
    "\\ud800",
    "é",
    "\ufeff",
    "_:",
    "9" * 5000,
    "TA .",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 999), st.integers(0, 3), st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=2)),
    min_size=1,
    max_size=4,
)


def exported(name):
    write(STATEMENTS, output := io.BytesIO(), FORMATS[name])
    return output.getvalue()


def edited(content, edits):
    tokens = re.findall(rb"\w+|.", content, re.DOTALL)
    for place, length, piece in edits:
        at = place * len(tokens) // 1000
        tokens[at : at + length] = [piece]
    return b"".join(tokens)


def read(content, name):
    return list(read_stream(io.BytesIO(content), "f", FORMATS.get(name), FormatOptions(warn=lambda _: None)))


def outcome(reader, *arguments):
    try:
        return reader(*arguments)
    except CatalogError as error:
        assert str(error).startswith(("f", "p.")) and len(str(error)) < 1000


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=60)
@given(EDITS, st.booleans())
def test_statements(name, edits, is_named):
    outcome(read, edited(exported(name), edits), name if is_named else None)


@pytest.mark.parametrize("name", PATCHES)
@settings(max_examples=200)
@given(EDITS)
def test_patches(name, edits):
    outcome(read_patch, Stream(name, io.BytesIO(edited(PATCHES[name].encode(), edits))), None, lambda _: None)


@pytest.mark.parametrize("piece", ['"', "'''", "<", "<<(", "{", "[", "(", "\\", "#", "1.", "a.", " ", "A ", "?x "])
def test_a_long_run_of_one_piece(piece):
    """Work that grew with the square of the length would not end."""
    for start, name in (("COMPLETE { ", "compl"), ("subject,predicate\n", "csv"), ("", None)):
        outcome(read, (start + piece * 100_000).encode(), name)
    for start, name in (("A ", "p.rdfp"), ("INSERT DATA { ", "p.ru")):
        outcome(read_patch, Stream(name, io.BytesIO((start + piece * 100_000).encode())))


@pytest.mark.parametrize("name", ["ntriples", "turtle", "rdfxml", "jsonld", "json"])
def test_an_export_that_is_cut_short_promises_no_more(name):
    content = exported(name)
    expiries = {statement: details.expires for statement, details in STATEMENTS}
    for end in (found.end() for found in re.finditer(rb"[\n,}]", content)):
        with suppress(CatalogError):
            assert all(expiries[one.statement] == one.details.expires for one in read(content[:end], name))
