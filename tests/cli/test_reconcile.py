"""`statements reconcile` on files: what it finds, what it states, and what it leaves in the store."""

import gzip
import json
import random
import re
import tarfile
from collections import Counter

import pyoxigraph as ox
import pytest
from sparql_verdict.catalog.store.store import open_store
from sparql_verdict.curation.reconcile import comparing, parts, reading, spool, summing
from sparql_verdict.curation.reconcile.findings import last_findings

from support.needs import external_data
from support.statements import EX, command, statement

PREFIXES = f"PREFIX : <{EX}> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>\n"
RIVERS = """:rhine a :River ; :through :basel, :bonn ; :km 1233 .
:elbe a :River ; :through :dresden ; :km 1094 . :basel a :Town ; :name "Basel"@de ."""
WHOLE = "{ ?s ?p ?o }"


@pytest.fixture
def reconcile(tmp_path):
    def reconcile(source, load, *flags, status=0, name="dump.trig"):
        (tmp_path / name).write_text(PREFIXES + source, encoding="utf-8")
        (tmp_path / "load.trig").write_text(PREFIXES + load, encoding="utf-8")
        where = "--data", tmp_path / "load.trig", "--store", tmp_path / "store.db"
        result = command("reconcile", tmp_path / name, *where, "--json", *flags, status=status)
        return json.loads(result.stdout) if status < 2 else result.stderr

    return reconcile


@pytest.fixture
def stored(tmp_path):
    def stored(*flags):
        return list(
            map(json.loads, command("list", "--json", "--store", tmp_path / "store.db", *flags).stdout.splitlines())
        )

    return stored


def texts(listed):
    return {one["text"] for one in listed}


def these(*bodies):
    return {statement(f"PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> COMPLETE {body}").text for body in bodies}


def but(predicate, condition):
    return f"{{ ?s {predicate} ?o }} WHERE {{ FILTER({condition}) }}"


def counts(found):
    return found["missing"], found["extra"], found["doubtful"]


def test_a_whole_load_is_one_statement_that_names_its_grounds(reconcile, stored):
    found = reconcile(RIVERS, RIVERS, "--author", "me")
    [only] = stored()
    assert (found["triples"], counts(found), {only["text"]}) == (9, (0, 0, 0), these(WHOLE))
    assert [only[key] for key in ("source", "rule", "author", "triples")] == ["dump.trig", "reconcile", "me", 9]
    assert only["time"] == found["time"]


def test_a_lost_triple_is_excepted_by_predicate_subject_and_object(reconcile, stored):
    found = reconcile(RIVERS, RIVERS.replace(", :bonn", ""), status=1)
    assert texts(stored()) == these(
        but("?p", "?p NOT IN (:through)"), but(":through", "?s NOT IN (:rhine)"), but(":through", "?o NOT IN (:bonn)")
    )
    assert found["predicates"][0] == {
        "graph": None,
        "predicate": EX + "through",
        "source": 3,
        "missing": 1,
        "extra": 0,
        "doubtful": 0,
        "stated": "part",
        "examples": {"missing": [f"<{EX}rhine> <{EX}through> <{EX}bonn>"]},
    }
    assert sorted(one["triples"] for one in stored()) == [1, 2, 6]


def test_a_changed_value_is_missing_and_says_nothing_against_the_source(reconcile):
    found = reconcile(RIVERS, RIVERS.replace("1233", "1234"), status=1)
    assert counts(found) == (1, 1, 0)
    assert texts(found["statements"]) >= these(but("?p", "?p NOT IN (:km)"), but(":km", "?o NOT IN (1233)"))


PLAIN = {name: f"{{ ?s {name} ?o }}" for name in ("a", ":km", ":name", ":through")}


@pytest.mark.parametrize(
    ("extra", "unstated", "narrowed"),
    [
        (":rhine :mouth :sea .", None, []),
        (":elbe :through :prague .", ":through", []),
        (":oder :through :opole .", ":through", [but(":through", "?s IN (:elbe, :rhine)")]),
        (":bonn a :Town .", "a", [but("a", "?s IN (:basel, :elbe, :rhine)"), but("a", "?o IN (:River)")]),
        ("[] :km 5 .", ":km", [but(":km", "?s IN (:elbe, :rhine)")]),
    ],
)
def test_beyond_the_source_only_what_it_speaks_of_is_stated(reconcile, extra, unstated, narrowed):
    found = reconcile(RIVERS, RIVERS + extra)
    assert texts(found["statements"]) == these(*(PLAIN[name] for name in PLAIN if name != unstated), *narrowed)
    assert "may not be the whole record" in found["notes"][0]
    assert texts(reconcile(RIVERS, RIVERS + extra, "--ignore-extra")["statements"]) == these(WHOLE)


