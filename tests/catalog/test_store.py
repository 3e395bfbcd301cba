"""The store, on SQLite and on PostgreSQL."""

import itertools
import random
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from sparql_verdict.catalog.browsing import Browser
from sparql_verdict.catalog.entry import Details, Entry, now, read_time
from sparql_verdict.catalog.errors import CatalogError, StoreError
from sparql_verdict.catalog.life_cycle import Transition
from sparql_verdict.catalog.store import index, listing, schema, staging
from sparql_verdict.catalog.store.listing import StatementFilter
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.reasoner.budget import Budget
from sparql_verdict.reasoner.statements.direct_matches import covering, images
from sparql_verdict.reasoner.statements.index import IndexUnavailable, MemoryIndex

from support.servers import wait_for
from support.statements import entries, ex, in_force, statement

A = statement("COMPLETE { :a :p ?o }")
MIXED = entries("""
COMPLETE { :a :p ?o } AUTHOR "one" TIME "2001-01-01" NOTE "é\\n%s :now"
COMPLETE { :b :p ?o } AUTHOR "two" EXPIRES "2999-01-01"
COMPLETE { ?s :p :a } EXPIRES "2002-01-01"
COMPLETE { :a :q ?o . ?o :p :c } EXPIRES "2998-01-01"
COMPLETE { ?s :q ?o } WHERE { :a :p ?s } STALE "2003-01-01"
COMPLETE { GRAPH ?g { :c ?p "x"@en } } SUSPENDED "2003-01-01"
COMPLETE { SERVICE :s { GRAPH :g { ?s :r ?o } } }
""")


def listed(store, **wanted):
    return [record.entry for record in store.records(StatementFilter(**wanted), batch=2)]


def test_what_is_added_comes_back_after_reopening(location):
    with open_store(location) as store:
        assert store.add(MIXED) == (7, 0, 0)
    with open_store(location) as store:
        assert listed(store) == MIXED
        assert [store.get(entry.statement.id).entry for entry in MIXED] == MIXED
        assert store.add(MIXED) == (0, 0, 7)


def test_filters(store):
    store.add(MIXED)
    for wanted, places in [
        ({"subject": ex("a")}, [0, 3]),
        ({"predicate": ex("p")}, [0, 1, 2, 3]),
        ({"predicate": ex("p"), "order": "newest"}, [3, 2, 1, 0]),
        ({"subject": ex("a"), "predicate": ex("q")}, [3]),
        ({"predicate": ex("none")}, []),
        ({"author": "two"}, [1]),
        ({"state": "active"}, [0, 1, 3, 4, 6]),
        ({"state": "expired"}, [2]),
        ({"state": "expiring"}, [3, 1]),
        ({"state": "expiring", "expires_before": read_time("2998-06-01")}, [3]),
        ({"state": "stale"}, [4]),
        ({"state": "suspended"}, [5]),
    ]:
        assert listed(store, **wanted) == [MIXED[place] for place in places], wanted


def test_counts_follow_changes(store):
    store.add(MIXED)
    assert store.summary()[:5] == (7, 1, 1, 1, read_time("2001-01-01"))
    assert store.predicates() == {ex("p"): 4, ex("q"): 2, ex("r"): 1, None: 1}
    assert store.remove(entry.statement.id for entry in MIXED[3:] * 2) == 4
    assert store.predicates() == {ex("p"): 3}
    assert list(store.index.templates_about(ex("q"))) == []
    store.remove(entry.statement.id for entry in MIXED)
    assert store.summary() == (0, 0, 0, 0, None, None)


def test_pages_neither_repeat_nor_skip_while_the_store_changes(store):
    found = entries("COMPLETE { ?s :p ?o } VALUES ?s { :a :b :c :d :e }")
    store.add(found)
    first = Browser(None, store).page(StatementFilter(), None, 2)
    store.remove([found[1].statement.id, found[0].statement.id])
    second = Browser(None, store).page(StatementFilter(), first.next, 3)
    assert [record.entry for record in first.records + second.records] == found
    assert second.next is None


