"""Cheap guesses at the size of a coding, which save the search most of its tries."""

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Samples
from .._core.survey import count_sizes
from .coefficients import Pyramid
from .stepmap import StepMap

_BINS = 8  # in an octave
_LOWEST_OCTAVE, _OCTAVES = -2, 130  # all that a float holds
_SAMPLES = 12_000  # of each level
_ONE_BLOCK = np.zeros((1, 1), np.uint8), 30


def _histogram(pyramid: Pyramid, step_map: StepMap | None) -> NDArray[np.float64]:
    """About how many coefficients there are of each size, in pixels' units, up to the largest."""
    counts, scales = np.zeros(_OCTAVES * _BINS), pyramid.scales()[..., None]
    if step_map:
        scales = scales * np.exp2(step_map.offsets() / -8).astype(np.float32)[:, :, None]
    for index, level in enumerate(pyramid.levels):
        stride = level.height * level.width * level.channels // _SAMPLES | 1
        first_phase = index < len(pyramid.levels) - 1
        blocks = step_map.by_level[index] if step_map else _ONE_BLOCK
        rows = level.flush(), first_phase, stride
        count_sizes(*rows, scales[index], *blocks, _LOWEST_OCTAVE, counts)
    return counts[: counts.nonzero()[0].max(initial=-1) + 1]


class SizeModel:
    """Guesses the bytes at any step from a histogram of coefficients, and learns from codings."""

    def __init__(self, pyramid: Pyramid, budget: int | None) -> None:
        """Only with a `budget` is a guess worth the time that the step map adds to it."""
        counts = _histogram(pyramid, pyramid.step_map(budget) if budget else None)
        counts = np.append(counts, np.zeros(2 * _BINS))
        edges = np.arange(len(counts))
        lower = np.ldexp(1 + edges % _BINS / _BINS, edges // _BINS + _LOWEST_OCTAVE)
        self.steps = lower.astype(np.float64) / 0.7
        survivors = np.cumsum(counts[::-1])[::-1]
        # A coefficient that survives costs about 4.4 bits, and one more for each octave to spare.
        self._bytes: NDArray[np.float64] = (
            4.4 * survivors + np.cumsum(survivors[::-1])[::-1] / _BINS
        ) / 8 + 20
        self._correction = 1.0

    def bytes_at(self, step: float) -> float:
        return self._correction * float(np.interp(step, self.steps, self._bytes))

    def step_for(self, size: float) -> float:
        return float(np.interp(-size / self._correction, -self._bytes, self.steps))

    def learn(self, step: float, size: int) -> None:
        self._correction *= size / self.bytes_at(step)


def may_fit(samples: Samples, budget: int) -> bool:
    """Whether exact coding is worth a try, by a low estimate of its size from a few rows."""
    if min(samples.shape[:2]) < 32:
        return True
    stride = len(samples) // 8
    rows = samples[1::stride, :2048].astype(np.float32) - samples[:-1:stride, :2048]
    residuals = rows[:, 1:] - rows[:, :-1]
    residuals[..., 1:] -= residuals[..., :-1].copy()
    return bool(0.6 * np.frexp(residuals)[1].mean() * samples.size / 8 <= budget)
