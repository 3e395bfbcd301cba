"""The number of the endpoint's triples that a statement of the record covers, without asking the endpoint."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import TypeAlias

from ...catalog.entry import Entry
from ...catalog.store.store import Store
from ...reasoner.statements.statement import Statement
from ...rewriter.model.algebra import Call
from ...rewriter.model.terms import Variable
from ...rewriter.trees.traverse import conjuncts
from .literals import exactly
from .parts import Key
from .record import Record, reading_record

# The test of one term.
_Test: TypeAlias = Callable[[str], bool]
_KINDS = {"isiri": "<", "isblank": "_", "isliteral": '"'}


def covered(record: Record, statements: Iterable[Statement]) -> dict[Statement, int]:
    """It leaves out a statement with a filter that it does not know."""
    places, members = record.places(), cache(record.members)
    by_predicate: dict[str, list[Key]] = {}
    for key in places:
        by_predicate.setdefault(key[1], []).append(key)
    counts = {}
    for statement in statements:
        subject, predicate, value, _, _ = statement.pattern[0]
        classes = tuple(quad.object for quad in statement.condition)
        if (tests := _tests(statement)) is not None:
            keys = places_of(statement, places if type(predicate) is Variable else by_predicate.get(predicate, ()))
            counts[statement] = sum(
                _count(record, key, tests.get(subject, []) + limit, tests.get(value, []))
                for key in keys
                for limit in [[members(key[0], classes).__contains__] if classes else []]
            )
    return counts


def recounted(store: Store | None, entries: Iterable[Entry]) -> Iterator[Entry]:
    """For an export: the record's statements with what they cover now, so that a smaller endpoint refuses them."""
    counts: dict[Entry, int] = {}
    if store:
        with reading_record(store) as record:
            for one in record.header.coverage if record else ():
                assert record
                # Without the triples, a list of exceptions cannot be counted again. Only a full run makes those.
                own = [e for e in store.record.entries(one.stated).values() if one.is_kept or e.details.triples is None]
                found = covered(record, (entry.statement for entry in own))
                counts |= {e: found[e.statement] for e in own if e.statement in found and e.details.digest is None}
    for entry in entries:
        count = counts.get(entry) if entry.details.rule else None
        yield entry if count is None else Entry(entry.statement, entry.details._replace(triples=count))


def places_of(statement: Statement, keys: Iterable[Key]) -> list[Key]:
    """Those in which it may cover triples."""
    _, predicate, _, graph, _ = statement.pattern[0]
    tests = _tests(statement) or {}

    def matches(term: str | None, name: str) -> bool:
        if type(term) is not Variable:
            return (term or "") == name
        return bool(name) and all(test(name) for test in tests.get(term, ()))

    return [key for key in keys if matches(graph, key[0]) and matches(predicate, key[1])]


def _count(record: Record, key: Key, subjects: Sequence[_Test], values: Sequence[_Test]) -> int:
    count = 0
    for bucket, part in record.parts(key).items():
        if part.sum and not (subjects or values):
            count += part.sum.triples
            continue
        pairs = record.content(key, bucket).held
        for at, tests in enumerate((subjects, values)):
            for test in tests:
                pairs = {pair for pair in pairs if test(pair[at])}
        count += len(pairs)
    return count


@lru_cache(maxsize=1)
def _tests(statement: Statement) -> dict[str, list[_Test]] | None:
    """For each variable."""
    condition = statement.clauses and statement.clauses.filter
    tests: dict[str, list[_Test]] = {}
    for part in conjuncts(condition) if condition else ():
        is_wanted = True
        match part:
            case Call("!", (inner,)):
                part, is_wanted = inner, False
        match part:
            case Call("IN" | "NOT IN" as name, (Variable() as variable, *terms)):
                test = _among({exactly(str(term)) for term in terms}, is_wanted == (name == "IN"))
            case Call(name, (Variable() as variable,)) if name.lower() in _KINDS:
                test = _starts(_KINDS[name.lower()], is_wanted)
            case _:
                return None
        tests.setdefault(variable, []).append(test)
    return tests


def _among(values: set[object], is_wanted: bool) -> _Test:
    return lambda term: ((term if term[0] == "<" else exactly(term)) in values) == is_wanted


def _starts(sign: str, is_wanted: bool) -> _Test:
    return lambda term: (term[0] == sign and not term.startswith("<<(")) == is_wanted
