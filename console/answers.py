"""What the query page shows: the answer, its report, and the picture of the pattern."""

import asyncio
import logging
from time import monotonic

import orjson

from ..config.settings import Settings
from ..endpoint.reply import Reply
from ..endpoint.results.reading import JSON, XML
from ..endpoint.results.writing import term_json
from ..rewriter.model.algebra import Form
from ..rewriter.model.answer import Answer
from ..rewriter.model.errors import Stopped
from .asking import Asker, answered
from .folding import folded
from .picture import picture

_MAX_TEXT = 200_000
_log = logging.getLogger(__name__)


async def run_query(asker: Asker, text: str, *, whole: bool = False) -> dict[str, object]:
    started = monotonic()
    with asker.query_run(text, whole=whole) as query_run:
        await query_run.plan()
        reply = await answered(query_run)
        report = asker.record.report = await query_run.elaborate(await query_run.judge(reply), reply)
        answer = await _answer(reply, query_run.form, asker.source.settings)
        document = {"report": report.to_json(), "answer": answer, "seconds": monotonic() - started}
        document["folded"] = [[gap.suggestion for gap in some] for some in folded(report)]
        assert query_run.state is not None
        # The report knows of axioms in the data, and the plan does not.
        plan = query_run.state.plan._replace(inference=report.inference)
    try:
        return document | {"pattern": await picture(asker, plan, report)}
    except Exception:
        _log.exception("Reasoning about a query's parts failed")
        return document | {"pattern": {"parts": []}}


async def _answer(reply: Reply, form: Form | None, settings: Settings) -> dict[str, object]:
    """A table or a truth value. A graph, and whatever cannot be read as a table, is shown as the text that it is."""
    doubt = None
    if form in ("SELECT", "ASK") or reply.encoding.media_type in (JSON, XML):
        try:
            result = await reply.result("ASK" if form == "ASK" else "SELECT", settings.max_rows, settings.max_held_size)
            if result.answer is None:
                raise Stopped("budget", f"the result has {result.size:,} rows")
            if form == "ASK":
                return {"truth": result.size > 0}
            return {
                "columns": [column.name for column in result.answer.columns],
                "rows": await asyncio.to_thread(_rows_json, result.answer),
            }
        except Stopped as stop:
            doubt = stop.detail
    text, is_cut = await reply.text(_MAX_TEXT)
    return {"text": text, "cut": is_cut, "doubt": doubt, "media_type": reply.encoding.media_type}


def _rows_json(answer: Answer) -> orjson.Fragment:
    """Row by row, so that a large answer is never held as dictionaries."""
    return orjson.Fragment(b"[%b]" % b",".join(orjson.dumps(list(map(term_json, row))) for row in answer.rows))
