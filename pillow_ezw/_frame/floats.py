"""Floats as integers.

On a *grid*, a sample is a whole multiple of a power of two, so that wavelets, reduced pictures and
cut files work in the data's own linear scale; the mantissa bits below the grid are the residue.
Without a grid, a sample is its bit pattern, reordered to rise with its value.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Samples
from .._container.header import FINEST_GRID

Floats: TypeAlias = NDArray[np.float32]

MANTISSA_BITS = 24


def split_specials(floats: Floats) -> tuple[Floats, Samples | None]:
    """A finite picture, and the bits of the NaNs and infinities with zero elsewhere.

    Each hole takes the finite value before it in its channel, which leaves no edge to code.
    """
    finite = np.isfinite(floats)
    if finite.all():
        return floats, None
    specials = np.where(finite, 0, floats.view(np.int32))
    filled = np.zeros(floats.shape, np.float32)
    for channel in range(floats.shape[2]):
        known = finite[..., channel]
        if known.any():
            latest = np.maximum(known.cumsum(), 1) - 1
            filled[..., channel] = floats[..., channel][known][latest].reshape(known.shape)
    return filled, specials


def to_grid(finite: Floats) -> tuple[Samples, int]:
    """The samples, rounded towards zero, and the exponent of their grid.

    The grid is the last place of the largest sample, so every point on it is a float; or coarser,
    if the samples are all on a coarser one.
    """
    largest = max(float(finite.max()), -float(finite.min()))
    grid = max(math.frexp(largest)[1] - MANTISSA_BITS, FINEST_GRID)
    with np.errstate(under="ignore"):
        multiples = np.ldexp(finite, -grid).astype(np.int32)
    used = int(np.bitwise_or.reduce(multiples, axis=None))
    spare = max(0, (used & -used).bit_length() - 1)
    if spare and np.array_equal(from_grid(multiples, grid), finite):
        return multiples >> spare, grid + spare
    return multiples, grid


def from_grid(multiples: Samples, grid: int) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(multiples.astype(np.float32), grid)


def reorder(bits: Samples) -> Samples:
    """Flips all but the sign of negative patterns, so that they rise with the float's value.

    It is its own inverse.
    """
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
