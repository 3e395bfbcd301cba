"""A steward's statement from its addition to its removal: the table, the commands and the routes."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sparql_verdict.catalog.entry import Details
from sparql_verdict.catalog.life_cycle import DESCRIPTIVE, STAGES, Transition, after, stage_of

from support.needs import free_port
from support.servers import fetch, oxigraph, proxy, wait_for
from support.statements import EX, command, statement

PREFIX = f"PREFIX : <{EX}> "
BAND = statement("COMPLETE { :band :member ?m }")
WHOLE, CHANGED, LOST = (f":band :member :a, :b{last} ." for last in (", :c", ", :x", ""))

_TIME = st.none() | st.integers(0, 3)
_DETAILS = st.builds(
    Details,
    note=st.sampled_from([None, "one", "two"]),
    expires=_TIME,
    triples=_TIME,
    digest=st.sampled_from([None, "v1:a", "v1:b"]),
    stale=_TIME,
    suspended=_TIME,
)
_MEASURE = st.builds(Details, triples=st.integers(0, 3), digest=st.sampled_from(["v1:a", "v1:b"]))


@given(_DETAILS, _DETAILS, st.integers(0, 3))
def test_a_copy_drops_nothing_rebases_nothing_and_puts_nothing_in_force(old, copy, at):
    new = after(old, Transition("", "again", copy), at)
    assert all(getattr(new, name) == getattr(copy.over(old), name) for name in DESCRIPTIVE)
    assert old.digest is None or (new.triples, new.digest) == (old.triples, old.digest)
    assert (new.suspended is None) <= (old.suspended is None and copy.suspended is None)
    assert stage_of(new).startswith("held") >= (stage_of(old).startswith("held") or stage_of(copy).startswith("held"))


@given(
    _DETAILS,
    st.lists(st.tuples(st.sampled_from(["changed", "lost", "matched", "recorded", "followed", "renewed"]), _MEASURE)),
    st.integers(0, 3),
)
def test_only_a_person_lifts_a_suspension_by_a_person(details, events, at):
    details = after(details, Transition("", "suspend"), at)
    for event, measure in events:
        details = after(details, Transition("", event, measure), at)
        assert stage_of(details) in ("held", "held-stale")
    assert stage_of(after(details, Transition("", "accept", Details(triples=1, digest="v1:a")), at)) == "active"


def test_every_stage_is_read_back_from_its_marks():
    details, stages = Details(triples=1, digest="v1:a"), ["active"]
    for event in ("changed", "lost", "suspend", "matched", "lost", "restore", "matched"):
        stages.append(stage_of(details := after(details, Transition("", event), 7)))
    assert stages == ["active", "stale", "suspended", "held-stale", "held", "held-stale", "suspended", "active"]
    assert set(stages) == set(STAGES)


@pytest.fixture
def run(location, tmp_path):
    def run(*arguments, on=None, store=location, **options):
        (tmp_path / "data.ttl").write_text(PREFIX + (on or ""))
        return command(*arguments, *(("--data", tmp_path / "data.ttl") if on else ()), "--store", store, **options)

    run.shown = lambda: json.loads(run("list", "--json").stdout)
    return run


def test_adding_again_keeps_the_measure_and_the_details(run):
    run("add", BAND.text, "--expires", "90d", "--source", "the label", on=WHOLE)
    first = run.shown()
    run("add", BAND.text, "--note", "again", on=CHANGED)
    assert run.shown() == first | {"note": "again"}
    run("verify", "--suspend", on=CHANGED, status=1)
    assert "prove nothing: 1" in run("add", BAND.text).stderr
    assert run.shown().items() >= {"state": "suspended", "suspended_by": "check", "digest": first["digest"]}.items()
    run("verify", "--accept", "--by", "the steward", on=CHANGED)
    assert (run.shown()["state"], run.shown()["digest"] == first["digest"]) == ("active", False)
    assert "accepted by 'the steward'" in run("history", BAND.id).stdout


@pytest.mark.parametrize(("text", "on"), [(BAND.text, WHOLE), (BAND.text + " TRIPLES 3", None)])
def test_adding_again_after_a_loss_shows_the_loss(run, text, on):
    run("add", text, on=on)
    run("add", BAND.text, on=LOST)
    assert (run.shown()["state"], run.shown()["triples"]) == ("suspended", 3)


def test_a_person_suspends_restores_and_drops_a_detail(run):
    run("add", BAND.text, "--expires", "2001-01-01", "--note", "kept", on=WHOLE)
    assert run("edit", BAND.id, "--drop", "expires").stdout == "1 statement changed\n"
    assert run("suspend", BAND.text, "--reason", "in doubt").stdout == "1 statement suspended\n"
    run("verify", on=LOST, status=1)
    assert run.shown()["suspended_by"] == "person"
    run("restore", "--predicate", ":member")
    assert (run.shown()["suspended_by"], run.shown()["note"]) == ("check", "kept")
    events = [json.loads(line)["event"] for line in run("history", "--json").stdout.splitlines()]
    assert events == ["restored", "suspended", "replaced"]


@pytest.mark.parametrize("name", ["export.compl", "export.csv", "export.json", "export.ttl"])
def test_an_export_goes_into_force_only_on_the_same_triples(run, tmp_path, name):
    run("add", BAND.text, on=WHOLE, store=tmp_path / "old.db")
    run("export", "--output", tmp_path / name, store=tmp_path / "old.db")
    assert "says TRIPLES 3, and the endpoint has 2" in run("import", tmp_path / name, on=LOST, status=2).stderr
    assert "are suspended: 1" in run("import", tmp_path / name, on=CHANGED).stderr
    assert run.shown()["state"] == "suspended"
    run("remove", BAND.id)
    run("import", tmp_path / name, on=WHOLE)
    assert run.shown()["state"] == "active"


def test_deriving_again_by_a_query_does_not_take_a_loss_for_the_measure(run, tmp_path):
    (tmp_path / "q.rq").write_text(PREFIX + "SELECT DISTINCT ?band { ?band :member [] }")
    for data in (WHOLE, LOST):
        run("derive", "--select", tmp_path / "q.rq", "--template", "COMPLETE { ?band :member ?m }", on=data)
    run("verify", on=LOST, status=1)


@pytest.mark.parametrize("many", [0, 2500], ids=["read", "summed"])
@pytest.mark.parametrize(
    ("one", "same", "other"),
    [
        ('"x"@ar--rtl', '"x"@AR--rtl', '"x"@ar--ltr'),
        ('"x"@ar', '"x"@ar', '"x"@ar--rtl'),
        ("<<( :a :b :c )>>", "<<( :a :b :c )>>", "<<( :a :b :d )>>"),
        ('<<( _:a :b <<( :c :d "x"@ar--rtl )>> )>>', '<<( _:z :b <<( :c :d "x"@ar--rtl )>> )>>', "<<( _:a :b :c )>>"),
    ],
)
def test_a_digest_sees_directions_and_triple_terms(tmp_path, many, one, same, other):
    def run(*arguments, value, **options):
        (tmp_path / "d.ttl").write_text(f"{PREFIX} :band :member {', '.join([value, *map(str, range(many))])} .")
        command(*arguments, "--data", tmp_path / "d.ttl", "--store", tmp_path / "s.db", **options)

    run("add", BAND.text, value=one)
    run("verify", value=same)
    run("verify", value=other, status=1)


def test_new_details_may_not_hold_controls_but_an_earlier_export_is_read(run):
    line = BAND.text + ' NOTE "a\\u009Bb"'
    for arguments in (("add", line), ("add", BAND.text, "--note", "a\x9bb"), ("import", "-")):
        assert "control character U+009B" in run(*arguments, input=line, status=2).stderr
    run("import", "-", input=f"# sparql-verdict statements, format 1\n{line}\n")
    assert run.shown()["note"] == "a\x9bb"
    assert "\x9b" not in run("list").stdout + run("list", "--json").stdout


def test_the_routes_and_the_background_check(tmp_path):
    port, token = free_port(), {"Authorization": "Bearer t"}
    where = "--upstream", f"http://127.0.0.1:{port}/sparql", "--store", tmp_path / "s.db"
    with proxy(*where, "--verify-every", "0.2s", env={"SPARQL_VERDICT_TOKEN": "t"}) as server:
        url = f"{server.url}/statements/{BAND.id}"

        def send(path, body=b"", method="POST", headers=token):
            return fetch(path, body, headers, method=method)

        def shown():
            return fetch(url).json()

        assert send(server.url + "/statements", f"{BAND.text} TRIPLES 3".encode()).status == 502
        [warning] = send(server.url + "/statements?note=mine", BAND.text.encode()).json()["warnings"]
        assert ("not watched" in warning, "digest" in shown(), send(url + "/accept").status) == (True, False, 502)
        assert [send(url + path, headers={}).status for path in ("/suspend", "/restore", "/accept")] == [401] * 3
        assert send(url + "/suspend").json()["suspended_by"] == "person"
        with oxigraph(PREFIX + WHOLE, port=port) as endpoint:
            wait_for(lambda: shown().get("triples") == 3)
            endpoint.update(PREFIX + "DELETE DATA { :band :member :c }")
            wait_for(lambda: "stale" in shown())
            endpoint.update(PREFIX + "INSERT DATA { :band :member :c }")
            wait_for(lambda: "stale" not in shown())
            assert shown()["suspended_by"] == "person"
            assert send(url + "/restore").json()["state"] == "active"
            endpoint.update(PREFIX + "DELETE DATA { :band :member :c }")
            wait_for(lambda: shown()["state"] == "suspended")
            assert send(url + "/accept").json().items() >= {"state": "active", "triples": 2, "note": "mine"}.items()

        edited = send(url, b'{"note": null, "source": "the label", "expires": "90d"}', "PATCH").json()
        assert ("note" in edited, edited["source"], "expires" in edited, edited["triples"]) == (
            False,
            "the label",
            True,
            2,
        )
        for body in (b"[]", b"{", b'{"digest": "x"}', b'{"note": 1}', b'{"expires": "soon"}', b'{"note": "\\u009b"}'):
            assert send(url, body, "PATCH").status == 400
        assert (send(url, b"{}", "PATCH", {}).status, send(url[:-4] + "0000", b"{}", "PATCH").status) == (401, 404)
