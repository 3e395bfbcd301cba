"""A report in words."""

import re
from collections.abc import Iterator, Mapping, Sequence

import click

from ...reasoner.report import Completeness, Place, Soundness
from ...rewriter.model.terms import RDF_TYPE
from ...rewriter.text.prefixes import shortened
from ...rewriter.text.printer import print_term
from .running import Checked

_BASES = {
    "monotone": "more data cannot take a row away",
    "statements": "by the statements, on any data",
    "data": "by the statements and the data",
}
_METHODS = {
    "unaffected": "the ontology adds nothing to this query",
    "certificate": "a certificate vouches for the endpoint",
    "rewriting": "the rewriting is sent in the query's place",
    "none": "not accounted for",
}
_COLOURS = {"complete": "green", "sound": "green", "partial": "yellow", "unknown": "yellow"}
_ROWS_SHOWN = 20
_STRING_OR_TYPE = re.compile(rf'"(?:[^"\\]|\\.)*"|([{{.] [?<][^\s"]+) {re.escape(RDF_TYPE)} ')


def report_lines(checked: Checked, *, lists_gaps: bool) -> Iterator[str]:
    """Single gaps are listed on request, or where no general statement stands for them."""
    report = checked.report

    def short(text: str) -> str:
        return printable(for_people(text, checked.prefixes))

    for name, verdict in (("completeness", report.completeness), ("soundness", report.soundness)):
        yield f"  {name:<14}{click.style(verdict.status, _COLOURS[verdict.status])}: {printable(_why(verdict))}"
        if verdict is report.completeness and (places := report.completeness.missing_only_where):
            yield from map(short, _places(places))
        is_new = verdict is report.completeness or verdict.gaps != report.completeness.gaps
        lines = [gap.suggestion for gap in verdict.gaps if gap.suggestion]
        if lines and is_new and (lists_gaps or not report.suggestions):
            yield "    missing statements" + (" (the first of more):" if verdict.gaps_capped else ":")
            yield from (f"      {short(line)}" for line in lines)
    for difference in report.differences[:_ROWS_SHOWN]:
        graph = f" in <{difference.graph}>" if difference.graph else ""
        yield f"  {difference.kind:<14}{short(difference.triple.removesuffix(' .') + graph)}"
    if len(report.differences) > _ROWS_SHOWN:
        yield "  and more differences, which --json lists"
    if report.as_of:
        yield f"  {'as of':<14}{report.as_of.isoformat().removesuffix('+00:00').removesuffix('T00:00:00')}"
    for column, direction in report.bounds:
        yield f"  {'bound':<14}in reality ?{printable(column)} is {direction.replace('-', ' ')} the value shown"
    yield from (f"  {'note':<14}{short(note.detail)}" for note in report.notes)
    if report.ignored_columns:
        yield "  columns left out of the verdicts: " + ", ".join(f"?{name}" for name in report.ignored_columns)
    if report.sliced:
        yield "  LIMIT or OFFSET may have cut rows off"
    if note := report.inference:
        yield f"  inference     {_METHODS[note.method]}"
        yield from (f"    not handled: {printable(axiom)}" for axiom in note.unhandled)
        yield from (f"    ignored: {printable(axiom)}" for axiom in note.ignored)
        if not checked.has_endpoint and note.method != "none":
            yield "    this holds for data that has no axioms of its own"
    if report.statements:
        yield "  statements used" + (" (the first of more):" if report.statements_capped else ":")
        yield from (f"    {short(statement.text)}" for statement in report.statements)
    if report.suggestions:
        yield "  statements to add, if they are true:"
    for one in report.suggestions:
        yield f"    {short(one.text)}"
        yield f"      {printable(one.meaning)}" + (f" It closes {one.gaps:,} gaps." if one.gaps > 1 else "")


def _places(places: Sequence[Place]) -> Iterator[str]:
    yield "    complete, except possibly where:"
    for place in places[:_ROWS_SHOWN]:
        yield "      " + " and ".join(f"{column} is {print_term(value)}" for column, value in place)
    if len(places) > _ROWS_SHOWN:
        yield f"      and in {len(places) - _ROWS_SHOWN:,} more places, which --json lists"


def _why(verdict: Completeness | Soundness) -> str:
    if isinstance(verdict, Soundness) and verdict.status == "partial" and verdict.unproven:
        rows = ", ".join(map(str, verdict.unproven[:_ROWS_SHOWN])) + (", ..." * (len(verdict.unproven) > _ROWS_SHOWN))
        return f"{verdict.sound} of {verdict.rows} rows are sound; unproven, counting from 0: {rows}"
    if verdict.basis:
        return _BASES[verdict.basis]
    return f"{verdict.detail or 'the statements do not suffice'} ({verdict.reason})"


def for_people(text: str, prefixes: Mapping[str, str], used: dict[str, str] | None = None) -> str:
    """Printed SPARQL with `a` and with prefixed names. The prefixes that it takes are added to `used`."""
    return shortened(
        _STRING_OR_TYPE.sub(lambda found: f"{found[1]} a " if found[1] else found[0], text), prefixes, used
    )


def printable(text: str) -> str:
    """Data can hold what a terminal would take for a command."""
    return "".join(character if character.isprintable() else _escape(ord(character)) for character in text)


def _escape(code: int) -> str:
    return f"\\u{code:04X}" if code <= 0xFFFF else f"\\U{code:08X}"
