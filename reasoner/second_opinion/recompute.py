"""A query's rows from the embedded engine, where what it is given is a true copy of what the query reads.

An endpoint may round a literal when it writes it, and Oxigraph respells some when it stores them. Such a term may
pass through to a column, and nothing else: not be joined, compared, counted apart or computed with.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

from ...rewriter.model.algebra import Aggregate, Bgp, Call, Column, FunctionCall, Query, Select, Triple, Values
from ...rewriter.model.answer import Row
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, RdfTerm, Variable
from ...rewriter.text.printer import print_query, print_term
from ...rewriter.trees.traverse import walk
from ..budget import Budget
from ..engines.literals import is_precise
from ..engines.shape import Parts
from ..engines.triple_shapes import ends
from ..probe import Probe, Proof
from .excerpt import Excerpt
from .fetching import Fact, Fetcher
from .portable import NoOpinion

_SEE_SPELLING = frozenset({"STR", "DATATYPE", "LANG", "SAMETERM", "GROUP_CONCAT"})
# All engines agree on these, and on the others where there is no literal.
_AGREED = frozenset({"&&", "||", "!", "BOUND", "ISIRI", "ISBLANK", "ISLITERAL", "COUNT"})
_AGREED_ON_NODES = frozenset({"=", "!=", "IN", "NOT IN", "SAMETERM", "ORDER BY"})
_IS, _NUMBER, _TERM = Iri.of("urn:is"), Variable("?number"), Variable("?term")
_STORED = Select(Bgp((Triple(_NUMBER, _IS, _TERM),)), (Column(_NUMBER), Column(_TERM)))


class LocalCopy(NamedTuple):
    """`data` is N-Quads. `originals` has the endpoint's spelling of each term that has another there."""

    data: str
    originals: Mapping[RdfTerm | None, RdfTerm]
    base: Iri | None
    budget: Budget

    def rows(self, select: Select) -> Proof[list[Row]]:
        """For the query that the copy was made for, or one that reads no more."""
        rows = yield from _evaluated(select, self.data, self.base, self.budget)
        return [tuple([self.originals.get(cell, cell) for cell in row]) for row in rows]


def local_copy(select: Select, base: Iri | None, fetcher: Fetcher, *, for_proof: bool = False) -> Proof[LocalCopy]:
    """For a `portable` query. Raises `Stopped`.

    The other probes of a proof have the endpoint's view of errors in expressions, so one `for_proof` must need none.
    """
    excerpt, parts, budget = Excerpt(select, fetcher), Parts(walk(select)), fetcher.budget
    yield from excerpt.read(select, {})
    facts = yield from fetcher.with_one_labelling(excerpt.facts)
    carried = _carried(parts)
    read = {literal for variable, own in excerpt.literals.items() if variable not in carried for literal in own}
    if not all(map(is_precise, read)):
        raise NoOpinion("the query computes with values that the endpoint may have rounded")
    if for_proof and _computes(parts, has_literals=bool(read) or parts.has(Literal)):
        raise NoOpinion("engines differ on errors in the expressions of a probe")

    written = {term for terms in ends(parts) for term in terms if type(term) is Literal}
    written.update(cell for values in parts.of(Values) for row in values.rows for cell in row if type(cell) is Literal)
    stored = yield from _as_stored(written | {fact[2] for fact in facts if type(fact[2]) is Literal}, budget)
    if any(stored[literal] != _plain(literal) for literal in read | written) and _sees_spelling(parts):
        raise NoOpinion("the query reads the spelling of a literal that the embedded engine respells")
    originals: dict[RdfTerm | None, RdfTerm] = {local: literal for literal, local in stored.items()}
    if len(originals) < len(stored):
        raise NoOpinion("the embedded engine takes two of the literals for one")
    return LocalCopy("".join(_lines(facts, budget)), originals, base, budget)


def _carried(parts: Parts) -> Set[Variable]:
    """The variables that are written once, and otherwise only as columns."""
    times = Counter(parts.of(Variable))
    for select in parts.of(Select):
        if not select.duplicates:
            times.subtract(column.variable for column in select.columns or () if column.expression is None)
    counts_apart = any(total.distinct and total.argument is None for total in parts.of(Aggregate))
    return {variable for variable, number in times.items() if number == 1 and not counts_apart}


def _computes(parts: Parts, *, has_literals: bool) -> bool:
    names = {call.name for call in parts.of(Call)} | {total.name for total in parts.of(Aggregate)}
    names.update("ORDER BY" for select in parts.of(Select) if select.order_by)
    return parts.has(FunctionCall) or not names <= (_AGREED if has_literals else _AGREED | _AGREED_ON_NODES)


def _sees_spelling(parts: Parts) -> bool:
    """A cast to a string does too."""
    names = {call.name for call in parts.of(Call)} | {total.name for total in parts.of(Aggregate)}
    return parts.has(FunctionCall) or not _SEE_SPELLING.isdisjoint(names)


def _plain(literal: Literal) -> Literal:
    return Literal(literal.removesuffix(f"^^<{XSD}string>"))


def _as_stored(literals: Set[Literal], budget: Budget) -> Proof[dict[Literal, RdfTerm | None]]:
    """Only the embedded engine knows how it spells a literal."""
    stored: dict[Literal, RdfTerm | None] = {literal: _plain(literal) for literal in literals}
    if tagged := sorted(literal for literal in literals if _plain(literal)[-1] != '"'):
        data = "".join(f"<urn:{at}> {_IS} {_written(literal)} .\n" for at, literal in enumerate(tagged))
        for number, term in (yield from _evaluated(_STORED, data, None, budget)):
            stored[tagged[int(str(number)[5:-1])]] = term
    return stored


def _lines(facts: Set[Fact], budget: Budget) -> Iterator[str]:
    """In one order, so that the same triples make the same probe."""
    labels: dict[RdfTerm, str] = {}

    def spelled(term: RdfTerm) -> str:
        return labels.setdefault(term, f"_:b{len(labels)}") if type(term) is BlankNode else _written(term)

    for fact in sorted(tuple(filter(None, fact)) for fact in facts):
        budget.spend()
        yield " ".join(map(spelled, fact)) + " .\n"


def _written(term: RdfTerm) -> str:
    """Nothing that a term holds can become syntax."""
    try:
        if isinstance(term, Iri | Literal) and print_term(term):
            return term
    except ValueError:
        pass
    raise NoOpinion("the data has a term that the embedded engine cannot be given")


def _evaluated(select: Select, data: str, base: Iri | None, budget: Budget) -> Proof[Sequence[Row]]:
    beyond = budget.rows + 1
    query = Query(
        "SELECT", replace(select, limit=beyond if select.limit is None else min(select.limit, beyond)), base=base
    )
    columns = tuple(column.variable for column in select.columns or ())
    [rows] = yield [Probe(query, print_query(query), columns, data=data)]
    budget.check_rows(len(rows))
    budget.spend(len(rows))
    return rows
