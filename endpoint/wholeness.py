"""Whether a result with status 200 is all of the result. The client's answer and the probes get the same care."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn, Self, TypeAlias

from ..config.profile import Profile
from ..config.settings import Settings
from ..rewriter.model.algebra import Form, Query
from ..rewriter.model.errors import Stopped
from .client import Endpoint
from .operation import DATASET_PARAMETERS, Operation, Parameter
from .reply import Reply
from .results.reading import JSON_TYPES, XML_TYPES, read_result
from .results.result import Result

_AT_CAP = "the endpoint says that the result reached its row cap"


@dataclass(frozen=True, slots=True)
class Whole:
    """All that the endpoint has for the query. Nothing outside this folder makes one."""

    result: Result

    def whole(self) -> Self:
        return self


@dataclass(frozen=True, slots=True)
class Doubtful:
    """A well-formed result that may lack rows, and why."""

    result: Result
    stop: Stopped

    def whole(self) -> NoReturn:
        raise self.stop


class Cut(Doubtful):
    """It has reached a cap that the endpoint or the operator names, or a count has shown more rows."""


@dataclass(frozen=True, slots=True)
class Uncounted(Doubtful):
    """Its size or its format leaves a doubt that a count of `query` can settle."""

    query: Query
    reply: Reply


Read: TypeAlias = Whole | Doubtful


async def read_reply(reply: Reply, query: Query, settings: Settings, keep: int, *, fresh: bool) -> Read:
    """Hold the body and read it, keeping so many rows. Raises `Stopped` if not even the rows that came are of use."""
    try:
        check_reply(reply, query.form, fresh=fresh)
        result = await reply.result(query.form, keep, settings.max_held_size)
    except Stopped as stop:
        reply.extent = "cut" if stop.reason == "truncated" else reply.extent
        raise
    return classified(result, reply, query, settings)


def is_plainly_whole(reply: Reply, query: Query, settings: Settings, *, fresh: bool) -> bool:
    """Whether `read_reply` would find it `Whole` without waiting for anything. If not, only that one says why."""
    if not reply.is_at_hand or reply.held.size > settings.max_held_size:
        return False
    try:
        check_reply(reply, query.form, fresh=fresh)
        result = read_result(reply.held, reply.encoding, query.form, 0, settings.max_held_size)
    except Exception:
        return False
    reply.was_read = True
    return type(classified(result, reply, query, settings)) is Whole


def classified(result: Result, reply: Reply, query: Query, settings: Settings) -> Read:
    """For a reply that has passed `check_reply`."""
    if reply.extent == "whole":
        return Whole(result)
    is_at_cap = settings.row_cap and result.size >= settings.row_cap
    if (says_capped(reply, result) or is_at_cap) and not has_all_it_may(result, query):
        reply.extent, at_cap = "cut", f"the result reached the endpoint's row cap of {settings.row_cap}"
        return Cut(result, Stopped("truncated", _AT_CAP if says_capped(reply, result) else at_cap))
    if _needs_count(result, query, settings):
        return Uncounted(result, Stopped("truncated", "the result may be cut, and was not counted"), query, reply)
    return Whole(result)


def check_parameters(operation: Operation, query: Query, endpoint: Endpoint) -> None:
    """Raises `Stopped` if a parameter may make the endpoint answer something else than the query."""
    profile, own = endpoint.profile, endpoint.own_parameters
    if own:
        _check_not_cutting(own, profile, "the endpoint's URL")
        if (operation.dataset or query.dataset) and any(p.name.endswith(("-graph", "-graph-uri")) for p in own):
            raise Stopped("unsupported", "the endpoint's URL and the request both name a dataset")
    if len(operation.parameters) > (operation.sent_as != "direct"):
        _check_not_cutting(operation.parameters, profile, "the request")
        if unknown := unknown_parameters(operation.parameters, profile):
            raise Stopped("unsupported", f"the profile does not know the parameter {unknown[0][:60]!r}")


def unknown_parameters(parameters: Iterable[Parameter], profile: Profile) -> list[str]:
    known = ("query", *DATASET_PARAMETERS, *profile.format_parameters, *profile.harmless_parameters)
    return [parameter.name for parameter in parameters if not parameter.is_among(known)]


def _check_not_cutting(parameters: Iterable[Parameter], profile: Profile, where: str) -> None:
    for parameter in parameters:
        if parameter.name.lower() in profile.cutting_parameters and not parameter.is_among(profile.harmless_parameters):
            raise Stopped("truncated", f"the parameter {parameter.name!r} in {where} lets the endpoint leave rows out")


def says_partial(reply: Reply) -> bool:
    """After a time-out Virtuoso gives what it has so far, and its aggregates and negations are then wrong."""
    return reply.status == 206 or reply.headers.get("X-SQL-State", "00000") != "00000"


def says_capped(reply: Reply, result: Result) -> bool:
    return "X-SPARQL-MaxRows" in reply.headers or (result.total or 0) > result.size


def check_reply(reply: Reply, form: Form, *, fresh: bool) -> None:
    """Raises `Stopped` if the status and the headers already rule out any claim. With `fresh`, so does a cache's."""
    if says_partial(reply):
        raise Stopped("truncated", "the endpoint says that the result is partial")
    if reply.status not in (200, 203):
        raise Stopped("upstream", f"the endpoint answered with status {reply.status}")
    if fresh and reply.is_stored:
        raise Stopped("upstream", "a cache gave an old answer, even to a query that it had never seen")
    reply.check_readable(form)


def tells_errors_from_rows(reply: Reply, form: Form) -> bool:
    """Whether a client's parser would refuse a message or a cut. In CSV and TSV either can pass for a row."""
    return form == "CONSTRUCT" or reply.encoding.media_type in JSON_TYPES + XML_TYPES


def declares_cut(reply: Reply, query: Query | None) -> bool:
    """By its status and headers alone. A result that has reached the cap is whole if its LIMIT is no higher."""
    cap, limit = reply.headers.get("X-SPARQL-MaxRows"), query.select.limit if query else None
    if cap is None or reply.extent == "whole" or (query and query.form == "ASK"):
        return says_partial(reply)
    return says_partial(reply) or limit is None or (cap.isdecimal() and len(cap) < 20 and limit > int(cap))


def check_unread(reply: Reply, query: Query) -> None:
    """Raises `Stopped` if the headers alone show a cut."""
    if declares_cut(reply, query):
        raise Stopped("truncated", _AT_CAP)


def _needs_count(result: Result, query: Query, settings: Settings) -> bool:
    if query.form == "ASK" or settings.confirm == "never":
        return False
    if settings.confirm == "always" or not result.shows_end:
        return True
    size = result.size
    is_round = (size > 0 and size % 100 == 0) or (size >= 1024 and size.bit_count() == 1)
    return is_round and not has_all_it_may(result, query)


def has_all_it_may(result: Result, query: Query) -> bool:
    return query.form == "ASK" or (query.form == "SELECT" and result.size == query.select.limit)
