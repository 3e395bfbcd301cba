"""The traits of a term: what a filter can tell about it, and what is known of a term in hand."""

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from ...rewriter.model.algebra import Expression
from ...rewriter.model.terms import XSD, BlankNode, Iri, Literal, Term, TripleTerm, Variable
from ..engines.literals import Unsure, moment_of, number_of, xsd_name
from .formulas import Case, Formula, Test, Trait, all_of, decided, negated, rewritten
from .lines import BEFORE, Line, union

# `text` is what STR gives, `tag` what LANG gives, and `language` that in lower case. `value` is a number, or the
# seconds at which a date or time begins; one that has no zone is read as if in UTC.
KIND, TEXT, TAG, LANGUAGE, DATATYPE, VALUE, ZONED = "kind", "text", "tag", "language", "datatype", "value", "zoned"


class Kind(IntEnum):
    """A literal that is ill-formed, or of a datatype not named here, is `OTHER`. Integers are `DECIMAL`.

    A string with a language is `TAGGED`, or `LTR` or `RTL` if it has a base direction too.
    """

    IRI, BLANK, TRIPLE, STRING, TAGGED, LTR, RTL, BOOLEAN, DECIMAL, FLOAT, DOUBLE, NAN = range(12)
    DATE_TIME, DATE, YEAR_MONTH, YEAR, TIME, OTHER = range(12, 18)


NODES = (Kind.IRI, Kind.BLANK)
NOT_LITERALS = (*NODES, Kind.TRIPLE)
LITERALS = tuple(kind for kind in Kind if kind not in NOT_LITERALS)
# With what follows the language in a literal's spelling.
IN_A_LANGUAGE = {Kind.TAGGED: "", Kind.LTR: "--ltr", Kind.RTL: "--rtl"}
NUMBERS = (Kind.DECIMAL, Kind.FLOAT, Kind.DOUBLE)
DATES = (Kind.DATE_TIME, Kind.DATE, Kind.YEAR_MONTH, Kind.YEAR)
KINDS = {
    "boolean": Kind.BOOLEAN,
    "integer": Kind.DECIMAL,
    "decimal": Kind.DECIMAL,
    "float": Kind.FLOAT,
    "double": Kind.DOUBLE,
    "dateTime": Kind.DATE_TIME,
    "date": Kind.DATE,
    "gYearMonth": Kind.YEAR_MONTH,
    "gYear": Kind.YEAR,
    "time": Kind.TIME,
}
_IDENTIFYING = KIND, TEXT, LANGUAGE, VALUE, ZONED
_YES = Line.between((1, BEFORE), None)


class Same(NamedTuple):
    """The name of the trait of being this very literal."""

    literal: Literal


class Is(NamedTuple):
    """The name of the trait that the last term is the value of this expression in the others."""

    expression: Expression


class Operand(NamedTuple):
    """A variable, or the value of an `expression` in which the terms are numbered."""

    terms: tuple[Term, ...]
    expression: Expression | None = None

    def has(self, name: Hashable, line: Line) -> Formula:
        return all_of(Test(Trait(self.terms, name if self.expression is None else (self.expression, name)), line))

    def is_a(self, *kinds: Kind) -> Formula:
        return self.has(KIND, _line_of(kinds))

    def flag(self, *name: Hashable) -> Formula:
        """A yes or no that is left open, but is the same wherever it is asked of this operand."""
        return self.has(name[0] if len(name) == 1 else name, _YES)

    def is_like(self, traits: Mapping[Hashable, object]) -> Formula:
        return all_of(*(self.has(name, _as_line(value)) for name, value in traits.items()))

    def is_same(self, term: Term) -> Formula:
        """When SAMETERM is true. Only a computed operand is compared with a variable."""
        if type(term) is Variable:
            assert self.expression is not None
            return Test(Trait((*self.terms, term), Is(self.expression)), _YES)
        traits = traits_of(term)
        like: dict[Hashable, object] = {name: traits[name] for name in _IDENTIFYING if name in traits}
        defined = self.expression is None or self.flag("defined")
        return all_of(defined, self.is_like(like), type(term) is Iri or self.flag(Same(Literal(term))))


@cache
def _line_of(kinds: tuple[Kind, ...]) -> Line:
    """The kinds divide the whole line between them, so that a term which is of no other kind is of the last."""
    ends = [None, *((int(kind), BEFORE) for kind in list(Kind)[1:]), None]
    return union(Line.between(ends[kind], ends[kind + 1]) for kind in kinds)


def _as_line(value: object) -> Line:
    if isinstance(value, bool):
        return _YES if value else ~_YES
    if isinstance(value, Kind):
        return _line_of((value,))
    return value if isinstance(value, Line) else Line.of([value])


