"""What the stages of a proof have found so far."""

from dataclasses import dataclass
from itertools import islice
from typing import Self

from ...rewriter.model.immutable import lazy
from ..goals.plan import Plan
from ..report import MAX_STATEMENTS, Report
from ..statements.statement import Statement
from .claims import for_any_answer
from .outcome import Outcome, can_push_out, level_of

_NOTHING_OPEN = Outcome()


@dataclass(eq=False)
class ProofState:
    """While `cacheable`, it stands until the index has another version. Probes may add to it if it `wants_data`.

    Requests share it, so nobody changes it. A frozen class would take as long to make as a short proof does.
    """

    plan: Plan
    gains: Outcome = _NOTHING_OPEN
    losses: Outcome = _NOTHING_OPEN
    cacheable: bool = True
    wants_data: bool = False
    # False once it is known that no endpoint which the query may read has an outdated triple.
    may_be_outdated: bool = True

    @classmethod
    def final(cls, plan: Plan, report: Report) -> Self:
        """A state with this report, to which no later stage adds."""
        return cls(plan._replace(refusal=report), cacheable=False)

    @property
    def used(self) -> tuple[Statement, ...]:
        """The first of the statements, for showing."""
        return tuple(islice(self.gains.support.plus(self.losses.support).statements(), MAX_STATEMENTS + 1))

    @lazy
    def report(self) -> Report:
        """What holds for any whole answer."""
        if refusal := self.plan.refusal:
            return refusal.with_inference(self.plan.inference)
        return for_any_answer(self.plan, self.shown(self.gains), self.shown(self.losses))

    def shown(self, outcome: Outcome) -> Outcome:
        """The outcome as the report explains it."""
        return outcome

    @lazy
    def wants_answer(self) -> bool:
        """Whether the answer's rows could add to the report."""
        query = self.plan.query
        if query is None or self.plan.refusal or query.form == "CONSTRUCT":
            return False
        if self.wants_data or not self.losses.proved:
            return True
        level = level_of(self.plan)
        return level.sliced if self.gains.proved else query.form == "ASK" or can_push_out(level)

    @lazy
    def rests_on_statements(self) -> bool:
        """Whether more may be claimed than that a monotone query's rows stay, which is true of an old or cut answer."""
        if self.wants_data:
            return True
        completeness, soundness = self.report.completeness, self.report.soundness
        is_sound = soundness.status == "sound" and soundness.basis != "monotone"
        return completeness.status == "complete" or is_sound or self.wants_answer

    @lazy
    def is_final(self) -> bool:
        """Whether the report stands as it is once the answer is known to be whole."""
        return not (
            self.wants_data or self.wants_answer or self.plan.doubt or self.plan.inference or self.plan.services
        )

    @lazy
    def may_claim(self) -> bool:
        return self.plan.query is not None and (self.rests_on_statements or self.report.soundness.status == "sound")
