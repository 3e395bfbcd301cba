"""`differences`: the known ones in a query's way. And what is not to be suggested, since it is known or held false."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from ...rewriter.model.errors import Stopped
from ...rewriter.model.terms import Variable
from ..budget import Budget
from ..goals.plan import Plan
from ..report import Completeness, Difference, Report, Soundness, Suggestion
from ..saturation.branch import Branch
from ..saturation.missing import is_placed
from ..saturation.placing import Placer, facts_placed, unified
from ..statements.index import Index
from ..statements.promise import Promise
from ..statements.statement import Quad, Statement
from ..verdicts.gaps import with_inner

_SUBJECT, _OBJECT = Variable("?subject"), Variable("?object")
_Verdict = TypeVar("_Verdict", Completeness, Soundness)


def in_the_way(leaves: Iterable[Branch], plan: Plan, index: Index, budget: Budget) -> Iterator[Difference]:
    """The missing triples that an open leaf may stand for, and extra ones that keep its predicates unstated."""
    known = {service: index.differences(service) for service in (None, *plan.services)}
    if not any(one.missing or one.extra for one in known.values()):
        return
    placers = {service: Placer(one, plan.graphs.placements, lambda _: None, budget) for service, one in known.items()}
    extra: dict[Difference, None] = {}
    with suppress(Stopped):
        for leaf in (inner for outer in leaves for inner in with_inner(outer)):
            for atom in leaf.pending:
                if type(atom) is not Quad or not (atom in leaf.targets or is_placed(atom, leaf)):
                    continue
                own = known[atom.service]
                for fact in facts_placed(leaf.table, placers[atom.service].placings(own.missing, atom, leaf)):
                    yield Difference("doubtful" if fact in own.doubtful else "missing", fact)
                for quad in plan.graphs.placements(atom):
                    extra.update(dict.fromkeys(Difference("extra", fact) for fact in own.extra.beside(quad)))
    yield from extra


def without_ruled_out(report: Report, index: Index) -> Report:
    """The gaps stay, with nothing suggested for them."""

    def checked(verdict: _Verdict) -> _Verdict:
        refused = ruled_out([gap.promise for gap in verdict.gaps], index)
        gaps = (replace(gap, suggestion="") if no else gap for gap, no in zip(verdict.gaps, refused, strict=True))
        return replace(verdict, gaps=tuple(gaps)) if any(refused) else verdict

    def widened(one: Suggestion) -> Suggestion:
        widest = [Promise((quad._replace(subject=_SUBJECT, object=_OBJECT),)) for quad in one.statement.pattern]
        return replace(one, may_widen=False) if any(ruled_out(widest, index)) else one

    refused = ruled_out([Promise.of(one.statement) for one in report.suggestions], index)
    kept = tuple(widened(one) for one, no in zip(report.suggestions, refused, strict=True) if not no)
    return replace(
        report, completeness=checked(report.completeness), soundness=checked(report.soundness), suggestions=kept
    )


def ruled_out(promises: Sequence[Promise], index: Index) -> list[bool]:
    """For each, whether it is suspended or may promise a triple that is known to be missing."""
    statements: dict[Statement, list[int]] = {}

    def made() -> Iterator[Statement]:
        for at, promise in enumerate(promises):
            with suppress(ValueError):
                statements.setdefault(statement := promise.statement(), []).append(at)
                yield statement

    suspended = {at for statement in index.suspended(made()) for at in statements[statement]}
    return [
        at in suspended or any(_may_be_missing(quad, index) for quad in promise.pattern)
        for at, promise in enumerate(promises)
    ]


def _may_be_missing(quad: Quad, index: Index) -> bool:
    return any(unified(quad, fact, {}) is not None for fact in index.differences(quad.service).missing.near(quad))
