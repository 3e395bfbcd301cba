"""What a plan takes in memory, for the caches that keep plans. A short text can make a large one."""

from ...rewriter.model.memory import weight
from .plan import Plan

USUAL = 1 << 16
"""The bytes within which nine in ten real queries stay. A cache of so many plans counts a larger one as several."""

# A goal holds the facts of its part of the query, and a proof then holds its leaves.
_GOALS_A_COPY = 4


def weight_of(plan: Plan) -> int:
    """Roughly, in bytes, with the goals that have been worked out so far."""
    copies = 1 + (plan.gains.size + plan.losses.size) // _GOALS_A_COPY
    others = plan.graphs.default, plan.graphs.named, plan.rewriting
    return (plan.query.weight * copies if plan.query else 0) + (weight(others) if any(others) else 0)
