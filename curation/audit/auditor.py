"""The audit of one query: its bases and, given a system, its scores and certificates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from time import perf_counter

from ...reasoner.inference.testing_bases.certificate import Certificate, conjunctive_text
from ...reasoner.inference.testing_bases.parts import NoBase, QueryPart, part_of, split
from ...reasoner.inference.testing_bases.score import Row, Score, degree, score
from ...rewriter.model.algebra import Query, Triple
from ...rewriter.ontology.conjunctive import Conjunctive
from ...rewriter.ontology.rules import Ontology
from .systems import System, rows_of


@dataclass(slots=True)
class Audited:
    """One conjunctive query. `repeats` marks one that only decides how often a row occurs."""

    part: QueryPart
    repeats: bool
    score: Score | None = None
    certificate: Certificate | None = None


@dataclass(slots=True)
class Audit:
    """With an `obstacle` there is no base. With `repeats_obstacle` there is none for how often a row occurs."""

    file: str
    seconds: float = 0.0
    parts: list[Audited] = field(default_factory=list)
    obstacle: NoBase | None = None
    repeats_obstacle: NoBase | None = None

    @property
    def main(self) -> list[Audited]:
        return [one for one in self.parts if not one.repeats]

    @property
    def unhandled(self) -> list[str]:
        if self.obstacle:
            return list(self.obstacle.axioms)
        return sorted({axiom for one in self.parts for axiom in one.part.rewriting.unhandled})

    @property
    def ignored(self) -> list[str]:
        return sorted({axiom for one in self.parts for axiom in one.part.rewriting.ignored})

    @property
    def degree(self) -> float | None:
        scores = [one.score for one in self.main if one.score]
        return degree(scores) if scores else None

    @property
    def certificates(self) -> list[Certificate]:
        return [one.certificate for one in self.parts if one.certificate]

    @property
    def certified(self) -> bool:
        return not self.obstacle and not self.repeats_obstacle and len(self.certificates) == len(self.parts)


def find_bases(file: str, query: Query, ontology: Ontology, seconds: float, *, with_repeats: bool) -> Audit:
    """`seconds` of processor time are allowed for each conjunctive query."""
    audit, started = Audit(file), perf_counter()
    try:
        queries, repeats = split(query, ontology)
        audit.parts = [Audited(part_of(one, ontology, seconds), False) for one in queries]
        audit.parts += [Audited(part_of(one, ontology, seconds), True) for one in repeats if with_repeats]
    except NoBase as obstacle:
        if audit.parts:
            audit.repeats_obstacle = obstacle
        else:
            audit.obstacle = obstacle
    audit.seconds = perf_counter() - started
    return audit


@dataclass(frozen=True, slots=True)
class Tester:
    """`endpoint` is the one that certificates speak for."""

    system: System
    ontology: Ontology
    endpoint: str | None
    batch: int

    def test(self, audit: Audit, progress: Callable[[int], None]) -> None:
        """`progress` is told the number of units after each run. Raises `AuditError`."""
        for one in audit.parts:
            ask = partial(self._ask, one.part.query)
            one.score = score(one.part, self.ontology, ask, self.batch, progress)
            if not one.score.failures and not one.part.rewriting.unhandled:
                one.certificate = self._certificate(one.part)

    def _ask(self, query: Conjunctive, data: Sequence[Triple]) -> list[Row]:
        return rows_of(self.system.results(conjunctive_text(query), data), [column[1:] for column in query.head])

    def _certificate(self, part: QueryPart) -> Certificate:
        return Certificate(
            ontology=self.ontology.digest,
            endpoint=self.endpoint,
            query=conjunctive_text(part.query),
            ignored=part.rewriting.ignored,
            units=len(part.base),
            system=self.system.name,
            batch=self.batch,
            issued=datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
        )
