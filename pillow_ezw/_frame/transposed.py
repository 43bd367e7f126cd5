"""A tall, thin array is coded on its side, since the kernels are as slow for a short row as for
one that fills their vectors."""

from typing import Any

from .._base.payload import (
    Body,
    Box,
    FindHoles,
    Payload,
    Position,
    Samples,
    Settings,
    Shape,
)

_MOST_COLUMNS = 32
_LEAST_ROWS = 1 << 14  # fewer take a few milliseconds upright, and then version 1.0 can read them


def suits(samples: Samples, settings: Settings) -> bool:
    """A recipe that was asked for may tell rows from columns."""
    height, width, _ = samples.shape
    return width <= _MOST_COLUMNS and height >= _LEAST_ROWS and settings.lifting is None


def turned_shape(shape: Shape) -> Shape:
    return Shape(shape.width, shape.height, shape.channels)


def _turned(box: Box) -> Box:
    return Box(box.top, box.left, box.bottom, box.right)


class Transposed:
    """The payload of an array, given that of its transpose."""

    def __init__(self, stored: Payload) -> None:
        self._stored = stored

    def decode(
        self,
        body: Body,
        out: Samples,
        reduce: int,
        box: Box,
        threads: int,
        holes: FindHoles | None = None,
    ) -> None:
        find = holes and (lambda level, area: holes(level, _turned(area)).swapaxes(0, 1))
        self._stored.decode(body, out.swapaxes(0, 1), reduce, _turned(box), threads, find)

    def footprint(self, reduce: int, box: Box) -> int:
        return self._stored.footprint(reduce, _turned(box))

    def position(self, reduce: int) -> Position:
        return self._stored.position(reduce)[::-1]

    def __getattr__(self, name: str) -> Any:
        """The rest of a payload has no direction, or describes what is stored."""
        return getattr(self._stored, name)
