"""From a plan's goals to their outcome: without data, from a sample, from all rows, and for the answer's rows."""

from collections.abc import Callable, Sequence, Set
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

from ...rewriter.model.answer import Answer
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri
from ...rewriter.trees.bindings import possible
from ..budget import Budget
from ..goals.assume import is_repeatable
from ..goals.facts import NO_FACTS, Goal
from ..goals.plan import Goals, Obstacle, Plan
from ..probe import Proof, together, without_probes
from ..saturation.branch import HALVED, Branch
from ..saturation.coverage import Coverage
from ..saturation.probe_builder import ProbeBuilder
from ..saturation.questions import Prober
from ..saturation.steps import Saturation
from ..saturation.witnesses import MAX_WASTED_PROBES, SAMPLE, Sampler, at_answer, until
from ..statements.index import Index, IndexUnavailable
from ..statements.statement import Quad
from ..statements.support import Support
from ..statements.views import Since
from .brief import HOPELESS, NO_STATEMENT_HELPS, without_leaves
from .doomed import is_doomed
from .outcome import Outcome, level_of
from .rows import by_derivation, doubts_of, in_doubt, in_doubt_by_text, judged_columns, max_values, seeded

STOPS = (Stopped, IndexUnavailable, RecursionError)
# A proof is done again with newer statements at most this many times. No statement's time is as early as this.
_MAX_AGES, _EARLIEST = 8, -(2**62)

_Start: TypeAlias = Callable[[Goal], list[Branch]]


class Search(NamedTuple):
    """One open leaf is enough. It is looked for among the rows of the `answer`, or else the first that probes give.

    With `may_wait`, the answer is due soon, and its rows are worth a look before all others.
    """

    may_wait: bool = False
    answer: Answer | None = None


