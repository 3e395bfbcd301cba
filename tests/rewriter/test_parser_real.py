"""Real Wikidata and life-science queries. Many name remote services, so none is ever evaluated."""

from rdflib.plugins.sparql import prepareQuery
from sparql_verdict.rewriter.model.errors import SparqlSyntaxError
from sparql_verdict.rewriter.parser import parse_query
from sparql_verdict.rewriter.text.operation import is_update, service_targets
from sparql_verdict.rewriter.text.printer import print_query

from support.query_corpora import real_queries

# Rules of the standard that rdflib does not check. It also declares some prefixes itself.
UNCHECKED = ("which is already in scope", "must be in GROUP BY", "is not declared")


def rdflib_parses(text):
    try:
        prepareQuery(text)
    except Exception:
        return False
    return True


def test_what_rdflib_rightly_parses_is_parsed_and_prints_back():
    parsed = 0
    for text in real_queries():
        try:
            query = parse_query(text, named_subqueries=True)
        except SparqlSyntaxError as error:
            assert any(rule in error.message for rule in UNCHECKED) or not rdflib_parses(text), text
        else:
            assert parse_query(print_query(query)) == query, text
            parsed += 1
    assert parsed > 1_900


def test_none_is_taken_for_an_update():
    assert [text for text in real_queries() if is_update(text)] == []


def test_the_label_service_is_found():
    label = "<http://wikiba.se/ontology#label>"
    calling = [text for text in real_queries() if "\n  SERVICE wikibase:label {" in text]
    assert len(calling) > 500
    assert [text for text in calling if not {label, None} & set(service_targets(text))] == []
