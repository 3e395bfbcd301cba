"""When a comparison with constants is true, and when it is false. Where it is neither, it is an error."""

import math
import struct
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from ...rewriter.model.terms import Constant, Iri, Literal
from ..engines.literals import single_precision
from .formulas import Formula, Test, Trait, all_of, any_of, negated
from .lines import AFTER, BEFORE, Cut, Line, union
from .traits import (
    DATES,
    IN_A_LANGUAGE,
    KIND,
    LANGUAGE,
    NOT_LITERALS,
    NUMBERS,
    TEXT,
    VALUE,
    ZONED,
    Kind,
    Operand,
    traits_of,
)

_Traits: TypeAlias = Mapping[Hashable, Any]
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
# How far a time without a zone may be from where it is read, and a date from a time of its day.
_ZONES, _DAY = 14 * 3600, 24 * 3600
# Up to this many times of a list are each compared as the bounds of a range are.
_FEW_TIMES = 4
# Stands for whether the engine puts all terms in one order, in which a string may be greater than a number.
ONE_ORDER = Test(Trait((), "one order"), Line.between((1, BEFORE), None))


class Truth(NamedTuple):
    true: Formula
    false: Formula

    @property
    def opposite(self) -> "Truth":
        return Truth(self.false, self.true)


def either(options: Sequence[Truth]) -> Truth:
    """SPARQL's `||`."""
    return Truth(any_of(*(option.true for option in options)), all_of(*(option.false for option in options)))


def whenever(defined: Formula, true: Formula) -> Truth:
    """Of a test that is an error unless `defined`."""
    return Truth(all_of(defined, true), all_of(defined, negated(true)))


def equal_to_any(operand: Operand, constants: Sequence[Constant]) -> Truth:
    iris = [constant.value for constant in constants if type(constant) is Iri]
    options = [whenever(True, all_of(operand.is_a(Kind.IRI), operand.has(TEXT, Line.of(iris))))]
    families: dict[Kind, list[_Traits]] = {}
    for literal in (constant for constant in constants if type(constant) is Literal):
        traits = traits_of(literal)
        if (kind := _kind(traits)) is not None:
            families.setdefault(Kind.DECIMAL if kind in NUMBERS else kind, []).append(traits)
        else:
            # The engine may know the datatype, and so take other literals for equal.
            true = all_of(negated(operand.is_a(*NOT_LITERALS)), operand.flag("=", literal))
            differs = any_of(operand.is_a(*NOT_LITERALS), operand.flag("!=", literal))
            options.append(Truth(true, all_of(negated(true), differs)))
    for family, members in families.items():
        if ZONED in members[0] and len(members) > _FEW_TIMES:
            alike = ([member for member in members if member[ZONED] is zoned] for zoned in (False, True))
            options += [_among_times(operand, family, some) for some in alike if some]
            continue
        true, comparable = _equal(operand, family, members)
        if VALUE in members[0]:
            true = any_of(true, _out_of_type(operand, family, Line.of(member[VALUE] for member in members)))
        # Literals of two families are unequal on some engines, and an error on others.
        differs = any_of(
            comparable, operand.is_a(*NOT_LITERALS), operand.flag("!=", family), _out_of_type(operand, family)
        )
        options.append(Truth(true, all_of(negated(true), differs)))
    return either(options)


def _equal(operand: Operand, family: Kind, members: list[_Traits]) -> tuple[Formula, Formula]:
    """When the operand equals one of the members, and when it can surely be compared with all."""
    kind = operand.is_a(family)
    if family is Kind.DECIMAL:
        lines = {own: union(Line.between(*_place(member, own)) for member in members) for own in NUMBERS}
        return _by_precision(operand, lines), operand.is_a(*NUMBERS, Kind.NAN)
    if family is Kind.STRING:
        return all_of(kind, operand.has(TEXT, Line.of(member[TEXT] for member in members))), kind
    if family in IN_A_LANGUAGE:
        texts: dict[str, list[str]] = {}
        for member in members:
            texts.setdefault(member[LANGUAGE], []).append(member[TEXT])
        options = (operand.is_like({LANGUAGE: language, TEXT: Line.of(some)}) for language, some in texts.items())
        return all_of(kind, any_of(*options)), kind
    if family is Kind.BOOLEAN:
        halves = (Line(not member[VALUE], ((1, BEFORE),)) for member in members)
        return all_of(kind, operand.has(VALUE, union(halves))), kind
    equal = (all_of(_in_time(operand, "<=", member), _in_time(operand, ">=", member)) for member in members)
    apart = (any_of(_in_time(operand, "<", member), _in_time(operand, ">", member)) for member in members)
    return any_of(*equal), all_of(*apart)


def _among_times(operand: Operand, kind: Kind, members: Sequence[_Traits]) -> Truth:
    """For times that all have a zone, or none. What an engine says of a term near one is left open for the list."""
    zoned, moments = members[0][ZONED], frozenset(member[VALUE] for member in members)
    points, margin = Line.of(moments), _ZONES + _DAY
    near = operand.has(VALUE, union(Line.between((at - margin, BEFORE), (at + margin, AFTER)) for at in moments))
    others = operand.is_a(*(other for other in DATES if other is not kind)) if kind in DATES else False
    comparable = any_of(operand.is_a(kind), all_of(others, operand.flag("comparable", kind)))
    alike = operand.is_like({KIND: kind, ZONED: zoned})
    true = any_of(
        all_of(alike, operand.has(VALUE, points)),
        all_of(negated(alike), comparable, near, operand.flag("=", kind, zoned, moments)),
        _out_of_type(operand, kind, points),
    )
    apart = alike, all_of(comparable, negated(near)), operand.is_a(*NOT_LITERALS), _out_of_type(operand, kind)
    return Truth(true, all_of(negated(true), any_of(*apart, operand.flag("!=", kind, zoned, moments))))


