"""Workers share their output, so no write may end within a line."""

import json
import os
from contextlib import closing

import pytest
from sparql_verdict.proxy.telemetry import logs

ENTRIES = [{"number": number, "text": "x" * (5000 if number == 7 else number)} for number in range(150)]


@pytest.mark.parametrize("is_pipe", [True, False])
def test_each_write_has_whole_lines_and_a_pipe_takes_it_in_one_piece(is_pipe, tmp_path, monkeypatch):
    writes = []
    monkeypatch.setattr(logs.LineWriter, "_send", lambda _, batch: writes.append(batch))
    reading, writing = os.pipe()
    with os.fdopen(reading), os.fdopen(writing, "w") as pipe, (tmp_path / "log").open("w") as file:
        with closing(logs.LineWriter(pipe if is_pipe else file)) as writer:
            for entry in ENTRIES:
                writer.write(entry)
        writer._thread.join()
    assert [json.loads(line) for batch in writes for line in batch.splitlines()] == ENTRIES
    assert all(batch.endswith(b"\n") for batch in writes)
    assert not is_pipe or all(len(batch) <= 4096 or batch.count(b"\n") == 1 for batch in writes)
