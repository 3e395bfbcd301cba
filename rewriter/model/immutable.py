"""Data that nobody changes, at the speed that a request needs. The type checker holds it to that."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def immutable(kind: type[T]) -> type[T]:
    """A data class that compares and hashes by its fields. A `frozen` one sets each field through a call."""
    return dataclass(slots=True, unsafe_hash=True)(kind)


class lazy(Generic[T]):
    """A property that is worked out once. Unlike Python 3.11's `cached_property`, it takes no lock."""

    def __init__(self, find: Callable[[Any], T]) -> None:
        self._find, self._name, self.__doc__ = find, find.__name__, find.__doc__

    def __get__(self, owner: object, kind: type | None = None) -> T:
        value = owner.__dict__[self._name] = self._find(owner)
        return value
