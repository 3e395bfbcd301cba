"""Whole answers, kept for a while together with the report that each got.

An answer is never judged again, so it cannot meet a statement that is newer than itself. It ends with its report, as
soon as a change touches data or statements that either depends on.
"""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from math import inf
from time import monotonic
from typing import NamedTuple

from cachetools import LRUCache

from ...config.profile import Profile
from ...endpoint.client import Endpoint
from ...endpoint.credentials import OF_A_SESSION, Headers, identity
from ...endpoint.operation import Operation
from ...endpoint.reply import Reply
from ...endpoint.wholeness import check_parameters
from ...reasoner.goals.dataset import Graphs
from ...reasoner.goals.plan import Plan
from ...reasoner.goals.unsupported import check_nodes
from ...reasoner.report import MAX_STATEMENTS, Report
from ...reasoner.statements.extent import Extent
from ...reasoner.statements.statement import Statement
from ...reasoner.statements.support import Support
from ...reasoner.verdicts.claims import withdrawn
from ...reasoner.verdicts.dependencies import Dependencies
from ...rewriter.model.algebra import Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.memory import weight
from ...rewriter.normal import Unsupported
from ...rewriter.trees.traverse import walk
from ..configured import engine_of
from ..protocol.annotate import report_bytes
from ..protocol.request import VerdictOptions
from ..telemetry.metrics import Metrics
from .changes.ledger import Ledger
from .changes.lookout import ChangeDoubt, doubt_of
from .changes.watch import SETTLED, ChangeWatch

# One answer may take this share of the cache.
_SHARE = 16
_MOST_USED = 1000
_ENTRY_BYTES = 3000
_NEGOTIATING = ("Accept", "Accept-Encoding", "Accept-Language")
_MAX_AGE = re.compile(r'max-age="?([0-9]{1,12})')
# These would be said of the query again. Any other reason may be gone with the next try.
_LASTING = (None, "uncovered", "unsupported", "inference", "outdated")


@dataclass(slots=True)
class KeptAnswer:
    """`headers` are the response's, and the `body` is the endpoint's. `used` is `None` for very many statements."""

    headers: Headers
    body: bytes
    report: Report
    has_report: bool
    fetched: float
    profile: Profile
    read: Extent
    used: frozenset[Statement] | None
    stamp: int
    doubt: ChangeDoubt | None = None
    size: int = 0

    @property
    def age(self) -> float:
        return monotonic() - self.fetched


class CacheMiss(NamedTuple):
    """Taken before the query is planned. It is what an answer needs in order to be kept."""

    operation: Operation
    key: Hashable
    stamp: int
    moment: float
    is_behind_cache: bool


