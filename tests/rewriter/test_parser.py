import pytest
from sparql_verdict.rewriter.model.algebra import (
    Aggregate,
    AlternativePath,
    Bgp,
    Call,
    Column,
    Dataset,
    Exists,
    Extend,
    Filter,
    Graph,
    GroupKey,
    InversePath,
    Join,
    LeftJoin,
    Minus,
    NegatedPropertySet,
    OrderKey,
    PathPattern,
    Query,
    RepeatedPath,
    Select,
    SequencePath,
    Service,
    Triple,
    Union,
    Values,
)
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError
from sparql_verdict.rewriter.model.terms import RDF_TYPE, TRUE, XSD, BlankNode, Iri, Literal, Variable
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.parser.iris import resolve
from sparql_verdict.rewriter.text.printer import print_query
from sparql_verdict.rewriter.trees.scope import in_scope

X, Y, Z = map(Variable.of, "xyz")
P, Q, R = (Iri.of(f"e:{name}") for name in "pqr")
XPY, YQZ = Bgp((Triple(X, P, Y),)), Bgp((Triple(Y, Q, Z),))


def parse(text, **options):
    return parse_query(text, prefixes={"": "e:"}, **options)


def where(text):
    return parse(f"ASK {{ {text} }}").select.pattern


def typed(lexical, datatype="integer"):
    return Literal.of(lexical, datatype=Iri.of(XSD + datatype))


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("", Bgp()),
        ("$x a ?y", Bgp((Triple(X, RDF_TYPE, Y),))),
        ("?x :p ?y, ?z ;; :q ?y ; .", Bgp((Triple(X, P, Y), Triple(X, P, Z), Triple(X, Q, Y)))),
        ("?x :p ?y { ?y :q ?z }", Bgp(XPY.triples + YQZ.triples)),
        ("FILTER(?x) ?x :p ?y FILTER(?y)", Filter(XPY, Call("&&", (X, Y)))),
        ("?x :p ?y OPTIONAL { ?y :q ?z FILTER(?x) }", LeftJoin(XPY, YQZ, X)),
        ("?x :p ?y OPTIONAL { { ?y :q ?z FILTER(?x) } }", LeftJoin(XPY, Filter(YQZ, X))),
        ("OPTIONAL { ?y :q ?z } ?x :p ?y", Join((LeftJoin(Bgp(), YQZ), XPY))),
        ("?x :p ?y MINUS { ?y :q ?z } BIND(?x AS ?z)", Extend(Minus(XPY, YQZ), Z, X)),
        ("?x :p ?y { BIND(?z AS ?x) }", Join((XPY, Extend(Bgp(), X, Z)))),
        ("{ ?x :p ?y } UNION { ?y :q ?z } UNION { }", Union((XPY, YQZ, Bgp()))),
        ("FILTER NOT EXISTS { ?x :p ?y }", Filter(Bgp(), Call("!", (Exists(XPY),)))),
        ("VALUES (?x ?y) { (:p UNDEF) }", Values((X, Y), ((P, None),))),
        ("GRAPH ?z { ?x :p ?y }", Graph(Z, XPY)),
        ("SERVICE SILENT :r { ?x :p ?y }", Service(R, XPY, silent=True)),
        ("?x (:p) ?y", XPY),
        (
            "?x ^:p*/:q|!(:r|^a) ?y",
            PathPattern(
                X,
                AlternativePath(
                    (SequencePath((InversePath(RepeatedPath(P, "*")), Q)), NegatedPropertySet((R,), (RDF_TYPE,)))
                ),
                Y,
            ),
        ),
        ("?x :p?y", XPY),
        ("?x :p??y", PathPattern(X, RepeatedPath(P, "?"), Y)),
    ],
)
def test_patterns(text, pattern):
    assert where(text) == pattern


@pytest.mark.parametrize(
    ("text", "term"),
    [
        ("01.", typed("01")),
        ("-.5", typed("-.5", "decimal")),
        ("1.e3", typed("1.e3", "double")),
        ("tRuE", TRUE),
        ("'a'@en-GB", Literal.of("a", "en-GB")),
        ('"a"^^:p', Literal.of("a", datatype=P)),
        ('"""a\n"#"b"""', Literal.of('a\n"#"b')),
        (r"'\t\b\f\'\\n'", Literal.of("\t\b\f'\\n")),
        (r'"caf\u00E9 \U0001F46A"', Literal.of("café 👪")),
        (r'"\\u0041"', Literal.of(r"\u0041")),
        (r"<e:\u0070>", P),
        (r":a.b\.%20\#c.", Iri.of("e:a.b.%20#c")),
        (":é·:1", Iri.of("e:é·:1")),
        ("_:a.b.", BlankNode.of("a.b")),
    ],
)
def test_terms(text, term):
    [triple] = where(f"?x :p {text}").triples
    assert (type(triple.object), triple.object) == (type(term), term)


