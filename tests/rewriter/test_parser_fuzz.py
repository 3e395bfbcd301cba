"""Seeded mutations of valid texts, with Oxigraph as the second reader. No text here can spell SERVICE or LOAD."""

import random
import re

import pyoxigraph as ox
import pytest
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError, TooComplex
from sparql_verdict.rewriter.model.update import DeleteData, InsertData
from sparql_verdict.rewriter.parser import parse_query, parse_update
from sparql_verdict.rewriter.text.operation import is_update
from sparql_verdict.rewriter.text.printer import print_query, print_term

from support.capped import capped, needs_linux
from support.query_corpora import answer

PROLOGUE = "PREFIX : <e:>\n"
DATA = "INSERT DATA { :a :p :b, :c, 1 ; :q 'x', 2.5 . :b :p :c, (1) ; a :T . :c :q 'x'@en . GRAPH :g { :a :q :b } }"
SEEDS = [
    "SELECT * { ?s :p ?o ; :q ?v , 'x' . OPTIONAL { ?o :p ?w FILTER ( ?w != :b ) } MINUS { ?o a :T } }",
    "SELECT ?s ( COUNT ( DISTINCT ?o ) AS ?n ) { ?s ?p ?o } GROUP BY ?s HAVING ( COUNT ( * ) > 1 ) ORDER BY ?s",
    "SELECT DISTINCT ?o { { ?s :p / :q ? ?o } UNION { ?s ^ :p | ! ( a | :q ) ?o } UNION { GRAPH ?g { ?s :q ?o } } }",
    "SELECT * { VALUES ( ?s ?n ) { ( :a 1 ) ( UNDEF 2 ) } BIND ( ?n * 2 -1 - 3 / ?n AS ?m ) FILTER ( ?m || ! ?n ) }",
    "ASK { ?s :p [ :p ( 1 ) ] FILTER NOT EXISTS { ?s :q '''y''' } # note\n FILTER ( ?s IN ( :a , <e:b> ) && true ) }",
    'CONSTRUCT { ?o :r [ :q "z" @en ] } WHERE { { SELECT ?o { _:b :p ?o } } ?o :q ?v . } VALUES ?v { "x" @en 2.5 }',
]
WORDS = [word for seed in SEEDS for word in seed.split(" ")]
UPDATES = [
    "INSERT DATA { :a :p 'x' @en , [ :q ( 1 ) ] . GRAPH :g { _:b :p <<( :a :p 2.5 )>> ; :q :c {| :p :b |} } :c a :T }",
    "DELETE DATA { :a :p :b , 1 . GRAPH :g { :a :q :b } . } ; PREFIX e: <e:> INSERT DATA { e:a e:p true } ;",
    "WITH :g DELETE { ?s :q ?o } INSERT { GRAPH ?o { ?s :p [ ] } } USING NAMED :g WHERE { ?s :p + ?o FILTER ( ?o ) }",
    "DELETE WHERE { ?s :p ?o GRAPH ?g { ?s ?p <<( ?a :p ?b )>> } } ; CREATE SILENT GRAPH :h # note\n ; DROP NAMED",
    "ADD DEFAULT TO :h ; COPY SILENT GRAPH :g TO DEFAULT ; MOVE :g TO :h ; CLEAR GRAPH :g ; CLEAR ALL",
]
NOISE = [*"{}()[]<>.,;:'\"\\#?$^|/*+-!=&@_%0e \t\r\n\0é\u00a0", "\\u0022", "\\u000A", "\\u0061", '"""']


def mutated(generator, seeds=SEEDS, vocabulary=WORDS):
    words = generator.choice(seeds).split(" ")
    for _ in range(generator.randint(1, 3)):
        at = generator.randrange(len(words))
        match generator.randrange(5):
            case 0:
                del words[at]
            case 1:
                words[at : at + generator.randint(0, 1)] = [generator.choice(vocabulary)]
            case 2:
                words[at : at + 3] = ["".join(words[at : at + 3])]
            case 3:
                words[at:at] = words[generator.randrange(len(words)) :][: generator.randint(1, 8)]
            case 4:
                cut = generator.randint(0, len(words[at]))
                words[at] = words[at][:cut] + generator.choice(NOISE) + words[at][cut:]
    return PROLOGUE + " ".join(words)


@pytest.mark.parametrize("seed", range(4))
def test_a_text_is_refused_or_read_as_oxigraph_reads_it(seed):
    generator = random.Random(seed)
    store = ox.Store()
    store.update(PROLOGUE + DATA)
    compared = 0
    for _ in range(5_000):
        text = mutated(generator)
        try:
            query = parse_query(text, named_subqueries=seed % 2 == 1)
        except SparqlSyntaxError as error:
            assert 1 <= error.column <= len(text.split("\n")[error.line - 1]) + 1, text
            continue
        except TooComplex:
            pytest.fail(text)
        printed = print_query(query)
        assert print_query(parse_query(printed)) == printed, text
        assert not is_update(text), text
        # Oxigraph takes the sign in `:p +1` for a path's, against the W3C tests.
        if re.search(r"\+[0-9.]", text):
            continue
        try:
            expected = answer(store, text)
        except (SyntaxError, RuntimeError):  # The second is for an unknown function.
            continue
        assert answer(store, printed) == expected, text
        compared += 1
    assert compared > 200


def after(update):
    store = ox.Store()
    store.update(PROLOGUE + DATA)
    store.update(update)
    dataset = ox.Dataset(store)
    dataset.canonicalize(ox.CanonicalizationAlgorithm.UNSTABLE)
    return set(dataset)


def written(step):
    triples = [(quad.graph, " ".join(map(print_term, quad[:3]))) for quad in step.quads]
    body = " ".join(f"GRAPH {graph} {{ {triple} }}" if graph else f"{triple} ." for graph, triple in triples)
    return f"{'INSERT' if type(step) is InsertData else 'DELETE'} DATA {{ {body} }}"


def test_an_update_is_refused_or_names_the_triples_that_oxigraph_changes():
    generator, vocabulary = random.Random(1), [word for seed in UPDATES for word in seed.split(" ")]
    compared = 0
    for _ in range(8_000):
        text = mutated(generator, UPDATES, vocabulary)
        try:
            steps = parse_update(text).steps
        except SparqlSyntaxError as error:
            assert 1 <= error.column <= len(text.split("\n")[error.line - 1]) + 1, text
            continue
        if all(type(step) in (InsertData, DeleteData) for step in steps) and not re.search(r"\+[0-9.]", text):
            try:
                expected = after(text)
            except SyntaxError:
                continue
            assert after(" ; ".join(map(written, steps))) == expected, text
            compared += 1
    assert compared > 100


@needs_linux
def test_any_stretch_of_a_query_repeated_gives_a_query_or_our_error_in_bounded_time():
    """Work that grew with the square of the repeats would pass the cap on one text."""

    def outcomes():
        generator, found = random.Random(0), set()
        for _ in range(150):
            text = mutated(generator)
            start = generator.randrange(len(text))
            stretch = text[start : start + generator.randint(1, 30)]
            text = text[:start] + stretch * (30_000 // len(stretch)) + text[start:]
            is_update(text)
            try:
                found.add(type(parse_query(text, named_subqueries=True)).__name__)
            except (SparqlSyntaxError, TooComplex) as error:
                found.add(type(error).__name__)
        return found

    assert capped(outcomes, megabytes=100, seconds=20) == {"Query", "SparqlSyntaxError", "TooComplex"}
