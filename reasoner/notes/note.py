"""One entry of a report's `notes`."""

from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal[
    "proved-none",
    "none-in-data",
    "unknown-term",
    "misplaced-term",
    "other-graph",
    "other-literal",
    "unbound-variable",
    "rows-run-out",
    "sliced-away",
    "wrong-answer",
]


class Note(NamedTuple):
    """`term`, `near` and `graphs` are IRIs without brackets. `pattern` and `found` are written in SPARQL."""

    kind: Kind
    detail: str
    term: str | None = None
    near: str | None = None
    graphs: tuple[str, ...] = ()
    pattern: str | None = None
    found: tuple[str, ...] = ()

    def to_json(self) -> dict[str, object]:
        fields = self._asdict().items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields if value}