def test_removals_and_replaced_details_keep_a_history(store):
    store.add([Entry(A, Details(author="one", triples=1, digest="v1:x"))])
    assert store.add([Entry(A)]) == (0, 0, 1)
    assert store.add([Entry(A, Details(author="two"))], by="two") == (0, 1, 0)
    assert store.get(A.id).entry.details == Details(author="two", triples=1, digest="v1:x")
    store.remove([A.id], by="three", reason="wrong")
    assert store.get(A.id) is None
    history = [
        (event.event, event.by, event.reason, event.record.entry.details.author) for event in store.history(A.id)
    ]
    assert history == [("removed", "three", "wrong", "two"), ("replaced", "two", None, "one")]


def test_a_bare_copy_in_the_same_import_does_not_undo_an_expiry(store):
    expired = Entry(A, Details(expires=1))
    for pair in ([Entry(A), expired], [expired, Entry(A)]):
        store.add(pair)
        assert not in_force(store.index, A)
        store.remove([A.id])


def test_expiry_ends_a_statement_and_changes_the_version_without_a_write(store):
    store.add([Entry(A, Details(expires=(moment := now() + 700_000)))])
    version, held = store.index.version, in_force(store.index, A)
    if now() < moment:
        assert held
        wait_for(lambda: now() > moment)
        assert store.index.version != version
    assert not in_force(store.index, A)
    store.add([Entry(A)])
    assert not in_force(store.index, A)
    store.add([Entry(A, Details(expires=moment + 10**12))])
    assert in_force(store.index, A)


def test_suspension(store):
    store.add([Entry(A)])
    store.apply([Transition(A.id, "changed")])
    assert in_force(store.index, A)
    version = store.index.version
    store.apply([Transition(A.id, "lost")])
    assert not in_force(store.index, A)
    assert store.index.version != version
    store.apply([Transition(A.id, "accept", Details(triples=2, digest="v1:y"))])
    assert store.get(A.id).entry.details == Details(triples=2, digest="v1:y")


def test_a_failed_import_leaves_nothing(store):
    def failing():
        yield from (Entry(A._replace(values=(ex(str(number)),))) for number in range(2000))
        raise CatalogError("broken")

    with pytest.raises(CatalogError, match="broken"):
        store.add(failing())
    assert listed(store) == []
    assert store.add([Entry(A)]) == (1, 0, 0)


def test_a_bulk_import_with_repeats(store):
    store.add([Entry(A)])
    many = [Entry(A._replace(values=(ex(str(number % 21_000)),))) for number in range(22_000)]
    assert store.add([*many, Entry(A)]) == (21_000, 0, 1001)
    assert store.predicates() == {ex("p"): 21_001}
    assert in_force(store.index, many[-1].statement)


def test_writers_at_once_lose_nothing(location):
    def write(writer):
        with open_store(location) as store:
            return sum(store.add([Entry(A), Entry(A._replace(values=(ex(f"{writer}-{n}"),)))]).added for n in range(5))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(write, range(4))) == 21
    with open_store(location) as store:
        assert store.summary().statements == len(listed(store)) == 21


@pytest.mark.parametrize("colliding", [False, True])
def test_lookups_agree_with_the_index_in_memory(store, monkeypatch, colliding):
    if colliding:
        for module in (schema, staging, index, listing):
            monkeypatch.setattr(module, "code", lambda key: len(key) % 2)
        monkeypatch.setattr(index, "codes", lambda keys: [len(key) % 2 for key in keys])
    chance = random.Random(1)
    ends, predicates = ["?x", "?y", ":a", ":b", ":cc", "1", "01", "'x'@en", "'x'@EN"], [":p", ":q", ":r", "?x"]

    def group(least):
        triples = (map(chance.choice, (ends[:5], predicates, ends)) for _ in range(chance.randint(least, 2)))
        return " . ".join(map(" ".join, triples))

    found = entries("\n".join(f"COMPLETE {{ {group(1)} }} WHERE {{ {group(0)} }}" for _ in range(400)))
    store.add(found)
    memory = MemoryIndex(entry.statement for entry in found)
    for size in range(4):
        for chosen in map(set, itertools.combinations(map(ex, "pqr"), size)):
            assert set(store.index.templates_within(chosen)) == set(memory.templates_within(chosen))
    for topic in (ex("p"), None):
        assert set(store.index.templates_about(topic)) == set(memory.templates_about(topic))
    for (template, values), _ in found[:200]:
        slots = tuple(slot for slot in range(len(values)) if chance.random() < 0.7)
        keys = [tuple(values[slot] for slot in slots), tuple(ex("b") for _ in slots)]
        expected = sorted(memory.find(template, slots, keys))
        assert sorted(store.index.find(template, slots, keys)) == expected
        [one] = store.index.find(template, slots, keys, 1)
        assert one in expected


