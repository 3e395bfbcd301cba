"""From a FILTER's expression to the formula that says for which terms it is true. Its variables must all be bound."""

from collections.abc import Callable, Mapping, Sequence

from ...rewriter.model.algebra import Call, Expression, FunctionCall
from ...rewriter.model.terms import FALSE, RDF, TRUE, XSD, Constant, Iri, Literal, Variable
from ...rewriter.trees.traverse import map_arguments, walk
from ..engines.engine import Engine
from ..engines.literals import moment_of, xsd_name
from .comparisons import ONE_ORDER, Truth, either, equal_to_any, ordered, whenever
from .formulas import Formula, all_of, any_of, rewritten
from .lines import BEFORE, Line
from .traits import DATATYPE, IN_A_LANGUAGE, KINDS, LANGUAGE, LITERALS, NUMBERS, TAG, TEXT, Kind, Operand

_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
KIND_TESTS = {
    "ISIRI": (Kind.IRI,),
    "ISURI": (Kind.IRI,),
    "ISBLANK": (Kind.BLANK,),
    "ISLITERAL": LITERALS,
    "ISNUMERIC": (*NUMBERS, Kind.NAN),
    "ISTRIPLE": (Kind.TRIPLE,),
}
_DIRECTIONS = {"ltr": Kind.LTR, "rtl": Kind.RTL}
_COMPARISONS = frozenset(("=", "!=", "IN", "NOT IN", "<", "<=", ">", ">=", "LANGMATCHES", "STRSTARTS"))
_LITERAL_TESTS = {"HASLANG": tuple(IN_A_LANGUAGE), "HASLANGDIR": tuple(_DIRECTIONS.values())}
_TEXTS = (Kind.STRING, *IN_A_LANGUAGE)
_STRINGS = {
    Iri.of(XSD + "string"): (Kind.STRING,),
    Iri.of(RDF + "langString"): (Kind.TAGGED,),
    Iri.of(RDF + "dirLangString"): tuple(_DIRECTIONS.values()),
}
_UNTAGGED = tuple(kind for kind in LITERALS if kind not in IN_A_LANGUAGE)
_UNDIRECTED = tuple(kind for kind in LITERALS if kind not in _DIRECTIONS.values())


def formula_of(expression: Expression, engine: Engine) -> Formula:
    one_order = int("order-across-types" in engine.wrong_shapes)
    return rewritten(_truth(expression).true, lambda test: one_order in test.line if test[0] == ONE_ORDER[0] else test)


def with_values(expression: Expression, values: Mapping[Variable, Constant]) -> Expression:
    """With a constant in the place of each of these variables that something else is compared with."""
    match expression:
        case Call("!" | "&&" | "||"):
            return map_arguments(expression, lambda part: with_values(part, values))
        case Call(name, arguments) if name in _COMPARISONS:
            filled = Call(name, tuple(values.get(one, one) if type(one) is Variable else one for one in arguments))
            return expression if all(map(constant_of, filled.arguments)) else filled
    return expression


def _truth(expression: Expression) -> Truth:
    """What is not understood still has the same outcome wherever it is written with the same variables."""
    if truth := _understood(expression):
        return truth
    whole = _operand(Call("!", (expression,)))
    return whenever(whole.flag("defined"), whole.flag("true"))


def _understood(expression: Expression) -> Truth | None:
    match expression:
        case Literal() if expression in (TRUE, FALSE):
            return whenever(True, expression == TRUE)
        case Call("BOUND"):
            return whenever(True, True)
        case Call("!", (inner,)):
            return _truth(inner).opposite
        case Call("||", parts):
            return either([_truth(part) for part in parts])
        case Call("&&", parts):
            return either([_truth(part).opposite for part in parts]).opposite
        case Call("=" | "!=" | "IN" | "NOT IN" as name, (left, *options)):
            if len(options) == 1 and constant_of(left):
                left, options = options[0], [left]
            truth = _among(left, options)
            return truth and (truth if name in ("=", "IN") else truth.opposite)
        case Call(name, (left, right)) if name in _MIRRORED:
            if constant_of(left):
                name, left, right = _MIRRORED[name], right, left
            if constant := constant_of(right):
                return _about(left, lambda x: ordered(x, name, constant))
        case Call("SAMETERM", (left, right)):
            if constant_of(left) or type(left) is Variable:
                left, right = (left, right) if constant_of(right) else (right, left)
            if other := constant_of(right) or (type(right) is Variable and type(left) is not Variable and right):
                return _about(left, lambda x: whenever(True, x.is_same(other)))
        case Call(name, (inner,)) if name in _LITERAL_TESTS:
            return _about(inner, lambda x: whenever(_defined(x, name, LITERALS), x.is_a(*_LITERAL_TESTS[name])))
        case Call(name, (inner,)) if name in KIND_TESTS:
            return _about(inner, lambda x: whenever(True, x.is_a(*KIND_TESTS[name])))
        case Call("LANGMATCHES", (Call("LANG", (inner,)), Literal() as wanted)) if _is_string(wanted):
            return _about(inner, lambda x: _language_matches(x, wanted.lexical.lower()))
        case Call("STRSTARTS", (inner, Call("STR", (Iri() as iri,)))):
            return _understood(Call("STRSTARTS", (inner, Literal.of(iri.value))))
        case Call("STRSTARTS", (Call("STR", (inner,)), Literal() as start)) if _is_string(start):
            return _about(inner, lambda x: whenever(_has_text(x), x.has(TEXT, _beginning_with(start.lexical))))
        case Call("STRSTARTS", (inner, Literal() as start)) if _is_string(start):
            line = _beginning_with(start.lexical)
            return _about(inner, lambda x: whenever(x.is_a(*_TEXTS), x.has(TEXT, line)))
    return None