class AnswerCache:
    """Each worker has its own, on its event loop."""

    def __init__(self, endpoint: Endpoint, watch: ChangeWatch, ledger: Ledger, metrics: Metrics) -> None:
        self._endpoint, self._watch, self._ledger, self._metrics = endpoint, watch, ledger, metrics
        self._settings = settings = endpoint.settings
        self._largest = settings.answer_cache_size // _SHARE
        self._kept: LRUCache[Hashable, KeptAnswer] = LRUCache(settings.answer_cache_size, lambda kept: kept.size)

    async def look_up(
        self, operation: Operation, options: VerdictOptions, headers: Headers
    ) -> KeptAnswer | CacheMiss | None:
        """`None` for a request whose answer is not to be kept. `headers` are those that the endpoint may see."""
        if not self._settings.answer_lifetime or operation.kind != "query" or options.verdict == "off":
            return None
        wishes = ",".join([*headers.getall("Cache-Control", ()), *headers.getall("Pragma", ())]).lower()
        if "no-store" in wishes:
            return None
        key = self._key(operation, options, headers)
        if kept := self._kept.get(key):
            if kept.age < min(self._settings.answer_lifetime, _oldest_wanted(wishes)) and await self._stands(kept):
                self._metrics.cache.add("answer", "hit")
                return kept
            self._kept.pop(key, None)
        self._metrics.cache.add("answer", "miss")
        await self._watch.catch_up()
        return CacheMiss(operation, key, await self._ledger.stamp(), monotonic(), self._endpoint.is_behind_cache)

    def _key(self, operation: Operation, options: VerdictOptions, headers: Headers) -> Hashable:
        """All that the endpoint or the proof sees of a request, but for how it was sent and what only names it."""
        parameters = tuple([(name, value) for name, value, _ in operation.parameters if name != "query"])
        formats = tuple([tuple(headers.getall(name, ())) for name in _NEGOTIATING])
        return operation.text, parameters, options, formats, self._settings.pass_credentials and identity(headers)

    async def _stands(self, kept: KeptAnswer) -> bool:
        return await self._doubt(kept) == kept.doubt and await self._is_untouched(kept)

    async def _doubt(self, kept: KeptAnswer) -> ChangeDoubt | None:
        """It looks at the store now, so it sees the fence of every change that was acknowledged before."""
        unsettled = await self._watch.since(self._watch.position)
        return None if unsettled is SETTLED else await doubt_of(self._watch, unsettled, kept.read, kept.used)

    async def _is_untouched(self, kept: KeptAnswer) -> bool:
        if (stamp := await self._ledger.stamp()) != kept.stamp:
            if kept.read.overlaps(self._ledger.answers.since(kept.stamp)):
                return False
            kept.stamp = stamp
        return kept.profile is self._endpoint.profile

    def room_for(self, plan: Plan, operation: Operation) -> int:
        """The largest body that is kept. It is 0 if more than this source's data decides the answer."""
        if (query := plan.query) is None or query.form == "DESCRIBE":
            return 0
        nodes, labels = walk(query.select), plan.engine.label_service
        with suppress(Unsupported, Stopped):
            check_nodes(nodes, plan.engine)
            Graphs.of(query.dataset, operation.dataset, plan.engine)
            check_parameters(operation, query, self._endpoint)
            if all(labels and node.name == labels.name for node in nodes if type(node) is Service):
                return self._largest
        return 0

    async def keep(
        self,
        miss: CacheMiss,
        plan: Plan,
        support: Support,
        reply: Reply,
        headers: Headers,
        report: Report,
        *,
        has_report: bool,
    ) -> None:
        """For a `reply` that is held and known to be whole. `has_report` says that the report goes into its body.

        `support` is that of the claims, which a report may withhold.
        """
        # The endpoint may have shown its engine, or a cache in front of it, only since the query was sent.
        profile = self._endpoint.profile
        if plan.engine != engine_of(profile) or miss.is_behind_cache != self._endpoint.is_behind_cache:
            return
        varies = ",".join(reply.headers.getall("Vary", ())).lower()
        is_lasting = report.completeness.reason in _LASTING and report.soundness.reason in _LASTING
        if not is_lasting or "*" in varies or "user-agent" in varies or not self.room_for(plan, miss.operation):
            return
        headers = headers.copy()
        for name in (*OF_A_SESSION, "Server-Timing"):
            headers.popall(name, None)
        needed = Dependencies.of(plan, support)
        used = needed.statements if len(needed.statements) <= _MOST_USED else None
        body, shown = reply.held.whole(), _shown(report)
        kept = KeptAnswer(headers, body, shown, has_report, miss.moment, profile, needed.at(), used, miss.stamp)
        if doubt := await self._doubt(kept):
            # One that lasts, and that the report has already given way to, is no reason to ask again.
            if doubt.reason not in _LASTING or withdrawn(report, doubt.reason, doubt.detail) != report:
                return
            kept.doubt = doubt
        kept.size = _ENTRY_BYTES + len(body) + weight((miss.key, list(headers.items()), kept.read, used))
        kept.size += 5 * len(report_bytes(shown))
        if kept.size <= 2 * self._largest and await self._is_untouched(kept):
            other = self._kept.get(miss.key)
            if other is None or other.fetched < kept.fetched:
                self._kept[miss.key] = kept


def _oldest_wanted(wishes: str) -> float:
    """In seconds, by the request's Cache-Control."""
    return 0 if "no-cache" in wishes else min(map(int, _MAX_AGE.findall(wishes)), default=inf)


def _shown(report: Report) -> Report:
    """Without the tables and statements that no response shows."""
    first = islice(report.support.statements(), MAX_STATEMENTS + 1)
    support = Support(tuple((template, (values,)) for template, values in first), report.support.oldest)
    return replace(report, support=support, outcomes=None, labels=None)
