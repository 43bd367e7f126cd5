"""Finds the scale of the bulk of the samples, which a few others must not set."""

import math

import numpy as np

from .._base.bands import bands
from .._base.payload import Array, Holes, Samples
from .._frame.missing import value_range

_FENCE = 0.5  # of the range of the samples that have company, which a lone one may add to it
# The range of the bulk: for each share of the samples that is left out at both ends, a factor.
_BULK = {0.01: 2.5, 0.1: 6}
_NOISE = 48  # times the noise is the least full scale; a noisy photograph has as much
_BEND = 1.65  # the median second difference of noise, in standard deviations
_DAZZLING = 1 << 8  # times the bulk's range; the transform has too few bits for both


def full_scale(samples: Samples, holes: Holes | None) -> float:
    """What `quality` is relative to: the range of the samples, unless a few lights stretch it."""
    return max(1, min(_settled_range(samples), bulk(samples, holes)[1]))


def highlights(samples: Array, holes: Holes | None) -> Holes | None:
    """Samples so far from the bulk that they would leave it few bits."""
    if samples.itemsize < 4 and samples.dtype.kind != "f":
        return None
    middle, span = bulk(samples, holes)
    low, high = middle - _DAZZLING * span, middle + _DAZZLING * span
    least, most = map(float, value_range(samples, holes))
    if not (least < low or high < most):
        return None
    far: Holes = (samples < np.float64(low)) | (samples > np.float64(high))
    return far


def bulk(samples: Array, holes: Holes | None) -> tuple[float, float]:
    """The middle of most samples and a generous range, which is infinite if they have none.

    A flat background tells nothing of it. Nor is a sky of pure noise worth many bytes.
    """
    if min(samples.shape[:2]) < 8:
        return 0, math.inf
    stride = 1 + int((samples.size / 16384) ** 0.5) | 1
    places = [np.s_[::stride, k : k - 2 or None : stride] for k in range(3)]
    with np.errstate(all="ignore"):
        left, own, right = (samples[place].astype(np.float64) for place in places)
        counted = (left != own) | (own != right)
        if holes is not None:
            counted &= ~(holes[places[0]] | holes[places[1]] | holes[places[2]])
        if np.count_nonzero(counted) < 64:
            return 0, math.inf
        values, bends = np.sort(own[counted]), np.abs(left + right - 2 * own)[counted]
        spans = [
            factor * (values[-1 - int(share * len(values))] - values[int(share * len(values))])
            for share, factor in _BULK.items()
        ]
        span = max(min(spans), _NOISE * float(np.median(bends)) / _BEND)
    return float(values[len(values) // 2]), float(span) if span > 0 else math.inf


def _settled_range(samples: Samples) -> int:
    """The range of the samples, less hot and dead pixels, rows and columns.

    Those lie far beyond all values that a sample shares with its right and lower neighbours.
    """
    low, high = int(samples.min()), int(samples.max())
    if min(samples.shape[:2]) < 8:
        return high - low
    floor, ceiling = high, low
    for rows in bands(len(samples) - 1, samples[0].size):
        own, right = samples[rows, :-1], samples[rows, 1:]
        below = samples[rows.start + 1 : rows.stop + 1, :-1]
        floor = min(floor, int(np.maximum(np.maximum(own, right), below).min()))
        ceiling = max(ceiling, int(np.minimum(np.minimum(own, right), below).max()))
    reach = int(_FENCE * (ceiling - floor))
    if ceiling <= floor or (floor - reach <= low and high <= ceiling + reach):
        return high - low
    settled = samples[
        (samples >= max(low, floor - reach)) & (samples <= min(high, ceiling + reach))
    ]
    return int(settled.max()) - int(settled.min())
