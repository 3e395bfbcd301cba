import pytest
from sparql_verdict.rewriter.model.algebra import Bgp, Dataset, Graph, Join, Triple
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError, TooComplex
from sparql_verdict.rewriter.model.update import Clear, Create, DeleteData, InsertData, Load, Modify, Transfer
from sparql_verdict.rewriter.parser import parse_update

A, P, G, H = "<e:a>", "<e:p>", "<e:g>", "<e:h>"


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        ("", []),
        ("# nothing\nPREFIX e: <e:>", []),
        ("INSERT DATA { :a :p _:b GRAPH :g { _:b :p :a } } ;", [InsertData(((A, P, "_:b", None), ("_:b", P, A, G)))]),
        ("delete data { :a :p <<( :a :p 'x' )>> }", [DeleteData(((A, P, '<<( <e:a> <e:p> "x" )>>', None),))]),
        (
            "WITH :g DELETE { ?s :p :a } USING :h USING NAMED :g WHERE { }",
            [Modify((("?s", P, A, None),), (), Bgp(), G, Dataset((H,), (G,)))],
        ),
        (
            "DELETE WHERE { ?s :p :a GRAPH ?g { :a :p ?s } }",
            [
                Modify(
                    (("?s", P, A, None), (A, P, "?s", "?g")),
                    (),
                    Join((Bgp((Triple("?s", P, A),)), Graph("?g", Bgp((Triple(A, P, "?s"),))))),
                )
            ],
        ),
        ("LOAD SILENT :a INTO GRAPH :g ; LOAD :a ; CREATE GRAPH :g", [Load(A, G, True), Load(A, None), Create(G)]),
        ("DROP NAMED ; CLEAR DEFAULT ; PREFIX : <e:h> CLEAR GRAPH :", [Clear("NAMED"), Clear(None), Clear(H)]),
        ("MOVE DEFAULT TO :g ; ADD GRAPH :g TO :h", [Transfer("MOVE", None, G), Transfer("ADD", G, H)]),
    ],
)
def test_steps(text, steps):
    assert list(parse_update(text, prefixes={"": "e:"}).steps) == steps


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("INSERT DATA { :a :p <<( :a :p ?o )>> }", "INSERT DATA cannot have a variable"),
        ("DELETE DATA { GRAPH ?g { } }", "DELETE DATA cannot have a variable"),
        ("DELETE { :a :p (1) } WHERE { }", "DELETE cannot have a blank node"),
        ("INSERT DATA { :a :p :b", "found the end of the text"),
        ("INSERT DATA { :a :p/:q :b }", "a property path is not allowed"),
        ("WITH :g WHERE { }", "expected DELETE or INSERT"),
        (";", "expected INSERT, DELETE"),
        ("ASK { }", "expected INSERT, DELETE"),
    ],
)
def test_errors_name_their_cause(text, message):
    with pytest.raises(SparqlSyntaxError, match=message):
        parse_update(text, prefixes={"": "e:"})


@pytest.mark.parametrize(
    "text", ["INSERT DATA { <e:a> <e:p> " + "(" * 5000, "INSERT { } WHERE { " + "OPTIONAL { } " * 5000 + "}"], ids=len
)
def test_the_limits_of_a_query_hold(text):
    with pytest.raises(TooComplex):
        parse_update(text)
