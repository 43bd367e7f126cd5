"""A small integer for each square block of a picture, and its form in a header."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._core import bitmap
from .errors import LimitError
from .records import lazy
from .wire import Reader, Writer

MAX_VALUE = 31
MAX_BITS = 1 << 24  # the blocks times the largest value; a few bytes can stand for them all
MAX_SHIFT = 30
LEAST_SHIFT = 2


def blocks_over(height: int, width: int, shift: int) -> tuple[int, int]:
    """The rows and columns of blocks, with sides of `2**shift`, that cover a picture."""
    return -(-height >> shift), -(-width >> shift)


@dataclass(unsafe_hash=True)  # never changed, but a frozen one is slow to make
class BlockMap:
    """Values from 0 to `top`, for blocks with sides of `2**shift` pixels.

    They are coded as a contour map: plane `k` of a bitmap tells which values exceed `k`. So smooth
    slopes and even regions are both cheap.
    """

    shift: int
    counts: tuple[int, int]
    top: int
    stream: bytes

    @classmethod
    def of(cls, values: NDArray[np.uint8], shift: int) -> BlockMap:
        top = max(1, int(values.max()))
        contours = values > np.arange(top, dtype=np.uint8)[:, None, None]
        made = cls(shift, (len(values), values.shape[1]), top, bitmap.encode(contours.view("u1")))
        made.__dict__["values"] = values
        return made

    def scaled(self, octaves: int) -> BlockMap:
        """The same values, for a picture that is 2**octaves times as large."""
        if not octaves:
            return self
        return BlockMap(self.shift + octaves, self.counts, self.top, self.stream)

    @property
    def bits(self) -> int:
        return self.top * self.counts[0] * self.counts[1]

    @lazy
    def values(self) -> NDArray[np.uint8]:
        """Decoded only on demand, as describing or cutting a file has no use for them."""
        values = np.empty(self.counts, np.uint8)
        bitmap.decode_sums(self.stream, self.top, values)
        return values

    def write(self, writer: Writer) -> None:
        writer.unsigned(self.shift)
        writer.unsigned(self.top)
        writer.blob(self.stream)


def read_block_map(reader: Reader, height: int, width: int) -> BlockMap:
    shift = reader.within(LEAST_SHIFT, MAX_SHIFT, "the logarithm of a block's side")
    top = reader.within(1, MAX_VALUE, "the largest value of a map")
    rows, columns = blocks_over(height, width, shift)
    if (bits := top * rows * columns) > MAX_BITS:
        raise LimitError(f"EZW file has a map of {bits} bits; the limit is {MAX_BITS}")
    return BlockMap(shift, (rows, columns), top, bytes(reader.blob()))
