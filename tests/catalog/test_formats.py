"""Every format, both ways, and files as people save them."""

import io
import re

import pytest
import rdflib
from hypothesis import given, settings
from hypothesis import strategies as st
from sparql_verdict.catalog.decoding import read_text
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats.options import FormatOptions
from sparql_verdict.catalog.formats.registry import FORMATS, read_stream, write

from support.statements import EX, any_entries, entries


def read(content, format=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return list(read_stream(io.BytesIO(content), "file", format and FORMATS[format], FormatOptions(**options)))


def written(found, format):
    output = io.BytesIO()
    write(found, output, FORMATS[format])
    return output.getvalue()


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=60)
@given(any_entries)
def test_nothing_is_lost_on_the_way_out_and_back(format, found):
    assert read(written(found, format), format) == found


@pytest.mark.parametrize("format", FORMATS)
def test_the_content_tells_the_format(format):
    found = entries('COMPLETE { :a :p ?o } NOTE "subject, predicate"\nCOMPLETE { GRAPH :g { ?s :p 1 } }')
    assert read(written(found, format)) == found


@pytest.mark.parametrize("format", FORMATS)
@settings(max_examples=60)
@given(st.data())
def test_a_damaged_file_is_read_or_refused_and_nothing_else(format, data):
    content = bytearray(written(entries('COMPLETE { :a :p ?o } WHERE { ?o :q "é" } TIME "2020-01-01"'), format))
    at = data.draw(st.integers(0, len(content)))
    content[at : at + data.draw(st.integers(0, 30))] = data.draw(st.binary(max_size=2))
    try:
        found = read(bytes(content), format)
    except CatalogError as error:
        assert str(error).startswith("file")
    else:
        assert read(written(found, "compl")) == found


TABLE = f"subject,predicate,note\n{EX}café,{EX}p,größer\n{EX}b,{EX}q,\n"
MEANT = entries('COMPLETE { :café :p ?o } NOTE "größer"\nCOMPLETE { :b :q ?o }')


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(TABLE.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",\n")),
        *(TABLE.replace(",", delimiter) for delimiter in (";", "\t", "|", " , ")),
        TABLE.replace("subject,predicate,note", " Subject IRI ,PROPERTY,Notes"),
        "Complete properties; 2030\n\n" + TABLE,
        "sep=;\n" + TABLE.replace(",", ";"),
        f"PREFIX ex: <{EX}>,,\n" + TABLE.replace(EX, "ex:"),
        re.sub(r"(http[^,]*)", r"<\1>", TABLE),
        TABLE.replace(",\n", "\n# the end\n"),
        TABLE.replace("er\n", "er\n\ufeffsubject,predicate,note\n"),
    ],
)
def test_tables_as_people_save_them(content):
    assert read(content, "csv") == MEANT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("subject,predicate\nex:a,ex:p", "file:2: the prefix 'ex:' of 'ex:p' is not declared"),
        ("subject,predicate\nQ42,wdt:P40", "file:2: 'Q42' is neither a full IRI nor a prefixed name"),
        ("subject,predicate\n<wd:Q42>,wdt:P40", "looks like a prefixed name"),
        (f"subject,predicate\n,{EX}p", "file:2: the subject is missing"),
        (f"subject,predicate\n{EX}a b,{EX}p", "is not an IRI"),
        (f"subject,predicate\nhttp:/example.org/a,{EX}p", "neither a full IRI"),
        (f"subject,predicate\n{EX}cafÃ©,{EX}p", "garbled by a wrong encoding"),
        (f"subject,predicate\n{EX}a\u200bb,{EX}p", "U+200B"),
        (f"subject,predicate\n{EX}a,{EX}p;", "two cells in one"),
        (f"predicate,subject\n{EX}p,{EX}Washington,_D.C.", "file:2: this row has 3 cells and the header has 2"),
        (f"predicate,subject,note\n{EX}p,{EX}a,\n{EX}p,{EX}Washington,_D.C.,", "file:3: this row has 4 cells"),
        (f'subject,predicate,note\n{EX}a,{EX}p,"open\n{EX}b,{EX}p,', "file:2: a quoted cell is not closed"),
        (f"subject,predicate,expires\n{EX}a,{EX}p,01/02/2030", "file:2: expires '01/02/2030' may be 2030-01-02 or"),
        (f"subject,predicate,exipres\n{EX}a,{EX}p,2020-01-01", "'exipres' is not known, and might limit"),
        (f"subject,predicate,Subject\n{EX}a,{EX}p,", "two columns hold the subject"),
        (f"{EX}a,{EX}p\n", "file:1: this row comes before any header"),
        (f"subject,predicate,format_version\n{EX}a,{EX}p,3", "reads formats up to 2"),
        (f"subject,predicate\n{EX}Москва,{EX}p".encode("cp1251"), "file:2: the file is not UTF-8 and its encoding is"),
        (f"subject,predicate\n{EX}Łódź,{EX}p".encode("cp1250"), "its encoding is ambiguous"),
        (TABLE.encode() + f"{EX}café,{EX}q".encode("cp1252"), "mixes UTF-8 with another encoding"),
        (b"PK\x03\x04", "not an .xlsx workbook"),
    ],
)
def test_doubtful_tables_are_refused_with_the_cause(content, message):
    with pytest.raises(CatalogError, match=re.escape(message)):
        read(content, "csv")


