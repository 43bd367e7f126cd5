"""The `stack` step type: predicts each plane of a slab from the nearest two that come before it.

The middle plane comes first, then the two ends, and then ever finer halves. So most planes are
interpolated. There is no update step: it would gain under 1%, and blur the first plane.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._base.kernels import fit
from .._core.table import Steps
from .._lifting.level import Level
from .._lifting.serial import Template, filled_in
from .._lifting.steps import HL, LL, Tap
from .predictors import RUN, Terms

_SAMPLES = 2048
_SOFTNESSES = (20, 4, 2)
_SHIFT = 6
_MEAN = np.array([1.0, 0.0])


def references(planes: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Each plane but the first, with those that predict it, in the order of decoding."""
    middle = planes // 2
    yield from ((end, (middle,)) for end in sorted({0, planes - 1} - {middle}))
    gaps = [(0, middle), (middle, planes - 1)]
    for before, after in gaps:
        if after - before > 1:
            between = (before + after) // 2
            yield between, (before, after)
            gaps += [(before, between), (between, after)]


def design(level: Level, planes: int) -> Steps:
    """The level's channels are each of a plane's channels in turn, for every plane."""
    templates, channels = _predictions(level.channels, planes)
    target, before, after = _detail(level)[channels]
    terms, steps = np.stack([before + after, before - after, 2 * target], axis=1), []
    for template, own in zip(templates, terms, strict=True):
        total, difference = _weights(own)
        weights = [-2 * (total + difference), -2 * (total - difference)]
        if any(weights := weights if len(template.stored) == 2 else [sum(weights)]):
            steps.append((template, weights))
    return filled_in(steps[::-1], _SHIFT)


@lru_cache(maxsize=16)
def _predictions(channels: int, planes: int) -> tuple[list[Template], NDArray[np.intp]]:
    """The steps but for their weights, and rows of their targets, first and last sources."""
    templates, involved = [], []
    for first in range(0, channels, planes):
        for plane, others in references(planes):
            taps = tuple(Tap(first + other, LL, 0, 0) for other in others)
            templates.append(Template(first + plane, LL, taps, shared=False))
            involved.append((first + plane, taps[0].channel, taps[-1].channel))
    return templates, np.array(involved, np.intp).reshape(-1, 3).T


def _detail(level: Level) -> Terms:
    """For each channel, differences between neighbours: they, not brightness, take the bits."""
    odd = level.phase(HL)
    stride = max(1, round((odd[0].size / _SAMPLES) ** 0.5))
    even = level.phase(LL)[:, ::stride, : odd.shape[2] : stride]
    detail = np.subtract(odd[:, ::stride, ::stride], even, dtype=np.float32)
    count = detail[0].size
    padded = np.zeros((level.channels, count + RUN - count % RUN), np.float32)
    padded[:, :count] = detail.reshape(level.channels, count)
    return padded


def _weights(terms: Terms) -> tuple[int, int]:
    """The mean of two sources and their difference are weighted apart, in 16ths.

    The plain mean is tried too. What stands still then leaves exactly nothing, which a fit would
    miss by a little for the sake of what moves.
    """
    fitted = fit.solve(terms, _SOFTNESSES)
    total, difference = (round(16 * weight) if abs(weight) < 4 else 0 for weight in fitted)
    own, plain = np.empty(1, np.float32), np.empty(1, np.float32)
    fit.errors(terms, np.array([total / 16, difference / 16]), 1, own)
    fit.errors(terms, _MEAN, 1, plain)
    return (16, 0) if plain[0] < own[0] else (total, difference)
