"""The step map, which makes the quantiser finer in some blocks of a picture than in others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base.blockmap import BlockMap, read_block_map
from .._base.payload import Shape
from .._base.records import lazy
from .._base.wire import Reader, Writer

_STRENGTH_BITS = 7  # a level's strength is in eighths of a rank, and a channel's in sixteenths


@dataclass(frozen=True)
class StepMap:
    """A block whose value is above `centre` has higher ranks, and so coarser steps.

    How much higher is the product of a strength of its level and one of its channel.
    """

    blocks: BlockMap
    centre: int
    levels: bytes
    channels: bytes

    def offsets(self) -> NDArray[np.int32]:
        """What is added to ranks, by level, channel and value."""
        levels, channels = (np.array([*own], np.int32) for own in (self.levels, self.channels))
        values = np.arange(-self.centre, self.blocks.top + 1 - self.centre, dtype=np.int32)
        products = levels[:, None, None] * channels[:, None] * values
        offsets: NDArray[np.int32] = products + (1 << _STRENGTH_BITS - 1) >> _STRENGTH_BITS
        return offsets

    @lazy
    def by_level(self) -> list[tuple[NDArray[np.uint8], int]]:
        """Each level's values, and the logarithm of their blocks' side in its coefficients."""
        values, found = self.blocks.values, []
        for level in range(len(self.levels)):
            if level >= self.blocks.shift:
                values = _halved(values)
            found.append((values, max(0, self.blocks.shift - level - 1)))
        return found

    def write(self, writer: Writer) -> None:
        self.blocks.write(writer)
        writer.raw(bytes([self.centre]) + self.levels + self.channels)


def read_step_map(reader: Reader, shape: Shape, depth: int) -> StepMap:
    blocks, centre = read_block_map(reader, shape.height, shape.width), reader.byte()
    return StepMap(blocks, centre, bytes(reader.raw(depth)), bytes(reader.raw(shape.channels)))


def _halved(values: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """The rounded means of squares of four. A last row or column that is alone counts twice."""
    for _ in "yx":
        sums = values[::2] * np.uint8(2)
        sums[: len(values) // 2] += values[1::2] - values[:-1:2]  # it may wrap, but comes back
        values = sums.T
    return np.ascontiguousarray(values + np.uint8(2) >> 2)
