"""The hop that the endpoint makes for a SERVICE clause, unseen by us: which engine answers, and whether whole."""

from contextlib import suppress
from dataclasses import replace

from ...endpoint.greeting import greet_stranger, is_stranger
from ...endpoint.operation import Operation
from ...endpoint.wholeness import check_parameters
from ...reasoner.federation.services import common_engine, hop_probe
from ...reasoner.goals.plan import Plan
from ...reasoner.report import Report
from ...rewriter.model.algebra import Bgp, Dataset, Query, Select, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Iri
from ..configured import engine_of
from ..federation.peers import named_in
from .probes import Probes
from .proof_runner import ProofRunner


def strangers(plan: Plan, probes: Probes) -> list[Iri]:
    """The query's sources whose profile is still to be told from a Server header or a signature."""
    endpoints = ((service, probes.services[service].endpoint) for service in named_in(plan.query, probes.services))
    return [service for service, endpoint in endpoints if endpoint.is_unrecognised or is_stranger(endpoint)]


async def greet(services: list[Iri], runner: ProofRunner) -> None:
    """Any reply will do. A source that gives none stays unrecognised, and nothing is claimed of it."""
    runner.start_clock()
    nothing = Query("ASK", Select(Bgp()))
    with suppress(Stopped):
        async with runner.in_time():
            await runner.probes.ask([hop_probe(nothing, Service(service, Bgp()), 1) for service in services])
            for endpoint in filter(is_stranger, (runner.probes.services[service].endpoint for service in services)):
                await greet_stranger(endpoint)


async def after_hops(report: Report, plan: Plan, runner: ProofRunner) -> Report:
    """The report, less the claims that a source could have made false by leaving rows out."""
    probes, query = runner.probes, plan.query
    services = named_in(query, probes.services)
    claims_rows = report.soundness.status != "unknown"
    if not query or not services or not (claims_rows or report.completeness.is_a_claim):
        return report
    peers = [probes.services[service].endpoint for service in services]
    engines = (engine_of(endpoint.profile) for endpoint in (probes.own.endpoint, *peers))
    if strangers(plan, probes) or plan.engine is not common_engine(*engines):
        return Report.unknown("upstream", "the engine of a source that the query names is not known yet")
    # Rows of a monotone query stay right when others are missing.
    is_monotone = report.soundness.basis == "monotone"
    if is_monotone and not report.completeness.is_a_claim:
        return report
    try:
        for peer in peers:
            check_parameters(Operation.query(""), replace(query, dataset=Dataset()), peer)
        runner.start_clock()
        async with runner.in_time():
            await probes.confirm_hops(query)
    except Stopped as stop:
        if stop.reason == "truncated":
            probes.own.metrics.truncations.add("answer")
        detail = f"the rows of a SERVICE clause may not all have arrived: {stop.detail}"
        return report.without_completeness(stop.reason, detail) if is_monotone else Report.unknown(stop.reason, detail)
    return report
