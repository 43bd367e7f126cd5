"""Floats and 64-bit integers become whole multiples of a power of two, their *grid*.

So wavelets, reduced pictures and cut files work in the data's own linear scale. An exact coding
keeps the bits below the grid as its residue. Multiples of 64-bit samples count from an origin.
"""

import math
from typing import Any

import numpy as np

from ..._base.payload import Samples
from ..._base.records import replace
from ..._container.frames import Coder, Frame, Role
from ..._container.kinds import GRIDS
from .. import tails
from ..payloads import shape_of, with_part
from ..transit import Array, Draft, Forward, Inverse, Request, Way

_SPAN_BITS = 24  # that the multiples of 64-bit samples get, unless 32 hold them exactly


def _has_grid(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" or dtype.itemsize == 8


def forward(draft: Draft, rest: Forward) -> Frame:
    if not _has_grid(draft.samples.dtype) or draft.way in (Way.FLAT, Way.TABLED):
        return rest(draft)
    multiples, frame = _to_grid(draft.samples, draft.frame)
    residue = tails.bits(draft.samples) ^ tails.bits(_from_grid(multiples, frame))
    if draft.holes is not None:
        residue[draft.holes] = 0
    if residue.any():
        assert frame.grid is not None
        bound = math.ldexp(draft.options.max_error or 0, -draft.slack)
        if draft.way is Way.ROUNDED and _unit(draft) <= bound and bound / 2 < 2.0**frame.grid:
            return forward(_shortened(draft, bound), rest)
        if draft.way is Way.EXACT:
            threads = draft.options.settings.threads
            coded = tails.encode(residue, multiples, frame, draft.holes, threads)
            frame = with_part(frame, Role.RESIDUE, Coder.TAILS, coded)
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
    return replace(draft, samples=short, way=Way.EXACT, frame=replace(draft.frame, lossless=False))


def inverse(request: Request, rest: Inverse) -> Array:
    frame, box = request.frame, request.box
    if frame.grid is None or request.role is not Role.PICTURE:
        return rest(request)
    parts, shape = dict(request.parts), shape_of(frame, Role.RESIDUE)
    residue = parts.pop(Role.RESIDUE, None)
    area = tails.whole_tiles(box, shape) if residue else box
    multiples = rest(request.of("int32", parts=parts, box=area))
    samples = _from_grid(multiples, frame)
    if residue:
        holes, bits = request.holes(0, area) if request.holes else None, tails.bits(samples)
        bits ^= tails.parse(residue[0].header, shape).decode(
            residue[1], area, multiples, frame, holes
        )
    if area == box:
        return samples
    left, top = box.left - area.left, box.top - area.top
    return samples[top : box.bottom - area.top, left : box.right - area.left].copy("K")


def _to_grid(samples: Array, frame: Frame) -> tuple[Samples, Frame]:
    """Floats are rounded towards zero, and integers down.

    The grid is the last place of the largest sample, so that every point on it is a sample. It is
    coarser if the samples are all on a coarser one, or if their range needs it.
    """
    grid = 0
    if samples.dtype.kind == "f":
        largest = max(float(samples.max()), -float(samples.min()))
        digits = np.finfo(samples.dtype).nmant + 1
        grid = max(math.frexp(largest)[1] - digits, GRIDS[samples.dtype.name][0])
    multiples = _multiples(samples, grid)
    used = int(np.bitwise_or.reduce(multiples, axis=None))
    spare = max(0, (used & -used).bit_length() - 1)
    if spare and (
        samples.dtype.kind != "f" or (_scaled(multiples, grid, samples.dtype.name) == samples).all()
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
        scaled: Array = np.ldexp(samples, -grid)
    return scaled.astype(np.int64 if samples.itemsize == 8 else np.int32)


def _from_grid(multiples: Samples, frame: Frame) -> Array:
    assert frame.grid is not None
    return _scaled(tails.counted_from_zero(multiples, frame), frame.grid, frame.kind.dtype)


def _scaled(multiples: Array, grid: int, dtype: str) -> Array:
    if not dtype.startswith("float"):
        return np.left_shift(multiples, grid)
    with np.errstate(over="ignore", under="ignore"):
        scaled: Array = multiples.astype(dtype)
        np.ldexp(scaled, grid, out=scaled)
    return scaled
