"""What the reasoner asks of an endpoint, and what it is handed.

A proof is a generator. It yields probes that may run side by side and is sent their results in the same order. A
result must be whole: when one is not, the caller throws `Stopped` into the proof, which returns what it knows.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar

from ..rewriter.model.algebra import Query
from ..rewriter.model.answer import Row
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Iri, Variable

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Probe:
    """A SELECT for the proxy's endpoint, or for the configured source `service`.

    Its result is a row for each solution, with a cell for each of `columns`. `text` is the printed `query`.
    """

    query: Query = field(compare=False)
    text: str
    columns: tuple[Variable, ...]
    service: Iri | None = None
    # Wrong shapes that do it no harm.
    despite: tuple[str, ...] = ()
    # Whether a result that reaches the endpoint's cap is fetched in pages.
    is_paged: bool = False
    # With these N-Quads, the embedded engine answers it from them, and no endpoint is asked.
    data: str | None = None


Proof: TypeAlias = Generator[Sequence[Probe], Sequence[Sequence[Row]], T]


def together(proofs: Iterable[Proof[T]]) -> Proof[list[T]]:
    """Advance proofs in step, so that each round of their probes goes out at once."""
    running = dict(enumerate(proofs))
    results: dict[int, T] = {}
    replies: dict[int, Sequence[Sequence[Row]]] = {}
    while True:
        asked: dict[int, Sequence[Probe]] = {}
        for number, proof in running.items():
            try:
                asked[number] = proof.send(replies[number]) if replies else next(proof)
            except StopIteration as end:
                results[number] = end.value
        if not asked:
            return [results[number] for number in range(len(results))]
        running = {number: running[number] for number in asked}
        tables = iter((yield [probe for probes in asked.values() for probe in probes]))
        replies = {number: [next(tables) for _ in probes] for number, probes in asked.items()}


def run(proof: Proof[T], evaluate: Callable[[Probe], Sequence[Row]]) -> T:
    """Drive a proof with a blocking function, which raises `Stopped` when it has no whole result."""
    try:
        probes = next(proof)
        while True:
            try:
                tables = [evaluate(probe) for probe in probes]
            except Stopped as stop:
                probes = proof.throw(stop)
            else:
                probes = proof.send(tables)
    except StopIteration as end:
        result: T = end.value
        return result


def without_probes(proof: Proof[T]) -> T:
    """The result of a proof that was given no means to ask."""
    try:
        next(proof)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a proof without data asked for a probe")
