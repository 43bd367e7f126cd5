"""Floats and 64-bit integers become whole multiples of a power of two, their *grid*.

So wavelets, reduced pictures and cut files work in the data's own linear scale. An exact coding
keeps the bits below the grid as its residue. They are stored far faster than the others are coded,
so there the grid lies a little below the noise. Multiples of 64-bit samples count from an origin.
"""

import math
from typing import Any

import numpy as np

from .._base.payload import Array
from .._base.records import replace
from .._container.coders import CoderId
from .._container.frames import Frame, Role
from .._container.kinds import GRIDS
from .._core.multiples import divide, spare_bits
from .._frame import tails
from .job import CodingMode, Forward, Job
from .noise import noisy_bits
from .payloads import with_part

_SPAN_BITS = 24  # that the multiples of 64-bit samples get, unless 32 hold them exactly


def _has_grid(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "f" or dtype.itemsize == 8


def forward(job: Job, rest: Forward) -> Frame:
    if not _has_grid(job.samples.dtype) or job.mode in (CodingMode.FLAT, CodingMode.TABLED):
        return rest(job)
    samples, holes = job.samples, job.holes
    ends = samples.min().item(), samples.max().item()
    multiples = np.empty_like(samples, np.int32)

    def on_grid(grid: int) -> tuple[Frame, bool]:
        """Fills `multiples`, and tells whether they leave a residue."""
        origin = _origin(ends, grid) if job.frame.kind.wide else 0
        inexact = divide(samples, holes, grid, origin, multiples)
        return replace(job.frame, grid=grid, origin=origin), inexact

    frame, inexact = on_grid(grid := _finest_grid(samples, ends))
    if inexact:
        bound = math.ldexp(job.options.max_error or 0, -job.slack)
        if job.mode is CodingMode.ROUNDED and _unit(job) <= bound and bound / 2 < 2.0**grid:
            return forward(_shortened(job, bound), rest)
        if job.mode is CodingMode.EXACT:
            zero = -frame.origin if frame.kind.floating else None
            if not job.options.progressive and (noisy := noisy_bits(multiples, holes, zero)):
                frame, job = on_grid(grid + noisy)[0], replace(job, dense=True)
            threads = job.options.settings.threads
            coded = tails.encode(samples, multiples, frame, holes, threads)
            frame = with_part(frame, Role.RESIDUE, CoderId.TAILS, coded)
        else:
            frame, job = replace(frame, lossless=False), replace(job, slack=job.slack + 1)
    return rest(replace(job, samples=multiples, frame=frame))


def _unit(job: Job) -> float:
    """The least difference between two samples."""
    return 2.0 ** GRIDS[job.samples.dtype.name][0]


def _shortened(job: Job, bound: float) -> Job:
    """For a bound finer than the grid: an exact coding of samples whose lowest bits are zero."""
    samples, exponent = job.samples, math.frexp(bound)[1] - 1
    if samples.dtype.kind == "f":
        short = samples - np.fmod(samples, samples.dtype.type(2.0**exponent))
    else:
        short = samples >> exponent << exponent
    return replace(
        job, samples=short, mode=CodingMode.EXACT, frame=replace(job.frame, lossless=False)
    )


def _finest_grid(samples: Array, ends: tuple[float, float]) -> int:
    """The last place of the largest sample, so that every point on the grid is a sample.

    It is coarser if the samples are all on a coarser one, or if their range needs it.
    """
    grid = 0
    if samples.dtype.kind == "f":
        digits = np.finfo(samples.dtype).nmant + 1
        grid = max(math.frexp(max(map(abs, ends)))[1] - digits, GRIDS[samples.dtype.name][0])
    grid += spare_bits(samples, grid)
    bits = (_multiple(ends[1], grid) - _multiple(ends[0], grid)).bit_length()
    return grid + bits - _SPAN_BITS if bits > 32 else grid


def _origin(ends: tuple[float, float], grid: int) -> int:
    return (_multiple(ends[0], grid) + _multiple(ends[1], grid) + 1) >> 1


def _multiple(value: float, grid: int) -> int:
    """Floats are rounded towards zero, and integers down."""
    return value >> grid if isinstance(value, int) else int(math.ldexp(value, -grid))
