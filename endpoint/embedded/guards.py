"""What the embedded endpoint does not run: anything that would make it contact a host that a client names."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager

from ...rewriter.parser import tokens
from ...rewriter.text.operation import service_targets

_MAX_NESTING = 500
_MAX_OPERATORS = 20_000
_QUOTED = re.compile(rf"{tokens.string('.')}|{tokens.IRI}|{tokens.COMMENT}", re.DOTALL)
# Wider than the keywords, since Oxigraph needs no space around them. A comment may follow one, or an IRI.
_LOAD = re.compile(r"(?:^|[;>\r\n])\s*+load", re.IGNORECASE)


class Refused(Exception):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


@contextmanager
def as_refusals() -> Iterator[None]:
    """Gives Oxigraph's errors their statuses."""
    try:
        yield
    except (SyntaxError, ValueError) as error:
        raise Refused(400, str(error)) from None
    except (OSError, RuntimeError) as error:
        raise Refused(500, str(error)) from None


def check_query(text: str, services: Collection[str], *, may_crash: bool) -> None:
    """`may_crash` says that the query has a process to itself."""
    if any(target is None or target.value not in services for target in service_targets(text)):
        raise Refused(403, "The embedded endpoint calls no SERVICE that its operator has not configured.")
    if not may_crash:
        _check_depth(text)


def check_update(text: str, *, may_crash: bool) -> None:
    if service_targets(text) or _LOAD.search(text):
        raise Refused(403, "The embedded endpoint runs no update that could hold LOAD or SERVICE.")
    if not may_crash:
        _check_depth(text)


def _check_depth(text: str) -> None:
    """Oxigraph recurses on brackets and on chains of operators, and a crash in a thread would end the endpoint."""
    code = _QUOTED.sub(" ", text)
    depth = deepest = 0
    for bracket in re.findall(r"[(\[{]|<<|>>|[)\]}]", code):
        depth = depth + 1 if bracket in ("(", "[", "{", "<<") else max(0, depth - 1)
        deepest = max(deepest, depth)
    if deepest > _MAX_NESTING or len(re.findall(r"[{(|&/*+!?$-]", code)) > _MAX_OPERATORS:
        raise Refused(400, "This is too deeply nested or too complex for the embedded endpoint.")
