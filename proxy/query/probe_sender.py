"""Sending probes to one endpoint: within their number and their share of its time, and none during a pause."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import closing
from time import monotonic

from cachetools import TTLCache

from ...endpoint.client import Endpoint
from ...endpoint.credentials import Headers, identity
from ...endpoint.errors import NoAnswer
from ...endpoint.operation import Operation, Parameter
from ...endpoint.reply import Reply
from ...endpoint.results.result import Result
from ...endpoint.wholeness import check_reply
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ..telemetry.metrics import Metrics
from .share import Share
from .threads import AdmissionQueue

_MAX_CACHED_ROWS = 500_000
# A longer limit is left to the engine. QLever refuses one above its own, which is this by default.
_MAX_TIME_LIMIT = 30.0


class ProbeSender:
    """All requests of a worker share it. `version` differs after any change to the statements."""

    def __init__(self, endpoint: Endpoint, metrics: Metrics, version: Callable[[], Hashable]) -> None:
        settings = endpoint.settings
        self.endpoint = endpoint
        self.metrics = metrics
        self.share = Share(settings.workers)
        self._version = version
        self._turns = AdmissionQueue(settings.max_probe_concurrency, 1 << 30, settings.timeout)
        self._results: TTLCache[Hashable, Sequence[Row]] = TTLCache(
            _MAX_CACHED_ROWS, settings.probe_lifetime, getsizeof=lambda rows: 20 + len(rows)
        )

    def check_may_send(self, headers: Headers, kind: str) -> None:
        """Raises `Stopped` if the endpoint is to be spared a probe now."""
        if self.endpoint.is_paused(headers):
            self.metrics.probes.add(kind, "paused")
            raise Stopped("upstream", "the endpoint has asked for a pause")
        if self.share.value > self.endpoint.settings.max_probe_share:
            self.metrics.probes.add(kind, "over_share")
            raise Stopped("budget", "probes have had their share of the endpoint's time")

    async def select(
        self, operation: Operation, headers: Headers, keep: int, kind: str, seconds: float
    ) -> tuple[Result, Reply]:
        """Raises `Stopped` unless the result is fresh and well formed. It may still have reached a cap.

        The engine is told to give up after so many `seconds`, if its profile has a way.
        """
        limited = self._limited(operation, seconds)
        async with self._turns:
            started = monotonic()
            try:
                with self.metrics.counting_probe(kind):
                    reply = await self.endpoint.send(limited, headers, fresh=True, gives_way=True)
                    with closing(reply):
                        return await self._read(reply, keep), reply
            except (NoAnswer, Stopped) as error:
                if limited is not operation and monotonic() - started >= seconds:
                    raise Stopped("budget", "the endpoint gave up at the time limit") from None
                if isinstance(error, NoAnswer):
                    raise Stopped("upstream", f"the endpoint {error.cause}") from None
                raise
            finally:
                self.share.add(took := monotonic() - started, is_probe=True)
                self.metrics.probe_seconds.add_many(took)

    def _limited(self, operation: Operation, seconds: float) -> Operation:
        """A limit in the endpoint's own URL stands."""
        limit = self.endpoint.profile.time_limit_parameter(seconds) if seconds <= _MAX_TIME_LIMIT else None
        if not limit or any(own.name == limit[0] for own in self.endpoint.own_parameters):
            return operation
        others = (parameter for parameter in operation.parameters if parameter.name != limit[0])
        return operation._replace(parameters=(*others, Parameter.of(*limit)))

    async def _read(self, reply: Reply, keep: int) -> Result:
        try:
            check_reply(reply, "SELECT", fresh=True)
        except Stopped as stop:
            raise Stopped("upstream" if stop.reason == "unsupported" else stop.reason, stop.detail) from None
        result = await reply.result("SELECT", keep, self.endpoint.settings.max_held_size)
        if not result.rows_are_real:
            raise Stopped("upstream", "the endpoint answered in another format than JSON or XML")
        return result

    def key(self, operation: Operation, headers: Headers) -> Hashable | None:
        """What a result is remembered by, if the operator allows that.

        A result that is older than a statement may lack the very fact that was added before the statement was made.
        """
        return (operation, identity(headers), self._version()) if self.endpoint.settings.probe_lifetime else None

    def recall(self, key: Hashable) -> Sequence[Row] | None:
        rows = self._results.get(key)
        self.metrics.cache.add("probe", "miss" if rows is None else "hit")
        return rows

    def remember(self, key: Hashable, rows: Sequence[Row]) -> None:
        if self._results.getsizeof(rows) <= self._results.maxsize:
            self._results[key] = rows

    def forget(self) -> None:
        """For when the data has changed."""
        self._results.clear()
