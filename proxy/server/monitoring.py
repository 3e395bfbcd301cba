"""The handlers of /metrics, /healthz and /readyz."""

import asyncio
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import CollectorRegistry

from ...catalog.browsing import combined
from ...catalog.errors import CatalogError
from ...catalog.store.listing import Summary
from ...curation.checked import WATCHED, last_check
from ...curation.following.progress import FollowerHealth
from ...curation.reconcile.record import totals
from ..protocol.problems import Problem
from ..source import Source
from ..telemetry.metrics import BUCKETS, Metrics
from .verifying import Checks

_PREFIX = "sparql_verdict_"
_NOT_CACHED = {"Cache-Control": "no-store"}
_SUMMARY_SECONDS = 5.0
_BOUNDS = [*map(str, BUCKETS), "+Inf"]


async def healthz(_: web.Request) -> web.Response:
    return web.json_response({"status": "ok"}, headers=_NOT_CACHED)


async def readyz(source: Source, _: web.Request) -> web.Response:
    problems = source.problems
    if faults := source.faults:
        raise Problem(503, f"The proxy is not ready: {'; '.join(faults)}.", headers=_NOT_CACHED, problems=problems)
    document = {"status": "ready", "profile": source.profile.name, "problems": problems}
    return web.json_response(document, headers=_NOT_CACHED)