@pytest.mark.parametrize(
    ("source", "load", "expected"),
    [
        ('"007"^^xsd:int, 1.50, "1"^^xsd:boolean, 1.0E3, "x"^^xsd:string, "x"@EN-gb', None, (0, 0, 0)),
        (
            '"2020-01-01T10:00:00.500+00:00"^^xsd:dateTime, "44.3611473"^^xsd:float, "P12M"^^xsd:duration',
            None,
            (0, 0, 0),
        ),
        (r'"a\tb\u0008\"\\u", "x"^^xsd:integer, "NaN"^^xsd:double, "banda"@es-a', None, (0, 0, 0)),
        ("1.2345678e0", "1.23457e0", (1, 1, 0)),
        ("1, 1.0", "1", (1, 0, 0)),
        ('"1"', "1", (1, 1, 0)),
        ('"x"@en', '"x"@de', (1, 1, 0)),
        ('"2020-01-01"^^xsd:date', '"2020-01-02"^^xsd:date', (1, 1, 0)),
        ("1.0, 1.00", "1.0", (0, 0, 1)),
        ("<<( :a :b :c )>>", "<<( :a :b :d )>>", (1, 1, 0)),
        ("<<( :a :b <<( _:x :c 'é'@ar--rtl )>> )>> , _:x", None, (0, 0, 0)),
    ],
)
def test_literals_are_compared_by_value(reconcile, source, load, expected):
    found = reconcile(f":a :v {source} .", f":a :v {load or source} .", status=expected[0])
    assert counts(found) == expected
    assert (texts(found["statements"]) == these(WHOLE)) == (expected == (0, 0, 0))


@pytest.mark.parametrize("lost", [':a :v "NaN"^^xsd:double .', ':a :v "x"@es-a .'])
def test_a_value_that_no_list_excludes_is_not_listed(reconcile, lost):
    found = reconcile(f":b :v 1 . {lost}", ":b :v 1 .", status=1)
    assert texts(found["statements"]) == these(but("?p", "?p NOT IN (:v)"), but(":v", "?s NOT IN (:a)"))


def test_a_subject_that_a_query_cannot_name_is_not_listed(reconcile):
    found = reconcile(f":b :v :x . <{EX}%zz> :v :y .", ":b :v :x .", status=1)
    assert texts(found["statements"]) == these(but("?p", "?p NOT IN (:v)"), but(":v", "?o NOT IN (:y)"))


def test_a_long_list_of_exceptions_is_measured_exactly(reconcile):
    triples = [f":s{n} :p :o{n % 7} , :kept ." for n in range(300)]
    load = [f":s{n} :p :kept ." for n in range(250)] + triples[250:]
    found = reconcile("".join(triples), "".join(load), status=1)
    assert [one["triples"] for one in found["statements"]] == [0, 100, 300]


SPANS = ":a :span [ :from 1 ; :to 2 ] , [ :from 3 ; :to 4 ] ; :list (1 1 1 1) . _:x :next _:y . _:y :next _:x ."


def test_blank_nodes_are_compared_by_their_structure(reconcile):
    assert counts(reconcile(SPANS, SPANS)) == (0, 0, 0)
    # Each predicate has the same values as before.
    swapped = SPANS.replace(":to 2", ":to 0").replace(":to 4", ":to 2").replace(":to 0", ":to 4")
    assert reconcile(SPANS, swapped, status=1)["missing"] == 2
    assert reconcile(SPANS, SPANS.replace("_:y . _:y :next _:x", "_:x . _:y :next _:y"), status=1)["missing"] == 2
    assert reconcile(":a :p [], [] .", ":a :p [] .", status=1)["missing"] == 1


def test_a_damaged_blank_node_costs_only_the_predicate_that_it_lost(reconcile):
    found = reconcile(SPANS, SPANS.replace("; :to 4", ""), status=1)
    assert counts(found) == (1, 0, 0)
    assert texts(found["statements"]) == these(
        but("?p", "?p NOT IN (:to)"), but(":to", "isIRI(?s)"), but(":to", "?o NOT IN (4)")
    )


def test_damage_deep_in_a_structure_leaves_its_look_alikes_alone(reconcile):
    rows = ", ".join(f"[ :cell [ :v {n % 4} ], [ :w {n // 4} ] ]" for n in range(16))
    table = f":a :table [ :row {rows} ] ."
    assert counts(reconcile(table, table.replace(":v 2", "", 1), status=1)) == (1, 0, 0)


