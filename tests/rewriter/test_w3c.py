"""The W3C SPARQL 1.0, 1.1 and 1.2 suites, run from their manifests."""

import re
from dataclasses import replace

import pyoxigraph as ox
import pytest
from sparql_verdict.endpoint.results.reading import encoding_of, read_result
from sparql_verdict.endpoint.results.spool import Spool
from sparql_verdict.endpoint.results.text import term_of
from sparql_verdict.rewriter.derived.count import count_query
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError
from sparql_verdict.rewriter.model.terms import XSD
from sparql_verdict.rewriter.parser import parse_query, parse_update
from sparql_verdict.rewriter.text.operation import is_update, service_targets
from sparql_verdict.rewriter.text.printer import print_query

from support.judging import judge
from support.query_corpora import answer, w3c_files, w3c_tests

VALID = ("PositiveSyntaxTest", "PositiveSyntaxTest11", "QueryEvaluationTest", "CSVResultFormatTest")
INVALID = ("NegativeSyntaxTest", "NegativeSyntaxTest11")
UPDATES = ("PositiveUpdateSyntaxTest", "PositiveUpdateSyntaxTest11", "UpdateEvaluationTest", "NegativeUpdateSyntaxTest")

ESCAPES = "sparql12/codepoint-escapes/codepoint-esc-"
VALID_BUT_REFUSED = {
    ESCAPES + "08.rq": "an escaped quote ends the string for an engine that follows SPARQL 1.1",
    ESCAPES + "09.rq": "an escaped backslash begins another escape for an engine that follows SPARQL 1.1",
}
INVALID_BUT_READ = {ESCAPES + "03-bad.rq": "SPARQL 1.1 allows an escape in a name"}
NOT_EVALUATED = {
    **VALID_BUT_REFUSED,
    "sparql12/grouping/select-variable-reuse.rq": "Oxigraph does not let one column read an aggregate's",
    "sparql10/expr-builtin/case-insensitive-booleans.rq": "Oxigraph does not parse TRUE",
    "sparql11/functions/bnode02.rq": "each run makes new blank nodes",
}


def parses(text, parse=parse_query):
    try:
        parse(text)
    except SparqlSyntaxError:
        return False
    return True


def evaluations():
    """Each test that calls no SERVICE, with its text and a store that holds its data.

    Some share a query, so each is named with its data too.
    """
    for test in w3c_tests("QueryEvaluationTest"):
        if re.search("service", test.text, re.IGNORECASE) or test.name in NOT_EVALUATED:
            continue
        text = f"BASE <{test.url}>\n{test.text}"
        dataset = parse_query(text).dataset
        named = {*test.named, *(graph.value for graph in dataset.default + dataset.named)}
        store = ox.Store()
        for url, graph in [(url, None) for url in test.default] + [(url, ox.NamedNode(url)) for url in named]:
            syntax = ox.RdfFormat.from_extension(url.rpartition(".")[2])
            store.load(w3c_files()[url], syntax, base_iri=url, to_graph=graph)
        yield " ".join([test.name, *test.default, *test.named]), text, store


def test_valid_queries_parse():
    tests = w3c_tests(*VALID)
    assert len(tests) > 860
    assert {test.name for test in tests if not parses(test.text)} == VALID_BUT_REFUSED.keys()


def test_invalid_queries_are_refused():
    tests = [test for test in w3c_tests(*INVALID) if test.url.endswith(".rq")]
    assert len(tests) > 160
    assert {test.name for test in tests if parses(test.text)} == INVALID_BUT_READ.keys()


def test_valid_updates_parse():
    tests = w3c_tests("PositiveUpdateSyntaxTest", "PositiveUpdateSyntaxTest11", "UpdateEvaluationTest")
    assert len(tests) > 150
    assert [test.name for test in tests if not parses(test.text, parse_update)] == []


