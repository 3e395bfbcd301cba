"""kill -9 at awkward moments, of the writer and of the database server."""

import subprocess
import sys
from contextlib import contextmanager
from hashlib import sha256

import pytest
from sparql_verdict.catalog.entry import Entry
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.curation.reconcile.parts import Counts
from sparql_verdict.curation.reconcile.record import totals

from support.statements import command, ex, in_force, statement

A = statement("COMPLETE { :a :p ?o }")
START = """
import itertools, sys
from sparql_verdict.catalog.entry import Entry
from sparql_verdict.catalog.formats.compl import parse_statements
from sparql_verdict.catalog.store import changes
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.rewriter.model.terms import Iri

store = open_store(sys.argv[1])
[model] = parse_statements("COMPLETE { <urn:a> <http://example.org/p> ?o }")

def entry(number):
    return Entry(model._replace(values=(Iri(f"<http://example.org/{number}>"),)))

def wait(*_, **__):
    print("waiting", flush=True)
    sys.stdin.read()
"""
STEADY = """
for number in itertools.count():
    store.add([entry(number)])
    if number % 2:
        store.remove([entry(number - 1).statement.id])
        print(number, flush=True)
"""


@contextmanager
def writer(location, script):
    line = [sys.executable, "-c", START + script, location]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def check_acknowledged(location, numbers):
    with open_store(location) as store:
        for number in numbers:
            assert in_force(store.index, A._replace(values=(ex(str(number)),)))
            assert not in_force(store.index, A._replace(values=(ex(str(number - 1)),)))
        assert store.summary().statements == len(list(store.records())) == store.predicates()[ex("p")]
        assert len(store.history()) >= len(numbers)


def test_acknowledged_changes_survive_the_death_of_the_writer(location):
    with writer(location, STEADY) as process:
        numbers = [int(process.stdout.readline()) for _ in range(8)]
    check_acknowledged(location, numbers)


def test_acknowledged_changes_survive_the_death_of_the_server(postgres):
    location = postgres.new_store()
    with writer(location, STEADY) as process:
        numbers = [int(process.stdout.readline()) for _ in range(8)]
        postgres.crash()
    postgres.start()
    check_acknowledged(location, numbers)


@pytest.mark.parametrize(
    "script",
    [
        "store.add(itertools.chain(map(entry, range(3000)), iter(wait, 0)))",
        "changes._revise = wait\nstore.add(map(entry, range(25_000)))",
    ],
    ids=["while reading", "before the commit"],
)
def test_a_killed_import_leaves_nothing_and_never_showed_anything(location, store, script):
    store.add([Entry(A)])
    with writer(location, script) as process:
        assert process.stdout.readline() == "waiting\n"
        assert store.summary().statements == 1
        assert in_force(store.index, A)
    with open_store(location) as reopened:
        assert [record.entry.statement for record in reopened.records()] == [A]
        assert reopened.add([Entry(A._replace(values=(ex("1"),)))]).added == 1


RECONCILE = """
import resource
from sparql_verdict.catalog.store.record_tables import RecordTables
from sparql_verdict.cli import main

{}
main(["statements", "reconcile", "{}", "--data", "{}", "--store", sys.argv[1]])
"""
FAULTS = {
    "killed between the statements and the parts": "RecordTables.write_parts = wait",
    "on a full disk": "resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 17,) * 2)",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_run_that_cannot_finish_leaves_the_record_and_its_statements(location, tmp_path, fault):
    if fault == "on a full disk" and "://" in location:
        pytest.skip("the limit is on the command's own files")
    old, new = tmp_path / "old.nt", tmp_path / "new.nt"
    old.write_text("<urn:a> <urn:p> <urn:b> .\n")
    new.write_text("".join(f'<urn:a> <urn:p> "{sha256(bytes(n)).hexdigest()}" .\n' for n in range(3000)))
    command("reconcile", old, "--data", old, "--store", location)
    with writer(location, RECONCILE.format(FAULTS[fault], new, old)) as process:
        assert process.wait() == 2 if fault == "on a full disk" else process.stdout.readline() == "waiting\n"
    with open_store(location) as store:
        assert [one.entry.statement for one in store.records()] == [statement("COMPLETE { ?s ?p ?o }")]
        assert totals(store) == Counts(triples=1)
    command("reconcile", new, "--data", old, "--store", location, status=1)
