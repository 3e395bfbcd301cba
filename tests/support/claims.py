"""What a report claims, and the search for a possible world that says otherwise."""

import json
from collections import Counter
from dataclasses import dataclass, replace

from .case_text import PROLOGUE, Case, node, store_of, written
from .worlds import bag, without

BLANK = "_:"


@dataclass(frozen=True)
class Claims:
    """`sound` holds the rows that no possible world is said to lose.

    A header says only how many of the `given` rows those are, `at_least`. The `ignored` columns may change with the
    labels, and with nothing else. `places` are the partial rows of `missing_only_where`.
    """

    with_data: bool
    complete: bool
    sound: Counter
    given: Counter
    at_least: int = 0
    ignored: tuple[str, ...] = ()
    places: tuple[frozenset, ...] | None = None
    bounds: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, with_data, report, rows, answer):
        soundness, sound = report["soundness"], Counter()
        if soundness["status"] == "sound":
            sound = answer if rows is None else bag(rows)
        elif soundness["status"] == "partial" and rows is not None:
            sound = bag(row for position, row in enumerate(rows) if position not in soundness["unproven"])
        complete, ignored = report["completeness"]["status"] == "complete", tuple(report.get("ignored_columns", ()))
        places = report["completeness"].get("missing_only_where")
        places = places and tuple(frozenset((name, spelled(cell)) for name, cell in row.items()) for row in places)
        given, bounds = answer if rows is None else bag(rows), tuple(report.get("bounds", {}).items())
        return cls(with_data, complete, sound, given, soundness.get("sound", 0), ignored, places, bounds)

    def __bool__(self):
        return self.complete or bool(self.sound or self.at_least or self.bounds) or self.places is not None

    def refuted_by(self, outcome):
        """What is wrong with the claims in a world with this outcome, or None."""
        sound, given = self.sound, self.given
        if self.ignored and outcome.relabels:
            rows = sound, given, outcome.before, outcome.offered
            sound, given, before, offered = (without(each, self.ignored) for each in rows)
            outcome = replace(outcome, before=before, offered=offered)
        if self.complete and outcome.gained:
            return f"called complete, but gains {shown(outcome.gained)}"
        if not outcome.keeps(sound):
            return f"called sound, but loses {shown(sound - outcome.offered or sound)}"
        if min((given & outcome.offered).total(), outcome.size) < self.at_least:
            return f"called sound in {self.at_least} rows, but loses {shown(given - outcome.offered)}"
        if self.places is not None and (elsewhere := [row for row in outcome.gained if not self._is_in_place(row)]):
            return f"said to be missing only where {shown(Counter(self.places))}, but gains {shown(Counter(elsewhere))}"
        if self.bounds and (broken := [row for row in given if not self._is_bounded(row, outcome)]):
            return f"bounded as {self.bounds}, but {shown(Counter(broken))} becomes {shown(outcome.offered)}"
        return None

    def _is_in_place(self, row):
        values = dict(row)
        return any(all(_is_same(values.get(name), term) for name, term in place) for place in self.places)

    def _is_bounded(self, row, outcome):
        """Whether a row of the world that looks like the same group's has values within the bounds of those shown.

        A reader can tell groups apart only by the keys that the answer shows.
        """
        keys = without(Counter([row]), outcome.computed)
        groups = [dict(other) for other in outcome.offered if without(Counter([other]), outcome.computed) == keys]
        if outcome.hides_groups and not groups:
            return True
        bounds = [(name, shown, way) for name, way in self.bounds if (shown := dict(row).get(name)) is not None]
        return any(all(_is_within(group.get(name), *bound) for name, *bound in bounds) for group in groups)


def _is_same(value, term):
    """An engine may spell a literal in its own way."""
    return value is not None and (str(value) == term or (str(value)[0] == '"' and _stored(value) == _stored(term)))


def _stored(value):
    return node(str(value))


def _is_within(value, shown, direction):
    """Whether ORDER BY may put them in that order. Blank nodes come before all other terms."""
    if value is None:
        return False
    low, high = (shown, value) if direction == "at-least" else (value, shown)
    if str(low).startswith(BLANK) or str(high).startswith(BLANK):
        return str(low).startswith(BLANK)
    first = f"SELECT ?v {{ VALUES ?v {{ {low} {high} }} }} ORDER BY ?v LIMIT 1"
    return bool(store_of("").query(f"ASK {{ {{ {first} }} FILTER(sameTerm(?v, {low}) || ?v = {low}) }}"))


def spelled(cell):
    """A term of a JSON result in SPARQL's spelling. All blank nodes are spelled alike."""
    if cell["type"] in ("uri", "bnode"):
        return f"<{cell['value']}>" if cell["type"] == "uri" else BLANK
    language, datatype = cell.get("xml:lang"), cell.get("datatype")
    suffix = f"@{language}" if language else f"^^<{datatype}>" if datatype else ""
    return json.dumps(cell["value"], ensure_ascii=False) + suffix


@dataclass(frozen=True)
class Refutation:
    case: Case
    with_data: bool
    fault: str

    def __str__(self):
        how = "" if self.with_data else "without data "
        return f"It is {how}{self.fault} in the world that adds the witness:\n{self.case}"


def shown(rows):
    rows = (" ".join(sorted(f"?{name}={value}" for name, value in row)) for row in rows.elements())
    return " ".join(sorted(f"({row})" for row in rows)).replace("http://example.org/", "")


def ask(judge, case, store=None):
    return judge(PROLOGUE + case.query, PROLOGUE + "\n".join(case.statements), store)


def claims_about(judge, worlds, with_data):
    """What is claimed without data holds on any data, so it must hold on the case's."""
    report, rows = ask(judge, worlds.case, worlds.store if with_data else None)
    return Claims.of(with_data, report, rows, worlds.given)


def refutation(worlds, claims, candidates):
    """The first of the candidate worlds that refutes a claim."""
    for added in candidates:
        if fault := claims.refuted_by(worlds.outcome(added)):
            return Refutation(replace(worlds.case, witness=written(added)), claims.with_data, fault)
    return None
