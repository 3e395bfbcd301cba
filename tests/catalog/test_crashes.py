"""kill -9 at awkward moments, of the writer and of the database server."""

import subprocess
import sys
from contextlib import contextmanager

import pytest
from sparql_verdict.catalog.entry import Entry
from sparql_verdict.catalog.store.store import open_store

from support.statements import ex, in_force, statement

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
    command = [sys.executable, "-c", START + script, location]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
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
