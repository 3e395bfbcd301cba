"""Ways to match the triples of a statement, or of a negated pattern, in a branch's frozen atoms and the data.

A variable that is a column of the branch stands for each row's value. Any other is frozen: it stands for a term
that occurs nowhere else, and so equals only itself.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import NamedTuple

from ...rewriter.model.algebra import Expression, Pattern
from ...rewriter.model.terms import Iri, Literal, Term, Variable
from ..budget import Budget
from ..engines.literals import canonical
from ..statements.statement import Quad, Slot, Template


class StatementMatch(NamedTuple):
    """The match holds for a row if each pair in `equal` has one value and the `rest` matches in the data.

    There the `guard` must match too, and the `tests` be true. Tests alone are for the endpoint of `service`.
    """

    mapping: Mapping[Term, Term]
    equal: tuple[tuple[Term, Term], ...] = ()
    rest: tuple[Quad, ...] = ()
    guard: Pattern | None = None
    tests: tuple[Expression, ...] = ()
    service: Iri | None = None

    @property
    def needs_data(self) -> bool:
        return bool(self.rest or self.guard or self.tests)


_START = StatementMatch({})


class Matcher:
    def __init__(
        self, atoms: Iterable[Quad], columns: Collection[Variable], equivalences: Collection[str], budget: Budget
    ) -> None:
        self._columns = columns
        self._equivalences = equivalences
        self._budget = budget
        self._atoms = list(atoms)
        self._by_predicate: dict[Term, list[Quad]] = {}
        self._any_predicate: list[Quad] = []
        for atom in self._atoms:
            if atom.predicate in columns:
                self._any_predicate.append(atom)
            else:
                self._by_predicate.setdefault(atom.predicate, []).append(atom)

    def is_frozen(self, term: Term | None) -> bool:
        return type(term) is Variable and term not in self._columns

    def onto(self, quad: Quad, atom: Quad, way: StatementMatch) -> StatementMatch | None:
        """Extend a way so that it maps the quad onto the atom."""
        if quad.service != atom.service or (quad.graph is None) != (atom.graph is None):
            return None
        mapping, equal = dict(way.mapping), way.equal
        for own, term in zip(quad[:4], atom[:4], strict=True):
            if own is None or term is None:
                continue
            if type(own) is Slot and self.is_frozen(term):
                return None
            image = mapping.setdefault(own, term) if isinstance(own, Variable) else own
            if image == term:
                continue
            if type(image) is Variable or type(term) is Variable:
                if self.is_frozen(image) or self.is_frozen(term):
                    return None
                equal += ((image, term),)
            elif not self.same(image, term):
                return None
        return StatementMatch(mapping, equal, way.rest)

    def same(self, one: Term | None, other: Term | None) -> bool:
        if type(one) is Literal and type(other) is Literal:
            return canonical(one, self._equivalences) == canonical(other, self._equivalences)
        return one == other

    def promises(
        self, quad: Quad, templates: Iterable[Template], *, with_data: bool
    ) -> Iterator[tuple[Template, StatementMatch]]:
        """Each way to match a template with one of its promised triples on this quad."""
        for template in templates:
            self._budget.spend()
            for at, promised in enumerate(template.pattern):
                if way := self.onto(promised, quad, _START):
                    others = template.pattern[:at] + template.pattern[at + 1 :] + template.condition
                    yield from zip(repeat(template), self.ways(others, way, with_data=with_data))

    def ways(self, quads: Sequence[Quad], way: StatementMatch, *, with_data: bool) -> Iterator[StatementMatch]:
        """Each way to map the quads onto atoms or, `with_data`, to leave some of them to the data."""
        self._budget.spend()
        if not quads:
            if not any(self._uses_frozen(quad, way) for quad in way.rest):
                yield way
            return
        # The quad with the most terms in place has the fewest images.
        quad = max(quads, key=lambda quad: (quad.subject in way.mapping) + (quad.object in way.mapping))
        others = list(quads)
        others.remove(quad)
        variable = isinstance(quad.predicate, Variable)
        for atom in self._atoms if variable else self._by_predicate.get(quad.predicate, []) + self._any_predicate:
            if extended := self.onto(quad, atom, way):
                yield from self.ways(others, extended, with_data=with_data)
                if extended == way:
                    return
        if with_data and not self._uses_frozen(quad, way):
            yield from self.ways(others, way._replace(rest=(*way.rest, quad)), with_data=True)

    def _uses_frozen(self, quad: Quad, way: StatementMatch) -> bool:
        return any(self.is_frozen(way.mapping.get(term)) for term in quad[:4] if term is not None)