class Exporter:
    """A scrape never waits long for the store: the other metrics matter most when that is in trouble."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._asking: asyncio.Task[list[Metric]] | None = None
        self._stored: list[Metric] = []
        self._started = time.time()
        self._registry = CollectorRegistry()
        self._registry.register(self)

    async def metrics(self, _: web.Request) -> web.Response:
        if self._asking is None or self._asking.done():
            self._asking = asyncio.create_task(asyncio.to_thread(self._summarise))
        done, _pending = await asyncio.wait([self._asking], timeout=_SUMMARY_SECONDS)
        self._stored = done.pop().result() if done else []
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4, **_NOT_CACHED}
        return web.Response(body=generate_latest(self._registry), headers=headers)

    def _summarise(self) -> list[Metric]:
        found: list[Metric] = []
        with suppress(CatalogError):
            found += _statements(combined([source.catalogue.summary() for source in self._source.with_named]))
            found += _checks(self._source.with_named, self._started)
            found += _changes(self._source.with_named)
            found += _following(self._source.with_named, self._started)
        return found

    def collect(self) -> Iterator[Metric]:
        yield from _traffic(self._source.metrics)
        yield GaugeMetricFamily(_PREFIX + "ready", "1 while /readyz succeeds.", int(not self._source.faults))
        problems = len(self._source.problems)
        yield GaugeMetricFamily(_PREFIX + "catalogue_problems", "Files and stores that cannot be read.", problems)
        share = GaugeMetricFamily(
            _PREFIX + "probe_share", "The probes' share of the endpoint's recent time.", labels=["source"]
        )
        for source in self._source.with_named:
            share.add_metric([source.settings.name], source.probe_share.value)
        yield share
        yield from self._stored


def _traffic(metrics: Metrics) -> Iterator[Metric]:
    of_queries = metrics.requests, metrics.verdicts, metrics.probes, metrics.cache, metrics.truncations
    for counter in (*of_queries, metrics.probe_seconds, metrics.verifications, metrics.verified, metrics.updates):
        family = CounterMetricFamily(_PREFIX + counter.name, counter.help, labels=counter.labels)
        for values, total in counter.totals():
            # Of the many statuses, those that alerts watch are there from the start.
            if total or counter is not metrics.requests or values[1] in ("200", "500", "502", "503", "504"):
                family.add_metric(values, total)
        yield family
    for histogram in (metrics.endpoint, metrics.reasoning, metrics.added):
        counts, total = histogram.totals()
        buckets = list(zip(_BOUNDS, counts, strict=True))
        yield HistogramMetricFamily(_PREFIX + histogram.name, histogram.help, buckets, total)


def _statements(summary: Summary) -> Iterator[Metric]:
    yield GaugeMetricFamily(_PREFIX + "statements", "Statements, in force or not.", summary.statements)
    flagged = GaugeMetricFamily(_PREFIX + "flagged_statements", "Statements that need attention.", labels=["state"])
    for state, count in (("expired", summary.expired), ("stale", summary.stale), ("suspended", summary.suspended)):
        flagged.add_metric([state], count)
    yield flagged
    ages = GaugeMetricFamily(_PREFIX + "statement_age_seconds", "The age of a statement.", labels=["of"])
    for which, microseconds in (("oldest", summary.oldest), ("newest", summary.newest)):
        if microseconds is not None:
            ages.add_metric([which], max(0.0, time.time() - microseconds / 1e6))
    yield ages


def _checks(sources: Iterable[Source], started: float) -> Iterator[Metric]:
    """They come from the store, so every replica gives the same, whichever of them checks."""
    families = [
        GaugeMetricFamily(_PREFIX + name, help, labels=["source"])
        for name, help in (
            ("verification_age_seconds", "The time since the start of the last check that went through."),
            ("verification_interval_seconds", "The setting verify_every."),
            ("verification_duration_seconds", "How long the last check took."),
            ("unverified_statements", "Statements that the last check had to pass over."),
        )
    ]
    for source in sources:
        if (store := source.catalogue.store) is None:
            continue
        # A command may have checked, with or without a proxy that does.
        as_of, values = min(last_check(store, kind) for kind in WATCHED), list[float]()
        if every := source.settings.verify_every:
            checks = Checks.read(store)
            as_of = max(as_of, checks.current_as_of) or started
            values = [every, checks.ended - checks.started, checks.unchecked]
        for family, value in zip(families, [time.time() - as_of, *values] if as_of else [], strict=False):
            family.add_metric([source.settings.name], max(0.0, value))
    yield from (family for family in families if family.samples)


def _following(sources: Iterable[Source], started: float) -> Iterator[Metric]:
    """These come from the store too."""
    failing = GaugeMetricFamily(_PREFIX + "follow_failing", "1 while the source cannot be followed.", labels=["source"])
    age = GaugeMetricFamily(
        _PREFIX + "follow_age_seconds", "The time since the record was last up with its source.", labels=["source"]
    )
    for source in sources:
        store = source.catalogue.store if source.settings.follow else None
        health = FollowerHealth.read(store) if store else FollowerHealth()
        behind = time.time() - (health.current_as_of or started) if store else 0.0
        failing.add_metric([source.settings.name], int(health.is_failing))
        age.add_metric([source.settings.name], max(0.0, behind))
    yield from (failing, age)


def _changes(sources: Iterable[Source]) -> Iterator[Metric]:
    """These come from the store too."""
    families = differences, fences, age, lapsed = [
        GaugeMetricFamily(_PREFIX + name, help, labels=["source", *labels])
        for name, help, *labels in (
            ("differences", "Triples in which the endpoint differs from the record.", "kind"),
            ("fences", "Parts of the data that are changing.", "state"),
            ("fence_age_seconds", "For how long the oldest fence has been up."),
            ("lapsed_statements", "Statements without a digest, from which an update has taken triples."),
        )
    ]
    for source in sources:
        if store := source.watch.store:
            name, found = source.settings.name, totals(store)
            for kind in ("missing", "extra", "outdated", "doubtful"):
                differences.add_metric([name, kind], getattr(found, kind))
            standing = [fence for fence in store.fences.standing() if fence.id != source.watch.unsaved_id]
            abandoned = sum(fence.is_abandoned for fence in standing)
            fences.add_metric([name, "held"], len(standing) - abandoned)
            fences.add_metric([name, "abandoned"], abandoned)
            age.add_metric([name], max([0.0, *(fence.age for fence in standing)]))
            lapsed.add_metric([name], len(store.lapses.extents()))
    yield from (family for family in families if family.samples)
