"""What a release wrote must be read for ever. The files in `format-1` and `format-2` are never made again.

The stores in `format-2` are those of `format-1`, with narrowed statements added.
"""

import shutil
from pathlib import Path

import pytest
from sparql_verdict.catalog.formats.registry import read_file
from sparql_verdict.catalog.store.listing import StatementFilter
from sparql_verdict.catalog.store.store import open_store

from support.statements import command, entries, ex, in_force

FIRST, SECOND = (Path(__file__).with_name(f"format-{version}") for version in (1, 2))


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
