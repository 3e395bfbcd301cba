"""The steps that reason about filters: the query's own, and those of statements.

A triple that is missing from the data passes no filter of a statement that promises it. With the query's conditions,
that may leave no value for a variable, which closes a row, or only a few, from which the proof goes on.
"""

from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

from ...rewriter.model.algebra import Values
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import Constant, Iri, Variable
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import is_known
from ..filters.expressions import formula_of, with_values
from ..filters.formulas import Formula, all_of, any_of, cases, independent_parts, is_possible, negated
from ..filters.traits import NODES, Kind, Operand, listed_values
from ..goals.facts import Atom, Condition, Subquery, variables_of
from ..probe import Proof, together, without_probes
from ..statements.statement import Quad
from .branch import MAX_SIBLINGS, Branch
from .coverage import Coverage
from .narrowed import Offer, by_values
from .questions import MAX_VALUES, Prober
from .table import Table

# The most rows that listed values may make: at any time, and where a probe would otherwise be the larger evil.
_FEW_ROWS, _MANY_ROWS = 1000, 50_000
# Up to this many offers for a triple are each tried for whether the others make up for it.
_FEW_OFFERS = 20

# Each counterexample gives one of the variables one of its values.
_Listing: TypeAlias = dict[Variable, dict[Constant, None]]


class _Group(NamedTuple):
    """Rows for which the same is known. `covers` says for which values an atom cannot be missing from the data."""

    rows: list[Row]
    conditions: Formula
    covers: Mapping[Atom, Formula]
    offers: Mapping[Atom, list[Offer]]


