"""The report: both verdicts, the gaps, and the statements that the proofs used."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, field, replace
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Any, Literal, Self, TypeAlias

from ..rewriter.model.errors import Reason
from ..rewriter.model.immutable import immutable
from ..rewriter.model.terms import Constant, Iri, Variable
from .notes.note import Note
from .statements.differences import Fact
from .statements.extent import ANY
from .statements.promise import Promise
from .statements.statement import Quad, Statement
from .statements.support import NO_SUPPORT, Support

Basis: TypeAlias = Literal["monotone", "statements", "data"]
Method: TypeAlias = Literal["unaffected", "certificate", "rewriting", "none"]
Direction: TypeAlias = Literal["at-least", "at-most"]
# Some columns of the answer, each with a value.
Place: TypeAlias = tuple[tuple[Variable, Constant], ...]

MAX_AXIOMS = 20
MAX_DIFFERENCES = 100
MAX_GAPS = 100
MAX_STATEMENTS = 100
_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|<[^ >]*>|_:(\S+)')
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@immutable
class Gap:
    """Triple patterns that a possible world could add matches to, and the `.compl` line that rules that out.

    The line is empty if it is known to be false, or is suspended.
    """

    pattern: str
    suggestion: str
    promise: Promise = field(default=Promise(()), compare=False)

    @property
    def quads(self) -> tuple[Quad, ...]:
        return self.promise.pattern


@immutable
class Difference:
    """A triple by which the endpoint differs from its source of record."""

    kind: Literal["missing", "doubtful", "extra", "outdated"]
    fact: Fact

    @property
    def triple(self) -> str:
        """As a line of N-Triples, which does not allow every label that an engine gives to a blank node."""

        def allowed(token: re.Match[str]) -> str:
            return "_:" + re.sub(r"[^0-9A-Za-z]+", "_", token[1]) if token[1] else token[0]

        return _TOKEN.sub(allowed, " ".join(self.fact[1:])) + " ."

    @property
    def graph(self) -> str | None:
        return self.fact[0][1:-1] or None


@immutable
class Suggestion:
    """A general statement that closes so many `gaps`. Its `text` has the query's names for the variables.

    Unless it `may_widen`, a wider statement about its predicates is refuted or suspended.
    """

    statement: Statement
    text: str
    meaning: str
    gaps: int
    may_widen: bool = True


@immutable
class Completeness:
    """If there are places in `missing_only_where`, every row that a possible world adds agrees with one of them."""

    status: Literal["complete", "unknown"]
    basis: Basis | None = None
    reason: Reason | None = None
    detail: str | None = None
    gaps: tuple[Gap, ...] = ()
    gaps_capped: bool = False
    missing_only_where: tuple[Place, ...] = ()

    @property
    def is_a_claim(self) -> bool:
        """Whether it says of some part of the answer that no row is missing there."""
        return self.status == "complete" or bool(self.missing_only_where)


@immutable
class Soundness:
    """`rows`, `sound` and `unproven` are set when the answer's rows were judged one by one."""

    status: Literal["sound", "partial", "unknown"]
    basis: Basis | None = None
    reason: Reason | None = None
    detail: str | None = None
    rows: int | None = None
    sound: int | None = None
    unproven: tuple[int, ...] | None = None
    gaps: tuple[Gap, ...] = ()
    gaps_capped: bool = False


@immutable
class InferenceNote:
    """How the verdicts account for the ontology with this digest. `none` is for a query that is not wholly covered.

    `rewritten` says that the rewriting, of so many `queries`, was sent in the query's place. `unhandled` axioms stood
    in the way, and `ignored` ones bear on the query but were left out on request.
    """

    method: Method
    ontology: str
    rewritten: bool = False
    queries: int = 0
    certificates: tuple[str, ...] = ()
    unhandled: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    axioms_capped: bool = False


