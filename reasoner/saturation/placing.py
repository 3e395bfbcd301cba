"""Where in a branch a known difference could stand: the values that it gives to the variables of a triple pattern.

No probe can name a blank node. So from one, the branch's other atoms are matched in the triples around it, as far as
the IRIs and literals beyond. As everywhere, there may be placings too many and never one too few.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain, compress
from typing import NamedTuple, TypeAlias, cast

from ...rewriter.model.algebra import Values
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import BlankNode, Constant, Iri, Literal, RdfTerm, Term, Variable
from ...rewriter.trees.paths import single_steps
from ..budget import Budget
from ..engines.engine import Engine
from ..engines.literals import Unsure, is_exact
from ..filters.expressions import formula_of
from ..goals.facts import Atom, Closure, Facts, Subquery, variables_of
from ..statements.differences import Basis, Fact, FactIndex, KnownDifferences, is_near
from ..statements.extent import ANY, NAMED
from ..statements.promise import replaced
from ..statements.statement import Quad
from .branch import Branch
from .likeness import keys_of
from .narrowed import by_values
from .questions import MAX_VALUES, connected
from .table import UNIT, Table, likenesses

# What stands for a path in a triple of its two ends.
ROUTE = Iri("<|route>")
# Past so many steps around its blank nodes, a triple is placed by its own terms alone.
_MAX_STEPS = 500
_BLANK = BlankNode.of("b")
_NODE = Variable("?node")

_Binding: TypeAlias = Mapping[Variable, str]
# The atoms that were matched around a blank node, each with whether its triple is missing.
_Matched: TypeAlias = frozenset[tuple[Atom, bool]]
_Way: TypeAlias = tuple[Fact, _Binding, _Matched]
_Choices: TypeAlias = Sequence[Sequence[Facts]]


class Placings(NamedTuple):
    """Each row of the table comes from the triple at its position in `facts`."""

    table: Table
    facts: list[Fact]
    matched: _Matched


class _TooFar(Exception):
    pass


class Placer:
    """`placements` says in which graphs a triple of the query may be. `use` is told each basis that is relied on."""

    def __init__(
        self,
        known: KnownDifferences,
        placements: Callable[[Quad], Sequence[Quad]],
        use: Callable[[Basis], None],
        budget: Budget,
    ) -> None:
        self._known = known
        self._placements = placements
        self._use = use
        self._budget = budget
        self._bases: dict[Quad, list[Basis]] = {}
        self._outlined: dict[tuple[FactIndex, Quad], tuple[list[Placings], list[Fact]]] = {}
        self._found: dict[Hashable, tuple[list[Placings], set[Basis]]] = {}
        self._relied_on: set[Basis] = set()
        self._steps = 0

    def bases(self, atom: Atom) -> Sequence[Basis]:
        """One for each graph that the triple may be in, or none at all."""
        if type(atom) is not Quad or not self._known.bases:
            return ()
        if atom not in self._bases:
            bases = list(map(self._known.basis, self._placements(atom)))
            self._bases[atom] = [] if None in bases else cast(list[Basis], bases)
        return self._bases[atom]

    def placings(self, facts: FactIndex, atom: Atom, branch: Branch) -> list[Placings]:
        """The ways in which one of the facts is the atom's match in the branch. A path's facts are its `ROUTE`s."""
        quads = self._placements(atom) if type(atom) is Quad else [Quad(atom.subject, ROUTE, atom.object)]
        found: list[Placings] = []
        for quad in quads:
            plain, with_nodes = self._alone(facts, quad)
            found += plain
            if with_nodes:
                others = frozenset(branch.atoms) - {atom}
                if (key := (facts, quad, others, branch.facts.choices)) not in self._found:
                    self._relied_on = set()
                    ways = (self._ways(quad, fact, sorted(others, key=repr), key[-1]) for fact in with_nodes)
                    self._found[key] = _grouped(chain.from_iterable(ways)), self._relied_on
                found += self._found[key][0]
                for basis in self._found[key][1]:
                    self._use(basis)
        return found

    def _alone(self, facts: FactIndex, quad: Quad) -> tuple[list[Placings], list[Fact]]:
        """The placings of the facts that have no surrounded node, and the other facts. No name has a say in them."""
        names = list(dict.fromkeys(term for term in quad if type(term) is Variable))
        numbers: dict[Term | None, Term] = {name: Variable(f"?{at}") for at, name in enumerate(names)}
        [outline] = replaced([quad], numbers)
        if (facts, outline) not in self._outlined:
            near, surrounded = facts.near(outline), self._known.surrounded
            self._budget.spend(len(near))
            plain = (fact for fact in near if fact[1] not in surrounded and fact[3] not in surrounded)
            bindings = ((fact, unified(outline, fact, {})) for fact in plain)
            groups = _grouped((fact, binding, frozenset()) for fact, binding in bindings if binding is not None)
            self._outlined[facts, outline] = groups, [f for f in near if f[1] in surrounded or f[3] in surrounded]
        groups, others = self._outlined[facts, outline]
        tables = (Table(tuple(names[int(at[1:])] for at in one.table.columns), *one.table[1:]) for one in groups)
        return [one._replace(table=table) for one, table in zip(groups, tables, strict=True)], others

    def _ways(self, quad: Quad, fact: Fact, atoms: Sequence[Atom], choices: _Choices) -> list[_Way]:
        self._budget.spend()
        if (binding := unified(quad, fact, {})) is None:
            return []
        self._steps = 0
        try:
            ways = self._around(binding, atoms, frozenset())
            return [(fact, values, matched) for values, matched in ways if self._allows(values, choices)]
        except _TooFar:
            return [(fact, binding, frozenset())]

    def _allows(self, binding: _Binding, choices: _Choices) -> bool:
        """Whether each choice has an alternative that can be matched around the binding's blank nodes."""
        return all(
            any(
                self._allows(longer, option.choices)
                for option in choice
                for longer, _ in self._around(binding, option.assumed + option.settled, frozenset())
            )
            for choice in choices
        )

    def _around(
        self, binding: _Binding, atoms: Sequence[Atom], matched: _Matched
    ) -> Iterator[tuple[_Binding, _Matched]]:
        """The binding, with a match for each atom that hangs on one of its blank nodes."""
        surrounded = self._known.surrounded
        nodes = {name: term for name, term in binding.items() if term in surrounded}
        for atom in atoms if nodes else ():
            for place, end in ((1, atom.subject), (3, atom.object)):
                if type(end) is not Variable or end not in nodes:
                    continue
                edges = self._edges(atom, place, nodes[end]) if type(atom) is Quad else None
                if type(atom) is Closure:
                    edges = self._routes(atom, place, nodes[end])
                if edges is None:
                    continue
                rest = [other for other in atoms if other is not atom]
                for quad, fact in edges:
                    if (longer := unified(quad, fact, binding)) is not None:
                        own = {(atom, fact in self._known.missing)} if type(atom) is Quad else set()
                        yield from self._around(longer, rest, matched | own)
                return
        yield binding, matched

    def _edges(self, atom: Quad, place: int, node: str) -> list[tuple[Quad, Fact]] | None:
        """The triples that may match the atom with the node at a place. `None` unless they are all known."""
        bases, comparison = self.bases(atom), self._known.surrounded.get(node)
        if not bases or any(basis.comparison != comparison for basis in bases):
            return None
        self._relied_on.update(bases)
        facts = self._known.around.having(place, node)
        edges = [(quad, fact) for quad in self._placements(atom) for fact in facts if is_near(fact, quad)]
        self._budget.spend(1 + len(facts))
        self._steps += 1 + len(edges)
        if self._steps > _MAX_STEPS:
            raise _TooFar
        return edges

    def _routes(self, path: Closure, place: int, node: str) -> list[tuple[Quad, Fact]] | None:
        """The same for a path along one predicate, as triples from one of its ends to the other."""
        if len(options := single_steps(path.path.step)) != 1 or type(path.graph) is Variable:
            return None
        [(step, is_forward)] = options
        start = place if is_forward else 4 - place
        reached, waiting = {node} if path.path.times != "+" else set(), [node]
        for near in waiting:
            if (edges := self._edges(Quad(_NODE, step, _NODE, path.graph, path.service), start, near)) is None:
                return None
            ends = {fact[4 - start] for _, fact in edges}
            waiting += sorted(ends.difference(waiting))
            reached |= ends
        ends_only = Quad(path.subject, step, path.object)
        return [(ends_only, ("", *((node, step, end) if place == 1 else (end, step, node)))) for end in sorted(reached)]


