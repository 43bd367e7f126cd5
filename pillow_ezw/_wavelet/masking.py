"""Designs the step map: coarse steps where contrast hides errors, and fine ones where it cannot.

An error shows in inverse proportion to the variance of lightness around it, plus a floor.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.blockmap import MAX_BITS, BlockMap, blocks_over
from .._base.payload import Samples, Settings
from .._base.records import lazy
from .._base.threads import run_all
from .._core import masking
from .._lifting.algebra import Floats
from .stepmap import StepMap


class Tuning(NamedTuple):
    """`tools/fit_eye.py` fits these."""

    floor: float  # the contrast that hides nothing, in lightness from 0 to 1
    unit: float  # octaves of variance for each value of the map
    pull: float  # towards a neighbour's value, which saves bytes
    strengths: tuple[float, ...]  # ranks for each octave of variance, from the finest level
    colour: float  # the share of that which applies to colour


TUNING = Tuning(0.021, 1.55, 0.24, (1.86, 1.83, 2.26, 1.85), 0.17)
_USUAL_OCTAVES = 7.0  # of variance in a photograph's block; there the steps are as without a map
_REACH = 7  # the most values on each side of the centre
_CELL, _SHIFT = 4, 4  # the kernels' cells have a side of 4 pixels, and their blocks one of 2**4
_BLOCK_BYTES = 6  # a block takes about a bit, so it is made large enough to have this many bytes
_LEAST_BYTES = 1500  # in a smaller file a map gains no more than it costs
_LEAST_SIDE = 32
_STRIP_ROWS = 256  # of cells, for a thread


class Masking:
    """Where a picture of bytes hides errors."""

    def __init__(
        self, samples: Samples, settings: Settings, brightness: Floats, depth: int
    ) -> None:
        """`brightness` is the share that it has in each channel."""
        self._samples, self._settings = samples, settings
        levels = np.take(TUNING.strengths, np.arange(depth), mode="clip") * TUNING.unit
        channels = TUNING.colour + (1 - TUNING.colour) * brightness
        self._strengths = bytes(map(round, 8 * levels)), bytes(map(round, 16 * channels))
        self._maps: dict[int, StepMap | None] = {}

    @staticmethod
    def suits(samples: Samples, settings: Settings) -> bool:
        """Only of bytes is the lightness known, and the frames of a slab would each need a map."""
        plain = settings.planes == 1 and (settings.colour or samples.shape[2] == 1)
        return plain and samples.dtype == np.uint8 and min(samples.shape[:2]) >= _LEAST_SIDE

    def step_map(self, expected_bytes: int) -> StepMap | None:
        if expected_bytes < _LEAST_BYTES:
            return None
        height, width, _ = self._samples.shape
        shift, most = _SHIFT, min(expected_bytes // _BLOCK_BYTES, MAX_BITS // (2 * _REACH))
        while math.prod(blocks_over(height, width, shift)) > most:
            shift += 1
        if shift not in self._maps:
            self._maps[shift] = self._designed(shift)
        return self._maps[shift]

    def coarseness(self) -> float:
        """What the map would multiply the step of a usual band by, on average."""
        return float(2 ** (self._wanted(_SHIFT).mean() * TUNING.unit * TUNING.strengths[1] / 8))

    @lazy
    def _exposure(self) -> NDArray[np.float32]:
        return _exposure(self._samples, self._settings)

    def _wanted(self, shift: int) -> NDArray[np.float32]:
        """The values, unrounded and counted from the centre."""
        octaves = -4 * np.log2(_pooled(self._exposure, 1 << shift - _SHIFT))
        values = (octaves - _USUAL_OCTAVES) / TUNING.unit
        return np.asarray(values.clip(-_REACH, _REACH - 1), np.float32)

    def _designed(self, shift: int) -> StepMap | None:
        wanted = self._wanted(shift)
        values = np.rint(wanted).astype(np.int8)
        masking.round_smoothly(wanted, TUNING.pull, values)
        if values.min() == values.max():
            return None
        centre = max(0, -int(values.min()))
        return StepMap(BlockMap.of((values + centre).view("u1"), shift), centre, *self._strengths)


def _exposure(samples: Samples, settings: Settings) -> NDArray[np.float32]:
    """For each of the smallest blocks, the mean of its variances to the power -1/4."""
    height, width, _ = samples.shape
    rows, columns = height // _CELL, width // _CELL
    blocks = np.zeros(blocks_over(height, width, _SHIFT), np.float32)
    bordered = np.empty((_CELL * len(blocks) + 2, _CELL * blocks.shape[1] + 2), np.uint16)
    cells = bordered[1 : rows + 1, 1 : columns + 1]

    def measure(top: int) -> None:
        masking.brightness(samples[_CELL * top :], settings.colour, cells[top : top + _STRIP_ROWS])

    run_all(measure, range(0, rows, _STRIP_ROWS), settings.threads)
    for lines, last in (bordered, rows), (bordered.T, columns):
        lines[0], lines[last + 1 :] = lines[1], lines[last].copy()
    masking.exposure(bordered, _floors(TUNING.floor), blocks)
    return blocks / np.float32(_CELL * _CELL)


@lru_cache(maxsize=1)
def _floors(floor: float) -> NDArray[np.float32]:
    """For each sRGB value, the variance of samples that gives this contrast of lightness."""
    coded = np.arange(256) / 255
    linear = np.where(coded <= 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)
    floors: NDArray[np.float32] = np.square(floor / np.gradient(np.cbrt(linear + 0.0038))).astype(
        "f4"
    )
    return floors


def _pooled(blocks: NDArray[np.float32], side: int) -> Floats:
    """The means of squares of this side, or of what there is of them."""
    means = blocks.astype(np.float64)
    for _ in "yx" if side > 1 else "":
        starts = np.arange(0, len(means), side)
        means = (np.add.reduceat(means, starts) / np.diff(starts, append=len(means))[:, None]).T
    return np.ascontiguousarray(means)
