"""Narrowed statements and times, in every kind of index."""

from contextlib import ExitStack

import pytest
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.catalog.entry import read_time
from sparql_verdict.catalog.errors import StoreError
from sparql_verdict.catalog.store.store import open_store, require_store
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.statements.direct_matches import covering
from sparql_verdict.reasoner.statements.statement import Quad, Statement
from sparql_verdict.reasoner.statements.views import Since
from sparql_verdict.rewriter.model.terms import Variable

from support.statements import EX, entries, ex, in_force, statement


@pytest.fixture(params=["file", "sqlite", "postgresql", "file and store"])
def index_of(request, tmp_path):
    def make(text):
        files, store = [], None
        if "file" in request.param:
            files.append(tmp_path / "statements.compl")
            files[0].write_text(f"PREFIX : <{EX}>\n{text}")
        if request.param != "file":
            store = request.getfixturevalue("postgres").new_store() if "post" in request.param else tmp_path / "db"
        catalogue = stack.enter_context(Catalogue(files, store))
        if not files:
            catalogue.store.add(entries(text))
        return catalogue.index

    with ExitStack() as stack:
        yield make


def test_only_their_own_lookup_finds_narrowed_statements(index_of):
    text = """COMPLETE { :a :p ?o FILTER(?o > 1) } COMPLETE { :a :p ?o FILTER(?o < 0) } COMPLETE { :a :q ?o }
        COMPLETE { :b :p ?o } FOR { :b :p [] } COMPLETE { ?s ?p ?o FILTER(?p != :p) }"""
    first, second, plain, _, everything = (entry.statement for entry in entries(text))
    index = index_of(text)
    assert (index.has_narrowed, index.has_times) == (True, False)
    assert list(index.templates_within({ex("p"), ex("q")})) == [plain.template]
    assert [*index.templates_about(ex("p")), *index.templates_about(None), *index.narrowed_about(ex("q"))] == []
    # Not even a query that holds the very text of the clauses.
    quads = [Quad(ex("a"), ex("p"), value) for value in (Variable("?o"), first.values[-1], everything.values[-1])]
    assert covering(index, quads, Budget()) == {}
    assert not in_force(index, statement("COMPLETE { :a :p ?o }"))

    assert list(index.narrowed_about(ex("p"))) == [first.template]
    assert set(index.find(first.template, (0,), [(ex("a"),)])) == {first.values, second.values}
    assert list(index.narrowed_about(None)) == [everything.template]
    assert list(index.find(everything.template, (), [()])) == [everything.values]


def test_a_list_of_ten_thousand_exceptions_is_kept_whole(index_of):
    index = index_of(f"COMPLETE {{ ?s :p ?o FILTER(?s NOT IN ({', '.join(f':s{n}' for n in range(10_000))})) }}")
    [template] = index.narrowed_about(ex("p"))
    [values] = index.find(template, (), [()])
    assert Statement(template, values).clauses.filter.arguments[1:] == tuple(ex(f"s{n}") for n in range(10_000))


def test_times_and_the_view_of_recent_statements(index_of):
    text = """COMPLETE { ?s :p ?o } TIME "2020-01-01" VALUES ?s { :a :b :c :d :e :f :g :h :i :j }
        COMPLETE { :undated :p ?o } COMPLETE { :a :p ?o } TIME "2025-01-01" COMPLETE { :z :p ?o } TIME "2026-01-01"
        COMPLETE { :a :q 1 FILTER(true) } TIME "2025-01-01" """
    a, b, undated, z = (statement(f"COMPLETE {{ :{name} :p ?o }}") for name in ("a", "b", "undated", "z"))
    index, narrowed = index_of(text), entries(text)[-1].statement
    years = {one: read_time(f"{year}-01-01") for one, year in ((a, 2025), (b, 2020), (narrowed, 2025))}
    assert index.times([a, b, undated, narrowed, statement("COMPLETE { :absent :p ?o }")]) == years

    recent = Since(index, years[a])
    assert len({recent.version, index.version, Since(index, years[a] + 1).version}) == 3
    assert [in_force(recent, one) for one in (a, b, undated, narrowed)] == [True, False, False, True]
    assert not in_force(Since(index, years[a] + 1), a)
    assert set(recent.find(a.template, (), [()], 2)) == {a.values, z.values}
    assert covering(recent, a.pattern + b.pattern + undated.pattern, Budget()) == {a.pattern[0]: a}


def test_a_store_that_is_required_is_not_made(location):
    for _ in range(2):
        with pytest.raises(StoreError, match="no such store"):
            require_store(location)
    open_store(location).close()
    require_store(location)
