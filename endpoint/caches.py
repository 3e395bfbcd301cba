"""Telling that a reply came from a cache in front of the endpoint, and asking so that no cache can answer.

An old answer may lack a fact that was added and then stated complete, so no claim from statements may rest on one.
"""

import re
import secrets
import time
from datetime import UTC
from email.utils import parsedate_to_datetime
from functools import lru_cache

from multidict import MultiMapping, istr

from .operation import Operation

# Each reply is searched for all of these, and an `istr` is not put into lower case each time.
_STATUS_HEADERS = tuple(
    map(istr, ("Cache-Status", "X-Cache", "X-Cache-Status", "X-Cache-Lookup", "X-Proxy-Cache", "CF-Cache-Status"))
)
_OF_A_CACHE = (*_STATUS_HEADERS, *map(istr, ("Age", "Surrogate-Control", "CDN-Cache-Control")))
_HIT = re.compile(r"(?<![a-z])(?:hit|stale|updating)(?![a-z])", re.IGNORECASE)
_UNSHARED = re.compile(r"no-store|(?:no-cache|private)(?!=)", re.IGNORECASE)
_LIFETIME = re.compile(r'(?:max-age|s-maxage)="?0*[1-9]', re.IGNORECASE)
# A cache counts whole seconds, and clocks differ.
_ROUNDING, _SKEW = 2, 30


def is_stored(headers: MultiMapping[str], waited: float) -> bool:
    """Whether a cache says that it had this reply before we asked, which was so many seconds ago."""
    age = headers.get("Age", "").strip()
    if age and not (age.isdecimal() and float(age) <= waited + _ROUNDING):
        return True
    named = list(filter(headers.__contains__, _STATUS_HEADERS))
    return bool(named) and any(_HIT.search(value) for name in named for value in headers.getall(name))


def may_be_stored(headers: MultiMapping[str], waited: float) -> bool:
    """Whether the reply to a GET has passed a cache, or is one that a cache may keep without saying so."""
    if any(map(headers.__contains__, _OF_A_CACHE)):
        return True
    if (date := moment(headers.get("Date", ""))) and date < time.time() - waited - _SKEW:
        return True
    control = ",".join(headers.getall("Cache-Control", ()))
    if control and _UNSHARED.search(control):
        return False
    expires = "Expires" in headers and moment(headers["Expires"])
    return bool(
        (control and _LIFETIME.search(control)) or "Last-Modified" in headers or (expires and expires > time.time())
    )


def unique(operation: Operation) -> Operation:
    """The same query, by POST and with a comment that no cache has seen."""
    marked = operation.with_text(f"{operation.text}\n# {secrets.token_hex(8)}")
    return marked._replace(sent_as="form") if marked.sent_as == "url" else marked


@lru_cache(16)
def moment(date: str) -> float | None:
    """An HTTP date in seconds since 1970."""
    try:
        parsed = parsedate_to_datetime(date)
    except (ValueError, OverflowError):
        return None
    return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
