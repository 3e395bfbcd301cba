"""The statuses 0 and 1 are results, so a command that fails ends with neither."""

import gzip

import pytest
from click.testing import CliRunner
from sparql_verdict.catalog import decoding
from sparql_verdict.cli import main


class Panic(BaseException):
    pass


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyError("a"), 2, "failed with KeyError('a') at test_crashes.py:"),
        (Panic(), 2, "Panic"),
        (EOFError(), 2, "EOFError"),
        (MemoryError(), 2, "not enough memory"),
        (OSError(28, "No space left on device"), 2, "No space left"),
        (KeyboardInterrupt(), 130, "Interrupted"),
    ],
)
@pytest.mark.parametrize("command", ["check q.rq", "doctor", "sources q.rq", "statements verify"])
def test_a_crash_has_a_message_and_a_status_that_is_no_result(monkeypatch, tmp_path, command, error, status, message):
    def fail(*_):
        raise error

    monkeypatch.chdir(tmp_path)
    (tmp_path / "q.rq").write_text("ASK {}")
    monkeypatch.setattr("sparql_verdict.cli.options.load_settings", fail)
    done = CliRunner().invoke(main, command.split())
    assert done.exit_code == status and message in done.stderr


@pytest.mark.parametrize("command", ["import {} --dry-run", "reconcile {0} --data {0} --dry-run"])
def test_an_endless_line_is_refused_without_being_read_to_its_end(tmp_path, command):
    megabyte = gzip.compress(b"a" * (1 << 20))
    (tmp_path / "a.nt.gz").write_bytes(megabyte * ((decoding.LONGEST_LINE >> 20) + 2) + b"never reached")
    done = CliRunner().invoke(main, ["statements", *command.format(tmp_path / "a.nt.gz").split()])
    assert done.exit_code == 2 and "a.nt.gz:1: this line is longer than 256 MiB" in done.stderr