@pytest.mark.parametrize(
    ("text", "bracketed"),
    [
        ("?x || ?y && !?z = 1", "?x || (?y && ((!?z) = 1))"),
        ("?x - ?y - ?z", "(?x - ?y) - ?z"),
        ("?x / ?y * ?z", "(?x / ?y) * ?z"),
        ("?x -1 * 2 +3", "(?x - (1 * 2)) + 3"),
        ("?x * ?y -1 < 2", "((?x * ?y) - 1) < 2"),
        ("?x + 1 NOT IN (1) && ?y", "((?x + 1) NOT IN (1)) && ?y"),
        ("?x<?y && ?z>1", "(?x < ?y) && (?z > 1)"),
        (r"?x \u007C\u007C ?\u0079", "?x || ?y"),
        ("md5(sha256(?x))", "MD5(SHA256(?x))"),
    ],
)
def test_precedence(text, bracketed):
    assert where(f"FILTER({text})") == where(f"FILTER({bracketed})")


def test_every_clause_of_a_select():
    count = Aggregate("COUNT", Y, distinct=True)
    assert parse(
        "SELECT DISTINCT ?x (COUNT(DISTINCT ?y) AS ?z) FROM :p FROM NAMED :q WHERE { ?x :p ?y } GROUP BY ?x "
        "HAVING (COUNT(DISTINCT ?y)) ORDER BY DESC(?z) ?x OFFSET 2 LIMIT10 VALUES ?x { :r }"
    ) == Query(
        "SELECT",
        Select(
            XPY,
            (Column(X), Column(Z, count)),
            "DISTINCT",
            (GroupKey(X),),
            (count,),
            (OrderKey(Z, descending=True), OrderKey(X)),
            limit=10,
            offset=2,
            values=Values((X,), ((R,),)),
        ),
        Dataset((P,), (Q,)),
    )


def test_the_other_forms():
    assert parse("CONSTRUCT WHERE { ?x :p ?y }") == Query("CONSTRUCT", Select(XPY), template=XPY.triples)
    assert parse("DESCRIBE :p ?x") == Query("DESCRIBE", Select(Bgp()), described=(P, X))


def test_an_anonymous_blank_node_differs_from_every_written_one():
    triples = where("[] :p [] . _:b0 :p _:b2").triples
    assert len({term for triple in triples for term in (triple.subject, triple.object)}) == 4


def test_a_declaration_overrides_the_engines_prefix_for_that_query_only():
    prefixes = {"": "e:"}
    assert parse_query("PREFIX : <f:> DESCRIBE :p", prefixes=prefixes).described == (Iri.of("f:p"),)
    assert prefixes == {"": "e:"}


@pytest.mark.parametrize(
    ("reference", "iri"),
    [
        ("", "http://a/b/c?q"),
        ("#", "http://a/b/c?q#"),
        ("?r", "http://a/b/c?r"),
        ("d/./e/..", "http://a/b/d/"),
        ("../../../d", "http://a/d"),
        ("//h", "http://h"),
        ("urn:a/../b", "urn:a/../b"),
    ],
)
def test_relative_iris(reference, iri):
    assert resolve(reference, "http://a/b/c?q#f") == iri
    assert parse(f"BASE <http://a/b/c?q> DESCRIBE <{reference}>").described == (Iri.of(iri),)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("?x :p [ :q ?y ] FILTER EXISTS { ?z :p ?z } MINUS { ?x :q ?z }", "xy"),
        ("{ SELECT ?y { ?x :p ?y } VALUES ?z { 1 } }", "y"),
        ("{ SELECT * { ?x :p+ ?x } VALUES ?z { 1 } }", "xz"),
        ("GRAPH ?z { { ?y :p 1 } UNION { BIND(1 AS ?x) } }", "zyx"),
    ],
)
def test_variables_in_scope(text, names):
    assert in_scope(where(text)) == tuple(map(Variable.of, names))


def test_a_select_without_columns_has_nothing_in_scope():
    assert in_scope(Select(XPY, ())) == ()


