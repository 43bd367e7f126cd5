"""The picture part may differ from the samples, and a *residue* then corrects it.

Reduced pictures and cuts do without the residue. It has two uses.

Colour that is hidden under alpha 0 would bleed into what is visible. So the picture continues the
visible colour there, and only a file that guarantees every sample gets the hidden one back.

For `max_error`, rounding to every (2 * bound + 1)th value and coding that exactly is best on noise.
On photographs the rounding noise takes many bits, and a lossy picture with a residue that pulls in
the samples that stray does better, by half at a bound of 10. A background stays exact either way.
"""

import math

import numpy as np

from .._base.bands import bands
from .._base.errors import CapTooSmallError
from .._base.payload import Array, Holes
from .._base.records import replace
from .._container.frames import Frame, Role
from .._frame.mappings import Ladder, Table
from . import patterns, probes
from .job import CodingMode, Forward, Job, Unsuited
from .payloads import read_back

_MOSTLY = 0.8


def forward(job: Job, rest: Forward) -> Frame:
    if job.mode in (CodingMode.ROUNDED, CodingMode.CORRECTED):
        return _bounded(job, rest)
    if (hidden := job.hidden) is None:
        return rest(job)
    if job.mode is CodingMode.LOSSY and (job.options.lossy or job.room is not None):
        return _lossy(job, rest)
    job = replace(job, mode=CodingMode.EXACT)
    shown, residue = _shown(job), np.zeros(job.samples.shape, _wider(job.samples))
    _restore(residue, job.samples, shown.samples, hidden)
    return _with_residue(replace(job, frame=rest(shown)), residue, _is_plain(job), rest)


def _shown(job: Job) -> Job:
    from .._designers.filling import filled, tiled_over

    if job.hidden is None:
        return job
    fill = filled if job.mode in (CodingMode.LOSSY, CodingMode.CORRECTED) else tiled_over
    return replace(job, samples=fill(job.samples, job.hidden))


def _is_plain(job: Job) -> bool:
    """Whether the hidden colour mostly repeats along the rows, and is no picture of its own."""
    assert job.hidden is not None
    pairs = job.hidden[:, 1:] & job.hidden[:, :-1]
    same = pairs & (job.samples[:, 1:] == job.samples[:, :-1])
    return bool(np.count_nonzero(same) >= _MOSTLY * np.count_nonzero(pairs))


def _lossy(job: Job, rest: Forward) -> Frame:
    """`psnr` is a guarantee, so it covers hidden colour too."""
    assert job.hidden is not None
    if job.options.psnr is None:
        return replace(rest(_shown(job)), lossless=False)
    if not _at_ends(job.samples[job.hidden]).all():
        return rest(job)
    shown = _shown(job)
    residue = np.zeros(job.samples.shape, _wider(job.samples))
    _restore(residue, job.samples, shown.samples, job.hidden)
    try:
        return rest(replace(shown, frame=_with_residue(job, residue, True, rest)))
    except CapTooSmallError:  # a cap wins over `psnr`
        return replace(rest(shown), lossless=False)


def _bounded(job: Job, rest: Forward) -> Frame:
    samples, grid = job.samples, job.frame.grid
    units = min((job.options.max_error or 0) / 2.0 ** (grid or 0), 2.0**32)
    low, high = int(samples.min()), int(samples.max())
    bound = min(math.floor(units) - job.slack, max(1, high - low))
    if bound < 1 or (job.mode is CodingMode.CORRECTED and samples.itemsize > 2):
        raise Unsuited
    frame, step = replace(job.frame, lossless=False), 2 * bound + 1
    if job.hidden is not None and not _is_plain(job):  # the residue would double the size
        job = replace(job, hidden=None)
    shown = _shown(replace(job, frame=frame))
    backgrounds = patterns.backgrounds(samples, job.holes)
    if job.mode is CodingMode.ROUNDED:
        anchors = [-frame.origin] if grid is not None else backgrounds.values()
        ladder = _ladder(low, high, step, next(iter(anchors), low), samples)
        frame = rest(replace(shown, mapping=ladder))
        on_rungs = all((value - ladder.first) % step == 0 for value in backgrounds.values())
        if grid is not None or (on_rungs and job.hidden is None):
            return frame
        decoded = ladder.values(ladder.nearest(shown.samples))
    else:
        # How many standard deviations out the bound is best put, as measured on photographs.
        deviations = min(1.7 + 0.5 * math.log2(bound + 0.5), 4)
        frame = rest(replace(shown, mode=CodingMode.LOSSY, mse=((bound + 0.5) / deviations) ** 2))
        decoded = read_back(frame, shown)
    residue = np.empty(samples.shape, _wider(samples))
    for rows in bands(len(samples), samples[0].size):
        residue[rows] = (samples[rows].astype(np.int64) - decoded[rows] + bound) // step * step
    if job.hidden is not None:
        _restore(residue, samples, decoded, job.hidden & _at_ends(samples))
    for channel, value in backgrounds.items():
        own = np.s_[..., channel]
        _restore(residue[own], samples[own], decoded[own], samples[own] == value)
    if job.holes is not None:
        residue[job.holes] = 0
    return _with_residue(replace(job, frame=frame), residue, True, rest)


def _ladder(low: int, high: int, step: int, anchor: int, samples: Array) -> Ladder:
    """One with a rung at `anchor`, if the samples' type can hold its ends."""
    first = low + step // 2 - (low + step // 2 - anchor) % step
    if not (low <= anchor <= high and np.iinfo(samples.dtype).min <= first < high):
        first = low
    return Ladder(first, step, high)


def _wider(samples: Array) -> str:
    return "int16" if samples.itemsize == 1 else "int32"


def _at_ends(samples: Array) -> Holes:
    limits = np.iinfo(samples.dtype)
    ends: Holes = (samples == limits.min) | (samples == limits.max)
    return ends


def _restore(residue: Array, samples: Array, decoded: Array, where: Holes) -> None:
    """Makes these samples exact.

    A reader clamps the sum, so one large residue takes any sample to an end of its type's range.
    """
    wanted, limits = samples[where], np.iinfo(samples.dtype)
    differences = np.subtract(wanted, decoded[where], dtype=residue.dtype, casting="unsafe")
    if samples.itemsize <= 2 and np.count_nonzero(_at_ends(wanted)) >= _MOSTLY * wanted.size:
        differences[wanted == limits.min] = limits.min - limits.max
        differences[wanted == limits.max] = limits.max - limits.min
    residue[where] = differences


def _with_residue(job: Job, residue: Array, flat: bool, rest: Forward) -> Frame:
    """A reader takes a residue for int32, which only a mapping spares the dictionary coder."""
    if not residue.any():
        return job.frame
    options = replace(job.options, spiht=False, progressive=True)
    options = replace(options, settings=replace(options.settings, lifting=None))
    own = Job(residue, job.frame, options, role=Role.RESIDUE)
    if not flat:
        return rest(own)
    if (values := probes.distinct(residue)) is None:
        return rest(replace(own, samples=residue.astype(np.int32), mode=CodingMode.FLAT))
    return rest(replace(own, mode=CodingMode.FLAT, mapping=Table(values)))
