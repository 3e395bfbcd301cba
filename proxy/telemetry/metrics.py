"""Counters and histograms in memory that forked workers share.

Every label has a fixed list of values, so each series has a fixed cell and no client can add one. A worker writes only
its own row of cells, which needs no lock, and a scrape sums the rows. A restarted worker goes on where its row stands.
"""

import asyncio
import mmap
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, product
from typing import get_args

from ...rewriter.model.errors import Reason
from .record import RequestLog

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0, 60.0)
ROUTES = ("sparql", "check", "statements", "other")
_ROW = 4096
_REASONS = get_args(Reason)
_VERDICTS = [
    *(("completeness", "unknown", reason) for reason in _REASONS),
    *(("soundness", "unknown", reason) for reason in _REASONS),
    ("completeness", "complete", ""),
    ("soundness", "sound", ""),
    ("soundness", "partial", ""),
]


class _Cells:
    def __init__(self, workers: int) -> None:
        self._all = memoryview(mmap.mmap(-1, 8 * _ROW * workers)).cast("d")
        self._used = 0
        self.use_row(0)

    def use_row(self, worker: int) -> None:
        self.own = self._all[worker * _ROW : (worker + 1) * _ROW]

    def take(self, count: int) -> range:
        self._used += count
        assert self._used <= _ROW
        return range(self._used - count, self._used)

    def total(self, place: int) -> float:
        return sum(self._all[place::_ROW])


class Counter:
    def __init__(
        self, cells: _Cells, name: str, help: str, labels: Sequence[str], series: Iterable[tuple[object, ...]]
    ) -> None:
        self.name, self.help, self.labels = name, help, labels
        keys = list(series)
        self._cells = cells
        self._places = dict(zip(keys, cells.take(len(keys)), strict=True))

    def add(self, *values: object) -> None:
        self._cells.own[self._places[values]] += 1

    def add_many(self, count: float, *values: object) -> None:
        self._cells.own[self._places[values]] += count

    def totals(self) -> Iterator[tuple[list[str], float]]:
        for values, place in self._places.items():
            yield list(map(str, values)), self._cells.total(place)


class Histogram:
    def __init__(self, cells: _Cells, name: str, help: str) -> None:
        self.name, self.help = name, help
        self._cells = cells
        *self._buckets, self._sum = cells.take(len(BUCKETS) + 2)

    def observe(self, seconds: float) -> None:
        own = self._cells.own
        own[self._buckets[bisect_left(BUCKETS, seconds)]] += 1
        own[self._sum] += seconds

    def totals(self) -> tuple[list[float], float]:
        """The count up to each bucket and that of all, then the sum."""
        return list(accumulate(map(self._cells.total, self._buckets))), self._cells.total(self._sum)


class Metrics:
    """Make it before forking. Only the event loop's thread may write to it."""

    def __init__(self, workers: int = 1) -> None:
        cells = self._cells = _Cells(workers)
        self.worker = 0
        self.requests = Counter(
            cells,
            "requests",
            "Requests by route and status. 499 is a client that left.",
            ("route", "status"),
            product(ROUTES, range(100, 600)),
        )
        self.verdicts = Counter(cells, "verdicts", "Verdicts given.", ("kind", "status", "reason"), _VERDICTS)
        self.probes = Counter(
            cells,
            "probes",
            "The proxy's own queries.",
            ("kind", "outcome"),
            product(
                ("proof", "count", "page"), ("answered", "failed", "cancelled", "paused", "backed_off", "over_share")
            ),
        )
        self.probe_seconds = Counter(cells, "probe_seconds", "Time spent waiting for probes.", (), [()])
        self.cache = Counter(
            cells,
            "cache_lookups",
            "Lookups in the caches.",
            ("cache", "result"),
            product(("verdict", "plan", "probe", "proof", "answer"), ("hit", "miss")),
        )
        self.truncations = Counter(
            cells, "truncations", "Results that were cut or may have been.", ("of",), product(("answer", "probe"))
        )
        self.verifications = Counter(
            cells, "verifications", "Background checks of the statements.", ("outcome",), product(("done", "failed"))
        )
        self.verified = Counter(
            cells,
            "verified_statements",
            "What background checks found and did, by statement.",
            ("result",),
            product(("unchanged", "changed", "suspended", "restored")),
        )
        self.updates = Counter(
            cells,
            "updates",
            "Updates, by whether the store took their fence. Other replicas may claim too much after an unfenced one.",
            ("outcome",),
            product(("fenced", "unfenced", "refused")),
        )
        self.endpoint = Histogram(cells, "endpoint_seconds", "Time spent waiting for the client's own query.")
        self.reasoning = Histogram(cells, "reasoning_seconds", "Time spent planning and proving, without probes.")
        self.added = Histogram(cells, "added_seconds", "Time to the response's headers, less the endpoint's.")

    def use_row(self, worker: int) -> None:
        self.worker = worker
        self._cells.use_row(worker)

    def observe(self, route: str, status: int, record: RequestLog) -> None:
        self.requests.add(route, min(status, 599))
        if record.endpoint is not None:
            self.endpoint.observe(record.endpoint)
            self.added.observe(record.stop() - record.endpoint)
        if report := record.report:
            self.reasoning.observe(record.reasoning)
            complete, sound = report.completeness, report.soundness
            self.verdicts.add("completeness", complete.status, complete.reason if complete.status == "unknown" else "")
            self.verdicts.add("soundness", sound.status, sound.reason if sound.status == "unknown" else "")

    @contextmanager
    def counting_probe(self, kind: str) -> Iterator[None]:
        outcome = "failed"
        try:
            yield
            outcome = "answered"
        except asyncio.CancelledError:
            outcome = "cancelled"
            raise
        finally:
            self.probes.add(kind, outcome)