class Prover:
    def __init__(self, plan: Plan, index: Index, budget: Budget, earlier: ProbeBuilder | None = None) -> None:
        assert plan.normal is not None
        self._plan = plan
        self._index = index
        self.budget = budget
        self._earlier = earlier
        self._fresh = plan.normal.fresh.copy()
        coverage = Coverage(index, plan.engine, plan.graphs, self._fresh, budget, plan.services)
        self._saturation = Saturation(coverage, plan.engine, self._fresh, budget)
        self._lookups = coverage.lookups

    @cached_property
    def _sender(self) -> ProbeBuilder:
        plan, spare = self._plan, self._fresh()
        assert plan.query is not None
        return ProbeBuilder(plan.query, plan.engine, self.budget, spare, self._earlier, recomputes=bool(plan.doubt))

    def from_statements(self, goals: Goals, *, to_hopeless_leaf: bool = False, to_any_leaf: bool = False) -> Outcome:
        """The proof may go only as far as the first leaf that no probe can close, or the first of any kind."""
        leaves: list[tuple[Goal, Branch]] = []
        self._lookups.support = Support()
        try:
            for goal in goals.within(self.budget):
                own = [(goal, leaf) for leaf in self._saturation.from_statements(Branch.of(goal))]
                if own and to_any_leaf:
                    return HOPELESS
                if own and to_hopeless_leaf and not self.are_hopeful(some := Outcome(tuple(own))):
                    return Outcome((), without_leaves(some).obstacle or NO_STATEMENT_HELPS)
                leaves += own
        except STOPS as stop:
            return Outcome((), _obstacle(stop))
        return Outcome(tuple(leaves), None, "statements", self._lookups.support)

    def _newer_than(self, outcome: Outcome) -> "Prover | None":
        """A prover that has the results of this one's probes, and only statements newer than the oldest one used."""
        if not outcome.support.uses or outcome.obstacle:
            return None
        try:
            has_times = self._index.has_times
        except IndexUnavailable:
            return None
        newer = newer_than(outcome.support, self._index)
        return Prover(self._plan, newer, self.budget, self._sender) if has_times else None

    def newest(self, outcome: Outcome, prove: Callable[["Prover"], Outcome]) -> Outcome:
        """Prove the same again without the oldest statements, for as long as that succeeds."""
        for _ in range(_MAX_AGES if outcome.proved else 0):
            if not (again := self._newer_than(outcome)) or not (newer := prove(again)).proved:
                break
            outcome = newer._replace(basis=outcome.basis)
        return outcome

    def newest_from_statements(self, outcome: Outcome, goals: Goals) -> Outcome:
        return self.newest(outcome, lambda again: again.from_statements(goals, to_any_leaf=True))

    def without_new_probes(self, goals: Goals) -> Outcome:
        return without_probes(self.from_data(self.from_statements(goals)))

    def newest_for_rows(self, losses: Outcome, answer: Answer) -> Proof[tuple[Outcome, Set[int]]]:
        losses, unproven = yield from self._unproven_rows(losses, answer)
        for _ in range(_MAX_AGES if len(unproven) < len(answer.rows) else 0):
            if not (again := self._newer_than(losses)):
                break
            newer, doubted = without_probes(again._unproven_rows(again.from_statements(self._plan.losses), answer))
            if newer.obstacle or doubted != unproven:
                break
            losses = losses._replace(support=newer.support)
        return losses, unproven

    def is_worth_asking(self, outcomes: Sequence[Outcome]) -> bool:
        """Whether probes could change a verdict, or close a gap that some statement has a bearing on."""
        probes = self.budget.probes
        leaves = [leaf for outcome in outcomes if not outcome.obstacle for _, leaf in outcome.leaves]
        hopeful = [leaf for leaf in leaves if self._can_go_on(leaf)]
        self.budget.probes = probes
        if len(hopeful) == len(leaves) or outcomes[0].proved:
            return bool(hopeful)
        topics = {atom.predicate if type(atom) is Quad else None for leaf in hopeful for atom in leaf.pending}
        index = self._index
        return any(
            type(topic) is not Iri or any(index.templates_about(topic)) or any(index.narrowed_about(topic))
            for topic in topics
        )

    def are_hopeful(self, outcome: Outcome) -> bool:
        """Whether there are open leaves, and probes might close them all."""
        probes = self.budget.probes
        try:
            return bool(outcome.leaves) and all(
                not is_doomed(leaf, self._index, self.budget) and self._can_go_on(leaf) for _, leaf in outcome.leaves
            )
        finally:
            self.budget.probes = probes

    def _can_go_on(self, leaf: Branch) -> bool:
        if leaf.waiting:
            return True
        still_open: list[Branch] = []
        self.budget.probes += 1
        try:
            return (
                next(self._saturation.from_data([leaf], Prober(self._sender), still_open), None) is not None
                or not still_open
            )
        except Stopped:
            return True

    def decided(self, outcome: Outcome, goals: Goals, search: Search | None) -> Proof[Outcome | None]:
        """The outcome once the data has been asked. `None` if the search would rather wait for the answer."""
        if outcome.obstacle or outcome.proved:
            return outcome
        start = partial(_resumed, outcome)
        found = None
        if search and self.budget.probes >= MAX_WASTED_PROBES:
            found = yield from self._from_sample(outcome, start, search.answer)
            if found is None and search.may_wait:
                return None
        if found is None:
            found = yield from self.from_data(outcome, start, to_first_leaf=search is not None)
        return self.newest(found, lambda again: again.without_new_probes(goals))

    def _from_sample(self, outcome: Outcome, start: _Start, answer: Answer | None) -> Proof[Outcome | None]:
        """`None` if the sample has no open leaf, and is not all there is."""
        sampler, allowed = Sampler(self._sender), min(MAX_WASTED_PROBES, self.budget.probes // 4)
        found: dict[Goal, list[Branch]] = {goal: [] for goal in outcome.open_goals}

        def is_enough(probes: int) -> bool:
            nonlocal allowed
            allowed -= probes * sampler.is_cut
            return allowed < 0 or any(found.values())

        try:
            starts = {goal: start(goal) for goal in found}
            if answer:
                sampler.is_cut, rows = True, judged_columns(answer, level_of(self._plan))
                for goal, branches in starts.items():
                    leaves = (leaf for branch in branches for leaf in self._saturation.from_statements(branch))
                    starts[goal] = list(at_answer(leaves, rows))
            self._lookups.support = outcome.support
            proofs = (self._saturation.from_data(starts[goal], sampler, found[goal]) for goal in found)
            if (yield from until(together(proofs), is_enough)) and not sampler.is_cut:
                return self._outcome(found, None)
        except STOPS as stop:
            # The probes of the whole proof differ from a sample's, and may fare better.
            if not any(found.values()) and (obstacle := _obstacle(stop)).reason not in ("truncated", "unsupported"):
                return self._outcome(found, obstacle)
        return outcome if any(found.values()) else None

    def from_data(
        self,
        outcome: Outcome,
        start: _Start = lambda goal: [Branch.of(goal)],
        prober: Prober | None = None,
        *,
        to_first_leaf: bool = False,
    ) -> Proof[Outcome]:
        """A proof that ends at its first open leaf leaves the outcome as it was, since those leaves are all."""
        if outcome.obstacle or outcome.proved:
            return outcome
        found: dict[Goal, list[Branch]] = {goal: [] for goal in outcome.open_goals}
        prober = prober or Prober(self._sender)
        self._lookups.support = outcome.support
        try:
            proof = together(self._saturation.from_data(start(goal), prober, found[goal]) for goal in found)
            has_ended = yield from until(proof, lambda _: to_first_leaf and any(found.values()))
        except STOPS as stop:
            return self._outcome(found, _obstacle(stop))
        return self._outcome(found, None) if has_ended else outcome

    def _outcome(self, found: dict[Goal, list[Branch]], obstacle: Obstacle | None) -> Outcome:
        still_open = tuple((goal, leaf) for goal, leaves in found.items() for leaf in leaves)
        return Outcome(still_open, obstacle, "data", self._lookups.support)

    def _unproven_rows(self, losses: Outcome, answer: Answer) -> Proof[tuple[Outcome, Set[int]]]:
        level = level_of(self._plan)
        rows = judged_columns(answer, level)
        if self._plan.query and self._plan.query.form == "ASK" and (sound := (yield from self._sound_match(losses))):
            return sound, set()
        if answer.text_only:
            losses = losses if losses.basis == "data" else (yield from self.from_data(losses))
        else:
            prober = Prober(self._sender, max_values(level))
            losses = yield from self.from_data(losses, lambda goal: seeded(goal, rows), prober)
        if losses.obstacle:
            return losses, set(range(len(rows.rows)))
        doubts = doubts_of(losses.leaves, level)
        if answer.text_only:
            return losses, in_doubt_by_text(rows, doubts)
        suspects = in_doubt(rows, doubts)
        try:
            return losses, (yield from by_derivation(rows, suspects, doubts, level, self._sender))
        except STOPS as stop:
            return losses._replace(obstacle=_obstacle(stop)), suspects

    def _sound_match(self, losses: Outcome) -> Proof[Outcome | None]:
        """A true ASK is sound if one match of its pattern is. So the first few are judged as rows of an answer."""
        level = level_of(self._plan)
        columns = sorted(possible(level.body))
        if not columns or losses.proved or not is_repeatable(level.body) or self.budget.probes < MAX_WASTED_PROBES:
            return None
        try:
            matches, _ = yield from self._sender.sample([level.body], columns, None, SAMPLE)
        except STOPS:
            return None
        judged = yield from self.from_data(losses, lambda goal: seeded(goal, matches))
        doubted = in_doubt(matches, doubts_of(judged.leaves, level))
        return judged._replace(leaves=()) if not judged.obstacle and len(doubted) < len(matches.rows) else None


def newer_than(support: Support, index: Index) -> Index:
    return Since(index, int(min(max(support.oldest, _EARLIEST), -_EARLIEST)) + 1)


def _obstacle(stop: Exception) -> Obstacle:
    if isinstance(stop, Stopped):
        return Obstacle(stop.reason, stop.detail)
    if isinstance(stop, IndexUnavailable):
        return Obstacle("upstream", "the statements in force are not known at the moment")
    return Obstacle("budget", "the proof nests more deeply than the limit")


def _resumed(outcome: Outcome, goal: Goal) -> list[Branch]:
    """Leaves may keep variables that an earlier stage made up, but not those of a goal that is only triples.

    Targets that were taken apart for lack of values are asked for more cheaply together.
    """
    leaves = [leaf for own, leaf in outcome.leaves if own is goal]
    is_plain = all(type(atom) is Quad and not atom.graph and not atom.service for atom in goal.targets)
    if goal.facts is NO_FACTS and is_plain and not any(HALVED in leaf.tried for leaf in leaves):
        return leaves
    return [Branch.of(goal)]
