"""Valid RDF that Oxigraph alone would misread, drop or die of."""

import io
import json

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.syntax import bounds
from sparql_verdict.catalog.syntax.parsing import RdfFile
from sparql_verdict.catalog.syntax.recognising import syntax_named

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
XML_LITERAL = f"^^<{RDF}XMLLiteral>"


def read(syntax, text, **options):
    warnings = []
    content = io.BytesIO(text.encode() if isinstance(text, str) else text)
    return list(RdfFile("f", content, syntax_named(syntax), warn=warnings.append, **options).quads()), warnings


def xml(inner, head="", attributes=""):
    start = f'<rdf:RDF xmlns:rdf="{RDF}" xmlns:e="e:" xmlns:h="h:" {attributes}>\n<rdf:Description rdf:about="e:s">'
    return f"{head}{start}\n{inner}\n</rdf:Description>\n</rdf:RDF>\n"


def doctype(*declarations):
    return f"<!DOCTYPE rdf:RDF [{''.join(declarations)}]>"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (xml('<e:p xml:lang="">a</e:p>', attributes='xml:lang="en"'), '"a"'),
        (xml("<e:p>a</e:p>", attributes='xml:lang="en"'), '"a"@en'),
        (xml("<e:p>a <![CDATA[<b>&]]> <!-- c --> d<?e f?> ]]&gt;</e:p>"), '"a <b>&  d ]]>"'),
        (xml("<e:p>a\r\nb&#13;</e:p>"), r'"a\nb\r"'),
        (xml('<e:p rdf:resource="&b;"/>', doctype("<!ENTITY b '&a;o'><!-- ] --><!ENTITY\na\t'e:'>")), "<e:o>"),
        (xml("&p;", doctype('<!ENTITY p "<e:p>&#38;#60;</e:p>">')), '"<"'),
        (xml("<e:p>&b;</e:p>", doctype("<!ENTITY % a \"<!ENTITY b 'c'>\">%a;")), '"c"'),
        (xml("<e:p>a</e:p>", doctype('<!ATTLIST e:p xml:lang CDATA "de">')), '"a"@de'),
        (xml("<e:p>a &amp;</e:p>", '<!DOCTYPE rdf:RDF SYSTEM "absent.dtd">'), '"a &"'),
        (xml('<e:p resource="e:o"/>'), "<e:o>"),
        (xml("<e:p>é</e:p>", '<?xml version="1.0" encoding="ISO-8859-1"?>').encode("latin-1"), '"é"'),
        (xml("<e:p>é</e:p>", '<?xml version="1.0" encoding="UTF-16"?>').encode("utf-16"), '"é"'),
        (xml('<e:p rdf:parseType="Literal">CO<sub>2</sub></e:p>'), '"CO<sub>2</sub>"' + XML_LITERAL),
        (xml('<e:p rdf:parseType="Other"/>'), '""' + XML_LITERAL),
        (
            xml("<e:p rdf:parseType='Literal'><h:a z='&lt;' b=''><h:i/>&gt;<!--c--></h:a><h:a/></e:p>"),
            r'"<h:a xmlns:h=\"h:\" b=\"\" z=\"&lt;\"><h:i></h:i>&gt;<!--c--></h:a><h:a xmlns:h=\"h:\"></h:a>"'
            + XML_LITERAL,
        ),
    ],
    ids=lambda _: "",
)
def test_valid_rdf_xml(text, value):
    quads, warnings = read("rdfxml", text)
    assert ([str(quad) for quad in quads], warnings) == ([f"<e:s> <e:p> {value}"], [])


def test_rdf_xml_that_is_cut_anywhere_is_an_error():
    text = xml("<e:p>a</e:p><e:p>b</e:p>").strip()
    for length in range(len(text)):
        with pytest.raises(CatalogError, match=r"f:\d+:\d+: this XML cannot be read"):
            read("rdfxml", text[:length])


LAUGHS = ['<!ENTITY e0 "ha">', *(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))]
CHAIN = ['<!ENTITY e0 "ha">', *(f'<!ENTITY e{n + 1} "&e{n};">' for n in range(1001))]
TERM = '<e:p rdf:parseType="Triple"><rdf:Description>'


def nested(depth):
    return "<e:s> <e:p> " + "<<( <e:s> <e:p> # )>>\n" * depth + "<e:o>" + " )>>" * depth + " .\n"


def chained(length):
    terms = {f"t{number}": {"@id": f"t{number + 1}:a"} for number in range(length)}
    return json.dumps({"@context": terms | {f"t{length}": {"@id": "e:", "@prefix": True}}, "t0": 1})