def ordered(operand: Operand, operator: str, constant: Constant) -> Truth | None:
    """`None` unless the constant is a number, a date or a time."""
    traits = traits_of(constant)
    kind = _kind(traits)
    if kind is None or (kind not in NUMBERS and ZONED not in traits):
        return None
    family, value = Kind.DECIMAL if kind in NUMBERS else kind, traits[VALUE]

    def holds(name: str) -> Formula:
        if kind in NUMBERS:
            in_type = _by_precision(operand, {own: _side(name, *_place(traits, own)) for own in NUMBERS})
        else:
            in_type = _in_time(operand, name, traits)
        return any_of(in_type, _out_of_type(operand, family, _side(name, (value, BEFORE), (value, AFTER))))

    # NaN and values of another type fail both a comparison and its opposite, with false or with an error.
    true, fails = holds(operator), operand.flag(operator, family, traits.get(ZONED))
    return Truth(true, any_of(holds(_OPPOSITE[operator]), all_of(negated(true), fails)))


def _out_of_type(operand: Operand, family: Kind, places: Line | None = None) -> Formula:
    """When a term of another type has one of these places among the family's values."""
    own = NUMBERS if family in NUMBERS else DATES if family in DATES else (family,)
    placed = places is None or operand.has(("place", family), places)
    return all_of(ONE_ORDER, negated(operand.is_a(*own)), operand.flag("ordered", family), placed)


def _kind(traits: _Traits) -> Kind | None:
    """That of a constant whose comparisons are known."""
    kind = traits[KIND]
    if not isinstance(kind, Kind) or kind in (Kind.OTHER, Kind.NAN):
        return None
    return None if kind in NUMBERS and abs(traits[VALUE]) > 1e38 else kind


def _side(operator: str, start: Cut, end: Cut) -> Line:
    """The values that compare in this way with a constant that equals those from `start` to `end`."""
    return Line(operator[0] == "<", (start if operator in ("<", ">=") else end,))


def _by_precision(operand: Operand, lines: Mapping[Kind, Line]) -> Formula:
    kinds: dict[Line, list[Kind]] = {}
    for kind, line in lines.items():
        kinds.setdefault(line, []).append(kind)
    return any_of(*(all_of(operand.is_a(*some), operand.has(VALUE, line)) for line, some in kinds.items()))


def _place(constant: _Traits, kind: Kind) -> tuple[Cut, Cut]:
    """The numbers of this kind that equal the constant. A decimal is rounded to be compared with a float or double."""
    value, own = constant[VALUE], constant[KIND]
    if own is Kind.DECIMAL and kind is not own:
        value = float(value) if kind is Kind.DOUBLE else single_precision(float(value))
    elif kind is Kind.DECIMAL and kind is not own:
        (below, above), is_even = _neighbours(value, own)
        start, end = ((Fraction(value) + Fraction(neighbour)) / 2 for neighbour in (below, above))
        return ((start, BEFORE), (end, AFTER)) if is_even else ((start, AFTER), (end, BEFORE))
    return (value, BEFORE), (value, AFTER)


def _neighbours(value: float, kind: Kind) -> tuple[list[float], bool]:
    """The next numbers of this precision on both sides, and whether a tie is rounded to the value."""
    number, bits = ("<d", "<q") if kind is Kind.DOUBLE else ("<f", "<i")
    [code] = struct.unpack(bits, struct.pack(number, abs(value)))
    outer, inner = (struct.unpack(number, struct.pack(bits, abs(code + step)))[0] for step in (1, -1))
    sign = math.copysign(1, value)
    return sorted((sign * outer, sign * inner if code else -sign * inner)), code % 2 == 0


def _in_time(operand: Operand, operator: str, constant: _Traits) -> Formula:
    """When a comparison with a date or a time is true.

    If only one side has a zone, engines assume one or give up within 14 hours. Some also compare dates with times.
    Near the constant we then know only that what is later than one constant is later than every earlier one.
    """
    kind, seconds, zoned = constant[KIND], constant[VALUE], constant[ZONED]

    def passes(name: Hashable, margin: int) -> Formula:
        at = seconds + margin if operator[0] == ">" else seconds - margin
        return operand.has(name, _side(operator, (at, BEFORE), (at, AFTER)))

    def roughly(margin: int) -> Formula:
        as_engine_says = passes(("as compared", operator[0], kind, zoned), 0)
        return any_of(passes(VALUE, margin + 1), all_of(passes(VALUE, -margin), as_engine_says))

    alike = operand.is_like({ZONED: zoned})
    own = any_of(all_of(alike, passes(VALUE, 0)), all_of(negated(alike), roughly(_ZONES)))
    others = operand.is_a(*(other for other in DATES if other is not kind)) if kind in DATES else False
    return any_of(
        all_of(operand.is_a(kind), own), all_of(others, operand.flag("comparable", kind), roughly(_ZONES + _DAY))
    )
