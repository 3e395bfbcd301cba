"""SPARQL Update as immutable data. Wherever a graph is named, `None` is the default graph."""

from dataclasses import dataclass, field
from typing import Literal as OneOf
from typing import NamedTuple, TypeAlias

from .algebra import NO_DATASET, Dataset, Pattern
from .terms import Iri, Term, Variable


class GraphTriple(NamedTuple):
    """A triple term is one `TripleTerm` here, which in a template may hold variables."""

    subject: Term
    predicate: Iri | Variable
    object: Term
    graph: Iri | Variable | None = None


@dataclass(frozen=True, slots=True)
class InsertData:
    """It has no variables. Its blank nodes are new ones, whatever their labels."""

    quads: tuple[GraphTriple, ...]


@dataclass(frozen=True, slots=True)
class DeleteData:
    """It has neither variables nor blank nodes."""

    quads: tuple[GraphTriple, ...]


@dataclass(frozen=True, slots=True)
class Modify:
    """DELETE and INSERT with WHERE, and DELETE WHERE. `graph` is that of WITH, and `using` stands in for FROM."""

    delete: tuple[GraphTriple, ...]
    insert: tuple[GraphTriple, ...]
    pattern: Pattern
    graph: Iri | None = None
    using: Dataset = NO_DATASET
    base: Iri | None = None


@dataclass(frozen=True, slots=True)
class Load:
    document: Iri
    graph: Iri | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Create:
    graph: Iri
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Clear:
    """CLEAR and DROP, which take away the same triples."""

    graph: Iri | OneOf["NAMED", "ALL"] | None
    silent: bool = False


@dataclass(frozen=True, slots=True)
class Transfer:
    verb: OneOf["ADD", "COPY", "MOVE"]
    source: Iri | None
    target: Iri | None
    silent: bool = False


UpdateStep: TypeAlias = InsertData | DeleteData | Modify | Load | Create | Clear | Transfer


@dataclass(frozen=True, slots=True)
class Update:
    """The operations of one request, in order. There may be none. The other fields are as in a `Query`."""

    steps: tuple[UpdateStep, ...]
    ambiguous: str | None = field(default=None, compare=False)
    version: str | None = None
