"""`derive`, `verify` and reading a graph, on real endpoints; Virtuoso's row cap is set low."""

import json
from urllib.parse import urlencode

import pytest
from sparql_verdict.reasoner.statements.statement import write_statement
from sparql_verdict.rewriter.text.printer import print_pattern
from sparql_verdict.rewriter.trees.scope import in_scope

from support.servers import fetch, oxigraph, virtuoso
from support.statements import EX, command, entries, statement

PREFIXES = f"""@prefix : <{EX}> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix sh: <http://www.w3.org/ns/shacl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix wd: <http://www.wikidata.org/entity/> . @prefix wdt: <http://www.wikidata.org/prop/direct/> .
@prefix wdno: <http://www.wikidata.org/prop/novalue/> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
@prefix c: <http://completeness.inf.unibz.it/ns#> . @prefix sp: <http://spinrdf.org/sp#> .
@prefix p: <http://www.wikidata.org/prop/> . @prefix ps: <http://www.wikidata.org/prop/statement/> .
@prefix pq: <http://www.wikidata.org/prop/qualifier/> . @prefix wikibase: <http://wikiba.se/ontology#> .
@prefix qb: <http://purl.org/linked-data/cube#> . @prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> .
"""
SHAPES = """
:CarShape sh:targetClass :Car ; sh:property [ sh:path :wheel ; sh:maxCount 2 ] , [ sh:path :wing ; sh:maxCount 0 ] ,
    [ sh:path [ sh:inversePath :owns ] ; sh:maxCount 1 ] , [ sh:path (:wheel :tyre) ; sh:maxCount 1 ] ,
    [ sh:path :seat ; sh:maxCount 1 ; sh:severity sh:Warning ] ,
    [ sh:path :door ; sh:maxCount 1 ; sh:deactivated true ] .
:Off sh:targetClass :Car ; sh:deactivated true ; sh:property [ sh:path :seat ; sh:maxCount 1 ] .
:Nested sh:targetClass :Car ; sh:path :trailer ; sh:property [ sh:path :seat ; sh:maxCount 1 ] .
:Loose sh:property [ sh:path :door ; sh:maxCount 1 ] .
:Pair sh:targetNode :bike ; sh:path :wheel ; sh:maxCount 2 .
:Alone sh:targetNode :bike ; sh:path :bell ; sh:maxCount 1 .
:Ship a rdfs:Class , sh:NodeShape ; sh:property [ sh:path :captain ; sh:maxCount 1 ] .
"""
# Every property has one value on Q1. Only the first three set a limit.
CONSTRAINTS = (
    " ".join(
        f"wd:P{n} p:P2302 :c{n} . :c{n} ps:P2302 wd:{kind} ; {more} . wd:Q1 wdt:P{n} :x ."
        for n, (kind, more) in enumerate(
            [
                ("Q19474404", "wikibase:rank wikibase:NormalRank"),
                ("Q19474404", "pq:P2316 wd:Q21502408 ; pq:P4680 wd:Q46466787 ; pq:P6607 'why'"),
                ("Q19474404", "pq:P2303 wd:Q2 , wd:Q3"),
                ("Q19474404", "pq:P4155 wd:P585"),
                ("Q19474404", "pq:P2316 wd:Q62026391"),
                ("Q19474404", "pq:P4680 wd:Q46466783"),
                ("Q19474404", "wikibase:rank wikibase:DeprecatedRank"),
                ("Q19474404", "pq:P2303 []"),
                ("Q19474404", "pq:P580 2020"),
                ("Q52060874", "wikibase:rank wikibase:NormalRank"),
            ],
            101,
        )
    )
    + f" wd:Q2 wdt:P103 :x ; wdt:P101 :x , :y . wd:Q3 wdt:P101 <{EX}.well-known/genid/2> ."
)
LISTS = """
:Pole owl:oneOf ( :north :south ) .  :north a :Pole .  :south a :Pole .
:Suit owl:equivalentClass [ owl:oneOf ( :hearts :spades ) ] .  :hearts a :Suit .
:Side rdfs:subClassOf [ owl:oneOf ( :left ) ] .  :left a :Side .  :right a :Side .
:Cut owl:oneOf [ rdf:first :one ] .  :one a :Cut .
:visited rdfs:range :Pole .  :x :visited :north , :south .  :y :visited :north , :here .
[] sh:targetClass :Light ; sh:in ( :red :green ) .  :red a :Light .  :green a :Light .
[] sh:targetClass :Tone ; sh:in ( :high ) ; sh:severity sh:Info .  :high a :Tone .
[] sh:targetClass :Car ; sh:property [ sh:path :gear ; sh:in ( "low" "high" "low" ) ] .
:van :gear "low" , "high" .  :wreck :gear "low" .  :bike :gear "low" , "high" .
"""
CUBE = """
:census qb:structure :layout .  :layout qb:component [ qb:dimension :year ] , [ qb:componentProperty :heads ] ,
    [ qb:attribute :status ] , [ qb:componentProperty :unit ] .  :heads a qb:MeasureProperty .
:cell qb:dataSet :census ; :year 2020 ; :heads 5 ; :status :final ; :unit :people .
:muddle qb:dataSet :census ; :year 2020 , 2021 .  :stray qb:dataSet :other ; :year 2020 .
"""
MANY = 23
MEMBERS = " ".join(f":m{n} :members 2 ; :member :x , :é{n} ." for n in range(MANY))
PUBLISHED = " ".join(
    f""":d c:hasComplStmt [ c:hasPattern [ c:subject _:v{n} ; c:predicate :p ; c:object [ sp:varName "o" ] ] ;
    c:hasCondition [ c:subject _:v{n} ; c:predicate :q ; c:object :c{n} ] ] . _:v{n} sp:varName "s" ."""
    for n in range(3)
)
DATA = rf"""{PREFIXES} {SHAPES} {MEMBERS} {CONSTRAINTS} {LISTS} {CUBE}
:big :members 6 ; :member :b1 , :b2 , :b3 , :b4 , :b5 , :b6 , :b7 , :b8 , :b9 .

:full :children 2 ; :child :x , :y .  :none :children 0 .  :decimal :children "+1"^^xsd:decimal ; :child :x .
:short :children 2 ; :child :x .  :over :children 1 ; :child :x , :y .  :twice :children 1 , 2 ; :child :x .
:vague :children "few" .  [] :children 0 .  :unknown :children 1 ; :child <{EX}.well-known/genid/1> .

wd:Q1 a wdno:P40 .  wd:Q2 a wdno:P40 ; wdt:P40 wd:Q3 .  wd:Q4 a wdno:P26 .
<http://www.wikidata.org/entity/statement/Q5-1> a wdno:P40 .

:born a owl:FunctionalProperty .  :x :born "1900-01-01"^^xsd:date .  :y :born :here , :there .

:Van rdfs:subClassOf :Car .  :van a :Van ; :wheel :w1 , :w2 ; :seat :s ; :door :d .  :x :owns :van .
:wreck a :Car ; :wheel :w1 ; :wing :w .  :bike :wheel :w1 , :w2 ; :bell :b .  :ark a :Ship ; :captain :x .

:x :name "a\"b\\c"@en .

:g {{ :inside :pets 1 ; :pet :x . }}
:published {{ {PUBLISHED} }}
"""
WIKIDATA = "PREFIX wd: <http://www.wikidata.org/entity/> PREFIX wdt: <http://www.wikidata.org/prop/direct/>\n"
FROM_SHAPES = [":van :wheel ?o", ":van :wing ?o", "?s :owns :van", ":bike :bell ?o", ":ark :captain ?o"]
FROM_SHAPES += [":bike :wheel ?o"]


