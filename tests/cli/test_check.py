"""`check` with folders, prefixes, explanations, baselines and JUnit XML."""

import json
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner
from sparql_verdict.cli import main
from sparql_verdict.rewriter.model.terms import RDF_TYPE

from support.needs import free_port

EX = "PREFIX : <http://example.org/> "
CREW, PILOTS = "COMPLETE { :ship :crew ?m }", "COMPLETE { :ann :licence ?l } COMPLETE { :bob :licence ?l }"
FILES = {
    "data.ttl": ":ship :crew :ann , :bob . :ann :licence :a .",
    "all.compl": f"{CREW} {PILOTS}",
    "fewer.compl": CREW + " COMPLETE { :ann :licence ?l }",
    "queries/crew.rq": "SELECT * { :ship :crew ?m }",
    "queries/deep/licences.SPARQL": "SELECT * { :ship :crew ?m . ?m :licence ?l }",
    "queries/open.rq": "SELECT * { ?m :age ?n }",
    "queries/unlicensed.rq": "SELECT * { :ship :crew ?m FILTER NOT EXISTS { ?m :licence ?l } }",
    "queries/.hidden/old.rq": "ASK {}",
    "queries/notes.txt": "",
}
NAMES = [name for name in FILES if name.startswith("queries/")][:4]
ALL, FEWER = (f"--data data.ttl --statements {name}.compl" for name in ("all", "fewer"))
BOB = "COMPLETE { <http://example.org/bob> <http://example.org/licence> ?o }"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(EX + text)


