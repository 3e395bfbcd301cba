"""Looking for one open leaf among a few rows, before a proof goes through them all.

Each step treats a row the same whichever others it has. So a leaf that stays open in a sample would stay open in the
whole proof. A sample proves something only if it turns out to have left no row out.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from itertools import islice

from ...rewriter.model.algebra import Pattern
from ...rewriter.model.terms import Iri, Variable
from ..goals.facts import Condition, Known, variables_of
from ..probe import Proof
from .branch import Branch
from .probe_builder import ProbeBuilder
from .questions import Prober
from .table import Table

# Not a round number, which would look like an endpoint's cap and be confirmed by a count.
SAMPLE = 128
# The most probes that a sample may send once it is known to prove nothing.
MAX_WASTED_PROBES = 8


class Sampler(Prober):
    """Asks for the first rows only, and `is_cut` once it has left some out."""

    def __init__(self, sender: ProbeBuilder) -> None:
        super().__init__(sender)
        self.is_cut = False

    def _rows(self, patterns: Iterable[Pattern], columns: Sequence[Variable], service: Iri | None) -> Proof[Table]:
        rows, is_whole = yield from self.sender.sample(patterns, columns, service, SAMPLE)
        self.is_cut = self.is_cut or not is_whole
        return rows

    def extend(
        self,
        branch: Branch,
        parts: Sequence[Known],
        conditions: Sequence[Condition],
        wanted: Set[Variable],
        service: Iri | None,
    ) -> Proof[list[Table]]:
        tables = yield from super().extend(branch, parts, conditions, wanted, service)
        return [table.keeping(list(islice(table.rows, SAMPLE))) for table in tables] if self.is_cut else tables


def until(proof: Proof[object], is_enough: Callable[[int], bool]) -> Proof[bool]:
    """Whether the proof came to its end. Before each round, `is_enough` is told how many probes it would send."""
    try:
        probes = next(proof)
        while not is_enough(len(probes)):
            probes = proof.send((yield probes))
    except StopIteration:
        return True
    proof.close()
    return False


def at_answer(leaves: Iterable[Branch], answer: Table) -> Iterator[Branch]:
    """The leaves with the answer's IRIs for the variables that a probe would else have to find values for."""
    for leaf in leaves:
        asked, pending = (set().union(*map(variables_of, parts)) for parts in (leaf.waiting, leaf.pending))
        columns = tuple(c for c in answer.columns if c in asked and c in pending and c not in leaf.table.columns)
        rows = [row for row in answer.project(columns) if all(type(cell) is Iri for cell in row)][:SAMPLE]
        if columns and rows:
            both = (own + row for row in rows for own in leaf.table.rows)
            yield leaf._replace(table=Table(leaf.table.columns + columns, list(islice(both, SAMPLE))))
