"""From a query's text to its plan, and on to what the statements alone prove.

This is the plain way. It blocks and remembers nothing; `planning_cache.py` wraps it for a server.
"""

import logging
from collections.abc import Hashable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ...catalog.catalogue import Catalogue
from ...config.settings import Settings
from ...reasoner.budget import Budget
from ...reasoner.engines.engine import Engine
from ...reasoner.federation.services import check_correlated, common_engine
from ...reasoner.goals.plan import Plan, parsed, plan_parsed
from ...reasoner.prove import prove_from_statements
from ...reasoner.report import Report
from ...reasoner.second_opinion.confirm import plain_objection
from ...reasoner.statements.index import Index, IndexUnavailable
from ...reasoner.statements.views import Since
from ...reasoner.verdicts.brief import Unstated
from ...reasoner.verdicts.outdated import outdated_for
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Dataset, Query
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri
from ..federation.peers import Peer, index_for, named_in, versions

if TYPE_CHECKING:
    from ...reasoner.inference.accounting import Inference

_log = logging.getLogger(__name__)


class Planner:
    """Making one raises `CatalogError` for an ontology or a certificate that cannot be read.

    `peers` are the sources whose statements judge SERVICE clauses. Nothing here depends on data or credentials.
    """

    def __init__(self, settings: Settings, catalogue: Catalogue, peers: Mapping[Iri, Peer]) -> None:
        self.inference = _inference_of(settings)
        self.peers = peers
        self._catalogue = catalogue
        self._is_fast = settings.faster_paths

    def plan(self, text: str, dataset: Dataset, engine: Engine, *, may_doubt: bool = False) -> Plan:
        """`may_doubt` is for a caller that gets a second opinion, which knows of no ontology and no other source."""
        query = parsed(text, engine)
        if not isinstance(query, Query):
            return query
        named = [self.peers[service] for service in named_in(query, self.peers)]
        if named:
            # It assumes no more than any engine that will run a part of the query.
            engine = common_engine(engine, *(peer.engine for peer in named))
        if self.inference:
            plan = self.inference.account(query, engine, dataset, self.peers.keys())
        else:
            plan = _confirmable(
                plan_parsed(query, engine, dataset, self.peers.keys(), may_doubt=may_doubt and not named)
            )
        try:
            if "\0" in text:
                raise Stopped("unsupported", "the query has a NUL character, which an engine may take for its end")
            if any(peer.settings.ontology for peer in named):
                raise Stopped("inference", "a SERVICE clause names a source that has an ontology")
            if named:
                check_correlated(query)
        except Stopped as stop:
            return plan._replace(refusal=plan.refusal or Report.unknown(stop.reason, stop.detail))
        return plan

    def prove(
        self, plan: Plan, budget: Budget, since: int | None = None, *, with_data: bool = True, exhaustive: bool = True
    ) -> ProofState:
        """`with_data` says that there is an endpoint, which probes could ask. Headers need nothing `exhaustive`."""
        index, exhaustive = self.index_for(plan, since), exhaustive or not self._is_fast
        prove = partial(
            prove_from_statements,
            index=index,
            budget=budget,
            with_data=with_data,
            exhaustive=exhaustive,
            short=self._is_fast,
        )
        state = prove(plan)
        if plan.sole_graph and state.cacheable and not (state.gains.proved or state.wants_data):
            # Probes would read that graph alone, so only a proof without any will do.
            other = prove(plan.for_default_graph())
            state.cacheable = other.cacheable
            if other.gains.proved and other.losses.proved and not other.wants_data:
                state, plan = other, other.plan
        try:
            state.may_be_outdated = bool(outdated_for(plan, index))
        except IndexUnavailable:
            state.cacheable = False
        if plan.doubt and type(state) is Unstated:
            # Only a monotone query's soundness is at stake, and nobody has asked for a report.
            state = ProofState(plan._replace(refusal=Report.unknown("unsupported", plan.doubt.detail)))
        return reported(state)

    def index_for(self, plan: Plan, since: int | None = None) -> Index:
        """The statements that may judge a query: ours, and those of the sources that it names.

        `since`, in microseconds, leaves out the older and the undated ones.
        """
        index = index_for(plan, self._catalogue.index, self.peers)
        return index if since is None else Since(index, since)

    def version(self) -> Hashable:
        """Differs after any change to the statements, and each time while they are not known."""
        try:
            return self._catalogue.index.version, versions(self.peers) if self.peers else ()
        except IndexUnavailable:
            return object()

    @cached_property
    def may_block(self) -> bool:
        """Whether lookups of statements may wait for the network, and so must not run on the event loop."""
        return self._catalogue.blocking or any(peer.catalogue.blocking for peer in self.peers.values())


def _confirmable(plan: Plan) -> Plan:
    objection = plain_objection(plan)
    return plan._replace(refusal=Report.unknown("unsupported", objection.detail)) if objection else plan


def _inference_of(settings: Settings) -> "Inference | None":
    if not settings.ontology:
        return None
    # rdflib is slow to import, and only an ontology needs it.
    from ...curation.ontology_files import load_inference

    return load_inference(settings)


def reported(state: ProofState) -> ProofState:
    """Build the report if it will be read, here where the time is budgeted and a failure is caught."""
    if not state.wants_data:
        _ = state.report
    return state


def refusal(plan: Plan, stop: Stopped) -> ProofState:
    """A state that claims nothing and wants nothing."""
    return ProofState.final(plan, Report.unknown(stop.reason, stop.detail))


def as_stop(error: Exception) -> Stopped:
    """The client gets its answer even when we are at fault."""
    if isinstance(error, Stopped):
        return error
    if isinstance(error, TimeoutError):
        return Stopped("budget", "the proof needs more time than the limit")
    _log.error("Reasoning failed", exc_info=error)
    return Stopped("unsupported", "the reasoner failed on this query")
