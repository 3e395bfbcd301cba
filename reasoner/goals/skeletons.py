"""Plans for texts that differ from an earlier one only in constants, copied from one plan with markers in their place.

That is sound because planning asks of a constant only what kind it is, whether it equals another or may be taken for
it, and whether it means something to the engine. Each of these is settled here before a plan is copied. Where one
cannot be, the constant stays in the key.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import NamedTuple

from cachetools import LRUCache

from ...rewriter.model.algebra import FunctionCall, Graph, Query, Select, Service
from ...rewriter.model.memory import weight
from ...rewriter.model.terms import Iri, Literal
from ...rewriter.parser.skeleton import (
    MARKER,
    MAX_CONSTANTS,
    SIGN,
    Skeleton,
    declared_prefixes,
    kind_of,
    marker_token,
    spelling,
)
from ...rewriter.trees.substitution import Marked
from ...rewriter.trees.traverse import Fresh, walk
from ..engines.engine import Engine
from ..engines.literals import likeness
from ..engines.wrong_shapes import NOT_ASCII
from .plan import Goals, Plan
from .weights import USUAL, weight_of

# They hold no constant of the query, or are copied on demand.
_WHOLE = Engine, Fresh, Goals


class _Seen(NamedTuple):
    """The constants that a skeleton first came with, the places where others came since, and those that are `keyed`."""

    constants: Sequence[str]
    varying: set[int]
    keyed: set[int]


class _Model(NamedTuple):
    """`markers` stand for the constants at these places. `taken` are the spellings of the plan's other constants.

    `alike` tells which of the query's `literals` an engine may take for one another.
    """

    plan: Plan
    marked: Marked
    markers: Mapping[int, str]
    prefixes: Mapping[str, str]
    taken: frozenset[str]
    literals: tuple[Literal, ...]
    alike: list[int]

    def copy(self, constants: Sequence[str]) -> Plan | None:
        plan, texts = self.plan, {}
        for place, marker in self.markers.items():
            text = spelling(constants[place], self.prefixes)
            if text is None or text in self.taken or (marker[0] == "m" and plan.engine.is_special(Iri.of(text))):
                return None
            if not text.isascii() and NOT_ASCII in plan.engine.wrong_shapes:
                return None
            texts[marker] = text
        if len(set(texts.values())) < len(texts):
            return None
        if not texts:
            return plan
        copy = self.marked.copier(texts)
        if self.literals and _alike(copy(self.literals)) != self.alike:
            return None
        copied: Plan = copy(plan)
        return copied._replace(gains=plan.gains.copied(copy), losses=plan.losses.copied(copy))


class Skeletons:
    """A model costs more than a plan, so it is made only for what comes a second time. For one thread."""

    def __init__(self, size: int = 1024) -> None:
        """It keeps so many models of the usual size, and remembers a few times as many skeletons."""
        self._seen: LRUCache[int, _Seen] = LRUCache(4 * size or 1, lambda seen: 1 + len(seen.constants) // 50)
        self._asked: LRUCache[int, bool] = LRUCache(4 * size or 1)
        self._models: LRUCache[Hashable, tuple[_Model | None, int]] = LRUCache(size or 1, itemgetter(1))

    def plan(self, text: str, setting: Hashable, planner: Callable[[str], Plan]) -> Plan | None:
        """What `planner` would give, or `None`. `setting` stands for all that its plans depend on besides the text."""
        skeleton = Skeleton.of(text)
        if skeleton is None or len(constants := skeleton.constants) > MAX_CONSTANTS:
            return None
        # Two skeletons with one hash would only be marked in more places than they need.
        name = hash((skeleton.bones, setting))
        if (seen := self._seen.get(name)) is None or len(seen.constants) != len(constants):
            with suppress(ValueError):
                self._seen[name] = _Seen(constants, set(), set())
            return None
        seen.varying.update([at for at, first in enumerate(seen.constants) if first != constants[at]])
        while True:
            tokens, markers = _with_markers(constants, seen.varying - seen.keyed)
            if (key := (skeleton.bones, tuple(tokens), setting)) not in self._models:
                if seen.keyed and not self._asked.pop(hash(key), False):
                    # Such as the pages of one query, each of which has its own OFFSET and may never come again.
                    self._asked[hash(key)] = True
                    return None
                marked_text = skeleton.text(tokens)
                plan, marked = planner(marked_text), Marked(MARKER, SIGN, _WHOLE)
                if misplaced := _misplaced(plan.query, marked, {at: tokens[at] for at in seen.varying - seen.keyed}):
                    seen.keyed.update(misplaced)
                    continue
                if (size := 1 + (2 * weight_of(plan) + weight(key)) // USUAL) > self._models.maxsize:
                    return None
                self._models[key] = _model(plan, marked, marked_text, markers), size
            model, _ = self._models[key]
            return model and model.copy(constants)


def _with_markers(constants: Sequence[str], places: set[int]) -> tuple[list[str], dict[int, str]]:
    """The constants with markers at those of the places that can have one, and the first place of each marker."""
    tokens, markers = list(constants), {}
    same: dict[str, str] = {}
    for at in sorted(places):
        if (constant := constants[at]) not in same and (kind := kind_of(constant)):
            same[constant] = marker_token(kind, len(same))
            markers[at] = same[constant].strip('<>"')
        tokens[at] = same.get(constant, constant)
    return tokens, markers


def _misplaced(query: Query | None, marked: Marked, tokens: Mapping[int, str]) -> set[int]:
    """The places whose marker is anything but a whole term that is only matched or computed with."""
    markers = {at: found[0] for at, token in tokens.items() if (found := MARKER.search(token))}
    if query is None:
        return set(markers)
    marked.has_marker(query)
    names: list[str] = [*query.dataset.default, *query.dataset.named]
    good: set[str] = set()
    bad: set[str] = set()
    for node in walk(query.select):
        if type(node) is Select:
            bad.update((str(node.limit), str(node.offset)))
        elif isinstance(node, Graph | Service | FunctionCall):
            names.append(node.function if isinstance(node, FunctionCall) else node.name)
    for string in [string for string in marked.strings if SIGN in string]:
        is_whole = (own := _spelling_in(string)) is not None and string not in names
        for marker in MARKER.findall(string):
            (good if is_whole and marker == own else bad).add(marker)
    return {at for at, marker in markers.items() if marker in bad or marker not in good}


def _spelling_in(string: str) -> str | None:
    return string.value if type(string) is Iri else string.lexical if type(string) is Literal else None


def _model(plan: Plan, marked: Marked, text: str, markers: Mapping[int, str]) -> _Model | None:
    """The details of a syntax error are about the text as it was written."""
    if plan.query is None:
        return None
    marked.has_marker(plan)
    taken = {_spelling_in(one) for one in marked.strings if isinstance(one, Iri | Literal)}
    if labels := plan.engine.label_service:
        taken.update(iri.value for iri in (labels.name, labels.parameter_subject, *labels.suffixes.values()))
    literals = tuple(dict.fromkeys(node for node in walk(plan.query.select) if type(node) is Literal))
    if len(literals) < 2 or not marked.has_marker(literals):
        literals = ()
    prefixes = declared_prefixes(text, plan.engine.prefixes)
    return _Model(plan, marked, markers, prefixes, frozenset(filter(None, taken)), literals, _alike(literals))


def _alike(literals: Sequence[Literal]) -> list[int]:
    first: dict[Hashable, int] = {}
    return [first.setdefault(likeness(literal), at) for at, literal in enumerate(literals)]
