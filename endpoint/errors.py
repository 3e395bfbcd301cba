"""What is said when an endpoint gives no answer, or refuses one."""

import math
from http import HTTPStatus

_CREDENTIALS = "Check --upstream-user and --upstream-password, --upstream-token or --upstream-header."
_PATH = "Check the URL's path, which mostly ends in /sparql or /query."
_LOG = "Check the endpoint's own log."
_ADVICE = {
    400: f"{_PATH} If that is right, the endpoint does not take this query.",
    401: _CREDENTIALS,
    403: _CREDENTIALS,
    404: _PATH,
    405: _PATH,
    406: _PATH,
    407: "Check the user and the password in HTTP_PROXY or HTTPS_PROXY.",
    429: "Ask less often, or try again later.",
}


class NoAnswer(Exception):
    """`cause` finishes a sentence that starts with "the endpoint", and any client may see it.

    The message as a whole is for the operator. It names the URL, without secrets, and says what to check.
    """

    def __init__(self, url: str, cause: str, advice: str = _LOG, *, is_timeout: bool = False) -> None:
        super().__init__(f"the endpoint {url} {cause}. {advice}")
        self.cause = cause
        self.is_timeout = is_timeout


class Unreached(NoAnswer):
    """The endpoint is sure not to have got the request."""


class Throttled(Unreached):
    """We did not ask, since the endpoint's Retry-After has `seconds` left. Some ban those who ask all the same."""

    def __init__(self, url: str, seconds: float) -> None:
        self.seconds = math.ceil(seconds)
        super().__init__(url, f"has asked for a pause, which ends in {self.seconds} s", _ADVICE[429])


def refused(url: str, status: int, said: str = "") -> NoAnswer:
    """For a reply that holds no result. `said` is the start of its body."""
    phrase = f" ({HTTPStatus(status).phrase})" if status in set(HTTPStatus) else ""
    advice = _ADVICE.get(status, _LOG if status >= 400 else _PATH)
    return NoAnswer(url, f"answered with status {status}{phrase}", f"{advice} It said: {said!r}" if said else advice)


def no_result(url: str, media_type: str) -> NoAnswer:
    return NoAnswer(url, f"answered with {media_type or 'no Content-Type'} in place of a SPARQL result", _PATH)
