"""An endpoint over HTTP, for commands that work in batches."""

from collections.abc import Sequence
from functools import cache

from ..catalog.decoding import read_text
from ..config.profile import GENERIC, load_profile
from ..config.settings import Settings
from ..endpoint.blocking import Blocking
from ..endpoint.client import Endpoint
from ..endpoint.errors import NoAnswer
from ..endpoint.reader import Reader
from ..endpoint.shapes import WrongShape
from ..rewriter.model.answer import Row
from ..rewriter.model.errors import Stopped
from .selection import PAGE_SIZE, EndpointError, PagedRowSource


class RemoteEndpoint(PagedRowSource):
    """Safe to use from any thread. It connects when it is first asked, so it can be made before a fork."""

    def __init__(self, endpoint: Endpoint, page_size: int = PAGE_SIZE, retries: int = 5) -> None:
        super().__init__(page_size)
        self.client = endpoint
        self._reader = Reader(endpoint, retries=retries)
        self._blocking = cache(lambda: Blocking(endpoint))

    def answer(self, query: str, variables: Sequence[str]) -> list[Row]:
        try:
            answer = self._blocking().run(self._reader.select(query, despite=self._despite)).result.answer
        except NoAnswer as error:
            raise EndpointError(str(error)) from None
        except WrongShape as stop:
            raise EndpointError(f"the endpoint {self.client.shown_url} cannot be asked: {stop.detail}") from None
        except Stopped as stop:
            raise EndpointError(
                f"the endpoint {self.client.shown_url} gave no whole answer: {stop.detail}. "
                "Check its log and its limits on time and rows."
            ) from None
        assert answer is not None
        if answer.columns == tuple(variables):
            return list(answer.rows)
        place = {str(column): at for at, column in enumerate(answer.columns)}
        return [tuple([row[place[name]] if name in place else None for name in variables]) for row in answer.rows]


def open_client(settings: Settings) -> Endpoint:
    """The client that `serve` would have for `upstream`. Raises `ConfigError`."""
    return Endpoint(settings, load_profile(settings.profile or GENERIC, read_text))


def remote_endpoint(settings: Settings, page_size: int = PAGE_SIZE) -> RemoteEndpoint:
    return RemoteEndpoint(open_client(settings), page_size)