def test_blank_nodes_that_differ_only_in_a_datatype_or_a_late_digit_are_told_apart(reconcile):
    nodes = [f"[] :v {value} ." for value in ("23", "23.0", "23e0", *(f"1.000000{n}" for n in range(1, 9)))]
    assert counts(reconcile("".join(nodes), "".join(nodes[::2] + nodes[1::2]))) == (0, 0, 0)


def test_too_many_blank_nodes_are_left_unstated(reconcile, monkeypatch):
    monkeypatch.setattr(reading, "MOST_BLANK", 1)
    found = reconcile(":a :p [ :q 1 ] ; :r 2 .", ":a :p [ :q 1 ] ; :r 2 .")
    assert counts(found) == (0, 0, 2)
    assert texts(found["statements"]) == these(
        "{ ?s :r ?o }",
        but(":p", "?s NOT IN (:a)"),
        but(":p", "!isBlank(?o)"),
        but(":q", "isIRI(?s)"),
        but(":q", "?o NOT IN (1)"),
    )


def test_files_do_not_share_blank_nodes(tmp_path):
    for name in ("a.nt", "b.nt"):
        (tmp_path / name).write_text(f"_:x <{EX}p> <{EX}o> .\n")
    files = tmp_path / "a.nt", tmp_path / "b.nt"
    assert "1 missing" in command("reconcile", *files, "--data", files[0], "--dry-run", status=1).stdout


GRAPHS = ":a :p 1 . GRAPH :g { :b :p 2, 3 } GRAPH :h { :c :p 4 }"


@pytest.mark.parametrize(
    ("source", "load", "flags", "expected"),
    [
        (GRAPHS, GRAPHS, "", [WHOLE, "{ GRAPH ?g { ?s ?p ?o } }"]),
        (GRAPHS, GRAPHS + " GRAPH :i { :d :p 5 }", "", [WHOLE, "{ GRAPH :g {?s ?p ?o} }", "{ GRAPH :h {?s ?p ?o} }"]),
        (GRAPHS, GRAPHS, "--graph :g", ["{ GRAPH :g { ?s ?p ?o } }"]),
        (GRAPHS, ":a :p 1 .", "--graph default", [WHOLE]),
        (":b :p 2, 3 .", GRAPHS, "--graph :g", ["{ GRAPH :g { ?s ?p ?o } }"]),
        (GRAPHS, ":a :p 1 . :b :p 2, 3 . :c :p 4 .", "--union", [WHOLE]),
        (RIVERS, ":rhine :km 1233 . :elbe :km 1094 ; :x 1 .", "--predicate :km", ["{ ?s :km ?o }"]),
        (
            RIVERS,
            ':basel a :Town ; :name "Basel"@de . :x :name 1 .',
            "--class :Town",
            [WHOLE + " WHERE { ?s a :Town }"],
        ),
        (
            RIVERS,
            RIVERS.replace(", :bonn", ""),
            "--class :River --predicate :km",
            ["{ ?s :km ?o } WHERE { ?s a :River }", "{ ?s a ?o } WHERE { ?s a :River }"],
        ),
    ],
)
def test_the_scope(reconcile, source, load, flags, expected):
    assert texts(reconcile(source, load, *flags.split())["statements"]) == these(*expected)


def test_a_triple_in_another_graph_is_missing(reconcile):
    found = reconcile(GRAPHS, ":a :p 1 . :b :p 3 . GRAPH :g { :b :p 2 } GRAPH :h { :c :p 4 }", status=1)
    assert next((one["graph"], one["missing"]) for one in found["predicates"]) == (EX + "g", 1)
    assert texts(found["statements"]) >= these("{ GRAPH ?g { ?s ?p ?o } } WHERE { FILTER(?g NOT IN (:g)) }")


@pytest.mark.parametrize(
    ("source", "load", "advice"),
    [(":b :p 2 .", "GRAPH :g { :b :p 2 }", f"give --graph {EX}g"), ("GRAPH :g { :b :p 2 }", ":b :p 2 .", "--union")],
)
def test_a_load_into_another_graph_is_pointed_out(reconcile, source, load, advice):
    assert advice in reconcile(source, load, status=1)["notes"][-1]


def test_a_statement_about_all_graphs_ends_when_one_is_beyond_the_source(reconcile):
    reconcile(GRAPHS, GRAPHS)
    found = reconcile(GRAPHS, GRAPHS + " GRAPH :i { :d :p 5 }", name="newer.trig")
    assert texts(found["withdrawn"]) == these("{ GRAPH ?g { ?s ?p ?o } }")


