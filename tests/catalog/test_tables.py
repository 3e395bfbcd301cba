"""Columns that narrow a statement or might, dates, workbooks and gzipped files."""

import gzip
import io
import json
import re
import sys
import zipfile
from datetime import date

import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.styles import Font
from sparql_verdict.catalog import formats
from sparql_verdict.catalog.entry import read_time, write_time
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.formats.options import FormatOptions
from sparql_verdict.catalog.formats.registry import read_stream
from sparql_verdict.rewriter.model.terms import XSD

from support.statements import EX, entries

PLAIN = entries("COMPLETE { :a :p ?o }")


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return list(read_stream(io.BytesIO(content), "file", None, FormatOptions({"": EX, "xsd": XSD}, **options)))


def as_table(cells):
    return f"subject\tpredicate\t{chr(9).join(cells)}\n:a\t:p\t{chr(9).join(cells.values())}"


def as_json(cells):
    return json.dumps({"subject": ":a", "predicate": ":p", **cells})


def as_workbook(cells):
    return saved(workbook(["subject", "predicate", *cells], [":a", ":p", *cells.values()]))


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def saved(book):
    book.save(output := io.BytesIO())
    return output.getvalue()


def narrowed(*filters):
    return entries("".join(f"PREFIX xsd: <{XSD}> COMPLETE {{ :a :p ?o FILTER({one}) }}\n" for one in filters))


every_form = pytest.mark.parametrize("form", [as_table, as_json, as_workbook])


@every_form
@pytest.mark.parametrize(
    ("cells", "filter"),
    [
        ({"language": "EN"}, 'LANG(?o) = "en"'),
        ({"language": "de, pt_br"}, 'LANG(?o) IN ("de", "pt-BR", "pt-br")'),
        ({"language": "en-*"}, 'LANGMATCHES(LANG(?o), "en")'),
        ({"from": "2020", "until": "2023.0"}, "?o >= 2020 && ?o <= 2023"),
        ({"from": "", "until": "-0.5"}, "?o <= -0.5"),
        ({"from": "31.01.2030"}, '?o >= "2030-01-31"^^xsd:date'),
        ({"until": "2030-01-31 0:00 UTC"}, '?o <= "2030-01-31T00:00:00Z"^^xsd:dateTime'),
        ({"from": "'2020'^^xsd:gYear"}, '?o >= "2020"^^xsd:gYear'),
    ],
)
def test_language_from_and_until_limit_the_object(form, cells, filter):
    assert read(form(cells)) == narrowed(filter)


@every_form
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"language": "English"}, "language must be tags such as en"),
        ({"language": 'en") || ("'}, "language must be tags such as en"),
        ({"language": "en", "object": ":b"}, "must be empty or a variable"),
        ({"language": "en", "from": "1"}, "is in no range"),
        ({"from": "2023", "until": "2020"}, "no value is from '2023' until '2020'"),
        ({"from": "2020", "until": "2023-12-31"}, "no value is from"),
        ({"from": "1.000"}, "may be 1000 or 1.0000"),
        ({"from": "1,5"}, "from must be a number such as"),
        ({"until": "01/02/2030"}, "may be 2030-01-02 or 2030-02-01"),
        *(
            ({heading: "x"}, f"{heading!r} is not known, and might limit")
            for heading in ("status", "Year", "complete?", "verified", "Language name", "graphLabel", "Région", "状態")
        ),
        ({"state": "incomplete"}, "'state' is not known, and might limit"),
        ({"state": "suspended"}, "'state' is not known, and might limit"),
        ({"remarks": "No"}, "'remarks' holds 'No', which might limit"),
    ],
)
def test_what_is_unclear_or_might_limit_is_refused_by_name(form, cells, message):
    with pytest.raises(CatalogError, match=re.escape(message)):
        read(form(cells))


@every_form
def test_columns_that_describe_or_are_ignored_are_left_out(form):
    warnings = []
    described = dict.fromkeys(["itemLabel", "Subject name", "description", "Checked by", "Ticket #"], "x")
    content = form(described | {"Status": "yes", "language": "English"})
    assert read(content, ignored_columns=["status", "Language"], warn=warnings.append) == PLAIN
    assert len(warnings) == len(described)


def test_a_column_without_a_heading_may_only_number_the_rows():
    assert read(",subject,predicate,\n0,:a,:p,") == PLAIN
    with pytest.raises(CatalogError, match="file:2: column 3 has no heading and holds 'partial'"):
        read("subject,predicate,\n:a,:p,partial")
    assert read("subject,predicate,\n:a,:p,partial", ignored_columns=["3"]) == PLAIN


@pytest.mark.parametrize(
    ("texts", "meant"),
    [
        (["31.01.2030", "31/1/2030", "01/31/2030", "31-01-2030", "31. 1. 2030", "2030/1/31"], "2030-01-31T00:00:00Z"),
        (["31 Jan 2030", "31-JAN-2030", "31st January 2030", "Jan. 31, 2030", "2030-Jan-31"], "2030-01-31T00:00:00Z"),
        (["02/02/2030", "2 Feb 2030", "2030-02-02Z", "2/2/2030 12:00 AM"], "2030-02-02T00:00:00Z"),
        (["31.01.2030 14:30", "1/31/2030 2:30:00 PM", "31 Jan 2030, 15:30 +01:00"], "2030-01-31T14:30:00Z"),
        (["2030-01-31+02:00", "2030-01-30 22:00:00 UTC", "2030-01-30T22:00"], "2030-01-30T22:00:00Z"),
    ],
)
def test_a_date_that_can_be_read_in_one_way_is_read(texts, meant):
    assert {write_time(read_time(text)) for text in texts} == {meant}