def _among(left: Expression, options: Sequence[Expression]) -> Truth | None:
    constants = [constant for constant in map(constant_of, options) if constant]
    if not options or len(constants) < len(options):
        return None
    texts = [constant.lexical for constant in constants if type(constant) is Literal and _is_string(constant)]
    only_texts = len(texts) == len(constants)
    match left:
        case Call("STR", (inner,)) if only_texts:
            return _about(inner, lambda x: whenever(_has_text(x), x.has(TEXT, Line.of(texts))))
        case Call("LANG", (inner,)) if only_texts:
            return _about(inner, lambda x: whenever(x.is_a(*LITERALS), any_of(*(_tagged(x, tag) for tag in texts))))
        case Call("LANGDIR", (inner,)) if only_texts:
            kinds = [_DIRECTIONS[text] for text in texts if text in _DIRECTIONS] + [*_UNDIRECTED] * ("" in texts)
            return _about(inner, lambda x: whenever(x.is_a(*LITERALS), x.is_a(*kinds)))
        case Call("DATATYPE", (inner,)) if Literal not in map(type, constants):
            return _about(inner, lambda x: whenever(x.is_a(*LITERALS), any_of(*(_typed(x, c) for c in constants))))
    return _about(left, lambda x: equal_to_any(x, constants))


def _about(expression: Expression, test: Callable[[Operand], Truth | None]) -> Truth | None:
    """A test of the expression's value. Unlike a variable, a computed value may be an error."""
    truth = test(operand := _operand(expression))
    if truth is None or operand.expression is None:
        return truth
    return Truth(*(all_of(operand.flag("defined"), formula) for formula in truth))


def _operand(expression: Expression) -> Operand:
    if type(expression) is Variable:
        return Operand((expression,))
    variables = tuple(dict.fromkeys(term for term in walk(expression) if type(term) is Variable))

    def numbered(part: Expression) -> Expression:
        return Variable.of(str(variables.index(part))) if type(part) is Variable else map_arguments(part, numbered)

    return Operand(variables, numbered(expression))


def constant_of(expression: Expression) -> Constant | None:
    """A date is often written as a cast, and a namespace as the text of a prefix."""
    match expression:
        case Call("STR", (Iri() as iri,)):
            return Literal.of(iri.value)
        case FunctionCall(datatype, (Literal() as text,)) if _is_string(text):
            literal = Literal.of(text.lexical, None, datatype)
            return literal if moment_of(literal) else None
    return expression if isinstance(expression, Iri | Literal) else None


def _is_string(literal: Literal) -> bool:
    return literal.endswith('"') or xsd_name(literal) == "string"


def _has_text(operand: Operand) -> Formula:
    """The standard gives a blank node and a triple term none, but some engines give their spelling."""
    return _defined(operand, "STR", (Kind.IRI, *LITERALS))


def _defined(operand: Operand, function: str, kinds: Sequence[Kind]) -> Formula:
    """On other kinds of term the function is an error for some engines, and not for others."""
    return any_of(operand.is_a(*kinds), operand.flag("takes", function))


def _beginning_with(start: str) -> Line:
    stem = start.rstrip("\U0010ffff")
    return Line.between((start, BEFORE), (stem[:-1] + chr(ord(stem[-1]) + 1), BEFORE) if stem else None)


def _tagged(operand: Operand, tag: str) -> Formula:
    if not tag:
        return operand.is_a(*_UNTAGGED)
    return all_of(operand.is_a(*IN_A_LANGUAGE), operand.is_like({LANGUAGE: tag.lower(), TAG: tag}))


def _language_matches(operand: Operand, wanted: str) -> Truth | None:
    if wanted != "*" and not wanted.replace("-", "").isalnum():
        return None
    languages = (operand.has(LANGUAGE, line) for line in (Line.of([wanted]), _beginning_with(wanted + "-")))
    matches = all_of(operand.is_a(*IN_A_LANGUAGE), wanted == "*" or any_of(*languages))
    return whenever(operand.is_a(*LITERALS), matches)


def _typed(operand: Operand, datatype: Constant) -> Formula:
    """A literal of any datatype may be ill-formed, and so have no value."""
    if datatype in _STRINGS:
        return operand.is_a(*_STRINGS[Iri(datatype)])
    kinds = [kind for kind in LITERALS if kind not in _TEXTS] if datatype[1:].startswith(XSD) else []
    if kind := KINDS.get(datatype[1:-1].removeprefix(XSD)):
        kinds = [kind, Kind.NAN] if kind in (Kind.FLOAT, Kind.DOUBLE) else [kind]
    return all_of(operand.is_a(*kinds, Kind.OTHER), operand.has(DATATYPE, Line.of([datatype])))
