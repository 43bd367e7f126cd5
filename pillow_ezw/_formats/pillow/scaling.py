"""Scales deep samples to 8 bits."""

import numpy as np

from ..._base.bands import bands
from ..model import Samples


def to_eight_bits(samples: Samples, low: float, high: float) -> Samples:
    """`low` and NaN become 0, and `high` 255."""
    out = np.empty(samples.shape, np.uint8)
    for rows in bands(len(samples), samples[0].size, 1 << 16):
        with np.errstate(all="ignore"):  # in halves, since the range may exceed the largest float
            share = (samples[rows].astype(np.float64) / 2 - low / 2) / (high / 2 - low / 2)
        out[rows] = np.rint(np.fmin(np.fmax(share, 0), 1) * 255)
    return out