@pytest.mark.parametrize(
    "text",
    [
        "SELECT (SAMPLE(?y) AS ?y) { ?x :p ?y } GROUP BY ?x",
        "SELECT ?x (COUNT(?y) AS ?n) { ?x :p ?y } GROUP BY ?x ?n",
        "SELECT (COUNT(*) AS ?n) (?n + 1 AS ?m) { }",
        "ASK { _:a :p ?x FILTER EXISTS { ?x :p ?y } _:a :q ?y }",
        "CONSTRUCT { _:a :p ?x } { _:a :q ?x }",
        "ASK { # one\r\n ?x :p '''\r#\r''' # two\r\r\n}",
        "ASK {\r?x :p ?y\r}",
        "\ufeffASK { }",
    ],
)
def test_valid_though_close_to_a_rule(text):
    query = parse(text)
    assert parse(print_query(query)) == query


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected SELECT, ASK, CONSTRUCT or DESCRIBE, found the end of the text"),
        ("ASK { ?x ex:p ?y }", "the prefix 'ex:' is not declared"),
        ("ASK { ?x :p 'a }", "a string that is not closed"),
        ("ASK { ?x :p ?y ?y :q ?z }", "expected '.' or '}', found '?y'"),
        ("ASK { ?x :p ?y BIND(1 AS ?y) }", "BIND cannot assign ?y"),
        ("ASK { _:a :p ?x OPTIONAL { _:a :q ?y } }", "already used in another basic graph pattern"),
        ("ASK { FILTER(COUNT(*)) }", "an aggregate is allowed only"),
        ("ASK { FILTER(STR(1, 2)) }", "STR takes 1 argument, not 2"),
        ("ASK { FILTER(1 < 2 < 3) }", "expected ')'"),
        ("ASK { VALUES (?x ?y) { (1) } }", "as many values as VALUES has variables"),
        ("ASK { } LIMIT 1 LIMIT 2", "expected the end of the query"),
        ("ASK { } LIMIT -1", "expected a whole number"),
        ("SELECT (1 AS ?x) { ?x :p ?y }", "AS cannot assign ?x"),
        ("SELECT (COUNT(*) AS ?x) { ?x :p ?y } GROUP BY ?x", "AS cannot assign ?x"),
        ("SELECT ?y { ?x :p ?y } GROUP BY ?x", "?y must be in GROUP BY"),
        ("SELECT ?y (COUNT(*) AS ?n) { ?x :p ?y }", "?y must be in GROUP BY"),
        ("SELECT * { } HAVING (COUNT(*))", "SELECT * cannot be used"),
        ("SELECT (SUM(MAX(?x)) AS ?n) { }", "not within another"),
        ("CONSTRUCT { ?x :p+ ?y } { }", "a property path is not allowed"),
        ("BASE <a> ASK { }", "must be an absolute IRI"),
        (r"ASK { ?x :p '\uD800' }", "is not a character"),
        ("ASK { INCLUDE %a }", "INCLUDE is not standard SPARQL"),
    ],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(SparqlSyntaxError) as raised:
        parse(text)
    assert message in raised.value.message


def test_errors_name_the_place():
    with pytest.raises(SparqlSyntaxError) as raised:
        parse("# a comment\nASK {\n  ?x :p '\\u00E9' , }")
    assert str(raised.value) == "line 3, column 20: expected an object, found '}'"


@pytest.mark.parametrize(
    "text",
    [
        r'ASK { ?x :p "a\u0022 . ?x :q \u0022b" }',
        r'ASK { ?x :p "a\u005C" . ?x :q " }#" }',
        r'ASK { ?x :p "a\u00000022 . ?x :q \u00000022b" }',
        r'ASK { ?x :p "\\u0074" }',
        r"ASK { ?x :p <e:a\u003E.?x\u003Ce:q\u003E\u003Ce:b> }",
        r"ASK { ?x :p ?y \u007D",
        r"ASK { } # \u000A LIMIT 0",
        r"ASK { } # \uu000d LIMIT 0",
        r"ASK { } # \U0000000A LIMIT 0",
        "ASK { } # \r LIMIT 0",
        "ASK { ?x :p :a.b.MINUS { } }",
    ],
)
def test_text_with_two_readings_is_refused(text):
    with pytest.raises(SparqlSyntaxError, match="engines"):
        parse(text)


def test_named_subqueries_are_read_in_place():
    named = "SELECT * WITH { SELECT ?x { INCLUDE %b } } AS %a WITH { SELECT * { ?x :p ?y } } AS %b { INCLUDE %a . }"
    assert parse(named, named_subqueries=True) == parse("SELECT * { SELECT ?x { SELECT * { ?x :p ?y } } }")
    with pytest.raises(SparqlSyntaxError):
        parse(named)


def test_each_copy_of_a_named_subquery_has_its_own_blank_nodes():
    query = parse("ASK WITH { SELECT * { _:a :p ?y } } AS %a { INCLUDE %a INCLUDE %a }", named_subqueries=True)
    assert len({part.pattern.triples[0].subject for part in query.select.pattern.parts}) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ASK { INCLUDE %a }", "not defined"),
        ("ASK WITH { SELECT * { INCLUDE %a } } AS %a { }", "includes itself"),
        ("ASK WITH { SELECT * { } } AS %a WITH { SELECT * { } } AS %a { }", "defined twice"),
        ("ASK WITH { SELECT * { ?x } } AS %a { }", "expected a predicate"),
        ("ASK WITH { SELECT * { } } AS %a { GRAPH :p { INCLUDE %a } }", "inside GRAPH"),
    ],
)
def test_bad_named_subqueries(text, message):
    with pytest.raises(SparqlSyntaxError, match=message):
        parse(text, named_subqueries=True)
