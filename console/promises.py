"""What a statement promises, in words and in triples. The console says both before it stores one."""

import asyncio
import io
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from ..catalog.errors import CatalogError
from ..catalog.formats import compl
from ..curation.covered import can_measure
from ..curation.hints import matches_of
from ..endpoint.errors import NoAnswer
from ..proxy.protocol.problems import Problem
from ..reasoner.advice.differences import ruled_out
from ..reasoner.engines.engine import Engine
from ..reasoner.notes.empty import look_into
from ..reasoner.notes.lookups import NoteLookups, union
from ..reasoner.notes.note import Note
from ..reasoner.probe import Proof
from ..reasoner.statements.index import Index
from ..reasoner.statements.promise import Promise
from ..reasoner.statements.statement import Statement
from ..reasoner.wording.meaning import meaning, to_be_labelled
from ..rewriter.model.algebra import Column, Extend, Pattern, Query, Select
from ..rewriter.model.errors import Stopped
from ..rewriter.model.terms import Iri, Literal, Variable
from .asking import Asker
from .labels import labels

MAX_AT_ONCE = 1000
MAX_COUNTED = 1_000_000
_MAX_DESCRIBED = 30
_MAX_MISSING = 5
_MAX_LABELS = 200
_PLACE = re.compile(r"^statement:(\d+):(\d+):")
# More statements or triples than this are more than a person has just looked at.
_FEW_STATEMENTS, _FEW_TRIPLES = 10, 100


async def preview(asker: Asker, text: str, language: str) -> dict[str, object]:
    """`breadth` is `narrow`, `wide`, `total` for a whole graph, or `refuted` where a loss is known."""
    try:
        statements = await asyncio.to_thread(_read, text, MAX_AT_ONCE + 1)
    except CatalogError as error:
        raise Problem(400, _PLACE.sub(r"At line \1, column \2:", str(error))) from None
    if not statements:
        raise Problem(400, "The text holds no statement. One starts with COMPLETE.")
    if len(statements) > MAX_AT_ONCE:
        raise Problem(400, f"These are over {MAX_AT_ONCE:,} statements. Use `sparql-verdict statements import`.")
    described = statements[:_MAX_DESCRIBED]
    sentences = await _sentences(asker, described, language)
    measured: list[tuple[int | None, list[str]]] = [(None, [])] * len(described)
    with suppress(Stopped):
        measured = await asker.run(partial(_measured, described, asker.source.engine))
    is_few = len(statements) <= _FEW_STATEMENTS and all(n is not None and n <= _FEW_TRIPLES for n, _ in measured)
    is_narrow = is_few and all(map(_is_about_one_value_list, statements))
    is_refuted, missing = await asker.source.browsing.run(_losses, statements, asker.source.catalogue.index)
    breadth = "total" if any(map(_is_about_everything, statements)) else "narrow" if is_narrow else "wide"
    return {
        "ids": [statement.id for statement in statements],
        "breadth": "refuted" if is_refuted else breadth,
        "statements": [
            {
                "text": compl.escaped(statement.text),
                "meaning": sentence,
                "triples": triples and min(triples, MAX_COUNTED),
                "more": (triples or 0) > MAX_COUNTED,
                "causes": causes,
                "missing": [] if asker.is_withheld else missing[statement],
            }
            for statement, sentence, (triples, causes) in zip(described, sentences, measured, strict=True)
        ],
    }


def _losses(statements: Sequence[Statement], index: Index) -> tuple[bool, dict[Statement, list[str]]]:
    """Whether one is suspended or refuted, and some of the missing triples that each may promise."""
    refuted = ruled_out(list(map(Promise.of, statements)), index)
    missing = {
        statement: [
            " ".join(fact[1:])
            for quad in statement.pattern
            for fact in index.differences(quad.service).missing.near(quad)[:_MAX_MISSING]
            if is_refuted
        ]
        for statement, is_refuted in zip(statements[:_MAX_DESCRIBED], refuted, strict=False)
    }
    return any(refuted), missing


async def meanings(asker: Asker, texts: Sequence[str], language: str) -> list[str | None]:
    """A sentence for each text that is one statement."""

    def read(text: str) -> Statement | None:
        with suppress(CatalogError):
            return found[0] if len(found := _read(text, 2)) == 1 else None
        return None

    statements = await asyncio.to_thread(lambda: list(map(read, texts)))
    sentences = iter(await _sentences(asker, list(filter(None, statements)), language))
    return [next(sentences) if statement else None for statement in statements]


def _read(text: str, most: int) -> list[Statement]:
    entries = islice(compl.read(io.StringIO(text, newline=None), "statement"), most)
    return list(dict.fromkeys(entry.statement for entry in entries))


async def _sentences(asker: Asker, statements: Sequence[Statement], language: str) -> list[str]:
    """They stand without labels when the endpoint gives none."""
    found: dict[str, str] = {}
    with suppress(Problem, NoAnswer):
        iris = [iri for iri in await asyncio.to_thread(to_be_labelled, statements) if iri.is_writable]
        found = await labels(asker, iris[:_MAX_LABELS], language)
    return await asyncio.to_thread(lambda: [meaning(statement, found) for statement in statements])


def _is_about_one_value_list(statement: Statement) -> bool:
    return all(type(quad.subject) is Iri and type(quad.predicate) is Iri for quad in statement.pattern)


def _is_about_everything(statement: Statement) -> bool:
    is_plain = len(statement.pattern) == 1 and not statement.condition and not statement.clauses
    return is_plain and len({term for term in statement.pattern[0][:3] if type(term) is Variable}) == 3


def _measured(statements: Sequence[Statement], engine: Engine) -> Proof[list[tuple[int | None, list[str]]]]:
    """The triples that each covers, or `None` if they cannot be counted, and for the first that covers none, why."""
    measured: list[tuple[int | None, list[str]]] = []
    failures = 0
    for statement in statements:
        counts = None
        causes: Sequence[Note] = ()
        query = Query("ASK", Select(matches_of(statement)))
        if can_measure(statement) and failures < 2:
            lookups = NoteLookups(query, engine)
            counts = yield from lookups.counts([_triples(statement, lookups)], MAX_COUNTED + 1)
            failures += counts is None
        if counts == [0] and not any(count == 0 for count, _ in measured):
            causes, _ = yield from look_into(query, engine)
        measured.append((counts[0] if counts else None, [note.detail for note in causes]))
    return measured


def _triples(statement: Statement, lookups: NoteLookups) -> Pattern:
    """A row for each triple, although it may be in many matches and stem from several triple patterns."""
    columns = [lookups.fresh() for _ in range(4 if any(quad.graph for quad in statement.pattern) else 3)]
    branches = []
    for quad in statement.pattern:
        rows: Pattern = matches_of(statement)
        for column, term in zip(columns, quad, strict=False):
            rows = Extend(rows, column, term) if isinstance(term, Iri | Literal | Variable) else rows
        branches.append(rows)
    return Select(union(branches), tuple(map(Column, columns)), "DISTINCT")
