"""A running catalogue follows its files and its store."""

import subprocess
import sys

import pytest
from sparql_verdict.catalog import files
from sparql_verdict.catalog.catalogue import Catalogue
from sparql_verdict.catalog.entry import Entry
from sparql_verdict.catalog.errors import CatalogError
from sparql_verdict.catalog.store.listing import StatementFilter
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.reasoner.statements.index import IndexUnavailable

from support.servers import wait_for
from support.statements import entries, in_force, statement

A, B = statement("COMPLETE { :a :p ?o }"), statement("COMPLETE { :b :p ?o }")


@pytest.fixture(params=["small", "large"])
def file(request, tmp_path, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(files, "_IN_MEMORY", 0)
    path = tmp_path / "statements.compl"
    path.write_text(A.text)
    return path


def test_a_changed_file_is_reloaded_and_a_broken_one_keeps_the_old_set(file):
    with Catalogue([file]) as catalogue:
        index, version = catalogue.index, catalogue.index.version
        catalogue.watch()
        file.write_text(B.text)
        wait_for(lambda: in_force(index, B))
        assert not in_force(index, A)
        assert index.version != version

        file.write_text(A.text + "\nCOMPLETE {")
        [problem] = wait_for(lambda: catalogue.problems)
        assert problem.startswith(f"{file}:2:")
        assert (catalogue.ready, in_force(index, A), in_force(index, B)) == (True, False, True)

        file.write_text(A.text)
        wait_for(lambda: in_force(index, A))
        assert catalogue.problems == []


def test_a_missing_file_is_an_error_at_the_start_and_a_problem_later(file):
    with Catalogue([file]) as catalogue:
        file.unlink()
        catalogue.reload()
        assert "No such file" in catalogue.problems[0]
        assert in_force(catalogue.index, A)
    with pytest.raises(CatalogError, match="No such file"):
        Catalogue([file])


@pytest.mark.parametrize("detail", ["EXPIRES", "SUSPENDED"])
def test_statements_in_files_can_be_out_of_force(file, detail):
    file.write_text(f'{A.text} {detail} "2001-01-01"\n{B.text} EXPIRES "2999-01-01"')
    with Catalogue([file]) as catalogue:
        assert (in_force(catalogue.index, A), in_force(catalogue.index, B)) == (False, True)


@pytest.mark.parametrize(
    "wanted", [StatementFilter(), StatementFilter(order="newest"), StatementFilter(state="expiring")]
)
def test_pages_run_through_files_and_store(tmp_path, wanted):
    found = entries("\n".join(f'COMPLETE {{ :s{n} :p ?o }} EXPIRES "299{n * 2 % 7}-01-01"' for n in range(7)))
    (tmp_path / "a.compl").write_text("\n".join(f'{s.text} EXPIRES "{d.written()["expires"]}"' for s, d in found[:3]))
    with Catalogue([tmp_path / "a.compl"], tmp_path / "store.db") as catalogue:
        catalogue.store.add(found[3:])
        page = catalogue.browser.page(wanted, None, 2)
        records = list(page.records)
        while page.next:
            page = catalogue.browser.page(wanted, page.next, 2)
            records += page.records
    expected = sorted(found, key=lambda entry: entry.details.expires) if wanted.state else found
    assert [record.entry for record in records] == (expected[::-1] if wanted.order == "newest" else expected)
    assert {record.entry for record in records if record.read_only} == set(found[:3])


def test_a_write_by_another_process_changes_the_version(location, store):
    with Catalogue(store=location) as catalogue:
        catalogue.watch()
        version = catalogue.index.version
        assert list(catalogue.index.templates_within(A.template.predicates)) == []
        store.add([Entry(A)])
        wait_for(lambda: catalogue.index.version != version)
        assert list(catalogue.index.templates_within(A.template.predicates)) == [A.template]
        assert catalogue.blocking == location.startswith("postgresql:")


def test_a_replica_that_lost_its_store_stops_claiming_until_it_is_back(postgres):
    with Catalogue(store=postgres.new_store(), max_staleness=0.5) as catalogue:
        catalogue.store.add([Entry(A)])
        catalogue.watch()
        postgres.crash()
        try:
            wait_for(lambda: not catalogue.ready and catalogue.problems)
            with pytest.raises(IndexUnavailable):
                _ = catalogue.index.version
        finally:
            postgres.start()
        wait_for(lambda: catalogue.ready and not catalogue.problems)
        assert in_force(catalogue.index, A)


def test_a_store_file_that_was_deleted_counts_as_lost(tmp_path):
    with Catalogue(store=tmp_path / "store.db", max_staleness=0.2) as catalogue:
        (tmp_path / "store.db").unlink()
        wait_for(lambda: not catalogue.ready)
        assert "No such file" in catalogue.problems[0]


FORKING = """
import os, sys
from sparql_verdict.catalog import files
from sparql_verdict.catalog.catalogue import Catalogue
files._IN_MEMORY = 0
catalogue = Catalogue([sys.argv[1]], sys.argv[2])
for _ in range(2):
    if not os.fork():
        os._exit(sum(1 for _ in catalogue.browser.records()) - 30_000)
print([os.waitstatus_to_exitcode(os.wait()[1]) for _ in range(2)], catalogue.summary().statements)
"""


def test_forked_workers_share_files_and_store(location, tmp_path):
    file = tmp_path / "many.compl"
    file.write_text("".join(f"COMPLETE {{ <urn:{number}> <urn:p> ?o }}\n" for number in range(30_000)))
    with open_store(location) as store:
        store.add([Entry(A)])
    done = subprocess.run([sys.executable, "-c", FORKING, file, location], capture_output=True, text=True, check=True)
    assert done.stdout == "[1, 1] 30001\n"