def _grouped(ways: Iterable[_Way]) -> list[Placings]:
    groups: dict[tuple[tuple[Variable, ...], _Matched], dict[tuple[Row, Fact], None]] = {}
    for fact, values, matched in ways:
        cells = {name: cell for name, term in values.items() if (cell := _cell(term))}
        groups.setdefault((tuple(cells), matched), {})[tuple(cells.values()), fact] = None
    return [
        Placings(Table(columns, [row for row, _ in found]), [fact for _, fact in found], matched)
        for (columns, matched), found in groups.items()
    ]


def unified(quad: Quad, fact: Fact, binding: _Binding) -> _Binding | None:
    """The binding with the values that the triple gives to the pattern, if it may match it."""
    longer = dict(binding)
    for term, own in zip((quad.graph, *quad[:3]), fact, strict=True):
        if term is None or own in (ANY, NAMED):
            continue
        known = longer.setdefault(term, own) if type(term) is Variable else term
        if known != own and not _may_be_same(known, own):
            return None
    return longer


@lru_cache(10_000)
def _may_be_same(one: str, other: str) -> bool:
    """Of terms that are spelled differently."""
    if one[0] == other[0] == '"':
        return len(set(keys_of(map(_cell, (one, other))).values())) == 1
    return one.startswith("<<(") and other.startswith("<<(")


