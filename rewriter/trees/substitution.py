"""Copying immutable data with other text in the place of its markers. What holds no marker is shared, not copied."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any, NamedTuple, cast


class _Recipe(NamedTuple):
    """An object is `make(parts)`, and the parts at the places `changing` hold markers."""

    make: Callable[[list[Any]], object]
    parts: Sequence[object]
    changing: Sequence[int]


class Marked:
    """Data with markers in its strings. It learns once of each object where they are, and threads may share it.

    It takes tuples, frozen sets and data classes apart. Any other type but those that are `whole` is a `TypeError`,
    since it might hide a marker.
    """

    def __init__(self, marker: re.Pattern[str], whole: tuple[type, ...]) -> None:
        self._marker = marker
        self._whole: tuple[type, ...] = (int, float, type(None), *whole)
        # By `id`. Each entry keeps its object alive, so that no other gets the same id.
        self._recipes: dict[int, tuple[object, _Recipe | None]] = {}

    @property
    def strings(self) -> Iterator[str]:
        """All that were met in the data so far."""
        return (data for data, _ in list(self._recipes.values()) if isinstance(data, str))

    def has_marker(self, data: object) -> bool:
        if (known := self._recipes.get(id(data))) is None:
            known = self._recipes[id(data)] = data, self._recipe(data)
        return known[1] is not None

    def _recipe(self, data: object) -> _Recipe | None:
        kind: Any = type(data)
        if isinstance(data, str):
            return _Recipe(kind, (), ()) if self._marker.search(data) else None
        if isinstance(data, self._whole):
            return None
        make: Callable[[list[Any]], object]
        if isinstance(data, tuple | frozenset):
            parts, make = list(data), partial(tuple.__new__, kind) if isinstance(data, tuple) else kind
        elif is_dataclass(data):
            parts, make = [getattr(data, field.name) for field in fields(data)], lambda parts: kind(*parts)
        else:
            raise TypeError(f"{kind.__name__} cannot be copied with other constants")
        changing = [at for at, part in enumerate(parts) if self.has_marker(part)]
        return _Recipe(make, parts, changing) if changing else None

    def copier(self, texts: Mapping[str, str]) -> Callable[[Any], Any]:
        """It puts each marker's text in its place. Objects that were one stay one, over all of its calls."""
        made: dict[int, object] = {}
        recipes, replace = self._recipes, partial(self._marker.sub, lambda found: texts[found[0]])

        def copy(data: Any) -> object:
            if (result := made.get(key := id(data))) is None:
                make, old, changing = cast(_Recipe, recipes[key][1])
                parts = list(old)
                for at in changing:
                    parts[at] = copy(parts[at])
                result = made.setdefault(key, make(parts if changing else cast(Any, replace(data))))
            return result

        return lambda data: copy(data) if self.has_marker(data) else data
