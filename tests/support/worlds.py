"""The definition of the verdicts, by brute force: try possible worlds and ask Oxigraph for the answer in each.

A world is the set of quads added to the data. It is possible when no statement's pattern and condition match in it
with the pattern using an added quad. Every part of a possible world is possible too, so worlds can be grown a quad
at a time. A world that is found is a real counterexample; finding none proves nothing unless the search was
`every_instance` on a query of one positive pattern and negated ones.

Oxigraph is the endpoint, so its answers count even where they depart from the standard. Such a counterexample is a
fault all the same: the reasoner has to withhold its claim for that shape of query.
"""

import random
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache

import pyoxigraph as ox

from .case_text import (
    DEFAULT,
    PROLOGUE,
    constants_in,
    default_graphs,
    is_path,
    node,
    passes,
    patterns_in,
    promises_of,
    quads_of,
    steps_of,
    store_of,
    substituted,
    term,
)
from .label_service import LABEL, evaluate

# New terms of each kind, and ones that sort before and after those of the data.
NEW_NODES = [term(":0new"), term(":new"), term(":znew")]
NEW_VALUES = ["_:new", *map(term, ["0", "1", "1.0", "1e0", "2", "9", '"x"', '"x"@en', '"new"', "true"])]
PREDICATES = [term(name) for name in (":p", ":q", ":r", ":new")]
GRAPHS = [term(name) for name in (":g", ":h", ":new")]


def unified(pattern, quad, binding):
    """`binding` extended so that the pattern is the quad, or None. A variable never names the default graph."""
    for wanted, found in zip(pattern, quad, strict=True):
        if wanted[0] != "?":
            if wanted != found:
                return None
        elif wanted in binding:
            if binding[wanted] != found:
                return None
        elif found == DEFAULT:
            return None
        else:
            binding = {**binding, wanted: found}
    return binding


def matches(patterns, quads, binding):
    if not patterns:
        yield binding
        return
    first = patterns[0]
    for quad in quads:
        if (first[1] == quad[1] or first[1][0] == "?") and (extended := unified(first, quad, binding)) is not None:
            yield from matches(patterns[1:], quads, extended)


def is_rdf(quad):
    return quad[0][0] != '"' and quad[1][0] == "<" and quad[3][0] != '"'


def bag(solutions):
    """Rows, given as dicts from names to terms, as a bag."""
    return Counter(frozenset(item for item in row.items() if item[1] is not None) for row in solutions)


def without(rows, columns):
    return bag({name: value for name, value in row if name not in columns} for row in rows.elements())


@dataclass(frozen=True)
class Outcome:
    """The rows that the data can give, those that a world can, how many of those it gives, and if it adds a label.

    The rest is about the query's groups: the columns that are not keys, and whether a group may exist without a row.
    """

    before: Counter
    offered: Counter
    size: int
    relabels: bool
    computed: frozenset = frozenset()
    hides_groups: bool = False

    @property
    def gained(self):
        return self.offered - self.before if self.size else Counter()

    def keeps(self, rows):
        return rows <= self.offered and rows.total() <= self.size


@lru_cache
def _groups_of(query):
    keys = set(re.findall(r"\?(\w+)", " ".join(re.findall(r"GROUP BY(.*?)(?=HAVING|ORDER|$|\} )", query))))
    hides = re.search("HAVING|LIMIT|OFFSET", query) or query.count("SELECT") > 1
    return frozenset(re.findall(r"AS \?(\w+)", query)) - keys, bool(hides)


