"""A statement as one sentence.

One triple with conditions that hang on its ends is told with noun phrases: every “name” value of every “Town”. Any
other statement is told as a case about X, Y and Z.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...rewriter.model.algebra import Bgp, Expression, Filter, PathPattern, Pattern, RepeatedPath
from ...rewriter.model.terms import RDF_TYPE, BlankNode, Iri, Term, Variable
from ...rewriter.text.printer import print_pattern
from ...rewriter.trees.traverse import mentioned
from ..statements.promise import Promise
from ..statements.statement import Quad, Statement
from .filters import in_words
from .names import Labels, PlainNames, enumerated


def meaning(statement: Statement, labels: Labels | None = None) -> str:
    """An IRI that has no label is called by its last segment."""
    return _sentence(statement, labels or {})[0]


def to_be_labelled(statements: Iterable[Statement]) -> list[Iri]:
    """The IRIs that the sentences for these statements name."""
    return list(dict.fromkeys(iri for statement in statements for iri in _sentence(statement, {})[1].asked))


class _Parts(NamedTuple):
    """`recorded` are the triples of a FOR that has nothing else, and `guard` is any other FOR."""

    pattern: Sequence[Quad]
    condition: Sequence[Quad]
    tests: Sequence[Expression]
    recorded: Sequence[Quad]
    guard: Pattern | None


class _NoPhrase(Exception):
    """Noun phrases would leave something out, or could be read in two ways."""


def _sentence(statement: Statement, labels: Labels) -> tuple[str, PlainNames]:
    pattern, condition, tests, guard = Promise.of(statement)
    recorded = [Quad(*triple) for triple in guard.triples] if type(guard) is Bgp else []
    parts = _Parts(pattern, condition, tests, recorded, None if recorded else guard)
    try:
        return _Phrases(parts, names := PlainNames(labels)).sentence(), names
    except _NoPhrase:
        return _as_a_case(parts, names := PlainNames(labels)), names


def _is_free(term: Term | None) -> bool:
    return isinstance(term, Variable | BlankNode)


def _holder(quad: Quad, names: PlainNames) -> str:
    source = quad.service and f"the source {quad.service.value}"
    if quad.graph is None:
        return source or "the data"
    graph = "each named graph" if _is_free(quad.graph) else f"the graph {names(quad.graph)}"
    return f"{graph} of {source}" if source else graph


def _one(noun: str) -> str:
    return f"{'an' if noun[1:2].lower() in 'aeio' else 'a'} {noun}"


class _Phrases:
    """Each condition and test is used up by the phrase for its variable."""

    def __init__(self, parts: _Parts, names: PlainNames) -> None:
        self._quad = quad = parts.pattern[0]
        self._left = [*parts.condition, *parts.recorded]
        self._recorded = [recorded for recorded in parts.recorded if recorded not in parts.condition]
        self._tests = list(parts.tests)
        self._names = names
        self._told: set[Term | None] = {quad.graph}
        if len(parts.pattern) > 1 or parts.guard or any(other[3:] != quad[3:] for other in self._left):
            raise _NoPhrase
        if any(_is_free(other.predicate) for other in self._left):
            raise _NoPhrase

    def sentence(self) -> str:
        text = f"{_holder(self._quad, self._names)} {self._promise(*self._quad[:3])}."
        if self._left or self._tests:
            raise _NoPhrase
        return text[0].upper() + text[1:]

    def _promise(self, subject: Term, predicate: Term, object: Term) -> str:
        names = self._names
        if _is_free(predicate):
            return self._all_facts(subject, predicate, object)
        if not _is_free(subject) and not _is_free(object):
            [fact] = _facts([self._quad], names, placed=False)
            return f"is right about whether {fact}: if it does not say so, it is not so"
        if not _is_free(object):
            if predicate == RDF_TYPE:
                return f"has every {names(object)}{self._relative(subject)}"
            owners = self._noun(subject, "every")
            if " that " in owners or " value of " in owners:
                return f"is right, for {owners}, about whether its {names(predicate)} is {names(object)}"
            return f"lists {owners} whose {names(predicate)} is {names(object)}"
        value = "class" if predicate == RDF_TYPE else f"{names(predicate)} value"
        narrowing = self._relative(object)
        owner = self._noun(subject, "every")
        if narrowing and owner == "everything":
            return f"has every {value}{narrowing}"
        return f"has, for {owner}, every {value}{narrowing}" if narrowing else f"has every {value} of {owner}"

    def _all_facts(self, subject: Term, predicate: Term, object: Term) -> str:
        about, what, value = self._noun(subject, "any"), self._qualities(predicate), self._noun(object, "any")
        parts = [f"about {about}"] * (about != "anything") + [f"whose property {what}"] * bool(what)
        parts += [f"whose value is {value}"] * (value != "anything")
        if not parts:
            return "has every fact there is: whatever it does not say is not so"
        return f"has every fact {', '.join(parts)}"

    def _noun(self, term: Term, article: str) -> str:
        """`article` is "every", "any" or "some"."""
        if not _is_free(term):
            return self._names(term)
        own = [quad for quad in self._left if term in (quad.subject, quad.object)]
        kinds = [quad for quad in own if quad.predicate == RDF_TYPE and not _is_free(quad.object)]
        if kinds and kinds[0] not in self._recorded:
            self._left.remove(kinds[0])
            kind = self._names(kinds[0].object)
            return (_one(kind) if article == "some" else f"{article} {kind}") + self._relative(term)
        is_tested = any(term in mentioned(test) for test in self._tests)
        if len(own) == 1 and own[0].subject != term and not is_tested and own[0] not in self._recorded:
            self._left.remove(own[0])
            self._tell(term)
            value = f"{self._names(own[0].predicate)} value of {self._noun(own[0].subject, 'any')}"
            return _one(value) if article == "some" else f"{article} {value}"
        return f"{article}thing{self._relative(term)}"

    def _relative(self, term: Term) -> str:
        qualities = self._qualities(term)
        return qualities and f" that {qualities}"

    def _qualities(self, term: Term) -> str:
        self._tell(term)
        phrases = []
        for test in [test for test in self._tests if mentioned(test) == {term}]:
            if (phrase := in_words(test, self._names)) is None:
                raise _NoPhrase
            self._tests.remove(test)
            phrases.append(phrase)
        own = [quad for quad in self._left if term in (quad.subject, quad.object)]
        self._left = [quad for quad in self._left if quad not in own]
        links = sorted((self._link(term, quad) for quad in own), key=lambda link: link[0])
        # What follows a phrase with a clause of its own would seem to belong to that clause.
        if sum(is_nested for is_nested, _ in links) > 1:
            raise _NoPhrase
        return enumerated(phrases + [phrase for _, phrase in links])

    def _link(self, term: Term, quad: Quad) -> tuple[bool, str]:
        """Whether the other end has a clause of its own, and the phrase."""
        end = quad.object if quad.subject == term else quad.subject
        other = self._noun(end, "some")
        if quad.subject != term:
            phrase = f"is {_one(self._names(quad.predicate))} value of {other}"
        elif quad.predicate == RDF_TYPE and not _is_free(end):
            phrase = f"is {_one(other)}"
        elif other == "something":
            phrase = f"has {_one(self._names(quad.predicate))} value"
        else:
            phrase = f"has {'as' if _is_free(end) else 'the'} {self._names(quad.predicate)} {other}"
        is_nested = _is_free(end) and " that " in other
        return is_nested, f"(in the data) {phrase}" if quad in self._recorded else phrase

    def _tell(self, term: Term) -> None:
        """A variable that is met again closes a circle, which no noun phrase can say."""
        if term in self._told:
            raise _NoPhrase
        self._told.add(term)


def _as_a_case(parts: _Parts, names: PlainNames) -> str:
    first, quads = parts.pattern[0], [*parts.pattern, *parts.condition]
    is_one_place = all(quad[3:] == first[3:] for quad in quads)
    if _is_free(first.graph) and (any(first.graph in quad[:3] for quad in quads) or any(parts[2:])):
        is_one_place = False
    holder = _holder(first, names) if is_one_place else "the data"
    text = f"{holder[0].upper()}{holder[1:]} has every case in which "
    text += _clauses(_facts(parts.pattern, names, placed=not is_one_place))
    provisos = _facts(parts.condition, names, placed=not is_one_place) + [_test(test, names) for test in parts.tests]
    if parts.recorded:
        provisos.append(f"the data says that {' and that '.join(_facts(parts.recorded, names, placed=False))}")
    if parts.guard:
        provisos.append(_guard(parts.guard, names))
    return f"{text}, provided that {_clauses(provisos)}." if provisos else f"{text}."


def _clauses(clauses: Sequence[str]) -> str:
    return ", and ".join(clauses) if any(" and " in clause for clause in clauses) else enumerated(clauses)


def _facts(quads: Sequence[Quad], names: PlainNames, *, placed: bool) -> list[str]:
    """A clause for each subject, with those first that lead to the others."""
    left: dict[tuple[Term | None, ...], list[Quad]] = {}
    for quad in sorted(quads, key=lambda quad: quad.predicate != RDF_TYPE):
        left.setdefault((quad.subject, *quad[3:]), []).append(quad)
    clauses = []
    while left:
        objects = {quad.object for own in left.values() for quad in own}
        own = left.pop(min(left, key=lambda key: key[0] in objects))
        subject = names(own[0].subject)
        kinds = [_one(names(quad.object)) for quad in own if _is_kind(quad)]
        values = [_value(quad, names) for quad in own if not _is_kind(quad)]
        verbs = [f"{verb} {enumerated(phrases)}" for verb, phrases in (("is", kinds), ("has", values)) if phrases]
        clauses.append(f"{subject} {' and '.join(verbs)}{_place(own[0], names) if placed else ''}")
    return clauses


def _is_kind(quad: Quad) -> bool:
    return quad.predicate == RDF_TYPE and not _is_free(quad.object)


def _value(quad: Quad, names: PlainNames) -> str:
    if _is_free(quad.predicate):
        return f"for the property {names(quad.predicate)} the value {names(quad.object)}"
    return f"the {'class' if quad.predicate == RDF_TYPE else names(quad.predicate)} {names(quad.object)}"


def _guard(guard: Pattern, names: PlainNames) -> str:
    match guard:
        case PathPattern(start, RepeatedPath(Iri() as step, "+" | "*" as times), end):
            steps = f"{'one or more' if times == '+' else 'any number of'} {names(step)} steps"
            return f"in the data {names(start)} leads to {names(end)} by {steps}"
    return f"the data matches {{ {names.quoted(print_pattern(guard))} }}"


def _place(quad: Quad, names: PlainNames) -> str:
    graph = f" in the graph {names(quad.graph)}" if quad.graph else ""
    return graph + (f" at the source {quad.service.value}" if quad.service else "")


def _test(test: Expression, names: PlainNames) -> str:
    variables = mentioned(test)
    if len(variables) == 1 and (phrase := in_words(test, names)):
        return f"{names(*variables)} {phrase}"
    return f"{names.quoted(print_pattern(Filter(Bgp(), test)).removeprefix('FILTER'))} is true"
