"""What the record is the record of, and what is known of the endpoint as a whole. Its JSON is a stored format."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from ...catalog.entry import Details
from ...catalog.errors import StoreError
from ...rewriter.model.terms import Iri
from .hashing import Hashing
from .parts import Key
from .scope import ComparisonScope


@dataclass
class RunCoverage:
    """What one full run has compared, less what later ones have taken over."""

    scope: ComparisonScope
    graphs: set[str]
    details: Details
    # When the run began, by the store's clock.
    began: int
    ignore_extra: bool = False
    is_kept: bool = True
    # Whether the run had no limit on graphs, and whether a query can name all that the source has.
    is_dataset: bool = False
    is_nameable: bool = True
    # Whether, beside that, the endpoint has no named graph beyond them.
    every_graph: bool = False
    # The graph that the source's default graph is compared with.
    default_as: str = ""
    # The ids of its statements, and since when a person has suspended one. Those that follow inherit that.
    stated: list[str] = field(default_factory=list)
    held: int | None = None

    def covers(self, key: Key) -> bool:
        return key[0] in self.graphs and (not self.scope.predicates or key[1] in self.scope.compared_predicates)

    def contains(self, other: ComparisonScope) -> bool:
        """Whether it has all of the other's part of a graph."""
        limits = (self.scope.compared_predicates, other.compared_predicates), (self.scope.classes, other.classes)
        return all(not ours or (theirs and set(theirs) <= set(ours)) for ours, theirs in limits)


@dataclass
class Header:
    """`epoch` counts the changes that void every comparison under way: to what is covered, or to how it is cut."""

    coverage: list[RunCoverage] = field(default_factory=list)
    epoch: int = 0
    # Whether the default graph has the named graphs' triples. An endpoint without named graphs does not show it.
    union: Literal["yes", "no", "unknown"] = "no"
    # False if it is taken to be one only because the source has named graphs.
    is_union_shown: bool = True
    # Named graphs that a union leaves out, and those that the engine comes with.
    apart: list[str] = field(default_factory=list)
    own: list[str] = field(default_factory=list)
    hashing: Hashing | None = None
    # Of the triples with blank nodes: the last commit that compared them, a sum over how they hang together at the
    # endpoint, and why they cannot be paired.
    blank_serial: int = 0
    wiring: int | None = None
    blank_fault: str | None = None
    last_patch: str | None = None

    def classes(self, key: Key) -> tuple[Iri, ...] | None:
        """Those to whose members the place is limited. `None` if it is not covered."""
        limits = [one.scope.classes for one in self.coverage if one.covers(key)]
        if not limits:
            return None
        return tuple(sorted({name for limit in limits for name in limit})) if all(limits) else ()

    def is_kept(self, key: Key) -> bool:
        return any(one.is_kept for one in self.coverage if one.covers(key))

    @property
    def graphs(self) -> set[str]:
        return set().union(*(one.graphs for one in self.coverage))

    def is_echoed(self, graph: str) -> bool:
        return bool(graph) and self.union == "yes" and graph not in self.apart

    def written(self) -> str:
        coverage = [
            vars(one) | {"scope": asdict(one.scope), "graphs": sorted(one.graphs), "details": one.details._asdict()}
            for one in self.coverage
        ]
        return json.dumps(vars(self) | {"coverage": coverage, "hashing": self.hashing and self.hashing._asdict()})

    @classmethod
    def read(cls, text: str) -> Self:
        try:
            known = json.loads(text)
            hashing = known["hashing"] and Hashing(**known["hashing"])
            return cls(**known | {"coverage": list(map(_coverage, known["coverage"])), "hashing": hashing})
        except (ValueError, KeyError, TypeError) as error:
            raise StoreError(f"the store's record is damaged: {error}") from None


def _coverage(known: dict[str, Any]) -> RunCoverage:
    limits = known["scope"]
    scope = ComparisonScope(
        tuple(limits["graphs"]), _iris(limits["predicates"]), _iris(limits["classes"]), limits["union"]
    )
    known |= {"scope": scope, "graphs": set(known["graphs"]), "details": Details(**known["details"])}
    return RunCoverage(**known)


def _iris(names: Iterable[str]) -> tuple[Iri, ...]:
    return tuple(map(Iri, names))
