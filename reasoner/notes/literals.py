"""Literals that the data has with another language, type or case."""

import re
from collections.abc import Iterator
from itertools import islice

from ...rewriter.model.algebra import Call, Expression, Extend, Filter, Pattern, Values
from ...rewriter.model.terms import RDF, XSD, Iri, Literal, Variable
from ...rewriter.text.printer import print_term
from ...rewriter.trees.traverse import joined
from ..probe import Proof
from ..statements.statement import Quad
from .lookups import SAMPLE, NoteLookups, pattern_of, union
from .note import Note
from .spelling import near_text, resembles

_SHOWN = 4
_MAX_KINDS = 499
_LONGEST = 300
_LANGUAGES = ("en", "mul", "de", "fr", "es", "en-GB", "en-US")
_TYPES = {
    r"-?[0-9]+": ("integer", "int", "decimal", "double"),
    r"-?[0-9]+\.[0-9]+": ("decimal", "double", "float"),
    r"[0-9]{4}": ("gYear",),
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}": ("date",),
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9:.+Z-]+": ("dateTime",),
    r"true|false": ("boolean",),
    r"[a-z]+://\S+": ("anyURI",),
}
_NUMBER = re.compile(rf"<{re.escape(XSD)}(decimal|double|float|(\w*([iI]nt(eger)?|[lL]ong|[sS]hort|[bB]yte)))>")
_STRING, _TAGGED = Iri.of(XSD + "string"), Iri.of(RDF + "langString")


def other_spelling(lookups: NoteLookups, quad: Quad, literal: Literal, pattern: str) -> Proof[Note | None]:
    """Whether the triple pattern has, in the place of its object, this text in another form and not in this one."""
    value, lexical = lookups.fresh(), literal.lexical
    if len(lexical) > _LONGEST:
        return None
    text = Call("LCASE", (Call("STR", (value,)),))
    same_text = Call("IN", (text, *(Literal.of(one.lower()) for one in _texts(lexical))))
    sampled = Filter(lookups.sample(pattern_of(quad._replace(object=value))), same_text)
    guessed = [
        joined([Values((value,), ((guess,),)), lookups.sample(pattern_of(quad._replace(object=guess)), 1)])
        for guess in dict.fromkeys([literal, *_guesses(lexical)])
    ]
    # An engine that matches by value says yes to guesses that it does not hold, so the sample has the first word.
    found: list[Iri | Literal] = []
    for source in (sampled, union(guessed)):
        rows = yield from lookups.rows(source, [value], _MAX_KINDS)
        if found := sorted(one for (one,) in rows or () if isinstance(one, Iri | Literal)):
            break
    if not found:
        return (yield from _misspelt(lookups, quad, literal, pattern))
    if any(type(one) is Literal and _is_same(one, literal) for one in found):
        return None
    shown = tuple(map(print_term, islice(filter(_can_be_written, found), _SHOWN)))
    detail = f"The data does not have {print_term(literal)} there, but it has {' and '.join(shown)}."
    return Note("other-literal", detail, pattern=pattern, found=shown) if shown else None


def _misspelt(lookups: NoteLookups, quad: Quad, literal: Literal, pattern: str) -> Proof[Note | None]:
    if literal.datatype not in (None, _STRING):
        return None
    value = lookups.fresh()
    for sieve in resembles(value, literal.lexical):
        sifted = Filter(lookups.sample(pattern_of(quad._replace(object=value))), sieve)
        rows = yield from lookups.rows(sifted, [value], _MAX_KINDS)
        found = sorted(one for (one,) in rows or () if type(one) is Literal and _can_be_written(one))
        if near := near_text(literal.lexical, (one.lexical for one in found)):
            meant = print_term(
                min((one for one in found if one.lexical == near), key=lambda one: one.language != literal.language)
            )
            detail = f"The data does not have {print_term(literal)} there; did you mean {meant}?"
            return Note("other-literal", detail, pattern=pattern, found=(meant,))
    return None


