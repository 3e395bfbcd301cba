"""The JSON object that a page sends. Whatever is taken from it is checked, since it ends up in queries."""

import re
from typing import Self

import orjson
from aiohttp import web

from ..catalog.errors import shorten
from ..endpoint.operation import DATASET_PARAMETERS
from ..proxy.moments import moment_ago
from ..proxy.protocol.body import read_body
from ..proxy.protocol.problems import Problem
from ..rewriter.model.algebra import Dataset
from ..rewriter.model.terms import Iri

_MAX_GRAPHS = 1000
_LANGUAGE = re.compile(r"[a-z]{2,8}")


class Inputs:
    def __init__(self, fields: dict[str, object]) -> None:
        self._fields = fields

    @classmethod
    async def of(cls, request: web.Request) -> Self:
        try:
            fields = orjson.loads(await read_body(request, request.client_max_size))
        except orjson.JSONDecodeError:
            fields = None
        if not isinstance(fields, dict):
            raise Problem(400, "The body must be a JSON object in UTF-8.")
        return cls(fields)

    def has(self, name: str) -> bool:
        return self._fields.get(name) is not None

    def text(self, name: str, longest: int | None = None) -> str:
        value = self._fields.get(name)
        if not isinstance(value, str) or not value.strip():
            raise Problem(400, f"The {name} is missing.")
        if longest is not None and len(value) > longest:
            raise Problem(400, f"The {name} may have at most {longest} characters.")
        if "\x00" in value:
            raise Problem(400, f"The {name} holds U+0000, at which some endpoints stop reading.")
        return value

    def texts(self, name: str, most: int) -> list[str]:
        values = self._fields.get(name, [])
        if not isinstance(values, list) or len(values) > most or not all(isinstance(one, str) for one in values):
            raise Problem(400, f"{name} must be a list of at most {most} strings.")
        return values

    def iri(self, name: str) -> Iri:
        if not (iri := Iri.of(self.text(name))).is_writable:
            raise Problem(400, f"The {name} must be an absolute IRI that SPARQL can write, not {shorten(iri.value)}.")
        return iri

    def iris(self, name: str, most: int) -> list[Iri]:
        """Endpoints return IRIs that no query can name. Those are left out."""
        return [iri for iri in map(Iri.of, dict.fromkeys(self.texts(name, most))) if iri.is_writable]

    def dataset(self) -> Dataset:
        names = [self.texts(name, _MAX_GRAPHS) for name in DATASET_PARAMETERS]
        if odd := [name for some in names for name in some if not Iri.of(name).is_writable]:
            raise Problem(400, f"A graph must be named by an absolute IRI, not {shorten(odd[0])}.")
        return Dataset._make(tuple(map(Iri.of, some)) for some in names)

    def since(self) -> int | None:
        try:
            return moment_ago(self.text("since", 100), "Since") if self.has("since") else None
        except ValueError as error:
            raise Problem(400, str(error)) from None

    def language(self) -> str:
        given = self._fields.get("language")
        primary = given.lower().partition("-")[0] if isinstance(given, str) else ""
        return primary if _LANGUAGE.fullmatch(primary) else "en"