def check(line, status, **options):
    result = CliRunner().invoke(main, ["check", *line.split()], catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def reports(result):
    return {report["file"]: report for report in map(json.loads, result.stdout.splitlines())}


def test_a_folder_stands_for_its_queries():
    assert list(reports(check(f"queries --json {ALL}", 1))) == NAMES
    Path("empty").mkdir()
    assert "has no file that ends in .rq" in check("empty", 2).stderr


@pytest.mark.parametrize("data", ["", "--data data.ttl"])
def test_a_prefix_is_declared_for_the_queries_that_do_not(data):
    line = f"- --statements all.compl {data} --prefix x:=<http://example.org/> --prefix =http://example.com/"
    check(line, 0, input="SELECT * { x:ship x:crew ?m }")
    check(line, 0, input=EX + "SELECT * { :ship x:crew ?m }")
    check(line, 1, input="SELECT * { :ship x:crew ?m }")
    assert "line 1, column 19" in check(line, 1, input="SELECT * { x:ship }").stdout


def test_the_stages_of_a_proof_with_probes():
    (report,) = reports(check(f"{NAMES[1]} --explain --json {FEWER}", 1)).values()
    _, normal, goals, covered, probes, leaves = ("\n".join(lines) for lines in report["stages"].values())
    assert "{ :ship :crew ?m . ?m :licence ?l }" in normal and "Goal 1" in goals
    assert "{ :ship :crew ?m } is covered, and { ?m :licence ?l } is left" in covered
    assert "gives 2 rows" in probes and "COMPLETE { :ann :licence ?o }" in probes
    assert "may lack { ?m :licence ?l }" in leaves and "?m = :bob" in leaves and ":ann" not in leaves


def test_the_stages_without_an_endpoint_and_of_a_query_that_cannot_be_read():
    shown = check(f"{NAMES[3]} --explain --statements all.compl", 1).stdout
    assert "Goal 1 is proved" in shown and "there is no endpoint" in shown and "7. Verdict" in shown
    shown = check("- --explain", 1, input="SELECT \x1b {").stdout
    assert "2. Verdict" in shown and "\x1b" not in shown


def test_an_unknown_is_shown_with_the_prefixes_of_the_query():
    Path("count.rq").write_text(
        EX + "SELECT ?m (COUNT(?l) AS ?n) { :ship :crew ?m OPTIONAL { ?m :licence ?l } } GROUP BY ?m"
    )
    shown = check(f"count.rq {FEWER}", 1).stdout
    assert "complete, except possibly where:\n      ?m is :bob\n" in shown and "?n is at least" in shown
    assert "COMPLETE { :bob :licence ?l }\n      The data has every “licence” value of “bob”." in shown
    assert "missing statements" not in shown and "missing statements" in check(f"count.rq {FEWER} --gaps", 1).stdout


def test_a_date_and_a_note_are_shown():
    Path("dated.compl").write_text(EX + 'COMPLETE { ?s :crew ?m } TIME "2026-03-01"')
    shown = check("- --data data.ttl --statements dated.compl", 0, input=EX + "SELECT * { :shipp :crew ?m }").stdout
    assert "as of         2026-03-01\n" in shown and "note          :shipp occurs nowhere" in shown


@pytest.mark.parametrize("data", ["", "--data data.ttl"])
def test_the_summary_of_many_queries_is_a_file_of_statements_that_proves_them(data):
    Path("queries/kind.rq").write_text(EX + f'SELECT * {{ ?m a :Pilot ; :note ". ?x {RDF_TYPE} y" }}')
    summary = check(f"queries {data}", 1).stdout.partition("\n\n")[2]
    assert summary.startswith("# 0 of 5 queries") and "?m a :Pilot" in summary
    Path("new.compl").write_text(summary, encoding="utf-8")
    assert check(f"queries {data} --statements new.compl", 0).stdout.endswith(
        "# 5 of 5 queries are complete and sound.\n"
    )


def test_a_baseline_fails_only_what_got_worse_and_names_the_statement_that_went():
    check(f"queries {ALL} --write-baseline base.json", 0)
    check(f"queries {ALL} --baseline base.json", 0)
    worse = check(f"queries {FEWER} --baseline base.json", 1)
    assert f"Worse than the baseline: {NAMES[1]}, {NAMES[3]}" in worse.stderr
    assert worse.stdout.count(f"no longer in force: {BOB}") == 2
    changes = [one["baseline"] for one in reports(check(f"queries {FEWER} --baseline base.json --json", 1)).values()]
    assert [change["worse"] for change in changes] == [[], ["completeness"], [], ["soundness"]]
    assert [gone["text"] for gone in changes[1]["gone"]] == [BOB]


def test_changed_data_is_not_blamed_on_a_statement():
    check(f"queries {ALL} --write-baseline base.json", 0)
    Path("data.ttl").write_text(EX + ":ship :crew :cat .")
    shown = check(f"{NAMES[1]} {ALL} --baseline base.json", 1).stdout
    assert "no recorded statement is gone" in shown and "no longer in force" not in shown


def test_new_better_and_absent_queries_pass_from_any_folder(monkeypatch, tmp_path_factory):
    check(f"queries {FEWER} --write-baseline base.json", 0)
    monkeypatch.chdir(shutil.copytree(".", tmp_path_factory.mktemp("other") / "checkout") / "queries")
    Path("open.rq").rename("new.rq")
    result = check(". --data ../data.ttl --statements ../all.compl --baseline ../base.json", 0)
    assert result.stdout.count("better than the baseline") == 2 and result.stdout.count("not in the baseline") == 1
    assert "not checked: queries/open.rq" in result.stderr


def test_a_baseline_is_not_overwritten_by_a_worse_run_or_by_an_endpoint_that_is_down():
    check(f"queries {ALL} --write-baseline base.json", 0)
    before = Path("base.json").read_text()
    check(f"queries {FEWER} --baseline base.json --write-baseline base.json", 1)
    check(f"queries --statements all.compl --upstream http://127.0.0.1:{free_port()}/ --write-baseline base.json", 1)
    assert Path("base.json").read_text() == before


def test_a_baseline_of_format_1_is_read():
    entry = {"completeness": "complete", "soundness": "sound", "statements": [BOB]}
    Path("base.json").write_text(json.dumps({"baseline": 1, "queries": {NAMES[1]: entry}}), encoding="utf-16")
    assert BOB in check(f"{NAMES[1]} {FEWER} --baseline base.json", 1).stdout


def test_junit_fails_what_the_exit_status_does():
    def failures(line, status):
        check(f"queries --junit out.xml {line}", status)
        suite = ElementTree.parse("out.xml").find("testsuite")
        assert [case.get("name") for case in suite] == NAMES
        found = {case.get("name"): case.find("failure").text for case in suite if case.find("failure") is not None}
        assert int(suite.get("failures")) == len(found)
        return found

    Path(NAMES[2]).write_text(EX + 'SELECT * { ?m :age "<&\x01" }')
    assert list(failures(ALL, 1)) == [NAMES[2]]
    assert failures(f"{ALL} --write-baseline base.json", 0) == {}
    assert BOB in failures(f"{FEWER} --baseline base.json", 1)[NAMES[1]]


@pytest.mark.parametrize(
    ("options", "content", "message"),
    [
        ("--baseline absent.json", "", "No such file"),
        ("--baseline b.json", "{", "b.json:1:2: this is not a baseline"),
        ("--baseline b.json", "[]", "make one with --write-baseline"),
        ("--baseline b.json", '{"baseline": 2}', "newer sparql-verdict"),
        ("--baseline b.json", '{"baseline": 1, "queries": {"q.rq": {"completeness": "yes"}}}', "the entry for q.rq"),
        ("--write-baseline queries/open.rq", "", "is not written over"),
        ("--junit absent/out.xml", "", "no such folder"),
        ("--prefix a/b=http://example.org/", "", "--prefix must be like"),
        ("--since yesterday", "", "--since must be a date"),
        ("--store typo.db", "", "typo.db"),
    ],
)
def test_mistakes_are_named_before_any_work(options, content, message):
    Path("b.json").write_text(content)
    result = check(f"queries/crew.rq {options}", 2)
    assert message in result.stderr and not result.stdout and not Path("typo.db").exists()


@pytest.mark.parametrize(("loaded", "status"), [(":ship :crew :ann , :bob .", 0), (":ship :crew :ann .", 1)])
def test_a_load_fails_the_build_only_if_a_query_needs_what_it_lost(loaded, status):
    def reconciled(data):
        sources = f"--data {data} --store s.db"
        return CliRunner().invoke(main, f"statements reconcile data.ttl {sources}".split()).exit_code, sources

    check(f"{NAMES[0]} {reconciled('data.ttl')[1]} --write-baseline base.json", 0)
    Path("loaded.ttl").write_text(EX + loaded)
    lacks, sources = reconciled("loaded.ttl")
    shown = check(f"{NAMES[0]} {sources} --baseline base.json", status).stdout
    assert lacks == 1 and ("no longer in force: COMPLETE { ?s ?p ?o }" in shown) == bool(status)