def test_invalid_updates_are_refused():
    tests = w3c_tests("NegativeUpdateSyntaxTest", "NegativeUpdateSyntaxTest11", *INVALID)
    assert len([test for test in tests if test.url.endswith(".ru")]) > 20
    assert [test.name for test in tests if parses(test.text, parse_update)] == []


@pytest.mark.parametrize("based", [False, True])
def test_printing_and_parsing_gives_the_same_tree(based):
    changed = []
    for test in w3c_tests(*VALID):
        if test.name in VALID_BUT_REFUSED:
            continue
        query = parse_query(f"BASE <{test.url}>\n" * based + test.text)
        again = parse_query(printed := print_query(replace(query, version=None)))
        # The nodes of triple terms are numbered in the order of the text, which printing may change.
        is_same = print_query(again) == printed if "<<(" in printed else again == query
        # A VALUES without variables is printed as the empty groups that it stands for.
        if not is_same and "Values(variables=()" not in repr(query):
            changed.append(test.name)
    assert changed == []


def test_the_printed_query_gives_the_same_answer():
    same = {
        name: answer(store, text) == answer(store, print_query(parse_query(text)))
        for name, text, store in evaluations()
    }
    assert len(same) > 450
    assert [name for name in same if not same[name]] == []


def test_the_counting_query_gives_the_size_of_the_answer():
    right = {}
    for name, text, store in evaluations():
        if count := count_query(parse_query(text)):
            rows = answer(store, text)
            [[number]] = store.query(print_query(count))
            right[name] = int(number.value) == (len(rows) if isinstance(rows, set) else rows.total())
    assert len(right) > 400
    assert [name for name in right if not right[name]] == []


def test_each_query_of_sparql_12_is_proved_where_everything_is_stated():
    everything = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
    reports = {name: judge(text, everything, store)[0] for name, text, store in evaluations() if "sparql12" in name}
    assert len(reports) >= 58
    statuses = {name: (one["completeness"]["status"], one["soundness"]["status"]) for name, one in reports.items()}
    assert [name for name in statuses if statuses[name] != ("complete", "sound")] == []


def test_the_results_of_sparql_12_are_read_as_oxigraph_reads_them():
    files = {url: body for url, body in w3c_files().items() if "sparql12" in url and url.endswith((".srj", ".srx"))}
    assert len(files) >= 56
    for url, body in files.items():
        syntax = ox.QueryResultsFormat.from_extension(url[-3:])
        theirs = ox.parse_query_results(body, syntax)
        is_ask = isinstance(theirs, ox.QueryBoolean)
        rows = [()] * bool(theirs) if is_ask else [tuple(map(term_of, row)) for row in theirs]
        encoding, form = encoding_of(syntax.media_type, ""), "ASK" if is_ask else "SELECT"
        ours = read_result(Spool(bytearray(body)), encoding, form, 1000, 1 << 20).answer.rows
        assert [tuple(map(spelled, row)) for row in ours] == [tuple(map(spelled, row)) for row in rows], url


def spelled(cell):
    """Oxigraph lowers the case of a language, and leaves out the datatype of a string."""
    return cell and re.sub(r"@[\w-]+", lambda tag: tag[0].lower(), cell).replace(f"^^<{XSD}string>", "")


def test_updates_are_told_from_queries():
    # A request with no operation in it changes nothing.
    updates = [test for test in w3c_tests(*UPDATES) if re.sub(r"(?im)^\s*(#|BASE|PREFIX).*", "", test.text).strip()]
    assert len(updates) > 120
    assert [test.name for test in updates if not is_update(test.text)] == []
    assert [test.name for test in w3c_tests(*VALID) if is_update(test.text)] == []


def test_every_service_is_found():
    tests = [test for test in w3c_tests(*VALID) if re.search(r"\bSERVICE\s", test.text)]
    assert len(tests) >= 10
    assert [test.name for test in tests if not service_targets(test.text)] == []
