"""What a history does to a source and an endpoint, in plain sets that share no code with the product.

A fact is a graph, which is empty for the default one, and a triple. Both sides give a blank node the same label.
"""

from collections import Counter
from functools import lru_cache
from itertools import count, groupby
from typing import NamedTuple

import pyoxigraph as ox

_EX = "http://example.org/"
_NODES = [f"<{_EX}{name}>" for name in "abcde"]
_G, _H, _P, _Q, _LABEL, _MADE, _AT, _BY, _ANCHOR = (
    f"<{_EX}{name}>" for name in ["g", "h", "p", "q", "label", "made", "at", "by", "anchor"]
)
_TEXTS = ['"x"', '"y"@en', '"Åmål"']
# Each is asked of the first graph, and some of the others.
_PATTERNS = [
    ("SELECT ?s ?o", "?s :p ?o", ""),
    ("SELECT ?o", ":a :p ?o", ""),
    ("SELECT ?p ?o", ":b ?p ?o", ""),
    ("SELECT ?s ?l", "?s :q :c . ?s :label ?l", ""),
    ("SELECT DISTINCT ?o", ":c :p ?x . ?x :q ?o", ""),
    ("SELECT ?s", "?s :p :d FILTER NOT EXISTS { ?s :q ?o }", ""),
    ("SELECT ?o ?l", ":d :q ?o OPTIONAL { ?o :label ?l }", ""),
    ("SELECT (COUNT(*) AS ?n)", "?s :q :a", ""),
    ("SELECT ?o", ":e :p+ ?o", ""),
    ("SELECT ?s", "?s :p :b", "ORDER BY ?s LIMIT 1"),
    ("SELECT ?who", ":a :made ?r . ?r :by ?who", ""),
    ("SELECT ?e ?at", "?e :made ?r . ?r :at ?at . ?r :by :b", ""),
]


class Change(NamedTuple):
    """An update's text, and the triples that it names or finds."""

    text: str
    removed: frozenset = frozenset()
    added: frozenset = frozenset()

    @property
    def patch(self):
        return f"TX .\n{lines(self.removed, 'D ')}{lines(self.added, 'A ')}TC .\n"


def lines(facts, mark=""):
    return "".join(f"{mark}{s} {p} {o} {graph} .\n" for graph, s, p, o in sorted(facts))


def is_ground(fact):
    return fact[1][0] != "_" and fact[3][0] != "_"


def _within(graph, text):
    return f"GRAPH {graph} {{ {text} }}" if graph else text


def _group(facts):
    by_graph = groupby(sorted(facts), lambda fact: fact[0])
    return " ".join(_within(graph, " ".join(" ".join(fact[1:]) + " ." for fact in own)) for graph, own in by_graph)


def _data(removed, added):
    steps = (("DELETE", removed), ("INSERT", added))
    text = " ; ".join(f"{verb} DATA {{ {_group(facts)} }}" for verb, facts in steps if facts)
    return Change(text, frozenset(removed), frozenset(added))


