"""The report as the library hands it out. It mirrors the JSON of the HTTP contract, not the reasoner's own types."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from rdflib.term import Identifier


@dataclass(frozen=True, kw_only=True)
class Gap:
    """Triple patterns that may have more matches, and the statement that would rule that out.

    `suggestion` is empty if that statement is known to be false, or is suspended.
    """

    pattern: str
    suggestion: str


@dataclass(frozen=True, kw_only=True)
class Suggestion:
    """A general statement that would close so many `gaps`, and its `meaning` in one sentence."""

    suggestion: str
    meaning: str
    gaps: int


@dataclass(frozen=True, kw_only=True)
class Statement:
    """A statement that a proof used, as a line of a `.compl` file."""

    id: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A `triple`, in N-Triples, that is `missing`, `outdated`, `extra` or `doubtful`. A named `graph` is an IRI."""

    kind: str
    triple: str
    graph: str | None = None


@dataclass(frozen=True, kw_only=True)
class Note:
    """Advice on an empty answer. `term`, `near` and `graphs` are IRIs. `pattern` and `found` are written in SPARQL."""

    kind: str
    detail: str
    term: str | None = None
    near: str | None = None
    graphs: tuple[str, ...] = ()
    pattern: str | None = None
    found: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """A claim has a `basis`, and `unknown` a `reason`. The counts are set when rows were judged one by one.

    If there are partial rows in `missing_only_where`, it is proved that each missing row agrees with one of them.
    """

    status: Literal["complete", "sound", "partial", "unknown"]
    basis: str | None = None
    reason: str | None = None
    detail: str | None = None
    gaps: tuple[Gap, ...] = ()
    gaps_capped: bool = False
    rows: int | None = None
    sound: int | None = None
    unproven: tuple[int, ...] | None = None
    missing_only_where: tuple[Mapping[str, Identifier], ...] = field(default=(), hash=False)


@dataclass(frozen=True, kw_only=True)
class Report:
    """Both verdicts. `rows` is the answer that they are about, when a SELECT or an ASK was checked on a graph.

    `as_of` is the oldest time among the statements that the claims rest on, if each of them has one. `bounds`
    says for an aggregate's column whether the real value is at least or at most the one shown. `answer` says
    whether the endpoint is known to have cut the answer, or confirmed not to have.
    """

    completeness: Verdict
    soundness: Verdict
    statements: tuple[Statement, ...] = ()
    statements_capped: bool = False
    ignored_columns: tuple[str, ...] = ()
    sliced: bool = False
    as_of: datetime | None = None
    notes: tuple[Note, ...] = ()
    bounds: Mapping[str, Literal["at-least", "at-most"]] = field(default_factory=dict, hash=False)
    suggestions: tuple[Suggestion, ...] = ()
    differences: tuple[Difference, ...] = ()
    differences_capped: bool = False
    answer: Literal["cut", "whole"] | None = None
    rows: tuple[Mapping[str, Identifier], ...] | None = field(default=None, repr=False)

    @property
    def complete(self) -> bool:
        """Whether it is proved that no row is missing."""
        return self.completeness.status == "complete"

    @property
    def sound(self) -> bool:
        """Whether it is proved that no row is there only for lack of data."""
        return self.soundness.status == "sound"


def report_from(document: Mapping[str, Any]) -> Report:
    """Keys that a later proxy may add are passed over. A document of another form raises the usual lookup errors."""
    return Report(
        completeness=_verdict_from(document["completeness"]),
        soundness=_verdict_from(document["soundness"]),
        statements=tuple(Statement(id=used["id"], text=used["text"]) for used in document.get("statements", ())),
        statements_capped=document.get("statements_capped", False),
        ignored_columns=tuple(document.get("ignored_columns", ())),
        answer=document.get("answer"),
        sliced=document.get("sliced", False),
        as_of=datetime.fromisoformat(document["as_of"]) if "as_of" in document else None,
        notes=tuple(map(_note_from, document.get("notes", ()))),
        bounds=dict(document.get("bounds", {})),
        suggestions=tuple(
            Suggestion(suggestion=one["suggestion"], meaning=one["meaning"], gaps=one["gaps"])
            for one in document.get("suggestions", ())
        ),
        differences=tuple(
            Difference(kind=one["kind"], triple=one["triple"], graph=one.get("graph"))
            for one in document.get("differences", ())
        ),
        differences_capped=document.get("differences_capped", False),
    )


def _note_from(fields: Mapping[str, Any]) -> Note:
    return Note(
        kind=fields["kind"],
        detail=fields["detail"],
        term=fields.get("term"),
        near=fields.get("near"),
        graphs=tuple(fields.get("graphs", ())),
        pattern=fields.get("pattern"),
        found=tuple(fields.get("found", ())),
    )


def _verdict_from(fields: Mapping[str, Any]) -> Verdict:
    return Verdict(
        status=fields["status"],
        basis=fields.get("basis"),
        reason=fields.get("reason"),
        detail=fields.get("detail"),
        gaps=tuple(Gap(pattern=gap["pattern"], suggestion=gap["suggestion"]) for gap in fields.get("gaps", ())),
        gaps_capped=fields.get("gaps_capped", False),
        rows=fields.get("rows"),
        sound=fields.get("sound"),
        unproven=tuple(fields["unproven"]) if "unproven" in fields else None,
        missing_only_where=tuple(
            {name: _term_from(term) for name, term in place.items()} for place in fields.get("missing_only_where", ())
        ),
    )


def _term_from(fields: Mapping[str, str]) -> Identifier:
    # rdflib is slow to import, and most reports have no term.
    import rdflib

    if fields["type"] == "uri":
        return rdflib.URIRef(fields["value"])
    return rdflib.Literal(fields["value"], fields.get("xml:lang"), fields.get("datatype"))