def no_literals(lookups: NoteLookups, quad: Quad, pattern: str) -> Proof[Note | None]:
    """Whether a literal stands where the predicate has only IRIs, as when a label is written for the thing."""
    if type(quad.predicate) is not Iri:
        return None
    value = lookups.fresh()
    values = pattern_of(quad._replace(subject=lookups.fresh(), object=value))
    others = Filter(lookups.sample(values), Call("!", (Call("ISIRI", (value,)),)))
    counts = yield from lookups.counts([values, others], SAMPLE + 1)
    if not counts or not counts[0] or counts[1]:
        return None
    which = "Each value" if counts[0] <= SAMPLE else f"Each of the first {SAMPLE:,} values"
    detail = f"{which} of {quad.predicate} is an IRI, but {pattern} asks for a literal. Match the IRI or its label."
    return Note("other-literal", detail, pattern=pattern)


def _texts(lexical: str) -> Iterator[str]:
    yield from dict.fromkeys([lexical, lexical.strip()])
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", lexical):
        yield from (f"{lexical}T00:00:00Z", f"{lexical}T00:00:00")


def _guesses(lexical: str) -> Iterator[Literal]:
    """Each is one lookup in an index, so they are found in a graph that is far larger than a sample."""
    for text in _texts(lexical):
        types = [name for shape, names in _TYPES.items() if re.fullmatch(shape, text) for name in names]
        yield Literal.of(text)
        yield from (Literal.of(text, datatype=Iri.of(XSD + name)) for name in types or ["string"])
        yield from (Literal.of(text, language) for language in (() if types else _LANGUAGES))


def _is_same(one: Literal, other: Literal) -> bool:
    return len({(own.lexical, (own.language or "").lower(), own.datatype or _STRING) for own in (one, other)}) == 1


def _can_be_written(term: Iri | Literal) -> bool:
    try:
        return bool(print_term(term))
    except ValueError:
        return False


def other_kind(lookups: NoteLookups, rows: Pattern, condition: Expression, pattern: str) -> Proof[Note | None]:
    """For a filter that none of these rows passes: whether it asks for a language or a type that none of them has."""
    match condition:
        case Call("=" | "LANGMATCHES" | "IN", (Call("LANG", (Variable() as variable,)), *_)):
            function = "LANG"
        case Call("=" | "IN", (Call("DATATYPE", (Variable() as variable,)), *_)):
            function = "DATATYPE"
        case Call("<" | "<=" | ">" | ">=" | "=", (Variable() as variable, Literal() as literal)) | Call(
            "<" | "<=" | ">" | ">=" | "=", (Literal() as literal, Variable() as variable)
        ):
            return (yield from _other_type(lookups, rows, variable, literal, pattern))
        case _:
            return None
    kinds = yield from _kinds(lookups, rows, variable, function)
    found = tuple(kinds[: 2 * _SHOWN])
    if not found:
        return None
    words = [kind if function == "DATATYPE" else Literal(kind).lexical or "none" for kind in found]
    listed = ", ".join(words) + " and more" * (len(kinds) > len(found))
    noun = "language" if function == "LANG" else "type"
    detail = f"No value of {variable} has the {noun} that {pattern} asks for. The {noun}s there are: {listed}."
    return Note("other-literal", detail, pattern=pattern, found=found)


def _other_type(
    lookups: NoteLookups, rows: Pattern, variable: Variable, literal: Literal, pattern: str
) -> Proof[Note | None]:
    kinds = yield from _kinds(lookups, rows, variable, "DATATYPE")
    own = _TAGGED if literal.language else literal.datatype or _STRING
    if not kinds or any(kind == own or (_NUMBER.fullmatch(kind) and _NUMBER.fullmatch(own)) for kind in kinds):
        return None
    found = tuple(kinds[:_SHOWN])
    detail = f"{pattern} compares {variable} with a value of type {own}, but its values have {' and '.join(found)}."
    return Note("other-literal", detail, pattern=pattern, found=found)


def _kinds(lookups: NoteLookups, rows: Pattern, variable: Variable, function: str) -> Proof[list[str]]:
    """The languages or the types of the variable's literals."""
    kind = lookups.fresh()
    literals = Filter(lookups.sample(rows), Call("ISLITERAL", (variable,)))
    found = yield from lookups.rows(Extend(literals, kind, Call(function, (variable,))), [kind], _MAX_KINDS)
    # Virtuoso gives no type for a tagged string.
    kinds = (cell or _TAGGED for (cell,) in found or ())
    return sorted({one for one in kinds if isinstance(one, Iri | Literal) and _can_be_written(one)})
