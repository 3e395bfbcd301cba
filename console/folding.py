"""Which single gaps are listed under which general statement. It orders a page, and no claim rests on it."""

from ..reasoner.report import Gap, Report
from ..reasoner.statements.statement import Quad, Statement
from ..rewriter.model.terms import Variable


def gaps_of(report: Report) -> list[Gap]:
    """Those that have a suggestion."""
    return [gap for gap in dict.fromkeys(report.completeness.gaps + report.soundness.gaps) if gap.suggestion]


def is_under(gap: Gap, statement: Statement) -> bool:
    return bool(gap.quads) and all(any(_fits(quad, general) for general in statement.pattern) for quad in gap.quads)


def folded(report: Report) -> list[list[Gap]]:
    """The gaps of each suggestion, and then those that fit none."""
    statements = [suggestion.statement for suggestion in report.suggestions]
    lists: list[list[Gap]] = [[] for _ in range(len(statements) + 1)]
    for gap in gaps_of(report):
        fitting = [at for at, statement in enumerate(statements) if is_under(gap, statement)]
        lists[min(fitting, key=lambda at: abs(len(statements[at].pattern) - len(gap.quads)), default=-1)].append(gap)
    return lists


def _fits(quad: Quad, general: Quad) -> bool:
    return all(own == other or type(other) is Variable for own, other in zip(quad[:3], general[:3], strict=True))
