"""Getting the reports, from the statements alone or with an endpoint."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from ...catalog.store.store import require_store
from ...config.settings import Settings
from ...proxy.federation.names import listening_url, service_names
from ...proxy.federation.peers import Peer, unasked_sources
from ...proxy.query.any_data import on_any_data
from ...proxy.query.planner import Planner, as_stop
from ...proxy.telemetry.record import Trace
from ...reasoner.engines.engine import Engine
from ...reasoner.goals.plan import Plan, parsed
from ...reasoner.report import Report
from ...reasoner.statements.index import Index
from ...reasoner.statements.views import Since
from ...rewriter.model.algebra import NO_DATASET, Dataset
from ...rewriter.model.terms import Iri
from ...rewriter.text.prefixes import own_prefixes
from .queries import with_prefixes


class Posed(NamedTuple):
    file: str
    text: str
    dataset: Dataset = NO_DATASET


class Checked(NamedTuple):
    """One query's outcome. `in_force` has the source's statements that count, and is open only while this is shown.

    `prefixes` are all that the query may use.
    """

    file: str
    text: str
    report: Report
    trace: Trace
    in_force: Index
    has_endpoint: bool
    prefixes: Mapping[str, str]


class Run(NamedTuple):
    """`source` names one of the settings' sources.

    Of strangers' queries, the endpoint is sent only those that the reasoner has understood.
    """

    queries: Iterable[Posed]
    settings: Settings
    source: str | None
    prefixes: Mapping[str, str]
    since: int | None
    show: Callable[[Checked], None]
    are_strangers: bool = False

    def start(self) -> None:
        """Raises `ConfigError` or `CatalogError`."""
        settings = self.settings
        # A proxy makes a store that is not there. Here that could only be a slip, and would look like lost statements.
        for location in filter(None, (one.store for one in (settings, *settings.sources))):
            require_store(location)
        if self.source or settings.upstream or settings.data:
            self._on_endpoint()
        else:
            self._on_any_data()

    def _on_any_data(self) -> None:
        settings = self.settings
        names = service_names(settings, settings, listening_url(settings.host, settings.port))
        with unasked_sources(settings) as sources:
            own = sources[settings.name]
            peers = {service: sources[name] for service, name in names.items()}
            planner = Planner(settings, own.catalogue, peers)
            for file, text, dataset in self.queries:
                trace, standing = Trace(), _standing(own, peers)
                report = on_any_data(
                    planner, with_prefixes(text, self.prefixes), own.engine, settings, self.since, dataset, trace
                )
                if standing and trace.from_statements:
                    report = standing(report, trace.from_statements.plan)
                self._show(file, text, report, trace, own, has_endpoint=False)

    def _on_endpoint(self) -> None:
        # The HTTP client takes longer to import than a check on any data takes to run.
        import asyncio
        from contextlib import closing

        from ...proxy.source import Source
        from ...proxy.telemetry.metrics import Metrics

        async def run(top: Source) -> None:
            source = top.named[self.source] if self.source else top
            async with top.running():
                if self.are_strangers:
                    # The reply tells which engine this is, and so which queries are understood.
                    await source.check("ASK {}")
                for file, text, dataset in self.queries:
                    trace, whole = Trace(), with_prefixes(text, self.prefixes)
                    report = _refusal(source.planner, whole, dataset, source.engine) if self.are_strangers else None
                    report = report or await source.check(whole, trace, self.since, dataset)
                    self._show(file, text, report, trace, source, has_endpoint=True)

        settings = self.settings
        with closing(Source(settings, Metrics(), listening_url(settings.host, settings.port))) as top:
            asyncio.run(run(top))

    def _show(self, file: str, text: str, report: Report, trace: Trace, source: Peer, *, has_endpoint: bool) -> None:
        if self.prefixes and report.completeness.reason == "syntax":
            # The declarations that were put in front have moved the columns of the first line.
            again = parsed(text, replace(source.engine, prefixes={**source.engine.prefixes, **self.prefixes}))
            report = again.refusal if isinstance(again, Plan) and again.refusal else report
        index = source.catalogue.index
        index = index if self.since is None else Since(index, self.since)
        prefixes = {**source.engine.prefixes, **self.prefixes, **own_prefixes(text)}
        self.show(Checked(file, text, report, trace, index, has_endpoint, prefixes))


def _standing(own: Peer, peers: Mapping[Iri, Peer]) -> Callable[[Report, Plan], Report] | None:
    """A fence takes claims away on any data too. Only a store can have one, and the others are spared the imports."""
    sources = dict[Iri | None, Peer]([(None, own), *peers.items()])
    if not any(source.catalogue.store for source in sources.values()):
        return None
    import asyncio

    from ...proxy.query.changes.lookout import Lookout
    from ...proxy.query.changes.watch import ChangeWatch

    lookout = Lookout({name: ChangeWatch(source.catalogue.store, source.settings) for name, source in sources.items()})
    return lambda report, plan: asyncio.run(lookout.standing(report, plan))


def _refusal(planner: Planner, text: str, dataset: Dataset, engine: Engine) -> Report | None:
    try:
        return planner.plan(text, dataset, engine, may_doubt=True).refusal
    except Exception as error:
        stop = as_stop(error)
        return Report.unknown(stop.reason, stop.detail)