def test_relative_iris_are_resolved_as_in_the_load(reconcile):
    assert counts(reconcile("<a> :p <b> .", ":a :p :b .", "--base", EX + "dump")) == (0, 0, 0)


def test_a_member_that_lost_its_class_lacks_only_that(reconcile):
    found = reconcile(RIVERS, RIVERS.replace(":elbe a :River ;", ":elbe"), "--class", ":River", status=1)
    assert counts(found) == (1, 0, 0)
    assert texts(found["statements"]) >= these("{ ?s :km ?o } WHERE { ?s a :River FILTER(?s NOT IN (:elbe)) }")


def test_a_later_run_takes_the_place_of_an_earlier_one(reconcile, stored, tmp_path):
    damaged = RIVERS.replace(", :bonn", "")
    reconcile(RIVERS, RIVERS)
    assert texts(reconcile(RIVERS, damaged, "--dry-run", status=1)["withdrawn"]) == texts(stored()) == these(WHOLE)
    reconcile(RIVERS, damaged, status=1, name="newer.trig")
    assert len(stored()) == 3 and not texts(stored()) & these(WHOLE)
    with open_store(str(tmp_path / "store.db")) as store:
        last = last_findings(store)
    assert (last.source, last.total("missing"), set(last.statements)) == ("newer.trig", 1, {s["id"] for s in stored()})
    reconcile(RIVERS, RIVERS)
    assert texts(stored()) == these(WHOLE)


def test_a_narrower_run_narrows_only_what_it_refutes(reconcile, stored):
    both, damaged = RIVERS + " GRAPH :g { :b :p 2 }", RIVERS.replace(", :bonn", "") + " GRAPH :g { :b :p 2 }"
    reconcile(":b :p 2 .", both, "--graph", ":g", name="g.trig")
    reconcile(RIVERS, both)
    reconcile(RIVERS, damaged, "--predicate", ":km")
    kept = these("{ GRAPH :g { ?s ?p ?o } }", "{ ?s :km ?o }")
    assert texts(stored()) == kept | these(WHOLE)
    reconcile(RIVERS, damaged, "--predicate", ":through", status=1)
    assert texts(stored()) == kept | these(
        but("?p", "?p NOT IN (:through)"), but(":through", "?s NOT IN (:rhine)"), but(":through", "?o NOT IN (:bonn)")
    )


def test_what_somebody_else_stated_stays_theirs(reconcile, stored, tmp_path):
    command("add", "COMPLETE " + WHOLE, "--author", "steward", "--store", tmp_path / "store.db")
    reconcile(RIVERS, RIVERS)
    assert texts(reconcile(RIVERS, ":rhine :km 1233 .", status=1)["refuted"]) == these(WHOLE)
    assert texts(stored("--author", "steward")) == these(WHOLE)


