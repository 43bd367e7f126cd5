"""The `stack` step type: predicts each plane of a slab from the nearest two that come before it.

The middle plane comes first, then the two ends, and then ever finer halves. So most planes are
interpolated. There is no update step: it would gain under 1%, and blur the first plane.
"""

from collections.abc import Iterator

import numpy as np

from .._base.kernels import fit
from .._lifting.level import Level
from .._lifting.steps import HL, LL, PlaneStep, Tap
from .predictors import RUN, Terms

_SAMPLES = 2048
_SOFTNESSES = (20, 4, 2)
_SHIFT = 6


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


def design(level: Level, planes: int) -> list[PlaneStep]:
    """The level's channels are each of a plane's channels in turn, for every plane."""
    detail, steps = _detail(level), []
    for first in range(0, level.channels, planes):
        for plane, others in references(planes):
            sources = [first + other for other in others]
            weights = _weights(detail[first + plane], detail[sources])
            if any(weights):
                taps = tuple(Tap(source, LL, 0, 0) for source in sources)
                steps.append(PlaneStep(first + plane, LL, taps, (weights,), _SHIFT))
    return steps[::-1]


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


def _weights(target: Terms, sources: Terms) -> tuple[int, ...]:
    """The mean of two sources and their difference are weighted apart, in 16ths.

    The plain mean is tried too. What stands still then leaves exactly nothing, which a fit would
    miss by a little for the sake of what moves.
    """
    terms = np.array([sources[0] + sources[-1], sources[0] - sources[-1], 2 * target])
    fitted = fit.solve(terms, _SOFTNESSES)
    total, difference = (round(16 * weight) if abs(weight) < 4 else 0 for weight in fitted)
    errors = np.empty((2, 1), np.float32)
    for weights, error in zip(((total / 16, difference / 16), (1.0, 0.0)), errors, strict=True):
        fit.errors(terms, np.array(weights), 1, error)
    if errors[1] < errors[0]:
        total, difference = 16, 0
    return (
        (-4 * total,)
        if len(sources) == 1
        else (-2 * (total + difference), -2 * (total - difference))
    )
