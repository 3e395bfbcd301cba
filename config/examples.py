"""The demo's files: its data, its statements and its example queries."""

from pathlib import Path
from typing import NamedTuple

_FOLDER = Path(__file__).with_name("demo")
DEMO_DATA = _FOLDER / "data.ttl"
DEMO_STATEMENTS = _FOLDER / "statements.compl"
# A source of record, and a load of it that has lost a triple.
DEMO_SOURCE, DEMO_LOAD = _FOLDER / "moons-source.ttl", _FOLDER / "moons.ttl"


class Example(NamedTuple):
    title: str
    query: str


def demo_examples() -> list[Example]:
    """The first line of each file is a comment with its title."""
    files = (path.read_text(encoding="utf-8") for path in sorted((_FOLDER / "queries").glob("*.rq")))
    return [Example(title.removeprefix("# "), query) for title, _, query in (text.partition("\n") for text in files)]
