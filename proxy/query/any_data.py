"""A query's report without an endpoint. Its claims hold whatever the data is."""

from ...config.settings import Settings
from ...reasoner.advice.elaborate import elaborate
from ...reasoner.engines.engine import Engine
from ...reasoner.probe import without_probes
from ...reasoner.report import Report
from ...rewriter.model.algebra import NO_DATASET, Dataset
from ..configured import budget_of
from ..telemetry.record import Trace
from .planner import Planner, as_stop


def on_any_data(
    planner: Planner,
    text: str,
    engine: Engine,
    settings: Settings,
    since: int | None,
    dataset: Dataset = NO_DATASET,
    trace: Trace | None = None,
) -> Report:
    try:
        plan = planner.plan(text, dataset, engine)
        state = planner.prove(plan, budget_of(settings), since, with_data=False)
        if trace:
            trace.from_statements = state
        index = planner.index_for(plan, since)
        return without_probes(elaborate(state.report, state, index, budget_of(settings), with_data=False))
    except Exception as error:
        stop = as_stop(error)
        return Report.unknown(stop.reason, stop.detail)
