"""How a system did on a base."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ....rewriter.model.algebra import Triple
from ....rewriter.model.terms import Literal, Term
from ....rewriter.ontology.conjunctive import Conjunctive
from ....rewriter.ontology.rules import Ontology
from ...engines.literals import likeness
from .base import Unit
from .parts import QueryPart

Row: TypeAlias = tuple[Term | None, ...]
# The rows of the part's query, in the order of its head, on the ontology and these triples alone.
Ask: TypeAlias = Callable[[Sequence[Triple]], Iterable[Row]]


class Failure(NamedTuple):
    """`missing` are certain answers that were not returned, and `wrong` are returned rows that are not entailed."""

    unit: Unit
    missing: tuple[Row, ...]
    wrong: tuple[Row, ...]


@dataclass(slots=True)
class Score:
    """`found` adds up, over the units, the share of certain answers that were returned."""

    units: int = 0
    found: Fraction = Fraction(0)
    failures: list[Failure] = field(default_factory=list)


def degree(scores: Sequence[Score]) -> float:
    """The completeness degree. With no unit, no consistent data has an answer that could be missed."""
    units = sum(score.units for score in scores)
    return float(sum(score.found for score in scores) / units) if units else 1.0


def score(part: QueryPart, ontology: Ontology, ask: Ask, batch: int, progress: Callable[[int], None]) -> Score:
    """Up to `batch` units are loaded together, if nothing that is entailed by one can complete a match in another."""
    result = Score()
    exact = not (part.rewriting.unhandled or part.rewriting.ignored)
    size = batch if _is_connected(part.query) and not ontology.individuals else 1
    for units in _batches(part.base, size):
        rows = {_key(row): row for row in ask([triple for unit in units for triple in unit.triples])}
        for unit in units:
            certain = {_key(row): row for row in unit.answers}
            missing = sorted(row for key, row in certain.items() if key not in rows)
            # Rows with other terms are about the ontology, or have a blank node for an individual without a name.
            terms = set(_key(tuple(term for triple in unit.triples for term in (triple.subject, triple.object))))
            wrong = [row for key, row in rows.items() if exact and terms.issuperset(key) and key not in certain]
            result.units += 1
            result.found += 1 - Fraction(len(missing), len(certain))
            if missing or wrong:
                result.failures.append(Failure(unit, tuple(missing), tuple(wrong)))
        progress(len(units))
    result.failures.sort(key=lambda failure: failure.unit.number)
    return result


def _batches(units: Iterable[Unit], size: int) -> Iterator[list[Unit]]:
    batch: list[Unit] = []
    for unit in units:
        if not unit.separate:
            yield [unit]
            continue
        batch.append(unit)
        if len(batch) == size:
            yield batch
            batch = []
    if batch:
        yield batch


def _is_connected(query: Conjunctive) -> bool:
    """Whether every term is tied to the first column, so that a row shows which unit its match lies in."""
    reached = set(query.head[:1])
    for _ in query.body:
        reached.update(*[atom.terms for atom in query.body if reached.intersection(atom.terms)])
    return all(reached.issuperset(atom.terms) for atom in query.body)


def _key(row: Row) -> tuple[str | None, ...]:
    """Engines respell numbers and times."""
    return tuple(_literal_key(term) if type(term) is Literal else term for term in row)


def _literal_key(literal: Literal) -> str | None:
    key = likeness(literal)
    return "^^" + literal.lexical.replace("+00:00", "Z").replace(".000Z", "Z") if key == "^^" else key
