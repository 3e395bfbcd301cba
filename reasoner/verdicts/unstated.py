"""The two verdicts for a query that no statement is about, read off its pattern without goals or probes.

Most real queries are of this kind. All that is claimed here is that a row stays if each of its OPTIONALs has matched.
The rest only decides whether a proof is worth trying, so a mistake there costs time or a proof, and no false claim.
"""

from collections import Counter
from collections.abc import Iterable, Sequence, Set
from typing import TypeAlias

from ...rewriter.model.algebra import (
    Bgp,
    Call,
    Exists,
    Expression,
    Extend,
    Filter,
    FunctionCall,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Path,
    PathPattern,
    Pattern,
    Select,
    Service,
    Union,
    Values,
)
from ...rewriter.model.answer import Answer
from ...rewriter.model.terms import Iri, Literal, Term, Variable
from ...rewriter.normal.layer_selects import Level
from ...rewriter.trees.bindings import never_loses, possible
from ...rewriter.trees.paths import path_iris
from ...rewriter.trees.traverse import exists_in, mentioned, walk
from ..budget import Budget
from ..engines.engine import Engine
from ..filters.contradictions import may_contradict
from ..statements.index import Index
from .doomed import is_stated

# A row is sound if, of each set, it binds a variable. An empty set leaves every row in doubt.
OptionalMarkers: TypeAlias = list[set[Variable]]
_Triple: TypeAlias = tuple[Term, Term | Path, Term]

# Some of the work here takes quadratic time, and no budget interrupts it.
_MAX_PARTS = 300
_EQUALITIES = frozenset(("=", "IN", "SAMETERM"))


class PatternSummary:
    """What a pattern is made of. `pinned` variables may be confined to a few values that the query itself gives."""

    def __init__(self, body: Pattern) -> None:
        self.triples: list[_Triple] = []
        self.predicates: set[Term] = set()
        self.pinned: set[Term | None] = set()
        self.tables: list[Values] = []
        self.conditions: list[Expression] = []
        self.negated: list[Pattern] = []
        self.has_service = self.has_exists = False
        self._patterns = [body]
        for node in self._patterns:
            self._visit(node)

    def _visit(self, node: Pattern) -> None:
        more = self._patterns
        # Tests of the type are several times as quick as `match` is.
        if type(node) is Bgp:
            self.triples += node.triples
            self.predicates.update([triple[1] for triple in node.triples])
        elif type(node) is LeftJoin:
            more += node.left, node.right
            if node.condition is not None:
                self._test(node.condition)
        elif type(node) is Extend:
            more.append(node.pattern)
            if isinstance(node.expression, Iri | Literal):
                self.pinned.add(node.variable)
            elif type(node.expression) is not Variable:
                more += [exists.pattern for exists, _ in exists_in(node.expression)]
        elif type(node) is Join:
            more += node.parts
        elif type(node) is Filter:
            more.append(node.pattern)
            self._test(node.condition)
        elif type(node) is PathPattern:
            self.triples.append((node.subject, node.path, node.object))
            self.predicates.update(path_iris(node.path))
        elif type(node) is Union:
            more += node.branches
        elif type(node) is Values:
            self.tables.append(node)
            self.pinned.update(node.variables)
        elif type(node) is Minus:
            more += node.left, node.right
            self.negated.append(node.right)
        elif isinstance(node, Select | Graph | Service):
            more.append(node.pattern)
            self.has_service |= type(node) is Service

    def _test(self, condition: Expression) -> None:
        parts = [condition]
        for part in parts:
            if type(part) is Call:
                parts += part.arguments
                if part.name in _EQUALITIES and any(isinstance(one, Iri | Literal) for one in part.arguments):
                    self.pinned.update(map(_without_str, part.arguments))
            elif type(part) is Exists:
                self._patterns.append(part.pattern)
                self.has_exists = True
            elif type(part) is FunctionCall:
                parts += part.arguments
        self.conditions.append(condition)
        if self.has_exists:
            self.negated += [exists.pattern for exists, positive in exists_in(condition) if not positive]

    def is_unstated(self, index: Index) -> bool:
        """A variable predicate may be any that the query gives it."""
        if self.has_service or len(self._patterns) + len(self.triples) > _MAX_PARTS:
            return False
        terms = (
            self.predicates
            if self.pinned.isdisjoint(self.predicates)
            else {*self.predicates, *_constants(self._patterns[0])}
        )
        return not is_stated(terms, index)


def _constants(pattern: Pattern) -> list[Iri]:
    """A string may be compared with the text of an IRI."""
    terms = [node for node in walk(pattern) if isinstance(node, Iri | Literal)]
    return [Iri.of(term.lexical) if isinstance(term, Literal) else term for term in terms]


def _without_str(expression: Expression) -> Variable | None:
    inner = expression.arguments[0] if type(expression) is Call and expression.name == "STR" else expression
    return inner if type(inner) is Variable else None


def can_gain(level: Level, survey: PatternSummary, engine: Engine, budget: Budget) -> bool:
    """Whether a new term can plainly make a new row. If not, the answer may be complete even without statements."""
    wanted = set(level.columns) if level.distinct and level.columns else None
    return _has_free_variable(level.body, wanted, survey.pinned) and not _may_be_empty(survey, engine, budget)


