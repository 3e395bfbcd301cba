"""Sending probes to one endpoint: within their number and their share of its time, and none during a pause."""

from collections.abc import AsyncIterator, Callable, Hashable, Sequence
from contextlib import asynccontextmanager
from itertools import chain
from operator import itemgetter
from time import monotonic

from cachetools import TTLCache

from ...endpoint.client import Endpoint
from ...endpoint.credentials import Headers, identity
from ...endpoint.operation import Operation
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ...rewriter.model.memory import weight
from ..telemetry.metrics import Metrics
from .share import Share
from .threads import AdmissionQueue

_MAX_CACHED_BYTES = 64 << 20


class ProbeSender:
    """All requests of a worker share it. `version` differs after any change to the statements."""

    def __init__(self, endpoint: Endpoint, metrics: Metrics, version: Callable[[], Hashable]) -> None:
        settings = endpoint.settings
        self.endpoint = endpoint
        self.metrics = metrics
        self.share = Share(settings.workers)
        self._version = version
        self._turns = AdmissionQueue(settings.max_probe_concurrency, 1 << 30, settings.timeout)
        self._results: TTLCache[Hashable, tuple[Sequence[Row], int]] = TTLCache(
            _MAX_CACHED_BYTES, settings.probe_lifetime, getsizeof=itemgetter(1)
        )

    def check_may_send(self, headers: Headers, kind: str) -> None:
        """Raises `Stopped` if the endpoint is to be spared a probe now."""
        if self.endpoint.is_paused(headers):
            self.metrics.probes.add(kind, "paused")
            raise Stopped("upstream", "the endpoint has asked for a pause")
        if self.share.value > self.endpoint.settings.max_probe_share:
            self.metrics.probes.add(kind, "over_share")
            raise Stopped("budget", "probes have had their share of the endpoint's time")

    @asynccontextmanager
    async def turn(self, kind: str) -> AsyncIterator[None]:
        """The block sends one probe."""
        async with self._turns:
            started = monotonic()
            try:
                with self.metrics.counting_probe(kind):
                    yield
            finally:
                self.share.add(took := monotonic() - started, is_probe=True)
                self.metrics.probe_seconds.add_many(took)

    def key(self, operation: Operation, headers: Headers) -> Hashable | None:
        """What a result is remembered by, if the operator allows that.

        A result that is older than a statement may lack the very fact that was added before the statement was made.
        """
        return (operation, identity(headers), self._version()) if self.endpoint.settings.probe_lifetime else None

    def recall(self, key: Hashable) -> Sequence[Row] | None:
        rows, _ = self._results.get(key, (None, 0))
        self.metrics.cache.add("probe", "miss" if rows is None else "hit")
        return rows

    def remember(self, key: Hashable, rows: Sequence[Row]) -> None:
        """The key weighs too, since it holds the client's headers and graphs."""
        size = weight(key) + 100 * sum(map(len, rows)) + sum(map(len, filter(None, chain.from_iterable(rows))))
        if (size := size + 50 * len(rows)) <= _MAX_CACHED_BYTES:
            self._results[key] = rows, size
