"""For a transform that cannot leave holes out: fills them with values that take few bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Holes, Samples
from .._core import inpaint

_FIRST_SIDE, _GROWTH = 8, 4  # of the squares of `tiled_over`
_REACH = 8  # rows around a hole that its value depends on, near enough
_TOLERANCE = 1 / 10  # of the range


def filled(samples: Samples, holes: Holes | None) -> Samples:
    """A copy in which each hole is interpolated, within the range of the samples."""
    if holes is None:
        return samples
    result, low, high = samples.copy("K"), int(samples.min()), int(samples.max())
    if samples.itemsize > 2:  # measurements often lack just a few samples
        near = np.convolve(holes.any(axis=(1, 2)), np.ones(2 * _REACH + 1))[_REACH:-_REACH] > 0
        if 0 < 2 * np.count_nonzero(near) < len(near):
            result[near] = filled(samples[near], holes[near])
            return result
    for channel in range(samples.shape[2]):
        where = np.ascontiguousarray(holes[..., channel])
        if where.any() and not where.all():
            values = np.subtract(samples[..., channel], low, dtype=np.float32, order="C")
            inpaint.smooth(values, where.view(np.uint8))
            smooth = np.rint(values[where]).astype(np.int64) + low
            result[..., channel][where] = smooth.clip(low, high)
    return result


def tiled_over(samples: Samples, holes: Holes) -> Samples:
    """As `filled`, for exact coding, in which a smooth slope takes many bits.

    A hole gets the mean of the samples in the smallest square around it that has any. A square
    that is much like the larger one around it takes that one's value, so that there are few edges.
    """
    result, known = samples.copy("K"), ~holes
    sums: NDArray[Any] = samples * known
    counts: NDArray[Any] = known
    pyramid: list[tuple[NDArray[Any], NDArray[Any], int]] = []
    while max(sums.shape[:2]) > 1:
        side = _FIRST_SIDE if not pyramid else _GROWTH
        sums, counts = _square_sums(sums, side), _square_sums(counts, side)
        pyramid.append((sums, counts, side))
    values = sums // np.maximum(counts, 1)
    tolerance = (int(samples.max()) - int(samples.min())) * _TOLERANCE
    for sums, counts, side in reversed(pyramid):
        values = values[: len(sums), : sums.shape[1]]
        means = sums // np.maximum(counts, 1)
        unlike = ((np.abs(means - values) > tolerance) & (counts > 0)).any(axis=2, keepdims=True)
        values = np.where(unlike & (counts > 0), means, values).astype(samples.dtype)
        values = values.repeat(side, 0).repeat(side, 1)
    np.copyto(result, values[: len(result), : result.shape[1]], where=holes)
    return result


def _square_sums(values: NDArray[Any], side: int) -> NDArray[np.int64]:
    rows = np.add.reduceat(values, np.arange(0, len(values), side), 0, np.int64)
    return np.add.reduceat(rows, np.arange(0, values.shape[1], side), 1)