class Filtering:
    def __init__(self, coverage: Coverage, engine: Engine, budget: Budget) -> None:
        self._coverage = coverage
        self._engine = engine
        self._budget = budget
        self._formulas: dict[Hashable, Formula] = {}

    def narrow(self, branch: Branch, prober: Prober | None) -> Proof[list[Branch] | None]:
        """Close rows, settle atoms, or go on from a list of values."""
        sizes = (len(branch.atoms),) if prober else (len(branch.pending), len(branch.missing), len(branch.atoms))
        attempt = "narrow", len(branch.table.columns), len(branch.facts.conditions), *sizes
        if attempt in branch.tried or not (self._has_offers(branch) or self._conditions(branch)):
            return None
        branch = branch.having_tried(attempt)
        successors: list[Branch] = []
        staying: dict[Row, None] = {}
        covered: dict[Atom, set[Row]] = {}
        listed: dict[Variable, dict[Row, None]] = {}
        for group in (yield from self._groups(branch, prober)):
            known = _known(group, branch)
            if not is_possible(known, self._budget):
                self._use(group, branch.targets + branch.missing)
            elif atoms := [atom for atom in group.offers if self._is_covered(atom, group, known, branch)]:
                staying.update(dict.fromkeys(group.rows))
                for atom in atoms:
                    covered.setdefault(atom, set()).update(group.rows)
            elif (listing := self._listing(known, branch)) and _is_worth_it(listing, branch, prober is not None):
                self._use(group, branch.targets + branch.missing)
                for variable, values in listing.items():
                    self._budget.spend(len(values) * len(group.rows))
                    listed.setdefault(variable, {}).update(dict.fromkeys((*r, v) for r in group.rows for v in values))
            else:
                staying.update(dict.fromkeys(group.rows))
        if staying:
            table = branch.table.keeping([row for row in branch.table.rows if row in staying])
            successors += branch._replace(table=table).split(covered)
        return successors + [_starting_from(branch, variable, rows) for variable, rows in listed.items()]

    def halve(self, branch: Branch, atoms: Sequence[Atom]) -> list[Branch] | None:
        """One of the atoms is in the data, which can be asked for it, or it is missing, which leaves few values."""
        attempt = "halve", len(branch.table.columns), len(branch.pending), len(branch.missing), len(atoms)
        if attempt in branch.tried or len(branch.pending) < 2 or not self._has_offers(branch):
            return None
        groups = without_probes(self._groups(branch, None))
        for atom in dict.fromkeys(atoms):
            if (atom,) == branch.targets or atom in branch.missing:
                continue
            if atom not in branch.targets and 2 * branch.siblings > MAX_SIBLINGS:
                break
            if rows := {row for group in groups if self._leaves_little(atom, group, branch) for row in group.rows}:
                halved = branch._replace(table=branch.table.keeping([row for row in branch.table.rows if row in rows]))
                return halved.by_presence_of(atom) + branch.without(rows)
        return [branch.having_tried(attempt)]

    def _leaves_little(self, atom: Atom, group: _Group, branch: Branch) -> bool:
        if atom not in group.offers or group.covers[atom] is False:
            return False
        known = _known(group, branch)
        rest = all_of(known, negated(group.covers[atom]))
        if not is_possible(all_of(known, group.covers[atom]), self._budget):
            return False
        return not is_possible(rest, self._budget) or self._listing(rest, branch) is not None

    def _has_offers(self, branch: Branch) -> bool:
        narrowed = self._coverage.narrowed
        return any(narrowed.about(quad.predicate, branch.table) for quad in self._coverage.unrecorded(branch.pending))

    def _conditions(self, branch: Branch) -> list[Condition]:
        """Those whose variables are all bound, though some to values not in hand. The endpoint evaluates the others."""
        if not branch.facts.conditions:
            return []
        columns = set(branch.table.columns)
        sure = columns.union(*map(variables_of, branch.atoms))
        return [c for c in branch.facts.conditions if c.variables <= sure and not c.variables <= columns]

    def _formula(self, condition: Condition, table: Table) -> Formula:
        """A variable with one value in all rows, such as a parameter from BIND or VALUES, is as good as a constant."""
        expression = condition.expression
        cells = ((column, table.project([column])) for column in table.columns if column in condition.variables)
        values = {column: cell for column, rows in cells if len(rows) == 1 for (cell,) in rows if is_known(cell)}
        if (key := (condition, *values.items())) not in self._formulas:
            self._formulas[key] = formula_of(expression, self._engine)
            if (filled := with_values(expression, cast(dict[Variable, Constant], values))) != expression:
                self._formulas[key] = all_of(self._formulas[key], formula_of(filled, self._engine))
        return self._formulas[key]

    def _groups(self, branch: Branch, prober: Prober | None) -> Proof[list[_Group]]:
        table = branch.table
        places: list[tuple[Atom, Quad]] = []
        found: list[list[Offer]] = []
        if self._has_offers(branch):
            matcher, quads = self._coverage.matcher(branch.atoms, table), self._coverage.unrecorded(branch.pending)
            places = [(atom, quad) for atom in quads for quad in self._coverage.placements(atom)]
            found = yield from together(self._coverage.narrowed.offers(q, branch, matcher, prober) for _, q in places)
        offers = [(place, offer) for place, some in enumerate(found) for offer in some]
        conditions = all_of(*(self._formula(one, table) for one in self._conditions(branch)), *_positions(branch))
        groups = []
        for numbers, some_rows in _by_offers(table, [offer for _, offer in offers]).items():
            own = [offers[number] for number in numbers]
            formulas = [conditions, *(offer.formula for _, offer in own)]
            for rows, (left, *filters) in by_values(table.keeping(some_rows), formulas, self._budget):
                at_place: list[list[Offer]] = [[] for _ in places]
                for (place, offer), formula in zip(own, filters, strict=True):
                    at_place[place].append(offer._replace(formula=formula))
                covers: dict[Atom, Formula] = {}
                by_atom: dict[Atom, list[Offer]] = {}
                for (atom, _), some in zip(places, at_place, strict=True):
                    # In a merge it must be covered in each graph.
                    covers[atom] = all_of(covers.get(atom, True), any_of(*(offer.formula for offer in some)))
                    if some:
                        by_atom.setdefault(atom, []).extend(some)
                groups.append(_Group(rows, left, covers, by_atom))
        return groups

    def _is_covered(self, atom: Atom, group: _Group, known: Formula, branch: Branch) -> bool:
        uncovered = negated(group.covers[atom])
        if is_possible(all_of(uncovered, known), self._budget):
            return False
        needs_others = is_possible(all_of(uncovered, group.conditions), self._budget)
        self._use(group, (atom, *branch.targets, *branch.missing) if needs_others else (atom,))
        return True

    def _use(self, group: _Group, atoms: Iterable[Atom]) -> None:
        for atom in dict.fromkeys(atoms):
            offers = group.offers.get(atom, [])
            if not self._coverage.is_in_a_merge(atom):
                offers = self._enough(offers, group.conditions)
            for offer in offers:
                self._coverage.lookups.use(offer.template, map(offer.stated.__getitem__, group.rows))

    def _enough(self, offers: Sequence[Offer], conditions: Formula) -> list[Offer]:
        """Offers that cover as much as all do, so that the report names no more statements than the proof needs."""
        if whole := next((offer for offer in offers if offer.formula is True), None):
            return [whole]
        kept = [offer for offer in offers if is_possible(all_of(offer.formula, conditions), self._budget)]
        for offer in kept if len(kept) > 1 else ():
            if not is_possible(all_of(negated(offer.formula), conditions), self._budget):
                return [offer]
        for offer in tuple(kept) if 1 < len(kept) <= _FEW_OFFERS else ():
            others = [other for other in kept if other is not offer]
            only_its_own = all_of(offer.formula, conditions, *(negated(other.formula) for other in others))
            if not is_possible(only_its_own, self._budget):
                kept = others
        return kept

    def _listing(self, known: Formula, branch: Branch) -> _Listing | None:
        """The shortest that a part of what is known gives."""
        listings = (self._listing_of(part, branch.table.columns) for part in independent_parts(known))
        return min(filter(None, listings), key=_size, default=None)

    def _listing_of(self, formula: Formula, columns: Collection[Variable]) -> _Listing | None:
        listing: _Listing = {}
        for case in cases(formula, self._budget):
            variables = dict.fromkeys(term for trait in case for term in trait.terms if type(term) is Variable)
            options = [
                (variable, values)
                for variable in variables
                if variable not in columns and (values := listed_values(case, variable, self._engine.equivalences))
            ]
            if not options:
                return None
            variable, values = min(options, key=lambda option: len(option[1]))
            listing.setdefault(variable, {}).update(dict.fromkeys(values))
        return listing


