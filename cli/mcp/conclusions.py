"""The one sentence that says what may be concluded from a result.

A model takes this sentence on trust. So it is made of fixed words, numbers and a date, and nothing of the query, the
data, the statements or an endpoint's message enters it. It claims only what the report claims.
"""

from collections.abc import Iterator
from datetime import datetime

from .asking import JudgedAnswer, ReportJson

_REASONS = {
    "uncovered": "the publisher's completeness statements do not cover this query",
    "unsupported": "the query uses something that no proof covers",
    "syntax": "the proxy could not parse the query",
    "budget": "the proof reached a limit",
    "truncated": "the endpoint may have cut a result short",
    "upstream": "the endpoint or the store of statements failed",
    "too-large": "the answer is too large to check",
    "changing": "the data that the query reads is changing",
    "outdated": "the answer may rest on a triple that the source has withdrawn or replaced",
    "inference": "the endpoint may not infer all that the ontology implies",
}
_PLAIN_NOTES = ("proved-none", "none-in-data", "rows-run-out")
_BOUNDS = {"at-least": "a lower bound", "at-most": "an upper bound"}


def of_answer(answer: JudgedAnswer, shown: int, shortened: int, report: ReportJson, *, by_row: bool) -> str:
    """`shown` rows are in the result, and `shortened` values in them are not whole. `by_row`: each was judged."""
    if answer.kind == "truth":
        return _sentence(_truth(answer.size > 0, report), *_caveats(report, answer))
    noun = "triple" if answer.kind == "graph" else "row"
    claim = _rows(answer, noun, report, by_row) if answer.size else _nothing(report)
    return _sentence(claim, *_omissions(answer.size, shown, shortened, noun), *_caveats(report, answer))


def of_check(report: ReportJson) -> str:
    if _is_complete(report):
        complete = "is proved complete"
    else:
        complete = f"is not proved complete ({_why(report, 'completeness')}), so rows may be missing from it"
    match report["soundness"]:
        case {"status": "sound"}:
            sound = "whatever rows it has are proved to hold"
        case {"status": "partial", "rows": rows, "sound": proved}:
            sound = f"missing data could overturn {rows - proved:,} of its {_count(rows, 'row')}"
        case {"reason": "outdated"}:
            sound = f"any of its rows may be false ({_why(report, 'soundness')})"
        case _:
            sound = "missing data could overturn any of its rows"
    no_rows = "this check returns no rows, so run the query to learn what they are"
    return _sentence(f"The answer to this query {complete}, and {sound}", no_rows, *_caveats(report, None))


def of_statements(shown: int, has_more: bool, is_filtered: bool) -> str:
    if not (shown or has_more):
        claim = "No statement in force names what was asked for" if is_filtered else "No statement is in force"
    else:
        claim = f"The publisher promises that the data is complete for the {_count(shown, 'statement')} listed"
    more = "more are left out for size, and `next` leads to them" if has_more else ""
    general = "a statement with a variable in that place may cover it too" if is_filtered else ""
    rule = "only the verdict on a query shows whether an absent fact is false"
    return _sentence(claim, more, general, rule)


def of_failure(cause: str) -> str:
    return _sentence(f"Nothing may be concluded, and this is not an empty answer: {cause}")


def _truth(is_true: bool, report: ReportJson) -> str:
    if is_true and _is_sound(report):
        return "The answer is true, and it is proved that missing data could not overturn it"
    if is_true:
        return (
            f"The answer is true of the recorded data, but missing data could overturn it ({_why(report, 'soundness')})"
        )
    if _is_complete(report) and _looks_mistaken(report):
        return "The answer is false and proved complete, which does not show that what was meant is false"
    if _is_complete(report):
        return "The answer is false, and it is proved that missing data could not make it true"
    return f"No match is recorded, which does not show that the answer is false ({_why(report, 'completeness')})"


def _nothing(report: ReportJson) -> str:
    if not _is_complete(report):
        return f"Nothing was found, which does not show that there is none ({_why(report, 'completeness')})"
    if report.get("sliced") or _looks_mistaken(report):
        return "The answer is empty and proved complete, which does not show that there is none"
    return "The answer is empty and proved complete, so there is none"


