"""What a way leaves to the data: triples of a condition, a FOR, and a FILTER that only the endpoint can evaluate."""

from collections.abc import Callable, Collection, Mapping, Set
from typing import NamedTuple, TypeVar, cast

from ...rewriter.model.algebra import Bgp, Call, Expression, PathPattern, Pattern, Service, Values
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import BlankNode, Iri, Literal, Term, Variable
from ...rewriter.normal import Unsupported
from ...rewriter.trees.bindings import certain, possible
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import Fresh, Node, Renaming, bound, conjunction, joined, negation, walk
from ...rewriter.trees.triple_terms import PARTS, is_part
from ..engines.engine import Engine
from ..engines.literals import is_exact
from ..goals.dataset import Graphs
from ..goals.facts import pattern_of
from ..goals.unsupported import check_nodes, check_services
from ..probe import Proof, together
from ..statements.index import Filling
from ..statements.statement import Quad, Slot, Template
from .branch import Branch
from .lookups import Lookups, slots_of
from .matching import StatementMatch
from .questions import MAX_VALUES, Prober
from .table import Table

_T = TypeVar("_T", bound=Term)
# Up to this many statements of a template are tried one by one; for more, the data says which to look up.
_FEW = 3


class Question(NamedTuple):
    """The arguments of `Prober.matches`."""

    pattern: Pattern
    service: Iri | None
    condition: Expression | None


class _Substitution(Renaming):
    def __init__(self, image: Callable[[Variable], Term]) -> None:
        self._image = image

    def term(self, term: _T) -> _T:
        return cast(_T, self._image(Variable(term))) if type(term) is Variable else term