class Worlds:
    """The possible worlds of one case. `given` is the answer on the data; `answer` ignores an unordered slice."""

    def __init__(self, case):
        self.case = case
        self.store = case.store()
        self.data = sorted(quads_of(self.store))
        self.known = set(self.data)
        self.graphs = {quad[3] for quad in self.data} | {DEFAULT}
        self.promises = [promise for statement in case.statements for promise in promises_of(statement, self.store)]
        self.patterns = patterns_in(case.query)
        self.default_graphs = default_graphs(case.query)
        self.constants = constants_in(case.query)
        self.terms = sorted({part for quad in self.data for part in (quad[0], quad[2])})
        self._ruled_out, self._closed = {}, {}
        objects = self.terms * 5 + self.constants * 2 + NEW_NODES * 5 + NEW_VALUES
        objects += [term(value) for value in case.values] * (2 * len(objects) // max(1, len(case.values)))
        self._pools = ([value for value in objects if value[0] != '"'], PREDICATES, objects, GRAPHS)

        # Without ORDER BY a slice may hold any of the rows, so the query is evaluated without it. One that is meant
        # to show the order of a sub-select is written with OFFSET first.
        query = self.select = re.sub(r"^CONSTRUCT( \{[^}]*\})?", "SELECT *", case.query)
        cut = query.startswith("SELECT") and re.search(r"\}(?: LIMIT (\d+))?(?: OFFSET (\d+))?$", query)
        self._slice = slice(None)
        if cut:
            query, offset = query[: cut.start() + 1], int(cut[2] or 0)
            self._slice = slice(offset, offset + int(cut[1]) if cut[1] else None)
        self.unsliced = query
        self.answer = self._evaluate(query)
        self.given = self.answer if query == self.select else self._evaluate(self.select)

    def _evaluate(self, query):
        result = evaluate(self.store, PROLOGUE + query)
        if isinstance(result, ox.QueryBoolean):
            return bag([{}] if result else [])
        names = [variable.value for variable in result.variables]
        return bag(dict(zip(names, solution, strict=True)) for solution in result)

    def outcome_of(self, added, before, rows):
        """For the rows that some engine gives for `unsliced`, on the data and in the world."""
        size, relabels = len(range(rows.total())[self._slice]), any(quad[1] == LABEL for quad in added)
        return Outcome(before, rows, size, relabels, *_groups_of(self.unsliced))

    def outcome(self, added):
        quads = [ox.Quad(*map(node, quad)) for quad in added]
        self.store.extend(quads)
        rows = self._evaluate(self.unsliced)
        for quad in quads:
            self.store.remove(quad)
        for graph in {quad[3] for quad in added} - self.graphs:
            self.store.remove_graph(node(graph))
        return self.outcome_of(added, self.answer, rows)

    def allows(self, added, quad):
        """Whether the possible world `added` is still possible with one more quad."""
        if quad in self.known or quad in added:
            return True
        if quad not in self._ruled_out:
            self._ruled_out[quad] = not is_rdf(quad) or self._breaks_a_promise((), quad)
        return not self._ruled_out[quad] and not (added and self._breaks_a_promise(added, quad))

    def _breaks_a_promise(self, added, quad):
        world = [*self.data, *added, quad]
        for pattern, condition, filters, given in self.promises:
            body = pattern + condition
            if added and len(body) == 1:
                continue
            for position, candidate in enumerate(body):
                if (start := unified(candidate, quad, {})) is None:
                    continue
                for binding in matches(body[:position] + body[position + 1 :], world, start):
                    is_new = any(substituted(promised, binding) not in self.known for promised in pattern)
                    if is_new and passes(filters, given | binding):
                        return True
        return False

    def keeps_promise(self, added, statement):
        """Whether the world keeps a statement that need not be one of the case's."""
        world = [*self.data, *added]
        return all(
            substituted(promised, binding) in self.known or not passes(filters, given | binding)
            for pattern, condition, filters, given in promises_of(statement, self.store)
            for binding in matches(pattern + condition, world, {})
            for promised in pattern
        )

    def is_possible(self, added):
        return all(self.keeps_promise(added, statement) for statement in self.case.statements)

    def sample(self, attempts, seed=0):
        """The witness, then worlds that are each made by matching some of the query's patterns a few times more."""
        rng, seen = random.Random(seed), {frozenset()}
        if self.case.witness and self.is_possible(added := sorted(quads_of(store_of(self.case.witness)) - self.known)):
            yield added
        for _ in range(attempts):
            added = []
            for _ in range(rng.choice((1, 1, 1, 2, 2, 3))):
                self._grow(rng, added)
            if (world := frozenset(added)) not in seen:
                seen.add(world)
                yield added

    def _grow(self, rng, added):
        binding, reuse = {}, rng.choice((0.1, 0.5, 0.8))
        for pattern in self._some_quad_patterns(rng):
            if rng.random() < 0.05:
                binding = {}
            present = list(matches([pattern], self.data + added, binding))
            if not present or rng.random() > reuse:
                extended = self._add_match(rng, pattern, binding, added)
                present = present if extended is None else [extended]
            if present:
                binding = rng.choice(present)

    def _some_quad_patterns(self, rng):
        style, patterns = rng.random(), self.patterns
        if style < 0.08 or not patterns:  # A new node or graph is enough for a zero-length path or `GRAPH ?g {}`.
            return [("?s", "?p", "?o", rng.choice([DEFAULT, *GRAPHS]))]
        if style < 0.2:
            patterns = [rng.choice(patterns)]
        elif style < 0.5:
            patterns = self._around(rng.choice(patterns))
        elif style < 0.75:
            patterns = [pattern for pattern in patterns if rng.random() < 0.7]
        if rng.random() < 0.3:
            patterns = rng.sample(patterns, len(patterns))
        return [quad for pattern in patterns for quad in self._unfolded(rng, pattern)]

    def _around(self, inner):
        """The patterns of the same group and of the groups that enclose it."""
        return [outer for outer in self.patterns if inner.groups[: len(outer.groups)] == outer.groups]

    def _unfolded(self, rng, pattern):
        """A walk that may well match the path."""
        steps = steps_of(pattern)
        if is_path(pattern):
            steps = [step for step in steps for _ in range(rng.choice((0, 1, 1, 1, 2)))] or steps
        stops = [pattern.subject, *(f"?via{rng.getrandbits(30)}" for _ in steps[1:]), pattern.object]
        for start, step, end in zip(stops, steps, stops[1:], strict=False):
            graph = pattern.graph
            if graph == DEFAULT:
                graph = rng.choice(self.default_graphs)
            yield (end, step, start, graph) if "^" in pattern.verb and rng.random() < 0.5 else (start, step, end, graph)

    def _add_match(self, rng, pattern, binding, added):
        pattern = substituted(pattern, binding)
        free = [(position, part) for position, part in enumerate(pattern) if part[0] == "?"]
        if self._is_closed(pattern):
            return None
        for _ in range(4 if free else 1):
            extended = binding | {part: rng.choice(self._pools[position]) for position, part in free}
            quad = substituted(pattern, extended)
            if quad not in self.known and quad not in added and self.allows(added, quad):
                added.append(quad)
                return extended
        return None

    def _is_closed(self, pattern):
        """Whether one statement alone rules out every new match, so that trying for one would waste time."""
        if pattern not in self._closed:
            alone = (it.pattern[0] for it in self.promises if len(it.pattern + it.condition) == 1 and not it.filters)
            self._closed[pattern] = any(unified(promised, pattern, {}) is not None for promised in alone)
        return self._closed[pattern]

    def every_instance(self):
        """Each possible world that adds one match of a group and those around it, up to the names of new nodes.

        For queries without paths on the default graph.
        """
        seen = {frozenset()}
        values = sorted({*self.terms, *self.constants, *constants_in(" ".join(self.case.statements))})
        for inner in {pattern.groups: pattern for pattern in self.patterns}.values():
            quads = [(p.subject, term(p.verb), p.object, p.graph) for p in self._around(inner)]
            for added in self._instances(quads, values, []):
                if (world := frozenset(added)) not in seen:
                    seen.add(world)
                    yield added

    def _instances(self, patterns, values, added):
        if not patterns:
            yield added
        elif variable := next((part for part in patterns[0] if part[0] == "?"), None):
            for value in [term(f":new_{variable[1:]}"), *values]:
                yield from self._instances([substituted(p, {variable: value}) for p in patterns], values, added)
        elif patterns[0] in self.known or patterns[0] in added:
            yield from self._instances(patterns[1:], values, added)
        elif self.allows(added, patterns[0]):
            yield from self._instances(patterns[1:], values, [*added, patterns[0]])
