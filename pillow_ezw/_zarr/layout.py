"""Groups a chunk's axes, in their order, into those of a picture or of a stack of planes."""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.limits import MAX_FRAMES
from .._core.survey import difference_bytes

MOST_COLOURS = 4
_MOST_BANDS = 16  # as a width, so few samples are several times slower to code
_LEAST_PLANE = 512  # pixels; for smaller planes, the slabs' headers cost what prediction saves
_PROBED_ROWS = 61
_SMALL_PLANE = 1 << 12  # pixels; the bands of its slabs are too narrow for the coder's vectors
_FOLDED_PLANES = range(12, 257)  # fewer are often bands, which gain more from each other
_PROBED_PLANES = 6
# In bits a sample, by rough estimates: what prediction between planes has to save to make up for a
# stack's headers and its single level, and by how much rows that are whole planes have to win.
_STACK_MUST_SAVE, _WIDE_MUST_SAVE = 0.55, 0.1
# With little noise and no background, many bits go to coarse detail, so that is looked at too.
_QUIET_BITS, _COARSE_MUST_SAVE = 2.5, 0.15
_BACKGROUND = 0.04  # of the samples


def as_stack(chunk: Sequence[int]) -> tuple[int, ...]:
    """(*sides, height, width, channels). Planes that are too small lie one below the other."""
    sides = [side for side in chunk if side > 1]
    channels = sides.pop() if _ends_in_channels(sides) else 1
    width = sides.pop() if sides else 1
    height = sides.pop() if sides else 1
    while sides and (height * width < _LEAST_PLANE or math.prod(sides) > MAX_FRAMES):
        height *= sides.pop()
    return *sides, height, width, channels


def _ends_in_channels(sides: Sequence[int]) -> bool:
    if len(sides) < 3:
        return False
    bands = sides[-1] <= min(_MOST_BANDS, sides[-2] - 1) and math.prod(sides[:-1]) >= _LEAST_PLANE
    return bands or sides[-1] <= MOST_COLOURS


def as_picture(chunk: Sequence[int]) -> tuple[int, ...]:
    """(height, width, channels), with all planes one below the other."""
    *rows, width, channels = as_stack(chunk)
    return math.prod(rows), width, channels


def is_flat(picture: NDArray[Any]) -> bool:
    """Whether it is like a mask or labels, which are smaller and faster to code as one picture.

    Along their rows, most changes are steps between two runs.
    """
    rows = picture[:: len(picture) // _PROBED_ROWS | 1].view(f"u{picture.itemsize}")
    changes = rows[:, 1:] != rows[:, :-1]
    repeated = changes[:, 1:] & changes[:, :-1]
    return bool(picture.dtype == bool or 2 * repeated.sum() <= changes.sum())


def folded(volume: NDArray[Any]) -> tuple[int, int] | None:
    """The (height, width) of one picture that holds small planes about as well as a stack does.

    The planes lie one below the other, or each is a row. Either is coded several times as fast.
    """
    depth, height, width = volume.shape
    if height * width > _SMALL_PLANE or depth not in _FOLDED_PLANES:
        return None
    values = _as_floats(volume)
    step = max(1, (depth - 4) // _PROBED_PLANES)
    tall, stacked = _alone_and_stacked(values, step)
    wide = _bits(values[:, height // 12 :: max(1, height // _PROBED_PLANES)].swapaxes(0, 1))
    # A picture codes what stands still again in its lowpass rows, so a wide one gains little.
    if not min(tall, max(wide, tall - _STACK_MUST_SAVE)) < stacked + _STACK_MUST_SAVE:  # or NaN
        return None
    if tall < _QUIET_BITS and np.count_nonzero(values == values.min()) < _BACKGROUND * values.size:
        alone, stacked = _alone_and_stacked(values[:, ::4, ::4], 1)
        if stacked < alone - _COARSE_MUST_SAVE:
            return None
    return (depth, height * width) if wide < tall - _WIDE_MUST_SAVE else (depth * height, width)


def _alone_and_stacked(values: NDArray[np.float32], step: int) -> tuple[float, float]:
    """The bits of some planes, and of what interpolation from one or two planes away leaves."""
    own, *others = (values[2 + k : len(values) - 2 + k : step] for k in (0, -1, 1, -2, 2))
    return _bits(own), sum(_bits(own - (others[k] + others[k + 1]) / 2) for k in (0, 2)) / 2


def _as_floats(volume: NDArray[Any]) -> NDArray[np.float32]:
    """Wide samples get a range of 20 bits, or else they are NaN."""
    if volume.itemsize <= 2 and volume.dtype.kind != "f":
        return volume.astype(np.float32)
    with np.errstate(all="ignore"):
        values = np.subtract(volume, volume[0, 0, 0], dtype=np.float64)
        scaled: NDArray[np.float32] = (values * (2**20 / np.ptp(values))).astype(np.float32)
    return scaled


def _bits(planes: NDArray[np.float32]) -> float:
    return 8 * difference_bytes(np.ascontiguousarray(planes)) / planes.size


def is_grouping(stored: Sequence[int], chunk: Sequence[int]) -> bool:
    """Any grouping is read, so a writer is free to choose another."""
    ends, sizes = (list(accumulate(shape, mul, initial=1)) for shape in (stored, chunk))
    return ends[-1] == sizes[-1] and set(ends) <= set(sizes)
