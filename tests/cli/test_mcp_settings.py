"""`mcp` takes the settings of `serve`."""

import pytest
from click.testing import CliRunner
from sparql_verdict.cli.mcp import mcp, transports
from sparql_verdict.cli.serve import serve


def test_every_flag_of_serve_is_taken(monkeypatch):
    assert {option.name for option in serve.params} <= {option.name for option in mcp.params}
    served = []
    monkeypatch.setattr(transports, "serve", lambda settings, *_, **__: served.append(settings))
    assert CliRunner().invoke(mcp, ["--data", "a.ttl", "--store", "s.db", "--verify-every", "5m"]).exit_code == 0
    assert served[0].verify_every == 300


@pytest.mark.parametrize("flags", [["--allow-updates"], ["--workers", "2"]])
def test_what_it_would_not_do_is_refused(flags):
    done = CliRunner().invoke(mcp, ["--data", "a.ttl", *flags])
    assert done.exit_code == 2 and "are for serve" in done.stderr
