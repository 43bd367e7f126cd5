"""The least and the greatest factor by which a filter matrix changes a signal's Euclidean norm.

Each frequency is transformed on its own, so these are the extreme singular values of the matrix's
response over all frequencies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ._bank import Wavelet, polyphase_matrix
from ._filters import FilterMatrix, Floats

_GRID = 16  # frequencies in half a turn, for each tap
_PEAKS = 8  # that are climbed
_HALVINGS = 24  # of the step; the error at a peak goes with its square


@dataclass(frozen=True)
class Extreme:
    """A norm bound and the wave that reaches it.

    Of d interleaved parts of the wave, part k is `amplitudes[k] * exp(1j * frequency * i)`.
    """

    bound: float
    frequency: float
    amplitudes: tuple[complex, ...]

    def signal(self, length: int) -> Floats:
        """The real wave. It reaches the bound over whole periods, or else as it grows long."""
        index, part = np.divmod(np.arange(length), len(self.amplitudes))
        wave: Floats = (np.array(self.amplitudes)[part] * np.exp(1j * self.frequency * index)).real
        return wave


def norm_bounds(recipe: Wavelet | FilterMatrix, levels: int | None = None) -> tuple[float, float]:
    """The closest `lower` and `upper` with `lower * |x| <= |transform(x)| <= upper * |x|` for every
    endless line x. `recipe` may also be line steps or a filter matrix.

    >>> [round(bound**2, 6) for bound in norm_bounds("cdf 2,2")]
    [0.5, 2.0]
    """
    lower, upper = extremes(recipe, levels)
    return lower.bound, upper.bound


def extremes(recipe: Wavelet | FilterMatrix, levels: int | None = None) -> tuple[Extreme, Extreme]:
    """The bounds of `norm_bounds`, each with a signal that reaches it.

    >>> extremes("cdf 2,2")[1].signal(4).round(6).tolist()
    [1.0, -1.0, 1.0, -1.0]
    """
    if not isinstance(recipe, FilterMatrix):
        recipe = polyphase_matrix(recipe, levels)
    elif levels is not None:
        raise ValueError("a filter matrix is a whole transform: it takes no levels")
    grid = np.linspace(0, np.pi, _GRID * recipe.taps.shape[2] + 1)  # the other half mirrors it
    values = _singular_values(recipe, grid)
    return _extreme(recipe, grid, values, upper=False), _extreme(recipe, grid, values, upper=True)


def _singular_values(matrix: FilterMatrix, frequencies: ArrayLike) -> Floats:
    return np.asarray(np.linalg.svd(matrix.response(frequencies), compute_uv=False), np.float64)


def _extreme(matrix: FilterMatrix, grid: Floats, values: Floats, upper: bool) -> Extreme:
    which, sign = (0, 1) if upper else (-1, -1)
    heights = sign * values[:, which]
    around = np.pad(heights, 1, "reflect")
    peaks = np.flatnonzero((heights >= around[:-2]) & (heights >= around[2:]))
    peaks = peaks[np.argsort(-heights[peaks], kind="stable")[:_PEAKS]]
    places, heights = grid[peaks], heights[peaks]
    noise = 1e-14 * values.max()
    for halvings in range(1, _HALVINGS + 1):
        step = grid[1] / 2**halvings
        for tried in (places - step, places + step):
            reached = sign * _singular_values(matrix, tried)[:, which]
            better = reached > heights + noise
            places, heights = np.where(better, tried, places), np.where(better, reached, heights)
    frequency = abs(float(places[heights.argmax()]))
    vector = np.linalg.svd(matrix.response(frequency))[2][which].conj()
    vector /= vector[np.abs(vector).round(9).argmax()]
    return Extreme(sign * float(heights.max()), frequency, tuple(vector.tolist()))
