"""The planner as a server needs it: it does no work twice, and long work does not hold up other requests."""

import asyncio
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from time import monotonic
from typing import NamedTuple, TypeVar

from cachetools import LRUCache

from ...config.settings import Settings
from ...reasoner.budget import Budget
from ...reasoner.engines.engine import Engine
from ...reasoner.goals.plan import Plan
from ...reasoner.goals.skeletons import Skeletons
from ...reasoner.goals.weights import USUAL, weight_of
from ...reasoner.statements.extent import Extent
from ...reasoner.verdicts.dependencies import Dependencies
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Dataset
from ...rewriter.model.memory import weight
from ...rewriter.text.operation import is_update
from ..configured import budget_of
from ..federation.peers import named_in
from ..telemetry.metrics import Metrics
from .changes.ledger import Ledger
from .planner import Planner, as_stop, refusal
from .threads import MOMENT, ThreadPool

T = TypeVar("T")

_SHORT, _LONG = 4000, 1 << 16
_NEARLY = 0.9


class _Known(NamedTuple):
    """The plan holds for good, and the state until a change touches what it has `read`.

    While the statements have the same `version`, nothing needs to be looked at.
    """

    plan: Plan
    version: Hashable
    since: int | None
    stamp: int
    state: ProofState | None
    weight: int
    read: Extent | None = None


class PlanningCache:
    def __init__(self, planner: Planner, ledger: Ledger, settings: Settings, metrics: Metrics) -> None:
        self.planner = planner
        self._ledger = ledger
        self._settings = settings
        self._metrics = metrics
        size = settings.cache_size if settings.faster_paths else 0
        self._known: LRUCache[Hashable, _Known] = LRUCache(size, lambda known: known.weight)
        self._came_once: set[int] = set()
        self._skeletons = Skeletons(size // 2) if settings.faster_paths else None
        self._pool = ThreadPool("planning", 4)
        self._long_pool = ThreadPool("planning-long", 1)

    def close(self) -> None:
        self._pool.close()
        self._long_pool.close()

    async def is_update(self, text: str) -> bool:
        return is_update(text) if len(text) <= _SHORT else await self._in_thread(text, lambda: is_update(text))

    async def from_statements(
        self, text: str, dataset: Dataset, engine: Engine, since: int | None, *, exhaustive: bool = True
    ) -> ProofState | None:
        """What the statements alone prove, or `None` for an update. A proof that fails gives `unknown`."""
        peers = self.planner.peers
        setting = dataset, engine, tuple(peer.engine for peer in peers.values()) if peers else ()
        key = text, setting, exhaustive
        # Read first, so that a change during the proof makes its result old at once.
        known, version = self._known.get(key), self.planner.version()
        stamp = known.stamp if known and known.version == version else await self._ledger.stamp()
        if known and known.state and known.since == since:
            state = known.state if known.version == version else self._carried_over(key, known, version, stamp)
            if state:
                self._metrics.cache.add("verdict", "hit")
                return state
        self._metrics.cache.add("verdict", "miss")
        if not known and await self.is_update(text):
            return None
        plan = known.plan if known else self._from_skeleton(text, engine, setting)
        self._metrics.cache.add("plan", "hit" if plan else "miss")
        is_worth_keeping = bool(known) or not plan or self._has_room_for_copy(text)

        budget = budget_of(self._settings)
        try:
            plan = plan or await self._planned(text, dataset, engine, setting, budget)
            state = await self._proved(plan, budget, since, exhaustive)
        except Exception as error:
            state = refusal(plan or Plan(None, engine), as_stop(error))
        finally:
            # This ends the work of a thread that nobody waits for.
            budget.seconds = 0
        if plan and is_worth_keeping:
            size = 1 + (weight((text, *dataset.default, *dataset.named)) + weight_of(plan)) // USUAL
            if size <= self._known.maxsize:
                self._known[key] = _Known(plan, version, since, stamp, state if state.cacheable else None, size)
        # Requests that came together are all planned before any is sent. The same work in a row takes a tenth less.
        await asyncio.sleep(0)
        return state

    def _has_room_for_copy(self, text: str) -> bool:
        """Most such texts never come again. In a full cache they would push out those that do, so they come twice."""
        if self._known.currsize < self._known.maxsize * _NEARLY or (mark := hash(text)) in self._came_once:
            return True
        if len(self._came_once) >= 4 * self._known.maxsize:
            self._came_once.clear()
        self._came_once.add(mark)
        return False

    def _carried_over(self, key: Hashable, known: _Known, version: Hashable, stamp: int) -> ProofState | None:
        """The state, if what has changed since its proof is no concern of it. The ledger knows of no other source."""
        if (state := known.state) is None or named_in(known.plan.query, self.planner.peers):
            return None
        read = known.read or Dependencies.of(known.plan, state.gains.support.plus(state.losses.support)).at()
        if read.overlaps(self._ledger.verdicts.since(known.stamp)):
            return None
        # A later stage may match a statement's condition in any triple.
        if state.may_be_outdated != bool(self._ledger.differences.outdated):
            state = replace(state, may_be_outdated=not state.may_be_outdated)
        self._known[key] = known._replace(version=version, stamp=stamp, state=state, read=read)
        return state

    def _from_skeleton(self, text: str, engine: Engine, setting: Hashable) -> Plan | None:
        """After a failure here the planner tries, and explains it."""
        try:
            return self._skeletons.copy(text, engine, setting) if self._skeletons and self._is_quick(text) else None
        except Exception:
            return None

    async def _planned(self, text: str, dataset: Dataset, engine: Engine, setting: Hashable, budget: Budget) -> Plan:
        if self._is_quick(text):
            plan = self._plan(text, dataset, engine)
            if self._skeletons:
                with suppress(Exception):
                    self._skeletons.keep(text, setting, plan)
            return plan
        async with asyncio.timeout(budget.seconds):
            return await self._in_thread(text, lambda: self._plan(text, dataset, engine))

    def _plan(self, text: str, dataset: Dataset, engine: Engine) -> Plan:
        return self.planner.plan(text, dataset, engine, may_doubt=True)

    def _is_quick(self, text: str) -> bool:
        """Whether a thread would cost more than the plan does. Its goals are worked out later, by the proof."""
        return len(text) <= _SHORT and not self.planner.inference

    async def _proved(self, plan: Plan, budget: Budget, since: int | None, exhaustive: bool) -> ProofState:
        """Most proofs take a moment, so that much is tried on the event loop. One that runs out is not `cacheable`."""
        if not self.planner.may_block:
            brief = Budget(MOMENT, budget.steps, budget.probes, budget.rows)
            state = self.planner.prove(plan, brief, since, exhaustive=exhaustive)
            if state.cacheable:
                return state
        async with asyncio.timeout(budget.started + budget.seconds - monotonic()):
            return await self._pool.run(lambda: self.planner.prove(plan, budget, since, exhaustive=exhaustive))

    def _in_thread(self, text: str, work: Callable[[], T]) -> "asyncio.Future[T]":
        return (self._long_pool if len(text) > _LONG else self._pool).run(work)
