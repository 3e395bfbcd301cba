"""Completeness statements: a template, and the constants that fill its slots.

Statements that differ only in variable names or in the order of their triples are equal and have one id. Stores
keep ids and template texts, so the canonical form below is a file format and must not change.

A statement with FILTER or FOR is narrowed. Its template is marked so, and has one more slot, the last, which holds the
text of the clauses. So statements that differ only in their constants and their clauses share a template too.
"""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple, TypeAlias, cast

from ...rewriter.model.memory import weighed_cache
from ...rewriter.model.terms import BlankNode, Constant, Iri, Literal, Term, Variable
from .clauses import Clauses, Texts, canonical_clauses, read_clauses, split
from .triple_terms import has_triple_term, without_triple_terms

MAX_TRIPLES = 64
# Orders kept while looking for the canonical one. Only a statement with many interchangeable triples has more;
# it then still means the same, but may get another id when its triples are written in another order.
_MAX_ORDERS = 1000


class Quad(NamedTuple):
    """A triple pattern and where it is matched. `None` is the default graph, and the proxy's own endpoint."""

    subject: Term
    predicate: Term
    object: Term
    graph: Term | None = None
    service: Iri | None = None


class Slot(Variable):
    """The place of a statement's constant in its template, spelled `$0`, `$1` and so on."""

    __slots__ = ()

    @property
    def position(self) -> int:
        return int(self[1:])


@dataclass(frozen=True, slots=True)
class Template:
    """A statement with a slot for each constant subject and object. `text` identifies it."""

    pattern: tuple[Quad, ...] = field(compare=False)
    condition: tuple[Quad, ...] = field(compare=False)
    # Given only by whoever read the quads from it.
    text: str = ""
    narrowed: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        if not self.text:
            text = write_statement(self.pattern, self.condition)
            if self.narrowed:
                # A release that knows no clauses fails on this text. It must not find a wider promise in it.
                text = f"NARROWED {{ {text} }} BY ${text.count(' $')}"
            object.__setattr__(self, "text", text)

    def __hash__(self) -> int:
        return hash(self.text)

    @property
    def width(self) -> int:
        """The number of slots, with that of the clauses."""
        return self.text.count(" $")

    @property
    def predicates(self) -> frozenset[Iri]:
        """The constant predicates of the pattern and the condition."""
        return frozenset(quad.predicate for quad in self.pattern + self.condition if type(quad.predicate) is Iri)

    @property
    def topics(self) -> frozenset[Iri | None]:
        """The predicates that it promises something about. `None` stands for a variable."""
        return frozenset(quad.predicate if type(quad.predicate) is Iri else None for quad in self.pattern)


class Statement(NamedTuple):
    template: Template
    values: tuple[Constant, ...]

    @property
    def pattern(self) -> tuple[Quad, ...]:
        return self._filled(self.template.pattern)

    @property
    def condition(self) -> tuple[Quad, ...]:
        return self._filled(self.template.condition)

    @property
    def text(self) -> str:
        """The statement as one line of a `.compl` file."""
        clauses = split(cast(Literal, self.values[-1])) if self.template.narrowed else Texts((), None)
        return write_statement(self.pattern, self.condition, *clauses)

    @property
    def clauses(self) -> Clauses | None:
        """Its FILTER and FOR. Whoever reads `pattern` as a promise must read these too."""
        return read_clauses(cast(Literal, self.values[-1])) if self.template.narrowed else None

    @property
    def id(self) -> str:
        content = "\t".join((self.template.text, *self.values))
        return hashlib.sha256(content.encode()).hexdigest()[:32]

    def _filled(self, quads: tuple[Quad, ...]) -> tuple[Quad, ...]:
        def fill(term: Term) -> Term:
            return self.values[term.position] if type(term) is Slot else term

        return tuple(Quad(fill(s), p, fill(o), graph, service) for s, p, o, graph, service in quads)


