"""Copying immutable data with other text in the place of its markers. What holds no marker is shared, not copied."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from functools import cache, partial
from operator import attrgetter
from typing import Any, TypeAlias

# How an object is taken apart, and how one is made of parts.
_Form: TypeAlias = tuple[Callable[[Any], Sequence[object]], Callable[[list[Any]], object]]


def _form_of(kind: Any) -> _Form:
    if issubclass(kind, tuple):
        return tuple, partial(tuple.__new__, kind)
    if issubclass(kind, frozenset):
        return tuple, kind
    if not is_dataclass(kind):
        raise TypeError(f"{kind.__name__} cannot be copied with other constants")
    read = attrgetter(*(names := [field.name for field in fields(kind)]))
    make: Any = kind
    return read if len(names) > 1 else lambda data: (read(data),), lambda parts: make(*parts)


_form: Callable[[Any], _Form] = cache(_form_of)


class Marked:
    """Data with markers in its strings. It learns once of each object where they are, and threads may share it.

    It takes tuples, frozen sets and data classes apart. Any other type but those that are `whole` is a `TypeError`,
    since it might hide a marker. Each marker has the `sign` in it.
    """

    def __init__(self, marker: re.Pattern[str], sign: str, whole: tuple[type, ...]) -> None:
        self._marker = marker
        self._sign = sign
        self._whole = {int, bool, float, type(None), *whole}
        # All that were met in the data so far.
        self.strings: list[str] = []
        # By `id`. Each entry keeps its object alive, so that no other gets the same id.
        self._unmarked: dict[int, object] = {}
        # An object, its parts, the places of those that hold markers, and what makes its like.
        self._marked: dict[int, tuple[object, Sequence[Any], list[int], Callable[[list[Any]], object]]] = {}
        # Each string with a marker, as a format for `%`.
        self._formats: dict[str, str] = {}

    def has_marker(self, data: object) -> bool:
        if (key := id(data)) in self._marked or key in self._unmarked:
            return key in self._marked
        take_apart, make = _form(type(data))
        parts, changing = take_apart(data), []
        for at, part in enumerate(parts):
            if isinstance(part, str):
                self.strings.append(part)
                if self._sign in part:
                    changing.append(at)
                    if part not in self._formats:
                        self._formats[part] = self._marker.sub(_as_field, part.replace("%", "%%"))
            elif type(part) not in self._whole and self.has_marker(part):
                changing.append(at)
        if changing:
            self._marked[key] = data, parts, changing, make
        else:
            self._unmarked[key] = data
        return bool(changing)

    def copier(self, texts: Mapping[str, str]) -> Callable[[Any], Any]:
        """It puts each marker's text in its place. Objects that were one stay one, over all of its calls."""
        made: dict[int, object] = {}
        return lambda data: self._copy(data, texts, made) if self.has_marker(data) else data

    def _copy(self, data: object, texts: Mapping[str, str], made: dict[int, object]) -> object:
        """A closure that called itself would be a cycle, and each copy would stay until the collector came."""
        if (key := id(data)) in made:
            return made[key]
        _, old, changing, make = self._marked[key]
        parts = list(old)
        for at in changing:
            if isinstance(part := parts[at], str):
                parts[at] = made.setdefault(id(part), type(part)(self._formats[part] % texts))
            else:
                parts[at] = self._copy(part, texts, made)
        return made.setdefault(key, make(parts))


def _as_field(marker: re.Match[str]) -> str:
    return f"%({marker[0]})s"