class Remainders:
    def __init__(self, lookups: Lookups, engine: Engine, graphs: Graphs, services: Set[Iri], fresh: Fresh) -> None:
        self._lookups = lookups
        self._engine = engine
        self._graphs = graphs
        self._services = services
        self._fresh = fresh
        self._names: dict[tuple[Term, bool], Variable] = {}

    def confirmed(
        self,
        template: Template,
        way: StatementMatch,
        keys: Mapping[Row, Filling],
        found: Mapping[Filling, list[Filling]],
        branch: Branch,
        prober: Prober,
    ) -> Proof[dict[Row, Filling]]:
        """For each row, a statement whose remainder matches in the data.

        `found` has the statements for each of the rows' `keys`. It may be cut short if they are more than `MAX_VALUES`.
        """
        open_slots = sorted({t for quad in way.rest for t in quad if type(t) is Slot}, key=lambda slot: slot.position)
        fillings = [values for statements in found.values() for values in statements]
        options = dict.fromkeys(tuple(values[slot.position] for slot in open_slots) for values in fillings)
        if not open_slots or len(fillings) <= _FEW:
            covered: dict[Row, Filling] = {}
            candidates, proofs = [], []
            for constants in options:
                stated = {
                    row: values
                    for row, key in keys.items()
                    for values in found.get(key, ())
                    if tuple(values[slot.position] for slot in open_slots) == constants
                }
                closed = way._replace(mapping={**way.mapping, **dict(zip(open_slots, constants, strict=True))})
                candidates.append(stated)
                proofs.append(self.matching(closed, branch, Table(branch.table.columns, stated), prober))
            for stated, rows in zip(candidates, (yield from together(proofs)), strict=True):
                covered.update((row, stated[row]) for row in rows)
            return covered

        outputs = [self._name(slot) for slot in open_slots]
        with_outputs = way._replace(mapping={**way.mapping, **dict(zip(open_slots, outputs, strict=True))})
        if (question := self._question(with_outputs, {*branch.table.columns, *outputs})) is None:
            return {}
        if len(fillings) <= MAX_VALUES and all(type(c) is not Iri or c.is_portable for row in options for c in row):
            question = question._replace(pattern=joined([Values(tuple(outputs), tuple(options)), question.pattern]))
        matches = yield from prober.matches(branch, Table(branch.table.columns, keys), *question, outputs)
        places = [*slots_of(way), *(slot.position for slot in open_slots)]
        order = sorted(range(len(places)), key=places.__getitem__)
        clauses = fillings[0][-1:] if template.narrowed else ()
        whole = [
            (row, cast(Filling, tuple((keys[row] + match)[at] for at in order)) + clauses)
            for row, row_matches in matches.items()
            for match in row_matches
            if all(map(is_exact, match))
        ]
        found = self._lookups.find(template, tuple(range(template.width)), (key for _, key in whole))
        return {row: found[key][0] for row, key in whole if key in found}

    def matching(
        self, way: StatementMatch, branch: Branch, table: Table, prober: Prober, *, stated: bool = True
    ) -> Proof[Collection[Row]]:
        """The rows for which the remainder has a match. Unless `stated`, it is a part of the query."""
        if not way.needs_data:
            return table.rows
        question = self._question(way, table.columns, stated=stated) if table.rows else None
        return () if question is None else (yield from prober.matches(branch, table, *question))

    def _name(self, term: Term, *, private: bool = False) -> Variable:
        """The same each time, so that a probe which is needed again has the same text."""
        return self._names.get((term, private)) or self._names.setdefault((term, private), self._fresh())

    def _question(self, way: StatementMatch, valued: Collection[Variable], *, stated: bool = True) -> Question | None:
        """For one endpoint. `None` if it cannot be asked there, or is known to have no match."""
        patterns: list[Pattern] = []
        tests, same = list(way.tests), list[Expression]()
        services = {quad.service for quad in way.rest}

        def image(term: Term) -> Term:
            return way.mapping.get(term) or (self._name(term) if isinstance(term, Variable | BlankNode) else term)

        def as_variable(variable: Variable) -> Term:
            """A constant in place of a variable could change the meaning of a pattern, so it is joined."""
            if isinstance(term := image(variable), Iri | Literal):
                if (table := Values((self._name(variable),), ((term,),))) not in patterns:
                    patterns.insert(0, table)
                return self._name(variable)
            return term if variable not in way.mapping or term in valued else self._name(variable)

        for s, p, o, graph, service in way.rest:
            quad = Quad(image(s), image(p), image(o), graph and image(graph), service)
            read = self._graphs.reading(quad) if stated else quad
            if read is None or Literal in map(type, (read.subject, *read[1::2])):
                return None
            if any(type(term) is Iri and not term.is_portable for term in read):
                return None
            patterns.append(pattern_of(read))
        if guard := way.guard:
            service, guard = _placed(guard)
            services.add(service)
            shared = possible(guard)
            names = {variable: as_variable(variable) for variable in sorted(shared)}
            # A frozen variable may be any term at all, so only a solution that leaves it unbound speaks of it.
            frozen = {v for v in shared if type(term := way.mapping.get(v)) is Variable and term not in valued}
            # With a dataset of the client's, a probe does not read the data that the FOR is about.
            if frozen & certain(guard) or (service is None and self._graphs != Graphs()):
                return None
            # To give two of its variables one name could change its meaning, so they are compared afterwards.
            taken: set[Term] = set()
            for variable, name in names.items():
                if name in taken:
                    own = names[variable] = self._name(variable, private=True)
                    same.append(Call("||", (negation(bound(own)), Call("SAMETERM", (own, Variable(name))))))
                taken.add(name)
            patterns.append(_Substitution(lambda v: names.get(v) or self._name(v, private=True)).pattern(guard))
            tests += [negation(bound(variable)) for variable in sorted(frozen)]
        condition = conjunction([_Substitution(as_variable).expression(test) for test in tests] + same)
        question = Question(joined(patterns), next(iter(services), way.service), condition)
        return question if len(services) <= 1 and (not stated or self._is_faithful(question)) else None

    def _is_faithful(self, question: Question) -> bool:
        """Whether the answer is a function of the stored triples, and is had from configured endpoints alone."""
        pattern, service, condition = question
        nodes: list[Node] = [*walk(pattern), *(walk(condition) if condition else ())]
        nodes += [iri for node in nodes if type(node) is PathPattern for iri in path_iris(node.path)]
        try:
            check_nodes(nodes, self._engine)
            check_services(pattern if service is None else Service(service, pattern), self._services)
        except Unsupported:
            return False
        # IRI() would resolve against the query's BASE.
        return not any(
            (type(node) is Iri and node not in PARTS and (not node.is_portable or self._engine.is_hint(node)))
            or (type(node) is Call and node.name in ("IRI", "URI"))
            for node in nodes
        )


def with_guard(way: StatementMatch, guard: Pattern | None) -> StatementMatch:
    """A FOR that is only triples is a condition that must match in the data, and so can be read in any dataset."""
    service, inner = _placed(guard) if guard else (None, None)
    if type(inner) is Bgp and not any(map(is_part, inner.triples)):
        return way._replace(rest=(*way.rest, *(Quad(*triple, None, service) for triple in inner.triples)))
    return way._replace(guard=guard)


def _placed(guard: Pattern) -> tuple[Iri | None, Pattern]:
    return (guard.name, guard.pattern) if type(guard) is Service and type(guard.name) is Iri else (None, guard)
