"""The queries behind `answer=whole`. The client waits for them, so they count as its own time and not as a proof's."""

import asyncio

from ...endpoint.client import Endpoint
from ...endpoint.credentials import Headers
from ...endpoint.operation import Operation
from ...endpoint.reader import Reader
from ...endpoint.reply import Reply
from ...endpoint.results.result import Result
from ...rewriter.model.errors import Stopped
from ..telemetry.metrics import Metrics
from ..telemetry.record import RequestLog

_RETRIES = 3


class PageReader(Reader):
    """It carries all of the client's parameters but those for the format, and waits out a pause of up to `timeout`."""

    def __init__(
        self, endpoint: Endpoint, operation: Operation, headers: Headers, metrics: Metrics, record: RequestLog
    ) -> None:
        settings, left_out = endpoint.settings, ("query", *endpoint.profile.format_parameters)
        carried = tuple(parameter for parameter in operation.parameters if not parameter.is_among(left_out))
        super().__init__(
            endpoint,
            headers,
            carried,
            retries=_RETRIES,
            longest_pause=settings.timeout,
            max_size=settings.max_held_size,
        )
        self._metrics = metrics
        self._record = record

    async def _fetch(self, operation: Operation, keep: int, kind: str) -> tuple[Result, Reply]:
        if self.endpoint.is_paused(self.headers):
            if self.endpoint.pause > self._longest_pause:
                self._metrics.probes.add(kind, "paused")
                raise Stopped("upstream", "it has asked for a long pause")
            await asyncio.sleep(self.endpoint.pause)
        self._record.probes += 1
        with self._metrics.counting_probe(kind):
            return await super()._fetch(operation, keep, kind)
