"""The `fitted` step type: two-dimensional predictors, fitted to each plane of each level."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.kernels import fit
from .._core.table import Steps
from .._lifting.fixed import UNFITTED
from .._lifting.holes import HoleyLevel
from .._lifting.level import Level
from .._lifting.serial import joined, pack
from .._lifting.stencil import disc, distance
from .._lifting.steps import HH, HL, LH, LL, LineStep, PlaneStep, SharedStep
from . import apart
from .predictors import Predictor, Window, fitted_steps, patches, predictor, scattered
from .regional import classify


class _Care(NamedTuple):
    """What an effort spends."""

    windows: tuple[Window, ...]  # by level; CDF 2,2 serves the rest
    samples: int  # that a predictor of the finest level is fitted on; half as many above
    softnesses: tuple[float, ...]  # of the rounds of reweighting
    shift: int = 7
    classes: int = 1


_NEAR, _MIDDLE, _FAR, _WIDE = (
    Window(5, 2, 0),
    Window(10, 2, 0),
    Window(10, 2, 4),
    Window(18, 5, 8, 5),
)
_NEAREST = Window(5, -1, 0)
_CARE = {
    1: _Care((_NEAREST,), 1024, (20, 2, 1)),
    2: _Care((_NEAR, _NEAR), 2048, (20, 2, 1)),
    3: _Care((_MIDDLE, _MIDDLE, _NEAR), 4096, (20, 2, 1, 0.7)),
    4: _Care((_FAR, _FAR, _MIDDLE, _NEAR), 32768, (20, 2, 1, 0.7, 0.5, 0.5), 8),
    5: _Care((_WIDE, _FAR, _MIDDLE, _NEAR), 65536, (20, 2, 1, 0.7, 0.5, 0.5), 8, 4),
}
_LEAST_SAMPLES = 768  # in a plane; with fewer, weights cost more bytes than they save
_DEFAULT_EFFORT = 3
# Up to that effort, a small picture gets less, by the most samples in its finest planes. That costs
# it 0.1%. An icon's three channels would gain 1% for a third of its time, and get nothing.
_LESS_CARE = {2048: _Care((_NEAREST,), 512, (4, 1)), 1 << 14: _Care((_MIDDLE,), 2048, (6, 1))}
_ICON_PIXELS = 1 << 12
_LEAST_RUNS = 32
_REGIONAL_SAMPLES = 1 << 12  # a class needs this many samples to earn its weights

# A short cut is mostly the coarse levels, enlarged by their predictors. Fitted ones leave it rough
# and fill its header; this cubic wavelet is smooth, and nearly orthogonal.
_SMOOTH = pack(
    [
        step
        for axis in ("x", "y")
        for step in (
            LineStep("odd", -1, ((1, -9, -9, 1),), 4, axis=axis),
            LineStep("even", -2, ((-1, 5, 5, -1),), 4, axis=axis),
        )
    ]
)
PLAIN = pack(UNFITTED)
_SMOOTH_LEVELS = 3
_LEAST_SMOOTH_PIXELS = 1 << 14  # a smaller picture is its own preview


def design(
    level: Level, index: int, effort: int, frames: int, visual: bool = False
) -> Iterable[Steps]:
    """`index` counts from the finest level, 0. A `visual` picture gets steps that cut well."""
    care, plane = _CARE[effort], level.samples_to_fit()
    if frames > 1 or isinstance(level, HoleyLevel):
        return [_apart(level, index, care)]
    if is_icon(level, index, effort):
        return [PLAIN]
    if effort <= _DEFAULT_EFFORT:
        care = _least_care(effort, plane << 2 * index)
    smooth = visual and index and effort > 1  # effort 1 has no time for the longer wavelet
    if smooth and level.height * level.width << 2 * index >= _LEAST_SMOOTH_PIXELS:
        return [_SMOOTH if index <= _SMOOTH_LEVELS else PLAIN]
    if index >= len(care.windows) or plane < _LEAST_SAMPLES:
        return [PLAIN]
    window, samples = care.windows[index], care.samples >> min(index, 1)
    updates = _updates(level.channels, index == 0)
    if care.classes == 1 and (found := patches(level, samples)):
        probe, starts = found
        steps = []
        for step in _predictions(probe, starts, window, care):
            probe.apply(step)
            steps.append(step)
        return [*steps, updates]
    starts = scattered(level, math.isqrt(window.picture) // 2 + 1, samples)
    if len(starts) < _LEAST_RUNS:
        return [PLAIN]
    return chain(_predictions(level, starts, window, care), [updates])


def is_icon(level: Level, index: int, effort: int) -> bool:
    small = level.height * level.width << 2 * index <= _ICON_PIXELS
    return small and level.channels >= 3 and effort <= _DEFAULT_EFFORT


@lru_cache(maxsize=32)
def _least_care(effort: int, finest: int) -> _Care:
    care = _CARE[effort]
    for most, less in _LESS_CARE.items():
        if finest <= most and less.samples < care.samples:
            return less
    return care


def _apart(level: Level, index: int, care: _Care) -> Steps:
    predicts: Iterable[Steps] = apart.BILINEAR
    if index < len(care.windows) and level.samples_to_fit() * level.channels >= _LEAST_SAMPLES:
        samples = care.samples * min(level.channels, 2) >> min(index, 1)
        predicts = apart.predictions(
            level, care.windows[index], samples, care.softnesses, care.shift
        )
    return joined([*predicts, _updates(1, index == 0, SharedStep)], (1, 1, 1))


def _predictions(
    level: Level, starts: NDArray[np.int64], window: Window, care: _Care
) -> Iterator[Steps]:
    """Each step has to run on `level` before the next is asked for, which reads its residuals."""
    classes = care.classes
    while classes > 1 and level.plane(0, HH).size < classes * _REGIONAL_SAMPLES:
        classes //= 2
    if classes == 1:
        for shapes in _independent(level.channels, window):
            yield fitted_steps(shapes, level, starts, care.softnesses, care.shift)
        return
    for channel in range(level.channels):
        for phase in (HH, LH, HL):
            shape = predictor(channel, phase, window)
            common = np.array(fit.solve(shape.gather(level, starts), care.softnesses))
            fits, regions = classify(level, phase, shape, common, classes) or ([common], None)
            weights = tuple(shape.weights(fitted, care.shift) for fitted in fits)
            step = PlaneStep(channel, phase, shape.taps, weights, care.shift, regions=regions)
            yield pack([step], (level.height, level.width, level.channels))


@lru_cache(maxsize=16)
def _independent(channels: int, window: Window) -> list[list[Predictor]]:
    """The predictors in their order, in runs that do not read each other's residuals."""
    shapes = [predictor(c, phase, window) for c in range(channels) for phase in (HH, LH, HL)]
    length = 3 if window.own < 0 else 1
    return [shapes[start : start + length] for start in range(0, len(shapes), length)]


@lru_cache(maxsize=64)
def _updates(channels: int, finest: bool, kind: type[PlaneStep] = PlaneStep) -> Steps:
    """Gives the lowpass band some of the nearest residuals: cut files gain about a decibel."""
    shares = {1: 13, 2: 3} if finest else {1: 15, 2: 4}  # in 64ths, by squared distance
    steps = []
    for channel in range(channels):
        taps = tuple(tap for phase in (HL, LH, HH) for tap in disc(LL, channel, phase, 2))
        weights = tuple(shares[distance(LL, tap)] for tap in taps)
        steps.append(kind(channel, LL, taps, (weights,), 6))
    return pack(steps)
