"""What recent proofs asked of the data, what they were told, and what they concluded.

A proof depends only on the state that it starts from and on its probes' results. So when a query comes again, all
its probes can go out at once, and if each has the result that it had, the conclusion is the same. No result stands in
for a new one.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple
from weakref import WeakSet

from cachetools import LRUCache

from ...reasoner.goals.weights import weight_of
from ...reasoner.probe import Probe, Proof
from ...reasoner.saturation.witnesses import SAMPLE
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.answer import Row
from ...rewriter.model.errors import Stopped
from ..telemetry.metrics import Metrics
from .proof_runner import ProofRunner

_MAX_PROBES = 8
_MAX_ROWS = 500
_MAX_BYTES = 16 << 20


class Transcript(NamedTuple):
    probes: Sequence[Probe]
    results: Sequence[Sequence[Row]]
    conclusion: ProofState
    size: int

    def agrees_with(self, results: Sequence[Sequence[Row]]) -> bool:
        """Rows have no order."""
        return all(old == new or Counter(old) == Counter(new) for old, new in zip(self.results, results, strict=True))


class Transcripts:
    """A state is dropped when statements about its predicates change, so its transcripts are never found again."""

    def __init__(self, metrics: Metrics) -> None:
        self._metrics = metrics
        self._kept: LRUCache[Hashable, Transcript] = LRUCache(_MAX_BYTES, lambda transcript: transcript.size)
        # The proofs that closed many rows, and all, last time. A sample would only delay them.
        self._closed: WeakSet[ProofState] = WeakSet()

    async def run(
        self,
        proof: Callable[[bool], Proof[ProofState]],
        start: ProofState,
        text: str,
        runner: ProofRunner,
        *,
        exhaustive: bool,
    ) -> ProofState:
        """What `runner.run` gives for `proof(exhaustive)`, which goes on from this state about this text."""
        key = start, runner.probes.asker, exhaustive
        conclusion = await self._as_before(key, runner)
        self._metrics.cache.add("proof", "hit" if conclusion else "miss")
        if conclusion is None:
            is_direct = exhaustive or start in self._closed
            conclusion = await runner.run(partial(proof, is_direct))
            told = runner.told or {}
            is_large = any(len(rows) >= SAMPLE for rows in told.values())
            if is_large and conclusion.gains.proved and conclusion.losses.proved:
                self._closed.add(start)
            else:
                self._closed.discard(start)
            if told and start.cacheable and (is_direct or start not in self._closed):
                self._keep(key, text, told, conclusion)
        return conclusion

    async def _as_before(self, key: Hashable, runner: ProofRunner) -> ProofState | None:
        """The last proof's conclusion if its probes still have its results. If not, the new proof has those at hand."""
        transcript = self._kept.get(key)
        # Those that turn out not to be needed must leave the proof enough.
        if transcript and len(transcript.probes) <= runner.budget.probes // 4:
            runner.budget.probes -= len(transcript.probes)
            with suppress(Stopped):
                async with runner.in_time():
                    if transcript.agrees_with(await runner.probes.ask(transcript.probes)):
                        return transcript.conclusion
            self._kept.pop(key, None)
        return None

    def _keep(self, key: Hashable, text: str, told: Mapping[Probe, Sequence[Row]], conclusion: ProofState) -> None:
        """Only a small proof that ran to its end is kept."""
        outcomes = conclusion.gains, conclusion.losses
        if any(outcome.obstacle for outcome in outcomes) or len(told) > _MAX_PROBES:
            return
        tables = [*told.values(), *(leaf.table.rows for outcome in outcomes for _, leaf in outcome.leaves)]
        if sum(map(len, tables)) > _MAX_ROWS:
            return
        # Roughly, in bytes: the plan, the probes, the report and the terms.
        size = 10_000 + len(text) + weight_of(conclusion.plan) + sum(5 * len(probe.text) for probe in told)
        size += sum(200 + len(term or "") for rows in tables for row in rows for term in row)
        if size <= _MAX_BYTES // 16:
            self._kept[key] = Transcript(list(told), list(told.values()), conclusion, size)
