"""The survey page's counts. They are asked with the browser's credentials, and kept while statements are ticked off."""

import asyncio
from collections.abc import Hashable, Sequence
from concurrent.futures import CancelledError, Future

from cachetools import TTLCache

from ..curation.selection import EndpointError, PagedRowSource
from ..curation.survey import Limits, survey
from ..endpoint.errors import NoAnswer
from ..proxy.protocol.problems import Problem
from ..rewriter.model.answer import Row
from .asking import Asker, Rows

# Someone is waiting, so it reads less than the command does.
_LIMITS = Limits(sample=1_000_000, seconds=60.0)
_KEPT_SECONDS = 300


class Surveys:
    """One runs at a time. What is stated is looked up anew each time, and no proof rests on the counts."""

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._answers: TTLCache[Hashable, dict[str, list[Row]]] = TTLCache(16, _KEPT_SECONDS)

    async def of(self, asker: Asker, *, anew: bool) -> dict[str, object]:
        async with self._turn:
            if anew:
                self._answers.pop(asker.identity, None)
            endpoint = _AskedEndpoint(asker, self._answers.setdefault(asker.identity, {}))
            try:
                found = await asker.source.browsing.run(survey, endpoint, asker.source.catalogue.index, _LIMITS)
            except EndpointError:
                raise endpoint.failure or Problem(502, "The endpoint gave no whole answer.") from None
            finally:
                endpoint.close()
        return found.to_json()


class _AskedEndpoint(PagedRowSource):
    """For a thread. Its queries are sent from the event loop."""

    def __init__(self, asker: Asker, answers: dict[str, list[Row]]) -> None:
        super().__init__()
        self.failure: Problem | NoAnswer | None = None
        self._asker, self._answers = asker, answers
        self._loop = asyncio.get_running_loop()
        self._running: Future[Rows] | None = None
        self._is_closed = False

    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        if query not in self._answers:
            if self._is_closed:
                raise CancelledError
            self._running = asyncio.run_coroutine_threadsafe(self._asker.select(query), self._loop)
            try:
                rows, doubt = self._running.result()
            except (Problem, NoAnswer) as error:
                self.failure = error
                # The page is open to all, so it gets the cause without the endpoint's address.
                raise EndpointError(
                    error.cause if isinstance(error, Problem) else f"the endpoint {error.cause}"
                ) from None
            if doubt:
                raise EndpointError(doubt)
            self._answers[query] = [tuple(row.get(name[1:]) for name in variables) for row in rows]
        return self._answers[query]

    def close(self) -> None:
        """Ends the survey of a browser that has gone."""
        self._is_closed = True
        if self._running:
            self._running.cancel()
