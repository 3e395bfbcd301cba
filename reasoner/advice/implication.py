"""Whether a statement follows from others, on any data."""

from ...rewriter.trees.traverse import Fresh, mentioned
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.dataset import Graphs
from ..goals.facts import Condition, Facts, Goal
from ..saturation.branch import Branch
from ..saturation.coverage import Coverage
from ..saturation.steps import Saturation
from ..statements.index import Index
from ..statements.promise import Promise
from ..statements.statement import Statement


def implying(statement: Statement, others: Index, engine: Engine, budget: Budget) -> tuple[Statement, ...]:
    """Those of the others that it follows from, if it does so even without its FOR. Raises `Stopped`."""
    promise = Promise.of(statement)
    known = set(promise._replace(guard=None).variables)
    tests = [Condition(test, frozenset(mentioned(test)), None) for test in promise.filters if mentioned(test) <= known]
    goal = Goal(promise.pattern, Facts(assumed=tuple(promise.condition), conditions=tuple(tests)))
    fresh = Fresh.avoiding(promise.variables)
    coverage = Coverage(others, engine, Graphs(), fresh, budget)
    leaves = Saturation(coverage, engine, fresh, budget).from_statements(Branch.of(goal))
    return () if leaves else tuple(coverage.lookups.support.statements())
