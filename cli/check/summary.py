"""What to state for many queries at once, written as a `.compl` file that can be pasted."""

from collections.abc import Iterator, Mapping, Sequence

from ...reasoner.advice.ranking import Needs, needs_of, rank
from ...reasoner.wording.meaning import meaning
from .running import Checked
from .text import for_people

SHOWN = 50


def summary_lines(results: Sequence[Checked]) -> Iterator[str]:
    """Nothing for a single query, whose own suggestions have been shown."""
    if len(results) < 2:
        return
    proved = sum(one.report.proved for one in results)
    yield ""
    yield f"# {proved:,} of {len(results):,} queries are complete and sound."
    labels = {iri: label for one in results for iri, label in (one.report.labels or {}).items()}
    # Where two queries give a prefix different meanings, the first one's stands.
    prefixes = {name: iri for one in reversed(results) for name, iri in one.prefixes.items()}
    yield from statement_lines([needs_of(one.report) for one in results], labels, prefixes, ("query", "queries"))


def statement_lines(
    needs: Sequence[Needs], labels: Mapping[str, str], prefixes: Mapping[str, str], nouns: tuple[str, str]
) -> Iterator[str]:
    if not (ranked := rank(needs, SHOWN + 1)):
        return
    yield "# These statements would prove more, the most useful first. Add one only if it is true."
    used: dict[str, str] = {}
    lines = []
    for one in ranked[:SHOWN]:
        count = sum(needs[at].times for at in one.queries)
        needed = f"1 {nouns[0]} needs it" if count == 1 else f"{count:,} {nouns[1]} need it"
        worth = f"{needed}; with those above, it proves {one.proves:,} more." if one.proves else f"{needed}."
        lines += ["", f"# {meaning(one.statement, labels)}", f"# {worth}", for_people(one.text, prefixes, used)]
    yield from (f"PREFIX {name}: <{iri}>" for name, iri in sorted(used.items()))
    yield from lines
    if len(ranked) > SHOWN:
        yield ""
        yield f"# These are the first {SHOWN}. Check again once you have added some."
