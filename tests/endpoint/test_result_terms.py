"""A whole result is read whole, and each term is the engine's own or is marked as one that may have changed."""

import json
from unittest.mock import patch

import pyoxigraph as ox
import pytest
from sparql_verdict.endpoint.results import json as json_results
from sparql_verdict.endpoint.results import spool
from sparql_verdict.endpoint.results.reading import JSON, XML, encoding_of, read_result
from sparql_verdict.endpoint.results.text import term_of
from sparql_verdict.reasoner.engines.literals import is_exact
from sparql_verdict.rewriter.model.errors import Stopped
from sparql_verdict.rewriter.model.terms import XSD, TripleTerm

CSV, TSV = "text/csv", "text/tab-separated-values"
TERMS = r"""
<urn:a> <urn:a\u00A0> <urn:\u3000a\u2028> "" " a " "a\tb" "a\nb" "\"\\'" "é😀" "a"@en-gb "a"@ar--rtl "<<( a )>>"
"a"^^<urn:type> 1 -1.5 true <<( <urn:a> <urn:p> "a )>> b"@en--ltr )>> <<( <urn:a> <urn:p> <<( <urn:b> <urn:p> 1 )>> )>>
"""


def read(body, media_type, form="SELECT", keep=100):
    held = spool.Spool(bytearray(body.encode() if isinstance(body, str) else body))
    return read_result(held, encoding_of(media_type, ""), form, keep, 1 << 30)


def cells(body, media_type):
    return [cell for row in read(body, media_type).answer.rows for cell in row]


def reason(body, media_type, keep=100):
    with pytest.raises(Stopped) as stop:
        read(body, media_type, keep=keep)
    return stop.value.reason


def xml(*terms, head='<head><variable name="x"/></head>', declaration=""):
    rows = "".join(f'<result><binding name="x">{term}</binding></result>' for term in terms)
    return (
        f'{declaration}<sparql xmlns="http://www.w3.org/2005/sparql-results#">{head}<results>{rows}</results></sparql>'
    )


@pytest.mark.parametrize("media_type", [JSON, XML, TSV])
def test_each_term_that_oxigraph_writes_is_read_as_it_is(media_type):
    query = f"SELECT ?x ?none {{ VALUES ?x {{ {TERMS} }} }}"
    expected = [(term_of(row["x"]), None) for row in ox.Store().query(query)]
    body = ox.Store().query(query).serialize(format=ox.QueryResultsFormat.from_media_type(media_type))
    answer = read(body, media_type).answer
    assert [(type(cell), cell, none) for cell, none in answer.rows] == [(type(c), c, None) for c, _ in expected]
    assert not answer.text_only
    inner = answer.rows[-1][0].parts[2]
    assert (type(inner), inner.parts) == (TripleTerm, ("<urn:b>", "<urn:p>", f'"1"^^<{XSD}integer>'))
    assert answer.rows[10][0].direction == "rtl"


@pytest.mark.parametrize("field", ["Åmål", "New York", "2020-01-01", "2020-01-01T00:00:00Z", '"a"b"@en', '"C:\\dir"'])
def test_a_tsv_field_that_is_no_term_makes_all_rows_text(field):
    answer = read(f"?x\t?y\n<urn:a>\t{field}\n<urn:b>\t\n", TSV).answer
    assert answer.text_only
    assert [[cell.lexical for cell in row] for row in answer.rows] == [["urn:a", field], ["urn:b", ""]]


@pytest.mark.parametrize(
    ("body", "size"),
    [("?x\nOslo\nNew York\n", 2), ("?x\nNew York\n", 1), ("?x\r\n<urn:a>\r\n\r\n", 2), ("\n\n", 1), ("\ufeff?x\n", 0)],
)
def test_a_whole_tsv_result(body, size):
    assert read(body, TSV).size == read(body, TSV, keep=0).size == size


@pytest.mark.parametrize(
    "rows",
    [
        "Åmå",
        '"a\n',
        "<urn:a\n",
        "<<( <urn:a> <urn:p>\n",
        "a\tb\n",
        "<urn:a>\nQuery timed out\n",
        "a\n\tat java.lang.X\n",
    ],
)
@pytest.mark.parametrize("keep", [0, 100])
def test_a_cut_tsv_result(rows, keep):
    assert reason("?x\n" + rows, TSV, keep) == "truncated"


