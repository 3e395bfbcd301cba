"""What lets several programs work on one store: whole replacements, marks that may lose a race, notes, a pooler."""

import psycopg
import pytest
from sparql_verdict.catalog.entry import Details, Entry
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.life_cycle import Transition
from sparql_verdict.catalog.store.store import open_store

from support.statements import in_force, statement

A, B, C = (statement(f"COMPLETE {{ :{name} :p ?o }}") for name in "abc")


def held(store):
    return {record.entry.statement for record in store.records()}


def test_one_run_replaces_another_whole_or_not_at_all(store):
    store.add([Entry(A, Details(rule="first")), Entry(B, Details(rule="first", digest="d", stale=1, suspended=1))])

    def broken():
        yield Entry(C)
        raise CatalogError("the source ended early")

    with pytest.raises(CatalogError):
        store.replace(broken(), [A.id, B.id])
    assert held(store) == {A, B}
    second = [Entry(one, Details(rule="second")) for one in (B, C)]
    assert store.replace(second, [A.id, B.id], by="job", reason="gone") == ((1, 1, 0), 1)
    assert held(store) == {B, C}
    assert in_force(store.index, B)
    assert store.summary().statements == 2
    assert [(event.event, event.by, event.reason) for event in store.history(A.id)] == [("removed", "job", "gone")]


def test_a_fault_in_the_merge_withdraws_nothing(store, monkeypatch):
    def fail(*_):
        raise CatalogError("the disk is full")

    store.add([Entry(A)])
    monkeypatch.setattr("sparql_verdict.catalog.store.changes._merge", fail)
    with pytest.raises(CatalogError):
        store.replace([Entry(B)], [A.id])
    assert held(store) == {A}


def test_a_mark_does_not_touch_a_statement_that_was_made_anew(store):
    store.add([Entry(A, Details(digest="new")), Entry(B, Details(digest="old"))])
    assert store.apply(Transition(one.id, "lost", seen=Details(digest="old")) for one in (A, B)) == 1
    assert (in_force(store.index, A), in_force(store.index, B)) == (True, False)
    seen = store.get(B.id).entry.details
    assert store.apply([Transition(B.id, "matched", seen=seen._replace(digest="other"))]) == 0
    assert store.apply([Transition(B.id, "matched", seen=Details(digest="old"))]) == 0
    assert store.apply([Transition(B.id, "matched", seen=seen)]) == 1
    assert store.get(B.id).entry.details == Details(digest="old")


def test_a_stated_count_does_not_take_over_the_digest_of_another_count(store):
    store.add([Entry(A, Details(triples=3, digest="of three"))])
    store.add([Entry(A, Details(triples=3, note="again"))])
    assert store.get(A.id).entry.details.digest == "of three"
    store.add([Entry(A, Details(triples=27))])
    assert store.get(A.id).entry.details._replace(suspended=None) == Details(note="again", triples=3, digest="of three")
    assert not in_force(store.index, A)


def test_notes_and_leases_are_shared_and_leave_the_version_alone(store, location):
    version = store.index.version
    assert store.note("job") is None
    with open_store(location) as other:
        assert other.lease("job", "one", 3600)
        for text in ("first", "é %s :now"):
            other.set_note("job", text)
        assert not store.lease("job", "two", 3600)
        assert not store.lease("job", "two", 0)
        assert store.lease("another job", "two", 3600)
        assert other.lease("job", "one", 0)
        assert store.lease("job", "two", 3600)
    assert store.note("job") == "é %s :now"
    store.version.poll()
    assert store.index.version == version


def test_a_store_works_behind_pgbouncer_and_leaves_nothing_in_its_sessions(postgres):
    with postgres.pooled() as url, open_store(url) as store:
        # Often enough for the driver to want to prepare each query.
        for number in range(7):
            assert store.replace([Entry(A, Details(time=number)), Entry(B)], [C.id])[1] == 0
            assert store.apply([Transition(A.id, "lost")]) == 1
            assert (in_force(store.index, A), in_force(store.index, B)) == (False, True)
            assert store.apply([Transition(A.id, "accept", Details(triples=1, digest="digest"))]) == 1
            assert store.index.times([A, B]) == {A: number}
            assert store.lease("job", "one", 60)
            assert store.remove([B.id]) == 1
        assert held(store) == {A}
        left = """SELECT current_setting('random_page_cost'), (SELECT count(*) FROM pg_prepared_statements),
            (SELECT count(*) FROM pg_class WHERE relpersistence = 't')"""
        with psycopg.connect(url, autocommit=True) as connection:
            assert [connection.execute(left).fetchone() for _ in range(3)] == [("4", 0, 0)] * 3
        assert store._database.rows("SHOW jit") == [("off",)]
