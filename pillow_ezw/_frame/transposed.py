"""A wavelet payload whose rows are the picture's columns."""

from collections.abc import Sequence
from typing import Any

from .._base.payload import (
    Body,
    Box,
    Coded,
    FindHoles,
    Payload,
    Position,
    Samples,
    Shape,
)


def turned_shape(shape: Shape) -> Shape:
    return Shape(shape.width, shape.height, shape.channels)


def _turned(box: Box) -> Box:
    return Box(box.top, box.left, box.bottom, box.right)


class Transposed(Payload):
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

    # The rest has no direction, or describes what is stored.

    @property
    def depth(self) -> int:
        return self._stored.depth

    @property
    def plan(self) -> Any:
        return self._stored.plan

    @property
    def cut_overhead(self) -> int | None:
        return self._stored.cut_overhead

    def verify(self, body: Body) -> None:
        self._stored.verify(body)

    def cut(self, body: Body, budget: int) -> Sequence[bytes | memoryview]:
        return self._stored.cut(body, budget)

    def was_cut(self, body: Body) -> bool:
        return self._stored.was_cut(body)

    def reduced(self, body: Body, reduce: int) -> Coded | None:
        return self._stored.reduced(body, reduce)

    def is_padded(self, reduce: int) -> bool:
        return self._stored.is_padded(reduce)
