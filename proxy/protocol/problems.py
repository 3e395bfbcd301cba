"""Errors as RFC 9457 problem documents."""

from collections.abc import Mapping
from http import HTTPStatus

import orjson
from aiohttp import web

MEDIA_TYPE = "application/problem+json"


def problem(status: int, detail: str, *, headers: Mapping[str, str] | None = None, **members: object) -> web.Response:
    """`members` are added to the document. The client reads `detail`, so it holds no secret."""
    return web.Response(
        status=status, body=problem_bytes(status, detail, **members), content_type=MEDIA_TYPE, headers=headers
    )


def problem_bytes(status: int, detail: str, **members: object) -> bytes:
    printable = detail.encode(errors="backslashreplace").decode()
    document = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": printable}
    return orjson.dumps(document | members)


class Problem(Exception):
    """Raised in any handler, it becomes the response."""

    def __init__(
        self, status: int, detail: str, *, headers: Mapping[str, str] | None = None, **members: object
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers
        self.members = members

    @property
    def cause(self) -> str:
        """The detail as a clause, for a report."""
        return self.detail[:1].lower() + self.detail[1:].removesuffix(".")

    def response(self) -> web.Response:
        return problem(self.status, self.detail, headers=self.headers, **self.members)