@pytest.mark.parametrize("name", ["missing.nq", "missing.nq.gz"])
def test_loading_the_missing_triples_mends_the_endpoint(reconcile, tmp_path, name):
    source = RIVERS + r':x :says "a\"b\n\\u"@en ; :span [ :from 1 ; :to (2) ] . GRAPH :g { :b :p 2 }'
    reconcile(source, RIVERS.replace(", :bonn", ""), "--write-missing", tmp_path / name, status=1)
    assert counts(reconcile(source, RIVERS.replace(", :bonn", ""), "--data", tmp_path / name)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("source", "flags", "message"),
    [
        ("", "", "has no triples"),
        (":a :p", "", r"dump\.trig:2:"),
        (':a :p "one\n:b :p two" .', "", "trig:2:7: a string lacks its closing quote"),
        (":a :p <http://e/a .\n:b :p <http://e/b> .", "", "trig:2:7: an IRI lacks its closing"),
        (GRAPHS, "--graph :g --graph :typo", "no triples in the graph"),
        ("_:g { :a :p 1 }", "", "named by a blank node"),
        (RIVERS, "--predicate :typo", "no triples in the part"),
        (RIVERS, "--write-missing {}/missing.csv", r"\.nt, \.nq or \.ttl"),
        (GRAPHS, "--write-missing {}/missing.nt", r"must end in \.nq"),
        (RIVERS, "--write-missing {}/dump.trig", "one of the files"),
        (RIVERS, "http://127.0.0.1:9/sparql", "either files or"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(reconcile, stored, tmp_path, source, flags, message):
    reconcile(RIVERS, RIVERS)
    assert re.search(message, reconcile(source, RIVERS, *flags.format(tmp_path).split(), status=2))
    assert texts(stored()) == these(WHOLE)
    assert not list(tmp_path.glob("*missing*"))


def test_a_loss_during_the_run_is_found(reconcile, monkeypatch):
    def then_lose_a_triple(endpoint, *arguments):
        found = summing.sums(endpoint, *arguments)
        endpoint._store.update(PREFIXES + "DELETE DATA { :rhine :through :bonn }")
        return found

    monkeypatch.setattr(comparing, "sums", then_lose_a_triple)
    assert counts(reconcile(RIVERS, RIVERS, status=1)) == (1, 0, 0)


def test_the_report_for_people_and_a_dry_run_that_makes_no_store(tmp_path):
    (tmp_path / "dump.ttl.gz").write_bytes(gzip.compress(f'{PREFIXES}:a :p "\\u001b[2J"@es-a , 1 .'.encode()))
    (tmp_path / "load.ttl").write_text(PREFIXES + ":a :p 1 .")
    where = "--data", tmp_path / "load.ttl", "--store", tmp_path / "store.db"
    result = command("reconcile", tmp_path / "dump.ttl.gz", *where, "--dry-run", status=1)
    assert result.stdout.splitlines()[:4] == [
        "2 triples in dump.ttl.gz: 1 missing, 0 extra",
        f"  <{EX}p>: 2 in the source, 1 missing; stated in part",
        f'    missing  <{EX}a> <{EX}p> "\\u001B[2J"@es-a',
        "2 statements would be stored, and 0 withdrawn",
    ]
    assert re.search(r"dump\.ttl\.gz:2:\d+: .* read as it stands", result.stderr)
    assert not (tmp_path / "store.db").exists()


def covered(text, turtle):
    """The triples that a statement covers, by Oxigraph alone."""
    pattern, condition = re.fullmatch(r"COMPLETE \{ (.*?) \}(?: WHERE \{ (.*) \})?", text).groups("")
    store = ox.Store()
    store.load(PREFIXES + turtle, ox.RdfFormat.TURTLE)
    return sorted(
        re.sub(r"_:\w+", "_", str(one))
        for one in store.query(f"CONSTRUCT {{ {pattern} }} {{ {pattern} . {condition} }}")
    )


@pytest.mark.parametrize("seed", range(24))
def test_no_statement_covers_a_triple_that_the_endpoint_lacks(reconcile, monkeypatch, seed):
    monkeypatch.setattr(spool, "_HELD", 8)
    monkeypatch.setattr(spool, "_SLICED_FROM", 2)
    monkeypatch.setattr(parts, "_LARGEST", 2 + seed % 4 * 3)
    rng = random.Random(seed)
    nodes = [":a", ":b", ":c", "_:w", "_:x", "_:y", "_:z"]
    values = [*nodes, "1", "1.5", '"1"', '"x"@en', '"NaN"^^xsd:double']

    def triples(count):
        return sorted(
            {f"{rng.choice(nodes)} {rng.choice([':p', ':q', 'a'])} {rng.choice(values)} ." for _ in range(count)}
        )

    source = triples(20)
    assert counts(reconcile("\n".join(source), "\n".join(rng.sample(source, len(source))))) == (0, 0, 0)
    load = rng.sample(source, len(source) - rng.randint(1, 3))
    extra = [one.replace(one.split()[0], ":new", 1) for one in triples(seed % 3)]
    flags = ["--ignore-extra"] * (seed % 2)
    for one in reconcile("\n".join(source), "\n".join(load + extra), *flags, status=1)["statements"]:
        present = covered(one["text"], "\n".join(load + extra))
        assert one["triples"] == len(present)
        for triple in covered(one["text"], "\n".join(source)):
            present.remove(triple)


def test_the_w3c_s_rdf_12_files_are_the_same_as_themselves(tmp_path):
    with tarfile.open(external_data("w3c-sparql12-tests.tar.gz")) as archive:
        members = [one for one in archive if one.name.endswith((".ttl", ".trig")) and "manifest" not in one.name]
        texts = {one.name.replace("/", "-"): archive.extractfile(one).read() for one in members}
    assert sum(b"<<" in text for text in texts.values()) > 10
    found = Counter()
    for name, text in texts.items():
        (file := tmp_path / name).write_bytes(text)
        if b"<<" in text:
            found[counts(json.loads(command("reconcile", file, "--data", file, "--dry-run", "--json").stdout))] += 1
    # One has a respelled number in a triple term with a blank node, for which no query can ask.
    assert found.keys() == {(0, 0, 0), (0, 0, 1)} and found[0, 0, 1] == 1