@pytest.mark.parametrize("media_type", [CSV, TSV, TSV + "; charset=ISO-8859-1"])
def test_text_in_another_character_set_is_whole_but_holds_no_terms(media_type):
    assert read("x\n<urn:Åmål>\n".encode("latin-1"), media_type).answer.text_only


def test_tsv_escapes_and_the_triple_terms_of_rdf_star():
    body = '?x\n"\\uD83D\\uDE00\\u00e9"\n<urn:a\\u0020>\n<< <urn:a> <urn:p> _:b >>\n'
    assert cells(body, TSV) == ['"😀é"', "<urn:a >", "<<( <urn:a> <urn:p> _:b )>>"]


@pytest.mark.parametrize("character", ["\x01", "\x00", "&#1;", "&#x1F;", "&#xFFFF;", "\r", "\r\n", "&#13;"])
@pytest.mark.parametrize("encoding", ["utf-8", "iso-8859-1"])
@pytest.mark.parametrize("piece", [3, 1000])
def test_what_xml_cannot_hold_is_read_and_marked(character, encoding, piece):
    declaration = f'<?xml version="1.0" encoding="{encoding}"?>'
    body = xml(f"<literal>é{character}</literal>", "<literal>é&#233;&amp;</literal>", declaration=declaration)
    with patch.object(spool, "_PIECE", piece):
        changed, plain = cells(body.encode(encoding), XML)
        assert reason(body.encode(encoding)[:-3], XML) == "truncated"
    assert (changed[:2], is_exact(changed), plain, is_exact(plain)) == ('"é', False, '"éé&"', True)


def test_an_iri_in_xml_is_not_trimmed():
    [iri] = cells(xml("<uri> urn:a\n</uri>"), XML)
    assert (iri, is_exact(iri)) == ("< urn:a\n>", False)


@pytest.mark.parametrize("character", ["\x01", "&#1;"])
def test_a_control_character_in_rdf_xml(character):
    body = (
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about="urn:a">'
        f"<rdf:value>a{character}</rdf:value><rdf:value>a\x02</rdf:value></rdf:Description></rdf:RDF>"
    )
    assert read(body, "application/rdf+xml", "CONSTRUCT").size == 2


def test_json_with_a_raw_control_character_or_half_a_surrogate_pair():
    body = '{"head":{"vars":["x"]},"results":{"bindings":[{"x":{"type":"literal","value":"a\x01\\ud800"}}]}}'
    assert cells(body, JSON) == ['"a\x01\ufffd"']
    assert reason(body[:-1], JSON) == "truncated"


@pytest.mark.parametrize("head", [{}, {"vars": []}])
@pytest.mark.parametrize("piece", [30, 1000])
def test_the_rows_name_the_columns_that_an_empty_head_does_not(head, piece):
    rows = [{name: {"type": "uri", "value": "urn:a"}} for name in "xyy"]
    with patch.object(json_results, "_PIECE", piece):
        answer = read(json.dumps({"head": head, "results": {"bindings": rows}}), JSON).answer
    assert (answer.columns, answer.rows) == (("?x", "?y"), [("<urn:a>", None), (None, "<urn:a>"), (None, "<urn:a>")])
    assert read(json.dumps({"head": head, "results": {"bindings": []}}), JSON).answer.rows == []
    assert read(xml("<uri>urn:a</uri>", head="<head/>"), XML).answer.rows == [("<urn:a>",)]


def test_a_term_of_an_unknown_kind_is_never_skipped():
    assert reason(xml("<list/>"), XML) == "unsupported"
    assert reason("?x\n" + "<<( <urn:a> <urn:p> " * 200 + "1" + " )>>" * 200 + "\n", TSV) == "unsupported"
    for term in ({"type": "list", "value": "a"}, {"type": "literal", "value": "a", "its:dir": "ltr"}):
        assert reason(json.dumps({"head": {}, "results": {"bindings": [{"x": term}]}}), JSON) == "unsupported"


@pytest.mark.parametrize("media_type", [CSV, TSV])
def test_text_that_is_no_table_of_variables(media_type):
    assert reason("Query timed out\n", media_type) == reason("a;b\n1;2\n", media_type) == "truncated"
    assert reason("x\n1\n".encode("utf-16"), media_type) == "unsupported"
