"""The feed of changes, the fences, and finding the statements that a change touches."""

import logging
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest
from sparql_verdict.catalog.errors import StoreError
from sparql_verdict.catalog.life_cycle import Transition
from sparql_verdict.catalog.store import database, feed
from sparql_verdict.catalog.store.fences import new_fence
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.reasoner.statements.extent import ALL_DATA, ANY, DEFAULT, NAMED, NO_DATA, Extent
from sparql_verdict.reasoner.statements.statement import Quad
from sparql_verdict.rewriter.model.terms import Literal, Variable

from support.statements import entries, ex, statement

P, Q, G = ex("p"), ex("q"), ex("g")
ON_P, ON_Q = Extent({(DEFAULT, P)}), Extent({(G, Q)})


@pytest.mark.parametrize(
    ("one", "other", "overlaps"),
    [
        ((DEFAULT, P), (DEFAULT, P), True),
        ((DEFAULT, P), (DEFAULT, Q), False),
        ((DEFAULT, P), (G, P), False),
        ((DEFAULT, P), (NAMED, P), False),
        ((G, P), (NAMED, ANY), True),
        ((G, ANY), (ex("h"), ANY), False),
        ((DEFAULT, ANY), (ANY, Q), True),
    ],
)
def test_overlaps(one, other, overlaps):
    assert Extent({one}).overlaps(Extent({other})) == Extent({other}).overlaps(Extent({one})) == overlaps


def test_every_change_to_statements_is_in_the_feed(store):
    one = statement("COMPLETE { :a :p ?o } WHERE { :a :q :b }")
    for change in (
        lambda: store.add(entries(one.text)),
        lambda: store.apply([Transition(one.id, "suspend")]),
        lambda: store.remove([one.id]),
    ):
        position = store.feed.position()
        assert store.feed.changes(position) == (position, NO_DATA, NO_DATA, NO_DATA)
        change()
        assert store.feed.changes(position) == (store.feed.position(), NO_DATA, {(ANY, P)}, NO_DATA)


def test_a_fence_shows_to_all_who_overlap_it_in_time(store):
    fence, before = new_fence("update", ON_P), store.feed.position()
    store.fences.put_up(fence)
    during = store.feed.position()
    assert store.feed.since(before) == store.feed.since(during) == ON_P
    assert store.feed.since(during, but=fence.id) == NO_DATA
    store.fences.lower([fence.id])
    assert store.feed.since(before) == store.feed.since(during) == ON_P
    assert store.feed.since(store.feed.position()) == NO_DATA


def test_what_the_feed_cannot_account_for_touches_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "_KEPT", 2)
    with open_store(str(tmp_path / "s.db")) as store, closing(sqlite3.connect(tmp_path / "s.db")) as earlier_release:
        positions = []
        for _ in range(3):
            positions.append(store.feed.position())
            store.fences.put_up(new_fence("load", ON_Q))
        assert [store.feed.changes(position).data for position in positions] == [ALL_DATA, ON_Q, ON_Q]
        with earlier_release:
            earlier_release.execute("UPDATE verdict_store SET revision = 7")
        assert store.feed.changes(positions[2]).data == ALL_DATA
        store.add(entries("COMPLETE { :a :p ?o }"))
        assert store.feed.changes(positions[2]).data == ALL_DATA


def test_a_fence_is_abandoned_when_its_process_or_its_lease_ends(store, location):
    script = (
        "import sys; from sparql_verdict.catalog.store import store, fences; from sparql_verdict.reasoner.statements "
        "import extent; store.open_store(sys.argv[1]).fences.put_up(fences.Fence('killed', 'load', extent.ALL_DATA)); "
        "print(flush=True); input()"
    )
    leased = new_fence("load", ON_P)
    store.fences.put_up(leased, lease=1000)
    with subprocess.Popen([sys.executable, "-c", script, location], stdin=-1, stdout=-1) as owner:
        owner.stdout.readline()
        assert store.fences.abandoned() == []
        owner.kill()
    store.fences.lower([leased.id], if_abandoned=True)
    assert store.fences.renew(leased.id, lease=0)
    assert [fence.id for fence in store.fences.abandoned()] == [leased.id, "killed"][: 1 + (sys.platform == "linux")]
    assert store.feed.since(store.feed.position()).overlaps(ON_Q)


@contextmanager
def locked(store):
    with store._database.connection() as connection, store._database.writing(connection):
        yield


def test_a_writer_says_that_it_waits_and_gives_up_in_time(store, monkeypatch, caplog):
    monkeypatch.setattr(database, "_SILENT_SECONDS", 0.01)
    with locked(store), caplog.at_level(logging.WARNING), pytest.raises(StoreError, match="another writer has held"):
        store.fences.put_up(new_fence("update", ON_P), patience=0.05)
    assert "Waiting for another writer" in caplog.text
    assert store.fences.standing() == []


def test_a_role_that_may_read_an_older_store_may_read_its_new_tables(postgres):
    import psycopg

    url = postgres.restored("SELECT 1")
    with open_store(url) as store, psycopg.connect(url, autocommit=True) as owner:
        owner.execute("DROP TABLE verdict_feed, verdict_fences, verdict_lapses")
        owner.execute("CREATE ROLE watcher; GRANT SELECT ON ALL TABLES IN SCHEMA public TO watcher")
        store.fences.put_up(new_fence("load", ON_P))
        with open_store(url + "?options=-crole%3Dwatcher") as reading:
            assert reading.feed.since(reading.feed.position()) == ON_P


TOUCHED = """
COMPLETE { :a :p ?o }
COMPLETE { :a :p ?o } WHERE { FILTER(?o > 1) }
COMPLETE { ?s :p 1 }
COMPLETE { :a :p 1 . :c :q :d }
COMPLETE { :a ?p ?o }
COMPLETE { ?s ?p ?o } SUSPENDED "2020-01-01"
COMPLETE { ?s :q ?o } WHERE { ?s :p 1 }
COMPLETE { :b :q ?o } FOR { :a :p [] }
"""
APART = """
COMPLETE { :b :p ?o }
COMPLETE { :b :p ?o } WHERE { FILTER(?o > 1) }
COMPLETE { ?s :q ?o } WHERE { FILTER(?o > 1) }
COMPLETE { ?s :p 2 }
COMPLETE { :a :q ?o }
COMPLETE { ?s :q ?o } WHERE { ?s :p 2 }
COMPLETE { ?s :p ?o } RULE "reconcile"
"""


def test_the_statements_near_a_triple(store):
    store.add(entries(TOUCHED + APART))
    one = Literal.of("01", datatype=statement("COMPLETE { ?s :p 1 }").values[0].datatype)
    found = store.near([Quad(ex("a"), P, one)], but_rule="reconcile")
    assert sorted(entry.statement.text for entry in found) == sorted(e.statement.text for e in entries(TOUCHED))
    assert len(list(store.near([Quad(*map(Variable, ("?s", "?p", "?o")))]))) == len(entries(TOUCHED + APART))
