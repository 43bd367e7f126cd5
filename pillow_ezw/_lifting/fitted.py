"""The `fitted` step type: two-dimensional predictors, fitted to each plane of each level."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .level import Level
from .predictors import Window, improve, predictor, scattered
from .regional import classify
from .stage import Stage
from .stencil import disc, distance
from .steps import HH, HL, LH, LL, PlaneStep


class _Care(NamedTuple):
    """What an effort spends."""

    windows: tuple[Window, ...]  # by level; the last serves the rest
    samples: int  # that a predictor is fitted on
    softnesses: tuple[float, ...]  # of the rounds of reweighting
    shift: int = 7
    classes: int = 1


_NEAR, _MIDDLE, _FAR = Window(2), Window(5, -1, 0), Window(10, 2, 0)
_FULL, _WIDE = Window(10, 2, 4), Window(18, 5, 8, 5)
_CARE = {
    1: _Care((Window(5, 2, 0), _MIDDLE, _NEAR), 1024, (20, 2)),
    2: _Care((_FAR, _FAR, _MIDDLE, _NEAR), 2048, (20, 2, 1)),
    3: _Care((_FULL, _FAR, _FAR, _MIDDLE, _NEAR), 4096, (20, 2, 1, 0.7)),
    4: _Care((_FULL, _FULL, _FAR, _MIDDLE, _NEAR), 16384, (20, 2, 1, 0.5, 0.5), 8),
    5: _Care((_WIDE, _FULL, _FAR, _MIDDLE, _NEAR), 65536, (20, 2, 1, 0.5, 0.5), 8, 4),
}
_LEAST_RUNS = 4
_REGIONAL_SAMPLES = 1 << 12  # a class needs this many samples to earn its weights


def design(stage: Stage, parameters: tuple[str, ...]) -> Iterator[PlaneStep]:
    if parameters:
        raise ValueError("takes no parameters; `effort` sets its windows")
    level, care = stage._level, _CARE[stage.effort]
    present = tuple(phase for phase in (LL, HL, LH, HH) if level.phase(phase).size)
    window = care.windows[min(stage.level, len(care.windows) - 1)]
    yield from _predictions(level, present, window, care)
    if len(present) > 1:
        yield from _updates(level.channels, present, stage.level == 0)


def _predictions(
    level: Level, present: tuple[int, ...], window: Window, care: _Care
) -> Iterator[PlaneStep]:
    starts = scattered(level, math.isqrt(window.picture) // 2 + 1, care.samples)
    classes = care.classes
    while classes > 1 and level.plane(0, HH).size < classes * _REGIONAL_SAMPLES:
        classes //= 2
    for channel in range(level.channels):
        for phase in reversed(present[1:]):
            shape = predictor(channel, phase, window, present)
            fits, regions = [np.zeros(shape.unknowns)], None
            if shape.unknowns and len(starts) >= _LEAST_RUNS:
                improve(shape.gather(level, starts), fits[0], care.softnesses, fresh=True)
                if classes > 1:
                    fits, regions = classify(level, phase, shape, fits[0], classes) or (fits, None)
            weights = tuple(shape.weights(fitted, care.shift) for fitted in fits)
            yield PlaneStep(channel, phase, shape.taps, weights, care.shift, regions=regions)


@lru_cache(maxsize=64)
def _updates(channels: int, present: tuple[int, ...], finest: bool) -> tuple[PlaneStep, ...]:
    """Gives the lowpass band some of the nearest residuals: cut files gain about a decibel."""
    shares = {1: 13, 2: 3} if finest else {1: 15, 2: 4}  # in 64ths, by squared distance
    steps = []
    for channel in range(channels):
        taps = tuple(tap for phase in present[1:] for tap in disc(LL, channel, phase, 2))
        weights = tuple(shares[distance(LL, tap)] for tap in taps)
        steps.append(PlaneStep(channel, LL, taps, (weights,), 6))
    return tuple(steps)
