"""An Oxigraph store in this process, as an endpoint whose answers are never cut."""

from dataclasses import replace

import pyoxigraph as ox
from multidict import CIMultiDict

from ..config.profile import Profile
from ..config.settings import Settings
from .client import Endpoint
from .credentials import Headers
from .embedded.guards import Refused, check_query
from .errors import NoAnswer
from .operation import Operation
from .reply import Reply
from .results.reading import JSON
from .results.spool import Spool


class StoreEndpoint(Endpoint):
    """It needs no `connected`, declares the profile's prefixes and calls no SERVICE. A query blocks the event loop."""

    def __init__(self, store: ox.Store, settings: Settings, profile: Profile) -> None:
        super().__init__(
            replace(settings, upstream="http://memory.invalid/", confirm="never", profile=profile.name), profile
        )
        self._store = store

    async def send(
        self, operation: Operation, headers: Headers, *, fresh: bool = False, gives_way: bool = False
    ) -> Reply:
        try:
            check_query(operation.text, (), may_crash=False)
            result = self._store.query(operation.text, prefixes=dict(self.profile.prefixes))
            if isinstance(result, ox.QueryTriples):
                media_type, body = "application/n-triples", result.serialize(format=ox.RdfFormat.N_TRIPLES)
            else:
                media_type, body = JSON, result.serialize(format=ox.QueryResultsFormat.JSON)
        except (Refused, SyntaxError, OSError, RuntimeError, ValueError) as error:
            raise NoAnswer(self.shown_url, f"cannot run the query: {error}") from None
        return Reply.made(200, CIMultiDict({"Content-Type": media_type}), Spool(bytearray(body or b"")))