@pytest.mark.parametrize(
    "text",
    ["31/01/30", "31.02.2030", "13/13/2030", "0/5/2030", "Jan 2030", "31 Ju 2030", "47514", "2030-01-31 13:00 PM"],
)
def test_a_refused_date_names_the_forms_that_are_taken(text):
    with pytest.raises(ValueError, match=r"such as 2030-01-31, 31\.01\.2030"):
        read_time(text)


def test_a_workbook_has_numbers_dates_a_title_and_other_sheets():
    book = workbook(
        ["What we know"],
        [],
        ["Subject", "Predicate", "From", "Expires"],
        [":a", ":p", 1.125],
        [":a", ":p", date(2030, 2, 1), date(2030, 2, 1)],
    )
    book.create_sheet("Read me", 0).append(["One row for each promise."])
    found = read(saved(book))
    assert [one.statement for one in found] == [
        one.statement for one in narrowed("?o >= 1.1250", '?o >= "2030-02-01"^^xsd:date')
    ]
    assert found[1].details.expires == read_time("2030-02-01")


def test_a_merged_cell_limits_each_of_its_rows():
    book = workbook(["subject", "predicate", "language"], [":b", ":p", "en"], [":a", ":p"])
    book.active.merge_cells("C2:C3")
    assert read(saved(book))[1:] == narrowed('LANG(?o) = "en"')


def test_a_workbook_that_leaves_a_doubt_is_refused():
    book = workbook(["subject", "predicate", "language"], [":a", ":p", '=LOWER("EN")'])
    with pytest.raises(CatalogError, match=r"file\[Sheet\]:2: the cell C2 has a formula that was never calculated"):
        read(saved(book))
    book.active["C2"] = None
    book.copy_worksheet(book.active).title = "To do"
    with pytest.raises(CatalogError, match="the sheets 'Sheet', 'To do' hold statements"):
        read(saved(book))
    assert read(saved(book), sheet="Sheet") == PLAIN
    book["To do"]["A2"].font = Font(strike=True)
    with pytest.raises(CatalogError, match="the cell A2 is struck through"):
        read(saved(book), sheet="To do")


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    content = as_workbook({})
    monkeypatch.delattr(formats, "workbook", raising=False)
    monkeypatch.delitem(sys.modules, f"{formats.__name__}.workbook", raising=False)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(CatalogError, match=re.escape("sparql-verdict[xlsx]")):
        read(content)


def test_a_gzipped_file_counts_only_when_it_is_whole():
    content = gzip.compress(b"COMPLETE { :a :p ?o }\nWHERE { FILTER(?o > 1) }", compresslevel=0)
    assert read(content) == narrowed("?o > 1")
    with pytest.raises(CatalogError, match="cannot be unpacked to its end"):
        next(read_stream(io.BytesIO(content[: content.index(b"WHERE")]), "file", None, FormatOptions({"": EX})))


@pytest.mark.parametrize("written", ["1200", "1,200", "1 200", "1\u00a0200", "1200.0"])
def test_a_count_may_have_its_thousands_apart(written):
    assert read(as_table({"triples": written}))[0].details.triples == 1200
    assert read('{"subject": ":a", "predicate": ":p", "triples": 1200.0}')[0].details.triples == 1200


@pytest.mark.parametrize("written", ["1,20", "1.200", "1.2E+03", "0,200", "1,200 000"])
def test_a_count_that_may_be_another_is_refused(written):
    with pytest.raises(CatalogError, match="triples must be a whole number"):
        read(as_table({"triples": written}))


def test_an_empty_file_is_no_workbook_and_an_error_has_no_control_character():
    with pytest.raises(CatalogError, match="this is not a workbook"):
        list(read_stream(io.BytesIO(), "mine.xlsx", None))
    with pytest.raises(CatalogError) as raised:
        read('<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n\x1b[31m</rdf:RDF>')
    assert str(raised.value).isprintable()


def test_text_that_is_struck_through_in_part_is_refused():
    subject = CellRichText(":", TextBlock(InlineFont(b=True), "a"))
    assert read(saved(workbook(["subject", "predicate"], [subject, ":p"]))) == PLAIN
    subject[1].font.strike = True
    with pytest.raises(CatalogError, match="the cell A2 is struck through"):
        read(saved(workbook(["subject", "predicate"], [subject, ":p"])))


@pytest.mark.parametrize(
    "end",
    [
        '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>',
        '</sheetData><mergeCells><mergeCell ref="A3:XFD1048576"/></mergeCells>',
        '</sheetData><mergeCells><mergeCell ref="B2:B1048576"/></mergeCells>',
        '</sheetData><hyperlinks><hyperlink ref="C1:XFD1048576" location="A1"/></hyperlinks>',
    ],
)
def test_a_format_or_a_range_that_reaches_the_end_of_the_sheet_costs_nothing(end):
    with zipfile.ZipFile(io.BytesIO(as_workbook({}))) as parts, zipfile.ZipFile(edited := io.BytesIO(), "w") as book:
        for name in parts.namelist():
            book.writestr(name, parts.read(name).replace(b"</sheetData>", end.encode()))
    assert read(edited.getvalue()) == PLAIN


@pytest.mark.parametrize(("text", "number"), [("1.5E+12", "1500000000000"), ("-2e-3", "-0.002"), ("1.125E0", "1.125")])
def test_an_end_with_an_exponent(text, number):
    assert read(as_table({"until": text})) == narrowed(f"?o <= {number}")
