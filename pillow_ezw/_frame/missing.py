"""Finds the samples that are no part of the picture."""

from typing import Any

import numpy as np

from .._base.bands import bands
from .._base.payload import Array, Holes
from .samples import largest

_HUGE = 256  # times the largest magnitude of the other samples
_MOST_SENTINELS = 4


def missing(samples: Array, nodata: float | None) -> Holes | None:
    """NaNs, infinities, `nodata` and sentinels, if there are any."""
    holes = None if nodata is None else samples == samples.dtype.type(nodata)
    if samples.dtype.kind == "f" and not (finite := np.isfinite(samples)).all():
        holes = ~finite if holes is None else holes | ~finite
    elif holes is not None and not holes.any():
        holes = None
    if samples.itemsize >= 4 or samples.dtype.kind == "f":
        holes = _with_sentinels(samples, holes)
    return holes


def value_range(samples: Array, holes: Holes | None) -> tuple[Any, Any]:
    """The least and the largest sample outside the holes, which have every NaN."""
    if holes is None:
        return samples.min(), samples.max()
    valid = ~holes
    some = samples[np.unravel_index(valid.argmax(), valid.shape)]
    return samples.min(where=valid, initial=some), samples.max(where=valid, initial=some)


def _with_sentinels(samples: Array, holes: Holes | None) -> Holes | None:
    """A sentinel, such as -3.4e38, is one of a few values that dwarf all the others.

    It would leave those no bits in 32-bit arithmetic.
    """
    stride = 1 + int((samples.size / 1024) ** 0.5)
    some = samples[::stride, ::stride]
    some = np.unique(some if holes is None else some[~holes[::stride, ::stride]])
    if len(some) > _MOST_SENTINELS:
        usual = float(np.sort(np.abs(some.astype(np.float64)))[-1 - _MOST_SENTINELS])
        if not _exceeds(samples, holes, _HUGE * usual):
            return holes
    sizes = np.sort(np.abs(_extremes(samples, holes).astype(np.float64)))[-1 - _MOST_SENTINELS :]
    gaps = np.flatnonzero((sizes[:-1] > 0) & (sizes[:-1] < sizes[1:] / _HUGE))
    if not gaps.size:
        return holes
    huge: Holes = np.abs(samples, dtype=np.float64) >= sizes[gaps[0] + 1]
    return huge if holes is None else huge | holes


def _exceeds(samples: Array, holes: Holes | None, size: float) -> bool:
    """Whether a sample outside the holes has a larger magnitude."""
    if holes is None or size >= largest(samples):
        return max(abs(float(end)) for end in value_range(samples, holes)) > size
    bound = samples.dtype.type(size)
    beyond = (
        samples > bound if samples.dtype.kind == "u" else (samples > bound) | (samples < -bound)
    )
    return bool((beyond > holes).any())


def _extremes(samples: Array, holes: Holes | None) -> Array:
    """The lowest and the highest values outside the holes, one more than may be sentinels."""
    found = np.empty(0, samples.dtype)
    for rows in bands(len(samples), samples[0].size):
        band = samples[rows].ravel() if holes is None else samples[rows][~holes[rows]]
        if len(found) > 2 * _MOST_SENTINELS + 1:
            band = band[(band < found[_MOST_SENTINELS]) | (band > found[-1 - _MOST_SENTINELS])]
        found = np.union1d(found, band)
        found = np.delete(found, slice(_MOST_SENTINELS + 1, -1 - _MOST_SENTINELS))
    return found
