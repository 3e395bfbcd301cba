"""The process behind `evaluator`. It reads a line of JSON for each query, and writes a length and a result.

It is run by its path and imports nothing of ours, so that it starts at once. It ends when its input closes.
"""

import json
import signal
import sys
from contextlib import suppress

import pyoxigraph as ox

_MAX_MEMORY = 1 << 30


def _result(data: str, query: str) -> bytes:
    """Empty if Oxigraph refuses the data or the query."""
    try:
        store = ox.Store()
        store.load(data, ox.RdfFormat.N_QUADS, lenient=True)
        rows = store.query(query)
        assert isinstance(rows, ox.QuerySolutions)
        return rows.serialize(format=ox.QueryResultsFormat.JSON) or b""
    except (SyntaxError, ValueError, OSError, RuntimeError):
        return b""


def main() -> None:
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_AS, (_MAX_MEMORY, _MAX_MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The alarm ends a query whose proxy was killed, and so cannot end it.
    alarm = getattr(signal, "alarm", int)
    for line in sys.stdin.buffer:
        data, query, seconds = json.loads(line)
        alarm(seconds)
        body = _result(data, query)
        alarm(0)
        sys.stdout.buffer.write(b"%d\n%b" % (len(body), body))
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
