"""Caches whose keys come from clients. A count of entries bounds nothing when one entry can take megabytes."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar, cast

P = ParamSpec("P")
T = TypeVar("T")

_OBJECT = 64
_TEXTS, _CONTAINERS = (str, bytes), (tuple, list, frozenset)


def weight(value: object) -> int:
    """Roughly the bytes of the texts, and of the tuples and sets around them. Other objects count as small."""
    values, size = [value], 0
    for one in values:
        if isinstance(one, _TEXTS):
            size += len(one) if one.isascii() else 4 * len(one)
        elif isinstance(one, _CONTAINERS):
            values += one
    return size + _OBJECT * len(values)


def weighed_cache(count: int, megabytes: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """As `lru_cache(count)`, but emptied whenever arguments and results of this weight have gone in.

    Only a miss is weighed, so a hit costs no more than it would have.
    """

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        added = 0

        @wraps(function)
        def missed(*arguments: P.args, **named: P.kwargs) -> T:
            nonlocal added
            result = function(*arguments, **named)
            size = weight((arguments, result))
            if (added := added + size) > megabytes << 20:
                cached.cache_clear()
                added = size
            return result

        cached = lru_cache(count)(missed)
        return cast(Callable[P, T], cached)

    return decorate
