"""The directional wavelets that the format knows by a code: line steps that follow slopes.

A level has two passes. The first runs along one axis. The second runs along the other, and follows
slopes only in the first one's lowpass lines.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.table import Steps
from .fixed import CDF_97
from .serial import pack
from .steps import PAIRS, Axis, Blocks, LineStep, SharedStep, Tap, Weights

NAME = "directional"

CUBIC = (LineStep("odd", -1, ((1, -9, -9, 1),), 4), LineStep("even", -1, ((1, 1),), 2))
# For each pass: the halves of a line that a step moves across for each sample along.
SLOPES = (0, 1, -1, 2, -2, 4, -4), (0, 1, -1, 2, -2)
_SHIFT = 14


class Wavelet(NamedTuple):
    exact: bool
    axis: Axis | None  # of the first pass; with none, the steps are plain line steps

    @property
    def lines(self) -> tuple[LineStep, ...]:
        return CUBIC if self.exact else CDF_97

    def steps(self, second: bool, slopes: Sequence[int], lowpass: bool) -> list[SharedStep]:
        """One pass over its pair of planes that holds the lowpass band, or over the other pair.

        With several slopes, they have a map that is yet to be replaced.
        """
        axis: Axis = "x" if (self.axis == "x") != second else "y"
        regions = Blocks(4, np.zeros((1, 1), np.uint8)) if len(slopes) > 1 else None
        steps = []
        for line in self.lines:
            phase = PAIRS[axis][not lowpass][line.target == "odd"]
            taps, weights = _sets(line, axis, phase, 1 + second, slopes)
            steps.append(SharedStep(0, phase, taps, weights, _SHIFT, regions=regions))
        return steps

    def first(self, slopes: Sequence[int]) -> list[SharedStep]:
        pairs = zip(*(self.steps(False, slopes, lowpass) for lowpass in (True, False)), strict=True)
        return [step for pair in pairs for step in pair]


WAVELETS = tuple(Wavelet(exact, axis) for exact in (False, True) for axis in (None, "y", "x"))


@cache
def packed(wavelet: Wavelet) -> Steps:
    """A whole level, whose maps are to be given by `following`."""
    if wavelet.axis is None:
        return pack([replace(line, axis=axis) for axis in ("x", "y") for line in wavelet.lines])
    second = wavelet.steps(True, SLOPES[1], True) + wavelet.steps(True, (0,), False)
    return pack(wavelet.first(SLOPES[0]) + second)


def _sets(
    line: LineStep, axis: Axis, phase: int, spacing: int, slopes: Sequence[int]
) -> tuple[tuple[Tap, ...], Weights]:
    """The lines that the step may read are `spacing` samples of the level apart."""
    sets = []
    for slope in slopes:
        own: dict[Tap, int] = {}
        for offset, weight in enumerate(line.weights[0], line.first):
            along = 2 * offset + (1 if line.target == "even" else -1)
            for lines, part in _spread(weight << _SHIFT - line.shift, slope * along):
                y, x = (along, lines * spacing) if axis == "y" else (lines * spacing, along)
                y, x = y + (phase >> 1), x + (phase & 1)
                own[Tap(0, 2 * (y & 1) + (x & 1), y >> 1, x >> 1)] = part
        sets.append(own)
    taps = tuple(sorted({tap for own in sets for tap in own}))
    return taps, tuple(tuple([own.get(tap, 0) for tap in taps]) for own in sets)


def _spread(weight: int, halves: int) -> list[tuple[int, int]]:
    """The lines and weights that read a place so many halves of a line aside.

    Between two lines that is cubic interpolation. The parts add up to the weight, so a flat picture
    gives the same result at every slope.
    """
    if not halves & 1:
        return [(halves // 2, weight)]
    outer, inner, side = 8 - weight >> 4, 9 * weight + 8 >> 4, 1 if halves > 0 else -1
    parts = outer, weight - inner - 2 * outer, inner, outer
    return [(side * lines, part) for lines, part in enumerate(parts, abs(halves) // 2 - 1)]
