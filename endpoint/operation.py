"""One operation of the SPARQL protocol, as it is sent to an endpoint."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, Self
from urllib.parse import quote

from ..rewriter.model.algebra import Dataset

FORM = "application/x-www-form-urlencoded"
DIRECT = {"query": "application/sparql-query", "update": "application/sparql-update"}
DATASET_PARAMETERS = ("default-graph-uri", "named-graph-uri")
# The proxy's, which no endpoint is sent.
OWN_PARAMETERS = ("verdict", "require", "since", "answer")


class Parameter(NamedTuple):
    name: str
    value: str
    encoded: str

    @classmethod
    def of(cls, name: str, value: str) -> Self:
        return cls(name, value, f"{quote(name, safe='')}={quote(value, safe='')}")

    def is_among(self, entries: Iterable[str]) -> bool:
        """An entry of a profile is a name, or `name=value` for that value alone."""
        return any(entry in (self.name, f"{self.name}={self.value}") for entry in entries)


class Operation(NamedTuple):
    """`parameters` are those to forward. The text is among them unless it is the body of a direct POST."""

    kind: Literal["query", "update", "description"]
    text: str
    sent_as: Literal["url", "form", "direct"]
    parameters: tuple[Parameter, ...] = ()
    dataset: Dataset = Dataset()

    @classmethod
    def query(cls, text: str, parameters: tuple[Parameter, ...] = ()) -> Self:
        """A query of our own. The client sends it in whichever way the endpoint takes."""
        return cls("query", text, "direct", parameters)

    @classmethod
    def over(cls, text: str, dataset: Dataset) -> Self:
        """A query that is asked again, with the graphs that its request named."""
        graphs = zip(DATASET_PARAMETERS, dataset, strict=True)
        return cls(
            "query", text, "direct", tuple(Parameter.of(name, g.value) for name, some in graphs for g in some), dataset
        )

    def with_text(self, text: str) -> Self:
        """The same request for another query."""
        parameters = tuple(Parameter.of("query", text) if p.name == "query" else p for p in self.parameters)
        return self._replace(text=text, parameters=parameters)

    @property
    def all_parameters(self) -> tuple[Parameter, ...]:
        """With the text among them."""
        if self.sent_as == "direct":
            return (Parameter.of(self.kind, self.text), *self.parameters)
        return self.parameters
