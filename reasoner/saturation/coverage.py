"""For which rows the statements cover a triple pattern.

If a statement matches in the frozen atoms and the data, with one of its promised triples on the pattern, then it
matches in every possible world in which the atoms hold. So the triple is in the endpoint's graph.
"""

from collections.abc import Collection, Iterable, Mapping, Set
from functools import cached_property
from itertools import chain

from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Iri, Term
from ...rewriter.trees.traverse import Fresh
from ..budget import Budget
from ..engines.engine import Engine
from ..goals.dataset import Graphs
from ..goals.facts import Absence, Atom
from ..probe import Proof, together
from ..statements.differences import Basis, KnownDifferences
from ..statements.index import Index
from ..statements.statement import Quad, Slot, Template
from .branch import Branch
from .lookups import Lookups, agreeing, predicates_of, slot_values, slots_of
from .matching import Matcher, StatementMatch
from .narrowed import Narrowed
from .placing import Placer
from .questions import MAX_VALUES, Prober
from .remainders import Remainders
from .table import Table


class Coverage:
    def __init__(
        self,
        index: Index,
        engine: Engine,
        graphs: Graphs,
        fresh: Fresh,
        budget: Budget,
        services: Set[Iri] = frozenset(),
    ) -> None:
        """`services` are the configured sources, which alone a statement may have asked."""
        self._index = index
        self._equivalences = engine.equivalences
        self._budget = budget
        self.placements = graphs.placements
        self.lookups = Lookups(index, engine.equivalences, budget)
        self._remainders = Remainders(self.lookups, engine, graphs, services, fresh)
        self.narrowed = Narrowed(self.lookups, self._remainders, engine, budget)

    @cached_property
    def differences(self) -> KnownDifferences:
        return self._index.differences()

    @cached_property
    def placer(self) -> Placer:
        return Placer(self.differences, self.placements, self.use, self._budget)

    def is_recorded(self, atom: Atom) -> bool:
        """Whether it is known which of its triples are missing. No statement says more, and one may say wrong."""
        return bool(self.differences.missing and self.placer.bases(atom))

    def unrecorded(self, atoms: Iterable[Atom]) -> list[Quad]:
        return [atom for atom in dict.fromkeys(atoms) if type(atom) is Quad and not self.is_recorded(atom)]

    def use(self, basis: Basis) -> None:
        self.lookups.use(basis.statement.template, [basis.statement.values])

    def matcher(self, atoms: Iterable[Atom], table: Table) -> Matcher:
        """A triple of a merged default graph is in no graph for certain, so no statement's condition can rest on it."""
        placed = (self.placements(atom) for atom in atoms if isinstance(atom, Quad))
        quads = [quads[0] for quads in placed if len(quads) == 1]
        return Matcher(quads, table.columns, self._equivalences, self._budget)

    def templates(self, branch: Branch) -> Mapping[Iri | None, list[Template]]:
        """The templates that could match in the branch's atoms alone, by topic."""
        predicates = {
            predicate
            for atom in branch.atoms
            if isinstance(atom, Quad)
            for predicate in predicates_of(atom.predicate, branch.table)
        }
        by_topic: dict[Iri | None, list[Template]] = {}
        for template in self._index.templates_within(predicates):
            self._budget.spend()
            for topic in template.topics:
                by_topic.setdefault(topic, []).append(template)
        return by_topic

    def directly(
        self, atom: Quad, table: Table, matcher: Matcher, templates: Mapping[Iri | None, list[Template]]
    ) -> Collection[Row]:
        """The rows for which the atom is covered on any data."""
        candidates = [
            template for topic in (*predicates_of(atom.predicate, table), None) for template in templates.get(topic, ())
        ]
        covered: Collection[Row] | None = None
        for quad in self.placements(atom):
            # In a merge it must be covered in each graph.
            left, here = table if covered is None else table.keeping(covered), set[Row]()
            size = len(left.rows)
            latest: Collection[Row] = ()
            for template, way in matcher.promises(quad, candidates, with_data=False):
                left = left.without(latest)
                here.update(latest := self.lookups.stated(template, way, agreeing(way, left, matcher)))
                if len(here) == size:
                    break
            if not (covered := here):
                return ()
        return set(table.rows) if covered is None else covered

    def may_fill_slots(self, branch: Branch) -> bool:
        """Whether a statement of several triples could match in the atoms, so that any variable may be its constant."""
        templates = chain.from_iterable(self.templates(branch).values())
        return any(template.width and len(template.pattern) + len(template.condition) > 1 for template in templates)

    def is_in_a_merge(self, atom: Atom) -> bool:
        return type(atom) is Quad and len(self.placements(atom)) > 1

    def might_need_data(self, predicate: Term, table: Table) -> bool:
        templates = chain(self._about(predicate, table), self.narrowed.about(predicate, table))
        return any(len(template.pattern) + len(template.condition) > 1 for template in templates)

    def through_data(self, atom: Quad, branch: Branch, prober: Prober) -> Proof[Collection[Row]]:
        """The rows for which the atom is covered by a statement that matches partly in the data."""
        table = branch.table
        matcher = self.matcher(branch.pending, table)
        placements = self.placements(atom)
        for quad in placements:
            # In a merge, each graph may be covered in another way, so the ways without data count here too.
            ways = matcher.promises(quad, self._about(atom.predicate, table), with_data=True)
            proofs = [
                self._partly_in_data(template, way, branch, agreeing(way, table, matcher), prober)
                for template, way in ways
                if way.rest or len(placements) > 1
            ]
            table = Table(table.columns, {row: None for rows in (yield from together(proofs)) for row in rows})
        return set(table.rows)

    def _about(self, predicate: Term, table: Table) -> Iterable[Template]:
        topics = (*predicates_of(predicate, table), None)
        return dict.fromkeys(template for topic in topics for template in self._index.templates_about(topic))

    def _partly_in_data(
        self, template: Template, way: StatementMatch, branch: Branch, table: Table, prober: Prober
    ) -> Proof[Collection[Row]]:
        keys = slot_values(way, table)
        has_open_slots = any(Slot in map(type, quad) for quad in way.rest)
        found = self.lookups.find(template, slots_of(way), keys.values(), MAX_VALUES + 1 if has_open_slots else None)
        covered = yield from self._remainders.confirmed(template, way, keys, found, branch, prober)
        self.lookups.use(template, covered.values())
        return covered

    def excluded(self, absence: Absence, branch: Branch, prober: Prober | None) -> Proof[Collection[Row]]:
        """The rows for which a negated pattern matches in the frozen atoms and, given a prober, in the data."""
        atoms = [atom for atom in (branch.pending if prober else branch.atoms) if isinstance(atom, Quad)]
        matcher = Matcher(atoms, branch.table.columns, self._equivalences, self._budget)
        start = StatementMatch({variable: variable for variable in absence.linked})
        rows: list[Row] = []
        proofs = []
        for quads in absence.conjunctions:
            for way in matcher.ways(quads, start, with_data=prober is not None):
                table = agreeing(way, branch.table, matcher)
                if prober is None:
                    rows += table.rows
                elif way.rest and (len(way.rest) < len(quads) or not absence.linked.issubset(table.columns)):
                    proofs.append(self._remainders.matching(way, branch, table, prober, stated=False))
        return {*rows, *(row for found in (yield from together(proofs)) for row in found)}
