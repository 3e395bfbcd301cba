"""What a release wrote must be read for ever. The files in the folders `format-N` are never made again.

The stores in `format-2` are those of `format-1`, with narrowed statements added. Those in `format-3` have then been
reconciled with `source.trig` and `load.trig`, and had a patch that withdrew two triples.
"""

import shutil
from pathlib import Path

import pytest
from sparql_verdict.catalog.formats.registry import read_file
from sparql_verdict.catalog.rdf_files import load_store
from sparql_verdict.catalog.store.listing import StatementFilter
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.curation.local import LocalEndpoint
from sparql_verdict.curation.reconcile import comparing, upkeep
from sparql_verdict.curation.reconcile.parts import Counts
from sparql_verdict.curation.reconcile.patching import last_patch
from sparql_verdict.curation.reconcile.record import has_record, totals

from support.statements import command, entries, ex, in_force

FIRST, SECOND, THIRD = (Path(__file__).with_name(f"format-{version}") for version in (1, 2, 3))


@pytest.fixture(params=[FIRST, SECOND], ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def expected(folder):
    return list(read_file(folder / "export.compl"))


@pytest.fixture(params=["sqlite", "postgresql"])
def old_store(request, folder, tmp_path):
    if request.param == "sqlite":
        return str(shutil.copy(folder / "store.sqlite", tmp_path))
    postgres = request.getfixturevalue("postgres")
    return postgres.restored((folder / "store.sql").read_text(encoding="utf-8"))


def test_an_old_store_is_read_searched_and_changed(old_store, expected):
    with open_store(old_store, create=False) as store:
        assert [record.entry for record in store.records()] == expected
        assert [store.get(entry.statement.id).entry for entry in expected] == expected
        for statement, details in expected:
            template, values = statement
            assert (template in store.index.templates_within(template.predicates)) != template.narrowed
            assert (template in store.index.narrowed_about(next(iter(template.topics)))) == template.narrowed
            assert in_force(store.index, statement) == (details.note != "out of force")
            if len(values) > 1:
                assert list(store.index.find(template, (1,), [values[1:2]])) == [values]
        assert len(list(store.records(StatementFilter(subject=ex("apollo11"), predicate=ex("crew"))))) == 1
        assert [(event.event, event.reason) for event in store.history()] == [("removed", "a mistake")]
        assert store.add([*expected, *entries("COMPLETE { :new :crew ?o }")]) == (1, 0, len(expected))


def test_its_digests_still_verify(old_store):
    assert "2 unchanged, 0 changed" in command("verify", "--store", old_store, "--data", FIRST / "data.ttl").stderr


@pytest.mark.parametrize("folder", [FIRST, SECOND, THIRD], ids=lambda folder: folder.name)
@pytest.mark.parametrize("extension", ["csv", "json", "ttl"])
def test_its_exports_are_read(folder, expected, extension):
    assert list(read_file(folder / f"export.{extension}")) == expected


@pytest.mark.parametrize("folder", [FIRST])
def test_the_first_narrowed_statement_takes_a_store_to_version_2_and_changes_nothing_else(old_store, expected):
    def version():
        return store._database.rows("SELECT schema_version FROM verdict_store")

    later = list(read_file(SECOND / "export.compl"))
    with open_store(old_store) as store:
        before = list(store.records()), store.history()
        store.add(extra := entries("COMPLETE { :new :crew ?o }"))
        assert version() == [(1,)]
        assert store.add(later) == (5, 0, len(expected))
        assert version() == [(2,)]
        assert (list(store.records())[: len(expected)], store.history()) == before
        store.remove([extra[0].statement.id])
        assert [record.entry for record in store.records()] == later
        # The history still holds them.
        store.remove(entry.statement.id for entry in later)
        assert version() == [(2,)]


def test_an_old_store_s_reconciled_statements_are_watched_by_digests_until_the_next_run(old_store, tmp_path):
    where = "--data", (data := tmp_path / "data.ttl"), "--store", old_store
    data.write_text(whole := (FIRST / "data.ttl").read_text())
    command("add", 'COMPLETE { ?s :crew ?o } RULE "reconcile"', *where)
    data.write_text(whole.replace(", :collins", ""))
    command("verify", "--suspend", *where, status=1)
    with open_store(old_store) as store:
        [old] = entries("COMPLETE { ?s :crew ?o }")
        assert not has_record(store) and not in_force(store.index, old.statement)
        others = [one for one in store.records() if one.entry.details.rule != "reconcile"]
        command("reconcile", FIRST / "data.ttl", *where, status=1)
        assert store._database.rows("SELECT schema_version FROM verdict_store") == [(3,)]
        assert store.get(old.statement.id) is None
        assert [one for one in store.records() if one.entry.details.rule != "reconcile"] == others


@pytest.mark.parametrize("folder", [THIRD])
def test_a_stored_record_goes_on_with_its_sums_and_what_it_withdrew(old_store, expected, monkeypatch):
    with open_store(old_store, create=False) as store:
        assert {one.entry.statement for one in store.records()} == {entry.statement for entry in expected}
        assert (totals(store), last_patch(store)) == (Counts(10, missing=2, outdated=2), "urn:patch:1")
        add, read = comparing.PartSettling.add, []
        monkeypatch.setattr(
            comparing.PartSettling, "add", lambda self, found: [read.append(found.key), add(self, found)]
        )
        assert not upkeep.check(store, LocalEndpoint(load_store([THIRD / "load.trig"]))).changed
        # The patch left that part without a right sum, since the endpoint spells its number otherwise.
        assert read == [("", ex("mass"))]
        upkeep.check(store, LocalEndpoint(load_store([THIRD / "source.trig"])))
        assert totals(store) == Counts(10, outdated=2)