@lru_cache(50_000)
def _cell(term: str) -> RdfTerm | None:
    """The term as a table holds it. `None` if it cannot be compared with what a probe gives."""
    if term[0] == '"':
        return literal if is_exact(literal := Literal(term)) else Unsure.reading(literal)
    if term[0] == "_":
        return _BLANK
    return iri if (iri := Iri(term)).is_portable and is_exact(iri) else None


def cells_of(fact: Fact) -> Row:
    return tuple(map(_cell, fact[1:]))


def rows_placed(table: Table, placings: Iterable[Placings]) -> set[Row]:
    """The rows of the table that agree with some placing."""
    return {row for some in placings for row in compress(table.rows, _agreeing(table, some.table))}


def facts_placed(table: Table, placings: Iterable[Placings]) -> Iterator[Fact]:
    """The triples of the placings that agree with some row of the table."""
    return (fact for some in placings for fact in compress(some.facts, _agreeing(some.table, table)))


def count_placed(table: Table, placings: Iterable[Placings]) -> int:
    """How many rows a join with the placings has."""
    size = 0
    for some in placings:
        own, others = _keys(table, some.table)
        size += sum(map(Counter(others).__getitem__, own))
    return size


def _agreeing(table: Table, other: Table) -> Iterator[bool]:
    """For each row, whether it may agree with one of the other table."""
    own, others = _keys(table, other)
    return map(set(others).__contains__, own)


def _keys(table: Table, other: Table) -> list[Iterable[Hashable]]:
    return [*likenesses([column for column in other.columns if column in table.columns], table, other)]


def placed(branch: Branch, atom: Atom, placings: Placings, engine: Engine, budget: Budget) -> list[Branch]:
    """The branch for those of its rows that go on with a placing of the atom, with the placing's values."""
    table, columns = branch.table, placings.table.columns
    rest = Branch(UNIT, tuple(other for other in branch.atoms if other != atom), Facts(choices=branch.facts.choices))
    joins = rest.needed().union(*map(variables_of, branch.facts.known))

    def value(column: Variable, cell: RdfTerm | None) -> RdfTerm | None:
        """An engine may not find a typed literal by the spelling that the source has, so none is joined with data."""
        if column in table.columns or type(cell) is Iri:
            return cell
        is_text = type(cell) is Literal and cell.datatype is None
        return cell if is_text or (cell is not _BLANK and column not in joins) else None

    def passing(some: Table) -> Table:
        """Without the rows that can be told here to fail a condition."""
        for condition in branch.facts.conditions:
            if condition.variables.issubset(some.columns):
                groups = by_values(some, [formula_of(condition.expression, engine)], budget)
                some = some.keeping([row for rows, [left] in groups if left is not False for row in rows])
        return some

    near = set(compress(placings.table.rows, _agreeing(placings.table, table)))
    # The source's literals have the values that they spell.
    spelled = {tuple(map(_as_spelled, row)): row for row in placings.table.rows if row in near}
    rows = dict.fromkeys(tuple(map(value, columns, spelled[row])) for row in passing(Table(columns, spelled)).rows)
    joined = map(passing, table.join(Table(columns, rows), budget))
    return [_going_on(branch, one) for one in joined if one.rows]


def _as_spelled(cell: RdfTerm | None) -> RdfTerm | None:
    return cell.as_read if type(cell) is Unsure else cell


def _going_on(branch: Branch, table: Table) -> Branch:
    """What was asked before the new columns had values is asked again. A few values are made known, for the probes."""
    added = table.columns[len(branch.table.columns) :]
    asked = [part for part in branch.facts.known if part not in branch.waiting]
    again = tuple(part for part in connected(asked, set(added)) if not _is_table(part))
    facts = branch.facts
    if added and len(keys := table.project(added)) <= MAX_VALUES:
        rows = tuple(tuple(map(_as_spelled, row)) for row in keys)
        values = Values(added, cast(tuple[tuple[Constant, ...], ...], rows))
        facts = facts._replace(known=(*facts.known, Subquery(values, None)))
    return branch._replace(table=table, facts=facts, waiting=branch.waiting + again)


def _is_table(part: object) -> bool:
    return type(part) is Subquery and type(part.pattern) is Values
