import re
from dataclasses import fields
from pathlib import Path

import pytest
from sparql_verdict.config.errors import ConfigError
from sparql_verdict.config.profile import Profile, built_in, profile_names, recognise
from sparql_verdict.config.settings import Settings
from sparql_verdict.proxy.configured import engine_of, profile_of
from sparql_verdict.reasoner.engines.wrong_shapes import SHAPES

from support.judging import judge

DOCS = (Path(__file__).parents[2] / "docs" / "engines.md").read_text()
CHILDREN = "COMPLETE { ?s <http://www.wikidata.org/prop/direct/P40> ?o } COMPLETE { ?s <bif:contains> ?o }"


def completeness(query, profile):
    report, _ = judge(query, CHILDREN, engine=engine_of(profile_of(Settings(profile=profile))))
    return report["completeness"].get("reason", "complete")


@pytest.mark.parametrize("name", profile_names())
def test_every_profile_loads_is_documented_and_distrusts_magic(name):
    assert f"| `{name}` |" in DOCS
    assert completeness("SELECT * { ?s <http://www.wikidata.org/prop/direct/P40> ?o }", name) == "complete"
    assert completeness("SELECT * { ?s <bif:contains> 'x' }", name) == "unsupported"


def test_every_key_is_documented():
    assert [key.name for key in fields(Profile) if key.name != "name" and f"`{key.name}`" not in DOCS] == []


@pytest.mark.parametrize(
    "query",
    [
        'SELECT ?c ?cLabel { wd:Q1 wdt:P40 ?c SERVICE wikibase:label { bd:serviceParam wikibase:language "en" } }',
        'SELECT ?c { hint:Query hint:optimizer "None" . wd:Q1 wdt:P40 ?c }',
        "SELECT ?c WITH { SELECT ?c { wd:Q1 wdt:P40 ?c } } AS %kids WHERE { INCLUDE %kids }",
        "SELECT ?c { wd:Q1 wdt:P40 ?c FILTER(!wikibase:isSomeValue(?c) && geof:distance(?c, ?c) < 1) }",
    ],
)
def test_wikidatas_own_syntax(query):
    assert (completeness(query, "wikidata"), completeness(query, "generic")) == ("complete", "syntax")


def test_recognition():
    found = [recognise(server) for server in ("Virtuoso/07.20.3229 (Linux)", "Oxigraph/0.5.13", "nginx", "")]
    assert [profile and profile.name for profile in found] == ["virtuoso", "oxigraph", None, None]


def test_an_operator_extends_a_profile(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "wikidata"\n[prefixes]\nmy = "http://my/"', encoding="utf-16")
    (tmp_path / "own.toml").write_text('extends = "base.toml"\npure_functions = ["http://my/*"]')
    query = "SELECT ?c { wd:Q1 wdt:P40 ?c FILTER(my:f(wikibase:decodeUri(?c))) }"
    assert [completeness(query, str(tmp_path / name)) for name in ("base.toml", "own.toml")] == [
        "unsupported",
        "complete",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "own.toml"', "extends itself"),
        ('extends = "stardog"', "no profile 'stardog'"),
        ("hint = []", "did you mean 'hints'"),
        ('hints = "a"', "list of strings"),
        ("direct_post = 1", "true or false"),
        ("max_parallel = -1", "not be negative"),
        ('time_limit = "timeout={minutes}"', "time_limit must be like"),
        ('wrong_shapes = ["round"]', "'round', which is none of"),
    ],
)
def test_a_wrong_profile_is_named(tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(ConfigError, match=message):
        profile_of(Settings(profile=str(tmp_path / "own.toml")))


@pytest.mark.parametrize(
    ("name", "seconds", "parameter"),
    [
        ("fuseki", 0, ("timeout", "1")),
        ("rdf4j", 2.1, ("timeout", "3")),
        ("qlever", 2.5, ("timeout", "2500ms")),
        ("wikidata", 0.25, ("maxQueryTimeMillis", "250")),
        ("virtuoso", 5, None),
        ("graphdb", 5, None),
        ("generic", 5, None),
    ],
)
def test_a_time_limit_is_rounded_up_and_only_for_engines_that_show_a_time_out(name, seconds, parameter):
    assert built_in(name).time_limit_parameter(seconds) == parameter


def test_the_table_of_shapes_is_true():
    page = DOCS.partition("### All shapes")[2]
    table = dict(re.findall(r"^\| `([\w-]+)` \| .* \| ([\w, ]*) \|$", page, re.MULTILINE))
    names = ["oxigraph", "virtuoso", "fuseki", "rdf4j", "qlever", "blazegraph"]
    having = {shape: [name for name in names if shape in built_in(name).wrong_shapes] for shape in SHAPES}
    assert table == {shape: "all" if own == names else ", ".join(own) for shape, own in having.items()}


@pytest.mark.parametrize("name", profile_names())
def test_generic_distrusts_the_names_that_any_engine_does(name):
    for key in ("magic_predicates", "special_graphs", "cutting_parameters"):
        assert set(getattr(built_in(name), key)) <= set(getattr(built_in("generic"), key))


@pytest.mark.parametrize(
    ("profile", "pattern", "verdict"),
    [
        ("wikidata", "hint:Prior hint:runFirst true", "complete"),
        ("wikidata", "hint:Prior hint:cutoffLimit 1", "unsupported"),
        ("wikidata", "hint:Query hint:notInventedYet true", "unsupported"),
        ("oxigraph", "GRAPH <urn:x-arq:UnionGraph> { ?o ?p ?v }", "complete"),
        ("fuseki", "GRAPH <urn:x-arq:UnionGraph> { ?o ?p ?v }", "unsupported"),
        ("generic", "VALUES ?g { <http://rdf4j.org/schema/rdf4j#nil> } GRAPH ?g { ?o ?p ?v }", "unsupported"),
        ("generic", "?o <http://www.w3.org/2000/01/rdf-schema#member> ?v", "unsupported"),
        ("qlever", "OPTIONAL { ?x ?p ?v FILTER(?v > ?o) }", "unsupported"),
    ],
)
def test_names_that_mean_something_to_an_engine(profile, pattern, verdict):
    everything = "COMPLETE { ?s ?p ?o } COMPLETE { GRAPH ?g { ?s ?p ?o } }"
    report, _ = judge(f"SELECT * {{ ?s <urn:p> ?o . {pattern} }}", everything, engine=engine_of(built_in(profile)))
    assert report["completeness"].get("reason", "complete") == verdict


def test_a_profile_lifts_shapes_and_holds_a_cap(tmp_path):
    (own := tmp_path / "own.toml").write_text('extends = "rdf4j"\nright_shapes = ["closed-path"]\nrow_cap = 7')
    profile = profile_of(Settings(profile=str(own)))
    assert set(built_in("rdf4j").wrong_shapes) - set(profile.wrong_shapes) == {"closed-path"}
    assert [profile.added_to(Settings(row_cap=cap)).row_cap for cap in (None, 9)] == [7, 9]
