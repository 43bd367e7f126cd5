"""format-features.md, "Maps of blocks"."""

from typing import NamedTuple

from . import bitmaps
from .fields import ceil_div, require


class BlockMap(NamedTuple):
    shift: int
    top: int
    values: list


def read_map(header, size):
    shift, top = header.unsigned(), header.unsigned()
    require(2 <= shift <= 30 and 1 <= top <= 31, "a map of blocks")
    contours = bitmaps.decode(header.blob(), top, *(ceil_div(n, 2**shift) for n in size))
    values = [list(map(sum, zip(*rows, strict=True))) for rows in zip(*contours, strict=True)]
    return BlockMap(shift, top, values)
