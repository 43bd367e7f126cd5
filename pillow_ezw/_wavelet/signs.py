"""Fits the sign contexts of single bands, for a header to carry in place of the trained ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._lifting.level import Level
from .._payload import Samples
from .header import SIGN_NEIGHBOURS, SignWeights

_SAMPLES = 1 << 16
_LEAST_GAIN = 16 * len(SIGN_NEIGHBOURS)  # bits: twice what the weights take


def fit_signs(levels: Sequence[Level]) -> SignWeights:
    """Weights for the bands of an exact pyramid where they pay."""
    fitted = {}
    for index, level in enumerate(levels):
        for channel in range(level.channels):
            for phase in (1, 2, 3):
                if weights := _fit_band(level.plane(channel, phase)):
                    fitted[index, channel, phase] = weights
    return fitted


def _fit_band(band: Samples) -> tuple[int, ...] | None:
    height, width = band.shape
    if min(height, width) < 32:
        return None
    stride = max(1, band.size // _SAMPLES) | 1

    def around(dy: int, dx: int) -> Samples:
        return band[2 + dy : height - 2 + dy : stride, 2 + dx : width - 2 + dx]

    own = around(0, 0)
    signed, plane = own != 0, np.frexp(own)[1]
    odd = np.arange(width - 4) % 2 == 1
    columns = []
    for dy, dx in SIGN_NEIGHBOURS:
        # A neighbour's sign is known if it came in a higher plane, or earlier in the same one.
        earlier = odd & (dx % 2 == 1) if dy == 0 else dy < 0
        known = np.frexp(around(dy, dx))[1] + earlier > plane
        columns.append((np.sign(around(dy, dx)) * known)[signed])
    # These sums are of small integers, so they are exact in any order.
    signs = np.array(columns, np.float64)
    pull = signs @ -np.sign(own[signed]).astype(np.float64)
    weights = np.linalg.solve(signs @ signs.T + 64 * np.eye(len(signs)), pull)
    gain = stride * (pull @ weights - len(signs)) / (2 * np.log(2))
    if gain < _LEAST_GAIN:
        return None
    return tuple(np.rint(128 * weights).clip(-127, 127).astype(int).tolist())