def traits_of(term: Term | None) -> dict[Hashable, object]:
    """The value of each trait that is known for certain, or a `Line` that holds it."""
    if type(term) is Iri:
        return {KIND: Kind.IRI, TEXT: term.value}
    if type(term) is Literal:
        return _of_literal(term) | {Same(term): True}
    if type(term) is TripleTerm:
        return {KIND: Kind.TRIPLE}
    if type(term) is not Unsure:
        return {KIND: Kind.BLANK} if type(term) is BlankNode else {}
    if type(read := term.as_read) is not Literal:
        return {KIND: Kind.IRI}
    if read.datatype:
        return {KIND: _line_of(LITERALS)}
    return {name: value for name, value in _of_literal(read).items() if name != TEXT}


def _of_literal(literal: Literal) -> dict[Hashable, object]:
    """Engines respell values, lower tags and widen `xsd:int`, so those traits are left out."""
    datatype, name = literal.datatype, xsd_name(literal)
    if literal.language:
        tag = literal.language.partition("--")[0]
        kind = Kind[literal.direction.upper()] if literal.direction else Kind.TAGGED
        spelled: dict[Hashable, object] = {TAG: tag} if tag.islower() else {}
        return {KIND: kind, TEXT: literal.lexical, LANGUAGE: tag.lower(), **spelled}
    if datatype is None or name == "string":
        return {KIND: Kind.STRING, TEXT: literal.lexical}
    if not datatype.value.startswith(XSD):
        return {KIND: Kind.OTHER, TEXT: literal.lexical, DATATYPE: datatype}
    typed: dict[Hashable, object] = {DATATYPE: datatype} if name in KINDS else {}
    if (number := number_of(literal)) is not None:
        if number != number:
            return {KIND: Kind.NAN, **typed}
        return {KIND: KINDS.get(name, Kind.DECIMAL), VALUE: number, **typed}
    if moment := moment_of(literal):
        return {KIND: KINDS[name], VALUE: moment.seconds, ZONED: moment.zoned, **typed}
    return {KIND: _line_of(LITERALS)}


def outcome(test: Test, traits: Mapping[Hashable, object]) -> bool | None:
    """Whether a term with these traits passes the test. `None` if they do not say."""
    if (value := traits.get(test.trait.name)) is None:
        return None
    return decided(test.line, value) if isinstance(value, Line) else value in test.line


def applied(formula: Formula, image: Callable[[Term], Term]) -> Formula:
    """The formula for other variables, or for constants."""
    known = cache(traits_of)

    def moved(test: Test) -> Formula:
        terms = tuple(map(image, test.trait.terms))
        if len(terms) == 1 and (verdict := outcome(test, known(terms[0]))) is not None:
            return verdict
        return _compared(Test(Trait(terms, test.trait.name), test.line), terms[-1]) if terms else test

    return rewritten(formula, moved)


def compared_with(formula: Formula, values: Mapping[Term, Term]) -> Formula:
    """The formula once the variables that computed operands are compared with have these values."""
    return rewritten(
        formula, lambda test: _compared(test, values.get(test.trait.terms[-1])) if test.trait.terms else test
    )


def _compared(test: Test, value: Term | None) -> Formula:
    if not isinstance(name := test.trait.name, Is) or not isinstance(value, Iri | Literal):
        return test
    same = Operand(test.trait.terms[:-1], name.expression).is_same(value)
    return same if test.line == _YES else negated(same)


def listed_values(case: Case, variable: Variable, equivalences: Collection[str]) -> list[Iri | Literal] | None:
    """All the terms that the variable can be in this case, if they can be listed."""
    own = {trait.name: line for trait, line in case.items() if trait.terms == (variable,)}
    for name, line in own.items():
        if isinstance(name, Same) and line == _YES:
            return [name.literal]
    kinds = [kind for kind in Kind if kind in own.get(KIND, Line(True))]
    if (texts := own[TEXT].values() if TEXT in own else None) is None:
        return None
    values: list[Iri | Literal] = []
    for kind in kinds:
        if (more := _spellings(kind, texts, own.get(LANGUAGE), equivalences)) is None:
            return None
        values += more
    return values


def _spellings(
    kind: Kind, texts: list[str], languages: Line | None, equivalences: Collection[str]
) -> Iterable[Iri | Literal] | None:
    """`=` takes for equal what an engine without the equivalences keeps apart in its triples."""
    if kind is Kind.IRI:
        return map(Iri.of, texts)
    if kind is Kind.STRING:
        datatypes = [None] if "string-datatype" in equivalences else [None, Iri.of(XSD + "string")]
        return (Literal.of(text, None, datatype) for text in texts for datatype in datatypes)
    if kind in IN_A_LANGUAGE and "language-case" in equivalences and languages and (tags := languages.values()):
        return (Literal.of(text, tag + IN_A_LANGUAGE[kind]) for text in texts for tag in tags)
    return None
