"""A whole pyramid as one array of the picture's size, with the lowpass band at the top left."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Box, Shape
from .canvas import Canvas
from .checks import halved
from .level import Level
from .table import Table

Mosaic: TypeAlias = NDArray[np.int32]  # (channels, height, width)


def band(mosaic: Mosaic, level: int, phase: int) -> Mosaic:
    """A view of one band in every channel. Phase 0 holds all the coarser levels."""
    window = [slice(None)]
    for size, odd in zip(mosaic.shape[1:], divmod(phase, 2), strict=True):
        middle = halved(size, level + 1)
        window.append(slice(middle, halved(size, level)) if odd else slice(middle))
    return mosaic[tuple(window)]


def assemble(levels: Sequence[Level]) -> Mosaic:
    mosaic = np.empty((levels[0].channels, levels[0].height, levels[0].width), np.int32)
    for index, level in enumerate(levels):
        for phase in _own_phases(index, len(levels)):
            band(mosaic, index, phase)[...] = level.phase(phase)
    return mosaic


def spread(mosaic: Mosaic, plan: Table, reduce: int, box: Box) -> Canvas:
    """The filled canvas for `box` of the picture that has been halved `reduce` times."""
    channels, height, width = mosaic.shape
    canvas = Canvas(plan, Shape(height, width, channels), 0, reduce, box)
    for index, level in canvas.levels.items():
        top, left = (side >> 1 for side in level.origin)
        for phase in _own_phases(index, len(plan.levels)):
            planes = level.phase(phase)
            _, rows, columns = planes.shape
            planes[...] = band(mosaic, index, phase)[:, top : top + rows, left : left + columns]
    return canvas


def _own_phases(level: int, depth: int) -> range:
    return range(0 if level == depth - 1 else 1, 4)