@pytest.fixture(scope="module", params=["files", "oxigraph", "virtuoso"])
def endpoint(request, tmp_path_factory):
    if request.param == "files":
        file = tmp_path_factory.mktemp("data") / "data.trig"
        file.write_text(DATA, encoding="utf-8")
        yield "--data", file
    else:
        with oxigraph(DATA) if request.param == "oxigraph" else virtuoso(DATA, row_cap=6) as server:
            yield "--upstream", server.sparql, "--page-size", "10"


def derived(*arguments):
    return {entry.statement: entry.details for entry in entries(command(*arguments, "--dry-run").stdout)}


def about(*patterns):
    return {statement(f"{WIKIDATA} COMPLETE {{ {pattern} }}") for pattern in patterns}


every_rule = pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("--count :children :child", [":full :child ?o", ":none :child ?o", ":decimal :child ?o"]),
        ("--count :members :member", [f":m{n} :member ?o" for n in range(MANY)]),
        ("--count :pets :pet --graph :g", ["GRAPH :g { :inside :pet ?o }"]),
        ("--no-value", ["wd:Q1 wdt:P40 ?o", "wd:Q4 wdt:P26 ?o"]),
        ("--no-value --predicate wdt:P40", ["wd:Q1 wdt:P40 ?o"]),
        ("--functional", [":x :born ?o"]),
        ("--max-count", FROM_SHAPES),
        ("--single-value", [f"wd:Q1 wdt:P{n} ?o" for n in (101, 102, 103)]),
        ("--one-of", ["?s a :Pole", ":x :visited ?o", "?s a :Light", ":van :gear ?o"]),
        ("--cube", [":cell :year ?o", ":cell :heads ?o"]),
    ],
)


@every_rule
def test_rules_give_these_statements_and_no_others(endpoint, rule, expected):
    found = derived("derive", *rule.split(), *endpoint)
    assert found.keys() == about(*expected)
    assert all(details.rule.startswith(rule.split()[0][2:]) and details.digest for details in found.values())