REFUSED = {
    "defined by one another": ("jsonld", chained(30_000)),
    "f:3:.*amplification": ("rdfxml", xml("<e:p>&e12;</e:p>", doctype(*LAUGHS))),
    "entities refer to others": ("rdfxml", xml("<e:p>&e1001;</e:p>", doctype(*CHAIN))),
    "f:3: a part of the content is in 'more.xml'": ("rdfxml", xml("&a;", doctype('<!ENTITY a SYSTEM "more.xml">'))),
    "'a' is not declared": ("rdfxml", xml('<e:p rdf:resource="e:&a;"/>', '<!DOCTYPE rdf:RDF SYSTEM "absent.dtd">')),
    "f:5: .*not a valid attribute": ("rdfxml", xml('<!--\n-->\n<e:p rdf:li="a"/>')),
    "f:3: triple terms are nested": ("rdfxml", xml(TERM * 65, attributes='rdf:version="1.2"')),
    "XML is nested more than": ("rdfxml", xml("<e:p><e:T>" * 5000)),
    "f:1:2305: the JSON is nested": ("jsonld", '{"urn:p":' * 5000 + "1" + "}" * 5000),
    "not fetched": ("jsonld", '{"@context": "context.jsonld"}'),
    "'e:<o>' is not a valid IRI": ("jsonld", '{"e:p": {"@id": "e:<o>"}}'),
    "f:65:1: triple terms are nested": ("turtle", nested(50_000)),
    "f:2001:13: a string lacks": ("ntriples", "<e:s> <e:p> <e:%> .\n" * 2000 + '<e:s> <e:p> "a .\n<e:s> <e:p> b" .'),
    "f:1:13: an IRI lacks": ("ntriples", "<e:s> <e:p> <e:o .\n<e:s> <e:p> <e:o> ."),
    "f:2:": ("ntriples", "<e:s> <e:p> <e:a b> .\n<e:s> <e:p> ."),
    "a comment is longer than 16 MiB": ("turtle", "#" * (17 << 20)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_whole_is_refused(message):
    with pytest.raises(CatalogError, match=message):
        read(*REFUSED[message])


def test_what_is_nested_up_to_the_limits_is_read():
    assert len(read("turtle", nested(bounds.DEEPEST_TRIPLE_TERM) * 3)[0]) == 3
    assert len(read("jsonld", chained(bounds.MOST_CHAINED_TERMS))[0]) == 1
    depth = bounds.DEEPEST_JSON
    assert len(read("jsonld", '{"urn:p":' * depth + '"[{"' + "}" * depth)[0]) == depth
    assert len(read("turtle", "<e:s> <e:p> " + "[ <e:p> " * 5000 + "1" + "]" * 5000 + ".")[0]) == 5001


FORBIDDEN = [
    ("ntriples", "<e:s> <e:p> <e:New Town> .", "<e:New Town>"),
    ("ntriples", '<e:s> <e:p> <e:{a}|"b"> .', '<e:{a}|"b">'),
    ("turtle", r"<e:s> <e:p> <e:a\b\u003E> .", r"<e:a\b%3E>"),
    ("rdfxml", xml('<e:p rdf:resource="e:New Town"/>'), "<e:New Town>"),
    ("jsonld", '{"@id": "e:s", "e:p": {"@id": "e:New Town"}, "unmapped": 1}', "<e:New Town>"),
    ("jsonld", '{"@id": "e:s", "e:p": {"@value": "a", "@language": "en_us"}}', '"a"@en_us'),
]


@pytest.mark.parametrize(("syntax", "text", "value"), FORBIDDEN)
def test_a_forbidden_term_is_kept_with_a_warning_unless_that_is_an_error(syntax, text, value):
    quads, warnings = read(syntax, text)
    assert [str(quad) for quad in quads] == [f"<e:s> <e:p> {value}"] and "read as it stands" in warnings[0]
    with pytest.raises(CatalogError):
        read(syntax, text, is_strict=True)


def test_a_key_that_the_context_lacks_gives_no_triple_and_is_named():
    quads, [warning] = read("jsonld", '{"@id": "e:s", "e:p": 1, "extra": {"e:p": 2}}')
    assert len(quads) == 1 and "'extra'" in warning


def test_relative_iris_in_n_triples_are_resolved_as_loaders_do():
    assert str(read("ntriples", "<s> <e:p> <o> .", base="http://e/")[0][0]) == "<http://e/s> <e:p> <http://e/o>"


@pytest.mark.parametrize("syntax", ["ntriples", "turtle", "jsonld", "rdfxml"])
def test_a_literal_longer_than_the_parser_s_buffer(syntax):
    value = ('é\\"\n' + "1 2," * 999) * 4400 + '"'
    text = {
        "ntriples": lambda: f'<e:s> <e:p> {ox.Literal(value)}@en .\n<e:s> <e:p> "b" .',
        "turtle": lambda: "<e:s> <e:p> '''" + value.replace("\\", "\\\\") + "'''@en, 'b' .",
        "jsonld": lambda: json.dumps({"@id": "e:s", "e:p": [{"@value": value, "@language": "en"}, "b"]}),
        "rdfxml": lambda: xml(f'<e:p xml:lang="en">{value}</e:p><e:p>b</e:p>'),
    }[syntax]()
    is_right = [quad.object for quad in read(syntax, text)[0]] == [ox.Literal(value, language="en"), ox.Literal("b")]
    assert is_right