@immutable
class Report:
    """`ignored_columns` are left out of both verdicts. `sliced` says that LIMIT or OFFSET may have cut rows off.

    `oldest` is the earliest time among the statements behind the claims, in microseconds since 1970, if each has one.
    `outcomes` are the proof's own for gained and for lost rows, kept for `advice` while a verdict is not proved.
    `labels` are those in the suggestions' meanings, by IRI. `differences` has one more than are shown, if there are
    more. `is_withheld` says that they and the statements were taken out.
    """

    completeness: Completeness
    soundness: Soundness
    support: Support = NO_SUPPORT
    ignored_columns: tuple[str, ...] = ()
    sliced: bool = False
    inference: InferenceNote | None = None
    oldest: int | None = None
    notes: tuple[Note, ...] = ()
    bounds: tuple[tuple[str, Direction], ...] = ()
    suggestions: tuple[Suggestion, ...] = ()
    # Whether the endpoint is known to have cut the answer, or not to have. It is no claim about the real data.
    answer: Literal["cut", "whole"] | None = None
    labels: Mapping[str, str] | None = field(default=None, compare=False, repr=False)
    outcomes: tuple[Any, Any] | None = field(default=None, compare=False, repr=False)
    differences: tuple[Difference, ...] = ()
    is_withheld: bool = False

    @classmethod
    def unknown(cls, reason: Reason, detail: str | None = None) -> Self:
        return cls(Completeness("unknown", None, reason, detail), Soundness("unknown", None, reason, detail))

    def without_completeness(self, reason: Reason, detail: str | None = None) -> Self:
        """The report for an answer whose rows are right but may not all be there."""
        return replace(self, completeness=Completeness("unknown", None, reason, detail))

    def with_inference(self, note: InferenceNote | None) -> Self:
        return replace(self, inference=note) if note is not self.inference else self

    def with_differences(self, more: Iterable[Difference]) -> Self:
        """Those that stand for triples which are not listed are left out."""
        listed = dict.fromkeys(self.differences)
        for difference in more:
            if len(listed) > MAX_DIFFERENCES:
                break
            if ANY not in difference.fact:
                listed[difference] = None
        return replace(self, differences=tuple(listed)) if len(listed) > len(self.differences) else self

    def withheld(self) -> Self:
        """For a client that may not read the statements. Gaps and places would spell a missing triple out too."""
        complete, sound = self.completeness, self.soundness
        if any(difference.kind in ("missing", "doubtful") for difference in self.differences):
            complete = replace(complete, gaps=_suggesting(complete.gaps), missing_only_where=())
            sound = replace(sound, gaps=_suggesting(sound.gaps))
        return replace(
            self, completeness=complete, soundness=sound, support=NO_SUPPORT, differences=(), is_withheld=True
        )

    @property
    def statements(self) -> tuple[Statement, ...]:
        """The first of those that the proofs used."""
        return tuple(islice(self.support.statements(), MAX_STATEMENTS))

    @property
    def statements_capped(self) -> bool:
        return any(islice(self.support.statements(), MAX_STATEMENTS, None))

    @property
    def has_claim(self) -> bool:
        return self.completeness.is_a_claim or self.soundness.status != "unknown" or bool(self.bounds)

    @property
    def proved(self) -> bool:
        return self.completeness.status == "complete" and self.soundness.status == "sound"

    @property
    def is_dated(self) -> bool:
        """Whether some claim rests on statements, so that their `oldest` time is its date."""
        sound = self.soundness
        return self.completeness.is_a_claim or (sound.status != "unknown" and sound.basis != "monotone")

    @property
    def as_of(self) -> datetime | None:
        return _EPOCH + timedelta(microseconds=self.oldest) if self.oldest is not None and self.is_dated else None

    def to_json(self) -> dict[str, object]:
        """The report as the HTTP contract spells it."""
        document: dict[str, object] = {
            "completeness": _verdict_json(self.completeness),
            "soundness": _verdict_json(self.soundness),
            "statements": [{"id": statement.id, "text": statement.text} for statement in self.statements],
        }
        optional = {
            "answer": self.answer,
            "statements_capped": self.statements_capped,
            "ignored_columns": list(self.ignored_columns),
            "sliced": self.sliced,
            "as_of": (as_of := self.as_of) and as_of.isoformat().replace("+00:00", "Z"),
            "inference": self.inference and _inference_json(self.inference),
            "bounds": dict(self.bounds),
            "suggestions": [{"suggestion": s.text, "meaning": s.meaning, "gaps": s.gaps} for s in self.suggestions],
            "differences": [_difference_json(difference) for difference in self.differences[:MAX_DIFFERENCES]],
            "differences_capped": len(self.differences) > MAX_DIFFERENCES,
            "withheld": ["statements", "differences"] * self.is_withheld,
            "notes": [note.to_json() for note in self.notes],
        }
        return document | {key: value for key, value in optional.items() if value}


def _suggesting(gaps: Iterable[Gap]) -> tuple[Gap, ...]:
    return tuple(gap for gap in gaps if gap.suggestion)


def _difference_json(difference: Difference) -> dict[str, str]:
    graph = difference.graph
    return {"kind": difference.kind, "triple": difference.triple} | ({"graph": graph} if graph else {})


def _inference_json(note: InferenceNote) -> dict[str, object]:
    return {key: list(value) if isinstance(value, tuple) else value for key, value in asdict(note).items() if value}


def _verdict_json(verdict: Completeness | Soundness) -> dict[str, object]:
    fields: dict[str, object] = {
        "status": verdict.status,
        "basis": verdict.basis,
        "reason": verdict.reason,
        "detail": verdict.detail,
    }
    if isinstance(verdict, Soundness):
        unproven = None if verdict.unproven is None else list(verdict.unproven)
        fields |= {"rows": verdict.rows, "sound": verdict.sound, "unproven": unproven}
    elif verdict.missing_only_where:
        places = verdict.missing_only_where
        fields["missing_only_where"] = [{column.name: _term_json(term) for column, term in place} for place in places]
    if verdict.gaps or verdict.reason == "uncovered":
        fields["gaps"] = [{"pattern": gap.pattern, "suggestion": gap.suggestion} for gap in verdict.gaps]
    if verdict.gaps_capped:
        fields["gaps_capped"] = True
    return {key: value for key, value in fields.items() if value is not None}


def _term_json(term: Constant) -> dict[str, str]:
    if isinstance(term, Iri):
        return {"type": "uri", "value": term.value}
    extras = {"xml:lang": term.language, "datatype": term.datatype and term.datatype.value}
    return {"type": "literal", "value": term.lexical} | {key: value for key, value in extras.items() if value}