def make_statement(
    pattern: Iterable[Quad], condition: Iterable[Quad] = (), filters: Iterable[str] = (), guard: str | None = None
) -> Statement:
    """The canonical statement for these quads. Blank nodes count as variables. Raises `ValueError`.

    `filters` are expressions and `guard` is what stands between the braces of FOR, in SPARQL with full IRIs.
    """
    promised, required, clauses = dict.fromkeys(pattern), dict.fromkeys(condition), Texts(tuple(filters), guard)
    if any(map(has_triple_term, (*promised, *required))):
        pattern, condition, clauses = without_triple_terms(list(promised), list(required), clauses)
        return make_statement(pattern, condition, *clauses)
    marked = [(0, quad) for quad in promised] + [(1, quad) for quad in required if quad not in promised]
    if not promised:
        raise ValueError("a statement needs at least one triple pattern")
    if len(marked) > MAX_TRIPLES:
        raise ValueError(f"a statement may have at most {MAX_TRIPLES} triple patterns")
    order = marked if len(marked) == 1 else _canonical_order(marked)
    numbers: dict[Term, int] = {}
    codes = tuple(_coded(item, numbers) for item in order)
    if clauses == ((), None):
        return Statement(_template(codes, False), _constants(order))
    template = _template(codes, True)
    places = zip((quad for _, quad in order), template.pattern + template.condition, strict=True)
    renamed = {old: new for quads in places for old, new in zip(*quads, strict=True) if type(old) is Variable and new}
    return Statement(template, (*_constants(order), canonical_clauses(clauses, tuple(renamed.items()))))


_Marked: TypeAlias = tuple[int, Quad]
# Whether it is a condition, then predicate, service, graph, subject and object with variables numbered.
_Coded: TypeAlias = tuple[int, str, str, str, str, str]


def _coded(item: _Marked, numbers: dict[Term, int]) -> _Coded:
    def code(term: Term | None, fixed: str) -> str:
        return f"?{numbers.setdefault(term, len(numbers)):03}" if isinstance(term, Variable | BlankNode) else fixed

    part, (s, p, o, graph, service) = item
    return part, code(p, p), service or "", code(graph, graph or ""), code(s, "$"), code(o, "$")


def _constants(order: Sequence[_Marked]) -> tuple[Constant, ...]:
    return tuple(term for _, quad in order for term in (quad.subject, quad.object) if isinstance(term, Iri | Literal))


def _canonical_order(items: list[_Marked]) -> list[_Marked]:
    """The order with the least codes and, among those, the least constants."""
    if len({(part, quad.predicate) for part, quad in items if type(quad.predicate) is Iri}) == len(items):
        # A code begins with these two, so nothing else has a say.
        return sorted(items, key=lambda item: (item[0], item[1].predicate))
    orders: list[tuple[list[_Marked], dict[Term, int]]] = [([], {})]
    for _ in items:
        longer = []
        for order, numbers in orders:
            for item in items:
                if item not in order:
                    extended = dict(numbers)
                    longer.append((_coded(item, extended), [*order, item], extended))
        least = min(coded for coded, _, _ in longer)
        orders = [(order, numbers) for coded, order, numbers in longer if coded == least]
        orders.sort(key=lambda state: _constants(state[0]))
        del orders[max(1, _MAX_ORDERS // len(items)) :]
    return orders[0][0]


@weighed_cache(65536, 64)
def _template(codes: tuple[_Coded, ...], narrowed: bool) -> Template:
    names: dict[str, Term] = {}
    used = dict.fromkeys("$spog", 0)

    def term(code: str, role: str) -> Term:
        if code == "$":
            used[code] += 1
            return template_term(f"${used[code] - 1}")
        if code[0] != "?":
            return template_term(code)
        if code not in names:
            used[role] += 1
            names[code] = template_term(f"?{role}{used[role] if used[role] > 1 else ''}")
        return names[code]

    parts: tuple[list[Quad], list[Quad]] = ([], [])
    for part, p, service, graph, s, o in codes:
        triple = term(s, "s"), term(p, "p"), term(o, "o")
        parts[part].append(Quad(*triple, term(graph, "g") if graph else None, Iri(service) if service else None))
    return Template(tuple(parts[0]), tuple(parts[1]), narrowed=narrowed)


@weighed_cache(20_000, 16)
def template_term(word: str) -> Term:
    """Templates share their terms, which so take little memory and stay in the processor's cache."""
    return Iri(word) if word[0] == "<" else Slot(word) if word[0] == "$" else Variable(word)


def write_quads(quads: Iterable[Quad]) -> str:
    blocks = []
    for (graph, service), run in groupby(quads, lambda quad: (quad.graph, quad.service)):
        text = " . ".join(" ".join(quad[:3]) for quad in run)
        if graph:
            text = f"GRAPH {graph} {{ {text} }}"
        blocks.append(f"SERVICE {service} {{ {text} }}" if service else text)
    return " . ".join(blocks)


def write_statement(
    pattern: Iterable[Quad], condition: Sequence[Quad] = (), filters: Iterable[str] = (), guard: str | None = None
) -> str:
    text = f"COMPLETE {{ {write_quads(pattern)} }}"
    if where := ([write_quads(condition)] if condition else []) + [f"FILTER({one})" for one in filters]:
        text += f" WHERE {{ {' '.join(where)} }}"
    return text if guard is None else f"{text} FOR {{ {guard} }}"
