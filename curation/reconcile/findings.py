"""What a comparison found, as data. The store keeps that of the last run."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

from ...catalog.store.store import Store
from ..covered import Stated

_NOTE = "last reconcile"


@dataclass(frozen=True)
class PredicateFinding:
    """IRIs have no brackets. The examples are triples as N-Triples writes them."""

    graph: str | None
    predicate: str
    source: int
    missing: int
    extra: int
    # Triples of the source that could not be compared.
    doubtful: int
    stated: Stated
    examples: dict[str, list[str]]

    @property
    def differs(self) -> bool:
        return bool(self.missing or self.extra or self.doubtful)


@dataclass(frozen=True)
class ComparisonFindings:
    source: str
    # When the comparison began, in ISO 8601.
    time: str
    predicates: list[PredicateFinding]
    notes: list[str]
    # The ids of the statements that it warrants.
    statements: list[str]
    # Those of the extra triples that are taken to be false.
    outdated: int = 0
    # Files of the dump, each with its `file` and a `cause`: those that may hold triples, and those that hold none.
    unread: list[dict[str, str]] = field(default_factory=list)
    passed_over: list[dict[str, str]] = field(default_factory=list)

    def total(self, kind: Literal["source", "missing", "extra", "doubtful"]) -> int:
        return sum(getattr(predicate, kind) for predicate in self.predicates)

    def to_json(self) -> dict[str, Any]:
        totals = {"triples": self.total("source"), "missing": self.total("missing")}
        return totals | {"extra": self.total("extra"), "doubtful": self.total("doubtful")} | asdict(self)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        """Keys that a later release has added are passed over."""
        predicates = [
            PredicateFinding(**_known(PredicateFinding.__annotations__, one)) for one in document["predicates"]
        ]
        return cls(**_known(cls.__annotations__, document | {"predicates": predicates}))


def _known(names: Iterable[str], document: dict[str, Any]) -> dict[str, Any]:
    return {name: document[name] for name in names if name in document}


def keep_findings(store: Store, findings: ComparisonFindings) -> None:
    store.set_note(_NOTE, json.dumps(findings.to_json()))


def last_findings(store: Store) -> ComparisonFindings | None:
    text = store.note(_NOTE)
    return ComparisonFindings.from_json(json.loads(text)) if text else None