def _known(group: _Group, branch: Branch) -> Formula:
    """What holds of a counterexample: not all its targets are in the data, and none of the missing atoms is."""
    targets = all_of(*(group.covers.get(target, False) for target in branch.targets))
    missing = (group.covers.get(atom, False) for atom in branch.missing)
    return all_of(negated(any_of(targets, *missing)), group.conditions)


def _positions(branch: Branch) -> Iterator[Formula]:
    """A graph holds no literal as a subject, and only IRIs as predicates."""
    for quad in (atom for atom in branch.pending if type(atom) is Quad):
        for term, kinds in ((quad.subject, NODES), (quad.predicate, (Kind.IRI,))):
            if type(term) is Variable and term not in branch.table.columns:
                yield Operand((term,)).is_a(*kinds)


def _by_offers(table: Table, offers: Sequence[Offer]) -> dict[tuple[int, ...], list[Row]]:
    """The rows, by the numbers of the offers that they have."""
    everywhere = tuple(number for number, offer in enumerate(offers) if len(offer.stated) == len(table.rows))
    own: dict[Row, tuple[int, ...]] = {}
    for number, offer in enumerate(offers):
        for row in offer.stated if len(offer.stated) < len(table.rows) else ():
            own[row] = (*own.get(row, ()), number)
    groups: dict[tuple[int, ...], list[Row]] = {}
    for row in table.rows:
        groups.setdefault(own.get(row, ()), []).append(row)
    return {everywhere + numbers: rows for numbers, rows in groups.items()}


def _size(listing: _Listing) -> int:
    return sum(map(len, listing.values()))


def _is_worth_it(listing: _Listing, branch: Branch, is_asking: bool) -> bool:
    """A long list is taken only to start from: in place of a scan, or when there is nothing else to go on."""
    size = _size(listing) * len(branch.table.rows)
    if size <= max(_FEW_ROWS, len(branch.table.rows)):
        return True
    if size > _MANY_ROWS:
        return False
    if branch.waiting:
        return is_asking and any(not variables_of(part).isdisjoint(listing) for part in branch.waiting)
    return len(branch.table.rows) == 1


def _starting_from(branch: Branch, variable: Variable, rows: Collection[Row]) -> Branch:
    """A few values are also made known, so that a probe which joins again what is known starts from them."""
    table = Table((*branch.table.columns, variable), rows, branch.table.iris)
    values = cast(Collection[tuple[Constant]], table.project([variable]))
    facts = branch.facts
    if len(values) <= MAX_VALUES and all(type(value) is not Iri or value.is_portable for (value,) in values):
        facts = facts._replace(known=(*facts.known, Subquery(Values((variable,), tuple(values)), None)))
    return branch._replace(table=table, facts=facts)
