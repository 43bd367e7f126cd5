"""Which part of each level a box of a reduced picture depends on."""

from collections.abc import Mapping
from functools import lru_cache

from .._base.payload import Box, Shape
from .checks import halved
from .holes import MARGIN
from .table import Table

_ALL = 1 << 31


def windows(
    plan: Table, shape: Shape, reduce: int, box: Box, masked: bool = False
) -> Mapping[int, Box]:
    """By level, from the finest that is needed. `box` is in the picture halved `reduce` times.

    A window is wide enough that what its false edges corrupt never reaches the part that is used.
    """
    if not reduce and box == (0, 0, shape.width, shape.height):
        return whole_levels(shape, len(plan.levels))
    finest = min(reduce, len(plan.levels) - 1)
    beyond, found = reduce - finest, {}
    need = Box(*(side << beyond for side in box))
    for index in range(finest, len(plan.levels)):
        height, width = halved(shape.height, index), halved(shape.width, index)
        whole = need.left == need.top == 0 and need.right >= width and need.bottom >= height
        steps = plan.levels[index]
        margin = 0 if whole or beyond else steps.margin(shape.channels, plan.reaches) or _ALL
        margin += MARGIN * (masked and margin > 0)
        left, top = max(0, need.left - margin) & ~1, max(0, need.top - margin) & ~1
        right, bottom = min(width, need.right + margin), min(height, need.bottom + margin)
        found[index] = Box(left, top, right, bottom)
        need = Box(left >> 1, top >> 1, halved(right, 1), halved(bottom, 1))
    return found


@lru_cache(maxsize=64)
def whole_levels(shape: Shape, depth: int) -> Mapping[int, Box]:
    return {k: Box(0, 0, halved(shape.width, k), halved(shape.height, k)) for k in range(depth)}
