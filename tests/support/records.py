"""A record and its differences from two sets of triples, whose blank nodes are paired by their labels."""

from collections import defaultdict
from dataclasses import replace
from math import inf

import pyoxigraph as ox
from sparql_verdict.curation.reconcile.scope import ComparisonScope, has_blank
from sparql_verdict.curation.reconcile.warranting import PlaceTally, warranted
from sparql_verdict.reasoner.statements.differences import Basis
from sparql_verdict.reasoner.statements.index import MemoryIndex

from .judging import term


def facts_of(quads):
    return {(term(quad.graph_name) or "", *map(term, quad.triple)) for quad in quads}


def facts_in(trig):
    return facts_of(ox.parse(trig, ox.RdfFormat.TRIG))


class SetRecord:
    """`withdrawn` are triples that the source once had."""

    scope, every_graph, is_all_read, is_kept, is_default_apart = ComparisonScope(), True, True, True, True

    def __init__(self, source, endpoint, withdrawn=frozenset(), *, ignore_extra=False, **settings):
        self.source, self.ignore_extra = source, ignore_extra
        self.graphs = {"", *(fact[0] for fact in source | endpoint)}
        vars(self).update(settings)
        missing, beyond = source - endpoint, endpoint - source
        vacant = {fact[:3] for fact in missing}
        outdated = {fact for fact in beyond if fact in withdrawn or fact[:3] in vacant}
        self._facts = defaultdict(list)
        for kind, facts in {
            "source": source,
            "missing": missing,
            "extra": beyond - outdated,
            "outdated": outdated,
        }.items():
            for fact in sorted(facts):
                self._facts[(fact[0], fact[2]), kind].append(fact)

    def tallies(self):
        def tally(place):
            counts = (len(self.differences(place, kind)) for kind in ("missing", "extra", "outdated"))
            return PlaceTally(bool(self.facts(place)), *counts)

        return {place: tally(place) for place, _ in self._facts}

    def differences(self, place, kind):
        return self._facts.get((place, kind), [])

    def facts(self, place):
        return self.differences(place, "source")

    def has_subjects(self, graph, subjects):
        return {fact[1] for fact in self.source if fact[0] == graph and fact[1] in subjects}

    def blank_facts(self):
        return filter(has_blank, self.source)


def index_of(record, others=(), *, is_stated=True):
    """What the record warrants, and other statements. Unless `is_stated`, only its differences are known."""
    warrant = warranted([record])
    by_id = {statement.id: statement for statement in warrant.statements} if is_stated else {}
    bases = {
        (graph, predicate): Basis(by_id[ids[0]], -inf, comparison)
        for graph, predicate, comparison, ids in warrant.known.bases
        if is_stated
    }
    return MemoryIndex([*by_id.values(), *others], differences=replace(warrant.known.without_bases(), bases=bases))