def test_what_was_assumed_or_left_out_is_told():
    warnings = []
    [entry] = read("subject,predicate,label,note\nwd:Q1,wdt:P40,x,café".encode("cp1252"), "csv", warn=warnings.append)
    assert entry.statement.values == ("<http://www.wikidata.org/entity/Q1>",)
    assert [word for word in ("Windows-1252", "'label'", "'wd:'", "'wdt:'") if word not in " ".join(warnings)] == []


def test_a_named_encoding_settles_the_doubt():
    content = f"subject,predicate\n{EX}Москва,{EX}p".encode("cp1251")
    assert read(content, "csv", encoding="cp1251") == entries("COMPLETE { :Москва :p ?o }")


def test_object_and_graph_columns_narrow_the_statement():
    table = "subject,predicate,object,graph\n?film,a,:Film,\n:a,:p,,:g\n?o,:p,,"
    expected = "COMPLETE { ?f a :Film } COMPLETE { GRAPH :g { :a :p ?o } } COMPLETE { ?s :p ?o }"
    assert read(table, "csv", prefixes={"": EX}) == entries(expected)


def test_a_spreadsheet_would_run_no_exported_cell():
    assert b",'=1+1," in written(entries('COMPLETE { :a :p ?o } NOTE "=1+1"'), "csv")


def test_queries_and_settings_are_decoded_the_same_way(tmp_path):
    (tmp_path / "query.rq").write_bytes("ASK {\r\n?s ?p 'é' }".encode("utf-16"))
    assert read_text(tmp_path / "query.rq") == "ASK {\n?s ?p 'é' }"


PREFIXES = f"""
@prefix : <{EX}> . @prefix c: <http://completeness.inf.unibz.it/ns#> . @prefix sp: <http://spinrdf.org/sp#> .
@prefix spv: <http://completeness.inf.unibz.it/sp-vocab#> . @prefix prov: <http://www.w3.org/ns/prov#> .
@prefix foaf: <http://xmlns.com/foaf/0.1/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""
PUBLISHED = """
:films c:hasComplStmt :st .
:st c:hasPattern [ c:subject [ sp:varName "m" ] ; c:predicate :actor ; c:object [ sp:varName "a" ] ] ;
    c:hasCondition [ c:subject [ sp:varName "m" ] ; c:predicate :director ; c:object :tarantino ] .
"""
CONDITIONAL = entries("COMPLETE { ?m :actor ?a } WHERE { ?m :director :tarantino }")


@pytest.mark.parametrize("spin", ["sp#", "spin#"])
@pytest.mark.parametrize("namespace", ["completeness.inf.unibz.it/ns#", "inf.unibz.it/ontologies/completeness#"])
def test_the_published_vocabulary(namespace, spin):
    assert (
        read(PREFIXES.replace("completeness.inf.unibz.it/ns#", namespace).replace("sp#", spin) + PUBLISHED)
        == CONDITIONAL
    )


def test_subject_predicate_statements_with_provenance():
    turtle = """[] a spv:SPStatement ; spv:subject :a ; spv:predicate :p ; prov:hadPrimarySource :page ;
        prov:wasAttributedTo [ foaf:name "curator" ; foaf:mbox <mailto:c@example.org> ] ;
        prov:generatedAtTime "2016-05-19T10:45:52"^^xsd:dateTime ."""
    assert read(PREFIXES + turtle) == entries(
        'COMPLETE { :a :p ?o } AUTHOR "curator <mailto:c@example.org>" SOURCE :page TIME "2016-05-19T10:45:52Z"'
    )


def test_another_library_reads_the_export_and_is_read():
    graph = rdflib.Graph().parse(data=written(CONDITIONAL, "turtle"), format="turtle")
    assert graph.query("""PREFIX c: <http://completeness.inf.unibz.it/ns#> ASK {
        ?d c:hasComplStmt [ c:hasPattern/c:subject ?m ; c:hasCondition/c:subject ?m ] .
        ?m <http://spinrdf.org/sp#varName> ?name }""").askAnswer
    assert read(graph.serialize(format="xml").replace("utf-8", "UTF-16").encode("utf-16")) == CONDITIONAL


@pytest.mark.parametrize(
    ("turtle", "message"),
    [
        (PUBLISHED.replace("c:hasCondition", "c:hasCondtion"), "hasCondtion> is not known"),
        (PUBLISHED.replace("; c:object :tarantino", ""), "expected one object, found 0"),
        (PUBLISHED.replace(":tarantino", ":tarantino, :lee"), "expected one object, found 2"),
        (PUBLISHED.replace(":tarantino", "[]"), "a blank node without a varName"),
        (PUBLISHED + ":films c:hasComplStmt :lost .", "lost>: it has no pattern"),
        (PUBLISHED + ":books c:hasComplStmt :st .", "statements about 2 data sets"),
        ('[] spv:subject "a" ; spv:predicate :p .', "is not an IRI"),
        (":a :p :b .", "no statement was found"),
        ("[] <urn:sparql-verdict:format> 3 .", "reads formats up to 2"),
        (":a :p", "file:5:"),
    ],
)
def test_unclear_rdf_is_refused(turtle, message):
    with pytest.raises(CatalogError, match=re.escape(message)):
        read(PREFIXES + turtle, "turtle")


def test_a_data_set_can_be_chosen():
    other = ":books c:hasComplStmt [ spv:subject :a ; spv:predicate :p ] ."
    assert read(PREFIXES + PUBLISHED + other, datasets=[EX + "films"]) == CONDITIONAL
