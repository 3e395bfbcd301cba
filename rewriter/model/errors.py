"""Why a text gave no query, and why the work on a query cannot go on."""

from typing import Literal, TypeAlias

Reason: TypeAlias = Literal[
    "uncovered", "unsupported", "syntax", "budget", "truncated", "upstream", "too-large", "inference",
    "changing", "outdated",
]  # fmt: skip


class SparqlSyntaxError(ValueError):
    """Lines and columns count from 1."""

    def __init__(self, message: str, line: int, column: int) -> None:
        super().__init__(message, line, column)
        self.message = message
        self.line = line
        self.column = column

    def __str__(self) -> str:
        return f"line {self.line}, column {self.column}: {self.message}"


class TooComplex(ValueError):
    """The query may well be valid, but passes one of the limits in `parser.limits`."""


class Stopped(Exception):
    """The proof cannot go on. The detail is shown to the client, so it holds no secret."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason: Reason = reason
        self.detail = detail