@every_rule
def test_general_statements_are_for_the_same_subjects(endpoint, rule, expected, tmp_path):
    """The endpoint evaluates each FOR clause, and its rows fill the statement."""
    filled = set()
    for general, details in derived("derive", *rule.split(), "--general", *endpoint).items():
        assert details.digest is None
        guard = general.clauses.guard
        shared = [variable for variable in in_scope(guard) if variable in general.pattern[0]]
        template = write_statement(general.pattern)
        # A clause that shares no variable puts the statement in force with any row.
        column, tried = (shared[0], template) if shared else ("(:any AS ?s)", "COMPLETE { ?s :p ?o }")
        (tmp_path / "for.rq").write_text(f"SELECT {column} {{ {print_pattern(guard)} }}")
        found = derived("derive", "--select", tmp_path / "for.rq", "--template", tried, *endpoint).keys()
        filled |= {statement(template)} if found and not shared else found
    assert filled == about(*expected)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("--count :pets :pet", f"default graph has no triple with <{EX}pets>; with --graph it is found in <{EX}g>"),
        ("--count :pets :pet --general", f"with --graph it is found in <{EX}g>"),
        ("--count :name :pet", "most often because the recorded count is not one whole number"),
        ("--count :name :pet", "--functional might give some"),
        ("--functional --predicate :child", "--predicate leaves the property out"),
        ("--single-value --predicate wdt:P104", "has a separator"),
        ("--cube --schema SCHEMA", "the --schema files have no qb:component"),
    ],
)
def test_a_rule_that_gives_nothing_says_why(tmp_path, rule, message):
    (tmp_path / "schema.ttl").write_text("")
    data = DATA.replace(CUBE, "") if "--cube" in rule else DATA
    (tmp_path / "data.trig").write_text(data, encoding="utf-8")
    words = [tmp_path / "schema.ttl" if word == "SCHEMA" else word for word in rule.split()]
    assert message in command("derive", *words, "--data", tmp_path / "data.trig", "--dry-run").stderr


def test_the_schema_may_be_in_a_file(endpoint, tmp_path):
    (tmp_path / "schema.ttl").write_text(
        PREFIXES + ":bell a owl:FunctionalProperty . :Ship rdfs:subClassOf :Vessel ."
        "[] sh:targetClass :Vessel ; sh:property [ sh:path :captain ; sh:maxCount 1 ] ."
    )
    found = derived("derive", "--functional", "--max-count", "--schema", tmp_path / "schema.ttl", *endpoint)
    assert found.keys() == about(":bike :bell ?o", ":ark :captain ?o")


@pytest.mark.parametrize(
    ("query", "template", "expected"),
    [
        ("SELECT ?s { ?s :members 2 }", "?s :member ?o", [f":m{n} :member ?o" for n in range(MANY)]),
        ("SELECT ?s { ?s :children 0 }", "?s :child ?o", [":none :child ?o"]),
        ("SELECT * { ?s :bell :b OPTIONAL { ?s :absent ?p } }", "?s ?p ?o", []),
        ("SELECT ?n { :x :name ?n }", "?s :name ?n", [r'?s :name "a\"b\\c"@en']),
        ("SELECT ?s FROM :g { ?s :pets ?n }", "?s :pet ?o", [":inside :pet ?o"]),
        ("SELECT ?s { ?s :member ?o } GROUP BY ?s HAVING (COUNT(*) > 2)", "?s :member ?o", [":big :member ?o"]),
    ],
)
def test_rows_fill_a_template_unless_a_cell_would_become_a_variable(endpoint, tmp_path, query, template, expected):
    (tmp_path / "query.rq").write_text(query)
    found = derived("derive", "--select", tmp_path / "query.rq", "--template", f"COMPLETE {{ {template} }}", *endpoint)
    assert found.keys() == about(*expected)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT ?flim { ?flim a :Film }", "?flim does not occur in the template"),
        ("ASK {}", "not a SELECT"),
        ("SELECT ?film {", "query.rq:1:15"),
        ("SELECT ?film { SERVICE <urn:nowhere> { ?film ?p ?o } }", "may not name a SERVICE"),
    ],
)
def test_queries_that_cannot_fill_the_template(tmp_path, query, message):
    (tmp_path / "query.rq").write_text(query)
    (tmp_path / "data.ttl").write_text("")
    rule = "--select", tmp_path / "query.rq", "--template", "COMPLETE { ?film :actor ?a }"
    assert message in command("derive", *rule, "--data", tmp_path / "data.ttl", "--dry-run", status=2).stderr