class Model:
    def __init__(self, rng, *, has_default):
        self._rng, self._numbers = rng, count()
        self.graphs = [""] * has_default + [_G, _H]
        # Each keeps a triple of its own. Without that, a new store could not tell the default graph from a union.
        self.record = {(graph, _ANCHOR, _ANCHOR, graph or _ANCHOR) for graph in self.graphs}
        self.record |= {self._some_fact() for _ in range(30)}
        self.record |= {fact for _ in range(4) for fact in self._new_record().added}
        self.endpoint, self.withdrawn = set(self.record), set()
        first = self.graphs[0]
        placed = [(first, one) for one in _PATTERNS] + [(_H, one) for one in _PATTERNS[:3]]
        placed.append(("?g", ("SELECT ?g ?o", ":c :q ?o", "")))
        self.queries = [
            f"PREFIX : <{_EX}> {head} {{ {_within(graph, body)} }} {tail}" for graph, (head, body, tail) in placed
        ]

    def trig(self):
        """Virtuoso reads only the form without the word GRAPH."""
        return _group(self.endpoint).replace("GRAPH ", "")

    @property
    def ground_record(self):
        return set(filter(is_ground, self.record))

    def change_endpoint(self, change):
        self.endpoint = self.endpoint - change.removed | change.added

    def change_record(self, change):
        self.withdrawn = (self.withdrawn | self.record & change.removed) - change.added
        self.record = self.record - change.removed | change.added

    def reality(self):
        """The record, and those of the endpoint's other triples that nothing shows to be false."""
        vacant = {fact[:3] for fact in self.record - self.endpoint}
        return frozenset(self.record | {one for one in self.endpoint - self.withdrawn if one[:3] not in vacant})

    def some_change(self, *, to_source, is_plain):
        """One that `is_plain` names its triples, and has no blank node."""
        data = self.record if to_source else self.endpoint
        ways = [self._edit] * 3 + [self._mend] * 4
        if not is_plain:
            ways += [self._by_pattern, self._by_pattern, self._of_a_record, self._of_a_record, self._new_record]
        while not (change := self._rng.choice(ways)(data)).text:
            pass
        return change

    def _some_fact(self):
        choice, predicate = self._rng.choice, self._rng.choice([_P, _P, _Q, _Q, _LABEL])
        graph = choice(self.graphs[:1] * 3 + self.graphs)
        return graph, choice(_NODES), predicate, choice(_TEXTS if predicate == _LABEL else _NODES)

    def _some(self, facts, most):
        facts = sorted(fact for fact in facts if is_ground(fact) and fact[2] != _ANCHOR)
        return set(self._rng.sample(facts, min(len(facts), self._rng.randint(0, most))))

    def _edit(self, data):
        """Removals and additions, some of which change nothing or overwrite a value."""
        removed = self._some(data, 2) | self._some([self._some_fact()], 1)
        added = {self._some_fact() for _ in range(self._rng.randint(0, 1))} | self._some(self.withdrawn, 1)
        added |= {(*fact[:3], self._rng.choice(_NODES)) for fact in self._some(removed, 1) if fact[2] != _LABEL}
        return _data(removed, added)

    def _mend(self, data):
        """Towards the other side, so that the differences stay few."""
        other = self.endpoint if data is self.record else self.record
        removed, added = (set(filter(is_ground, facts)) for facts in (data - other, other - data))
        return (
            _data(removed, added) if self._rng.random() < 0.6 else _data(self._some(removed, 2), self._some(added, 2))
        )

    def _by_pattern(self, data):
        """Deletes a subject's values, and may move them to another predicate."""
        graph, subject, _, _ = self._some_fact()
        old, new = self._rng.sample([_P, _Q], 2)
        found = frozenset(fact for fact in data if fact[:3] == (graph, subject, old))
        pattern, moved = (_within(graph, f"{subject} {predicate} ?o") for predicate in (old, new))
        if self._rng.random() < 0.5:
            return Change(f"DELETE WHERE {{ {pattern} }}", found)
        added = frozenset((graph, subject, new, fact[3]) for fact in found)
        return Change(f"DELETE {{ {pattern} }} INSERT {{ {moved} }} WHERE {{ {pattern} }}", found, added)

    def _new_record(self, _=None):
        """A blank node that its number tells from all others. Virtuoso takes none in INSERT DATA."""
        graph, number, choice = self.graphs[0], next(self._numbers), self._rng.choice
        node = f"_:r{number}"
        added = {(graph, choice(_NODES[:2]), _MADE, node), (graph, node, _AT, f'"r{number}"')}
        added.add((graph, node, _BY, choice(_NODES[:3])))
        anchor = _within(graph, f"{_ANCHOR} {_ANCHOR} ?anchor")
        return Change(f"INSERT {{ {_group(added)} }} WHERE {{ {anchor} }}", added=frozenset(added))

    def _of_a_record(self, data):
        """Takes away a blank node or its maker, or gives it the maker that the other side has."""
        if not (numbered := sorted(fact for fact in data if fact[2] == _AT)):
            return Change("")
        differing = [one for one in numbered if any(one[1] in fact for fact in self.record ^ self.endpoint)]
        graph, node, _, number = self._rng.choice(differing or numbered)
        own = frozenset(fact for fact in data if node in fact)
        found, maker = f"?r {_AT} {number} .", f"?r {_BY} ?who ."
        if lacking := frozenset(one for one in self.record | self.endpoint if one[1:3] == (node, _BY)) - own:
            added = " ".join(f"?r {_BY} {fact[3]} ." for fact in lacking)
            return Change(f"INSERT {{ {_within(graph, added)} }} WHERE {{ {_within(graph, found)} }}", added=lacking)
        if self._rng.random() < 0.5 and not differing:
            text = f"DELETE {{ {_within(graph, maker)} }} WHERE {{ {_within(graph, f'{found} {maker}')} }}"
            return Change(text, frozenset(fact for fact in own if fact[2] == _BY))
        whole = _within(graph, f"?e {_MADE} ?r . ?r ?p ?o .")
        return Change(f"DELETE {{ {whole} }} WHERE {{ {_within(graph, found)} {whole} }}", own)


@lru_cache(2000)
def _rows(query, reality):
    store = ox.Store()
    store.extend(ox.parse(lines(reality), ox.RdfFormat.N_QUADS))
    result = store.query(query)
    names = [variable.value for variable in result.variables]
    return Counter(
        frozenset((name, "_:" if type(term) is ox.BlankNode else term.value) for name in names if (term := row[name]))
        for row in result
    )


def refutation(query, answer, reality):
    """What is wrong with the report in a JSON answer, if anything is."""
    report, real = answer["verdict"], _rows(query, reality)
    rows = [
        frozenset((name, "_:" if cell["type"] == "bnode" else cell["value"]) for name, cell in row.items())
        for row in answer["results"]["bindings"]
    ]
    complete, sound, lacking = report["completeness"], report["soundness"], real - Counter(rows)
    if complete["status"] == "complete" and lacking:
        return f"called complete without {lacking}"
    if places := complete.get("missing_only_where"):
        places = [{(name, cell["value"]) for name, cell in place.items()} for place in places]
        if elsewhere := [row for row in lacking if not any(place <= row for place in places)]:
            return f"said to be missing only where {places}, but lacks {elsewhere}"
    proved = [
        row for at, row in enumerate(rows) if sound["status"] != "unknown" and at not in sound.get("unproven", ())
    ]
    if false := Counter(proved) - real:
        return f"called sound with {false}"
    if report.get("bounds") == {"n": "at-least"} and int(dict(*rows)["n"]) > int(dict(*real)["n"]):
        return f"said to be at least {rows}"
    return None
