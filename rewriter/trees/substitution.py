"""Copying algebra with other constants in the place of some. What holds none of those is shared, not copied."""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Any, cast

from ..model.terms import BlankNode, Iri, Literal, Variable

# They hold no constant. A plain `str` is an operator's name or the like.
_EMPTY = frozenset({Variable, BlankNode, str, int, bool, type(None)})


@cache
def _parts_of(kind: type) -> Callable[[Any], Sequence[object]]:
    if not is_dataclass(kind):
        raise TypeError(f"{kind.__name__} cannot be copied with other constants")
    read = attrgetter(*(names := [field.name for field in fields(kind)]))
    return read if len(names) > 1 else lambda data: (read(data),)


class Stencil:
    """The `data` with holes where IRIs and literals have one of these `spellings`: a value, or a lexical form.

    It takes tuples and data classes apart. Any other type is a `TypeError`, since it might hide a constant.
    """

    def __init__(self, spellings: Sequence[str], *data: tuple[object, ...]) -> None:
        self._numbers = {spelling: number for number, spelling in enumerate(spellings)}
        # Each term object with one of the spellings: its number, its type, and the text before and after.
        self._holes: list[tuple[int, type[str], str, str]] = []
        # Each object around a hole, innermost first: its type, whether it is a tuple, its parts, and which change.
        self._steps: list[tuple[Any, bool, list[object], list[tuple[int, int]]]] = []
        self._roots: list[tuple[object, int]] = []
        # For each of the data, the spellings of the holes that it has beyond those before it.
        self.found: list[set[str]] = []
        self.other_spellings: set[str] = set()
        sources: dict[int, int] = {}
        for one in data:
            before = len(self._holes)
            self._roots.append((one, self._source(one, sources)))
            self.found.append({spellings[hole[0]] for hole in self._holes[before:]})

    def _source(self, data: Any, sources: dict[int, int]) -> int:
        """A step counts up from 1, a hole down from -1, and 0 is none. Objects that are one, by `id`, stay one."""
        is_tuple, own, changes = isinstance(data, tuple), cast(Any, type(data)), []
        parts: Sequence[Any] = data if is_tuple else _parts_of(own)(data)
        for at, part in enumerate(parts):
            if (kind := type(part)) not in _EMPTY and part:
                if (source := sources.get(id(part))) is None:
                    source = self._hole(part) if kind is Iri or kind is Literal else self._source(part, sources)
                    sources[id(part)] = source
                if source:
                    changes.append((at, source))
        if not changes:
            return 0
        self._steps.append((own, is_tuple, list(parts), changes))
        return len(self._steps)

    def _hole(self, term: Iri | Literal) -> int:
        end = -1 if type(term) is Iri else term.rindex('"')
        if (number := self._numbers.get(term[1:end])) is None:
            self.other_spellings.add(term[1:end])
            return 0
        self._holes.append((number, type(term), term[0], term[end:]))
        return -len(self._holes)

    def filled(self, spellings: Sequence[str]) -> list[Any]:
        """Each of the data. The spellings are put in as they are, so they must need no escape."""
        made: list[object] = [None] * (len(self._steps) + 1)
        made += [kind(before + spellings[number] + after) for number, kind, before, after in reversed(self._holes)]
        for step, (kind, is_tuple, old, changes) in enumerate(self._steps, 1):
            parts = old.copy()
            for at, source in changes:
                parts[at] = made[source]
            made[step] = tuple.__new__(kind, parts) if is_tuple else kind(*parts)
        return [made[source] if source else data for data, source in self._roots]