def test_statements_are_read_from_a_graph(endpoint):
    expected = {statement(f"COMPLETE {{ ?s :p ?o }} WHERE {{ ?s :q :c{n} }}") for n in range(3)}
    assert derived("import", "--from-graph", ":published", *endpoint).keys() == expected


@pytest.mark.parametrize(
    ("text", "triples"),
    [
        ("{ :big :member ?o }", 9),
        ("{ ?s :member ?o }", 2 * MANY + 9),
        ("{ ?s :wheel ?w ; :seat ?t }", 3),
        ("{ ?s :wheel ?w } WHERE { ?s a ?class }", 3),
        ("{ :van a :Van }", 1),
        ("{ :van a :Ship }", 0),
        ("{ :van :seat :s . :x :owns ?o }", 2),
        ("{ ?s :children 0 }", 2),
        ("{ GRAPH ?g { :inside ?p ?o } }", 2),
        ("{ SERVICE <urn:nowhere> { :van ?p ?o } }", None),
    ],
)
def test_covered_triples_are_counted_and_verify_again(endpoint, tmp_path, text, triples):
    store = "--store", tmp_path / "store.db"
    command("add", f"COMPLETE {text}", *endpoint, *store)
    assert json.loads(command("list", "--json", *store).stdout).get("triples") == triples
    assert command("verify", *endpoint, *store).stdout == ""


@pytest.fixture
def changing(location):
    """Runs a command on an endpoint of its own, and changes that endpoint."""
    with oxigraph(PREFIXES + ":a :n 1 ; :p :x . :b :n 1 ; :p :x . :c :n 1 ; :p :x .") as server:

        def run(*arguments, status=0):
            return command(*arguments, "--upstream", server.sparql, "--store", location, status=status)

        def update(text):
            assert fetch(server.url + "/update", urlencode({"update": f"PREFIX : <{EX}> {text}"}).encode()).status < 300

        def states():
            lines = command("list", "--json", "--store", location).stdout.splitlines()
            return {found["text"].split(EX)[1][0]: found["state"] for found in map(json.loads, lines)}

        yield run, update, states


def test_verify_notices_suspends_and_accepts(changing):
    run, update, states = changing
    a, b, _ = run("add", "COMPLETE { ?s :p ?o } VALUES ?s { :a :b :c }").stdout.split()
    run("verify")
    update("DELETE DATA { :a :p :x } ; INSERT DATA { :a :p :y . :b :p :y . :c :other :y }")
    changes = [json.loads(line) for line in run("verify", "--json", "--dry-run", status=1).stdout.splitlines()]
    assert [(found["id"], found["then"]["triples"], found["now"]["triples"]) for found in changes] == [
        (a, 1, 1),
        (b, 1, 2),
    ]
    assert set(states().values()) == {"active"}

    run("verify", status=1)
    assert states() == {"a": "stale", "b": "stale", "c": "active"}
    update("DELETE DATA { :b :p :y }")
    run("verify", "--suspend", status=1)
    assert states() == {"a": "suspended", "b": "active", "c": "active"}
    run("verify", "--accept", a)
    run("verify")
    assert set(states().values()) == {"active"}


def test_a_statement_made_without_an_endpoint_gets_its_digest_later(changing, location):
    run, update, _ = changing
    command("add", "COMPLETE { :a :p ?o }", "--store", location)
    assert "lack of a digest: 1 statement" in run("verify").stderr
    run("verify", "--record")
    update("INSERT DATA { :a :p :y }")
    run("verify", "--record", status=1)


def test_deriving_again_writes_only_what_changed_and_prunes_only_its_own(changing, location):
    run, update, states = changing
    rule = "derive", "--count", ":n", ":p"
    run("add", "COMPLETE { :c :p ?o }", "--author", "curator")
    assert run(*rule).stdout == "3 statements derived: 2 added, 0 renewed\n"
    assert run(*rule).stdout == "3 statements derived: 0 added, 0 renewed\n"
    update("DELETE DATA { :a :n 1 . :c :n 1 . :b :p :x } ; INSERT DATA { :a :n 2 . :b :p :y }")
    again = run(*rule)
    assert again.stdout == "1 statement derived: 0 added, 1 renewed\n"
    assert "no longer give 1 statement" in again.stderr
    run(*rule, "--prune", "--dry-run")
    assert states().keys() == {"a", "b", "c"}
    run(*rule, "--prune")
    assert states().keys() == {"b", "c"}


def test_deriving_again_lifts_no_suspension(changing):
    run, update, states = changing
    rule = "derive", "--count", ":n", ":p"
    run(*rule)
    update("DELETE DATA { :a :p :x } ; INSERT DATA { :a :p :y }")
    run("verify", "--suspend", status=1)
    assert "0 renewed" in run(*rule).stdout
    assert states() == {"a": "suspended", "b": "active", "c": "active"}
    assert "would cover again" in run(*rule, "--general", status=2).stderr
