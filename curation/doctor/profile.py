"""From the findings to the text of a profile."""

import json
from collections.abc import Iterator, Sequence

from ...config.profile import GENERIC, Profile, built_in
from ...reasoner.engines.wrong_shapes import COPIES, MERGED_COPIES, NOT_ASCII
from .findings import Diagnosis
from .trials import all_trials


def profile_text(found: Diagnosis) -> str:
    base = built_in(found.engine or GENERIC)
    lines = [f"# Written by `sparql-verdict doctor` for {json.dumps(found.endpoint)}.", f'extends = "{base.name}"']
    for comment, key, value in _entries(found, base):
        lines += ["", f"# {comment}", *_assignment(key, value)]
    if lifted := [shape for shape in found.right_shapes if shape in base.wrong_shapes]:
        lines += ["", "# Its answers to the examples of these were right. That is no proof, so they stay withheld."]
        lines += [f"# {line}" for line in _assignment("right_shapes", lifted)]
    return "\n".join(lines) + "\n"


def _assignment(key: str, value: object) -> Sequence[str]:
    if isinstance(value, list):
        return [f"{key} = [", *(f"    {json.dumps(item)}," for item in value), "]"]
    return [f"{key} = {json.dumps(value)}"]


def _entries(found: Diagnosis, base: Profile) -> Iterator[tuple[str, str, object]]:
    """Each key in which the endpoint differs from the profile that is extended, with the reason."""
    methods = found.methods
    if found.row_cap:
        yield "It gave no more rows than this.", "row_cap", found.row_cap
    if found.cached_methods:
        yield "A cache answered for it.", "behind_cache", True
    if methods["form"] == "refused":
        yield "It refused a form.", "takes_post", False
    if (direct := methods["direct"] == "works") != base.direct_post:
        yield f"A direct POST {'arrived' if direct else 'did not arrive'} whole.", "direct_post", direct
    if methods["get"] != "works" and methods["form"] != "refused":
        yield "A GET did not arrive whole, so every query goes as a form.", "max_url_length", 0
    elif found.max_url_length not in (None, base.max_url_length):
        yield "A longer URL did not arrive whole.", "max_url_length", found.max_url_length
    if found.named_graphs is False and base.named_graphs:
        yield "It refused GRAPH.", "named_graphs", False
    if found.union_default_graph is False and base.union_default_graph:
        yield "Its default graph lacked a triple of a named graph.", "union_default_graph", False
    if shapes := [shape for shape in dict.fromkeys(_wrong_shapes(found, base)) if shape not in base.wrong_shapes]:
        yield "It was seen to have these, or may have them.", "wrong_shapes", shapes
    if found.engine_known_by == "answers":
        yield from _for_a_relative(base)


def _wrong_shapes(found: Diagnosis, base: Profile) -> Iterator[str]:
    """One fault may show in several shapes. A profile that was tried has it under the narrowest."""
    known = frozenset(base.wrong_shapes if base.signature else ())
    for shape in found.wrong_shapes:
        if not all(trial.has_one_of(known) for trial in all_trials() if trial.shape == shape):
            yield shape
    form, get = found.methods["form"], found.methods["get"]
    if form == "ascii-only" or (form == "refused" and get == "ascii-only"):
        yield NOT_ASCII
    if found.union_default_graph and found.default_graph_has_copies is not False:
        yield from (COPIES, MERGED_COPIES)


def _for_a_relative(base: Profile) -> Iterator[tuple[str, str, object]]:
    """GraphDB answers like RDF4J, and has names and time-outs of its own."""
    why = "It may be another engine that is built on this one, so"
    for key in ("magic_predicates", "special_graphs"):
        if more := [entry for entry in getattr(built_in(GENERIC), key) if entry not in getattr(base, key)]:
            yield f"{why} those of all engines count.", key, more
    if base.time_limit:
        yield f"{why} it may hide a time-out.", "time_limit", ""
