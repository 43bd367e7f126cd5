"""Takes a lowpass band back to the picture's brightness, for a reduced picture."""

import numpy as np

from .._base.payload import Shape
from .._core.table import Steps
from .algebra import Floats, inverse, product
from .checks import halved
from .level import Level, RunCustom
from .table import Table

_CONSTANT = 1 << 16
_GAIN_BITS = 20


def lowpass_gain(plan: Table, shape: Shape, depth: int, custom: RunCustom | None) -> Floats:
    """The matrix that takes a flat picture's channels to its lowpass band after `depth` levels."""
    total, before = np.eye(shape.channels), None
    for index, steps in enumerate(plan.levels[:depth]):
        sides = min(2, halved(shape.height, index)), min(2, halved(shape.width, index))
        if (steps, sides) != before:  # a header repeats a level in one byte
            gain = _gain(Level(*sides, shape.channels, wide=True), steps, custom)
        total, before = product(gain, total), (steps, sides)
    return total


def _gain(probe: Level, steps: Steps, custom: RunCustom | None) -> Floats:
    gain = np.empty((probe.channels, probe.channels))
    for channel in range(probe.channels):
        probe.planes[:] = 0
        probe.planes[channel] = _CONSTANT
        probe.apply(steps, custom, uniform=True)
        gain[:, channel] = probe.planes[:, 0, 0, 0] / _CONSTANT
    return gain


def divide(level: Level, gain: Floats) -> None:
    if np.abs(gain - np.eye(level.channels)).max() < 2.0**-15:
        return
    matrix = np.rint(np.clip(inverse(gain), -512, 512) * (1 << _GAIN_BITS)).astype(np.int64)
    limits = np.iinfo(level.planes.dtype)
    for phase in range(4):
        planes = level.phase(phase)
        before = planes.astype(np.int64)
        for channel, row in enumerate(matrix):
            total = sum(before[source] * row[source] for source in np.flatnonzero(row))
            total = (total + (1 << _GAIN_BITS - 1)) >> _GAIN_BITS
            planes[channel] = np.clip(total, limits.min, limits.max)
