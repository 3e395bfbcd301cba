"""What is noted about one request, for its log line, its Server-Timing header and the metrics."""

import re
from contextvars import ContextVar
from dataclasses import dataclass, field
from random import randbytes
from time import monotonic
from typing import NamedTuple

from ...endpoint.errors import NoAnswer
from ...reasoner.report import Report
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri

_REQUEST_ID = re.compile(r"[A-Za-z0-9._:=+/-]{1,128}")
_TIMING = "endpoint;dur=%.3f, reasoning;dur=%.3f, added;dur=%.3f"


class SentProbe(NamedTuple):
    """`kind` is `proof` or `count`. The outcome is the number of rows, or why there are none to go by."""

    kind: str
    text: str
    service: Iri | None
    outcome: int | Stopped


@dataclass
class Trace:
    """The stages that a query went through, for a person to read. `rows` is the size of its answer."""

    from_statements: ProofState | None = None
    probes: list[SentProbe] = field(default_factory=list)
    from_data: ProofState | None = None
    rows: int | None = None


class RequestLog:
    """Times are in seconds. `total` ends when the response's headers are sent."""

    __slots__ = ("endpoint", "failure", "id", "probes", "query", "reasoning", "report", "started", "total", "trace")

    def __init__(self, request_id: str | None = None, trace: Trace | None = None) -> None:
        """The id that a gateway gave the request is kept, if it looks like one."""
        self.id = request_id if request_id and _REQUEST_ID.fullmatch(request_id) else randbytes(12).hex()
        self.started = monotonic()
        self.endpoint: float | None = None
        self.reasoning = 0.0
        self.total: float | None = None
        self.probes = 0
        self.query: str | None = None
        self.report: Report | None = None
        self.failure: NoAnswer | None = None
        self.trace = trace

    def waited(self, seconds: float) -> None:
        """Add time spent waiting for the answer to the client's own query."""
        self.endpoint = (self.endpoint or 0.0) + seconds

    def stop(self) -> float:
        if self.total is None:
            self.total = monotonic() - self.started
        return self.total

    def server_timing(self) -> str:
        endpoint = self.endpoint or 0.0
        return _TIMING % (endpoint * 1e3, self.reasoning * 1e3, (self.stop() - endpoint) * 1e3)


RECORD: ContextVar[RequestLog] = ContextVar("record")
