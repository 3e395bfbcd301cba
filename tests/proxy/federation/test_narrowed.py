"""FILTER, FOR and times in the statements of other sources."""

import pytest
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.engines.engine import Engine
from sparql_verdict.reasoner.federation.services import FederatedIndex
from sparql_verdict.reasoner.federation.source_selection import CandidateSource, select_sources
from sparql_verdict.reasoner.statements.index import MemoryIndex
from sparql_verdict.reasoner.statements.statement import Statement
from sparql_verdict.reasoner.statements.views import Since
from sparql_verdict.rewriter.model.terms import Iri
from sparql_verdict.rewriter.parser import parse_query

from support.federation import PREFIX
from support.servers import oxigraph, proxy, wait_for

PEOPLE = """COMPLETE { ?s :born ?o } FOR { ?s :born [] } TIME "2024-01-01"
    COMPLETE { ?s :name ?o FILTER(LANG(?o) = "en") } TIME "2025-01-01" """


def index_of(text, time=None):
    statements = parse_statements(PREFIX + text)
    return MemoryIndex(statements, dict.fromkeys(statements, time) if time else {})


def test_a_sources_for_is_about_its_own_data_and_keeps_its_time():
    own = index_of("COMPLETE { SERVICE :b { ?s :p ?o } } FOR { ?s :ok true }", 1)
    theirs = index_of(
        "COMPLETE { ?s :p ?o } FOR { ?s :ok true } COMPLETE { ?s :p ?o } FOR { SERVICE :c { ?s :p 1 } }", 2
    )
    query = parse_query(PREFIX + "ASK { SERVICE :b { ?s :p ?o } }")
    index, predicate = FederatedIndex(query, own, {Iri.of("http://e/b"): theirs}), Iri.of("http://e/p")
    assert list(index.templates_about(predicate)) == []
    [template] = index.narrowed_about(predicate)
    found = [Statement(template, values) for values in index.find(template, (), [()])]
    local, remote = parse_statements(
        PREFIX + "COMPLETE { SERVICE :b { ?s :p ?o } } FOR { ?s :ok true }"
        "COMPLETE { SERVICE :b { ?s :p ?o } } FOR { SERVICE :b { ?s :ok true } }"
    )
    assert (len(found), index.times(found)) == (2, {local: 1, remote: 2})
    assert list(Since(index, 2).find(template, (), [()])) == [remote.values]


@pytest.mark.parametrize(("years", "sources"), [("> 2021", ["new"]), ("< 2000", ["old"]), ("> 2000", [])])
def test_a_source_is_selected_for_the_range_that_it_has(years, sources):
    stated = {
        "old": "COMPLETE { ?s :year ?y FILTER(?y < 2020) }",
        "new": "COMPLETE { ?s :year ?y FILTER(?y >= 2020) }",
        "marked": "COMPLETE { ?s :year ?y } FOR { :all :ok true }",
    }
    candidates = [
        CandidateSource(name, Iri.of(f"http://e/{name}"), Engine(), index_of(text)) for name, text in stated.items()
    ]
    query = f"{PREFIX} SELECT * {{ ?s :year ?y FILTER(?y {years}) }}"
    assert select_sources(query, Engine(), candidates, Budget(seconds=60)).sources == sources


def test_narrowed_statements_judge_a_service_clause_and_reach_a_mirror(tmp_path):
    (tmp_path / "people.compl").write_text(PREFIX + PEOPLE)
    # The front has a birth place for Bob, and the source does not.
    (tmp_path / "front.ttl").write_text(PREFIX + ":bob :born :oslo .")
    with oxigraph(PREFIX + ':ann :born :riga ; :name "Ann"@en .') as people:
        (tmp_path / "config.toml").write_text(
            f"data = 'front.ttl'\nreasoning_time = 60\n[sources.people]\nupstream = '{people.sparql}'\n"
            "statements = 'people.compl'"
        )
        with proxy("--config", tmp_path / "config.toml") as front:
            source = f"{front.url}/sources/people"
            mirroring = "--statements-from", f"{source}/statements", "--reasoning-time", "60"
            with proxy("--upstream", people.sparql, *mirroring) as mirror:
                for server, form in ((front, f"SERVICE <{source}/sparql> {{ %s }}"), (mirror, "%s")):

                    def is_proved(pattern, server=server, form=form, **parameters):
                        response = server.ask(f"{PREFIX} SELECT * {{ {form % pattern} }}", **parameters)
                        return response.verdicts[0].startswith("complete")

                    wait_for(lambda: is_proved(":ann :born ?o"))
                    assert not is_proved(":bob :born ?o")
                    assert not is_proved("?s :name ?o")
                    assert is_proved('?s :name ?o FILTER(LANG(?o) = "en")', since="2024-06-01")
                    assert not is_proved(":ann :born ?o", since="2024-06-01")
