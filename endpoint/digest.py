"""Digest authentication by aiohttp, which reads only the first challenge of a response and takes it to be alone."""

import re
from collections.abc import Iterable
from typing import Any, cast

import aiohttp
from multidict import CIMultiDict

# A part between commas, and the scheme if it begins a challenge.
_PART = re.compile(r'\s*+(?:(?P<scheme>[\w-]++)(?!\s*+=))?(?:[^",]|"(?:[^"\\]|\\.)*+"?)*+')
_ALGORITHM = re.compile(r'[ ,]\s*algorithm\s*=\s*"?([\w-]+)', re.IGNORECASE)
_KNOWN = re.compile(r"(?:MD5|SHA|SHA-?256|SHA-?512)(?:-sess)?", re.IGNORECASE)


def digest_challenge(headers: Iterable[str]) -> str | None:
    """The first of the challenges in these `WWW-Authenticate` headers that can be met by Digest."""
    challenges: list[list[str]] = []
    for part in (part for header in headers for part in _PART.finditer(header) if part[0].strip()):
        if part["scheme"] or not challenges:
            challenges.append([])
        challenges[-1].append(part[0].strip())
    for challenge in map(", ".join, challenges):
        algorithm = _ALGORITHM.search(challenge)
        if challenge.lower().startswith("digest ") and (not algorithm or _KNOWN.fullmatch(algorithm[1])):
            return challenge
    return None


class Digest:
    """A middleware of aiohttp's client."""

    def __init__(self, user: str, password: str) -> None:
        self._signing = aiohttp.DigestAuthMiddleware(user, password)

    async def __call__(self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
        responses: list[aiohttp.ClientResponse] = []

        async def sent(request: aiohttp.ClientRequest) -> aiohttp.ClientResponse:
            if responses:
                responses[-1].release()
            responses.append(await send(request))
            return cast(aiohttp.ClientResponse, _WithDigestAlone(responses[-1]))

        await self._signing(request, sent)
        return responses[-1]


class _WithDigestAlone:
    def __init__(self, response: aiohttp.ClientResponse) -> None:
        self._response = response
        challenge = digest_challenge(response.headers.getall("WWW-Authenticate", ()))
        self.headers = CIMultiDict({"WWW-Authenticate": challenge or ""})

    def __getattr__(self, name: str) -> Any:
        return getattr(self._response, name)
