"""Which missing statements would prove the most of the tallied queries.

Each query is judged anew by the statements in force, so one that they have come to prove drops out.
"""

import asyncio
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from time import monotonic
from typing import NamedTuple

from multidict import CIMultiDict

from ..catalog.entry import write_time
from ..endpoint.operation import Operation
from ..proxy.configured import budget_of
from ..proxy.protocol.problems import Problem
from ..proxy.protocol.request import VerdictOptions
from ..proxy.source import Source
from ..proxy.telemetry.record import RequestLog
from ..proxy.telemetry.tally import Asked
from ..reasoner.advice.elaborate import with_advice
from ..reasoner.advice.ranking import Needs, Ranked, needs_of, rank
from ..reasoner.report import Gap, Report
from ..reasoner.verdicts.proof_state import ProofState
from ..reasoner.wording.meaning import meaning
from ..rewriter.model.errors import Stopped
from .folding import gaps_of, is_under

# Someone is waiting. The endpoint is asked only during the first span, and no query is taken up after the second.
_ASKING_SECONDS, _SECONDS = 5.0, 10.0
_MAX_RANKED = 5000
_SINGLE_GAPS = 20


class _Open(NamedTuple):
    """A query that is still not proved, as it was last asked."""

    asked: Asked
    needs: Needs
    gaps: Sequence[Gap]


async def ranked_gaps(source: Source, limit: int) -> dict[str, object]:
    """Raises `IndexUnavailable`, since without the statements every gap would seem closed."""
    await source.browsing.run(lambda: source.catalogue.index.version)
    tallied, started = await source.browsing.run(list, source.gaps), monotonic()
    latest = {asked._replace(time=0): asked for asked in tallied}
    # Of those asked equally often, the latest are taken up first.
    times = Counter(asked._replace(time=0) for asked in reversed(tallied) if asked.query)
    still_open, examined = [], 0
    for key, count in times.most_common():
        if monotonic() > started + _SECONDS:
            break
        with suppress(Problem, Stopped):
            report = await _report(source, latest[key], started + _ASKING_SECONDS)
            examined += count
            if report.suggestions:
                needs = needs_of(report)
                needs = needs._replace(suffice=needs.suffice and key.suffice, times=count)
                still_open.append(_Open(latest[key], needs, gaps_of(report)))
    return {
        "queries": len(tallied),
        "examined": examined,
        "open": sum(one.needs.times for one in still_open),
        "capacity": source.gaps.slots,
        "since": _written(tallied[0].time) if tallied else None,
    } | await source.browsing.run(_ranking, still_open, limit)


async def _report(source: Source, asked: Asked, deadline: float) -> Report:
    """A query is sent again only if it came without credentials, and if the data may have come to prove it."""
    assert asked.query is not None
    operation = Operation.over(asked.query, asked.dataset)
    query_run = partial(source.query_run, operation, VerdictOptions("body"))
    with query_run(CIMultiDict(), RequestLog()) as planned:
        await planned.plan()
        if (state := planned.state) is None:
            raise Stopped("syntax", "this is not a query")
    report: Report | None = None
    may_be_proved = state.wants_data or (state.wants_answer and state.gains.proved)
    if may_be_proved and asked.is_anonymous and monotonic() < deadline:
        with suppress(TimeoutError), query_run(CIMultiDict(), RequestLog()) as sent:
            async with asyncio.timeout(deadline - monotonic()):
                report = await sent.report()
    if report and (report.proved or report.suggestions):
        return report
    return await source.browsing.run(_advised, source, state, report)


def _advised(source: Source, state: ProofState, report: Report | None) -> Report:
    """What the statements alone leave open stands in for a report that the endpoint kept from being made."""
    index = source.planner.index_for(state.plan)
    report = report if report and report.outcomes else state.report
    return with_advice(report, state, index, budget_of(source.settings))


def _ranking(queries: Sequence[_Open], limit: int) -> dict[str, object]:
    ranked = rank([query.needs for query in queries], _MAX_RANKED)
    lacking = Counter(at for one in ranked for at in one.queries)
    return {"gaps": [_entry(one, queries, lacking) for one in ranked[:limit]], "gaps_capped": len(ranked) > limit}


def _entry(ranked: Ranked, queries: Sequence[_Open], lacking: Counter[int]) -> dict[str, object]:
    served = [queries[at] for at in ranked.queries]
    alone = [queries[at].needs for at in ranked.queries if lacking[at] == 1]
    last = max((query.asked for query in served), key=lambda asked: asked.time)
    single = dict.fromkeys(gap.suggestion for query in served for gap in query.gaps if is_under(gap, ranked.statement))
    return {
        "suggestion": ranked.text,
        "meaning": meaning(ranked.statement),
        "proves": sum(needs.times for needs in alone if needs.suffice),
        "proves_in_turn": ranked.proves,
        "queries": sum(query.needs.times for query in served),
        "last_seen": _written(last.time),
        "example": last.query,
        "single_gaps": list(islice(single, _SINGLE_GAPS)),
        "single_gaps_capped": len(single) > _SINGLE_GAPS,
    }


def _written(seconds: float) -> str:
    return write_time(int(seconds) * 1_000_000)
