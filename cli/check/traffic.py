"""`check --log`: how much of an endpoint's real traffic is proved, why the rest is not, and what to state first."""

import sqlite3
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import orjson

from ...catalog.store.staging import batches
from ...reasoner.advice.ranking import Needs, needs_of, rank
from ...reasoner.report import Report, Suggestion
from ...reasoner.wording.meaning import meaning
from ...rewriter.model.algebra import Dataset
from ...rewriter.model.terms import Iri
from ...rewriter.parser.skeleton import fingerprint
from ...rewriter.text.operation import is_update
from .log_files import Logged, LogReader, Passed
from .running import Checked, Posed
from .summary import SHOWN, statement_lines

_SKELETONS_SHOWN, _SKELETONS_LISTED = 10, 100
_EXAMPLE = 2000
_PASSED: Mapping[Passed, str] = {
    "updates": "updates, which are never sent",
    "bodies_not_logged": "POST requests, whose bodies are not in the log",
    "other": "lines without a query",
    "unreadable": "lines that could not be read",
}


class _Group(NamedTuple):
    """The requests for one skeleton."""

    requests: int
    texts: int
    example: str


class Traffic:
    """The different queries wait in a temporary database, so memory does not grow with the log.

    Verdicts depend on a query's constants, so each text is judged. Of a skeleton with more than twice `sample` texts,
    the most frequent `sample` are, and as many others stand for the rest.
    """

    def __init__(self, sample: int, show: Callable[[str], None]) -> None:
        self._sample, self._show = sample, show
        self._reader = LogReader()
        self._texts = sqlite3.connect("", check_same_thread=False)
        self._texts.execute(
            "CREATE TABLE texts (text, graphs, skeleton, lot, requests, PRIMARY KEY (text, graphs)) WITHOUT ROWID"
        )
        self._requests = self._estimated = self._judged = 0
        self._weight = 0.0
        self._groups: dict[str, _Group] = {}
        self._outcomes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self._totals: dict[str, float] = defaultdict(float)
        self._needs: dict[tuple[tuple[Suggestion, ...], bool], float] = defaultdict(float)
        self._labels: dict[str, str] = {}
        self._prefixes: dict[str, str] = {}

    def close(self) -> None:
        self._texts.close()

    def read(self, names: Iterable[str]) -> None:
        """Raises `CatalogError`."""
        known = "UPDATE texts SET requests = requests + ? WHERE text = ? AND graphs = ?"
        for batch in batches((logged for name in names for logged in self._reader.read(name)), 1000):
            for (text, graphs), count in Counter[Logged](batch).items():
                key = text, orjson.dumps(graphs)
                if not self._texts.execute(known, (count, *key)).rowcount:
                    if is_update(text):
                        self._reader.passed["updates"] += count
                        continue
                    row = *key, fingerprint(text), zlib.crc32(text.encode()), count
                    self._texts.execute("INSERT INTO texts VALUES (?, ?, ?, ?, ?)", row)
                self._requests += count
            self._show(f"Read {self._reader.lines:,} lines with {self._requests:,} queries")

    def queries(self) -> Iterator[Posed]:
        """Each is to be given to `note` before the next is taken."""
        self._texts.execute("CREATE INDEX by_skeleton ON texts (skeleton, requests DESC, lot)")
        groups = "SELECT skeleton, sum(requests), count(*) FROM texts GROUP BY 1 ORDER BY 2 DESC, 1"
        done = 0
        for skeleton, requests, texts in self._texts.execute(groups):
            for text, graphs, weight in self._chosen(skeleton, requests, texts):
                self._weight = weight
                if len(self._groups) < _SKELETONS_LISTED:
                    self._groups.setdefault(skeleton, _Group(requests, texts, text[:_EXAMPLE]))
                yield Posed(skeleton, text, Dataset._make(tuple(map(Iri.of, some)) for some in orjson.loads(graphs)))
                self._show(
                    f"Judged {self._judged:,} queries, which stand for {done / self._requests:.0%} of the requests"
                )
            done += requests

    def _chosen(self, skeleton: str, requests: int, texts: int) -> Iterator[tuple[str, bytes, float]]:
        """With the number of requests that each stands for."""
        by_requests = "SELECT text, graphs, requests, lot FROM texts WHERE skeleton = ? ORDER BY requests DESC, lot"
        exact = texts if texts <= 2 * self._sample else self._sample
        for text, graphs, count, _ in self._texts.execute(f"{by_requests} LIMIT ?", (skeleton, exact)):
            requests -= count
            yield text, graphs, count
        others = f"SELECT * FROM ({by_requests} LIMIT -1 OFFSET ?) ORDER BY lot LIMIT ?"
        drawn = self._texts.execute(others, (skeleton, exact, self._sample)).fetchall() if requests else []
        self._estimated += requests
        total = sum(row[2] for row in drawn)
        yield from ((text, graphs, count * requests / total) for text, graphs, count, _ in drawn)

    def note(self, checked: Checked) -> None:
        report, outcome = checked.report, _outcome(checked.report)
        self._judged += 1
        self._totals[outcome] += self._weight
        if checked.file in self._groups:
            self._outcomes[checked.file][outcome] += self._weight
        if report.suggestions:
            self._needs[report.suggestions, needs_of(report).suffice] += self._weight
            self._labels |= report.labels or {}
            self._prefixes = {**checked.prefixes, **self._prefixes}

    @property
    def is_empty(self) -> bool:
        return not self._requests

    @property
    def is_proved(self) -> bool:
        return self._totals.keys() <= {"proved"}

    def _all_needs(self) -> list[Needs]:
        return [Needs(suggestions, suffice, max(1, round(n))) for (suggestions, suffice), n in self._needs.items()]

    def to_json(self) -> dict[str, object]:
        needs = self._all_needs()
        return {
            "lines": self._reader.lines,
            **{name: self._reader.passed[name] for name in _PASSED},
            "requests": self._requests,
            "judged": self._judged,
            "estimated": self._estimated,
            "share": self._totals.get("proved", 0) / self._requests,
            **_counts(self._totals),
            "skeletons": [
                {"skeleton": skeleton, **group._asdict(), **_counts(self._outcomes[skeleton])}
                for skeleton, group in self._groups.items()
            ],
            "suggestions": [
                {
                    "suggestion": one.text,
                    "meaning": meaning(one.statement, self._labels),
                    "requests": sum(needs[at].times for at in one.queries),
                    "proves_in_turn": one.proves,
                }
                for one in rank(needs, SHOWN)
            ],
        }

    def lines(self) -> Iterator[str]:
        """A `.compl` file, with the figures as its comments."""
        proved = self._totals.get("proved", 0)
        share = proved / self._requests
        yield f"# {round(proved):,} of {self._requests:,} requests ({share:.1%}) are complete and sound."
        for reason, count in sorted(self._totals.items(), key=lambda item: -item[1]):
            if reason != "proved":
                yield f"#   {round(count):>9,}  {count / self._requests:>6.1%}  {reason}"
        yield f"# Different queries judged: {self._judged:,}."
        if self._estimated:
            yield f"# For {self._estimated:,} requests the verdicts are estimated from a sample. --sample judges more."
        yield from (f"# {line}" for line in self.passed_over())
        yield "#"
        yield "# The skeletons that are asked most, with their requests and the share that is proved:"
        for skeleton, group in list(self._groups.items())[:_SKELETONS_SHOWN]:
            share = self._outcomes[skeleton].get("proved", 0) / group.requests
            yield f"#   {skeleton}  {group.requests:>9,}  {share:>6.1%}  {_shortened(group.example)}"
        yield ""
        yield from statement_lines(self._all_needs(), self._labels, self._prefixes, ("request", "requests"))

    def passed_over(self) -> Iterator[str]:
        for name, count in self._reader.passed.most_common():
            first = f" (the first: {self._reader.first_unreadable})" if name == "unreadable" else ""
            yield f"Passed over {_PASSED[name]}: {count:,}{first}."


def _outcome(report: Report) -> str:
    """One reason for a request, and that of completeness first. Only rows that lack statements make it `partial`."""
    return "proved" if report.proved else report.completeness.reason or report.soundness.reason or "uncovered"


def _counts(outcomes: Mapping[str, float]) -> dict[str, object]:
    reasons = {reason: round(count) for reason, count in outcomes.items() if reason != "proved"}
    return {"proved": round(outcomes.get("proved", 0)), "reasons": reasons}


def _shortened(query: str) -> str:
    """Its prefixes tell the least."""
    words = query.split()
    start = next((at for at, word in enumerate(words) if word.upper() in ("SELECT", "ASK", "CONSTRUCT", "DESCRIBE")), 0)
    text = " ".join(words[start:])
    return text if len(text) <= 80 else text[:79] + "…"
