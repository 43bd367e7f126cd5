"""Frozen dataclasses that are quick to make and to copy, for what every picture passes through.

Only the type checker keeps them frozen: to enforce that when they run would treble their cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform

_Record = TypeVar("_Record")
_Value = TypeVar("_Value")


@dataclass_transform(frozen_default=True)
def record(cls: type[_Record]) -> type[_Record]:
    """The class may have no `__post_init__` and nothing `lazy`, which `replace` would skip."""
    return dataclass(unsafe_hash=True)(cls)


if TYPE_CHECKING:  # which also checks the names
    from dataclasses import replace
else:

    def replace(original, /, **changes):
        copy = object.__new__(type(original))
        copy.__dict__.update(original.__dict__, **changes)
        return copy


class lazy(Generic[_Value]):
    """A `cached_property` without the lock that, in Python 3.11, all instances wait for."""

    def __init__(self, make: Callable[[Any], _Value]) -> None:
        self._make, self.__doc__ = make, make.__doc__

    def __get__(self, instance: object, owner: type) -> _Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._make.__name__] = self._make(instance)
        return value


__all__ = ["lazy", "record", "replace"]
