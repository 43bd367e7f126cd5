"""The scaling functions and wavelets of one level's steps, were they repeated on every level.

Steps along lines have exact filters. Any others are run on single dots, so that all kinds of step
are served alike.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._host.custom import run_custom
from .._lifting.level import Level
from .._lifting.serial import pack
from .._lifting.steps import CustomStep, LineStep, NetworkStep, PlaneStep, Step
from ._filters import Filter, Floats, stretched

_LINE_LEVELS, _PLANE_LEVELS = 7, 3  # of the cascade
_FLAT, _DOT = 1 << 12, 1 << 10  # a custom step may need samples that look like a picture's
_LINEAR_DOT = 1 << 18  # rounding hardly shows
_CUSTOM_REACH = 4  # a guess, since a file does not say
_MOST_REACH = 48


class Curve(NamedTuple):
    x: Floats
    y: Floats


def typical(step: Step) -> Step:
    """With the one set of weights that most regions choose, or that the middle lines have."""
    if isinstance(step, LineStep):
        return replace(step, weights=(step.weights[len(step.weights) // 2],), lines=0)
    if isinstance(step, PlaneStep) and step.regions:
        ((chosen, _),) = Counter(chain(*step.regions.choice)).most_common(1)
        return replace(step, weights=(step.weights[chosen],), regions=None)
    return step


def synthesis(lowpass: Filter, highpass: Filter) -> tuple[Filter, Filter]:
    """The samples that a 1 in each band becomes. Lifting has the determinant 1."""

    def turned(original: Filter, sign: int) -> Filter:
        first = 2 - original.first - len(original)
        signs = sign * (-1.0) ** (first + np.arange(len(original)))
        return Filter(signs * original.taps[::-1], first)

    return turned(highpass, 1), turned(lowpass, -1)


def line_functions(lowpass: Filter, highpass: Filter) -> tuple[Curve, Curve]:
    """The scaling function, whose integral is 1, and the wavelet. Coefficients lie 1 apart."""
    gain, curves = _normaliser(lowpass.taps, 2), []
    for band in (lowpass, highpass):
        function = band * gain
        for _ in range(_LINE_LEVELS - 1):
            function = lowpass * gain * stretched(function, 2)
        places = function.first + np.arange(-1, len(function) + 1)
        curves.append(Curve(places / 2**_LINE_LEVELS, np.pad(function.taps, 1)))
    return curves[0], curves[1]


def _normaliser(taps: Floats, wanted: float) -> float:
    """A lowpass filter that removes a constant has no scaling function, and is left as it is."""
    total = float(taps.sum())
    return wanted / total if abs(total) > 1e-6 else 1.0


def plane_filters(steps: Sequence[Step]) -> tuple[Floats, Floats]:
    """The analysis and the synthesis filters of one channel, each as (4 phases, side, side).

    The middle of a filter is the even-even pixel of its coefficient's block.
    """
    reach = 1 + max(sum(_reach(step, axis) for step in steps) for axis in "xy")
    if reach > _MOST_REACH:
        raise ValueError(f"the steps reach over {2 * _MOST_REACH} pixels, which is too far to draw")
    side = 2 * reach + 1  # of a plane
    analysis, synthesised = np.zeros((2, 4, 2 * side, 2 * side))
    for phase in range(4):
        row, column = divmod(phase, 2)
        analysis[:, row::2, column::2] = _response(steps, side, phase, False)[:, ::-1, ::-1]
        for pixels, plane in enumerate(_response(steps, side, phase, True)):
            synthesised[phase, pixels >> 1 :: 2, pixels & 1 :: 2] = plane
    return analysis[:, :-1, :-1], synthesised[:, :-1, :-1]


def _reach(step: Step, axis: str) -> int:
    if isinstance(step, LineStep):
        return max(-step.first, step.first + len(step.weights[0]) - 1) * (step.axis == axis)
    if isinstance(step, PlaneStep | NetworkStep):
        return max(abs(tap.dx if axis == "x" else tap.dy) for tap in step.taps)
    return _CUSTOM_REACH


def _response(steps: Sequence[Step], side: int, phase: int, inverse: bool) -> Floats:
    """How a dot in the middle of one plane changes all four, on a flat picture."""
    custom = any(isinstance(step, CustomStep | NetworkStep) for step in steps)
    flat, dot = (_FLAT, _DOT) if custom else (0, _LINEAR_DOT)
    packed, outcomes = pack(steps, (2 * side, 2 * side, 1)), []
    for height in (dot, 0):
        level = Level(2 * side, 2 * side, 1, wide=True)
        for each in range(4):
            level.plane(0, each)[...] = flat
        if inverse:
            level.apply(packed, run_custom)
        level.plane(0, phase)[side // 2, side // 2] += height
        if inverse:
            level.undo([packed], custom=run_custom)
        else:
            level.apply(packed, run_custom)
        outcomes.append(np.array([level.plane(0, each) for each in range(4)], np.float64))
    change: Floats = (outcomes[0] - outcomes[1]) / dot
    return change


def plane_functions(filters: Floats) -> Floats:
    """The scaling function and the three wavelets of filters as `plane_filters` gives them."""
    gain = _normaliser(filters[0], 4)
    functions = gain * filters
    for _ in range(_PLANE_LEVELS - 1):
        side = 2 * functions.shape[1] + filters.shape[1] - 2
        spread = np.zeros((4, side, side))
        spread[:, : 2 * functions.shape[1] : 2, : 2 * functions.shape[1] : 2] = functions
        spectrum = np.fft.rfft2(spread) * np.fft.rfft2(gain * filters[0], (side, side))
        functions = np.fft.irfft2(spectrum, (side, side))
    return functions


def plane_responses(filters: Floats, points: int) -> Floats:
    """Each filter's gain, at `points` frequencies from -pi to pi along each axis."""
    angles = np.linspace(-np.pi, np.pi, points)
    waves = np.exp(1j * np.outer(angles, np.arange(filters.shape[1])))
    gains: Floats = np.abs(waves @ filters @ waves.T)
    return gains
