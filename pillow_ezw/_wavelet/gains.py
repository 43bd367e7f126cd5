"""What an error in each band does to the picture, measured on small probes."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .._base.payload import Shape
from .._core import energy
from .._core.table import Steps
from .._host.custom import run_custom
from .._lifting.algebra import Floats
from .._lifting.checks import halved
from .._lifting.level import Level, Scale
from .._lifting.serial import CUSTOM, LINE
from .._lifting.table import Packed, PackedPlan

_IMPULSE = 1 << 10
_PEDESTAL = 1 << 12  # under the impulses, so that non-linear steps respond as they do to pictures
_FEW_CHANNELS = 4  # probing takes time with the cube of their number
_LEAST_GAIN, _MOST_GAIN = 2.0**-40, 2.0**60


@lru_cache(maxsize=4)
def colour_matrix(terms: tuple[Packed, ...], channels: int) -> Floats:
    """The matrix that takes transformed channels back to the picture's."""
    matrix = np.eye(channels)
    for _, steps in reversed(terms):
        for index, outline in reversed(list(enumerate(steps.outlines()))):
            _, shift, taps, (weights,), _, _ = steps.details(index)
            for tap, weight in zip(taps, weights, strict=True):
                matrix[outline[1]] -= weight / (1 << shift) * matrix[tap[0]]
    return matrix


def band_gains(plan: PackedPlan, shape: Shape) -> Floats:
    """The picture's squared error for a unit error in a band, as (levels, channels, phases)."""
    probed = []
    for index, terms in enumerate(plan.levels):
        flat = halved(shape.height, index) == 1, halved(shape.width, index) == 1
        tables = tuple([steps for _, steps in terms])
        small = sum([len(steps.data) for steps in tables]) < 64  # as are the fixed wavelets
        probed.append((_remembered if small else _probed)(tables, shape.channels, flat))
    gains = np.empty((len(probed), shape.channels, 4))
    energy.band_gains(probed, _IMPULSE, colour_matrix(plan.colour, shape.channels), gains)
    bounded: Floats = np.minimum(np.fmax(gains, _LEAST_GAIN), _MOST_GAIN)  # NaN too
    return bounded


def _probed(tables: Sequence[Steps], channels: int, flat: tuple[bool, bool]) -> NDArray[np.int32]:
    """Of one channel alone, if all fare alike or about alike."""
    outlines = [steps.outlines() for steps in tables]
    apart = all(
        kind == LINE or (channels > _FEW_CHANNELS and kind != CUSTOM and sources == 1 << channel)
        for own in outlines
        for kind, channel, _, _, sources in own
    )
    if apart:
        tables = [
            steps.pick(k for k, outline in enumerate(own) if not outline[1])
            for steps, own in zip(tables, outlines, strict=True)
        ]
    return _responses(tables, 1 if apart else channels, flat)


_remembered = lru_cache(maxsize=16)(_probed)


def _responses(
    tables: Sequence[Steps], channels: int, flat: tuple[bool, bool]
) -> NDArray[np.int32]:
    """What an impulse in each plane becomes, as (4 * channels, channels, rows, columns)."""
    side = 2 * max([8] + [steps.line_taps() + 4 for steps in tables])
    rows, columns = 1 if flat[0] else side, 1 if flat[1] and not flat[0] else side
    # One cell an impulse and a last one without, in a line along an axis that has room for it.
    cells, stacked = 4 * channels + 1, columns == 1
    height, width = (rows * cells, 1) if stacked else (rows, columns * cells)
    probe = Level(height, width, channels, True)
    planes = probe.planes
    planes[:] = 0
    planes[:, 0] = _PEDESTAL
    for cell in range(cells - 1):
        along, across = (cell * side + side // 2) // 2, min(rows, columns) // 4
        y, x = (along, across) if stacked else (across, along)
        planes[cell >> 2, cell & 3, y, x] = _IMPULSE + (0 if cell & 3 else _PEDESTAL)
    picture = np.empty((channels, height, width), np.int32)
    target = picture.transpose(1, 2, 0), Scale.identity(channels, True), 0, 0
    probe.undo(tables, (), target, run_custom, uniform=True)
    if stacked:
        split = picture.reshape(channels, cells, rows, 1).transpose(1, 0, 2, 3)
    else:
        split = picture.reshape(channels, rows, cells, columns).transpose(2, 0, 1, 3)
    responses: NDArray[np.int32] = split[:-1] - split[-1]
    return responses
