"""The pyramid as one picture: the lowpass band at the top left, and details bright on black."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ... import analysis
from ..._base.payload import Lifting
from ..._studies.pictures import plain
from ...lifting import HH, HL, LH, LL

_BORDER = 110
_BRIGHTEST = 99.5  # the percentile of a level's magnitudes that is drawn white
_GAMMA = 0.7


def draw(image: Image.Image, lifting: Lifting, levels: int | None) -> Image.Image:
    """A level's three bands share one scale, so that they can be compared."""
    pyramid = analysis.forward(np.asarray(plain(image).convert("L")), lifting, levels)
    for level in range(pyramid.levels):
        _shade_details(*(pyramid.band(level, phase) for phase in (HL, LH, HH)))
    lowpass = pyramid.band(pyramid.levels - 1, LL)
    lowpass[...] = np.interp(lowpass, (lowpass.min(), int(lowpass.max()) + 1), (0, 255))
    return Image.fromarray(pyramid.coefficients.astype(np.uint8))


def _shade_details(
    right: NDArray[np.int32], below: NDArray[np.int32], diagonal: NDArray[np.int32]
) -> None:
    bands = [band for band in (right, below, diagonal) if band.size]
    white = max([1.0, *(float(np.percentile(abs(band), _BRIGHTEST)) for band in bands)])
    for band in bands:
        band[...] = 255 * np.minimum(abs(band / white), 1) ** _GAMMA
    right[:, :1] = below[:1] = diagonal[:, :1] = diagonal[:1] = _BORDER
