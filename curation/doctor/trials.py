"""Trying the known wrong shapes, each by the queries of `trials.toml`."""

import tomllib
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from ...reasoner.engines.engine import Engine
from ...reasoner.engines.wrong_shapes import COPIES, NOT_ASCII, SHAPES, wrong_shape
from ...rewriter.parser import parse_query
from ...rewriter.trees.traverse import walk
from .asking import NAMESPACE, PROLOGUE, TrialSender, text_of
from .findings import Diagnosis

Outcome: TypeAlias = Literal["right", "wrong", "refused", "untried"]
# Other parts of the examination look for these.
_FOUND_OTHERWISE = (COPIES, NOT_ASCII)


class Trial(NamedTuple):
    """`data` is TriG. With `rows` of `None`, the query is not SPARQL and should be refused."""

    shape: str
    query: str
    data: str = ""
    rows: Sequence[str] | None = None

    def has_one_of(self, shapes: frozenset[str]) -> bool:
        if self.shape in shapes or self.rows is None:
            return self.shape in shapes
        return bool(wrong_shape(walk(parse_query(PROLOGUE + self.query).select), Engine(wrong_shapes=shapes)))

    def outcome(self, asker: TrialSender, row_cap: int | None = None) -> Outcome:
        """On an endpoint that holds the data."""
        said = asker.ask(self.query)
        if said.size is None:
            is_refusal = said.status in (400, 500)
            return "untried" if not is_refusal else "right" if self.rows is None else "refused"
        if self.rows is None:
            return "wrong"
        if row_cap and said.size >= row_cap:
            return "untried"
        rows = ((f"{name}={text_of(row[name]).removeprefix(NAMESPACE)}" for name in sorted(row)) for row in said.rows)
        return "right" if sorted(map(" ".join, rows)) == sorted(self.rows) else "wrong"


@cache
def all_trials() -> Sequence[Trial]:
    table = tomllib.loads(Path(__file__).with_name("trials.toml").read_text(encoding="utf-8"))
    return [Trial(shape, **entry) for shape, entries in table.items() for entry in entries]


def note_outcomes(found: Diagnosis, outcomes: Iterable[tuple[Trial, Outcome]]) -> None:
    """A shape is wrong if one of its trials is, and right only if all of them were run."""
    seen = {trial.query: outcome for trial, outcome in outcomes}
    for shape in sorted(SHAPES.keys() - _FOUND_OTHERWISE):
        own = {seen.get(trial.query, "untried") for trial in all_trials() if trial.shape == shape}
        if "wrong" in own:
            found.wrong_shapes.append(shape)
        elif "untried" in own or not own:
            found.untried_shapes.append(shape)
        else:
            (found.refused_shapes if "refused" in own else found.right_shapes).append(shape)