def test_the_same_triples_are_covered_as_by_trying_every_statement(store):
    chance = random.Random(2)
    ends, predicates = ["?x", "?y", *(f":{c}" for c in "abcde"), "1", "01"], [":p", ":q", ":r", ":s", ":t"]

    def group(least, most, predicates):
        triples = (map(chance.choice, (ends[:7], predicates, ends)) for _ in range(chance.randint(least, most)))
        return " . ".join(map(" ".join, triples))

    lines = [f"COMPLETE {{ {group(1, 2, predicates)} }} WHERE {{ {group(0, 1, predicates)} }}" for _ in range(150)]
    lines += ["COMPLETE { ?x :t ?x }", "COMPLETE { ?x :s ?y . ?y :s ?z }", "COMPLETE { :e ?p :d }"]
    lines += ["COMPLETE { GRAPH :g { :a :p ?o } }"]
    found = entries("\n".join(lines))
    lapsed = [f"COMPLETE {{ {triple} }} EXPIRES '2001-01-01'" for triple in ("?x :u ?y", ":a :u ?y", ":a :u :b")]
    store.add(found + entries("\n".join(lapsed)))
    memory, sizes = MemoryIndex(entry.statement for entry in found), set()
    for _ in range(250):
        [(query, _)] = entries(f"COMPLETE {{ {group(1, 5, [*predicates, ':u', '?x'])} }}")
        expected = {
            quad
            for (template, stated), _ in found
            for _, values, image in images(template, query.pattern, Budget())
            for quad in image
            if values == stated
        }
        for side in (store.index, memory):
            covered = covering(side, query.pattern, Budget())
            assert set(covered) == expected
            assert set(covered.values()) <= set(memory)
        sizes.add(len(expected))
    assert sizes >= {0, 1, 2}


@pytest.mark.parametrize("keys", [index._MANY_KEYS, 4 * index._MANY_KEYS])
def test_many_keys_find_the_statements_in_force_by_lookup_and_by_scan(store, keys):
    lines = [f"COMPLETE {{ :s{n} :p ?o }}" + ' EXPIRES "2001-01-01"' * (n % 4 == 0) for n in range(0, 4000, 2)]
    store.add(entries("\n".join(lines)))
    wanted = [(ex(f"s{n}"),) for n in range(keys)]
    assert sorted(store.index.find(A.template, (0,), wanted)) == sorted(wanted[2::4])


def test_a_newer_schema_is_refused_also_by_those_who_have_it_open(location, store):
    with closing(psycopg.connect(location) if store.remote else sqlite3.connect(location)) as connection:
        connection.execute("UPDATE verdict_store SET schema_version = 99")
        connection.commit()
    with pytest.raises(StoreError, match=r"schema version 99, newer than .* upgrade"):
        open_store(location)
    with pytest.raises(StoreError, match="another schema version"):
        store.add([Entry(A)])


def test_lookups_in_a_closed_store_claim_nothing(store):
    store.close()
    with pytest.raises(IndexUnavailable):
        in_force(store.index, A)


def test_other_files_are_not_taken_for_a_store(tmp_path):
    (tmp_path / "text").write_text("COMPLETE { }" * 20)
    with closing(sqlite3.connect(tmp_path / "other")) as connection:
        connection.execute("CREATE TABLE accounts (id)")
    for name, message in [("text", "not a statement store"), ("other", "holds other tables"), (".", "is a folder")]:
        with pytest.raises(StoreError, match=message):
            open_store(str(tmp_path / name))
    with pytest.raises(StoreError, match="no such store"):
        open_store(str(tmp_path / "absent"), create=False)


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2", "hun/ter2", "hun%ter2", "hun?ter2"])
def test_errors_hold_no_password(postgres, password):
    with pytest.raises(StoreError) as caught:
        open_store(f"postgresql://verdict:{password}@127.0.0.1:{postgres.port}/postgres")
    assert "hun" not in str(caught.value)
    assert "ter2" not in str(caught.value)