def _has_free_variable(pattern: Pattern, wanted: Set[Variable] | None, pinned: Set[Term | None]) -> bool:
    """`wanted` are the variables that tell rows apart, or `None` where copies count."""
    terms: Iterable[Term] = ()
    if isinstance(pattern, LeftJoin):
        return _has_free_variable(pattern.left, wanted, pinned) or _has_free_variable(pattern.right, wanted, pinned)
    if isinstance(pattern, Extend | Filter | Graph):
        if type(pattern) is Extend and wanted and pattern.variable in wanted:
            wanted = wanted | mentioned(pattern.expression)
        return _has_free_variable(pattern.pattern, wanted, pinned)
    match pattern:
        case Bgp(triples):
            terms = (term for triple in triples for term in triple)
        case Join(parts) | Union(parts):
            return any(_has_free_variable(part, wanted, pinned) for part in parts)
        case PathPattern(subject, _, object):
            terms = subject, object
        case Minus(left):
            return _has_free_variable(left, wanted, pinned)
        case Select(inner, columns):
            if pattern.duplicates or pattern.group_by or any(column.expression for column in columns or ()):
                shown = [column for column in columns or () if wanted is None or column.variable in wanted]
                read = [mentioned(column.expression or column.variable) for column in shown]
                wanted = set().union(*read) if all(read) else None
            return _has_free_variable(inner, wanted, pinned)
    return any(type(term) is Variable and term not in pinned and (wanted is None or term in wanted) for term in terms)


def _may_be_empty(survey: PatternSummary, engine: Engine, budget: Budget) -> bool:
    """Whether some part may have no row on any data."""
    subjects = {triple[0] for triple in survey.triples}
    if Literal in map(type, subjects):
        return True
    tables = survey.tables
    listed = [variable for table in tables for variable in table.variables]
    if len(set(listed)) < len(listed) or not all(table.rows for table in tables):
        return True
    for table in tables:
        if any(v in subjects and type(cell) is Literal for v, cell in zip(table.variables, table.rows[0], strict=True)):
            return True
    negated = [PatternSummary(pattern) for pattern in survey.negated]
    if negated and _may_follow(negated, survey.triples):
        return True
    return bool(survey.conditions) and may_contradict(survey.conditions, subjects, engine, budget)


def _may_follow(negated: Sequence[PatternSummary], everything: Sequence[_Triple]) -> bool:
    """Whether some negation has only triples that are asked for anyway, except for variables of its own."""
    others = Counter(everything) - Counter(triple for one in negated if not one.negated for triple in one.triples)
    shared = {term for triple in others for term in triple}

    def follows(triple: _Triple) -> bool:
        fixed = [at for at, term in enumerate(triple) if type(term) is not Variable or term in shared]
        return any(all(other[at] == triple[at] for at in fixed) for other in others)

    return any(not one.conditions and all(map(follows, one.triples)) for one in negated)


def signs_of(pattern: Pattern) -> OptionalMarkers:
    """None at all means that the pattern loses no row."""
    return _signs(pattern)[1]


def _signs(pattern: Pattern) -> tuple[set[Variable], OptionalMarkers]:
    """The variables that the pattern may bind, and its signs.

    More data keeps every derivation in which no OPTIONAL is unmatched and nothing is negated, counted or cut. A
    variable is the sign of an OPTIONAL's match as long as no other part of the same derivation can bind it.
    """
    if type(pattern) is Bgp:
        return {term for triple in pattern.triples for term in triple if type(term) is Variable}, []
    if type(pattern) is LeftJoin:
        (left, before), (right, within) = _signs(pattern.left), _signs(pattern.right)
        signs = [*(sign - right for sign in before), *(sign - left for sign in (*within, right))]
        return left | right, signs if _stays_true(pattern.condition) else [set()]
    if type(pattern) is Extend:
        bound, signs = _signs(pattern.pattern)
        if any(exists_in(pattern.expression)):
            signs = [set()]
        return bound | {pattern.variable}, [sign - {pattern.variable} for sign in signs]
    match pattern:
        case Join(parts):
            found = list(map(_signs, parts))
            signs = [
                sign.difference(*(other[0] for other in found if other is not one)) for one in found for sign in one[1]
            ]
            return set().union(*(bound for bound, _ in found)), signs
        case Filter(inner, condition):
            bound, signs = _signs(inner)
            return bound, signs if _stays_true(condition) else [set()]
        case Union(branches):
            found = list(map(_signs, branches))
            return set().union(*(bound for bound, _ in found)), [sign for _, some in found for sign in some]
        case Minus(kept, removed):
            bound, signs = _signs(kept)
            return bound, signs if bound.isdisjoint(possible(removed)) else [set()]
        case Select(_, columns) if columns and any(column.expression for column in columns):
            return {column.variable for column in columns}, [set()]
        case Select(inner, columns, _, (), (), _, None, 0) if columns is not None:
            shown = {column.variable for column in columns}
            bound, signs = _signs(inner)
            return bound & shown, [sign & shown for sign in signs]
        case PathPattern() | Values():
            return possible(pattern), []
    return possible(pattern), [] if never_loses(pattern) else [set()]


def _stays_true(condition: Expression | None) -> bool:
    return condition is None or all(positive and never_loses(one.pattern) for one, positive in exists_in(condition))


def without_signs(answer: Answer, level: Level, signs: OptionalMarkers) -> set[int]:
    """The positions of the rows that are in doubt. In CSV an empty field may be unbound."""
    rows, doubted = answer.rows, set[int]()
    if answer.text_only:
        rows = [tuple(cell if type(cell) is Literal and cell.lexical else None for cell in row) for row in rows]
    places = {column: at for at, column in enumerate(answer.columns) if column in level.columns}
    for sign in signs:
        unsigned: Iterable[int] = range(len(rows))
        if not (shown := sign & places.keys()):
            return set(unsigned)
        for place in map(places.__getitem__, shown):
            unsigned = [at for at in unsigned if rows[at][place] is None]
        doubted.update(unsigned)
    return doubted
