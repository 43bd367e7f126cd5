"""Finds how many of the lowest bits of a picture are noise, on which a coder's time is wasted."""

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Holes, Samples
from .._core import wide
from .probes import patches

_LEAST_SAMPLES = 1 << 16  # with fewer, this look takes as long as it saves
_PIXELS_PER_PATCH = 1 << 14
_ACROSS, _DOWN = 6, 2  # orders of differences; they leave less of a smooth field than lifting does
_MIDDLE_WEIGHT = 40  # of their filter
_BLOCK = 8
_LOSS = 0.008  # the share of the picture's bits that may be lost
_ZERO_BITS = 2.5  # that a float loses if its multiple is 0, and its exponent goes to its tail
# A reduced picture averages the noise away, and would show a grid that lay just under it.
_KEPT_BITS = 4
_SPREAD = 40503  # an odd number; its multiples cover the low bits evenly


def noisy_bits(multiples: Samples, holes: Holes | None, zero: int | None) -> int:
    """So many bits take as much room stored as coded. `zero` stands for the float 0."""
    if multiples.size < _LEAST_SAMPLES:
        return 0
    sample = patches(multiples, _PIXELS_PER_PATCH)
    if sample.shape[1] <= _DOWN or sample.shape[2] < _ACROSS + _BLOCK:
        return 0
    values = sample.astype(np.float64)
    if holes is not None:
        absent = patches(holes, _PIXELS_PER_PATCH) != 0
        values[absent], sample = np.nan, sample[~absent]
    noise = _noise(values)
    if len(noise) < _BLOCK:
        return 0
    steps = 2.0 ** np.arange(24)
    # Rounding adds a variance of a twelfth of a step's square, and lifting rounds as often again.
    bits = np.log2(noise**2 + steps[:, None] ** 2 / 6).mean(axis=1) / 2
    losses = bits - bits[0]
    if zero is not None:
        nearest = np.sort(np.abs(sample.ravel() - float(zero)))
        losses += _ZERO_BITS * np.searchsorted(nearest, steps) / len(nearest)
    count = max(0, int(np.count_nonzero(losses <= _LOSS * bits[0])) - 1 - _KEPT_BITS)
    return count if count and _uses_all_values(sample.ravel(), count) else 0


def _noise(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each block without holes, the mean of what neither neighbours nor channels predict."""
    left = np.diff(np.diff(values, _DOWN, axis=1), _ACROSS, axis=2)
    count, rows, columns, channels = left.shape
    blocks = left[:, :, : columns // _BLOCK * _BLOCK].reshape(count * rows, -1, _BLOCK, channels)
    noise = np.abs(blocks).mean(axis=2)
    for order in range(1, min(channels, 3)):
        others = np.abs(np.diff(blocks, order)).mean(axis=2) / order
        np.fmin(noise[..., order:], others, out=noise[..., order:])
    known: NDArray[np.float64] = noise[~np.isnan(noise)] / _MIDDLE_WEIGHT
    return known


def _uses_all_values(sample: Samples, bits: int) -> bool:
    """Whether it has as many as with random low bits. If not, a table of them saves those bits."""
    random = sample ^ (np.arange(len(sample), dtype=np.int32) * _SPREAD >> 3) % (1 << bits)
    own, most = (wide.distinct(each[None, :, None], len(each)) for each in (sample, random))
    return len(own or b"") >= 0.98 * len(most or b"")
