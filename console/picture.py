"""The parts of a query's pattern, each marked `covered`, `open` or `undecided`.

A report does not say which parts are covered: a query can be complete although one is not. So each goal of the plan is
split into one for each of its targets, and a part is covered only if the reasoner proves all that stem from it.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ..endpoint.results.writing import term_json
from ..proxy.configured import budget_of
from ..reasoner.budget import Budget
from ..reasoner.goals.facts import Atom, Closure, Facts, Goal
from ..reasoner.goals.plan import Goals, Plan
from ..reasoner.prove import prove_from_statements
from ..reasoner.report import Report
from ..reasoner.statements.index import Index
from ..reasoner.statements.statement import Quad
from ..reasoner.verdicts.proof_state import ProofState
from ..rewriter.model.algebra import Bgp, Exists, Filter, Graph, LeftJoin, Minus, Path, PathPattern, Service, Union
from ..rewriter.model.terms import BlankNode, Iri, Literal, Term, Variable
from ..rewriter.text.printer import print_path
from ..rewriter.trees.paths import path_iris
from ..rewriter.trees.traverse import Fresh, Node, children, exists_in
from ..rewriter.trees.triple_terms import folded, is_part
from .asking import Asker
from .covering import with_data

MAX_PARTS = 60


class PicturePart(NamedTuple):
    """A triple pattern or a path as the query writes it, with the operators that it stands in.

    `ends` are shown for the subject and the object, if either stands for a triple term.
    """

    subject: Term
    predicate: Path | Variable
    object: Term
    within: tuple[str, ...]
    ends: tuple[Term, Term] | None = None


async def picture(asker: Asker, plan: Plan, report: Report) -> dict[str, object]:
    parts = list(islice(_parts(plan.query.select, ()), MAX_PARTS + 1)) if plan.query else []
    if len(parts) > MAX_PARTS:
        return {"parts": [], "too_many": True}
    covered = await _covered(asker, plan, parts)
    gaps = {quad for gap in report.completeness.gaps + report.soundness.gaps for quad in gap.quads}
    return {
        "parts": [
            {
                "subject": term_json(part.ends[0] if part.ends else part.subject),
                "predicate": _predicate_json(part.predicate),
                "object": term_json(part.ends[1] if part.ends else part.object),
                "within": part.within,
                "state": "covered"
                if part in covered
                else "open"
                if any(_may_stem_from(quad, part) for quad in gaps)
                else "undecided",
            }
            for part in parts
        ]
    }


def _predicate_json(predicate: Path | Variable) -> dict[str, object] | None:
    if isinstance(predicate, str):
        return term_json(predicate)
    try:
        return {"type": "path", "value": print_path(predicate)}
    except ValueError:
        return {"type": "path", "value": "a path"}


def _parts(node: Node, within: tuple[str, ...]) -> Iterator[PicturePart]:
    match node:
        case Bgp(triples):
            hosts = [triple for triple in triples if not is_part(triple)]
            for triple, shown in zip(hosts, folded(triples), strict=True):
                yield PicturePart(*triple, within, (shown.subject, shown.object))
        case PathPattern(subject, path, object):
            yield PicturePart(subject, path, object, within)
        case LeftJoin(left, right, condition):
            yield from _parts(left, within)
            yield from _parts(Filter(right, condition) if condition else right, (*within, "OPTIONAL"))
        case Minus(left, right):
            yield from _parts(left, within)
            yield from _parts(right, (*within, "MINUS"))
        case Filter(inner, condition):
            yield from _parts(inner, within)
            for exists, positive in exists_in(condition):
                yield from _parts(exists.pattern, (*within, "NOT EXISTS" if positive is False else "EXISTS"))
        case str():
            pass
        case _:
            word = {Union: "UNION", Graph: "GRAPH", Service: "SERVICE", Exists: "EXISTS"}.get(type(node))
            for child in children(node):
                if child is not None:
                    yield from _parts(child, (*within, word) if word else within)


async def _covered(asker: Asker, plan: Plan, parts: Sequence[PicturePart]) -> set[PicturePart]:
    if plan.refusal or plan.normal is None or plan.gains.obstacle or plan.losses.obstacle:
        return set()
    if plan.inference and plan.inference.method != "unaffected":
        # The goals are the rewriting's, and cannot be traced back to the parts.
        return set()
    source = asker.source
    state = await source.proving.run(
        _split, plan, source.planner.index_for(plan, asker.since), budget_of(source.settings)
    )
    state, _ = await with_data(asker, state)
    if state.gains.obstacle:
        return set()
    still_open = set(state.gains.open_goals)
    proved: set[PicturePart] = set()
    doubted: set[PicturePart] = set()
    for atom, is_open in {(goal.targets[0], goal in still_open) for goal in state.plan.gains.goals}:
        origins = [part for part in parts if _is_spelled_as(atom, part, plan.normal.fresh)]
        # A path is taken apart into triples, which may look like a part of their own.
        origins += [
            part
            for part in parts
            if (not origins or not isinstance(part.predicate, str)) and _may_stem_from(atom, part)
        ]
        (doubted if is_open else proved).update(origins)
    # The reasoner passes over what the label service reads, and over hints.
    engine = plan.engine
    return {
        part
        for part in proved - doubted
        if not (type(part.predicate) is Iri and engine.is_hint(part.predicate))
        and not (engine.label_service and "SERVICE" in part.within)
    }


def _split(plan: Plan, index: Index, budget: Budget) -> ProofState:
    """Absences are dropped: they show that a missing triple would do no harm, not that none is missing."""
    goals = [
        Goal((target,), _without_absences(goal.facts).plus(Facts(tuple(t for t in goal.targets if t != target))))
        for goal in plan.gains.goals + plan.losses.goals
        for target in goal.targets
    ]
    return prove_from_statements(plan._replace(gains=Goals(tuple(goals)), losses=Goals()), index, budget)


def _without_absences(facts: Facts) -> Facts:
    choices = tuple(tuple(map(_without_absences, choice)) for choice in facts.choices)
    return facts._replace(absences=(), choices=choices)


def _is_spelled_as(atom: Atom, part: PicturePart, fresh: Fresh) -> bool:
    """Whether they differ only in what the reasoner renames."""
    return all(
        own == written or (type(own) is Variable and (fresh.original(own) == written or type(written) is BlankNode))
        for own, written in zip(atom[:3], part[:3], strict=True)
    )


def _may_stem_from(atom: Atom, part: PicturePart) -> bool:
    if isinstance(part.predicate, str):
        return type(atom) is Quad and all(
            isinstance(written, Variable | BlankNode) or own == written or type(own) is type(written) is Literal
            for own, written in zip(atom[:3], part[:3], strict=True)
        )
    steps = set(path_iris(part.predicate))
    if isinstance(atom, Closure):
        return not steps.isdisjoint(path_iris(atom.path)) or not steps
    # Only a negated property set gives a variable.
    return atom.predicate in steps or type(atom.predicate) is Variable
