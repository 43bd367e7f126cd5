"""Moves the samples of a reduced picture to the middle of the blocks that they stand for.

That is where resampling takes them to lie. A wavelet leaves them elsewhere, mostly on each block's
first pixel, which is almost half a sample off.
"""

import math

import numpy as np

from .._base.bands import bands
from .._base.payload import Array, Holes, Position
from .._container.frames import Frame, Part, Role
from .._frame.missing import missing, value_range
from .._frame.payloads import parse

_BITS = 6
_UNIT = 1 << _BITS  # weights are whole numbers of these parts, so that sums of bytes fit 16 bits
_BAND_SAMPLES = 1 << 16


def align(samples: Array, frame: Frame, reduce: int) -> None:
    """In place, for a whole plane. Alpha may have another coder than the picture."""
    if not reduce or not frame.kind.continuous:
        return
    shifts = [_shift(frame, part, reduce) for part in frame.parts if part.role <= Role.ALPHA]
    split = shifts[0] != shifts[-1]
    for chosen, shift in zip(
        [slice(-1), slice(-1, None)] if split else [slice(None)], shifts, strict=False
    ):
        channels = samples[..., chosen]
        with np.errstate(all="ignore"):
            holes = missing(channels, frame.nodata)
            for axis, distance in enumerate(shift):
                if round(distance * _UNIT) and channels.shape[axis] > 1:
                    _move(channels, axis, distance, holes, frame.nodata)


def _shift(frame: Frame, part: Part, reduce: int) -> Position:
    """From the first sample to the middle of its block, in samples."""
    side, (down, across) = 1 << reduce, position(frame, part, reduce)
    return ((side - 1) / 2 - down) / side, ((side - 1) / 2 - across) / side


def position(frame: Frame, part: Part, reduce: int) -> Position:
    if not frame.mosaic:
        return parse(frame, part).position(reduce)
    down, across = parse(frame, part).position(reduce - 1)
    picked = frame.nodata is not None or any(each.role is Role.SPECIALS for each in frame.parts)
    among_sites = 0 if picked else 0.5
    return 2 * down + among_sites, 2 * across + among_sites


def _weights(fraction: float) -> list[int]:
    """Catmull and Rom's cubic, for four samples around a point between the middle two.

    The inner weights take up the rounding, so that the sum and the centre of gravity are exact.
    """
    before = round(-_UNIT / 2 * fraction * (1 - fraction) ** 2)
    after = round(-_UNIT / 2 * fraction**2 * (1 - fraction))
    right = round(_UNIT * fraction) + before - 2 * after
    return [before, _UNIT - before - right - after, right, after]


def _move(
    samples: Array, axis: int, distance: float, holes: Holes | None, nodata: float | None
) -> None:
    """Each sample takes the value that lies `distance` further on. The edges repeat.

    Holes neither move nor spread, and no sample becomes `nodata`.
    """
    size, floating = samples.shape[axis], samples.dtype.kind == "f"
    whole = math.floor(min(max(distance, -size), size))
    weights = _weights(min(max(distance - whole, 0), 1))
    work = np.dtype("f8" if floating else f"i{2 * samples.itemsize}")
    low, high = value_range(samples, holes)  # the cubic may overshoot
    source = samples if axis else samples.copy()
    for rows in bands(len(samples), samples[0].size, _BAND_SAMPLES):
        own = samples[rows]
        first, size = (0, own.shape[1]) if axis else (rows.start, len(own))
        padded = _stretch(own if axis else source, axis, first + whole - 1, size + 3)
        taps = _taps(padded.astype(work), axis, size)
        total = weights[0] * taps[0]
        for weight, tap in zip(weights[1:], taps[1:], strict=True):
            total += weight * tap
        # Halves round up along one axis and down along the other, which keeps the brightness.
        total = total / _UNIT if floating else (total + (_UNIT // 2 - axis)) >> _BITS
        total, moves = total.clip(low, high), True
        if holes is not None:
            near = _stretch(holes[rows] if axis else holes, axis, first + whole - 1, size + 3)
            moves = ~np.logical_or.reduce([holes[rows], *_taps(near, axis, size)])
        if nodata is not None:
            moves &= total.astype(own.dtype) != own.dtype.type(nodata)
        np.copyto(own, total, "unsafe", moves)


def _stretch(samples: Array, axis: int, start: int, count: int) -> Array:
    """So many places along an axis, of which some may lie beyond its ends."""
    lines = samples.swapaxes(0, axis)
    before = min(max(0, -start), count)
    inside = lines[start + before : max(0, start + count)]
    pieces = lines[:1].repeat(before, 0), inside, lines[-1:].repeat(count - before - len(inside), 0)
    return np.concatenate([piece.swapaxes(0, axis) for piece in pieces], axis)


def _taps(padded: Array, axis: int, size: int) -> list[Array]:
    return [padded[:, k : k + size] if axis else padded[k : k + size] for k in range(4)]
