"""Fits the sign contexts of single bands, for a header to carry in place of the trained ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Samples
from .._lifting.algebra import inverse, product
from .._lifting.level import Level
from .._lifting.table import Table
from .header import MAX_SIGN_WEIGHT, SIGN_NEIGHBOURS, SignWeights

_SAMPLES = 1 << 17
_LEAST_GAIN = 16 * (2 + len(SIGN_NEIGHBOURS))  # bits: twice what the weights take


def fit_signs(levels: Sequence[Level], plan: Table) -> SignWeights:
    """Weights for the bands of an exact pyramid where they pay."""
    fitted = {}
    for index, level in enumerate(levels):
        swapped = plan.levels[index].swapped(level.channels)
        for channel in range(level.channels):
            for phase in (1, 2, 3):
                if weights := _fit_band(
                    level.plane(channel, phase), 4 * channel + phase in swapped
                ):
                    fitted[index, channel, phase] = weights
    return fitted


def _fit_band(band: Samples, swapped: bool) -> tuple[int, ...] | None:
    """Where ones are `swapped`, the weights do not serve their signs."""
    (height, width), most = band.shape, _SAMPLES >> 2 * swapped
    if min(height, width) < 32:
        return None
    if band.size > most:  # keep stripes from all over it
        stripes = np.linspace(0, height - 32, max(1, most // (32 * width))).astype(int)
        band = band[np.add.outer(stripes, np.arange(32)).ravel(), :most]
    share, (height, width) = band.size / (height * width), band.shape
    signs, planes = (
        np.sign(band).astype(np.int8),
        np.frexp(band.astype(np.float32))[1].astype(np.int8),
    )

    if swapped:
        signs *= planes > 1

    def around(values: NDArray[np.int8], dy: int, dx: int) -> NDArray[np.int8]:
        return values[2 + dy : height - 2 + dy, 2 + dx : width - 2 + dx]

    own, plane, odd = around(signs, 0, 0), around(planes, 0, 0), np.arange(width - 4) % 2 == 1

    def known_sign(dy: int, dx: int) -> NDArray[np.int8]:
        """A neighbour's is known if it came in a higher plane, or earlier in the same one."""
        earlier = odd & (dx % 2 == 1) if dy == 0 else dy < 0
        return around(signs, dy, dx) * (around(planes, dy, dx) + earlier > plane)

    agreements = np.array(
        [own * (known_sign(dy, dx) + known_sign(-dy, -dx)) for dy, dx in SIGN_NEIGHBOURS], "f4"
    )
    # These sums are of small whole numbers, so they stay under 2**24 and are exact in any order.
    terms = agreements.reshape(len(agreements), -1)
    pull = -terms.sum(axis=1).astype(float)
    normal = np.einsum("in,jn->ij", terms, terms) + 64 * np.eye(len(terms))
    weights = product(pull, inverse(normal))
    gain = ((pull * weights).sum() - len(terms)) / (share * 2 * np.log(2))
    if gain < _LEAST_GAIN:
        return None
    return bounded(64 * weights)


def bounded(weights: NDArray[np.float64]) -> tuple[int, ...]:
    """Rounds sign weights, after shrinking them if the coder's sums could not hold them."""
    room = MAX_SIGN_WEIGHT - len(weights) / 2
    scaled = weights * room / max(room, np.abs(weights).sum())
    return tuple(np.rint(scaled).astype(int).tolist())
