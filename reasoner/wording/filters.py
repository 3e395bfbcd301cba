"""A FILTER's test of one variable as the end of a sentence, such as "is at least 2020"."""

from typing import cast

from ...rewriter.model.algebra import Call, Expression
from ...rewriter.model.terms import Constant, Iri, Literal, Variable
from .names import PlainNames

_MIRRORED = {"<": ">", ">": "<", "<=": ">=", ">=": "<=", "=": "=", "!=": "!=", "SAMETERM": "SAMETERM"}
_COMPARISONS = {
    "=": "is",
    "SAMETERM": "is",
    "!=": "is not",
    "<": "is less than",
    ">": "is more than",
    "<=": "is at most",
    ">=": "is at least",
}
_OF_TIMES = {"<": "is before", ">": "is after", "<=": "is no later than", ">=": "is no earlier than"}
_KINDS = {
    "ISIRI": "an IRI",
    "ISURI": "an IRI",
    "ISBLANK": "a blank node",
    "ISLITERAL": "a literal",
    "ISNUMERIC": "a number",
}
_TEXT_TESTS = {"STRSTARTS": "starts with", "STRENDS": "ends with", "CONTAINS": "contains"}


def in_words(test: Expression, names: PlainNames) -> str | None:
    """For an expression that reads one variable. `None` if it has no plain wording."""
    match test:
        case Call("&&" | "||" as operator, parts):
            phrases = [phrase for part in parts if (phrase := in_words(part, names))]
            joined = " and ".join(phrases) if operator == "&&" else "either " + " or ".join(phrases)
            is_flat = not any(type(part) is Call and part.name in ("&&", "||") for part in parts)
            return joined if is_flat and len(phrases) == len(parts) else None
        case Call(operator, (Iri() | Literal() as value, Variable() | Call() as tested)) if operator in _MIRRORED:
            return in_words(Call(_MIRRORED[operator], (tested, value)), names)
        case Call(operator, (Variable(), Iri() | Literal() as value)) if operator in _COMPARISONS:
            is_time = type(value) is Literal and "#date" in (value.datatype or "")
            return f"{(is_time and _OF_TIMES.get(operator)) or _COMPARISONS[operator]} {names(value)}"
        case Call("IN" | "NOT IN" as operator, (Variable(), *listed)) if _are_constants(listed):
            terms = cast(list[Constant], listed)
            if operator == "IN":
                return f"is {names.listing(terms, 'or')}"
            return f"is {'none of' if len(terms) > 1 else 'not'} {names.listing(terms, 'and')}"
        case Call("=", (Call("LANG", (Variable(),)), Literal() as tag)):
            return f"is in the language {names(tag)}" if tag.lexical else "has no language"
        case Call("LANGMATCHES", (Call("LANG", (Variable(),)), Literal() as tag)):
            return "has a language" if tag.lexical == "*" else f"is in the language {names(tag)} or a variant of it"
        case Call("=", (Call("DATATYPE", (Variable(),)), Iri() as datatype)):
            return f"has the datatype {names(datatype)}"
        case Call(function, (Variable(),)) if function in _KINDS:
            return f"is {_KINDS[function]}"
        case Call("!", (Call(function, (Variable(),)),)) if function in _KINDS:
            return f"is not {_KINDS[function]}"
        case Call(function, (Variable() | Call("STR", (Variable(),)), Literal() as text)) if function in _TEXT_TESTS:
            return f"{_TEXT_TESTS[function]} {names(text)}"
    return None


def _are_constants(listed: list[Expression]) -> bool:
    return bool(listed) and all(isinstance(member, Iri | Literal) for member in listed)
