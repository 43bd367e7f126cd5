"""Floats and 64-bit integers become whole multiples of a power of two, their *grid*.

So wavelets, reduced pictures and cut files work in the data's own linear scale. An exact coding
keeps the bits below the grid as its residue. Multiples of 64-bit samples count from an origin.
"""

import math
from typing import Any

import numpy as np

from .._base.payload import Array, Samples
from .._base.records import replace
from .._container.coders import CoderId
from .._container.frames import Frame, Role
from .._container.kinds import GRIDS
from .._frame import tails
from .._frame.samples import from_grid, scaled
from .draft import CodingMode, Draft, Forward
from .payloads import with_part

_SPAN_BITS = 24  # that the multiples of 64-bit samples get, unless 32 hold them exactly


def _has_grid(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" or dtype.itemsize == 8


def forward(draft: Draft, rest: Forward) -> Frame:
    if not _has_grid(draft.samples.dtype) or draft.mode in (CodingMode.FLAT, CodingMode.TABLED):
        return rest(draft)
    multiples, frame = _to_grid(draft.samples, draft.frame)
    residue = tails.bits(draft.samples) ^ tails.bits(from_grid(multiples, frame))
    if draft.holes is not None:
        residue[draft.holes] = 0
    if residue.any():
        assert frame.grid is not None
        bound = math.ldexp(draft.options.max_error or 0, -draft.slack)
        if (
            draft.mode is CodingMode.ROUNDED
            and _unit(draft) <= bound
            and bound / 2 < 2.0**frame.grid
        ):
            return forward(_shortened(draft, bound), rest)
        if draft.mode is CodingMode.EXACT:
            threads = draft.options.settings.threads
            coded = tails.encode(residue, multiples, frame, draft.holes, threads)
            frame = with_part(frame, Role.RESIDUE, CoderId.TAILS, coded)
        else:
            frame, draft = replace(frame, lossless=False), replace(draft, slack=draft.slack + 1)
    del residue
    return rest(replace(draft, samples=multiples, frame=frame))


def _unit(draft: Draft) -> float:
    """The least difference between two samples."""
    return 2.0 ** GRIDS[draft.samples.dtype.name][0]


def _shortened(draft: Draft, bound: float) -> Draft:
    """For a bound finer than the grid: an exact coding of samples whose lowest bits are zero."""
    samples, exponent = draft.samples, math.frexp(bound)[1] - 1
    if samples.dtype.kind == "f":
        short = samples - np.fmod(samples, samples.dtype.type(2.0**exponent))
    else:
        short = samples >> exponent << exponent
    return replace(
        draft, samples=short, mode=CodingMode.EXACT, frame=replace(draft.frame, lossless=False)
    )


def _to_grid(samples: Array, frame: Frame) -> tuple[Samples, Frame]:
    """Floats are rounded towards zero, and integers down.

    The grid is the last place of the largest sample, so that every point on it is a sample. It is
    coarser if the samples are all on a coarser one, or if their range needs it.
    """
    grid = 0
    if samples.dtype.kind == "f":
        biggest = max(float(samples.max()), -float(samples.min()))
        digits = np.finfo(samples.dtype).nmant + 1
        grid = max(math.frexp(biggest)[1] - digits, GRIDS[samples.dtype.name][0])
    multiples = _multiples(samples, grid)
    used = int(np.bitwise_or.reduce(multiples, axis=None))
    spare = max(0, (used & -used).bit_length() - 1)
    if spare and (
        samples.dtype.kind != "f" or (scaled(multiples, grid, samples.dtype.name) == samples).all()
    ):
        multiples >>= spare
        grid += spare
    if not frame.kind.wide:
        return multiples, replace(frame, grid=grid)
    if (bits := (int(multiples.max()) - int(multiples.min())).bit_length()) > 32:
        grid += bits - _SPAN_BITS
        multiples = _multiples(samples, grid)
    origin = (int(multiples.min()) + int(multiples.max()) + 1) >> 1
    multiples -= multiples.dtype.type(origin)
    return multiples.astype(np.int32), replace(frame, grid=grid, origin=origin)


def _multiples(samples: Array, grid: int) -> Array:
    if samples.dtype.kind != "f":
        return np.right_shift(samples, grid)
    with np.errstate(under="ignore"):
        shifted: Array = np.ldexp(samples, -grid)
    return shifted.astype(np.int64 if samples.itemsize == 8 else np.int32)
