import os
from pathlib import Path

import pytest
from sparql_verdict.cli.mcp.command import mcp
from sparql_verdict.cli.serve import serve
from sparql_verdict.config.errors import ConfigError
from sparql_verdict.config.loading import ConfigFile, load_settings
from sparql_verdict.config.settings import SETTINGS, Settings

DOCS = Path(__file__).parents[2] / "docs"


def load(toml="", variables=(), **flags):
    environment = {f"SPARQL_VERDICT_{name}": value for name, value in dict(variables).items()}
    return load_settings(flags, environment, ConfigFile(Path("/etc/verdict/main.toml"), toml))


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_every_setting_is_documented_and_has_a_flag(setting):
    default = f"`{setting.shown_default}`" if setting.shown_default else ""
    assert f"| `{setting.name}` | {default} | {setting.about.help} |" in (DOCS / "settings.md").read_text()
    assert any(setting.flag in option.opts for option in (mcp if setting.about.topic == "agents" else serve).params)
    if default:
        assert getattr(load(**{setting.name: setting.shown_default}), setting.name) == setting.default


def test_flags_beat_variables_which_beat_the_file():
    settings = load(
        "port = 1\nworkers = 1\nmax-queue = 1", {"PORT": "2", "WORKERS": "2", "HOST": ""}, port="3", data=()
    )
    assert (settings.port, settings.workers, settings.max_queue, settings.host) == (3, 2, 1, Settings.host)
    assert not load("allow_updates = true", allow_updates=False).allow_updates


def test_a_later_choice_replaces_its_rival():
    toml = 'upstream = "http://a/"\nupstream_user = "u"\nupstream_password = "p"'
    settings = load(toml, {"UPSTREAM_TOKEN": "t"}, data=("a.ttl",))
    assert (settings.upstream, settings.upstream_user, settings.upstream_token) == (None, None, "t")


def test_paths_in_a_file_are_relative_to_it():
    settings = load('statements = ["a.compl", "/b.compl"]\nstore = "s.db"\nprofile = "own.toml"')
    assert settings.statements == (Path("/etc/verdict/a.compl"), Path("/b.compl"))
    assert (settings.store, settings.profile) == ("/etc/verdict/s.db", "/etc/verdict/own.toml")
    assert load('store = "postgresql://db/x"').store == "postgresql://db/x"


def test_lists_and_units():
    variables = {"DATA": f"a.ttl{os.pathsep}b.ttl", "CORS_ORIGINS": "https://A.example/, http://b", "TIMEOUT": "500ms"}
    settings = load('max_held_size = "1.5 MiB"\nmax_request_size = "2kB"\ndrain_time = 3', variables)
    assert (settings.data, settings.cors_origins) == ((Path("a.ttl"), Path("b.ttl")), ("https://a.example", "http://b"))
    assert (settings.timeout, settings.max_held_size, settings.max_request_size) == (0.5, 3 << 19, 2000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"toml": "prot = 1"}, "main.toml: there is no setting 'prot'; did you mean 'port'"),
        ({"toml": "port = "}, "main.toml: this is not valid TOML"),
        ({"toml": "port = true"}, "main.toml: port must be a whole number from 0 to 65535"),
        ({"toml": "statements = [1]"}, "must be a path"),
        ({"toml": "row_cap = 1\nrow-cap = 2"}, "set twice"),
        ({"variables": {"TIMEOUT": "nan"}}, "SPARQL_VERDICT_TIMEOUT must be a time above zero"),
        ({"variables": {"ALLOW_UPDATES": "maybe"}}, "true or false, not 'maybe'"),
        ({"row_cap": "1.000"}, "--row-cap must be a whole number"),
        ({"confirm": "sometimes"}, "one of auto, always, never"),
        ({"protect_statements": True}, "without token"),
        ({"upstream": "ftp://me:s3cret@host/"}, "--upstream must be an http:// or https:// URL$"),
        ({"upstream_token": "s3cret\nX: y"}, "one line of text$"),
    ],
)
def test_errors_name_the_place_and_no_secret(arguments, message):
    with pytest.raises(ConfigError, match=message):
        load(**arguments)
