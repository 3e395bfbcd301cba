"""Which headers cross the proxy, and those that it adds."""

from collections.abc import Set

from aiohttp import web
from multidict import CIMultiDict, MultiMapping

from ...endpoint.credentials import Headers
from ...endpoint.results.codings import DECODABLE
from ...endpoint.results.reading import JSON
from ...reasoner.report import Completeness, Report, Soundness
from ...rewriter.model.memory import weighed_cache

COMPLETENESS = "SPARQL-Completeness"
SOUNDNESS = "SPARQL-Soundness"
ANSWER = "SPARQL-Answer"
AS_OF = "SPARQL-Verdict-As-Of"


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


_HOP_BY_HOP = _names(
    """connection keep-alive proxy-authenticate proxy-authorization proxy-connection te trailer transfer-encoding
    upgrade http2-settings"""
)
_DIGESTS = _names("content-md5 digest content-digest repr-digest")
# The request's body is written anew, CORS ends here, and an override would let the endpoint see another request.
_NEVER_SENT = (
    _HOP_BY_HOP
    | _DIGESTS
    | _names(
        """host expect content-length content-type content-encoding origin x-request-id x-http-method
        x-http-method-override x-method-override x-original-url x-rewrite-url"""
    )
)
# A verdict needs the whole body, and 304 would leave the client with an old one.
_NOT_SENT_FOR_VERDICT = _NEVER_SENT | _names(
    "if-match if-none-match if-modified-since if-unmodified-since if-range range"
)
_NEVER_RETURNED = _HOP_BY_HOP | _names(
    """content-length content-location alt-svc strict-transport-security x-request-id sparql-answer sparql-completeness
    sparql-soundness sparql-verdict-as-of access-control-allow-origin access-control-allow-credentials
    access-control-allow-headers access-control-allow-methods access-control-expose-headers access-control-max-age"""
)
# The statements can change while the answer stays the same.
_NOT_RETURNED_WITH_VERDICT = _NEVER_RETURNED | _names(
    "etag last-modified expires cache-control cdn-cache-control surrogate-control x-accel-expires accept-ranges"
)


def request_headers(request: web.BaseRequest, request_id: str, *, judged: bool) -> Headers:
    """Those that the endpoint sees of a client's request."""
    headers = _without(request.headers, _NOT_SENT_FOR_VERDICT if judged else _NEVER_SENT)
    headers["X-Request-Id"] = request_id
    headers["Via"] = ", ".join([*headers.getall("Via", ()), f"1.{request.version.minor} sparql-verdict"])
    if judged and "Accept-Encoding" in headers:
        headers["Accept-Encoding"] = _decodable(",".join(headers.getall("Accept-Encoding")))
    return headers


@weighed_cache(64, 1)
def _decodable(accepted: str) -> str:
    items = (item.strip() for item in accepted.split(","))
    return ", ".join(item for item in items if item.partition(";")[0].strip().lower() in DECODABLE) or "identity"


def response_headers(received: MultiMapping[str], report: Report | None) -> Headers:
    headers = _without(received, _NOT_RETURNED_WITH_VERDICT if report else _NEVER_RETURNED)
    if headers.get("Content-Type", "").partition(";")[0] != JSON:
        # A page of the endpoint's must not run scripts in our origin, where a browser may hold the token.
        headers.add("Content-Security-Policy", "sandbox allow-forms")
    if report:
        add_verdicts(headers, report)
        if "Cache-Control" in received:
            theirs = ",".join(received.getall("Cache-Control")).lower()
            headers["Cache-Control"] += "".join(f", {word}" for word in ("no-store", "private") if word in theirs)
    return headers


def mark_rewritten(headers: Headers) -> None:
    """Remove what describes bytes that the client will not get."""
    for name in ("content-encoding", *_DIGESTS):
        headers.popall(name, None)


def add_verdicts(headers: Headers, report: Report) -> Headers:
    headers[COMPLETENESS] = verdict_item(report.completeness)
    headers[SOUNDNESS] = verdict_item(report.soundness)
    if report.oldest is not None and report.is_dated:
        headers[AS_OF] = f"@{report.oldest // 1_000_000}"
    if report.answer:
        headers[ANSWER] = report.answer
    headers["Cache-Control"] = "no-cache"
    return headers


def verdict_item(verdict: Completeness | Soundness) -> str:
    """An RFC 9651 item. It holds only our own tokens and numbers, so nothing needs escaping."""
    if verdict.status == "unknown":
        return f"unknown;reason={verdict.reason}"
    if isinstance(verdict, Soundness) and verdict.status == "partial":
        return f"partial;rows={verdict.rows};sound={verdict.sound}"
    return f"{verdict.status};basis={verdict.basis}"


def _without(received: MultiMapping[str], dropped: Set[str]) -> Headers:
    headers = CIMultiDict(received)
    for name in received:
        if name.lower() in dropped:
            headers.popall(name, None)
    for named in received.getall("Connection", ()):
        if named != "keep-alive":
            for name in named.split(","):
                headers.popall(name.strip(), None)
    return headers
