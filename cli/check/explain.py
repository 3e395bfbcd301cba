"""The stages of one query's proof, in words for someone who has not read the code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from ...proxy.telemetry.record import SentProbe
from ...reasoner.goals.facts import Absence, Atom, Facts, Goal, Subquery, pattern_of
from ...reasoner.goals.plan import Goals, Plan
from ...reasoner.saturation.branch import Branch
from ...reasoner.statements.statement import Statement
from ...reasoner.verdicts.outcome import Outcome
from ...reasoner.verdicts.proof_state import ProofState
from ...rewriter.model.algebra import Bgp, Filter, Pattern, Service
from ...rewriter.model.errors import Stopped
from ...rewriter.text.printer import print_pattern
from .running import Checked
from .text import for_people

_SHOWN = 12
_WIDTH = 400


def stages(checked: Checked) -> dict[str, list[str]]:
    """The lines of each stage that was reached, by its title, up to the verdict."""
    found = {"Query": checked.text.strip().splitlines()}
    first, trace = checked.trace.from_statements, checked.trace
    if first is None or first.plan.normal is None:
        return found
    plan, last = first.plan, trace.from_data or first
    later: dict[str, Iterable[str]] = {"Normal form": _normal_form(plan)}
    if not plan.refusal:
        names = _goal_names(plan)
        later["Goals"] = _goals(plan, names)
        later["What the statements cover, on any data"] = _covered(first, names)
        later["Probes"] = _probes(checked, first)
        later["Open leaves"] = _leaves(last, names, checked.has_endpoint)
    return found | {title: [_brief(line, checked.prefixes) for line in lines] for title, lines in later.items()}


def _normal_form(plan: Plan) -> Iterator[str]:
    assert plan.normal is not None
    level = plan.normal.level
    if plan.inference and plan.inference.queries:
        yield f"With the ontology it stands for {_counted(plan.inference.queries, 'query', 'queries')}."
    yield f"{{ {_text(level.body)} }}"
    steps = ["columns " + " ".join(level.columns) if level.columns else "no columns"]
    steps += ["without duplicates"] * level.distinct
    steps += ["ordered by " + " ".join(level.order)] if level.order and level.sliced else []
    steps += [f"skipping {level.offset}"] if level.offset else []
    steps += [f"at most {level.limit}"] if level.limit is not None else []
    yield ", ".join(steps)


def _goal_names(plan: Plan) -> dict[Goal, str]:
    return {goal: f"Goal {number}" for number, goal in enumerate(plan.gains.goals + plan.losses.goals, 1)}


def _goals(plan: Plan, names: Mapping[Goal, str]) -> Iterator[str]:
    yield "For completeness, no fact that the data lacks may add a row."
    yield from _some_goals(plan.gains, names)
    yield "For soundness, no such fact may take a row away."
    yield from _some_goals(plan.losses, names)


def _some_goals(goals: Goals, names: Mapping[Goal, str]) -> Iterator[str]:
    if goals.obstacle:
        yield f"  This cannot be shown: {goals.obstacle.detail}."
    elif not goals.goals:
        yield "  No fact can do that to this query, so there is no goal."
    for goal in goals.goals[:_SHOWN]:
        yield f"  {names[goal]}: the data has every match of {{ {_atoms(goal.targets)} }}"
        yield from (f"    {line}" for line in _given(goal.facts))
    yield from _more(len(goals.goals), "goals")


def _given(facts: Facts) -> Iterator[str]:
    if facts.assumed:
        yield f"where {{ {_atoms(facts.assumed)} }} holds in reality"
    if facts.settled:
        yield f"where the data has {{ {_atoms(facts.settled)} }}"
    for rows in (*facts.tables, *(known.pattern for known in facts.known if isinstance(known, Subquery))):
        yield f"for the rows of {{ {_text(rows)} }}"
    for condition in facts.conditions:
        yield f"that passes {_text(Filter(Bgp(()), condition.expression))}"
    for absence in facts.absences:
        yield f"where {{ {_absent(absence)} }} has no match so far"
    if facts.choices:
        yield "on any one branch of a UNION"


def _absent(absence: Absence) -> str:
    if absence.pattern is not None:
        return _text(absence.pattern)
    return " } or { ".join(map(_atoms, absence.conjunctions)) or "a negated pattern"


def _covered(state: ProofState, names: Mapping[Goal, str]) -> Iterator[str]:
    plan = state.plan
    for goals, outcome in ((plan.gains, state.gains), (plan.losses, state.losses)):
        if outcome.obstacle and not goals.obstacle:
            yield f"The proof stopped: {outcome.obstacle.detail}."
        for goal in () if outcome.obstacle else goals.goals[:_SHOWN]:
            leaves = [leaf for own, leaf in outcome.leaves if own is goal]
            left = [atom for atom in goal.targets if any(atom in leaf.targets for leaf in leaves)]
            if not leaves:
                yield f"{names[goal]} is proved."
            elif left and (covered := [atom for atom in goal.targets if atom not in left]):
                yield f"{names[goal]}: {{ {_atoms(covered)} }} is covered, and {{ {_atoms(left)} }} is left."
            else:
                yield f"{names[goal]}: no triple pattern is covered for all its matches."
    yield from _statements("These statements apply:", state.used)


def _statements(heading: str, statements: Sequence[Statement]) -> Iterator[str]:
    if statements:
        yield heading
    yield from (f"  {statement.text}" for statement in statements[:_SHOWN])
    yield from _more(len(statements), "statements")


def _probes(checked: Checked, first: ProofState) -> Iterator[str]:
    probes, rows = checked.trace.probes, checked.trace.rows
    if not checked.has_endpoint:
        yield "None, since there is no endpoint. With --upstream or --data, probes could prove more."
    elif not probes:
        yield "None was needed." if checked.report.proved else "None could have changed a verdict."
    for probe in probes[:_SHOWN]:
        yield probe.text
        yield f"  {_outcome(probe)}"
    yield from _more(len(probes), "probes")
    if rows is not None:
        yield f"The query itself has {_counted(rows, 'row', 'rows')}."
    more = [statement for statement in checked.report.statements if statement not in first.used]
    yield from _statements("With the values in these rows, more statements apply:", more)


def _outcome(probe: SentProbe) -> str:
    where = f" at {probe.service}" if probe.service else ""
    if isinstance(probe.outcome, Stopped):
        return f"failed{where}: {probe.outcome.detail}"
    if probe.kind == "count":
        return f"counts the rows{where}, to show that none was cut off"
    return f"gives {_counted(probe.outcome, 'row', 'rows')}{where}"


def _leaves(state: ProofState, names: Mapping[Goal, str], has_endpoint: bool) -> Iterator[str]:
    outcomes: Sequence[Outcome] = (state.gains, state.losses)
    leaves = [pair for outcome in outcomes for pair in outcome.leaves]
    if not leaves:
        yield "None was found before the proof stopped." if any(one.obstacle for one in outcomes) else "None."
    for goal, leaf in leaves[:_SHOWN]:
        yield f"{names.get(goal, 'A goal')}: the data may lack {{ {_atoms(leaf.targets)} }}"
        yield from _values(leaf)
    yield from _more(len(leaves), "open leaves")
    if state.losses.leaves and state.losses.basis != "data" and has_endpoint:
        yield "What is open for soundness is then tried for each row of the answer."


def _values(leaf: Branch) -> Iterator[str]:
    columns, rows = leaf.table.columns, leaf.table.rows
    for row in islice(rows, _SHOWN if columns else 0):
        yield "  for " + ", ".join(f"{column} = {cell}" for column, cell in zip(columns, row, strict=True))
    yield from _more(len(rows), "rows")


def _atoms(atoms: Iterable[Atom]) -> str:
    return " . ".join(_text(Service(a.service, pattern_of(a)) if a.service else pattern_of(a)) for a in atoms)


def _text(pattern: Pattern) -> str:
    try:
        return print_pattern(pattern)
    except (ValueError, RecursionError):
        return "a pattern that SPARQL cannot spell"


def _more(count: int, what: str) -> Iterator[str]:
    if count > _SHOWN:
        yield f"  and {count - _SHOWN:,} more {what}"


def _counted(number: int, one: str, several: str) -> str:
    return f"{number:,} {one if number == 1 else several}"


def _brief(line: str, prefixes: Mapping[str, str]) -> str:
    """With the query's own prefixes, and no longer than a few lines of a terminal."""
    line = for_people(line.replace("\n", " "), prefixes)
    return line if len(line) <= _WIDTH else f"{line[:_WIDTH]} ... ({len(line) - _WIDTH:,} more characters)"
