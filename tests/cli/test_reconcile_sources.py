"""`statements reconcile` with patches, programs, standard input, and dumps that are not read whole."""

import json
import shlex
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner
from sparql_verdict.cli import main

from support.statements import EX, command

A, B, C = (f"<{EX}{subject}> <{EX}p> <{EX}o> .\n" for subject in "abc")
WHERE = "--data", "load.nt", "--store", "store.db"


@pytest.fixture(autouse=True)
def loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put("load.nt", A + B)


def put(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


def found(*arguments, status=0):
    return json.loads(command("reconcile", *arguments, *WHERE, "--json", status=status).stdout)


def stored():
    return command("export", "--store", "store.db").stdout


def printing(text, status=0):
    return shlex.join([sys.executable, "-c", f"print({text!r}); raise SystemExit({status})"])


def test_a_program_and_standard_input_are_sources():
    assert found("--command", printing(A + B + C), status=1)["missing"] == 1
    assert (
        found("--command", printing(f"BASE <{EX}> <a> <p> <o> . <b> <p> <o> ."), "--format", "Turtle")["triples"] == 2
    )
    assert "print" not in stored()
    done = CliRunner().invoke(main, ["statements", "reconcile", "-", *WHERE], input=A + B)
    assert done.exit_code == 0 and done.stdout.startswith("2 triples in standard input: 0 missing, 0 extra")


def test_strict_fails_on_an_extra_triple():
    assert found(put("dump.nt", A))["extra"] == found("dump.nt", "--strict", status=1)["extra"] == 1
    found("load.nt", "--strict")


def test_patches_give_the_statements_of_a_full_run():
    def texts(outcome):
        return {
            one["text"] for one in map(json.loads, command("list", "--json", "--store", "store.db").stdout.splitlines())
        }

    whole, damaged = texts(found("load.nt")), texts(found(put("dump.nt", A + B + C), status=1))
    assert texts(found("--patch", put("1.ru", f"DELETE DATA {{ {C} }}"))) == whole != damaged
    put("log/9.rdfp", f"D {C}"), put("log/10.rdfp", f"A {C}"), put("log/README.md", "")
    assert texts(found("--patch", "log", "--dry-run", status=1)) == whole
    assert texts(found("--patch", "log", status=1)) == damaged
    assert texts(found("--patch", "log/10.rdfp", "--patch", "log/9.rdfp")) == whole


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--command", printing(A, 3)], "ended with status 3"),
        (["--command", printing(A + "Done.")], "output:2:"),
        (["--command", "no-such-program"], "'no-such-program' cannot be run"),
        (["--command", "cat 'a"], "no closing quotation"),
        (["--command", "true", "load.nt"], "either"),
        ([], "give a dump"),
        (["-"], "standard input"),
        (["load.nt", "--format", "csv"], "not one of ntriples"),
        (["table.csv"], "see Tables in docs/sources.md"),
        (["postgresql://me:made-up@127.0.0.1/towns"], "see Tables in docs/sources.md"),
        (["next.rdfp"], "give it with --patch"),
        (["--patch", "load.nt"], "load.nt is a dump"),
        (["--patch", "next.rdfp", "cut.rdfp"], "cut.rdfp:2:"),
        (["--patch", "next.rdfp", "next.rdfp"], "urn:1"),
        (["--patch", "absent.rdfp"], "absent.rdfp: No such file"),
    ],
    ids=lambda _: "",
)
def test_a_bad_source_is_named_and_changes_nothing(arguments, message):
    put("table.csv", "a,b"), put("cut.rdfp", f"TX .\nA {C}"), put("next.rdfp", f"H id <urn:2> . H prev <urn:1> . A {C}")
    found("load.nt"), found("--patch", put("first.rdfp", "H id <urn:1> . TX . TC ."))
    before = stored()
    said = command("reconcile", *arguments, *WHERE, status=2).stderr
    assert message in said and "made-up" not in said and stored() == before


def test_a_file_that_was_not_read_keeps_every_statement_from_being_made():
    put("dump/a.nt", A + B), put("dump/b.hdt", "$HDT"), put("dump/README.md", "")
    outcome = found("dump", status=2)
    assert (outcome["triples"], outcome["statements"], outcome["stored"]) == (2, [], False)
    assert [[one["file"] for one in outcome[key]] for key in ("unread", "passed_over")] == [
        ["dump/b.hdt"],
        ["dump/README.md"],
    ]
    assert "COMPLETE" not in stored()
    assert found("dump", "--skip", "*.hdt")["stored"] and "COMPLETE" in stored()


@pytest.mark.parametrize("name", ["dump.ttl", "dump.nt"])
def test_relative_iris_get_advice(name):
    put(name, "<a> <p> <o> .\n<b> <p> <o> .\n")
    assert "--base" in command("reconcile", name, *WHERE, status=1).stderr
    assert "--base" not in command("reconcile", name, *WHERE, "--base", EX).stderr
