"""A source: one endpoint with its statements. This is where the parts of a query's way are put together."""

import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, closing
from functools import partial

from multidict import CIMultiDict

from ..catalog.catalogue import Catalogue
from ..catalog.rdf_files import load_store
from ..config.profile import Profile
from ..config.settings import Settings
from ..endpoint.client import Endpoint
from ..endpoint.credentials import Headers, identity
from ..endpoint.embedded.process import EmbeddedEndpoint
from ..endpoint.operation import Operation
from ..reasoner.engines.engine import Engine
from ..reasoner.report import Report
from ..rewriter.model.algebra import NO_DATASET, Dataset
from ..rewriter.model.terms import Iri
from .configured import budget_of, engine_of, profile_of
from .federation.mirror import open_catalogue
from .federation.names import service_names
from .federation.peers import Peer, naming
from .protocol.request import VerdictOptions
from .query.answer_cache import AnswerCache
from .query.back_off import BackOff
from .query.changes.ledger import Ledger
from .query.changes.lookout import Lookout
from .query.changes.scratch import scratch_store
from .query.changes.watch import ChangeWatch
from .query.planner import Planner
from .query.planning_cache import PlanningCache
from .query.probe_sender import ProbeSender
from .query.probes import Probes
from .query.proof_runner import ProofRunner
from .query.proving import SourceServices
from .query.query_run import QueryRun, SendUpdate
from .query.threads import AdmissionQueue, ThreadPool
from .query.transcripts import Transcripts
from .telemetry.kept_tally import keeping, restore
from .telemetry.metrics import Metrics
from .telemetry.record import RequestLog, Trace
from .telemetry.shares import RecentShares
from .telemetry.tally import Tally

_log = logging.getLogger(__name__)


