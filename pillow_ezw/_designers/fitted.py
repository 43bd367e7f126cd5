"""The `fitted` step type: two-dimensional predictors, fitted to each plane of each level."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.table import Steps
from .._lifting.fixed import UNFITTED
from .._lifting.holes import MaskedLevel
from .._lifting.level import Level
from .._lifting.serial import joined, pack
from .._lifting.stencil import disc, distance
from .._lifting.steps import HH, HL, LH, LL, LineStep, PlaneStep, SharedStep
from . import per_channel
from .predictors import Predictor, Window, fitted_steps, patches, predictor, scattered


class _Budget(NamedTuple):
    """What an effort spends."""

    windows: tuple[Window, ...]  # by level; CDF 2,2 serves the rest
    samples: int  # that a predictor of the finest level is fitted on; half as many above
    softnesses: tuple[float, ...]  # of the rounds of reweighting
    shift: int = 7


_NEAR, _MIDDLE, _FAR, _WIDE = (
    Window(5, 2, 0),
    Window(10, 2, 0),
    Window(10, 2, 4),
    Window(18, 5, 8, 5),
)
_NEAREST = Window(5, -1, 0)
_BUDGETS = {
    1: _Budget((_NEAREST,), 1024, (20, 2, 1)),
    2: _Budget((_NEAR, _NEAR), 2048, (20, 2, 1)),
    3: _Budget((_MIDDLE, _MIDDLE, _NEAR), 4096, (20, 2, 1, 0.7)),
    4: _Budget((_FAR, _FAR, _MIDDLE, _NEAR), 32768, (20, 2, 1, 0.7, 0.5, 0.5), 8),
    5: _Budget((_WIDE, _FAR, _MIDDLE, _NEAR), 65536, (20, 2, 1, 0.7, 0.5, 0.5), 8),
}
_LEAST_SAMPLES = 768  # in a plane; with fewer, weights cost more bytes than they save
_DEFAULT_EFFORT = 3
# Up to that effort, a small picture gets less, by the most samples in its finest planes. That costs
# it 0.1%. An icon's three channels would gain 1% for a third of its time, and get nothing.
_SMALL_BUDGETS = {
    2048: _Budget((_NEAREST,), 512, (4, 1)),
    1 << 14: _Budget((_MIDDLE,), 2048, (6, 1)),
}
_ICON_PIXELS = 1 << 12
_LEAST_RUNS = 32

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
    budget, plane = _BUDGETS[effort], level.samples_to_fit()
    if frames > 1 or isinstance(level, MaskedLevel):
        return [_per_channel(level, index, budget)]
    if is_icon(level, index, effort):
        return [PLAIN]
    if effort <= _DEFAULT_EFFORT:
        budget = _budget_for(effort, plane << 2 * index)
    smooth = visual and index and effort > 1  # effort 1 has no time for the longer wavelet
    if smooth and level.height * level.width << 2 * index >= _LEAST_SMOOTH_PIXELS:
        return [_SMOOTH if index <= _SMOOTH_LEVELS else PLAIN]
    if index >= len(budget.windows) or plane < _LEAST_SAMPLES:
        return [PLAIN]
    window, samples = budget.windows[index], budget.samples >> min(index, 1)
    update = updates(level.channels, index == 0)
    if found := patches(level, samples):
        probe, starts = found
        steps = []
        for step in _predictions(probe, starts, window, budget):
            probe.apply(step)
            steps.append(step)
        return [*steps, update]
    starts = scattered(level, math.isqrt(window.picture) // 2 + 1, samples)
    if len(starts) < _LEAST_RUNS:
        return [PLAIN]
    return chain(_predictions(level, starts, window, budget), [update])


def is_icon(level: Level, index: int, effort: int) -> bool:
    small = level.height * level.width << 2 * index <= _ICON_PIXELS
    return small and level.channels >= 3 and effort <= _DEFAULT_EFFORT


@lru_cache(maxsize=32)
def _budget_for(effort: int, finest: int) -> _Budget:
    budget = _BUDGETS[effort]
    for most, less in _SMALL_BUDGETS.items():
        if finest <= most and less.samples < budget.samples:
            return less
    return budget


def _per_channel(level: Level, index: int, budget: _Budget) -> Steps:
    predicts: Iterable[Steps] = per_channel.BILINEAR
    if index < len(budget.windows) and level.samples_to_fit() * level.channels >= _LEAST_SAMPLES:
        samples = budget.samples * min(level.channels, 2) >> min(index, 1)
        predicts = per_channel.predictions(
            level, budget.windows[index], samples, budget.softnesses, budget.shift
        )
    return joined([*predicts, updates(1, index == 0, SharedStep)], (1, 1, 1))


def _predictions(
    level: Level, starts: NDArray[np.int64], window: Window, budget: _Budget
) -> Iterator[Steps]:
    """Each step has to run on `level` before the next is asked for, which reads its residuals."""
    for shapes in _independent(level.channels, window):
        yield fitted_steps(shapes, level, starts, budget.softnesses, budget.shift)


@lru_cache(maxsize=16)
def _independent(channels: int, window: Window) -> list[list[Predictor]]:
    """The predictors in their order, in runs that do not read each other's residuals."""
    shapes = [predictor(c, phase, window) for c in range(channels) for phase in (HH, LH, HL)]
    length = 3 if window.own < 0 else 1
    return [shapes[start : start + length] for start in range(0, len(shapes), length)]


@lru_cache(maxsize=64)
def updates(channels: int, finest: bool, kind: type[PlaneStep] = PlaneStep) -> Steps:
    """Gives the lowpass band some of the nearest residuals: cut files gain about a decibel."""
    shares = {1: 13, 2: 3} if finest else {1: 15, 2: 4}  # in 64ths, by squared distance
    steps = []
    for channel in range(channels):
        taps = tuple(tap for phase in (HL, LH, HH) for tap in disc(LL, channel, phase, 2))
        weights = tuple(shares[distance(LL, tap)] for tap in taps)
        steps.append(kind(channel, LL, taps, (weights,), 6))
    return pack(steps)
