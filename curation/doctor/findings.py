"""What an examination found. `None` always means that it could not tell."""

from dataclasses import asdict, dataclass, field
from typing import Literal, TypeAlias

SendingMethod: TypeAlias = Literal["get", "form", "direct"]
Passage: TypeAlias = Literal["works", "refused", "ascii-only", "changes-queries"]


class DoctorError(Exception):
    """The examination cannot go on."""


@dataclass
class Diagnosis:
    """The fields are the keys of `doctor --json`."""

    endpoint: str
    # The name of a built-in profile.
    engine: str | None = None
    engine_known_by: Literal["server-header", "answers"] | None = None
    server: str = ""

    methods: dict[SendingMethod, Passage | None] = field(default_factory=dict)
    max_url_length: int | None = None
    # Without a cap, `rows_received` is the size up to which there is none.
    row_cap: int | None = None
    row_cap_is_silent: bool | None = None
    rows_received: int | None = None
    cached_methods: list[SendingMethod] | None = None
    allows_caching: bool = False

    named_graphs: bool | None = None
    union_default_graph: bool | None = None
    default_graph_has_copies: bool | None = None
    # From a literal's spelling to the one that came back.
    respelled: dict[str, str] | None = None
    respelled_when_stored: dict[str, str] | None = None

    wrong_shapes: list[str] = field(default_factory=list)
    right_shapes: list[str] = field(default_factory=list)
    refused_shapes: list[str] = field(default_factory=list)
    untried_shapes: list[str] = field(default_factory=list)

    # Sentences. A problem is something that no profile makes up for.
    could_not_tell: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    queries: int = 0

    def to_json(self) -> dict[str, object]:
        return asdict(self)