class Source:
    """Making one loads its statements and data, and raises `ConfigError` or `CatalogError`.

    Make it before forking workers, which then share what it loaded. Each of them enters `running`.
    """

    def __init__(
        self,
        settings: Settings,
        metrics: Metrics,
        listening: str | None = None,
        top: Settings | None = None,
        *,
        endpoint: Endpoint | None = None,
        catalogue: Catalogue | None = None,
    ) -> None:
        """`listening` is the proxy's own URL, if known. The default source makes the named ones and is their `top`.

        An `endpoint` or a `catalogue` takes the place of the one that the settings name.
        """
        profile = profile_of(settings)
        self.settings = settings = profile.added_to(settings)
        self.metrics = metrics
        self.named: dict[str, Source] = {}
        self._service_names = service_names(top or settings, settings, listening)
        # The statements and the endpoints that judge SERVICE clauses.
        self._peers: dict[Iri, Peer] = {}
        self._services: dict[Iri, ProbeSender] = {}
        with ExitStack() as stack:
            self._embedded = None
            if settings.is_embedded:
                callable_urls = (service.value for service in self._service_names)
                self._embedded = stack.enter_context(closing(EmbeddedEndpoint(settings, load_store, callable_urls)))
            self.endpoint = endpoint or Endpoint(settings, profile, self._embedded)
            self.catalogue = catalogue or stack.enter_context(open_catalogue(settings))
            store = self.catalogue.store or (stack.enter_context(scratch_store()) if settings.allow_updates else None)
            self.watch = stack.enter_context(closing(ChangeWatch(store, settings)))
            self._watches: dict[Iri | None, ChangeWatch] = {None: self.watch}
            self.planner = Planner(settings, self.catalogue, self._peers)
            ledger = Ledger(self.catalogue, self.watch)
            self._planning = stack.enter_context(closing(PlanningCache(self.planner, ledger, settings, metrics)))
            self.answers = AnswerCache(self.endpoint, self.watch, ledger, metrics)
            self.proving = stack.enter_context(closing(ThreadPool("proving", 4)))
            self.browsing = stack.enter_context(closing(ThreadPool("browsing", 4)))
            for named in settings.sources:
                with naming(named, settings):
                    self.named[named.name] = stack.enter_context(closing(Source(named, metrics, listening, settings)))
            self._resources = stack.pop_all()
        self.gaps = Tally()
        self.shares = RecentShares()
        if settings.token and self.catalogue.store:
            restore(self.gaps, self.catalogue.store)
        self.admission = AdmissionQueue(settings.max_concurrency, settings.max_queue, settings.timeout)
        self._shared = SourceServices(settings, self.planner, Transcripts(metrics), BackOff(), metrics)
        self._sender = ProbeSender(self.endpoint, metrics, lambda: (self.planner.version(), self.watch.position))
        self.probe_share = self._sender.share
        # A server sets it, since an update must not be sent without its fence.
        self.send_update: SendUpdate | None = None
        for source in self.with_named if top is None else ():
            for service, name in source._service_names.items():
                peer = source._peers[service] = self.named.get(name, self)
                source._services[service] = peer._sender
                source._watches[service] = peer.watch

    def close(self) -> None:
        self._resources.close()

    @property
    def profile(self) -> Profile:
        return self.endpoint.profile

    @property
    def engine(self) -> Engine:
        return engine_of(self.endpoint.profile)

    @property
    def with_named(self) -> list["Source"]:
        return [self, *self.named.values()]

    def query_run(
        self, operation: Operation, options: VerdictOptions, headers: Headers, record: RequestLog
    ) -> QueryRun:
        """For a `with` block. `headers` are those of the client that the endpoint may see."""
        return QueryRun(
            self.endpoint,
            self._planning,
            self._shared,
            self.lookout(),
            self.send_update,
            partial(self.runner, operation, headers, record),
            self._ended,
            operation,
            options,
            headers,
            record,
        )

    def _ended(self, operation: Operation, headers: Headers, record: RequestLog) -> None:
        if record.endpoint:
            self.probe_share.add(record.endpoint, is_probe=False)
        if operation.kind != "update":
            self.note(operation, headers, record)

    def note(self, operation: Operation, headers: Headers, record: RequestLog) -> None:
        """For a query that has had its answer."""
        record.query = operation.text
        if record.report:
            self.shares.note(record.report.proved)
        # Only the token can read the tally, so without one nothing is kept.
        if record.report and self.settings.token:
            self.gaps.note(operation.text, record.report, operation.dataset, is_anonymous=not identity(headers))

    def lookout(self) -> Lookout:
        """For the claims of a request that begins now."""
        return Lookout(self._watches)

    def runner(self, operation: Operation, headers: Headers, record: RequestLog) -> ProofRunner:
        """For proofs whose probes see the data that this operation sees. The caller stops it."""
        probes = Probes(self._sender, self._services, operation, headers, budget_of(self.settings), record)
        return ProofRunner(probes, self.proving, record, may_block=self.planner.may_block)

    async def check(
        self, text: str, trace: Trace | None = None, since: int | None = None, dataset: Dataset = NO_DATASET
    ) -> Report:
        """The report for a query that no HTTP client sent."""
        record, report = RequestLog(trace=trace), None
        if text.strip() and not await self._planning.is_update(text):
            with self.query_run(
                Operation.over(text, dataset), VerdictOptions(since=since), CIMultiDict(), record
            ) as query_run:
                report = await query_run.report()
        if record.failure:
            _log.warning("%s", record.failure)
        return report or Report.unknown("syntax", "this is not a query")

    def reload(self) -> None:
        """Read the statement files again. It blocks."""
        for source in self.with_named:
            source.catalogue.reload()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            for source in self.with_named:
                source.catalogue.watch()
                await stack.enter_async_context(source.endpoint.connected())
                if source.settings.token and source.catalogue.store:
                    await stack.enter_async_context(keeping(source.gaps, source.catalogue.store))
            yield

    @property
    def problems(self) -> list[str]:
        """The statement files, stores and publishers that cannot be read now."""
        named = (f"source {name}: {problem}" for name, source in self.named.items() for problem in source.problems)
        return [*self.catalogue.problems, *named]

    @property
    def faults(self) -> list[str]:
        """Why this source cannot give verdicts now. A remote endpoint that is down is no fault of this replica."""
        faults = [] if self.catalogue.ready else ["the statements in force are not known"]
        if self._embedded and not self._embedded.is_running:
            faults.append("the embedded endpoint has stopped")
        return faults + [f"source {name}: {fault}" for name, source in self.named.items() for fault in source.faults]
