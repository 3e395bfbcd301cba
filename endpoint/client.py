"""The client of one endpoint. Every command sends its operations through it."""

import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

from yarl import URL

from ..config.errors import ConfigError
from ..config.profile import Profile, recognise
from ..config.settings import Settings
from . import caches
from .credentials import Headers
from .embedded.process import EmbeddedEndpoint
from .errors import NoAnswer, Throttled
from .operation import DIRECT, FORM, OWN_PARAMETERS, Operation, Parameter
from .pauses import Pauses
from .reply import Reply
from .slots import ConnectionSlots
from .transport import Request, Transport

# Whoever has slept through a pause may wake a little early.
_EARLY = 0.01
_NO_POST = (405, 501)
_log = logging.getLogger(__name__)


class Endpoint:
    """It learns from the replies: which engine this is, whether it takes POST, and whether a cache is in front of it.

    Making one raises `ConfigError`. Operations are sent inside `connected`.
    """

    def __init__(self, settings: Settings, profile: Profile, embedded: EmbeddedEndpoint | None = None) -> None:
        url = embedded.url if embedded else settings.upstream
        if not url:
            raise ConfigError("there is no endpoint; give --upstream URL or --data FILE")
        self.settings = settings = profile.added_to(settings)
        self.profile = profile
        self._embedded = embedded
        self.is_unrecognised = not settings.profile and not embedded
        # By `monotonic`. From then on its signature is asked for, unless a profile is known.
        self.greeting_due = 0.0
        self.takes_post = True
        self.is_behind_cache = settings.behind_cache and not embedded
        self.transport = self._updates = Transport(
            _url(url, "upstream"), settings, embedded.token if embedded else None
        )
        if settings.upstream_update:
            self._updates = Transport(_url(settings.upstream_update, "upstream_update"), settings)
        self.url = self.transport.url
        self.shown_url = self.transport.shown_url
        self.own_parameters = tuple(Parameter.of(name, value) for name, value in self.url.query.items())
        self._pauses = Pauses()
        self._places = ConnectionSlots(is_shared=settings.workers > 1)

    def apart(self, timeout: float | None = None) -> "Endpoint":
        """Another client of the same endpoint, for another event loop or another `timeout`."""
        other = Endpoint(replace(self.settings, timeout=timeout or self.settings.timeout), self.profile, self._embedded)
        other.is_behind_cache, other._pauses, other._places = self.is_behind_cache, self._pauses, self._places
        return other

    def __reduce__(self) -> tuple[type["Endpoint"], tuple[object, ...]]:
        """Unpickled, it is a new client of the same endpoint, for another process."""
        embedded = self._embedded and SimpleNamespace(url=self._embedded.url, token=self._embedded.token)
        return Endpoint, (self.settings, self.profile, embedded)

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for transport in {self.transport, self._updates}:
                await stack.enter_async_context(transport.connected())
            yield

    @property
    def pause(self) -> float:
        """The seconds that are left of the longest pause that the endpoint has asked of anyone."""
        return self._pauses.longest

    def is_paused(self, headers: Headers) -> bool:
        """Whether requests of our own should wait, for the client with these headers."""
        return bool(self.pause and self._pauses.of(self.transport.credentials.sign(headers)).seconds)

    @property
    def may_cut(self) -> bool:
        """Whether it may leave rows out of a result. With `confirm = "never"` its operator vouches that it does not."""
        return not self._embedded and (self.settings.row_cap is not None or self.settings.confirm != "never")

    async def send(
        self, operation: Operation, headers: Headers, *, fresh: bool = False, gives_way: bool = False
    ) -> Reply:
        """Returns once the reply's headers are in, and the caller closes it. Raises `NoAnswer`.

        `headers` are the client's; the operator's are added here. With `fresh`, a query goes past any cache that we
        know or learn of. With `gives_way`, it is the last to get a place where the profile limits those.
        """
        transport = self._updates if operation.kind == "update" else self.transport
        headers = transport.credentials.sign(headers)
        if fresh:
            headers["Cache-Control"] = "no-cache"
        while True:
            # A GET of our own is always made unique, since no client's spelling is there to keep.
            is_unique = fresh and (self.is_behind_cache or (operation.sent_as != "url" and not self._posts))
            request = self._request(caches.unique(operation) if is_unique else operation, transport)
            reply = await self._reply(transport, request, headers, gives_way)
            if request.media_type and reply.status in _NO_POST and operation.kind == "query":
                return await self._by_get(caches.unique(operation) if fresh else operation, headers, reply, gives_way)
            if "html" in reply.encoding.media_type:
                formats = [p.value for p in operation.parameters if p.is_among(self.profile.format_parameters)]
                reply.may_be_page = "html" in " ".join([*headers.getall("Accept", ()), *formats]).lower()
            if not fresh or is_unique or not reply.may_be_stored(by_get=not request.media_type):
                return reply
            reply.close()
            self.found_cache()

    async def send_exactly(self, request: Request, headers: Headers) -> Reply:
        """In this way and no other, to find out whether the endpoint takes it."""
        return await self._reply(self.transport, request, self.transport.credentials.sign(headers), gives_way=False)

    def found_cache(self) -> None:
        if not self.is_behind_cache:
            _log.info("A cache may answer for the endpoint, so queries that need a fresh answer will go past it")
        self.is_behind_cache = True

    @property
    def _posts(self) -> bool:
        return self.takes_post and self.profile.takes_post

    async def _by_get(self, operation: Operation, headers: Headers, refusal: Reply, gives_way: bool) -> Reply:
        """After a POST was refused. If the GET is answered, later queries go that way at once."""
        if not self._fits(operation.all_parameters):
            return refusal
        refusal.close()
        reply = await self._reply(self.transport, Request(operation.all_parameters), headers, gives_way)
        if reply.status == 200 and self.takes_post:
            _log.info("The endpoint takes no POST, so queries will go by GET")
            self.takes_post = False
        return reply

    def _request(self, operation: Operation, transport: Transport) -> Request:
        """As the operation came, where the endpoint takes that. A form is what every endpoint reads whole."""
        repeatable = operation.kind != "update"
        if operation.sent_as == "url" or (repeatable and not self._posts):
            if self._fits(parameters := operation.all_parameters):
                return Request(parameters)
        elif operation.sent_as == "direct" and self.profile.direct_post and self._fits(operation.parameters):
            return Request(operation.parameters, DIRECT[operation.kind], operation.text.encode(), repeatable)
        parameters = operation.all_parameters
        if transport is not self.transport:
            # Some engines take an update under the name `query`, but none at a URL that is for updates.
            parameters = tuple(Parameter.of("update", p.value) if p.name == "query" else p for p in parameters)
        own = "" if self.profile.form_with_url_parameters else transport.url.raw_query_string
        body = "&".join(filter(None, [*(parameter.encoded for parameter in parameters), own]))
        return Request((), FORM, body.encode(), repeatable, bare=bool(own))

    def _fits(self, parameters: tuple[Parameter, ...]) -> bool:
        size = len(self.url.raw_path_qs)
        for parameter in parameters:
            size += len(parameter.encoded) + 1
        return size <= self.profile.max_url_length

    async def _place(self, gives_way: bool) -> Callable[[], None]:
        limit, seconds = self.profile.max_parallel, self.settings.timeout
        try:
            return await self._places.take(limit, gives_way=gives_way, seconds=seconds)
        except TimeoutError:
            cause = f"takes {limit} requests at once, and none ended within {seconds:g} s"
            raise NoAnswer(self.shown_url, cause, "Ask less often, or raise --timeout.", is_timeout=True) from None

    async def _reply(self, transport: Transport, request: Request, headers: Headers, gives_way: bool) -> Reply:
        free = await self._place(gives_way) if self.profile.max_parallel else None
        try:
            if (pause := self._pauses.of(headers)).is_binding and pause.seconds > _EARLY:
                raise Throttled(self.shown_url, pause.seconds)
            started = time.monotonic()
            reply = Reply(await transport.send(request, headers), transport.shown_url, self.settings.timeout, started)
        except BaseException:
            if free:
                free()
            raise
        reply.headers = transport.credentials.for_clients(reply.headers)
        if reply.status > 400:
            self._pauses.note(reply, headers)
        if free:
            reply.when_ended(free)
        if self.is_unrecognised and transport is self.transport:
            self._recognise(reply)
        return reply

    def _recognise(self, reply: Reply) -> None:
        """Take the profile that a reply's Server header calls for. An error may come from a gateway instead."""
        if profile := recognise(reply.headers.get("Server", "")):
            self.profile = profile
            _log.info("The endpoint's Server header calls for the profile %s", profile.name)
        self.is_unrecognised = not profile and reply.status != 200


def _url(text: str, setting: str) -> URL:
    try:
        url = URL(text, encoded=text.isascii() and " " not in text)
        names = [name for name in url.with_user(None).query if name.lower() in (*DIRECT, *OWN_PARAMETERS)]
    except ValueError:
        raise ConfigError(f"{setting} is not a valid URL") from None
    if names:
        raise ConfigError(f"{setting} must not have the parameter {names[0]!r}")
    return url
