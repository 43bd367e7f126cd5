"""Frozen dataclasses that are quick to make and to copy, for what every picture passes through.

Only the type checker keeps them frozen: to enforce that when they run would treble their cost.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar, dataclass_transform

_Record = TypeVar("_Record")


@dataclass_transform(frozen_default=True)
def record(cls: type[_Record]) -> type[_Record]:
    """The class may have no `__post_init__` and no cached property, which `replace` would skip."""
    return dataclass(unsafe_hash=True)(cls)


if TYPE_CHECKING:  # which also checks the names
    from dataclasses import replace
else:

    def replace(original, /, **changes):
        copy = object.__new__(type(original))
        copy.__dict__.update(original.__dict__, **changes)
        return copy


__all__ = ["record", "replace"]