def _rows(answer: JudgedAnswer, noun: str, report: ReportJson, by_row: bool) -> str:
    match report["soundness"]:
        case {"status": "sound"}:
            sound = "proved to hold" if answer.size == 1 else "all proved to hold"
        case {"status": "partial", "rows": rows, "sound": proved} if proved and by_row:
            sound = (
                f"of which {proved:,} {_verb(proved)} proved to hold and missing data could overturn {rows - proved:,}"
            )
        case {"reason": "outdated"}:
            sound = f"which may be false ({_why(report, 'soundness')})"
        case _:
            sound = "which missing data could overturn"
    if _is_complete(report):
        complete = (
            "it is complete only for the query as written"
            if report.get("sliced")
            else "it is proved that none is missing"
        )
    elif report["completeness"].get("reason") == "truncated":
        complete = f"it may have been cut short, so more {noun}s may exist"
    else:
        complete = f"more {noun}s may exist ({_why(report, 'completeness')})"
    return f"The answer has {_count(answer.size, noun)}, {sound}, and {complete}"


def _omissions(size: int, shown: int, shortened: int, noun: str) -> Iterator[str]:
    if shown < size:
        left_out = f"{_count(size - shown, noun)} {_verb(size - shown)} left out for size"
        yield f"{left_out} and {shown:,} {_verb(shown)} shown, so draw no conclusion from what you do not see here"
    if shortened:
        yield f"{_count(shortened, 'long value')} {_verb(shortened)} shortened"


def _caveats(report: ReportJson, answer: JudgedAnswer | None) -> Iterator[str]:
    if any(note["kind"] == "wrong-answer" for note in report.get("notes", ())):
        yield "the endpoint answered this query wrongly, so do not rely on the rows, and write it in another way"
    elif _looks_mistaken(report):
        yield "the query probably cannot match as it is written, so read the report's `notes` and correct it"
    if report.get("answer") == "cut":
        yield "the endpoint cut the answer short, so count nothing from it, or run the query with `whole`"
    if report.get("sliced"):
        yield "LIMIT or OFFSET may have cut off further matches, of which this says nothing"
    if answer and answer.size:
        bounds = report.get("bounds", {})
        for position, column in enumerate(answer.columns, 1):
            if answer.kind == "table" and (bound := _BOUNDS.get(bounds.get(column))):
                yield f"each value in column {position} is {bound} of the real one"
    if "missing_only_where" in report["completeness"]:
        yield "a row can be missing only if it agrees with an entry of the report's `missing_only_where`"
    if report.get("differences"):
        yield "the report's `differences` are triples by which the endpoint is known to differ from its source"
    if report.get("suggestions"):
        yield "the report's `suggestions` are what the publisher would have to promise, and are not known to be true"
    if report.get("ignored_columns"):
        yield "nothing is proved of the labels in the report's `ignored_columns`"
    if report.get("inference", {}).get("ignored"):
        yield "the proof leaves out some axioms of the ontology"
    if report["statements"] or report.get("statements_capped") or ("withheld" in report and _has_stated_claim(report)):
        day = f" as of {datetime.fromisoformat(report['as_of']).date()}" if "as_of" in report else ""
        yield f"what is proved rests on the publisher's statements{day}"


def _has_stated_claim(report: ReportJson) -> bool:
    complete, sound = report["completeness"], report["soundness"]
    is_sound = sound["status"] != "unknown" and sound.get("basis") != "monotone"
    return _is_complete(report) or "missing_only_where" in complete or is_sound


def _looks_mistaken(report: ReportJson) -> bool:
    """A query with a misspelt name can be proved to have no answer, which says nothing of what its author meant."""
    return "notes_capped" in report or any(note["kind"] not in _PLAIN_NOTES for note in report.get("notes", ()))


def _is_complete(report: ReportJson) -> bool:
    return bool(report["completeness"]["status"] == "complete")


def _is_sound(report: ReportJson) -> bool:
    return bool(report["soundness"]["status"] == "sound")


def _why(report: ReportJson, verdict: str) -> str:
    return _REASONS.get(report[verdict].get("reason"), "no proof was found")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _verb(number: int) -> str:
    return "is" if number == 1 else "are"


def _sentence(*clauses: str) -> str:
    return "; ".join(filter(None, clauses)) + "."
