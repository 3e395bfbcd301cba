"""Finer questions than a verdict answers: which goals, or which values of a variable, the reasoner can close."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ..reasoner.goals.plan import Obstacle
from ..reasoner.prove import prove_from_data
from ..reasoner.statements.statement import Statement
from ..reasoner.verdicts.proof_state import ProofState
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Iri, Variable
from ..rewriter.text.printer import print_term
from .asking import Asker

_VALUE = Variable("?value")


class CoveredValues(NamedTuple):
    """`doubt` says why more might have been proved."""

    values: frozenset[Iri] = frozenset()
    used: tuple[Statement, ...] = ()
    doubt: str | None = None


async def with_data(asker: Asker, state: ProofState) -> tuple[ProofState, Obstacle | None]:
    """If the data has changed meanwhile, the state itself has the obstacle, and shows nothing."""
    state, obstacle = await _probed(asker, state)
    if doubt := await asker.doubt(state):
        obstacle = Obstacle(doubt.reason, doubt.detail)
        state = replace(state, gains=state.gains._replace(obstacle=obstacle))
    return state, obstacle


async def _probed(asker: Asker, state: ProofState) -> tuple[ProofState, Obstacle | None]:
    """A stage that meets an obstacle may lack open leaves. So it is dropped, and the one before it stands."""
    if not state.wants_data:
        return state, None
    runner = asker.runner()
    try:
        further = await runner.run(
            partial(prove_from_data, state, asker.source.planner.index_for(state.plan, asker.since), runner.budget)
        )
    except Stopped as stop:
        return state, Obstacle(stop.reason, stop.detail)
    finally:
        runner.stop()
    return (state, further.gains.obstacle) if further.gains.obstacle else (further, None)


async def covered_values(
    asker: Asker, values: Collection[Iri], subject: Iri | None, predicate: Iri | None, graph: Iri | None
) -> CoveredValues:
    """The values for which `subject predicate ?o` is proved complete. They take the place that is `None`."""
    engine = asker.source.engine
    writable = [value for value in values if value.is_writable]
    if predicate is None:
        writable = [value for value in writable if not engine.is_magic(value) and not engine.is_hint(value)]
    if not writable:
        return CoveredValues()
    triple = in_graph(f"{print_term(subject or _VALUE)} {print_term(predicate or _VALUE)} ?o", graph)
    state = await asker.from_statements(f"SELECT * WHERE {{ VALUES {_VALUE} {{ {' '.join(writable)} }} {triple} }}")
    if state.plan.refusal or state.gains.obstacle:
        return CoveredValues(doubt=state.report.completeness.detail or "the proof could not be carried out")

    # One value that no statement can help makes probes useless for a verdict, but not for the other values.
    state, obstacle = await with_data(asker, replace(state, wants_data=bool(state.gains.leaves)))
    if state.gains.obstacle:
        return CoveredValues(doubt=state.gains.obstacle.detail)
    # Every way to gain a row agrees with a row of some open leaf.
    closed = set(writable)
    for _, leaf in state.gains.leaves:
        if _VALUE in leaf.table.columns:
            closed.difference_update(value for (value,) in leaf.table.project([_VALUE]))
        else:
            closed.clear()
    return CoveredValues(frozenset(closed), state.used, obstacle.detail if obstacle else None)


def in_graph(pattern: str, graph: Iri | None) -> str:
    return f"GRAPH {print_term(graph)} {{ {pattern} }}" if graph else pattern
